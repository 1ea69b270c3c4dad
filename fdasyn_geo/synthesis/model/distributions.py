"""Distributions from noisy histograms on fixed bins."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.tables import Table

_WIDTHS = 0.07 * 1.3 ** np.arange(13)  # of the curves that are tried, in logarithms
_SKEWS = (0.6, 0.8, 1.0, 1.25, 1.6)  # widen one side of the peak, and narrow the other
_TAIL = 0.001  # less than this at either end is what noise leaves in empty bins
MISFIT = 0.2  # how far a bin usually lies from a smooth curve


@dataclass(frozen=True)
class Bands:
    """A distribution: `shares[i]` of the values lie between `edges[i]` and `edges[i + 1]`."""

    edges: Floats
    shares: Floats

    def quantiles(self, levels: Floats | float) -> Floats:
        logs = np.interp(levels, self._below, np.log(self.edges))
        return np.asarray(np.exp(logs))

    def ranks(self, values: Floats) -> Floats:
        """The share that lies under each value."""
        logs = np.log(np.maximum(values, 1e-9))
        return np.asarray(np.interp(logs, np.log(self.edges), self._below))

    @property
    def median(self) -> float:
        return float(self.quantiles(0.5))

    @property
    def _below(self) -> Floats:
        return np.append(0, np.cumsum(self.shares))


@dataclass(frozen=True)
class Bins:
    edges: Floats
    usual: float  # decides only where the noise drowns the counts
    doubt: float = 1.0  # about `usual`, in logarithms
    width: float = 0.65  # of the curve, where noise hides it: two in three within a factor of two
    outliers: float = 0.002  # the share that is expected well off the curve

    @classmethod
    def between(cls, low: float, high: float, a_doubling: float, usual: float) -> "Bins":
        return cls(np.geomspace(low, high, round(a_doubling * np.log2(high / low)) + 1), usual)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def of(self, values: Floats | Ints) -> Ints:
        return np.searchsorted(self.edges[1:-1], values)

    def fitted(self, table: Table) -> Bands:
        """The histogram, shrunk towards a skewed log-normal curve."""
        expected = self._best_curve(table)
        wide = gaussian_filter1d(expected, np.log(3) / np.log(self.edges[1] / self.edges[0]))
        return self.bands(table.believed(expected + self.outliers * (wide - expected), MISFIT))

    def bands(self, counts: Floats) -> Bands:
        """Without the empty tails."""
        below = np.cumsum(counts) / counts.sum()
        first, last = np.searchsorted(below, [_TAIL, 1 - _TAIL])
        kept = counts[first : last + 1]
        return Bands(self.edges[first : last + 2], kept / kept.sum())

    def _best_curve(self, table: Table) -> Floats:
        curves, oddness = self._curves
        return _likeliest(curves, oddness, table, curves.max(axis=1).mean())

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        """Each curve's shares, and its chi-square against the usual curve."""
        logs = np.log(self.edges[:-1] * self.edges[1:]) / 2
        choices = product(np.linspace(logs[0], logs[-1], 4 * len(logs)), _WIDTHS, _SKEWS)
        centres, widths, skews = np.array(list(choices)).T[:, :, None]
        sides = np.where(logs < centres, widths * skews, widths / skews)
        curves = np.exp(-(((logs - centres) / sides) ** 2) / 2)
        gaps = np.log(np.hstack([np.exp(centres) / self.usual, widths / self.width, skews]))
        return curves / curves.sum(axis=1, keepdims=True), gaps**2 @ [self.doubt**-2, 4, 16]


def _likeliest(curves: Floats, oddness: Floats, table: Table, shares: Floats | float) -> Floats:
    """A bin varies by chance as its share in `shares` does."""
    variances = table.deviation**2 + shares / table.sample
    misfits = np.sum((curves - table.means) ** 2 / variances, axis=1)
    return np.asarray(curves[np.argmin(misfits + oddness)])


TRIPS_A_PERSON = Bins.between(2**-0.5, 2**12.5, 1, usual=4)
# Lengths can have two humps, as from an airport: into the city, and to the hotels next door.
METRES = replace(Bins.between(25, 25 * 2**15, 3, usual=2_500), outliers=0.03)
PACES = replace(Bins.between(2**-1.5, 2**2.5, 6, usual=1), doubt=0.1, width=0.2)
SPEEDS = Bins.between(0.25, 256, 4, usual=6)
