"""The public functions of `elastic`: checked arrays in, arrays out."""

import numpy as np
from numpy.typing import ArrayLike

from fdasyn_geo.elastic.karcher import karcher_means, restore_pose
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.elastic.srvfs import as_curves, finite_array, require_same_shape
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Progress

_ONLY = np.zeros(1, dtype=np.int64)


def _pair(metric: Metric, first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    one, other = (as_curves(finite_array(curve, "A curve")[None]) for curve in (first, second))
    require_same_shape(one, other)
    return metric.srvfs(one), metric.srvfs(other)


def align(
    reference: ArrayLike,
    curve: ArrayLike,
    *,
    aligner: str = "numba",
    rotation_invariant: bool = False,
) -> Floats:
    """The warp γ for which `curve` ∘ γ best matches `reference`: one value in [0, 1] a sample.

    Curves are (samples, dimensions), or (samples,) in one dimension.

    >>> align([0, 2, 1, 0], [0, 2, 1, 0]).round(2).tolist()
    [0.0, 0.33, 0.67, 1.0]
    """
    metric = Metric(1.0, aligner, rotation_invariant)
    return np.asarray(metric.align(*_pair(metric, reference, curve), _ONLY, _ONLY)[1][0])


def distance(
    first: ArrayLike,
    second: ArrayLike,
    *,
    delta: float = 1.0,
    aligner: str = "numba",
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
) -> float:
    """D = δ·Dₐ + (1 − δ)·Dₚ between two curves. It ignores where they start.

    `delta=1` is the amplitude distance Dₐ = min ‖q₁ − (q₂ ∘ γ)√γ′‖, and `delta=0` the phase
    distance Dₚ = arccos ∫√γ′ of that warp (Srivastava and Klassen, 2016).

    >>> round(distance([0, 0.5, 1], [0, 2, 4]), 5)  # √4 − √1
    1.0
    """
    metric = Metric(delta, aligner, rotation_invariant, scale_invariant)
    return float(metric.distances(*_pair(metric, first, second), _ONLY, _ONLY)[0])


def distance_matrix(
    curves: ArrayLike,
    others: ArrayLike | None = None,
    *,
    delta: float = 1.0,
    aligner: str = "numba",
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
    progress: Progress | None = None,
) -> Floats:
    """`distance` between all `curves`, or from each of `curves` to each of `others`.

    >>> distance_matrix([[0, 0.5, 1], [0, 2, 4]]).round(5).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    metric = Metric(delta, aligner, rotation_invariant, scale_invariant)
    first, second = as_curves(curves), None
    if others is not None:
        second = as_curves(others, "others")
        require_same_shape(first, second)
        second = metric.srvfs(second)
    return metric.matrix(metric.srvfs(first), second, Runner(progress))


def karcher_mean(
    curves: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    aligner: str = "numba",
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
) -> Floats:
    """The curve that minimises Σ weight · Dₐ², started at the weighted mean of the starts.

    Weights are scaled to sum to one, and equal by default.

    >>> karcher_mean([[0, 0.5, 1], [2, 6.5, 11]]).round(5).tolist()  # ((√1 + √9) / 2)² long
    [1.0, 3.0, 5.0]
    """
    metric = Metric(1.0, aligner, rotation_invariant, scale_invariant)
    array = as_curves(curves)
    shares = np.ones(len(array)) if weights is None else finite_array(weights, "weights")
    if shares.shape != (len(array),) or shares.min() < 0 or shares.sum() == 0:
        raise FdasynError("weights needs one value a curve, none negative and not all zero.")
    shares = shares[None] / shares.sum()
    means = karcher_means(metric, metric.srvfs(array), np.arange(len(array))[None], shares)
    mean = restore_pose(metric, means.curves(), array[None], shares)
    return np.asarray(mean.reshape(np.shape(curves)[1:]))
