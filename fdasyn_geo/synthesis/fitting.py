"""Maximum-entropy weights that agree with many totals at once, each within its tolerance."""

import numpy as np
from scipy import sparse

from fdasyn_geo.support.jit import compiled, summing
from fdasyn_geo.support.types import Floats, Ints

_MEMORY = 8  # the steps that L-BFGS remembers

Rows = tuple[Ints, Ints, Floats]


def rows_of(table: sparse.csr_array) -> Rows:
    columns = table.indices.astype(np.int32, copy=False).view(np.uint32)
    return table.indptr.astype(np.int64), columns, table.data


def with_values(table: sparse.csr_array, values: Floats) -> sparse.csr_array:
    """The same cells with other values. Unlike `table**2`, it neither sorts nor copies them."""
    return sparse.csr_array((values, table.indices, table.indptr), table.shape, copy=False)


def entropy_fit(
    table: sparse.csr_array, prior: Floats, targets: Floats, tolerances: Floats, steps: int = 100
) -> tuple[Floats, Floats]:
    """Weights for the rows, which add up to one, and a term for each column.

    The weights w minimise KL(w, prior) + Σ (w · column − target)² / (2 tolerance). They have the
    form of a logit model, prior × exp(row · terms), and the terms are found from the dual.

    >>> table = sparse.csr_array(np.array([[1.0], [0], [0]]))
    >>> entropy_fit(table, np.ones(3), np.array([0.8]), np.array([1e-9]))[0].round(3).tolist()
    [0.8, 0.1, 0.1]
    """
    prior = prior / prior.sum()
    spreads = np.maximum(prior @ with_values(table, table.data**2) - (prior @ table) ** 2, 0)
    scales = (spreads + tolerances + 1e-300) ** -0.5
    # In single precision and without the empty columns, since the speed of memory sets the pace.
    offsets, columns, values = rows_of(table)
    used = np.zeros(len(scales), dtype=bool)
    used[columns] = True
    values = np.multiply(values, scales.astype(np.float32)[columns], dtype=np.float32)
    scaled = offsets, (np.cumsum(used) - 1).astype(np.uint32)[columns], values
    wanted, terms = ((targets * scales)[used], (tolerances * scales**2)[used]), np.zeros(len(used))
    weights, terms[used] = _minimised(scaled, prior, *wanted, steps)
    return weights, terms * scales


@compiled
def _dual(
    rows: Rows, prior: Floats, targets: Floats, tolerances: Floats, terms: Floats
) -> tuple[float, Floats, Floats]:
    """The dual's value and gradient at `terms`, and the weights that they give."""
    offsets, columns, values = rows
    utilities = _utilities(rows, terms)
    top = utilities.max()
    weights = prior * np.exp(utilities - top)
    value = top + np.log(weights.sum()) + _dot(terms, tolerances * terms / 2 - targets)
    weights /= weights.sum()
    gradient = tolerances * terms - targets
    for row in range(len(prior)):
        weight = weights[row]
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            gradient[columns[entry]] += values[entry] * weight
    return value, gradient, weights


@summing
def _utilities(rows: Rows, terms: Floats) -> Floats:
    offsets, columns, values = rows
    utilities = np.zeros(len(offsets) - 1)
    for row in range(len(utilities)):
        total = 0.0
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            total += values[entry] * terms[columns[entry]]
        utilities[row] = total
    return utilities


@compiled
def _minimised(
    rows: Rows, prior: Floats, targets: Floats, tolerances: Floats, steps: int
) -> tuple[Floats, Floats]:
    """L-BFGS (Liu and Nocedal, 1989), with a backtracking line search.

    SciPy's L-BFGS-B sums through BLAS. On 17,000 terms its last digits changed with the number of
    threads, so a seed would not fix the trips. It also took over twice as long.
    """
    terms = 0 * targets
    value, gradient, weights = _dual(rows, prior, targets, tolerances, terms)
    moves = [terms][:0]
    changes, unit = moves.copy(), 1 / np.sqrt(max(_dot(gradient, gradient), 1.0))
    for _ in range(steps):
        direction = _direction(gradient, moves, changes, unit)
        slope = _dot(direction, gradient)
        if not slope < -1e-12:
            break
        for _ in range(30):
            trial = _dual(rows, prior, targets, tolerances, terms + direction)
            if trial[0] <= value + 1e-4 * slope:
                break
            direction, slope = direction / 3, slope / 3
        change = trial[1] - gradient
        if not _dot(change, direction) > 0:
            break
        moves, changes = moves[1 - _MEMORY :], changes[1 - _MEMORY :]
        moves.append(direction)
        changes.append(change)
        unit = _dot(change, direction) / _dot(change, change)
        terms, (value, gradient, weights) = terms + direction, trial
    return weights, terms


@compiled
def _direction(gradient: Floats, moves: list[Floats], changes: list[Floats], unit: float) -> Floats:
    """The quasi-Newton step, by the two-loop recursion."""
    direction, parts = -gradient, np.zeros((len(moves), 2))
    for n in range(len(moves) - 1, -1, -1):
        parts[n, 0] = _dot(moves[n], changes[n])
        parts[n, 1] = _dot(moves[n], direction) / parts[n, 0]
        _add(direction, -parts[n, 1], changes[n])
    direction *= unit
    for n in range(len(moves)):
        _add(direction, parts[n, 1] - _dot(changes[n], direction) / parts[n, 0], moves[n])
    return direction


@compiled
def _add(total: Floats, factor: float, part: Floats) -> None:
    for n in range(len(total)):
        total[n] += factor * part[n]


@summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total
