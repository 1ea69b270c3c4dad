"""What can be asked of trips. Each trip's entries depend on that trip and public values alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.anchors import anchors_of
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.network import Network
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.private._cells import Cells
from fdasyn_geo.synthesis.timetable import DAY_S

_MOST_POINTS = 400  # along one trip
_ON_ROAD_M = 60.0
_METRES_A_KMH, _MAIN_ROAD_KMH = 0.8, 55.0

Entries = tuple[Ints, Ints, Floats]  # trips, cells and values; a cell of −1 counts nowhere


@dataclass(frozen=True)
class Table:
    counts: Floats  # (groups, cells)
    deviation: float  # of the noise on each

    @property
    def pooled(self) -> tuple[Floats, float]:
        """The counts of all groups together, and the deviation of those."""
        return self.counts.sum(axis=0), self.deviation * len(self.counts) ** 0.5


@dataclass(frozen=True)
class Trips:
    tracks: Tracks
    clock: Floats  # each start on the local clock

    @cached_property
    def _anchors(self) -> tuple[Floats, Bools]:
        return anchors_of(self.tracks)

    @property
    def anchors(self) -> Floats:
        return self._anchors[0]

    @property
    def round_trips(self) -> Bools:
        return self._anchors[1]

    @property
    def spans(self) -> Floats:
        return norms(self.anchors[:, 1] - self.anchors[:, 0])

    @property
    def days(self) -> Ints:
        return (self.clock // DAY_S).astype(np.int64)

    @property
    def hours(self) -> Ints:
        return (self.clock % DAY_S // 3_600).astype(np.int64)


@dataclass(frozen=True)
class Question:
    size: int
    entries: Callable[[Trips], Entries]

    @classmethod
    def counting(cls, size: int, cells: Callable[[Trips], Ints]) -> "Question":
        """`cells` gives one cell for each trip, or a row of cells."""

        def entries(trips: Trips) -> Entries:
            found = cells(trips).reshape(len(trips.tracks), -1)
            return (
                np.repeat(np.arange(len(found)), found.shape[1]),
                found.ravel(),
                np.ones(found.size),
            )

        return cls(size, entries)


def passages(cells: Cells) -> Question:
    """The distance travelled in each cell, in sides of that cell."""

    def entries(trips: Trips) -> Entries:
        rows, xy, metres = _points_along(trips.tracks, float(np.quantile(cells.sides, 0.2)) / 2)
        found = cells.of(xy)
        return rows, found, metres / cells.sides[found]

    return Question(len(cells), entries)


def travel_by_class(roads: Network, unit_m: float) -> Question:
    """The distance travelled next to each class of road."""
    classes = np.full(len(roads.graph.xy) + 1, -1)
    order = np.argsort(np.nan_to_num(roads.tags.speeds_kmh[roads.graph.links]), kind="stable")
    classes[roads.graph.targets[order]] = roads.edge_classes[order]
    # GPS on a main road scatters onto its side streets, so the faster road wins a near tie.
    speeds = np.zeros(len(classes))
    np.fmax.at(speeds, roads.graph.targets, roads.tags.speeds_kmh[roads.graph.links])
    handicaps = -_METRES_A_KMH * np.minimum(speeds, _MAIN_ROAD_KMH)

    def entries(trips: Trips) -> Entries:
        rows, xy, metres = _points_along(trips.tracks, unit_m / 20)
        gaps, nodes = roads.graph.tree.query(xy, 5, distance_upper_bound=_ON_ROAD_M)
        best = nodes[np.arange(len(xy)), np.argmin(gaps + handicaps[nodes], axis=1)]
        return rows, classes[best], metres / unit_m

    return Question(len(roads.class_names), entries)


def _points_along(tracks: Tracks, step_m: float) -> tuple[Ints, Floats, Floats]:
    """Each point's trip, position, and the metres that it stands for."""
    counts = np.clip(np.ceil(tracks.lengths / step_m), 1, _MOST_POINTS).astype(np.int64)
    rows, metres = np.repeat(np.arange(len(tracks)), counts), tracks.lengths / counts
    xy = _midpoints(tracks.xy, tracks.steps, tracks.offsets, offsets_of(counts), metres)
    return rows, xy, metres[rows]


@compiled
def _midpoints(xy: Floats, steps: Floats, offsets: Ints, firsts: Ints, metres: Floats) -> Floats:
    """Unlike `Tracks.resampled`, no rounding error passes from one trip to the next."""
    points = np.empty((firsts[-1], 2))
    for trip in range(len(metres)):
        vertex, passed = offsets[trip] + 1, 0.0
        for n in range(firsts[trip + 1] - firsts[trip]):
            wanted = (n + 0.5) * metres[trip]
            while vertex < offsets[trip + 1] - 1 and passed + steps[vertex] < wanted:
                passed, vertex = passed + steps[vertex], vertex + 1
            share = min((wanted - passed) / max(steps[vertex], 1e-9), 1.0)
            for axis in range(2):
                before = xy[vertex - 1, axis]
                points[firsts[trip] + n, axis] = before + share * (xy[vertex, axis] - before)
    return points
