"""How real trips move, and the questions about it: speeds, the rush hour, stops and pauses.

A *stop* is short, as at a junction, and a *pause* is long. A trip's speed includes its stops;
a link's speed includes neither.
"""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.distributions import SECONDS, SPEEDS, Bands
from fdasyn_geo.synthesis.model.questions import (
    LENGTH_CLASSES,
    harmonics,
    length_classes,
    passes,
    reach,
)
from fdasyn_geo.synthesis.model.tables import Entries, Question, averaging, counting
from fdasyn_geo.synthesis.model.travel import DIRECT, Travel

PAUSE_S = 120.0  # longer than the red phase of traffic lights
BRIEF_STOP_S = 10.0  # a halt to give way; the mean length of stops is measured against it
_USUAL_HALTS = 3  # of a trip
PAUSE_NORM = 2.0  # about that of a long pause's entries, which the bound must not cut
ROLES = 3  # of roads in the rush hour: quiet, busy and fast
OUTINGS = 2 * LENGTH_CLASSES
SPREAD = 0.45  # about that of log speeds in one set; dividing by it gives a trip a norm of one
GAP = 0.65  # the same for gaps that are cut off, as a share of the widest
_WIDEST = 1.2  # log speeds are cut off this far from the expected one, so a jam counts as slow
_FAST_KMH = 70.0  # from this limit up, a road jams like a motorway


@dataclass(frozen=True)
class Motion:
    """One row a trip, except for the halts."""

    tracks: Tracks  # on a clock that stands still in stops and pauses
    cruising: Floats  # the speed of its fastest stretches
    stops: Floats
    stop_seconds: Floats
    pause_seconds: Floats
    halt_trips: Ints  # for each stop and pause
    halt_xy: Floats
    halt_kinds: Ints  # 0 for a stop, and 1 for a pause

    @property
    def seconds(self) -> Floats:
        return self.tracks.durations + self.stop_seconds + 1e-3

    @property
    def speeds(self) -> Floats:
        return self.tracks.lengths / self.seconds

    @property
    def stop_shares(self) -> Floats:
        return np.asarray(np.minimum(self.stop_seconds / self.seconds, 1))


@dataclass(frozen=True)
class Observed(Travel):
    """Real trips. They never leave the gate."""

    motion: Motion
    log_speeds: Floats  # for each step of the routes


def cruising_speeds() -> Question[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.cruising), overlap=0.3)


def trip_speeds() -> Question[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.speeds), overlap=0.2)


def durations() -> Question[Observed]:
    def bins(trips: Observed) -> Ints:
        return SECONDS.of(trips.motion.seconds + trips.motion.pause_seconds)

    return counting(len(SECONDS), bins, overlap=0.2, total=1)


def outings(trips: Travel, lengths: Bands) -> Ints:
    """The class of each trip's length, apart for those that go straight to their end."""
    return np.asarray(2 * length_classes(lengths, trips.lengths) + (trips.shapes != DIRECT))


def speeds_by_kind(links: Links, typical_m: float, expected: Floats) -> Question[Observed]:
    """`expected`, (segments, links), has the log speeds that are known so far."""

    def entries(trips: Observed) -> Entries:
        routes = trips.routes
        values = routes.shares * reach(routes, typical_m) * _gaps(trips, expected)
        return routes.trips, links.kinds[routes.links], values

    return Question(len(links.kind_names), entries)


def speeds_by_link(
    links: Links, typical_m: float, expected: Floats, widest: float
) -> Question[Observed]:
    """Gaps are cut off at `widest`, and given in multiples of it."""

    def entries(trips: Observed) -> Entries:
        routes, gaps = trips.routes, np.clip(_gaps(trips, expected) * SPREAD / widest, -1, 1)
        return routes.trips, routes.links, passes(links, routes, typical_m) * gaps / GAP

    return Question(len(links), entries, identifying=True)


def roles_of(links: Links, busyness: Floats) -> Ints:
    """The busy links carry half of the travel."""
    order = np.argsort(busyness, kind="stable")
    travel = np.cumsum((busyness * links.lengths)[order])
    is_busy = busyness >= busyness[order][np.searchsorted(travel, travel[-1] / 2)]
    return np.where(links.speeds_kmh >= _FAST_KMH, 2, is_busy)


def rush_waves(trips: Travel, terms: int) -> Floats:
    """(trips, 2 + 4 terms): a level and the harmonics of the day, on weekdays, then at weekends."""
    waves = np.column_stack([np.full(len(trips), 0.3), harmonics(trips.clock, terms)])
    weekend = trips.weekend[:, None]
    return np.hstack([waves * (1 - weekend), waves * weekend])


def by_role(trips: Travel, roles: Ints, values: Floats) -> Floats:
    """(trips, roles): the mean over each trip of one value a step, where its link has that role."""
    routes = trips.routes
    cells = routes.trips * ROLES + roles[routes.links]
    return sums_by(cells, routes.shares * values, len(trips) * ROLES).reshape(-1, ROLES)


def rush(roles: Ints, expected: Floats, terms: int) -> Question[Observed]:
    def values(trips: Observed) -> Floats:
        gaps = by_role(trips, roles, _gaps(trips, expected))
        return np.asarray(gaps[:, :, None] * rush_waves(trips, terms)[:, None])

    return averaging(ROLES * (2 + 4 * terms), values)


def stopping() -> Question[Observed]:
    """The share of time in stops, its square, and that share times how brief the stops are."""

    def values(trips: Observed) -> Floats:
        motion, shares = trips.motion, trips.motion.stop_shares
        brevity = np.minimum(BRIEF_STOP_S * motion.stops / (motion.stop_seconds + 1e-9), 1)
        return np.column_stack([shares, shares**2, shares * brevity]) / SPREAD

    return averaging(3, values, overlap=0.3)


def pausing(lengths: Bands) -> Question[Observed]:
    return counting(OUTINGS, lambda t: np.where(t.motion.pause_seconds, outings(t, lengths), -1))


def pause_lengths() -> Question[Observed]:
    """The share of trips that pause, and that times the moments of log pauses in `PAUSE_S`."""

    def values(trips: Observed) -> Floats:
        seconds = trips.motion.pause_seconds
        logs = np.log(np.maximum(seconds / PAUSE_S, 1))
        return np.column_stack([seconds > 0, logs, logs**2 / 3]) / PAUSE_NORM

    return averaging(3, values, overlap=0.05)


def halts_at(links: Links, cells: Ints) -> Question[Observed]:
    """The stops in each cell, and then the pauses. `cells` has one for each node."""
    size = int(cells.max()) + 1

    def entries(trips: Observed) -> Entries:
        motion, nodes = trips.motion, links.graph.tree.query(trips.motion.halt_xy)[1]
        values = np.full(len(nodes), _USUAL_HALTS**-0.5)
        return motion.halt_trips, motion.halt_kinds * size + cells[nodes], values

    return Question(2 * size, entries, identifying=True)


def _gaps(trips: Observed, expected: Floats) -> Floats:
    routes = trips.routes
    return _cut(trips.log_speeds - expected[trips.segments[routes.trips], routes.links])


def _cut(gaps: Floats) -> Floats:
    return np.asarray(np.clip(gaps, -_WIDEST, _WIDEST) / SPREAD)
