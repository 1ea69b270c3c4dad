"""The elastic distance and its options, over many pairs of SRVFs at once."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fdasyn_geo.elastic import _kernel
from fdasyn_geo.elastic.srvfs import inner, inverse_srvf, norms, srvf
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import import_extra
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

ALIGNERS = ("numba", "fdasrsf")
ROTATION_ROUNDS = 4  # of finding the best rotation and the best warp in turn


@dataclass(frozen=True)
class Metric:
    """D = δ·amplitude + (1 − δ)·phase."""

    delta: float = 1.0
    aligner: str = "numba"
    rotation_invariant: bool = False
    scale_invariant: bool = False

    def __post_init__(self) -> None:
        checks.number("delta", self.delta, 0, 1)
        if checks.choice("aligner", self.aligner, ALIGNERS) == "fdasrsf":
            import_extra("fdasrsf", "fdasrsf")

    def srvfs(self, curves: Floats) -> Floats:
        q = srvf(curves)
        if self.scale_invariant:
            size = np.sqrt(inner(q, q))[:, None, None]
            np.divide(q, size, out=q, where=size > 0)
        return q

    def pairs_per_task(self, srvfs: Floats) -> int:
        """About a tenth of a second of work: short enough for progress and Ctrl-C."""
        pairs = 8 if self.aligner == "fdasrsf" else 40_000
        pairs //= 8 if self.rotation_invariant else 1
        return max(1, int(pairs * min(1.0, (50 / srvfs.shape[1]) ** 2)))

    def align(
        self, first: Floats, second: Floats, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats]:
        """Amplitude distances, and the warps of `second[columns]` onto `first[rows]`."""
        if not self.rotation_invariant:
            return self._warp(first, second, rows, columns)
        reference, moving, each = first[rows], second[columns], np.arange(len(rows))
        best, best_warps = np.full(len(rows), np.inf), np.empty((len(rows), first.shape[1] + 1))
        warped = moving
        for _ in range(ROTATION_ROUNDS):
            turned = moving @ best_rotations(reference, warped)
            distances, warps = self._warp(reference, turned, each, each)
            better = distances < best
            best[better], best_warps[better] = distances[better], warps[better]
            warped = _kernel.warp_srvfs(moving, each, warps)
        return best, best_warps

    def register(
        self, first: Floats, second: Floats, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats]:
        """`second[columns]` as aligned to `first[rows]`, and the warps."""
        _, warps = self.align(first, second, rows, columns)
        aligned = _kernel.warp_srvfs(second, columns, warps)
        if self.rotation_invariant:
            aligned = aligned @ best_rotations(first[rows], aligned)
        return aligned, warps

    def distances(self, first: Floats, second: Floats, rows: Ints, columns: Ints) -> Floats:
        if self.delta == 1 and self.aligner == "numba" and not self.rotation_invariant:
            return _kernel.align_pairs(first, second, rows, columns, with_warps=False)[0]
        parts: list[Floats] = [np.empty(0)]
        for block in blocks(len(rows), self.pairs_per_task(first)):  # warps are large
            amplitude, warps = self.align(first, second, rows[block], columns[block])
            parts.append(self.mix(amplitude, phase_of(warps)))
        return np.concatenate(parts)

    def mix(self, amplitude: Floats, phase: Floats) -> Floats:
        return self.delta * amplitude + (1 - self.delta) * phase

    def matrix(self, first: Floats, second: Floats | None, runner: Runner) -> Floats:
        """All distances between two sets of SRVFs or, aligning each pair once, within one."""
        width = len(first if second is None else second)
        row_blocks = blocks(len(first), self.pairs_per_task(first) // width)
        work = partial(self._rows, first, second)
        result = np.concatenate(runner.map("Measuring distances", work, row_blocks))
        return result + result.T if second is None else result

    def _rows(self, first: Floats, second: Floats | None, block: slice) -> Floats:
        others = first if second is None else second
        wanted = np.ones((block.stop - block.start, len(others)), dtype=bool)
        rows, columns = np.nonzero(np.triu(wanted, block.start + 1) if second is None else wanted)
        result = np.zeros(wanted.shape)
        result[rows, columns] = self.distances(first, others, rows + block.start, columns)
        return result

    def _warp(
        self, first: Floats, second: Floats, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats]:
        if self.aligner == "numba":
            return _kernel.align_pairs(first, second, rows, columns, with_warps=True)
        distances, warps = np.empty(len(rows)), np.empty((len(rows), first.shape[1] + 1))
        for pair, (row, column) in enumerate(zip(rows, columns, strict=True)):
            warps[pair] = _reference_warp(first[row], second[column])
            distances[pair] = _kernel.residual(first[row], second[column], warps[pair])
        return distances, warps


def _reference_warp(reference: Floats, moving: Floats) -> Floats:
    functions = import_extra("fdasrsf.curve_functions", "fdasrsf")
    if np.array_equal(reference, moving) or not (reference.any() and moving.any()):
        return np.linspace(0, 1, len(reference) + 1)
    q1, q2 = (
        functions.curve_to_q(inverse_srvf(q).T.copy(), scale=False)[0] for q in (reference, moving)
    )
    return np.asarray(np.clip(functions.optimum_reparam_curve(q1, q2), 0, 1), dtype=float)


def warp_roots(warps: Floats) -> Floats:
    """ψ = √γ′, scaled to be a unit vector."""
    return np.sqrt(np.maximum(np.diff(warps, axis=-1), 0))


def phase_of(warps: Floats) -> Floats:
    """arccos ∫ψ, taken from the chord, which stays accurate near the identity."""
    roots = warp_roots(warps)
    chord = norms(roots - 1 / np.sqrt(roots.shape[-1]))
    return np.where(chord < 1e-12, 0.0, 2 * np.arcsin(chord / 2))


def best_rotations(reference: Floats, moving: Floats) -> Floats:
    """For each pair, the rotation R that brings `moving @ R` nearest to `reference` (Kabsch)."""
    left, _, right = np.linalg.svd(np.einsum("ntd,nte->nde", moving, reference))
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)
