"""The nearest route in another set, found with a tree."""

from functools import partial

import numpy as np

from fdasyn_geo.evaluation.privacy._tree import Tree, gap_to_side, tree_of
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

_PARTS = 5  # a route's sketch is the centroids of this many equal stretches


def nearest_routes(queries: Floats, routes: Floats, runner: Runner) -> tuple[Floats, Ints]:
    """For each query, the least mean distance between matching points, and that route's row.

    The result is exact. By the triangle inequality, the mean distance between two sketches is a
    lower bound on that between their routes, so it can prune the search.
    """
    work = partial(_search, queries, routes, tree_of(_sketch(routes)))
    parts = runner.map("Finding the nearest trips", work, blocks(len(queries), 1_000))
    gaps, rows = (np.concatenate(column) for column in zip(*parts, strict=True))
    return gaps, rows


def _sketch(routes: Floats) -> Floats:
    centroids = routes.reshape(len(routes), _PARTS, -1, 2).mean(axis=2)
    return np.asarray(centroids.reshape(len(routes), -1))


def _search(queries: Floats, routes: Floats, tree: Tree, block: slice) -> tuple[Floats, Ints]:
    return _least_gaps(queries[block], _sketch(queries[block]), routes, tree)


@compiled
def _least_gaps(
    queries: Floats, sketches: Floats, routes: Floats, tree: Tree
) -> tuple[Floats, Ints]:
    points, order, nodes, boxes = tree
    gaps, rows = np.full(len(queries), np.inf), np.zeros(len(queries), dtype=np.int64)
    for n, sketch in enumerate(sketches):
        waiting = [(0.0, 0)]
        while waiting:
            bound, node = waiting.pop()
            first, stop, child = nodes[node]
            if bound >= gaps[n]:
                continue
            if child:
                one = (_gap_to_box(sketch, boxes, child), child)
                other = (_gap_to_box(sketch, boxes, child + 1), child + 1)
                waiting.append(other if one < other else one)
                waiting.append(one if one < other else other)
                continue
            for point in range(first, stop):
                if _gap_to_sketch(sketch, points, point) < gaps[n]:
                    gap = _gap(queries, n, routes, order[point])
                    if gap < gaps[n]:
                        gaps[n], rows[n] = gap, order[point]
    return gaps, rows


@inlined
def _gap_to_box(sketch: Floats, boxes: Floats, node: int) -> float:
    total = 0.0
    for x in range(0, 2 * _PARTS, 2):
        east = gap_to_side(sketch[x], boxes[node, x, 0], boxes[node, x, 1])
        north = gap_to_side(sketch[x + 1], boxes[node, x + 1, 0], boxes[node, x + 1, 1])
        total += np.sqrt(east**2 + north**2)
    return total / _PARTS


@inlined
def _gap_to_sketch(sketch: Floats, points: Floats, point: int) -> float:
    total = 0.0
    for x in range(0, 2 * _PARTS, 2):
        east, north = sketch[x] - points[x, point], sketch[x + 1] - points[x + 1, point]
        total += np.sqrt(east**2 + north**2)
    return total / _PARTS


@inlined
def _gap(queries: Floats, n: int, routes: Floats, row: int) -> float:
    total = 0.0
    for i in range(queries.shape[1]):
        east, north = queries[n, i, 0] - routes[row, i, 0], queries[n, i, 1] - routes[row, i, 1]
        total += np.sqrt(east**2 + north**2)
    return float(total / queries.shape[1])
