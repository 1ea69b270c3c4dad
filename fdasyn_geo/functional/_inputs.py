"""Checks and grids for the plain arrays that users bring."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdasyn_geo.elastic.srvfs import finite_array
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints

_MOST_REFINEMENT = 4


@dataclass(frozen=True)
class Grid:
    """Moves curves between the user's grid and an even one that resolves its finest step."""

    given: Floats | None

    @classmethod
    def checked(cls, grid: ArrayLike | None, samples: int) -> "Grid":
        if grid is None:
            return cls(None)
        at = finite_array(grid, "grid")
        if at.shape != (samples,) or np.any(np.diff(at) <= 0):
            raise FdasynError(f"grid must hold {samples} increasing values, one for each sample.")
        at = (at - at[0]) / (at[-1] - at[0])
        return cls(None if np.allclose(at, np.linspace(0, 1, samples)) else at)

    def to_even(self, curves: Floats) -> Floats:
        if self.given is None:
            return curves
        cells = min(round(1 / np.diff(self.given).min()), _MOST_REFINEMENT * len(self.given), 500)
        even = np.linspace(0, 1, max(cells + 1, len(self.given)))
        # Pchip never overshoots, so positive and monotone components stay so.
        return np.ascontiguousarray(
            scipy.interpolate.PchipInterpolator(self.given, curves, axis=1)(even)
        )

    def from_even(self, curves: Floats) -> Floats:
        if self.given is None:
            return curves
        even = np.linspace(0, 1, curves.shape[1])
        return np.asarray(scipy.interpolate.PchipInterpolator(even, curves, axis=1)(self.given))


def group_codes(groups: ArrayLike, count: int) -> Ints:
    import pandas as pd

    labels = np.asarray(groups, dtype=object)
    if labels.shape != (count,) or pd.isna(labels).any():
        raise FdasynError(f"groups needs one label for each of the {count} curves, none missing.")
    return np.asarray(pd.factorize(labels)[0])


def chosen_rows(subset: ArrayLike | None, count: int) -> Ints:
    if subset is None:
        return np.arange(count)
    problem = f"subset must be positions below {count}, or one True or False a curve; not empty."
    try:
        rows: Ints = np.arange(count)[np.asarray(subset)]
    except IndexError as error:
        raise FdasynError(problem) from error
    if rows.ndim != 1 or not len(rows):
        raise FdasynError(problem)
    return rows


def square_distances(distances: ArrayLike, count: int) -> Floats:
    from scipy.spatial.distance import squareform

    matrix = finite_array(distances, "distances")
    if matrix.shape == (count * (count - 1) // 2,):
        matrix = squareform(matrix)
    if matrix.shape != (count, count) or matrix.min() < 0:
        raise FdasynError(f"distances must be a {count} × {count} table with no negative value.")
    return matrix


def require_neighbours(count: int, k: int, what: str = "curves") -> None:
    if count <= k:
        raise FdasynError(
            f"k={k} needs at least {k + 1} {what}, and there are {count}. Lower k or add {what}."
        )
