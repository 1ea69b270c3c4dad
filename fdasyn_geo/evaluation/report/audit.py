"""What an audit found, and who is most exposed."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation.privacy.guessing import Guesses
from fdasyn_geo.evaluation.privacy.many_releases import EVIDENCE_ABOUT
from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support import pages
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.types import FilePath, Floats

_SECOND_REASON = 0.5  # is named if it counts for this share of the first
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
class Audit:
    """The result of `audit`. It names real people, so keep it as private as their trips.

    Attributes:
        verdict: "unsafe", "incomplete" (unclear) or "passed".
        figures: Every figure by name. Those of usefulness are for the people left out.
        privacy, utility: The figures with their intervals, limits and yardsticks.
        people: The most exposed first: `person_id`, `trips`, `exposure` (their own AUC), `named`
            (in what share of the releases that held them) and `why`.
        notes: Where the audit used a sample.
    """

    verdict: str
    figures: dict[str, float] = field(repr=False)
    privacy: pd.DataFrame = field(repr=False)
    utility: pd.DataFrame = field(repr=False)
    people: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _findings: Findings = field(repr=False)
    _details: dict[str, Any] = field(repr=False)

    @property
    def attack_auc(self) -> float:
        """The chance that a person in the data looks more like a member than one left out."""
        return self.figures["attack_auc"]

    @property
    def attack_hits(self) -> float:
        """The share of members named, when 1 in 100 others is wrongly named."""
        return self.figures["attack_hits"]

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each privacy figure."""
        return {row.figure: (row.low, row.high) for row in self.privacy.itertuples()}

    @property
    def answers(self) -> pd.DataFrame:
        """A planner's questions, each with its `error`, that of a real sample, and `fit`."""
        return self._findings.table

    @property
    def _next_step(self) -> str:
        can_be_stronger = re.search("protection=(standard|firm)", self._details["settings"])
        return _NEXT_STEPS[self.verdict].format(
            stronger="stronger protection, " * bool(can_be_stronger)
        )

    def summary(self) -> str:
        """The report's opening statements, as plain text."""
        lines = [_HEADLINES[self.verdict], *self._findings.lines(), *self.notes]
        return "\n".join([*lines, f"Next step: {self._next_step}"])

    def to_json(self, path: FilePath | None = None) -> str:
        """The figures at the top level, with intervals and findings. It holds no trip and no id."""
        content = {**self.figures, "intervals": self.intervals, **self._findings.as_dict()}
        content |= {"settings": self._details["settings"], "notes": self.notes}
        return save_text(strict_json(content), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """The report as one self-contained page, also written to `path` if given."""
        page = pages.render(
            __package__,
            "audit.html",
            result=self,
            found=self._findings,
            headline=_HEADLINES[self.verdict],
            next_step=self._next_step,
            **self._details,
        )
        return save_text(page, path)

    def _repr_html_(self) -> str:
        return pages.notebook_frame(self.to_html())


def exposure_table(everyone: TripSet, guesses: Guesses, parts: Floats) -> pd.DataFrame:
    """`parts` is what each clue adds to each score: (releases, people, clues)."""
    member, scores = guesses.member, guesses.scores
    strangers = np.sort(scores[~member])
    ranks = strangers.searchsorted(scores) / len(strangers)
    shifts = np.mean(np.where(member[:, :, None], parts, -parts), axis=0)
    by_kind = pd.DataFrame(shifts.T).groupby(np.array(EVIDENCE_ABOUT)).sum().T
    ids = everyone.ids if everyone.person_ids is None else everyone.person_ids
    table = pd.DataFrame(
        {
            "person_id": ids.iloc[np.unique(everyone.people, return_index=True)[1]].array,
            "trips": np.bincount(everyone.people),
            "exposure": np.mean(ranks, axis=0, where=member),
            "named": np.mean(guesses.named, axis=0, where=member),
            "why": [_reasons(row, list(by_kind)) for row in by_kind.to_numpy()],
        }
    )
    return table.sort_values(["exposure", "named"], ascending=False, ignore_index=True)


def _reasons(shifts: Floats, kinds: list[str]) -> str:
    least = max(_SECOND_REASON * shifts.max(), 1e-300)
    return "; ".join(kinds[n] for n in np.argsort(-shifts)[:2] if shifts[n] >= least)
