"""Choose, among candidate trips, the set whose totals come nearest to their targets."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.support.arrays import codes_of
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.pairing import Bands

_SWEEPS = 20
_SMALL_TOTAL = 2.0  # added to each variance, so that a target near zero does not rule the choice
_BANDED_TRIPS = 400  # cells multiply with the size of a set, so its few bands must count for more


def candidates_for(count: int) -> int:
    """Two for each trip in a small set; a large one has enough choice with a ninth more."""
    return count + max(count // 9, min(count, 8_000), 200)


@dataclass
class Selection:
    """A table of what each candidate adds to each total, with a target and a cost for each."""

    candidates: int
    count: int
    _columns: list[tuple[sparse.csr_array, Floats, Floats]] = field(default_factory=list)

    def match(self, table: sparse.csr_array, targets: Floats, importance: float = 1) -> None:
        """`table` is (candidates, totals)."""
        self._columns.append((table, targets, importance / (targets + _SMALL_TOTAL)))

    def match_bands(self, values: Floats, bands: Bands) -> None:
        table = self.marks(np.arange(self.candidates), bands.of(values), len(bands.shares))
        self.match(table, bands.shares * self.count, self._boost)

    def match_sums(self, values: Floats, targets: Floats, importance: float = 1) -> None:
        """`values` is (candidates, sums). With no targets, nothing is matched."""
        if len(targets) and (unit := float(values.sum(axis=1).mean()) / 2):
            self.match(sparse.csr_array(values / unit), targets / unit, importance * self._boost)

    @property
    def _boost(self) -> float:
        return float(3 * max(self.count / _BANDED_TRIPS, 1) ** 0.5)

    def keep_ends(self, ends: Floats, cell_m: float, rng: np.random.Generator) -> None:
        """Keep the candidates' own spread of starts and ends, and of flows between districts."""
        near, far = (
            codes_of(cell_keys(ends + size * rng.random(2), size)) for size in (cell_m, 3 * cell_m)
        )
        flows = codes_of(far[:, 0] * (far.max() + 1) + far[:, 1])
        for codes in (near[:, 0], near[:, 1], flows):
            self.keep(codes)

    def keep(self, codes: Ints, importance: float = 1) -> None:
        """Keep the share that each code has among the candidates."""
        table = self.marks(np.arange(self.candidates), codes, int(codes.max()) + 1)
        self.match(table, self.unselected(table), importance)

    def marks(self, rows: Ints, codes: Ints, size: int) -> sparse.csr_array:
        places = (rows.astype(np.int32), codes.astype(np.int32))
        return sparse.csr_array((np.ones(len(rows)), places), (self.candidates, size))

    def unselected(self, table: sparse.csr_array) -> Floats:
        """The totals that a choice at random would have on average."""
        return np.asarray(table.sum(axis=0) * self.count / self.candidates)

    def choose(self, penalties: Floats, rng: np.random.Generator) -> Ints:
        """Rows that bring down the chi-square of the totals plus their own `penalties`."""
        if self.candidates <= self.count:
            return np.arange(self.count) % self.candidates
        columns, targets, costs = zip(*self._columns, strict=True)
        table, order = sparse.hstack(columns, format="csr"), rng.permutation(self.candidates)
        excess = (np.argsort(order) < self.count) @ table - np.concatenate(targets)
        rows = (table.indptr.astype(np.int64), np.asarray(table.indices, np.int32), table.data)
        offers = _SWEEPS * min(self.count, self.candidates - self.count + 200)
        swaps = rng.integers([0, self.count], [self.count, self.candidates], (offers + 2_000, 2))
        _exchange(rows, np.concatenate(costs), penalties, excess, order, swaps)
        return order[: self.count]


@compiled
def _add(
    rows: tuple[Ints, Ints, Floats], costs: Floats, excess: Floats, row: int, sign: float
) -> float:
    """Add or remove one candidate, and return the change in the chi-square."""
    offsets, columns, values = rows
    change = 0.0
    for entry in range(offsets[row], offsets[row + 1]):
        column, value = columns[entry], sign * values[entry]
        change += costs[column] * value * (2 * excess[column] + value)
        excess[column] += value
    return change


@compiled
def _exchange(
    rows: tuple[Ints, Ints, Floats],
    costs: Floats,
    penalties: Floats,
    excess: Floats,
    order: Ints,
    swaps: Ints,
) -> None:
    for n in range(len(swaps)):
        leaving, joining = order[swaps[n, 0]], order[swaps[n, 1]]
        change = _add(rows, costs, excess, leaving, -1.0) + _add(rows, costs, excess, joining, 1.0)
        if change + penalties[joining] - penalties[leaving] < 0:
            order[swaps[n, 0]], order[swaps[n, 1]] = joining, leaving
        else:
            _add(rows, costs, excess, joining, -1.0)
            _add(rows, costs, excess, leaving, 1.0)
