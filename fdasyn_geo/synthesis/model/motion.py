"""Queries on how real trips move: speeds, the rush hour, paces and halts.

A halt is a *stop* if it is short, as at a junction, and else a *pause*. A speed includes neither.
A trip's *pace* is log(moving time / the sum of the usual times of its links). A *residual* is a
log speed less the expected one. `expected` always has those, as (segments, links).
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
from fdasyn_geo.synthesis.model.distributions import PACES, SPEEDS, Histogram
from fdasyn_geo.synthesis.model.queries import (
    LENGTH_CLASSES,
    harmonics,
    length_classes,
    passes,
    reach,
)
from fdasyn_geo.synthesis.model.tables import Entries, LinearQuery, averaging, counting
from fdasyn_geo.synthesis.model.travel import DIRECT, Travel

PAUSE_S = 120.0  # longer than the red phase of traffic lights
HALT_EDGES_S = np.array([5, 15, 40, PAUSE_S, 200, 400, 900, 2_000, 4_000])  # bins of duration
EN_ROUTE, AT_AN_END, AT_A_VIA = range(SITES := 3)
NEAR_M = 100.0  # a halt this near an end or a turning point belongs to it
# What a stop and a pause add to a cell, so that the halts of a usual trip have a norm of about one.
HALT_ENTRIES = np.array([0.07, 0.35])
PROFILE_POINTS = 32  # the number of equal parts of a trip's length in its pace profile
ROAD_TIERS = 3  # quiet, busy and fast roads each have their own rush hour
TRIP_TYPES = 2 * LENGTH_CLASSES
LOG_SPEED_SD = 0.45  # about that of residuals; dividing by it gives a trip a norm of about one
CLIPPED_SD = 0.65  # the same for clipped residuals, as a share of the clipping limit
_MAX_RESIDUAL = 1.2  # residuals are clipped to this, so that a jam only counts as slow
_FAST_KMH = 70.0  # from this speed limit up, a road is in the fast tier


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


def cruising_speeds() -> LinearQuery[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.cruising), overlap=0.3)


def trip_speeds() -> LinearQuery[Observed]:
    return counting(len(SPEEDS), lambda trips: SPEEDS.of(trips.motion.tracks.speeds), overlap=0.2)


def trip_types(trips: Travel, lengths: Histogram) -> Ints:
    """The manual's eight classes of trip: 2 × the quartile of length, plus 1 unless direct."""
    return np.asarray(2 * length_classes(lengths, trips.lengths) + (trips.shapes != DIRECT))


def types_by_season(calendar: Calendar, lengths: Histogram) -> LinearQuery[Travel]:
    seasons = np.append(calendar.seasons, -1)

    def cells(trips: Travel) -> Ints:
        own = seasons[rows_in(calendar.days, trips.days)]
        return np.asarray(own * TRIP_TYPES + trip_types(trips, lengths))

    return counting((int(seasons.max()) + 1) * TRIP_TYPES, cells, identifying=True)


def speeds_by_kind(links: Links, typical_m: float, expected: Floats) -> LinearQuery[Observed]:
    """The sum of the residuals on each class of road."""

    def entries(trips: Observed) -> Entries:
        routes = trips.routes
        values = routes.shares * reach(routes, typical_m) * _speed_residuals(trips, expected)
        return routes.trips, links.kinds[routes.links], values

    return LinearQuery(len(links.kind_names), entries)


def speeds_by_link(
    links: Links, typical_m: float, expected: Floats, widest: float
) -> LinearQuery[Observed]:
    """The sum of the residuals on each link, clipped to ±`widest` and divided by it."""

    def entries(trips: Observed) -> Entries:
        routes = trips.routes
        gaps = np.clip(_speed_residuals(trips, expected) * LOG_SPEED_SD / widest, -1, 1)
        return routes.trips, routes.links, passes(links, routes, typical_m) * gaps / CLIPPED_SD

    return LinearQuery(len(links), entries, identifying=True)


def road_tiers(links: Links, link_shares: Floats) -> Ints:
    """0 for quiet links, 1 for the busy ones that carry half of the travel, 2 for fast ones."""
    order = np.argsort(link_shares, kind="stable")
    travel = np.cumsum((link_shares * links.lengths)[order])
    is_busy = link_shares >= link_shares[order][np.searchsorted(travel, travel[-1] / 2)]
    return np.where(links.speeds_kmh >= _FAST_KMH, 2, is_busy)


def rush_waves(trips: Travel, terms: int) -> Floats:
    """(trips, 2 + 4 terms): a level and the harmonics of the day, on weekdays, then at weekends."""
    waves = np.column_stack([np.full(len(trips), 0.3), harmonics(trips.clock, terms)])
    weekend = trips.weekend[:, None]
    return np.hstack([waves * (1 - weekend), waves * weekend])


def mean_by_tier(trips: Travel, tiers: Ints, values: Floats) -> Floats:
    """(trips, tiers): the sum of each step's value × its share of the trip's length, by tier."""
    routes = trips.routes
    cells = routes.trips * ROAD_TIERS + tiers[routes.links]
    return sums_by(cells, routes.shares * values, len(trips) * ROAD_TIERS).reshape(-1, ROAD_TIERS)


def rush(tiers: Ints, expected: Floats, terms: int) -> LinearQuery[Observed]:
    def values(trips: Observed) -> Floats:
        gaps = mean_by_tier(trips, tiers, _speed_residuals(trips, expected))
        return np.asarray(gaps[:, :, None] * rush_waves(trips, terms)[:, None])

    return averaging(ROAD_TIERS * (2 + 4 * terms), values)


def _usual_seconds(trips: Observed, expected: Floats) -> Floats:
    """The expected time of each step, scaled up for any part of its trip that is on no link."""
    routes = trips.routes
    metres = routes.shares * np.maximum(routes.lengths, trips.lengths)[routes.trips]
    return np.asarray(metres * np.exp(-expected[trips.segments[routes.trips], routes.links]))


def pace_profiles(trips: Observed, expected: Floats) -> Floats:
    """(trips, PROFILE_POINTS): log(time taken / usual time) on each equal part of the length."""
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
    """log(mean / median) of the relative times in each pace profile."""
    return np.asarray(np.log(np.exp(profiles).mean(axis=1)) - np.median(profiles, axis=1))


def paces_by_type(lengths: Histogram, expected: Floats) -> LinearQuery[Observed]:
    """The sum of the paces for each trip type, and then the sum of the unevenness for each."""

    def entries(trips: Observed) -> Entries:
        with np.errstate(divide="ignore", invalid="ignore"):
            uneven = unevenness(pace_profiles(trips, expected))
            values = np.column_stack([paces(trips, expected), uneven])
        cells: Ints = trip_types(trips, lengths)[:, None] + np.array([0, TRIP_TYPES])
        return np.repeat(np.arange(len(trips)), 2), cells.ravel(), _clipped(values).ravel()

    return LinearQuery(2 * TRIP_TYPES, entries)


def pace_spread(expected: Floats) -> LinearQuery[Observed]:
    def bins(trips: Observed) -> Ints:
        own = paces(trips, expected)
        return np.where(np.isfinite(own), PACES.of(np.exp(own)), -1)

    return counting(len(PACES), bins, overlap=0.2)


def _halts(
    size: int, cells: Callable[[Observed], Ints], *, identifying: bool = False
) -> LinearQuery[Observed]:
    """The stops in each of `size` cells, and then the pauses."""
    # A trip's halts add up within a class, but lie in different places.
    values = np.sqrt(HALT_ENTRIES) if identifying else HALT_ENTRIES

    def entries(trips: Observed) -> Entries:
        is_pause, own = trips.motion.is_pause, cells(trips)
        places = np.where(own < 0, -1, is_pause * size + own)
        return trips.motion.halt_trips, places, values[is_pause]

    return LinearQuery(2 * size, entries, identifying=identifying)


def halts_by_type(lengths: Histogram) -> LinearQuery[Observed]:
    def cells(trips: Observed) -> Ints:
        types = trip_types(trips, lengths)[trips.motion.halt_trips]
        return np.asarray(trips.motion.halt_sites * TRIP_TYPES + types)

    return _halts(SITES * TRIP_TYPES, cells)


def halts_by_duration() -> LinearQuery[Observed]:
    """Each bin of duration has a cell for direct trips and one for all others."""

    def cells(trips: Observed) -> Ints:
        bands = np.searchsorted(HALT_EDGES_S[1:-1], trips.motion.halt_seconds, side="right")
        return np.asarray(2 * bands + (trips.shapes != DIRECT)[trips.motion.halt_trips])

    return _halts(2 * (len(HALT_EDGES_S) - 1), cells)


def halts_at(links: Links, cells: Ints) -> LinearQuery[Observed]:
    """The halts en route, by place. `cells` has one for each node."""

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
        along = np.cumsum(np.append(0.0, sizes[rows]))
        totals = np.cumsum(np.append(0.0, values[rows]))
        cuts = np.linspace(0, along[-1], PROFILE_POINTS + 1)
        parts[line] = np.diff(np.interp(cuts, along, totals))
    return parts


def _speed_residuals(trips: Observed, expected: Floats) -> Floats:
    routes = trips.routes
    return _clipped(trips.log_speeds - expected[trips.segments[routes.trips], routes.links])


def _clipped(gaps: Floats) -> Floats:
    return np.asarray(np.clip(gaps, -_MAX_RESIDUAL, _MAX_RESIDUAL) / LOG_SPEED_SD)
