"""A question says what any trip adds to a table. A table is the noisy mean over the real trips."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.model.shrinkage import believed
from fdasyn_geo.synthesis.model.travel import Travel

GRAIN = 2**14  # entries are whole multiples of one over this, so sums are exact in any order

Trips = TypeVar("Trips", bound=Travel, contravariant=True)
Entries = tuple[Ints, Ints, Floats]  # trips, cells and values; a cell of −1 counts nowhere


@dataclass(frozen=True)
class Question(Generic[Trips]):
    """A trip's entries depend on that trip and on public values alone.

    They should have an L2 norm of about one, since the noise is set for that.
    """

    size: int
    entries: Callable[[Trips], Entries]
    identifying: bool = False  # a cell with few people would point at them, as a home does
    overlap: float = 0.0  # about the inner product of two trips' entries; large with few cells
    total: float = 0.0  # the sum of a trip's entries, if it is the same for all

    def matrix(self, trips: Trips) -> sparse.csr_array:
        """(trips, cells)"""
        rows, cells, values = self.entries(trips)
        known = (cells >= 0) & (cells < self.size) & np.isfinite(values)
        if not known.all():
            rows, cells, values = rows[known], cells[known], values[known]
        places = rows.astype(np.int32), cells.astype(np.int32)
        grains = np.round(values * GRAIN).astype(np.float32) / GRAIN  # exact in half the memory
        return sparse.csr_array((grains, places), (len(trips), self.size))

    def split(self, parts: Ints) -> "Question[Trips]":
        """A table for each part. `parts` has one for each segment, or −1 to leave it out."""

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
) -> Question[Trips]:
    """`cells` gives one cell for each trip, or a row of cells."""

    def entries(trips: Trips) -> Entries:
        found = cells(trips)
        width = found.shape[1] if found.ndim > 1 else 1
        rows = np.repeat(np.arange(len(found)), width)
        return rows, found.ravel(), np.full(found.size, width**-0.5)

    return Question(size, entries, identifying, overlap, total)


def averaging(
    size: int, values: Callable[[Trips], Floats], overlap: float = 0.0
) -> Question[Trips]:
    """`values` gives a whole row for each trip."""

    def entries(trips: Trips) -> Entries:
        found = values(trips).reshape(len(trips), size)
        rows, cells = np.nonzero(found)
        return rows, cells, found[rows, cells]

    return Question(size, entries, overlap=overlap)


@dataclass(frozen=True)
class Table:
    means: Floats  # what the average trip adds to each cell
    deviation: float  # of the noise on each
    sample: float  # the number of independent trips that would vary as much by chance

    def pooled(self, segments: int) -> "Table":
        means = self.means.reshape(segments, -1).sum(axis=0)
        return Table(means, self.deviation * segments**0.5, self.sample)

    def part(self, row: int, rows: int, share: float = 1.0) -> "Table":
        """One of equal parts, which holds this share of the trips."""
        means = self.means.reshape(rows, -1)[row]
        return Table(means / share, self.deviation / share, self.sample * share)

    def times(self, factor: float) -> "Table":
        return Table(self.means * factor, self.deviation * factor, self.sample)

    def believed(self, expected: Floats, misfit: float = 0.5) -> Floats:
        estimates = believed(self.means, expected.ravel(), self.deviation, self.sample, misfit)
        return estimates.reshape(expected.shape)

    def stands_out(self, deviations: float) -> Bools:
        return np.asarray(self.means > deviations * self.deviation)
