"""Each privacy figure with its limit, and the one rule that judges them all."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

RESAMPLES = 400
FALSE_ALARMS = 0.01  # the share of strangers whom the attacker of `attack_hits` wrongly names
COPY_M = 50.0
FOUND_M = 100.0
# A supporting check calls a risk only this many margins from its ideal, so that all the checks
# together raise a false alarm for under one harmless release in twenty.
_MANY_TESTS = 1.4
_POCOCK = (1.96, 2.178, 2.289, 2.361)  # his boundaries for one to four looks


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    def for_looks(self, looks: int) -> "Estimate":
        """So that the chance of a miss is still 5% over all the looks at growing evidence."""
        factor = _POCOCK[looks - 1] / _POCOCK[0]
        low, high = (self.value + factor * (end - self.value) for end in (self.low, self.high))
        return Estimate(self.value, max(low, min(self.low, 0.0)), min(high, 1.0))


@dataclass(frozen=True)
class Check:
    about: str
    ideal: float  # its value if nothing leaks
    limit: float
    risk: str  # a sentence, with a place for the value
    decides: bool = False  # a release passes only if this is shown to be within its limit
    holes_inform: bool = False  # a value far under the ideal is a signal too

    def judge(self, found: Estimate) -> tuple[str, str, bool]:
        """The result; why, if it is unclear; and whether it stands in the way of passing."""
        span = f"{found.low:.3f} to {found.high:.3f}"
        if np.isnan(found.value):
            return "not tested", "", self.decides
        margin = (found.value - found.low) * (1 if self.decides else _MANY_TESTS)
        if found.value > self.limit and found.value - margin > self.ideal:
            return "risk", "", True
        if found.value > self.limit:
            hints = found.value - self.ideal > (found.value - found.low) / 2  # a standard error
            why = f"is over the limit of {self.limit:g}, but with an interval of {span}"
            return "unclear", f"{found.value:.3f} {why} that may be chance", self.decides or hints
        if (
            self.holes_inform
            and found.value < 2 * self.ideal - self.limit
            and found.high < self.ideal
        ):
            why = "the synthetic trips avoid the people in the data, and such holes inform too"
            return "unclear", f"its interval, {span}, lies well under {self.ideal:g}: {why}", True
        if found.high > self.limit:
            why = f"is under the limit of {self.limit:g}, but its interval, {span}, reaches over it"
            return "unclear", f"{found.value:.3f} {why}", self.decides
        return "within limit", "", False


CHECKS = {
    "membership_auc": Check(
        "whether a known trip was in the data, by its nearest route",
        0.5,
        0.58,
        "Someone who knows a trip can tell if it was in the data, right {:.0%} of the time "
        "(guessing: 50%).",
        holes_inform=True,
    ),
    "person_auc": Check(
        "whether a known person was in the data, by nearest routes",
        0.5,
        0.66,
        "By nearest routes alone, someone who knows a person's trips can tell if they were in the "
        "data, right {:.0%} of the time (guessing: 50%).",
        holes_inform=True,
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
        f"{{:.0%}} of private places, beyond chance, have a synthetic end within {FOUND_M:g} m.",
        holes_inform=True,
    ),
    "start_excess": Check(
        "exact start times",
        0.0,
        0.02,
        "{:.0%} of the synthetic trips, beyond chance, start at the very second of a real one.",
        holes_inform=True,
    ),
    "attack_auc": Check(
        "whether a known person was in the data",
        0.5,
        0.70,
        "Of one person in the data and one not, an attacker who knows their trips picks the right "
        "one {:.0%} of the time (guessing: 50%).",
        decides=True,
    ),
    "attack_hits": Check(
        "people who can be named with confidence",
        FALSE_ALARMS,
        0.06,
        "An attacker who knows their trips can name {:.0%} of the people in the data, while "
        f"wrongly naming {FALSE_ALARMS:.0%} of others.",
        decides=True,
    ),
}


def privacy_table(estimates: dict[str, Estimate]) -> pd.DataFrame:
    """One row for each estimate, judged."""
    rows = []
    for name, check in CHECKS.items():
        if name in estimates:
            found = estimates[name]
            measured = (found.value, found.low, found.high)
            rows.append(
                (name, check.about, *measured, check.ideal, check.limit, *check.judge(found))
            )
    columns = "figure about value low high ideal limit result why blocks"
    return pd.DataFrame(rows, columns=columns.split())
