"""Clues from motion: whether a release goes as fast as a known trip did, and stops where it did."""

import numpy as np

from fdasyn_geo.evaluation.privacy._measures import GRAIN_M, Measures
from fdasyn_geo.evaluation.privacy._tree import NEIGHBOURS, means_of_first, nearest, tree_of
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats

_WIDEST_GAP = 1.0  # in log speed; one jam must not drown the rest of a trip
MOTION_ABOUT = [about for about in ("speeds by place", "stops") for _ in NEIGHBOURS]


def motion_clues(known: Measures, release: Measures) -> Floats:
    """(known trips, clues): low where the release is like a trip."""
    return np.hstack([_speed_gaps(known, release), _stop_gaps(known, release)])


def _speed_gaps(known: Measures, release: Measures) -> Floats:
    (trips, places, speeds), (_, others, theirs) = known.stretches, release.stretches
    tree, usual = tree_of(others), np.empty((len(places), len(NEIGHBOURS)))
    for block in blocks(len(places), 20_000):
        usual[block] = means_of_first(theirs[nearest(tree, places[block])[1]])
    gaps = np.minimum(np.abs(speeds[:, None] - usual), _WIDEST_GAP)
    return np.column_stack([sums_by(trips, gap) / np.bincount(trips) for gap in gaps.T])


def _stop_gaps(known: Measures, release: Measures) -> Floats:
    """A trip with no stop says nothing, and one with several says more."""
    (trips, places), others, count = known.stops, release.stops[1], len(known.trips)
    if not len(places) or not len(others):
        return np.zeros((count, len(NEIGHBOURS)))
    gaps = means_of_first(np.log(nearest(tree_of(others), places)[0] + GRAIN_M))
    stops = np.maximum(np.bincount(trips, minlength=count), 1)
    return np.column_stack([sums_by(trips, gap - gap.mean(), count) / stops**0.5 for gap in gaps.T])
