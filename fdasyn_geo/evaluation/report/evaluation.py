"""What `evaluate` found, as figures, text and a page."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import pandas as pd

from fdasyn_geo.evaluation.report._base import Report
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings
from fdasyn_geo.evaluation.report.plots import Illustrations
from fdasyn_geo.evaluation.sets import TripSet

NEXT_STEPS = {
    "unsafe": (
        "Do not publish them. Use strong protection or data from more people, make sure that a "
        "column says whose each trip is, and test again."
    ),
    "incomplete": (
        "Settle what is open above. One release and a holdout of a few hundred people seldom give "
        "narrow intervals: the audit does, and needs no holdout."
    ),
    "passed": (
        "You may publish this very set, once your data protection officer agrees. Each further "
        "release from the same data adds risk."
    ),
}


@dataclass(frozen=True, eq=False)
class Evaluation(Report):
    """The result of `evaluate`. It describes real trips, so keep it as private as they are.

    Attributes:
        verdict: "unsafe", "incomplete" (not tested, or unclear) or "passed".
        figures: Every figure by name; NaN where it could not be measured.
        utility, privacy: The figures with their baselines, intervals and limits.
        nearest_trips: Each synthetic trip with the real trip nearest to it: first those that
            repeat real fixes, then the closest.
        notes: Where a check used a sample or an estimate.
    """

    nearest_trips: pd.DataFrame = field(repr=False)
    _TEMPLATE = "evaluation.html"


def findings_of(result: Report) -> Findings:
    return result._findings


def illustrations_of(result: Evaluation) -> Illustrations:
    return cast(Illustrations, result._details["drawn"])


def trials_in(risk: Audit) -> list[tuple[TripSet, TripSet]]:
    """Some of the trial releases, each with the trips of the people whom it left out."""
    return list(risk._details["trials"])


def release_report(result: Evaluation, found: Findings, risk: Audit | None, **details: Any) -> str:
    """The page of an evaluation, opening with what was found of the whole release."""
    privacy = result.privacy.dropna(subset="value")
    if risk is not None:
        privacy = pd.concat([risk.privacy, privacy]).drop_duplicates("figure", keep="last")
    details |= {"audited": risk is not None, "simulated": risk is None}
    details = result._details | details | {"headline": HEADLINES[found.verdict]}
    return replace(result, privacy=privacy, _findings=found, _details=details).to_html()
