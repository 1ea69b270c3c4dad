"""FDASynthesis on plain arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.elastic.srvfs import as_curves
from fdasyn_geo.functional import _inputs
from fdasyn_geo.functional.blend import Noise, blend
from fdasyn_geo.functional.neighbours import Neighbours, from_matrix, nearest
from fdasyn_geo.functional.weights import Weighting, warn_of_near_copies
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, DaskClient, Floats, Ints, Progress


def synthesize_curves(
    curves: ArrayLike,
    *,
    k: int = 6,
    alpha0: float = 7.0,
    delta: float = 1.0,
    weight_function: str = "exp",
    beta0: float = 1.0,
    grid: ArrayLike | None = None,
    subset: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    distances: ArrayLike | None = None,
    noise: bool | float = False,
    positive: Sequence[int] | None = None,
    monotone: Sequence[int] | None = None,
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
    shuffle: bool = True,
    search: str = "auto",
    aligner: str = "numba",
    seed: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
) -> Floats:
    """One synthetic curve for each real one: a random elastic mean of its k nearest others.

    This is Algorithm 1 of Burzacchi et al. `curves` is (curves, samples, dimensions) or
    (curves, samples), and the result has the same layout.

    Args:
        k, alpha0, delta: Neighbours, concentration of their weights, share of amplitude in D.
        weight_function, beta0: "exp" is g(x) = exp(−β₀x), and "hyperbola" is 1 / (1 + x).
        grid: Where the samples lie, if unevenly.
        subset: Positions or a mask of the curves to synthesize for. All serve as neighbours.
        groups: One label a curve; neighbours then come from the curve's own group.
        distances: D computed beforehand, square or condensed.
        noise: True adds a Gaussian process fitted to the aligned neighbours to the mean SRVF;
            a number sets its standard deviation.
        positive, monotone: Dimensions to keep so. By default, those that are so in all curves.
        shuffle: Shuffle rows, within groups. With False, row i is made for curve i.
        search: "exact", "index", or "auto", which is exact up to 3,000 curves.
        client: A dask.distributed Client. Its workers see the raw curves.

    >>> ramps = np.linspace(0, 1, 5) * np.arange(1, 9)[:, None]
    >>> synthesize_curves(ramps, k=3, seed=1).shape
    (8, 5)
    """
    metric = Metric(delta, aligner, rotation_invariant, scale_invariant)
    weighting = Weighting(alpha0, weight_function, beta0)
    k, rng, given = checks.integer("k", k, 1), checks.generator(seed), as_curves(curves)
    even_grid = _inputs.Grid.checked(grid, given.shape[1])
    rows = _inputs.chosen_rows(subset, len(given))
    codes = np.zeros(len(given), int) if groups is None else _inputs.group_codes(groups, len(given))
    matrix = None if distances is None else _inputs.square_distances(distances, len(given))
    steps = np.diff(given, axis=1)
    rising, falling = np.all(steps >= 0, axis=(0, 1)), np.all(steps <= 0, axis=(0, 1))
    detect = not rotation_invariant  # axes mean nothing when curves may turn
    kept_monotone = _axes("monotone", monotone, rising | falling, detect)
    kept_positive = _axes("positive", positive, np.all(given >= 0, axis=(0, 1)), detect)
    process = None
    if noise is not False:
        amplitude = None if noise is True else checks.number("noise", noise, 0)
        directions = np.where(rising, 1.0, -1.0) * kept_monotone
        process = Noise(amplitude, directions, int(rng.integers(2**63)))

    even = even_grid.to_even(given)
    searching, averaging = Runner(progress, client).stages(searching=2, averaging=1)
    found = _neighbours(metric, even, rows, codes, matrix, k, searching, search)
    weights = weighting.draw(found.distances, rng)
    warn_of_near_copies(weights)
    result = even_grid.from_even(blend(metric, even, found.indices, weights, averaging, process))
    for axis in np.flatnonzero(kept_positive):
        result[:, :, axis] = _lifted(result[:, :, axis], given[:, :, axis])
    if shuffle:
        for code in np.unique(codes[rows]):
            inside = np.flatnonzero(codes[rows] == code)
            result[inside] = result[rng.permutation(inside)]
    return result.reshape(len(rows), *np.shape(curves)[1:])


def _axes(name: str, asked: Sequence[int] | None, holds: Bools, detect: bool) -> Bools:
    if asked is None:
        return holds & detect
    chosen = np.zeros(len(holds), dtype=bool)
    for axis in asked:
        chosen[checks.integer(f"A dimension in {name}", axis, 0, len(holds) - 1)] = True
        if not holds[axis]:
            raise FdasynError(f"Dimension {axis} is not {name} in every curve. Take it off {name}.")
    return chosen


def _lifted(values: Floats, real: Floats) -> Floats:
    """Bend values below the real range up toward zero, smoothly and in order."""
    knee = real.min()
    if knee == 0:
        return np.maximum(values, 0)
    return np.where(values < knee, knee**2 / (2 * knee - np.minimum(values, knee)), values)


def _neighbours(
    metric: Metric,
    curves: Floats,
    rows: Ints,
    codes: Ints,
    matrix: Floats | None,
    k: int,
    runner: Runner,
    search: str,
) -> Neighbours:
    indices, distances = np.empty((len(rows), k), dtype=np.int64), np.empty((len(rows), k))
    used, sizes = np.unique(codes[rows], return_counts=True)
    for code, step in zip(used, runner.split(*sizes), strict=True):
        group, asking = np.flatnonzero(codes == code), codes[rows] == code
        _inputs.require_neighbours(
            len(group), k, "curves in each group" if codes.any() else "curves"
        )
        local = np.searchsorted(group, rows[asking])
        if matrix is None:
            whole = len(group) == len(curves)
            srvfs = metric.srvfs(curves if whole else curves[group])
            found = nearest(metric, srvfs, local, k, step, search)
        else:
            found = from_matrix(matrix[np.ix_(group, group)], local, k)
        indices[asking], distances[asking] = group[found.indices], found.distances
    return Neighbours(indices, distances)
