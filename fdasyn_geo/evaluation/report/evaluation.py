"""What `evaluate` found, as figures, text and a page."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fdasyn_geo.evaluation import mistakes
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings
from fdasyn_geo.evaluation.report.plots import Illustrations
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support import pages
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.types import FilePath

_NEXT_STEPS = {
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
class Evaluation:
    """The result of `evaluate`. It describes real trips, so keep it as private as they are.

    Attributes:
        verdict: "unsafe", "incomplete" (not tested, or unclear) or "passed".
        figures: Every figure by name; NaN where it could not be measured.
        utility, privacy: The figures with their yardsticks, intervals and limits.
        nearest_trips: Each synthetic trip with the real trip nearest to it: first those that
            repeat real fixes, then the closest.
        notes: Where a check used a sample or an estimate.
    """

    verdict: str
    figures: dict[str, float] = field(repr=False)
    utility: pd.DataFrame = field(repr=False)
    privacy: pd.DataFrame = field(repr=False)
    nearest_trips: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _findings: Findings = field(repr=False)
    _details: dict[str, Any] = field(repr=False)
    _illustrations: Illustrations = field(repr=False)

    @property
    def answers(self) -> pd.DataFrame:
        """A planner's questions, each with its `error`, that of a real sample, and `fit`."""
        return self._findings.table

    def summary(self) -> str:
        """The report's opening statements, as plain text."""
        lines = [HEADLINES[self.verdict], *self._findings.lines()]
        if mistakes.UNTAGGED in self.notes:
            lines.append(mistakes.UNTAGGED)
        return "\n".join([*lines, f"Next step: {_NEXT_STEPS[self.verdict]}"])

    def to_json(self, path: FilePath | None = None) -> str:
        """The figures at the top level, with intervals and findings. It holds no trip and no id."""
        tested = self.privacy.dropna(subset="value")
        intervals = {row.figure: [row.low, row.high] for row in tested.itertuples()}
        content = {
            **self.figures,
            "intervals": intervals,
            **self._findings.as_dict(),
            "notes": self.notes,
        }
        return save_text(strict_json(content), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """The report as one self-contained page, also written to `path` if given."""
        page = pages.render(
            __package__,
            "evaluation.html",
            result=self,
            found=self._findings,
            headline=HEADLINES[self.verdict],
            images=self._illustrations.images,
            map_resolution=self._illustrations.resolution,
            **{"next_step": _NEXT_STEPS.get(self.verdict), "audited": False, "simulated": False}
            | {"left_out": ""}
            | self._details,
        )
        return save_text(page, path)

    def _repr_html_(self) -> str:
        return pages.notebook_frame(self.to_html())


def findings_of(result: Evaluation | Audit) -> Findings:
    return result._findings


def road_layers_in(result: Evaluation) -> dict[str, Any]:
    """The volumes on the user's links, and the links that are missing, if there are any."""
    layers = {"links": result._details["links"], "missing_links": result._details["missing"]}
    return {name: layer for name, layer in layers.items() if layer is not None and len(layer)}


def illustrations_of(result: Evaluation) -> Illustrations:
    return result._illustrations


def trials_in(risk: Audit) -> list[tuple[TripSet, TripSet]]:
    """Some of the trial releases, each with the trips of the people whom it left out."""
    return list(risk._details["trials"])


def release_report(result: Evaluation, found: Findings, risk: Audit | None, **details: Any) -> str:
    """The page of an evaluation, opening with what was found of the whole release."""
    privacy = result.privacy.dropna(subset="value")
    if risk is not None:
        privacy = pd.concat([risk.privacy, privacy]).drop_duplicates("figure", keep="last")
    details = result._details | details | {"audited": risk is not None, "simulated": risk is None}
    whole = replace(
        result, verdict=found.verdict, privacy=privacy, _findings=found, _details=details
    )
    return whole.to_html()
