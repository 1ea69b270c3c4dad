"""Features from nearest neighbours: how far each known trip is from a release.

A *view* turns trips into points, such as their starts, or their ends with the time of day. A
feature is the mean log distance from a known trip's points to the release's k nearest, for each k
in NEIGHBOURS. Two more kinds compare the speed in each place, and the places of stops.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdasyn_geo.evaluation.privacy._descriptors import GPS_NOISE_M, Descriptors, as_one_point
from fdasyn_geo.evaluation.privacy._tree import NEIGHBOURS, means_of_first, nearest, tree_of
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.time_zones import DAY_S

_CACHED_POINTS = 30_000  # a larger tree does not stay in the processor's cache
_QUERIES_A_BLOCK = 20_000  # to bound the memory
_MAX_LOG_SPEED_GAP = 1.0  # so that one jam does not outweigh the rest of a trip


@dataclass(frozen=True)
class View:
    topic: str  # as the audit names it, where it says what gives a person away
    probes: Callable[[Descriptors], Floats]  # (trips, axes), or (trips, probes, axes)
    released: Callable[[Descriptors], Floats] | None = None  # if denser than the probes

    def features(self, known: Descriptors, release: Descriptors) -> Floats:
        probes = self.probes(known)
        axes = probes.shape[-1]
        points = (self.released or self.probes)(release).reshape(-1, axes)
        tree, queries = tree_of(points), probes.reshape(-1, axes)
        # Queries that are sorted by place visit the same nodes, which then stay in the cache.
        is_large = len(points) > _CACHED_POINTS
        order = tree_of(queries, leaf=256).rows if is_large else np.arange(len(queries))
        means = np.empty((len(queries), len(NEIGHBOURS)))
        for block in blocks(len(queries), _QUERIES_A_BLOCK):
            gaps = nearest(tree, queries.take(order[block], 0))[0]
            means[order[block]] = means_of_first(np.log(gaps + GPS_NOISE_M))
        return np.asarray(means.reshape(len(probes), -1, len(NEIGHBOURS)).mean(axis=1))


VIEWS = (
    View("routes", lambda m: as_one_point(m.outline)),
    View("routes", lambda m: m.ends),
    View("starts and ends", lambda m: m.ends[:, :2]),
    View("starts and ends", lambda m: m.ends[:, 2:]),
    View("starts and ends", lambda m: m.ends.reshape(-1, 2, 2)),
    View("streets", lambda m: m.trips.routes[:, 1::3], lambda m: m.streets.xy),
    View("streets", lambda m: m.legs[:, 1::3], lambda m: m.legs),
    View("times of day", lambda m: np.hstack([m.ends, m.clock])),
    View("times of day", lambda m: np.hstack([m.ends[:, :2], m.clock])),
    View("times of day", lambda m: m.clock),
    View("dates", lambda m: m.days * DAY_S * GPS_NOISE_M),  # to the second
    View("dates", lambda m: np.hstack([m.ends, m.days * m.typical_m])),
    View("speeds and durations", lambda m: m.pace),
    View("speeds and durations", lambda m: np.hstack([m.ends, m.pace])),
    View("shapes", lambda m: m.shape),
    View("shapes", lambda m: m.spans),
)
_TOPICS = [*(view.topic for view in VIEWS), "speeds by place", "stops"]
NEARNESS_TOPICS = [topic for topic in _TOPICS for _ in NEIGHBOURS]


def nearness(known: Descriptors, release: Descriptors) -> Floats:
    """(known trips, features): low where the release has much that is like a trip."""
    features = [view.features(known, release) for view in VIEWS]
    return np.hstack([*features, _speed_gaps(known, release), _stop_gaps(known, release)])


def _speed_gaps(known: Descriptors, release: Descriptors) -> Floats:
    """The mean gap in log speed between a trip's stretches and the release's nearest ones."""
    (trips, places, speeds), (_, others, theirs) = known.stretches, release.stretches
    tree, usual = tree_of(others), np.empty((len(places), len(NEIGHBOURS)))
    for block in blocks(len(places), _QUERIES_A_BLOCK):
        usual[block] = means_of_first(theirs[nearest(tree, places[block])[1]])
    gaps = np.minimum(np.abs(speeds[:, None] - usual), _MAX_LOG_SPEED_GAP)
    return np.column_stack([sums_by(trips, gap) / np.bincount(trips) for gap in gaps.T])


def _stop_gaps(known: Descriptors, release: Descriptors) -> Floats:
    """Σ centred log distance / √n over a trip's n stops, to the release's nearest stops."""
    (trips, places), others, count = known.stops, release.stops[1], len(known.trips)
    if not len(places) or not len(others):
        return np.zeros((count, len(NEIGHBOURS)))
    gaps = means_of_first(np.log(nearest(tree_of(others), places)[0] + GPS_NOISE_M))
    stops = np.maximum(np.bincount(trips, minlength=count), 1)
    return np.column_stack([sums_by(trips, gap - gap.mean(), count) / stops**0.5 for gap in gaps.T])
