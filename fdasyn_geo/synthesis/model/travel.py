"""Trips in the form that queries take. Real and synthetic trips both have it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import offsets_of, ranges
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.time_zones import DAY_S

DIRECT, DETOUR, ROUND_TRIP = range(3)
SHAPES = 3
CIRCUITY = 1.25  # the usual length of a route over the straight-line distance
RETURN_M = 100.0  # a round trip ends nearer than this to its start
MAX_DIRECT_CIRCUITY = 1.7  # the layout of the streets alone rarely causes more
MAX_VIAS = 6  # the most turning points (*vias*) of one trip


def is_weekend(days: Ints) -> Ints:
    """Days count from 1 January 1970, a Thursday."""
    return np.asarray((days + 3) % 7 >= 5).astype(np.int64)


@dataclass(frozen=True)
class Routes:
    """Trip i takes the steps offsets[i]:offsets[i + 1], each some metres on one link."""

    links: Ints
    metres: Floats
    offsets: Ints

    @classmethod
    def none(cls, trips: int) -> "Routes":
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(trips + 1, dtype=np.int64))

    @classmethod
    def joined(cls, parts: "list[Routes]") -> "Routes":
        counts = np.concatenate([np.diff(part.offsets) for part in parts])
        links, metres = zip(*((part.links, part.metres) for part in parts), strict=True)
        return cls(np.concatenate(links), np.concatenate(metres), offsets_of(counts))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: Any) -> "Routes":
        counts = np.diff(self.offsets)[rows]
        steps = ranges(self.offsets[:-1][rows], counts)
        return Routes(self.links[steps], self.metres[steps], offsets_of(counts))

    @cached_property
    def trips(self) -> Ints:
        """The trip of each step."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(np.bincount(self.trips, self.metres, len(self)), dtype=np.float64)

    @cached_property
    def shares(self) -> Floats:
        """Each step's part of its trip's length."""
        return np.asarray(self.metres / (self.lengths[self.trips] + 1e-9))


@dataclass(frozen=True)
class Travel:
    """One row a trip. A winding one is a chain of direct legs between its turning points."""

    # (trips, MAX_VIAS + 2, 2): the start, the turning points, and the end repeated to fill the row
    waypoints: Floats
    nodes: Ints  # those of the network that are nearest to the waypoints
    vias: Ints  # the number of turning points
    lengths: Floats
    clock: Floats  # the start, in seconds since 1970 on the local clock
    segments: Ints  # see `Segments`
    routes: Routes

    @classmethod
    def at(cls, clock: Floats, segments: Ints) -> "Travel":
        """Trips that have only a start time and a segment, for the queries about time."""
        count = len(clock)
        nowhere = np.zeros((count, 2, 2)), np.zeros((count, 2), dtype=np.int64), 0 * segments
        return cls(*nowhere, np.zeros(count), clock, segments, Routes.none(count))

    def __len__(self) -> int:
        return len(self.clock)

    def take(self, rows: Any) -> "Travel":
        return Travel(*(getattr(self, field.name)[rows] for field in fields(Travel)))

    @property
    def ends(self) -> Floats:
        return self.waypoints[:, [0, -1]]

    @property
    def end_nodes(self) -> Ints:
        return self.nodes[:, [0, -1]]

    @cached_property
    def turning_points(self) -> tuple[Ints, Ints]:
        """The trip and the node of each."""
        trips, places = np.nonzero(np.arange(MAX_VIAS) < self.vias[:, None])
        return trips, self.nodes[trips, places + 1]

    @cached_property
    def legs(self) -> Floats:
        """(trips, MAX_VIAS + 1): the straight-line length of each leg, and zero after the last."""
        return norms(np.diff(self.waypoints, axis=1))

    @cached_property
    def spans(self) -> Floats:
        """The straight-line distance from each origin to its destination."""
        return norms(self.ends[:, 1] - self.ends[:, 0])

    @cached_property
    def shapes(self) -> Ints:
        return np.where(self.spans < RETURN_M, ROUND_TRIP, np.where(self.vias, DETOUR, DIRECT))

    @property
    def round_trips(self) -> Bools:
        return np.asarray(self.shapes == ROUND_TRIP)

    @cached_property
    def days(self) -> Ints:
        return (self.clock // DAY_S).astype(np.int64)

    @property
    def weekend(self) -> Ints:
        return is_weekend(self.days)
