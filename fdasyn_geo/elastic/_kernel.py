"""Alignment of piecewise-constant SRVFs by dynamic programming, LANES pairs at a time.

SRVFs are (curves, cells, axes). A warp has one value a sample, and is linear in between.
"""

import numpy as np

from fdasyn_geo.elastic._simd import GRAM, LANES, REACH, SCORE, STEPS, fill_gram, relax, step_terms
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints

# Below this share of |q1|² + |q2|², a squared distance has lost too many float32 digits.
CANCELLATION = 0.01

_STEPS = np.array(STEPS)
_TERMS = [term for step in STEPS for term in step_terms(*step)]
_TERM_BOUNDS = np.cumsum([0] + [len(step_terms(*step)) for step in STEPS])
_TERM_CELLS = np.array([term[:2] for term in _TERMS])
_TERM_WEIGHTS = np.array([term[2] for term in _TERMS], dtype=np.float32)


@compiled
def _aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(size + 16, dtype=np.float32)
    skip = (64 - raw.ctypes.data % 64) % 64 // 4
    return raw[skip : skip + size]


@compiled
def _pack(srvf: Floats, lanes: Floats, lane: int) -> float:
    """Copy an SRVF into a lane at unit size, safe from overflow. Returns its former size."""
    values, out = srvf.reshape(-1), lanes.reshape(-1)
    even = odd = 0.0
    for n in range(np.uint64(values.size // 2)):
        even += values[n + n] ** 2
        odd += values[n + n + np.uint64(1)] ** 2
    size = np.sqrt(even + odd + values.size % 2 * values[-1] ** 2)
    factor = 1 / size if size > 0 else 0.0
    for n in range(np.uint64(values.size)):
        out[n * np.uint64(LANES) + np.uint64(lane)] = values[n] * factor
    return float(size)


@compiled
def _trace(table: Floats, lane: int, back: Ints, warp: Floats) -> None:
    """Recover a lane's path from the scores: cheaper than recording a choice at every node."""
    cells, width, flat = len(warp) - 1, table.shape[1], table.reshape(-1)
    i = j = cells
    warp[i] = 1.0
    while i > 0:
        node = ((i + REACH) * width + j + REACH) * 2 * LANES + lane
        best, chosen = np.float32(-np.inf), 0
        for step in range(len(_STEPS)):
            origin = node - (_STEPS[step, 0] * width + _STEPS[step, 1]) * 2 * LANES
            score = flat[np.uint64(origin)]
            for term in range(_TERM_BOUNDS[step], _TERM_BOUNDS[step + 1]):
                score += _TERM_WEIGHTS[term] * flat[np.uint64(node - back[term])]
            if score > best:
                best, chosen = score, step
            if score >= flat[np.uint64(node)]:
                break
        a, b = _STEPS[chosen]
        for u in range(1, a + 1):
            warp[i - u] = (j - u * b / a) / cells
        i, j = i - a, j - b


@compiled
def residual(reference: Floats, srvf: Floats, warp: Floats) -> float:
    """The exact L² distance between `reference` and `srvf` under `warp`, with no cancellation."""
    cells, axes = reference.shape
    total = 0.0
    for i in range(cells):
        low, high = warp[i] * cells, warp[i + 1] * cells
        if high <= low:
            for axis in range(axes):
                total += reference[i, axis] ** 2
            continue
        root = np.sqrt(high - low)
        for j in range(int(low), min(int(np.ceil(high)), cells)):
            square = 0.0
            for axis in range(axes):
                square += (reference[i, axis] - root * srvf[j, axis]) ** 2
            total += square * (min(high, j + 1) - max(low, j)) / (high - low)
    return float(np.sqrt(total / cells))


@compiled
def _plain_distance(reference: Floats, srvf: Floats) -> float:
    total = 0.0
    for i in range(reference.shape[0]):
        for axis in range(reference.shape[1]):
            total += (reference[i, axis] - srvf[i, axis]) ** 2
    return float(np.sqrt(total / len(reference)))


@compiled
def _sweep(table: Floats, left: Floats, right: Floats, band: Ints, axes: tuple[int, ...]) -> None:
    for i in range(1, len(band)):
        for j in range(max(band[i - 1, 0] - 1, 0), min(band[i, 1] + 1, len(right))):
            fill_gram(table, left, right, i - 1, j, axes)
        for j in range(band[i, 0], band[i, 1] + 1):
            relax(table, i, j)


@compiled
def _solve(
    first: Floats,
    second: Floats,
    rows: Ints,
    columns: Ints,
    axes: tuple[int, ...],
    band: Ints,
    distances: Floats,
    warps: Floats,
) -> None:
    cells, width = first.shape[1], first.shape[1] + 1 + REACH
    table = _aligned_zeros(width * width * 2 * LANES).reshape(width, width, 2, LANES)
    for i in range(width):
        for j in range(width):
            for lane in range(LANES):
                table[i, j, SCORE, lane] = 0.0 if i == j == REACH else -np.inf
    left = _aligned_zeros(cells * len(axes) * LANES).reshape(cells, len(axes), LANES)
    right = _aligned_zeros(cells * len(axes) * LANES).reshape(cells, len(axes), LANES)
    back = np.empty(len(_TERM_CELLS), dtype=np.int64)
    for term in range(len(back)):
        back[term] = ((_TERM_CELLS[term, 0] * width + _TERM_CELLS[term, 1]) * 2 - GRAM) * LANES
    sizes, scratch = np.zeros((2, LANES)), np.empty(cells + 1)

    for start in range(0, len(rows), LANES):
        used = min(LANES, len(rows) - start)
        for lane in range(used):
            pair = start + lane
            if start == 0 or rows[pair] != rows[pair - LANES]:
                sizes[0, lane] = _pack(first[rows[pair]], left, lane)
            sizes[1, lane] = _pack(second[columns[pair]], right, lane)
        _sweep(table, left, right, band, axes)
        for lane in range(used):
            pair = start + lane
            energy = sizes[0, lane] ** 2 + sizes[1, lane] ** 2
            inner = table[width - 1, width - 1, SCORE, lane] * sizes[0, lane] * sizes[1, lane]
            distances[pair] = np.sqrt(max(energy - 2 * inner, 0.0) / cells)
            small = energy - 2 * inner <= CANCELLATION * energy
            warp = warps[pair] if len(warps) else scratch
            if small or len(warps):
                _trace(table, lane, back, warp)
            if small:
                reference, srvf = first[rows[pair]], second[columns[pair]]
                distances[pair] = residual(reference, srvf, warp)
                unwarped = _plain_distance(reference, srvf)
                if unwarped <= distances[pair]:  # float32 cannot rank paths this close
                    distances[pair] = unwarped
                    for i in range(cells + 1):
                        warp[i] = i / cells


def reachable_band(cells: int) -> Ints:
    """For each row, the first and last column that a path from corner to corner can visit."""
    i = np.arange(cells + 1)
    low = np.maximum(-(-i // REACH), cells - REACH * (cells - i))
    return np.column_stack([low, low[::-1] * -1 + cells])


def align_pairs(
    first: Floats, second: Floats, rows: Ints, columns: Ints, *, with_warps: bool
) -> tuple[Floats, Floats]:
    """Amplitude distances and, if asked, warps of `second[columns]` onto `first[rows]`."""
    _, cells, axes = first.shape
    distances = np.empty(len(rows))
    warps = np.empty((len(rows) if with_warps else 0, cells + 1))
    _solve(
        np.require(first, np.float64, ["C", "W"]),
        np.require(second, np.float64, ["C", "W"]),
        np.require(rows, np.int64, ["C", "W"]),
        np.require(columns, np.int64, ["C", "W"]),
        (0,) * axes,
        reachable_band(cells),
        distances,
        warps,
    )
    return distances, warps


@compiled
def warp_srvfs(srvfs: Floats, columns: Ints, warps: Floats) -> Floats:
    """(q ∘ γ)·√γ′ for each `srvfs[columns]`, averaged over each cell.

    The average is the L² projection onto the grid, so a mean of these minimises the exact
    Karcher objective for the given warps.
    """
    _, cells, axes = srvfs.shape
    warped = np.zeros((len(columns), cells, axes))
    for pair in range(len(columns)):
        srvf, out = srvfs[columns[pair]], warped[pair]
        for i in range(cells):
            low, high = warps[pair, i] * cells, warps[pair, i + 1] * cells
            if high <= low:
                continue
            factor = 1 / np.sqrt(high - low)
            for j in range(int(low), min(int(np.ceil(high)), cells)):
                share = factor * (min(high, j + 1) - max(low, j))
                for axis in range(axes):
                    out[i, axis] += share * srvf[j, axis]
    return warped
