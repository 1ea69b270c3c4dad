"""What an audit found, and who is most exposed."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation.privacy.many_releases import FEATURE_TOPICS
from fdasyn_geo.evaluation.privacy.scoring import Scores
from fdasyn_geo.evaluation.report._base import Report
from fdasyn_geo.evaluation.report.findings import HEADLINES
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.types import Floats

_SECOND_REASON_SHARE = 0.5  # a second reason is named if it adds this share of what the first does
_HEADLINES = HEADLINES | {
    "unsafe": "Do not share trips made with this setting: they reveal something about real people.",
    "incomplete": "It is not established that trips made with this setting are safe to share.",
}
_NEXT_STEPS = {
    "unsafe": "Use {stronger}fewer synthetic trips or more people, and audit again.",
    "incomplete": (
        "Settle what is open above. Audit again with {stronger}more releases or more people."
    ),
    "passed": (
        "Make one release from everyone with this very setting, and publish it once your data "
        "protection officer agrees. Each further release from the same data adds risk."
    ),
}


@dataclass(frozen=True, eq=False)
class Audit(Report):
    """The result of `audit`. It names real people, so keep it as private as their trips.

    Attributes:
        verdict: "unsafe", "incomplete" (unclear) or "passed".
        figures: Every figure by name. Those of usefulness are for the people left out.
        privacy, utility: The figures with their intervals, limits and baselines.
        people: The most exposed first: `person_id`, `trips`, `exposure` (their own AUC), `named`
            (in what share of the releases that held them) and `why`.
        notes: Where the audit used a sample.
    """

    people: pd.DataFrame = field(repr=False)
    _TEMPLATE = "audit.html"
    _DETAILS_IN_JSON = ("settings",)

    @property
    def attack_auc(self) -> float:
        """The chance that a person in the data looks more like a member than one left out."""
        return self.figures["attack_auc"]

    @property
    def attack_hits(self) -> float:
        """The share of members named, when 1 in 100 others is wrongly named."""
        return self.figures["attack_hits"]


def advice(verdict: str, settings: str) -> dict[str, str]:
    """The `headline` and the `next_step` of an audit."""
    stronger = "stronger protection, " if re.search("protection=(standard|firm)", settings) else ""
    step = _NEXT_STEPS[verdict].format(stronger=stronger)
    return {"headline": _HEADLINES[verdict], "next_step": step}


def exposure_table(everyone: TripSet, scored: Scores, parts: Floats) -> pd.DataFrame:
    """`parts` is what each feature adds to each score: (releases, people, features)."""
    member, scores = scored.member, scored.scores
    ranks = np.sort(scores[~member]).searchsorted(scores) / np.sum(~member)
    shifts = np.mean(np.where(member[:, :, None], parts, -parts), axis=0)
    by_kind = pd.DataFrame(shifts.T).groupby(np.array(FEATURE_TOPICS)).sum().T
    ids = everyone.ids if everyone.person_ids is None else everyone.person_ids
    table = pd.DataFrame(
        {
            "person_id": ids.iloc[np.unique(everyone.people, return_index=True)[1]].array,
            "trips": np.bincount(everyone.people),
            "exposure": np.mean(ranks, axis=0, where=member),
            "named": np.mean(scored.named, axis=0, where=member),
            "why": [_reasons(row, list(by_kind)) for row in by_kind.to_numpy()],
        }
    )
    return table.sort_values(["exposure", "named"], ascending=False, ignore_index=True)


def _reasons(shifts: Floats, kinds: list[str]) -> str:
    least = max(_SECOND_REASON_SHARE * shifts.max(), 1e-300)
    return "; ".join(kinds[n] for n in np.argsort(-shifts)[:2] if shifts[n] >= least)
