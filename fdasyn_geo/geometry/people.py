"""Searches and counts in which each person counts once, however many rows they have."""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.support.arrays import distinct
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats, Ints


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
        distances = np.full((len(queries), count), np.inf)
        rows = np.zeros((len(queries), count), int)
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


def people_in(codes: Ints, people: Ints, size: int) -> Ints:
    """How many different people each code has."""
    span = int(people.max()) + 1
    return np.bincount(distinct(codes * span + people) // span, minlength=size)
