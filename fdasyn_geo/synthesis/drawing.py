"""Systematic and balanced sampling, which vary less by chance than independent draws."""

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.fitting import Rows, rows_of, with_values

_SWAPS_PER_TRIP = 12  # exchanges that are tried for each drawn trip
_MAX_SWAPS = 300_000  # in a draw that would need more, chance is small beside the noise
_SMALL_CELL = 2.0  # in trips; added to each variance, so that a near-empty cell does not dominate


def drawn_evenly(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows in proportion to their weights, by systematic sampling in a random order."""
    order = rng.permutation(len(weights))
    return np.asarray(order[drawn_in_order(weights[order], count, rng)])


def drawn_in_order(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic sampling: each run of neighbouring rows gets its expected count, to within one."""
    totals = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * totals[-1]
    return np.asarray(np.searchsorted(totals, marks))


def drawn_in_groups(weights: Floats, groups: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """A row of each wanted group, in proportion to the weights. `groups` has one for each row."""
    order, totals = np.argsort(groups, kind="stable"), sums_by(groups, weights)
    marks = wanted + even_shares(wanted, rng)
    rows = np.searchsorted(np.cumsum((weights / totals[groups])[order]), marks)
    offsets = offsets_of(np.bincount(groups))
    return np.asarray(order[np.clip(rows, offsets[wanted], offsets[wanted + 1] - 1)])


def even_shares(groups: Ints, rng: np.random.Generator) -> Floats:
    """A random share in (0, 1) for each row, evenly spaced within each group."""
    order = np.lexsort((rng.random(len(groups)), groups))
    ranks = np.argsort(order) - np.searchsorted(groups[order], groups)
    sizes = np.bincount(groups)
    return np.asarray((ranks + rng.random(len(sizes))[groups]) / sizes[groups])


def balanced(
    tables: list[sparse.csr_array], weights: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """A sample of rows whose totals in each table, (rows, cells), are near the weighted ones.

    It starts from a systematic sample, and accepts each random exchange that lowers the totals'
    chi-square. Each table counts about equally. The rows come in random order.
    """
    costs = []
    for table in tables:
        sizes = weights @ with_values(table, abs(table.data)) + 1e-150
        squares = weights @ with_values(table, table.data**2)
        variances = count * squares + _SMALL_CELL * (squares / sizes) ** 2 + 1e-150
        costs.append(1 / variances / max(np.sum(count * squares / variances), 1))
    joined = sparse.hstack(tables, "csr")
    chosen = rng.permutation(drawn_evenly(weights, count, rng))
    excess = (np.bincount(chosen, minlength=len(weights)) - count * weights) @ joined
    offered = rng.permutation(drawn_evenly(weights, min(_SWAPS_PER_TRIP * count, _MAX_SWAPS), rng))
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
