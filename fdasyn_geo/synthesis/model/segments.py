"""Segments of travel: the trips of one group of `by` that move at one kind of speed.

Walkers, cyclists and cars show as separate humps among the cruising speeds, with or without labels.
"""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.distributions import SPEEDS
from fdasyn_geo.synthesis.model.tables import Table

USUAL_M_S = {"walk": 1.4, "bike": 4.5, "car": 9.0}  # where too few people show their own speed
_GAIT_TOPS_M_S = (3.0, 8.0)  # of cruising speeds: a run, and what few cyclists keep up
_SMOOTHING = np.array([0.25, 0.5, 0.25])
_PROMINENCE = 3.0  # in deviations, of a hump over its valley
_CLEAR = 3.5  # in deviations: noise alone lifts one of the bins so high once in a hundred times
_DEPTH = 0.5  # a valley is at most this high, against the lower of its humps


@dataclass(frozen=True)
class Segments:
    of_bins: Ints  # (groups, bins of cruising speed): the segment
    groups: Ints
    gaits: list[str]  # "walk", "bike" or "car": by the label if it says so, or else by the speed
    modes: list[str | None]  # by the label alone
    likely_m_s: list[float | None]  # the top of its hump if that is clear, or else by the label

    @classmethod
    def found(cls, cruising: Table, modes: list[str | None]) -> "Segments":
        of_bins, gaits, likely = [], [], []
        groups: list[int] = []
        for group, mode in enumerate(modes):
            own = cruising.part(group, len(modes))
            humps = np.searchsorted(_valleys(own), np.arange(len(SPEEDS)), side="right")
            of_bins.append(len(groups) + humps)
            for hump in range(humps.max() + 1):
                top = np.argmax(np.where(humps == hump, own.means, -np.inf))
                speed = float(SPEEDS.edges[top + 1])
                likely.append(speed if own.stands_out(_CLEAR)[top] else USUAL_M_S.get(mode or ""))
                by_speed = list(USUAL_M_S)[np.searchsorted(_GAIT_TOPS_M_S, speed)]
                groups.append(group)
                gaits.append(by_speed if humps.any() else mode or by_speed)
        labelled = [modes[group] for group in groups]
        return cls(np.array(of_bins), np.array(groups), gaits, labelled, likely)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def each(self) -> Ints:
        return np.arange(len(self))


def _valleys(table: Table) -> list[int]:
    """The bins that part one hump from the next."""
    heights: Floats = np.convolve(table.means, _SMOOTHING, mode="same")
    valleys, first = [], 0
    for bin_ in range(1, len(heights) - 1):
        before, after = first + heights[first:bin_].argmax(), bin_ + heights[bin_:].argmax()
        lower = before if heights[before] < heights[after] else after
        onward = bin_ + int(np.argmax(heights[bin_:] > _DEPTH * heights[lower]))
        is_lowest = heights[bin_] == heights[before : onward + 1].min()
        drop = heights[lower] - max(heights[bin_], 0)
        chance = max(heights[bin_], heights[lower] / 8, 0) / table.sample
        deviation = np.sqrt((table.deviation**2 + chance) * 2 * np.sum(_SMOOTHING**2))
        if is_lowest and drop > max(_PROMINENCE * deviation, _DEPTH * heights[lower]):
            valleys.append(first := bin_)
    return valleys
