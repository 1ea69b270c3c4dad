"""Clues from nearness: how thinly a release covers each known trip, seen in many ways.

A *view* turns trips into points, such as their starts, or their ends with the time of day. A clue
is the mean log distance from a known trip's points to the release's nearest ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdasyn_geo.evaluation.privacy._measures import GRAIN_M, Measures, as_one_point
from fdasyn_geo.evaluation.privacy._motion import MOTION_ABOUT, motion_clues
from fdasyn_geo.evaluation.privacy._tree import NEIGHBOURS, means_of_first, nearest, tree_of
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.time_zones import DAY_S

_CACHED_POINTS = 30_000


@dataclass(frozen=True)
class View:
    about: str
    probes: Callable[[Measures], Floats]  # (trips, axes), or (trips, probes, axes)
    released: Callable[[Measures], Floats] | None = None  # if denser than the probes

    def clues(self, known: Measures, release: Measures) -> Floats:
        probes = self.probes(known)
        axes = probes.shape[-1]
        points = (self.released or self.probes)(release).reshape(-1, axes)
        tree, queries = tree_of(points), probes.reshape(-1, axes)
        # Neighbouring queries in a row find the tree in the processor's cache.
        is_large = len(points) > _CACHED_POINTS
        order = tree_of(queries, leaf=256).rows if is_large else np.arange(len(queries))
        means = np.empty((len(queries), len(NEIGHBOURS)))
        for block in blocks(len(queries), 20_000):
            gaps = nearest(tree, queries.take(order[block], 0))[0]
            means[order[block]] = means_of_first(np.log(gaps + GRAIN_M))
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
    View("dates", lambda m: m.days * DAY_S * GRAIN_M),  # to the second
    View("dates", lambda m: np.hstack([m.ends, m.days * m.typical_m])),
    View("speeds and durations", lambda m: m.pace),
    View("speeds and durations", lambda m: np.hstack([m.ends, m.pace])),
    View("shapes", lambda m: m.shape),
    View("shapes", lambda m: m.spans),
)
NEARNESS_ABOUT = [view.about for view in VIEWS for _ in NEIGHBOURS] + MOTION_ABOUT


def nearness(known: Measures, release: Measures) -> Floats:
    """(known trips, clues): low where the release has much that is like a trip."""
    return np.hstack(
        [*(view.clues(known, release) for view in VIEWS), motion_clues(known, release)]
    )
