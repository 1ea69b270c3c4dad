"""Draws with less chance variation than independent ones have."""

import numpy as np

from fdasyn_geo.geometry.tracks import ranges
from fdasyn_geo.support.types import Floats, Ints

_CURVE_BITS = 16


def drawn_evenly(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows in proportion to their weights, with no more chance variation than rounding needs."""
    order = rng.permutation(len(weights))
    return np.asarray(order[drawn_in_order(weights[order], count, rng)])


def drawn_in_order(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic sampling: every run of neighbouring rows gets its due too."""
    totals = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * totals[-1]
    return np.asarray(np.searchsorted(totals, marks))


def drawn_over_the_map(xy: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows in random order, such that every district gets its due."""
    cells = (xy - xy.min(axis=0)) / max(np.ptp(xy, axis=0).max(), 1e-9) * (2**_CURVE_BITS - 1)
    east, north = cells.astype(np.int64).T
    z_curve = np.zeros(len(xy), dtype=np.int64)
    for bit in range(_CURVE_BITS):
        z_curve |= (east >> bit & 1) << 2 * bit | (north >> bit & 1) << 2 * bit + 1
    order = np.argsort(z_curve, kind="stable")
    return rng.permutation(order[drawn_in_order(weights[order], count, rng)])


def even_shares(groups: Ints, rng: np.random.Generator) -> Floats:
    """A random share in (0, 1) for each row, evenly spaced within each group."""
    order = np.lexsort((rng.random(len(groups)), groups))
    ranks = np.argsort(order) - np.searchsorted(groups[order], groups)
    sizes = np.bincount(groups)
    return np.asarray((ranks + rng.random(len(sizes))[groups]) / sizes[groups])


def drawn_within(weights: Floats, offsets: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
    """Systematic sampling of counts[i] rows among offsets[i]:offsets[i + 1], for each i."""
    sizes = np.diff(offsets)
    totals = np.cumsum(weights / np.repeat(np.add.reduceat(weights, offsets[:-1]), sizes))
    groups = np.repeat(np.arange(len(counts)), counts)
    marks = (ranges(0 * counts, counts) + rng.random(len(counts))[groups]) / counts[groups]
    return np.clip(
        np.searchsorted(totals, groups + marks), offsets[groups], offsets[groups + 1] - 1
    )
