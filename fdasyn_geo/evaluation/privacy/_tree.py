"""A k-d tree for the attacks, which ask for the 16 nearest points of millions.

SciPy's takes over twice as long for that, and its nodes are closed to compiled searches.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Floats, Ints

NEIGHBOURS = (1, 4, 16)  # a feature is a mean over each of these numbers of points
_DEEPEST = 128  # levels, and so the most nodes that wait in a search
_NEAREST, _LEAF = NEIGHBOURS[-1], 32
# From this many axes on, a neighbour may be up to 1 + ε times too far, as with SciPy's `eps`. That
# moves a feature by about 1%.
_MANY_AXES, _EPSILON = 4, 0.5
_NO_POINT = np.iinfo(np.int64).max


class Tree(NamedTuple):
    points: Floats  # (axes, points), such that those of a node lie side by side
    rows: Ints  # where each was given
    nodes: Ints  # the first point, the stop, and the first of two children, or 0 for a leaf
    boxes: Floats  # (nodes, axes, 2): the least and the greatest values


def tree_of(points: Floats, leaf: int = _LEAF) -> Tree:
    columns = np.array(points.T, dtype=np.float64, order="C")
    return Tree(columns, *_split(columns, leaf))


def nearest(tree: Tree, queries: Floats) -> tuple[Floats, Ints]:
    """The distances, in single precision, and the rows of each query's nearest points, in order.

    >>> nearest(tree_of(np.array([[0.0], [5], [2]])), np.array([[4.0]]))[1].tolist()
    [[1, 2, 0]]
    """
    slack = _EPSILON if queries.shape[1] >= _MANY_AXES else 0.0
    found = _nearest(tree, np.ascontiguousarray(queries, np.float64), (1 + slack) ** 2)
    found = found[:, : len(tree.rows)]
    squares = (found >> 32).astype(np.int32).view(np.float32)
    return np.sqrt(squares), tree.rows[found & 0xFFFFFFFF]


def means_of_first(values: Floats) -> Floats:
    """Of each row's first values, as many as each of NEIGHBOURS, or all that it has."""
    firsts = [values[:, :count] for count in NEIGHBOURS]
    return np.column_stack([np.einsum("ij->i", each) / each.shape[1] for each in firsts])


@compiled
def _split(points: Floats, leaf: int) -> tuple[Ints, Ints, Floats]:
    """Halves each box across its longest side, and reorders the points to match."""
    axes, count = points.shape
    rows, nodes, sides = np.arange(count), [(0, count, 0, 0)], [0.0][:0]
    node = 0
    while node < len(nodes):
        first, stop, _, depth = nodes[node]
        widest, width, cut = 0, 0.0, 0.0
        for axis in range(axes):
            low, high = np.inf, -np.inf
            for value in points[axis, first:stop]:
                low, high = value if value < low else low, value if value > high else high
            sides.append(low)
            sides.append(high)
            if high - low > width:
                widest, width, cut = axis, high - low, (low + high) / 2
        if stop - first > leaf and depth < _DEEPEST - 1:
            middle = _partition(points, rows, first, stop, widest, cut)
            middle = middle if first < middle < stop else (first + stop) // 2  # all are alike
            nodes[node] = (first, stop, len(nodes), depth)
            nodes.append((first, middle, 0, depth + 1))
            nodes.append((middle, stop, 0, depth + 1))
        node += 1
    return rows, np.array(nodes)[:, :3].copy(), np.array(sides).reshape(-1, axes, 2)


@inlined
def _partition(points: Floats, rows: Ints, first: int, stop: int, across: int, cut: float) -> int:
    while True:
        while first < stop and points[across, np.uint64(first)] < cut:
            first += 1
        while first < stop and not points[across, np.uint64(stop - 1)] < cut:
            stop -= 1
        if first == stop:
            return first
        one, other = np.uint64(first), np.uint64(stop - 1)
        rows[one], rows[other] = rows[other], rows[one]
        for axis in range(len(points)):
            points[axis, one], points[axis, other] = points[axis, other], points[axis, one]


@compiled
def gap_to_side(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0.0)


@compiled
def _entry_of(square: float, point: int) -> int:
    """Packs both into an integer that sorts by distance, so that ranking takes no branches."""
    return int(np.int64(np.float32(square).view(np.int32)) << 32 | point)


@compiled
def _square_in(entry: int) -> float:
    """Rounded down, or a search would visit each of the many points that tie at a dock."""
    if entry == _NO_POINT:
        return np.inf
    return float(np.int32(entry >> 32).view(np.float32)) * (1 - 2.0**-23)


@intrinsic
def _rank(_context: Any, table: Any, _row: Any, _entry: Any) -> Any:
    """Inserts an entry into a sorted row, whose last one drops out, with SIMD instructions."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        vector, lanes = (ir.VectorType(ir.IntType(bits), _NEAREST) for bits in (64, 32))
        data = context.make_array(table)(context, builder, arguments[0]).data
        row = builder.gep(builder.bitcast(data, vector.as_pointer()), [arguments[1]])
        held, zeros = builder.load(row, align=8), vector(None)
        entry = builder.insert_element(zeros, arguments[2], ir.IntType(32)(0))
        entry = builder.shuffle_vector(entry, zeros, lanes(None))
        before = builder.shuffle_vector(held, zeros, lanes([_NEAREST, *range(_NEAREST - 1)]))
        least = builder.select(builder.icmp_signed("<", held, entry), held, entry)
        ranked = builder.select(builder.icmp_signed(">", before, least), before, least)
        builder.store(ranked, row, align=8)

    return types.void(table, types.int64, types.int64), emit


@compiled
def _nearest(tree: Tree, queries: Floats, slack: float) -> Ints:
    """A box is skipped if `slack` times its squared distance is beyond the last point so far."""
    points, _, nodes, boxes = tree
    found = np.full((len(queries), _NEAREST), _NO_POINT)
    waiting, bounds = np.zeros(_DEEPEST + 1, dtype=np.int64), np.zeros(_DEEPEST + 1)
    squares, entries = np.empty(_LEAF), np.empty(_LEAF, dtype=np.int64)
    for query in range(len(queries)):
        worst, count = np.inf, 1
        waiting[0], bounds[0] = 0, 0.0
        while count:
            count -= 1
            node = np.uint64(waiting[count])
            if bounds[count] * slack >= worst:
                continue
            if nodes[node, 2]:
                child, one, other = nodes[node, 2], 0.0, 0.0
                left, right = np.uint64(child), np.uint64(child + 1)
                for axis in range(len(points)):
                    value = queries[query, axis]
                    one += gap_to_side(value, boxes[left, axis, 0], boxes[left, axis, 1]) ** 2
                    other += gap_to_side(value, boxes[right, axis, 0], boxes[right, axis, 1]) ** 2
                waiting[count], bounds[count] = child + (one < other), max(one, other)
                waiting[count + 1], bounds[count + 1] = child + (one >= other), min(one, other)
                count += 2
                continue
            for first in range(nodes[node, 0], nodes[node, 1], _LEAF):
                size = min(nodes[node, 1] - first, _LEAF)
                for n in range(_LEAF):
                    squares[n] = 0
                for axis in range(len(points)):
                    value = queries[query, axis]
                    for n in range(size):
                        squares[n] += (points[axis, np.uint64(first + n)] - value) ** 2
                kept = np.uint64(0)
                for n in range(size):
                    entries[kept] = _entry_of(squares[n], first + n)
                    kept += np.uint64(squares[n] < worst)
                for n in range(kept):
                    _rank(found, query, entries[n])
                worst = _square_in(found[query, _NEAREST - 1])
    return found
