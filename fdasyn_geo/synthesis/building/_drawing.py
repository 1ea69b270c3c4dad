"""Draw trips by their weights, balanced so that their totals are those of the weighted pool."""

import numpy as np
from scipy import sparse

from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.fitting import Rows, rows_of, with_values

_OFFERS = 12  # of an exchange, for each trip
_MOST_OFFERS = 300_000  # in a set that needs more, chance is small beside the noise
_SMALL_CELL = 2.0  # trips, added to each variance so that a cell near zero does not rule


def balanced(
    tables: list[sparse.csr_array], weights: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Rows in random order. Each table, (candidates, cells), counts about as much as the others."""
    costs = []
    for table in tables:
        sizes = weights @ with_values(table, abs(table.data)) + 1e-150
        squares = weights @ with_values(table, table.data**2)
        variances = count * squares + _SMALL_CELL * (squares / sizes) ** 2 + 1e-150
        costs.append(1 / variances / max(np.sum(count * squares / variances), 1))
    joined, chosen = (
        sparse.hstack(tables, "csr"),
        rng.permutation(drawn_evenly(weights, count, rng)),
    )
    excess = (np.bincount(chosen, minlength=len(weights)) - count * weights) @ joined
    offered = rng.permutation(drawn_evenly(weights, min(_OFFERS * count, _MOST_OFFERS), rng))
    _exchange(rows_of(joined), np.concatenate(costs), excess, chosen, offered)
    return chosen


@compiled
def _add(rows: Rows, costs: Floats, excess: Floats, row: int, sign: float) -> float:
    """Add or remove one candidate, and return the change in the chi-square."""
    offsets, columns, values = rows
    change = 0.0
    for entry in range(offsets[row], offsets[row + 1]):
        column, value = columns[entry], sign * values[entry]
        change += costs[column] * value * (2 * excess[column] + value)
        excess[column] += value
    return change


@compiled
def _exchange(rows: Rows, costs: Floats, excess: Floats, chosen: Ints, offered: Ints) -> None:
    for n, joining in enumerate(offered):
        leaving = chosen[n % len(chosen)]
        if _add(rows, costs, excess, leaving, -1.0) + _add(rows, costs, excess, joining, 1.0) < 0:
            chosen[n % len(chosen)] = joining
        else:
            _add(rows, costs, excess, joining, -1.0)
            _add(rows, costs, excess, leaving, 1.0)
