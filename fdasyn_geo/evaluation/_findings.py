"""From figures to plain statements. Doubt is never reported as safety."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdasyn_geo._errors import counted
from fdasyn_geo.evaluation._privacy import ATTACKS, COPY_M, FOUND_M, Estimate
from fdasyn_geo.evaluation._utility import MEASURES

_MEAN_TOLERANCE = 0.1
_FEWEST_PEOPLE = 20  # on each side; a bootstrap over fewer says little
_MOSTLY_COPIES = 0.9
_BEYOND_CHANCE = 3  # times the holdout's count

HEADLINES = {
    "unsafe": "Do not share these synthetic trips: they reveal something about real people.",
    "incomplete": "It is not established that these synthetic trips are safe to share.",
    "passed": "No attack that was tried found a risk above its limit. That is evidence, not proof.",
}
_RISKS = {
    "membership_auc": (
        "Someone who knows a trip can tell if it was in the data, right {:.0%} of the time "
        "(guessing: 50%)."
    ),
    "person_auc": (
        "Someone who knows a person's trips can tell if they were in the data, right {:.0%} of "
        "the time (guessing: 50%)."
    ),
    "copy_excess": (
        f"{{:.0%}} of the synthetic trips, beyond chance, stay within {COPY_M:g} m of a real trip."
    ),
    "place_excess": (
        f"{{:.0%}} of private places, beyond chance, have a synthetic trip end within "
        f"{FOUND_M:g} m."
    ),
    "start_excess": (
        "{:.0%} of the synthetic trips, beyond chance, start at the very second of a real one."
    ),
}


@dataclass(frozen=True)
class Findings:
    verdict: str  # a key of HEADLINES
    preserved: list[str]
    not_preserved: list[str]
    risks: list[str]
    doubts: list[str]
    not_tested: list[str]


def utility_table(figures: dict[str, float]) -> pd.DataFrame:
    rows = []
    for name, (about, floor, allowance) in MEASURES.items():
        ratio = figures.get(name.replace("_ks", "_ratio").replace("_jsd", "_none"), np.nan)
        close = figures[name] <= np.nan_to_num(figures[floor]) + allowance
        preserved = bool(close and not abs(ratio - 1) > _MEAN_TOLERANCE)
        rows.append((name, about, figures[name], figures[floor], ratio, preserved))
    columns = ["figure", "about", "synthetic", "second_sample", "mean_ratio", "preserved"]
    return pd.DataFrame(rows, columns=columns)


def privacy_table(estimates: dict[str, Estimate]) -> pd.DataFrame:
    rows = []
    for name, (about, ideal, limit) in ATTACKS.items():
        found = estimates.get(name, Estimate(np.nan, np.nan, np.nan))
        rows.append(
            (
                name,
                about,
                found.value,
                found.low,
                found.high,
                ideal,
                limit,
                _result(name, found, ideal, limit),
            )
        )
    return pd.DataFrame(
        rows, columns=["figure", "about", "value", "low", "high", "ideal", "limit", "result"]
    )


def _result(name: str, found: Estimate, ideal: float, limit: float) -> str:
    """A signal below the ideal is one too, since holes inform. Few copies alone are no hole."""
    if np.isnan(found.value):
        return "not tested"
    if found.value > limit or (found.value < 2 * ideal - limit and name != "copy_excess"):
        return "unclear" if found.low <= ideal <= found.high or found.value < ideal else "risk"
    # Within the limit, but on so little data that a leak of twice the limit could hide.
    return "unclear" if found.high - ideal > 3 * (limit - ideal) else "within limit"


def findings(
    utility: pd.DataFrame,
    privacy: pd.DataFrame,
    figures: dict[str, float],
    people: int,
    doubts: list[str],
) -> Findings:
    """`people` is the number on the smaller side of the privacy tests."""
    risks, doubts, not_tested = [], list(doubts), []
    for row in privacy.itertuples():
        if row.result == "risk":
            risks.append(_RISKS[row.figure].format(row.value))
        elif row.result == "unclear":
            doubts.append(
                f"The test for {row.about} is unclear: {row.value:.2f}, between {row.low:.2f} and "
                f"{row.high:.2f}, where {row.ideal:g} is ideal and {row.limit:g} the limit."
            )
        elif row.result == "not tested":
            not_tested.append(row.about)
    if figures["replayed_trips"] > _BEYOND_CHANCE * np.nan_to_num(figures["replayed_trips_floor"]):
        risks.append(
            f"The very GPS fixes of real trips recur in "
            f"{counted(int(figures['replayed_trips']), 'synthetic trip')}."
        )
    if figures["copy_share"] > _MOSTLY_COPIES and not risks:
        doubts.append(
            f"{figures['copy_share']:.0%} of the synthetic trips stay within {COPY_M:g} "
            "m of a real one."
        )
    if people < _FEWEST_PEOPLE:
        doubts.append(f"With only {people} people on one side, the tests can miss a real risk.")

    preserved = utility.loc[utility["preserved"], "about"].tolist()
    lost = [
        row.about
        + (
            f" (the mean is {row.mean_ratio:.0%} of the real one)"
            if abs(row.mean_ratio - 1) > 0.05
            else ""
        )
        for row in utility[~utility["preserved"]].itertuples()
    ]
    if not np.isnan(street := figures.get("street_ratio", np.nan)):
        (preserved if street >= 0.9 else lost).append("keeping to streets")
    verdict = "unsafe" if risks else "incomplete" if doubts or not_tested else "passed"
    return Findings(verdict, preserved, lost, risks, doubts, not_tested)
