"""Small array helpers that numpy lacks, or types wrongly."""

import numpy as np

from fdasyn_geo.support.types import Floats, Ints


def sums_by(codes: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values of each code from 0, and of at least `size` codes."""
    return np.asarray(np.bincount(codes, values, size), dtype=np.float64)


def codes_of(values: Ints) -> Ints:
    """0, 1, 2 … in place of the distinct values, in the same shape."""
    return np.unique(values, return_inverse=True)[1].reshape(values.shape)


def distinct(values: Ints) -> Ints:
    """In order. Where there are many, `np.unique` takes several times as long as sorting."""
    ordered = np.sort(values, axis=None)
    return np.asarray(ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0])


def distinct_rows(table: Ints) -> Ints:
    """As `np.unique` along the first axis, which compares rows as slowly as text."""
    ordered = table.take(np.lexsort(table.T[::-1]), axis=0)
    return np.asarray(ordered[np.diff(ordered, axis=0, prepend=ordered[:1] - 1).any(axis=1)])


def rows_in(ordered: Ints, values: Ints) -> Ints:
    """The row of each value in a sorted array, or −1 if it is not there."""
    rows = np.searchsorted(ordered, values)
    return (
        np.where(np.append(ordered, -1)[rows] == values, rows, -1) if len(ordered) else 0 * rows - 1
    )
