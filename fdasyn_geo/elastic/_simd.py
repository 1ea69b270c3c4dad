"""The two vector operations of the alignment kernel, emitted as LLVM IR.

Numba's auto-vectoriser keeps every partial sum in memory. Emitting vectors directly keeps a whole
cell of the dynamic programme in registers, and LLVM maps them to AVX, SSE or NEON.

The table has the shape (rows, columns, 2, LANES): for each grid node, the best score that reaches
it and the Gram entry of the cell that starts there, side by side for LANES pairs of curves.
"""

from math import sqrt
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
SCORE, GRAM = 0, 1

# A step (a, b) matches a cells of the reference with b cells of the other curve. The diagonal
# comes first so that it wins ties; the set is symmetric so that the distance is.
_SHALLOW = ((1, 2), (2, 3), (1, 3), (1, 4), (1, 6))
STEPS = ((1, 1), *(step for a, b in _SHALLOW for step in ((a, b), (b, a))))
REACH = max(max(step) for step in STEPS)

_INDEX = ir.IntType(64)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def step_terms(a: int, b: int) -> list[tuple[int, int, float]]:
    """The Gram cells under a step, as (rows back, columns back, weight).

    SRVFs are constant on cells, so the inner product along the step is exactly this weighted sum.
    """
    terms = []
    for u in range(a):
        for v in range(b):
            overlap = min((u + 1) * b, (v + 1) * a) - max(u * b, v * a)
            if overlap > 0:
                terms.append((a - u, b - v, overlap / sqrt(a * b)))
    return terms


class _Vectors:
    """A C-contiguous float32 array whose last axis is one vector."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self.builder = builder
        self.width = builder.extract_value(array.shape, 1)
        self.base = builder.bitcast(array.data, _VECTOR.as_pointer())

    def cell(self, row: Any, column: Any, size: int) -> Any:
        index = self.builder.add(self.builder.mul(row, self.width), column)
        return self.builder.gep(self.base, [self.builder.mul(index, _INDEX(size))], inbounds=True)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


@intrinsic
def fill_gram(_typing: Any, table: Any, first: Any, second: Any, i: Any, j: Any, axes: Any) -> Any:
    """Store the dot product of `first[i]` and `second[j]`, both (cells, axes, LANES).

    `axes` is a tuple with one item an axis: its length is part of the type, so the sum unrolls.
    """
    count = len(axes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, left, right = (
            _Vectors(context, builder, signature.args[n], values[n]) for n in range(3)
        )
        row, column = values[3:5]
        total = None
        for axis in range(count):
            x = builder.load(left.cell(row, _INDEX(axis), 1), align=4)
            y = builder.load(right.cell(column, _INDEX(axis), 1), align=4)
            total = builder.fmul(x, y) if total is None else _multiply_add(builder, x, y, total)
        cell = out.cell(builder.add(row, _INDEX(REACH)), builder.add(column, _INDEX(REACH)), 2)
        builder.store(total, builder.gep(cell, [_INDEX(GRAM)]), align=4)

    return types.void(table, first, second, types.int64, types.int64, axes), emit


@intrinsic
def relax(_typing: Any, table: Any, i: Any, j: Any) -> Any:
    """Store the best score at node (i, j) over all STEPS. The table is padded by REACH."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vectors = _Vectors(context, builder, signature.args[0], values[0])
        row, column = (builder.add(value, _INDEX(REACH)) for value in values[1:])

        def address(up: int, left: int, plane: int) -> Any:
            cell = vectors.cell(builder.sub(row, _INDEX(up)), column, 2)
            return builder.gep(cell, [_INDEX(plane - 2 * left)], inbounds=True)

        def load(up: int, left: int, plane: int) -> Any:
            return builder.load(address(up, left, plane), align=4)

        def constant(value: float) -> Any:
            return ir.Constant(_VECTOR, [value] * LANES)

        best = None
        for a, b in STEPS:
            terms, score = step_terms(a, b), load(a, b, SCORE)
            if min(a, b) == 1:
                # Equal weights: summed nearest first, the partial sums are shared between steps.
                total = load(1, 1, GRAM)
                for up, left, _ in reversed(terms[:-1]):
                    total = builder.fadd(total, load(up, left, GRAM))
                score = _multiply_add(builder, total, constant(terms[0][2]), score)
            else:
                for up, left, weight in terms:
                    score = _multiply_add(builder, load(up, left, GRAM), constant(weight), score)
            if best is not None:
                score = builder.select(builder.fcmp_ordered(">", score, best), score, best)
            best = score
        builder.store(best, address(0, 0, SCORE), align=4)

    return types.void(table, types.int64, types.int64), emit
