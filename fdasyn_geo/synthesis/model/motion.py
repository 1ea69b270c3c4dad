"""How real trips move, and the questions about it: speeds, the rush hour, paces and halts.

A halt is a *stop* if it is short, as at a junction, and else a *pause*. A speed includes neither.
A trip's *pace* is the log of its moving time over the sum of the usual times of its links.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import rows_in, sums_by
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import PACES, SPEEDS, Bands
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
HALT_EDGES_S = np.array(
    [5, 15, 40, PAUSE_S, 200, 400, 900, 2_000, 4_000]
)  # of the bands of duration
EN_ROUTE, AT_AN_END, AT_A_VIA = range(SITES := 3)
NEAR_M = 100.0  # a halt this near an end or a turning point belongs to it
# What a stop and a pause add to a cell, so that the halts of a usual trip have a norm of about one.
A_HALT = np.array([0.2, 0.5])
PROFILE_POINTS = 32  # at which a trip's pace is described, evenly along its way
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
    halt_trips: Ints  # for each halt
    halt_xy: Floats
    halt_seconds: Floats
    halt_sites: Ints

    @property
    def is_pause(self) -> Ints:
        return (self.halt_seconds >= PAUSE_S).astype(np.int64)


@dataclass(frozen=True)
class Observed(Travel):
    """Real trips. They never leave the gate."""

    motion: Motion
    log_speeds: Floats  # for each step of the routes


def cruising_speeds() -> Question[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.cruising), overlap=0.3)


def trip_speeds() -> Question[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.tracks.speeds), overlap=0.2)


def outings(trips: Travel, lengths: Bands) -> Ints:
    """The class of each trip's length, apart for those that go straight to their end."""
    return np.asarray(2 * length_classes(lengths, trips.lengths) + (trips.shapes != DIRECT))


def outings_by_season(calendar: Calendar, lengths: Bands) -> Question[Travel]:
    seasons = np.append(calendar.seasons, -1)

    def cells(trips: Travel) -> Ints:
        return np.asarray(
            seasons[rows_in(calendar.days, trips.days)] * OUTINGS + outings(trips, lengths)
        )

    return counting((int(seasons.max()) + 1) * OUTINGS, cells, identifying=True)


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


def _usual_seconds(trips: Observed, expected: Floats) -> Floats:
    """For each step of the routes. Where a trip is on no link, the others stand for that part."""
    routes = trips.routes
    metres = routes.shares * np.maximum(routes.lengths, trips.lengths)[routes.trips]
    return np.asarray(metres * np.exp(-expected[trips.segments[routes.trips], routes.links]))


def pace_profiles(trips: Observed, expected: Floats) -> Floats:
    """(trips, PROFILE_POINTS): the log of the time on each equal part of a trip over the usual."""
    routes, tracks = trips.routes, trips.motion.tracks
    usual = _in_equal_parts(routes.shares, _usual_seconds(trips, expected), routes.offsets)
    taken = _in_equal_parts(tracks.steps, tracks.differences(tracks.seconds), tracks.offsets)
    with np.errstate(divide="ignore", invalid="ignore"):  # a trip on no link counts nowhere
        return np.asarray(np.log(taken / usual))


def paces(trips: Observed, expected: Floats) -> Floats:
    usual = sums_by(trips.routes.trips, _usual_seconds(trips, expected), len(trips))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(usual > 0, np.log(trips.motion.tracks.durations / usual), np.nan)


def unevenness(profiles: Floats) -> Floats:
    """The log of each trip's mean time for a metre over its median one."""
    return np.asarray(np.log(np.exp(profiles).mean(axis=1)) - np.median(profiles, axis=1))


def paces_by_outing(lengths: Bands, expected: Floats) -> Question[Observed]:
    """The sums of the paces for each kind of outing, and then those of their unevenness."""

    def entries(trips: Observed) -> Entries:
        with np.errstate(invalid="ignore"):
            values = np.column_stack(
                [paces(trips, expected), unevenness(pace_profiles(trips, expected))]
            )
        cells: Ints = outings(trips, lengths)[:, None] + np.array([0, OUTINGS])
        return np.repeat(np.arange(len(trips)), 2), cells.ravel(), _cut(values).ravel()

    return Question(2 * OUTINGS, entries)


def pace_spread(expected: Floats) -> Question[Observed]:
    def bins(trips: Observed) -> Ints:
        own = paces(trips, expected)
        return np.where(np.isfinite(own), PACES.of(np.exp(own)), -1)

    return counting(len(PACES), bins, overlap=0.2)


def _halts(
    size: int, cells: Callable[[Observed], Ints], *, identifying: bool = False
) -> Question[Observed]:
    """The stops in each of `size` cells, and then the pauses."""

    def entries(trips: Observed) -> Entries:
        is_pause, found = trips.motion.is_pause, cells(trips)
        places = np.where(found < 0, -1, is_pause * size + found)
        return trips.motion.halt_trips, places, A_HALT[is_pause]

    return Question(2 * size, entries, identifying=identifying)


def halts_by_outing(lengths: Bands) -> Question[Observed]:
    def cells(trips: Observed) -> Ints:
        return np.asarray(
            trips.motion.halt_sites * OUTINGS + outings(trips, lengths)[trips.motion.halt_trips]
        )

    return _halts(SITES * OUTINGS, cells)


def halts_by_duration() -> Question[Observed]:
    """For each band: those of direct trips, and those of winding ones."""

    def cells(trips: Observed) -> Ints:
        bands = np.searchsorted(HALT_EDGES_S[1:-1], trips.motion.halt_seconds, side="right")
        return np.asarray(2 * bands + (trips.shapes != DIRECT)[trips.motion.halt_trips])

    return _halts(2 * (len(HALT_EDGES_S) - 1), cells)


def halts_at(links: Links, cells: Ints) -> Question[Observed]:
    """Of those en route. `cells` has one for each node."""

    def cells_of(trips: Observed) -> Ints:
        nodes = links.graph.tree.query(trips.motion.halt_xy)[1]
        return np.where(trips.motion.halt_sites == EN_ROUTE, cells[nodes], -1)

    return _halts(int(cells.max()) + 1, cells_of, identifying=True)


@compiled
def _in_equal_parts(sizes: Floats, values: Floats, offsets: Ints) -> Floats:
    """Each line's values, summed over equal parts of its size."""
    parts = np.full((len(offsets) - 1, PROFILE_POINTS), np.nan)
    for line in range(len(parts)):
        rows = slice(offsets[line], offsets[line + 1])
        along, totals = (
            np.cumsum(np.append(0.0, sizes[rows])),
            np.cumsum(np.append(0.0, values[rows])),
        )
        parts[line] = np.diff(
            np.interp(np.linspace(0, along[-1], PROFILE_POINTS + 1), along, totals)
        )
    return parts


def _gaps(trips: Observed, expected: Floats) -> Floats:
    routes = trips.routes
    return _cut(trips.log_speeds - expected[trips.segments[routes.trips], routes.links])


def _cut(gaps: Floats) -> Floats:
    return np.asarray(np.clip(gaps, -_WIDEST, _WIDEST) / SPREAD)
