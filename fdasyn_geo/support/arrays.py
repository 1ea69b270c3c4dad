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


def quantiles_by(codes: Ints, values: Floats, weights: Floats, level: float, size: int) -> Floats:
    """The weighted quantile for each code from 0 to `size`, or NaN where there is no value.

    It is NumPy's usual one, were each value repeated as often as its weight holds the least weight.

    >>> codes, values, weights = np.array([[0, 0, 2, 2], [1, 2, 5, 9], [1, 1, 1, 3]])
    >>> quantiles_by(codes, values, weights, 0.5, 3)
    array([1.5, nan, 9. ])
    """
    result = np.full(size, np.nan)
    if len(codes):
        order = np.lexsort((values, codes))
        codes, values, weights = codes[order], values[order], weights[order]
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        counts = np.diff(firsts, append=len(codes))
        copies = weights / np.repeat(np.minimum.reduceat(weights, firsts), counts)
        copies = np.minimum(copies, 1e6)  # more would cost the sums below their digits
        lasts = np.cumsum(copies)
        ranks = np.column_stack([lasts - copies + 1, lasts]).ravel()
        low, high = ranks[2 * firsts], lasts[firsts + counts - 1]
        result[codes[firsts]] = np.interp(low + level * (high - low), ranks, np.repeat(values, 2))
    return result
