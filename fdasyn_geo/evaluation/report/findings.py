"""From figures to a verdict and plain statements. Doubt is never reported as safety."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation.answers.fitness import Answer, answers_of, grouped
from fdasyn_geo.evaluation.privacy.limits import CHECKS, COPY_M, REVEALED_M
from fdasyn_geo.support.errors import counted

# These three thresholds were chosen by judgement.
_FEWEST_PEOPLE = 20  # among members and among non-members; a bootstrap over fewer says little
_MAX_COPY_SHARE = 0.9  # of synthetic trips near a real one; more is a doubt, whatever chance gives
_MAX_REPLAY_RATIO = 3  # of replayed trips to the number that chance explains; more is a risk

HEADLINES = {
    "unsafe": "Do not share these synthetic trips: they reveal something about real people.",
    "incomplete": "It is not established that these synthetic trips are safe to share.",
    "passed": "No attack that was tried found a risk above its limit. That is evidence, not proof.",
    "guaranteed": "These synthetic trips are differentially private for each person in the data.",
}


@dataclass(frozen=True)
class Findings:
    verdict: str  # a key of HEADLINES
    counts: dict[str, list[str]]  # singling out, linking and inference, in plain numbers
    answers: list[Answer]
    memorised: list[str]
    risks: list[str]
    doubts: list[str]
    caveats: list[str]  # what is unclear, but does not stand in the way of passing
    not_tested: list[str]

    @property
    def preserved(self) -> list[str]:
        return [str(answer) for answer in self.answers if answer.fit]

    @property
    def not_preserved(self) -> list[str]:
        return [str(answer) for answer in self.answers if not answer.fit]

    @property
    def groups(self) -> dict[str, list[Answer]]:
        return grouped(self.answers)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self.answers), columns=list(Answer.__annotations__))

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"preserved": self.preserved, "not_preserved": self.not_preserved}

    def lines(self) -> list[str]:
        """All but the headline, as plain text."""
        lists = {title: list(map(str, own)) for title, own in self.groups.items()}
        lists["Not tested"] = self.not_tested
        titled = [f"{title}: {'; '.join(items)}." for title, items in lists.items() if items]
        opening = self.risks or self.counts.get("Singling out", [])[:1]
        return [*opening, *self.doubts, *self.caveats, *titled]


def findings(
    utility: pd.DataFrame,
    privacy: pd.DataFrame,
    figures: dict[str, float],
    people: int,
    doubts: list[str],
) -> Findings:
    """`people` is the number on the smaller side of the privacy tests."""
    risks, doubts, not_tested = [], list(doubts), []
    caveats: list[str] = []
    for row in privacy.itertuples():
        if row.result == "risk":
            risks.append(CHECKS[row.figure].risk.format(row.value))
        elif row.result == "unclear":
            why = f"The test for {row.about} is unclear: {row.why}."
            (doubts if row.blocks else caveats).append(why)
        elif row.result == "not tested":
            not_tested.append(row.about)
    replays, by_chance = figures["replayed_trips"], np.nan_to_num(figures["replayed_trips_floor"])
    replayed = counted(int(replays), "synthetic trip")
    if replays > _MAX_REPLAY_RATIO * by_chance:
        risks.append(f"The very GPS fixes of real trips recur in {replayed}.")
    if figures.get("copy_share", 0) > _MAX_COPY_SHARE and not risks:
        share = figures["copy_share"]
        doubts.append(f"{share:.0%} of the synthetic trips stay within {COPY_M:g} m of a real one.")
    if people < _FEWEST_PEOPLE:
        doubts.append(f"With only {people} people on one side, the tests can miss a real risk.")
    blocked = bool(doubts) or privacy["blocks"].any()
    verdict = "unsafe" if risks else "incomplete" if blocked else "passed"
    memorised = utility.loc[utility["memorised"], "about"].tolist()
    counts, answers = _counts(privacy), answers_of(figures)
    counts["Linking"].append(f"The very GPS fixes of a real trip were found in {replayed}.")
    return Findings(verdict, counts, answers, memorised, risks, doubts, caveats, not_tested)


_COUNTS = {
    "attack_hits": (
        "Singling out",
        "An attacker who already knows everyone's trips tries to tell who took part. Of 100 people "
        "in the data, they would name {}, while wrongly naming 1 in 100 others.",
    ),
    "copy_excess": (
        "Singling out",
        f"Of 100 synthetic trips, {{}} more than by chance stay within {COPY_M:g} m of a real one.",
    ),
    "attack_auc": (
        "Linking",
        "Shown the trips of one person in the data and of one who is not, the attacker links the "
        "right one to the synthetic trips {} times in 100. Guessing gives 50.",
    ),
    "place_excess": (
        "Inference",
        "Of 100 private places, such as homes, {} more than by chance have a synthetic trip end "
        f"within {REVEALED_M:g} m.",
    ),
    "start_excess": (
        "Inference",
        "Of 100 synthetic trips, {} more than by chance start in the very second of a real one.",
    ),
}


def _counts(privacy: pd.DataFrame) -> dict[str, list[str]]:
    """The figures out of 100, under the three risks that data protection guidance names."""
    counts: dict[str, list[str]] = {heading: [] for heading, _ in _COUNTS.values()}
    rows = privacy.set_index("figure").dropna(subset="value")
    for name, (heading, sentence) in _COUNTS.items():
        if name in rows.index:
            value, low, high = (max(round(100 * x), 0) for x in rows.loc[name, "value":"high"])
            doubt = f" (between {low} and {high})" if low < high else ""
            counts[heading].append(sentence.format(f"{value}{doubt}"))
    return counts
