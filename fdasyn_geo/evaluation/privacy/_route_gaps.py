"""The nearest route in another set, found with a tree."""

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

_PARTS = 5


def nearest_routes(queries: Floats, routes: Floats, runner: Runner) -> tuple[Floats, Ints]:
    """For each query, the least mean distance between matching points, and that route's row.

    The result is exact. Means of stretches of two routes are no farther apart than their points
    are on average, so the tree's distance bounds the gap, and says when to stop looking.
    """
    work = partial(_search, queries, routes, cKDTree(_sketch(routes)))
    parts = runner.map("Finding the nearest trips", work, blocks(len(queries), 1_000))
    gaps, rows = (np.concatenate(column) for column in zip(*parts, strict=True))
    return gaps, rows


def _sketch(routes: Floats) -> Floats:
    return np.asarray(
        routes.reshape(len(routes), _PARTS, -1, 2).mean(axis=2).reshape(len(routes), -1)
    )


def _search(queries: Floats, routes: Floats, tree: cKDTree, block: slice) -> tuple[Floats, Ints]:
    queries = queries[block]
    gaps, rows = np.empty(len(queries)), np.empty(len(queries), dtype=np.int64)
    pending, width = np.arange(len(queries)), 16
    while len(pending):
        width = min(width, len(routes))
        bounds, found = tree.query(_sketch(queries[pending]), np.arange(1, width + 1), p=1)
        gaps[pending], rows[pending] = _least_gaps(queries[pending], routes, found)
        unsure = bounds[:, -1] / (_PARTS * np.sqrt(2)) < gaps[pending]
        pending, width = pending[unsure & (width < len(routes))], 6 * width
    return gaps, rows


@compiled
def _least_gaps(queries: Floats, routes: Floats, candidates: Ints) -> tuple[Floats, Ints]:
    totals, rows = np.full(len(queries), np.inf), np.zeros(len(queries), dtype=np.int64)
    for n in range(len(queries)):
        for row in candidates[n]:
            total = 0.0
            for i in range(queries.shape[1]):
                east, north = (
                    queries[n, i, 0] - routes[row, i, 0],
                    queries[n, i, 1] - routes[row, i, 1],
                )
                total += np.sqrt(east * east + north * north)
                if total >= totals[n]:
                    break
            if total < totals[n]:
                totals[n], rows[n] = total, row
    return totals / queries.shape[1], rows
