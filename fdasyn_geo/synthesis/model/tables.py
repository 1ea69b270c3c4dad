"""A linear query says what each trip adds to each cell. A table is its noisy mean over trips."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.model.shrinkage import posterior_mean
from fdasyn_geo.synthesis.model.travel import Travel

FIXED_POINT = 2**14  # entries are multiples of 1 / FIXED_POINT, so sums are exact in any order

Trips = TypeVar("Trips", bound=Travel, contravariant=True)
Entries = tuple[Ints, Ints, Floats]  # trips, cells and values; a cell of −1 counts nowhere


@dataclass(frozen=True)
class LinearQuery(Generic[Trips]):
    """A vector for each trip, which may depend only on that trip and on public values.

    Its L2 norm should be about one, since the clipping bound and the noise assume that.
    """

    size: int
    entries: Callable[[Trips], Entries]
    identifying: bool = False  # a cell with few people could identify them, as a home does
    overlap: float = 0.0  # about the inner product of two trips' entries; large with few cells
    total: float = 0.0  # the sum of a trip's entries, if it is the same for all

    def matrix(self, trips: Trips) -> sparse.csr_array:
        """(trips, cells)"""
        rows, cells, values = self.entries(trips)
        known = (cells >= 0) & (cells < self.size) & np.isfinite(values)
        if not known.all():
            rows, cells, values = rows[known], cells[known], values[known]
        places = rows.astype(np.int32), cells.astype(np.int32)
        # Single precision is exact for these, in half the memory.
        rounded = np.round(values * FIXED_POINT).astype(np.float32) / FIXED_POINT
        return sparse.csr_array((rounded, places), (len(trips), self.size))

    def split(self, parts: Ints) -> "LinearQuery[Trips]":
        """A copy of the cells for each part. `parts` has each segment's, or −1 to omit it."""

        def entries(trips: Trips) -> Entries:
            rows, cells, values = self.entries(trips)
            own = parts[trips.segments][rows]
            return rows, np.where((cells < 0) | (own < 0), -1, own * self.size + cells), values

        return replace(self, size=(int(parts.max()) + 1) * self.size, entries=entries)


def counting(
    size: int,
    cells: Callable[[Trips], Ints],
    *,
    identifying: bool = False,
    overlap: float = 0.0,
    total: float = 0.0,
) -> LinearQuery[Trips]:
    """A histogram. `cells` gives one cell for each trip, or a row of cells."""

    def entries(trips: Trips) -> Entries:
        per_trip = cells(trips)
        width = per_trip.shape[1] if per_trip.ndim > 1 else 1
        rows = np.repeat(np.arange(len(per_trip)), width)
        return rows, per_trip.ravel(), np.full(per_trip.size, width**-0.5)

    return LinearQuery(size, entries, identifying, overlap, total)


def averaging(
    size: int, values: Callable[[Trips], Floats], overlap: float = 0.0
) -> LinearQuery[Trips]:
    """A mean of dense vectors. `values` gives a whole row for each trip."""

    def entries(trips: Trips) -> Entries:
        per_trip = values(trips).reshape(len(trips), size)
        rows, cells = np.nonzero(per_trip)
        return rows, cells, per_trip[rows, cells]

    return LinearQuery(size, entries, overlap=overlap)


@dataclass(frozen=True)
class Table:
    means: Floats  # what the average trip adds to each cell
    noise_sd: float  # the SD of the noise on each mean
    sample: float  # the effective number of independent trips, which sets the sampling error

    def pooled(self, segments: int) -> "Table":
        means = self.means.reshape(segments, -1).sum(axis=0)
        return Table(means, self.noise_sd * segments**0.5, self.sample)

    def part(self, row: int, rows: int, share: float = 1.0) -> "Table":
        """Part `row` of `rows` equal ones, as means over the `share` of the trips that it holds."""
        means = self.means.reshape(rows, -1)[row]
        return Table(means / share, self.noise_sd / share, self.sample * share)

    def times(self, factor: float) -> "Table":
        return Table(self.means * factor, self.noise_sd * factor, self.sample)

    def posterior_mean(self, expected: Floats, prior_sd: float = 0.5) -> Floats:
        flat = posterior_mean(self.means, expected.ravel(), self.noise_sd, self.sample, prior_sd)
        return flat.reshape(expected.shape)

    def effects(self, design: Floats, scatter: float, prior: Floats) -> Floats:
        """The x of means = `design` @ x + error, by Bayesian linear regression.

        `scatter` is the SD of a trip's value, and `prior` the covariance of x around zero.
        """
        noise = np.diag(self.noise_sd**2 + scatter**2 * np.diag(design) / self.sample)
        return np.asarray(
            prior @ design @ np.linalg.solve(design @ prior @ design + noise, self.means)
        )

    def stands_out(self, sds: float) -> Bools:
        """Whether each cell is more than `sds` SDs of the noise above zero."""
        return np.asarray(self.means > sds * self.noise_sd)
