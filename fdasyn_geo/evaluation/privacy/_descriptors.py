"""What an attacker measures on each trip.

Times and ratios are scaled to metres by the typical trip length, so that one Euclidean distance can
combine them with places.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdasyn_geo.evaluation.privacy._tree import tree_of
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.observing import motion_of
from fdasyn_geo.synthesis.model.waypoints import waypoints_of
from fdasyn_geo.trips.time_zones import DAY_S

GPS_NOISE_M = 10.0  # added to a distance before its logarithm, since smaller ones mean the same
_STRETCHES_A_TRIP, _STREET_POINTS_A_TRIP = 25, 80  # along a trip of the typical length
_MOST_STRETCHES, _MOST_STREET_POINTS = 300_000, 2_000_000  # in a set, to bound time and memory


@dataclass(frozen=True)
class Descriptors:
    trips: TripSet
    typical_m: float  # the median length of the trips that the attacker knows

    @cached_property
    def ends(self) -> Floats:
        """(trips, 4): the start, then the end."""
        return self.trips.tracks.ends.reshape(-1, 4)

    @cached_property
    def outline(self) -> Floats:
        """(trips, 8, 2): points at even steps of length."""
        return np.asarray(self.trips.routes[:, ::7])

    @cached_property
    def streets(self) -> Tracks:
        tracks = self.trips.tracks
        sparse_step = tracks.lengths.sum() / _MOST_STREET_POINTS
        return tracks.evenly_spaced(max(self.typical_m / _STREET_POINTS_A_TRIP, sparse_step))

    @cached_property
    def stretches(self) -> tuple[Ints, Floats, Floats]:
        """For each short stretch: its trip, its place with its heading, and the log speed."""
        tracks = self.trips.tracks
        step = max(self.typical_m / _STRETCHES_A_TRIP, tracks.lengths.sum() / _MOST_STRETCHES)
        points = tracks.evenly_spaced(step)
        rows = np.delete(np.arange(len(points.xy)), points.first)
        before, after, metres = points.xy[rows - 1], points.xy[rows], points.steps[rows]
        heading = 0.4 * step * (after - before) / (metres[:, None] + 1e-9)
        speeds = (metres + 1) / (points.differences(points.seconds)[rows] + 0.1)
        places = np.hstack([(before + after) / 2, heading])
        # Sorted by place, so that a search among them stays in the processor's cache.
        order = tree_of(places, leaf=64).rows
        return points.owners[rows][order], places[order], np.log(speeds)[order]

    @cached_property
    def waypoints(self) -> Ints:
        return waypoints_of(self.trips.tracks)

    @cached_property
    def stops(self) -> tuple[Ints, Floats]:
        """The trip and the place of each stop."""
        motion = motion_of(self.trips.tracks, self.waypoints, with_dips=False)
        return motion.halt_trips, motion.halt_xy

    @cached_property
    def legs(self) -> Floats:
        """(trips, legs, 4): where a trip is, and where it is a tenth of its length later."""
        routes = self.trips.routes
        return np.concatenate([routes[:, :-5:2], routes[:, 5::2]], axis=2)

    @cached_property
    def clock(self) -> Floats:
        """The time of day as a point on a circle, on which an hour is about half a typical trip."""
        angles = 2 * np.pi * self.trips.hours / 24
        return np.asarray(2 * self.typical_m * np.column_stack([np.cos(angles), np.sin(angles)]))

    @cached_property
    def days(self) -> Floats:
        return self.trips.tracks.starts[:, None] / DAY_S

    @cached_property
    def pace(self) -> Floats:
        tracks = self.trips.tracks
        return np.asarray(self.typical_m * np.log([tracks.speeds, tracks.durations]).T)

    @cached_property
    def shape(self) -> Floats:
        """The centred outline, which does not change if the trip is moved."""
        return as_one_point(self.outline - self.outline.mean(axis=1, keepdims=True))

    @cached_property
    def spans(self) -> Floats:
        """Distances from the start and from the end, which do not change if the trip is turned."""
        spans = [np.linalg.norm(self.outline - self.outline[:, [end]], axis=2) for end in (0, -1)]
        return as_one_point(np.hstack(spans))


def as_one_point(parts: Floats) -> Floats:
    """One row a trip, scaled so that distances are root mean squares over its parts."""
    return np.asarray(parts.reshape(len(parts), -1) / np.sqrt(parts.shape[1]))
