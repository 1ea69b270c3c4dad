"""Distributions from noisy histograms on fixed bins."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.tables import Table

_WIDTHS = 0.07 * 1.3 ** np.arange(13)  # the log SDs of the curves that are tried
_SKEWS = (0.6, 0.8, 1.0, 1.25, 1.6)  # factors that widen one side of the peak and narrow the other
_TAIL = 0.001  # this share is cut off at either end, since noise leaves it in empty bins
CURVE_ERROR_SD = 0.2  # the prior SD of the log ratio of a bin's share to a smooth curve


@dataclass(frozen=True)
class Histogram:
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
    """Fixed bins of equal width on a log scale, and a prior for the distribution on them."""

    edges: Floats
    usual: float  # the prior's mode, which decides only where the noise hides the counts
    prior_sd: float = 1.0  # of the log of that mode
    width: float = 0.65  # the prior's log SD: about two values in three lie within a factor of two
    outliers: float = 0.002  # the share that is expected well off the curve

    @classmethod
    def between(cls, low: float, high: float, per_doubling: float, usual: float) -> "Bins":
        return cls(np.geomspace(low, high, round(per_doubling * np.log2(high / low)) + 1), usual)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def of(self, values: Floats | Ints) -> Ints:
        return np.searchsorted(self.edges[1:-1], values)

    def fitted(self, table: Table) -> Histogram:
        """The histogram, shrunk towards a skewed log-normal curve."""
        expected = self._best_curve(table)
        wide = gaussian_filter1d(expected, np.log(3) / np.log(self.edges[1] / self.edges[0]))
        prior = expected + self.outliers * (wide - expected)
        return self.bands(table.posterior_mean(prior, CURVE_ERROR_SD))

    def bands(self, counts: Floats) -> Histogram:
        """The counts as a histogram, without its empty tails."""
        below = np.cumsum(counts) / counts.sum()
        first, last = np.searchsorted(below, [_TAIL, 1 - _TAIL])
        kept = counts[first : last + 1]
        return Histogram(self.edges[first : last + 2], kept / kept.sum())

    def _best_curve(self, table: Table) -> Floats:
        """The maximum a posteriori curve, given the noise and the sampling error."""
        curves, penalties = self._curves
        variances = table.noise_sd**2 + curves.max(axis=1).mean() / table.sample
        misfits = np.sum((curves - table.means) ** 2 / variances, axis=1)
        return np.asarray(curves[np.argmin(misfits + penalties)])

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        """The bin shares of each candidate curve, and its chi-square against the prior."""
        logs = np.log(self.edges[:-1] * self.edges[1:]) / 2
        choices = product(np.linspace(logs[0], logs[-1], 4 * len(logs)), _WIDTHS, _SKEWS)
        centres, widths, skews = np.array(list(choices)).T[:, :, None]
        sides = np.where(logs < centres, widths * skews, widths / skews)
        curves = np.exp(-(((logs - centres) / sides) ** 2) / 2)
        gaps = np.log(np.hstack([np.exp(centres) / self.usual, widths / self.width, skews]))
        return curves / curves.sum(axis=1, keepdims=True), gaps**2 @ [self.prior_sd**-2, 4, 16]


TRIPS_PER_PERSON = Bins.between(2**-0.5, 2**12.5, 1, usual=4)
# Lengths can have two peaks, as from an airport: into the city, and to the hotels next door.
METRES = replace(Bins.between(25, 25 * 2**15, 3, usual=2_500), outliers=0.03)
PACES = replace(Bins.between(2**-1.5, 2**2.5, 6, usual=1), prior_sd=0.1, width=0.2)
SPEEDS = Bins.between(0.25, 256, 4, usual=6)
