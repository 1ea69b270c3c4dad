"""Trips as the tables see them. Real and candidate trips both take this form."""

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
CIRCUITY = 1.25  # the usual length of a route over the distance as the crow flies
RETURNING = 0.15  # of its length: a round trip ends nearer than this to its start
WINDING = 0.5  # the same for a detour; the streets alone rarely double a distance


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
    """One row a trip."""

    ends: Floats  # (trips, 2, 2)
    nodes: Ints  # (trips, 2): those of the network that are nearest to the ends
    lengths: Floats
    clock: Floats  # the start, in seconds since 1970 on the local clock
    segments: Ints  # see `Segments`
    routes: Routes

    @classmethod
    def at(cls, clock: Floats, segments: Ints) -> "Travel":
        """Departures alone, for the questions about time."""
        count = len(clock)
        nowhere = np.zeros((count, 2, 2)), np.zeros((count, 2), dtype=np.int64)
        return cls(*nowhere, np.zeros(count), clock, segments, Routes.none(count))

    def __len__(self) -> int:
        return len(self.clock)

    def take(self, rows: Any) -> "Travel":
        return Travel(*(getattr(self, field.name)[rows] for field in fields(Travel)))

    @cached_property
    def spans(self) -> Floats:
        return norms(self.ends[:, 1] - self.ends[:, 0])

    @cached_property
    def shapes(self) -> Ints:
        directness = self.spans / self.lengths
        return np.asarray(ROUND_TRIP - np.searchsorted([RETURNING, WINDING], directness))

    @property
    def round_trips(self) -> Bools:
        return np.asarray(self.shapes == ROUND_TRIP)

    @cached_property
    def days(self) -> Ints:
        return (self.clock // DAY_S).astype(np.int64)

    @property
    def weekend(self) -> Ints:
        return is_weekend(self.days)
