"""The paper's permutation tests on the means and the covariance operators of two sets."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from fdasyn_geo.elastic.karcher import karcher_means
from fdasyn_geo.elastic.metric import Metric, warp_roots
from fdasyn_geo.elastic.srvfs import as_curves, inverse_srvf, require_same_shape, resample
from fdasyn_geo.functional._inputs import Grid
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints, Progress

COVARIANCE_DISTANCES = ("hilbert_schmidt", "operator", "trace", "square_root")

# Every split is treated alike, so the test is exact at any tolerance.
_MEAN_TOLERANCE = 1e-2


@dataclass(frozen=True)
class PermutationTest:
    """The observed distance, and the distances under shuffled labels."""

    statistic: float
    permuted: Floats = field(repr=False)

    @property
    def p_value(self) -> float:
        """Counts the observed split as one permutation, so it is never zero."""
        as_large = np.sum(self.permuted >= self.statistic * (1 - 1e-9) - 1e-12)
        return float((1 + as_large) / (1 + len(self.permuted)))


def mean_test(
    first: ArrayLike,
    second: ArrayLike,
    *,
    permutations: int = 500,
    delta: float = 1.0,
    grid: ArrayLike | None = None,
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
    realign: bool = True,
    seed: int | None = None,
    progress: Progress | None = None,
) -> PermutationTest:
    """Test that two sets of curves have one Karcher mean, by the distance D between their means.

    Like D, the test cannot see a constant offset. Without `realign`, the curves are aligned once,
    to the mean of both sets, and each side's mean averages those. The test stays exact, and takes
    a small part of the time.

    >>> curves = np.random.default_rng(0).normal(size=(30, 12)).cumsum(axis=1)
    >>> mean_test(curves, curves + 5 * np.arange(12), permutations=99, seed=1).p_value < 0.05
    True
    """
    metric = Metric(delta, "numba", rotation_invariant, scale_invariant)
    pooled, splits = _splits(first, second, grid, permutations, seed)
    srvfs = metric.srvfs(pooled)
    # The start must not depend on the labels, or the observed split would be special.
    everyone = np.arange(len(srvfs))
    start = metric.srvfs(_mean(metric, srvfs, everyone, srvfs.mean(axis=0, keepdims=True)))
    if realign:
        work = partial(_mean_distance, metric, srvfs, start)
    else:
        aligned, warps = metric.register(start, srvfs, np.zeros_like(everyone), everyone)
        work = partial(_average_distance, metric, aligned, warp_roots(warps))
    with threadpool_limits(1):
        values = Runner(progress).map("Testing the means", work, splits)
    return PermutationTest(values[0], np.array(values[1:]))


def covariance_test(
    first: ArrayLike,
    second: ArrayLike,
    *,
    permutations: int = 500,
    grid: ArrayLike | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> dict[str, PermutationTest]:
    """Test that two sets of curves have one covariance operator (Pigoli et al., 2014).

    Returns a test for each distance: "hilbert_schmidt", "operator", "trace" and "square_root".

    >>> curves = np.random.default_rng(0).normal(size=(30, 12)).cumsum(axis=1)
    >>> tests = covariance_test(curves, 9 * curves, permutations=99, seed=1)
    >>> tests["hilbert_schmidt"].p_value < 0.05
    True
    """
    pooled, splits = _splits(first, second, grid, permutations, seed)
    for rows in splits[0]:  # or a difference of means would pass for shared variation
        pooled[rows] -= pooled[rows].mean(axis=0)
    vectors = pooled.reshape(len(pooled), -1) / np.sqrt(pooled.shape[1])
    if vectors.shape[1] > len(vectors):  # the same operators, in the span of the data
        vectors = np.linalg.qr(vectors.T)[1].T
    with threadpool_limits(1):  # small matrices: threads serve better across permutations
        work = partial(_covariance_distances, vectors)
        values = np.array(Runner(progress).map("Testing the covariances", work, splits))
    return {
        name: PermutationTest(float(column[0]), column[1:])
        for name, column in zip(COVARIANCE_DISTANCES, values.T, strict=True)
    }


def _splits(
    first: ArrayLike, second: ArrayLike, grid: ArrayLike | None, permutations: int, seed: int | None
) -> tuple[Floats, list[list[Ints]]]:
    """The pooled curves and the rows of each side: the observed split, then shuffled ones."""
    one, other = as_curves(first, "first"), as_curves(second, "second")
    require_same_shape(one, other)
    if min(len(one), len(other)) < 2:
        raise FdasynError("A permutation test needs at least two curves in each set.")
    rng, total = checks.generator(seed), len(one) + len(other)
    count = checks.integer("permutations", permutations, 1, 100_000)
    orders = [np.arange(total), *(rng.permutation(total) for _ in range(count))]
    pooled = Grid.checked(grid, one.shape[1]).to_even(np.concatenate([one, other]))
    return pooled, [[np.sort(side) for side in np.split(order, [len(one)])] for order in orders]


def _mean(metric: Metric, srvfs: Floats, rows: Ints, start: Floats) -> Floats:
    weights = np.full((1, len(rows)), 1 / len(rows))
    means = karcher_means(
        metric, srvfs, rows[None], weights, start=start, tolerance=_MEAN_TOLERANCE
    )
    return means.curves()


def _mean_distance(metric: Metric, srvfs: Floats, start: Floats, split: list[Ints]) -> float:
    return _between(metric, np.concatenate([_mean(metric, srvfs, rows, start) for rows in split]))


def _between(metric: Metric, pair: Floats) -> float:
    srvfs = metric.srvfs(pair)
    return float(metric.distances(srvfs, srvfs, np.array([0]), np.array([1]))[0])


def _average_distance(metric: Metric, aligned: Floats, roots: Floats, split: list[Ints]) -> float:
    weights = np.zeros((2, len(aligned)))
    for side, rows in enumerate(split):
        weights[side, rows] = 1 / len(rows)
    paths = inverse_srvf(np.tensordot(weights, aligned, 1))
    warps = np.pad(np.cumsum((weights @ roots) ** 2, axis=1), ((0, 0), (1, 0)))
    return _between(metric, resample(paths, warps / warps[:, -1:], paths.shape[1]))


def _covariance_distances(vectors: Floats, split: list[Ints]) -> list[float]:
    one, other = (np.atleast_2d(np.cov(vectors[rows], rowvar=False)) for rows in split)
    spectrum = np.abs(np.linalg.eigvalsh(one - other))
    roots = np.linalg.norm(_square_root(one) - _square_root(other))
    return [float(np.linalg.norm(spectrum)), spectrum.max(), spectrum.sum(), float(roots)]


def _square_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
