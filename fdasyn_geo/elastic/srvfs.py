"""Square-root velocity functions of piecewise-linear curves on an even grid over [0, 1]."""

import numpy as np
from numpy.typing import ArrayLike

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats

MAX_SAMPLES = 2_000  # the alignment table grows with the square: 260 MB a thread here


def finite_array(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise FdasynError(f"{name} must be a rectangular array of numbers.") from error
    if not np.isfinite(array).all():
        raise FdasynError(f"{name} holds NaN or infinite values. Remove or interpolate them.")
    return array


def as_curves(values: ArrayLike, name: str = "curves") -> Floats:
    """Checked (curves, samples, dimensions); a table (curves, samples) is one-dimensional."""
    curves = finite_array(values, name)
    if curves.ndim == 2:
        curves = curves[:, :, None]
    if curves.ndim != 3 or 0 in curves.shape or curves.shape[1] < 2:
        raise FdasynError(
            f"{name} must have the shape (curves, samples, dimensions) with at least two samples "
            f"a curve, not {np.shape(values)}."
        )
    if curves.shape[1] > MAX_SAMPLES:
        raise FdasynError(f"{name} has over {MAX_SAMPLES:,} samples a curve. Resample to fewer.")
    return curves


def require_same_shape(first: Floats, second: Floats) -> None:
    if first.shape[1:] != second.shape[1:]:
        raise FdasynError(
            f"The curves differ in (samples, dimensions): {first.shape[1:]} and "
            f"{second.shape[1:]}. Resample them to one grid."
        )


def srvf(curves: ArrayLike) -> Floats:
    """q = f′ / √|f′|, one value for each interval between samples, and zero where f rests.

    `curves` is (samples, dimensions) or (curves, samples, dimensions).

    >>> srvf([[0.0, 0.0], [2.0, 0.0], [2.0, 0.0]]).tolist()
    [[2.0, 0.0], [0.0, 0.0]]
    """
    array = finite_array(curves, "curves")
    if array.ndim < 2 or array.shape[-2] < 2:
        raise FdasynError("curves must end in the axes (samples, dimensions), with two samples.")
    velocity = np.diff(array, axis=-2) * (array.shape[-2] - 1)
    root = np.sqrt(norms(velocity))[..., None]
    return np.ascontiguousarray(np.divide(velocity, root, out=velocity, where=root > 0))


def inverse_srvf(srvfs: ArrayLike, start: ArrayLike = 0.0) -> Floats:
    """f = start + ∫ q|q|, the exact inverse of `srvf` given the first point.

    >>> inverse_srvf([[2.0, 0.0], [0.0, 0.0]], start=[1.0, 1.0]).tolist()
    [[1.0, 1.0], [3.0, 1.0], [3.0, 1.0]]
    """
    q = finite_array(srvfs, "srvfs")
    if q.ndim < 2:
        raise FdasynError("srvfs must end in the axes (intervals, dimensions).")
    path = np.cumsum(q * norms(q)[..., None], axis=-2) / q.shape[-2]
    path = np.concatenate([np.zeros_like(path[..., :1, :]), path], axis=-2)
    return np.asarray(path + np.atleast_1d(finite_array(start, "start"))[..., None, :])


def norms(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...d,...d->...", vectors, vectors)))


def inner(first: Floats, second: Floats) -> Floats:
    """The L² inner product of SRVFs. That of an SRVF with itself is its curve's length."""
    return np.asarray(np.einsum("...td,...td->...", first, second) / first.shape[-2])


@compiled
def resample(curves: Floats, positions: Floats, count: int) -> Floats:
    """Each curve at `count` even steps of its `positions`, which never fall along the curve."""
    out = np.empty((len(curves), count, curves.shape[2]))
    for n in range(len(curves)):
        at, j = positions[n], 0
        for i in range(count):
            goal = at[0] + (at[-1] - at[0]) * i / (count - 1)
            while j < len(at) - 2 and (at[j + 1] < goal or i == count - 1):
                j += 1
            span = at[j + 1] - at[j]
            share = min((goal - at[j]) / span, 1.0) if span > 0 else min(i, 1.0)
            for axis in range(curves.shape[2]):
                low, high = curves[n, j, axis], curves[n, j + 1, axis]
                out[n, i, axis] = low + share * (high - low)
    return out


def arc_lengths(curves: Floats) -> Floats:
    """The distance travelled at each sample of each curve."""
    return np.pad(np.cumsum(norms(np.diff(curves, axis=1)), axis=1), ((0, 0), (1, 0)))
