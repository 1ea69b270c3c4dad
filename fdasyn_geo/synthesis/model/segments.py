"""Segments: the trips of one group of `by` that have a similar cruising speed.

Walkers, cyclists and cars show as separate peaks among the cruising speeds, even without labels.
A segment's *speed mode* is the one of those three that it moves like.
"""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.distributions import SPEEDS
from fdasyn_geo.synthesis.model.tables import Table

USUAL_M_S = {"walk": 1.4, "bike": 4.5, "car": 9.0}  # where too few people show their own speed
_MODE_LIMITS_M_S = (3.0, 8.0)  # the top cruising speeds of "walk" (a run) and of "bike"
_SMOOTHING = np.array([0.25, 0.5, 0.25])
_PROMINENCE = 3.0  # the least height of a peak over its valley, in SDs
_CLEAR = 3.5  # in SDs; noise alone lifts one of the bins this high in 1 run of 100
_DEPTH = 0.5  # the greatest height of a valley, as a share of the lower of its two peaks


@dataclass(frozen=True)
class Segments:
    of_bins: Ints  # (groups, bins of cruising speed): the segment
    groups: Ints
    speed_modes: list[str]  # the label's mode if its group has one peak, and else by the speed
    modes: list[str | None]  # by the label alone
    likely_m_s: list[float | None]  # the speed at its peak if that is clear, or else by the label

    @classmethod
    def of(cls, cruising: Table, modes: list[str | None]) -> "Segments":
        of_bins, speed_modes, likely = [], [], []
        groups: list[int] = []
        for group, mode in enumerate(modes):
            own = cruising.part(group, len(modes))
            peaks = np.searchsorted(_valleys(own), np.arange(len(SPEEDS)), side="right")
            of_bins.append(len(groups) + peaks)
            for peak in range(peaks.max() + 1):
                top = np.argmax(np.where(peaks == peak, own.means, -np.inf))
                speed = float(SPEEDS.edges[top + 1])
                likely.append(speed if own.stands_out(_CLEAR)[top] else USUAL_M_S.get(mode or ""))
                by_speed = list(USUAL_M_S)[np.searchsorted(_MODE_LIMITS_M_S, speed)]
                groups.append(group)
                speed_modes.append(by_speed if peaks.any() else mode or by_speed)
        labelled = [modes[group] for group in groups]
        return cls(np.array(of_bins), np.array(groups), speed_modes, labelled, likely)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def each(self) -> Ints:
        return np.arange(len(self))


def _valleys(table: Table) -> list[int]:
    """The bins that separate one peak of the histogram from the next."""
    heights: Floats = np.convolve(table.means, _SMOOTHING, mode="same")
    valleys, first = [], 0
    for bin_ in range(1, len(heights) - 1):
        before, after = first + heights[first:bin_].argmax(), bin_ + heights[bin_:].argmax()
        lower = before if heights[before] < heights[after] else after
        onward = bin_ + int(np.argmax(heights[bin_:] > _DEPTH * heights[lower]))
        is_lowest = heights[bin_] == heights[before : onward + 1].min()
        drop = heights[lower] - max(heights[bin_], 0)
        chance = max(heights[bin_], heights[lower] / 8, 0) / table.sample
        noise_sd = np.sqrt((table.noise_sd**2 + chance) * 2 * np.sum(_SMOOTHING**2))
        if is_lowest and drop > max(_PROMINENCE * noise_sd, _DEPTH * heights[lower]):
            valleys.append(first := bin_)
    return valleys
