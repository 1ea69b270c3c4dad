"""Choose, among candidate trips, a set whose totals match those of many real people."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats, Ints

_SWEEPS = 30
_LEVELS = 5
_QUANTILES = np.array([*np.linspace(0, 1, 13)[1:-1], 0.96, 0.985])
_DAMPING = 30.0  # in people: totals over fewer than this pull weakly
_SHARERS = 3
_IMPORTANCE = {
    "visits": 0.6,
    "ends": 0.7,
    "hour": 2,
    "lengths": 3,
    "durations": 1,
    "speeds": 1,
    "by hour": 1,
    "mean": 30,
    "strays": 1.5,
}


@dataclass(frozen=True)
class Population:
    """Trips with local hours of departure."""

    tracks: Tracks
    hours: Floats


@dataclass
class Totals:
    """A table of what each candidate adds to each total, with a target and a cost for each."""

    real: Population
    people: Ints
    weights: Floats  # of the real trips; they sum to the number to choose
    habit: float  # how often a person usually repeats a place
    candidates: Population
    _columns: list[tuple[sparse.csr_array, Any, Floats]] = field(default_factory=list)

    def match_places(self, cell_m: float, crowd: int, rng: np.random.Generator) -> None:
        sides = (self.real.tracks, self.candidates.tracks)
        for shift in rng.random(2) + np.array(
            [[0.0, 0.0], [0.5, 0.5]]
        ):  # no one grid leaves a mark
            self._count("visits", crowd, *(_visits(side, cell_m, shift * cell_m) for side in sides))
        for level in range(_LEVELS):  # finer cells count only where they still hold a crowd
            size, shift = cell_m * 2.0 ** (1 - level), rng.random(2)
            for end in (0, 1):
                cells = (cell_keys(side.ends[:, end] + shift * size, size) for side in sides)
                self._count("ends", crowd, *map(_each, cells))

    def match_measures(self) -> None:
        sides = (self.real, self.candidates)
        hours = [side.hours.astype(np.int64) for side in sides]
        self._count("hour", _SHARERS, *map(_each, hours))
        # Cells multiply with the size of the set, and would drown these few totals.
        boost = max(len(self.people) / 1_000, 1) ** 0.5
        for name in ("lengths", "durations", "speeds"):
            real, made = (getattr(side.tracks, name) for side in sides)
            bins = [
                np.searchsorted(np.quantile(real, _QUANTILES), values) for values in (real, made)
            ]
            self._count(name, _SHARERS, *map(_each, bins), boost=boost)
            joint = (
                np.minimum(b // 4, 2) * 8 + hour // 3 for b, hour in zip(bins, hours, strict=True)
            )
            self._count("by hour", _SHARERS, *map(_each, joint))
            self._average("mean", made / np.average(real, weights=self.weights), 1)

    def discourage(self, strays: Floats) -> None:
        self._average("strays", strays, 0)

    def choose(self, rng: np.random.Generator) -> Ints:
        """The rows of the candidates that bring the weighted chi-square of the totals down."""
        columns, targets, costs = zip(*self._columns, strict=True)
        table, count = sparse.hstack(columns, format="csr"), round(self.weights.sum())
        order = rng.permutation(table.shape[0])
        excess = np.asarray(table[order[:count]].sum(axis=0)) - np.concatenate(targets)
        rows = (table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data)
        for _ in range(_SWEEPS):
            swaps = rng.integers([0, count], [count, len(order)], (len(order), 2))
            _exchange(rows, np.concatenate(costs), excess, order, swaps)
        return order[:count]

    def _count(self, kind: str, least: int, *sides: tuple[Ints, Ints], boost: float = 1) -> None:
        """Match counts by key. Keys of fewer than `least` people are pooled into one."""
        (trips, seen), (candidates, made) = sides
        keys, which = np.unique(seen, return_inverse=True)
        keys = keys[people_in(which, self.people[trips], len(keys)) >= least]
        size, codes, weights = len(keys) + 1, _positions(keys, seen), self.weights[trips]
        marks = (np.ones(len(made)), (candidates, _positions(keys, made)))
        # The variance of a total between samples of people: one person's repeats are mostly noise.
        pairs, each = np.unique(self.people[trips] * size + codes, return_inverse=True)
        noise = np.bincount(pairs % size, np.bincount(each, weights) ** 2, size)
        noise += _DAMPING * self.habit * np.sum(self.weights**2) / self.weights.sum()
        table = sparse.csr_array(marks, (len(self.candidates.tracks), size))
        self._columns.append(
            (table, np.bincount(codes, weights, size), boost * _IMPORTANCE[kind] / noise)
        )

    def _average(self, kind: str, values: Floats, target: float) -> None:
        count = self.weights.sum(keepdims=True)
        self._columns.append(
            (sparse.csr_array(values[:, None]), target * count, _IMPORTANCE[kind] / count)
        )


def _positions(keys: Ints, values: Ints) -> Ints:
    """The position of each value among the sorted keys, or one past their end."""
    return np.where(np.isin(values, keys), np.searchsorted(keys, values), len(keys))


def _each(keys: Ints) -> tuple[Ints, Ints]:
    return np.arange(len(keys)), keys


def _visits(tracks: Tracks, cell_m: float, shift: Floats) -> tuple[Ints, Ints]:
    """Each trip with each cell that it enters, once."""
    trips, cells = [], []
    for block in blocks(len(tracks), 5_000):
        dense = tracks.take(block).densified(cell_m / 4)
        keys, codes = np.unique(cell_keys(dense.xy + shift, cell_m), return_inverse=True)
        trip, code = np.divmod(np.unique(dense.owners * len(keys) + codes), len(keys))
        trips.append(trip + block.start)
        cells.append(keys[code])
    return np.concatenate(trips), np.concatenate(cells)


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
    rows: tuple[Ints, Ints, Floats], costs: Floats, excess: Floats, order: Ints, swaps: Ints
) -> None:
    for n in range(len(swaps)):
        leaving, joining = order[swaps[n, 0]], order[swaps[n, 1]]
        if _add(rows, costs, excess, leaving, -1.0) + _add(rows, costs, excess, joining, 1.0) < 0:
            order[swaps[n, 0]], order[swaps[n, 1]] = joining, leaving
        else:
            _add(rows, costs, excess, joining, -1.0)
            _add(rows, costs, excess, leaving, 1.0)
