"""Distributions from noisy histograms on fixed, logarithmic bins."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.pairing import Bands
from fdasyn_geo.synthesis.shrinkage import shrunk

_THRESHOLD = 7.0  # in variances; most bins are empty, and noise must not fill one
_MISFIT = 0.3  # how far a bin usually lies from the best log-normal curve
_WIDTHS = (0.15, 0.22, 0.33, 0.5, 0.65, 0.8, 1.0, 1.3)
_SKEWS = (0.7, 1.0, 1.3, 1.7)
_TAIL = 0.001


@dataclass(frozen=True)
class Bins:
    edges: Floats
    usual: float  # decides only where the noise drowns the counts

    @classmethod
    def between(cls, low: float, high: float, a_doubling: float, usual: float) -> "Bins":
        return cls(np.geomspace(low, high, round(a_doubling * np.log2(high / low)) + 1), usual)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def of(self, values: Floats | Ints) -> Ints:
        return np.searchsorted(self.edges[1:-1], values)

    def estimated(self, seen: Floats, deviation: float) -> Floats:
        """The counts, shrunk towards the skewed log-normal curve that fits them best."""
        logs = np.log(self.edges[:-1] * self.edges[1:]) / 2
        choices = product(np.linspace(logs[0], logs[-1], 2 * len(logs)), _WIDTHS, _SKEWS)
        centres, widths, skews = np.array(list(choices)).T[:, :, None]
        sides = np.where(logs < centres, widths * skews, widths / skews)
        curves = np.exp(-(((logs - centres) / sides) ** 2) / 2)
        curves /= np.linalg.norm(curves, axis=1, keepdims=True)
        fits = np.maximum(curves @ seen, deviation)
        oddness = (
            (centres - np.log(self.usual)) ** 2
            + 4 * np.log(widths / 0.65) ** 2
            + 4 * np.log(skews) ** 2
        )
        best = np.argmax((fits / deviation) ** 2 - 2 * oddness[:, 0])
        counts = shrunk(seen, fits[best] * curves[best], deviation**2, _THRESHOLD, _MISFIT)
        return np.maximum(counts, 0) + 1e-9

    def bands(self, counts: Floats) -> Bands:
        """Without the empty tails."""
        below = np.cumsum(counts) / counts.sum()
        first, last = np.searchsorted(below, [_TAIL, 1 - _TAIL])
        kept = counts[first : last + 1]
        return Bands(self.edges[first : last + 2], kept / kept.sum())

    def fitted(self, seen: Floats, deviation: float) -> Bands:
        return self.bands(self.estimated(seen, deviation))


TRIPS_A_PERSON = Bins.between(2**-0.5, 2**12.5, 1, usual=4)
METRES = Bins.between(25, 25 * 2**15, 3, usual=2_500)
SECONDS = Bins.between(15, 15 * 2**13, 3, usual=700)
SPEEDS = Bins.between(0.25, 128, 4, usual=6)
