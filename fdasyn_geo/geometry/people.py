"""Count people, not rows."""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats, Ints

_EVEN_SHARE = 0.2  # spread evenly, so that nobody is in a mix in name only


class PeopleIndex:
    """Finds the nearest points that all belong to different people."""

    def __init__(self, points: Floats, people: Ints) -> None:
        self.tree, self.people = cKDTree(points), people

    def nearest(
        self, queries: Floats, count: int, without: Ints | None = None
    ) -> tuple[Floats, Ints]:
        """Distances and rows, both (queries, count), passing over the person in `without`.

        Where people run out, the distance is infinite.
        """
        distances, rows = (
            np.full((len(queries), count), np.inf),
            np.zeros((len(queries), count), int),
        )
        pending, width = np.arange(len(queries)), 2 * count
        while len(pending):
            width = min(width, self.tree.n)
            for block in blocks(len(pending), 500_000 // width):
                asking = pending[block]
                gaps, found = self.tree.query(queries[asking], np.arange(1, width + 1))
                owners = self.people[found]
                order = np.argsort(owners, axis=1, kind="stable")
                fresh = np.empty(found.shape, dtype=bool)
                firsts = np.diff(np.take_along_axis(owners, order, axis=1), axis=1, prepend=-1) != 0
                np.put_along_axis(fresh, order, firsts, axis=1)
                if without is not None:
                    fresh &= owners != without[asking, None]
                rank = np.cumsum(fresh, axis=1) - 1
                row, column = np.nonzero(fresh & (rank < count))
                distances[asking[row], rank[row, column]] = gaps[row, column]
                rows[asking[row], rank[row, column]] = found[row, column]
            if width == self.tree.n:
                break
            pending, width = pending[np.isinf(distances[pending, -1])], 3 * width
        return distances, rows


def capped(weights: Floats) -> Floats:
    """Rows of weights with none over a half. Zeros stay zero; each row needs three others."""
    even = (weights > 0) / np.sum(weights > 0, axis=1, keepdims=True)
    weights = weights / weights.sum(axis=1, keepdims=True)
    top, level = weights.max(axis=1, keepdims=True), even.max(axis=1, keepdims=True)
    share = np.maximum((top - 0.5) / np.maximum(top - level, 1e-9), _EVEN_SHARE)
    return np.asarray((1 - share) * weights + share * even)


def people_in(codes: Ints, people: Ints, size: int) -> Ints:
    """How many different people each code has."""
    span = int(people.max()) + 1
    return np.bincount(np.unique(codes * span + people) // span, minlength=size)


def cell_keys(xy: Floats, size: float) -> Ints:
    """One integer for each square of the given size."""
    cells = np.floor(xy / size).astype(np.int64)
    return np.asarray(cells[..., 0] * 2**31 + cells[..., 1])


def rank_within(codes: Ints) -> Ints:
    """0, 1, 2 … over the rows of each code."""
    order = np.argsort(codes, kind="stable")
    rank = np.empty(len(codes), dtype=np.int64)
    rank[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return rank
