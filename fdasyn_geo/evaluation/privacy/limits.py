"""Each privacy figure with its limit, and the one rule that judges them all."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

BOOTSTRAP_DRAWS = 400  # which leaves ten draws beyond each end of a 95% interval
FALSE_POSITIVE_RATE = 0.01  # `attack_hits` is the true positive rate at this rate
COPY_M = 50.0  # a synthetic trip whose mean gap to a real one is smaller is a near copy
REVEALED_M = 100.0  # a synthetic trip end this near reveals a private place
# For multiple testing: a supporting check reports a risk only this many half-intervals above its
# ideal, so that all checks together raise a false alarm for under one harmless release in twenty.
_SUPPORTING_MARGINS = 1.4
_POCOCK_Z = (1.96, 2.178, 2.289, 2.361)  # two-sided 5% boundaries for 1 to 4 looks (Pocock, 1977)


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def from_bootstrap(cls, value: float, draws: ArrayLike) -> "Estimate":
        """With the percentile interval of the bootstrap draws."""
        return cls(value, *np.percentile(np.asarray(draws), [2.5, 97.5]).tolist())

    def for_looks(self, looks: int) -> "Estimate":
        """Widened for a sequential test, so that it holds with 95% over all `looks` together."""
        factor = _POCOCK_Z[looks - 1] / _POCOCK_Z[0]
        low, high = (self.value + factor * (end - self.value) for end in (self.low, self.high))
        return Estimate(self.value, max(low, min(self.low, 0.0)), min(high, 1.0))


@dataclass(frozen=True)
class Check:
    about: str
    ideal: float  # its value if nothing leaks
    limit: float
    risk: str  # a sentence, with a place for the value
    is_primary: bool = False  # a release passes only if the whole interval is within the limit
    is_two_sided: bool = False  # a release that avoids its members gives them away too

    def judge(self, found: Estimate) -> tuple[str, str, bool]:
        """The result, the reason if it is "unclear", and whether it blocks the verdict "passed"."""
        span = f"{found.low:.3f} to {found.high:.3f}"
        if np.isnan(found.value):
            return "not tested", "", self.is_primary
        margin = (found.value - found.low) * (1 if self.is_primary else _SUPPORTING_MARGINS)
        if found.value > self.limit and found.value - margin > self.ideal:
            return "risk", "", True
        if found.value > self.limit:
            standard_error = (found.value - found.low) / 2
            blocks = self.is_primary or found.value - self.ideal > standard_error
            why = f"is over the limit of {self.limit:g}, but with an interval of {span}"
            return "unclear", f"{found.value:.3f} {why} that may be chance", blocks
        lower_limit = 2 * self.ideal - self.limit
        if self.is_two_sided and found.value < lower_limit and found.high < self.ideal:
            why = "the synthetic trips avoid the people in the data, and such holes inform too"
            return "unclear", f"its interval, {span}, lies well under {self.ideal:g}: {why}", True
        if found.high > self.limit:
            why = f"is under the limit of {self.limit:g}, but its interval, {span}, reaches over it"
            return "unclear", f"{found.value:.3f} {why}", self.is_primary
        return "within limit", "", False


# Each has its ideal and then its limit. The limits are this tool's own judgement, not legal ones.
CHECKS = {
    "membership_auc": Check(
        "whether a known trip was in the data, by its nearest route",
        0.5,
        0.58,
        "Someone who knows a trip can tell if it was in the data, right {:.0%} of the time "
        "(guessing: 50%).",
        is_two_sided=True,
    ),
    "person_auc": Check(
        "whether a known person was in the data, by nearest routes",
        0.5,
        0.66,
        "By nearest routes alone, someone who knows a person's trips can tell if they were in the "
        "data, right {:.0%} of the time (guessing: 50%).",
        is_two_sided=True,
    ),
    "copy_excess": Check(
        "near copies of real trips",
        0.0,
        0.03,
        f"{{:.0%}} of the synthetic trips, beyond chance, stay within {COPY_M:g} m of a real trip.",
    ),
    "place_excess": Check(
        "private places (such as homes)",
        0.0,
        0.05,
        f"{{:.0%}} of private places, beyond chance, have a synthetic end within {REVEALED_M:g} m.",
        is_two_sided=True,
    ),
    "start_excess": Check(
        "exact start times",
        0.0,
        0.02,
        "{:.0%} of the synthetic trips, beyond chance, start at the very second of a real one.",
        is_two_sided=True,
    ),
    "attack_auc": Check(
        "whether a known person was in the data",
        0.5,
        0.70,
        "Of one person in the data and one not, an attacker who knows their trips picks the right "
        "one {:.0%} of the time (guessing: 50%).",
        is_primary=True,
    ),
    "attack_hits": Check(
        "people who can be named with confidence",
        FALSE_POSITIVE_RATE,
        0.06,
        "An attacker who knows their trips can name {:.0%} of the people in the data, while "
        f"wrongly naming {FALSE_POSITIVE_RATE:.0%} of others.",
        is_primary=True,
    ),
}


def privacy_table(estimates: dict[str, Estimate]) -> pd.DataFrame:
    """One row for each estimate, judged."""
    rows = [
        (name, check.about, *astuple(found), check.ideal, check.limit, *check.judge(found))
        for name, check in CHECKS.items()
        if (found := estimates.get(name)) is not None
    ]
    columns = "figure about value low high ideal limit result why blocks"
    return pd.DataFrame(rows, columns=columns.split())
