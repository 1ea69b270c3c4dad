"""Linear queries on routes, places, lengths and times, for real and synthetic trips alike."""

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import rows_in
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.distributions import METRES, Histogram
from fdasyn_geo.synthesis.model.tables import Entries, LinearQuery, averaging, counting
from fdasyn_geo.synthesis.model.travel import MAX_VIAS, SHAPES, Routes, Travel
from fdasyn_geo.trips.time_zones import DAY_S

LENGTH_CLASSES = 4  # each further one multiplies the cells of several tables
TURN_ENTRY = 6**-0.5  # what a turn adds to its cell, since a typical trip makes about six
# A length's rank is averaged over these factors, since GPS and a map differ on the same route.
_BLURRING = np.exp(np.linspace(-0.6, 0.6, 7))
PERIODS = 6  # of four hours each
_TERM_NOISE_SD = 0.03  # at this noise, a table can afford one term of a series
_MAX_TERMS = 12  # twelve harmonics of the day resolve a peak of about an hour


def passes(links: Links, routes: Routes, typical_m: float) -> Floats:
    """What each step adds to its link's cell: √(length / typical_m), if it covers the whole link.

    The squares of a typical trip then add up to one, however its streets are cut into links.
    """
    return np.asarray(routes.metres / np.sqrt(links.lengths[routes.links] * typical_m))


def volumes(links: Links, typical_m: float) -> LinearQuery[Travel]:
    """By link and direction."""

    def entries(trips: Travel) -> Entries:
        return trips.routes.trips, trips.routes.links, passes(links, trips.routes, typical_m)

    return LinearQuery(len(links), entries, identifying=True)


def reach(routes: Routes, typical_m: float) -> Floats:
    """For each step, a weight in proportion to its trip's length, up to three typical trips."""
    return np.asarray(np.minimum(routes.lengths / typical_m, 3)[routes.trips] / 1.5)


def turns(links: Links, counted: Ints) -> LinearQuery[Travel]:
    """Counts of the turns whose `Links.turn_keys` are in the sorted array `counted`."""

    def entries(trips: Travel) -> Entries:
        routes = trips.routes
        steps = np.flatnonzero(np.diff(routes.trips) == 0)
        keys = links.turn_keys(routes.links[steps], routes.links[steps + 1])
        return routes.trips[steps], rows_in(counted, keys), np.full(len(steps), TURN_ENTRY)

    return LinearQuery(len(counted), entries, identifying=True)


def travel_by_kind(links: Links, typical_m: float) -> LinearQuery[Travel]:
    def entries(trips: Travel) -> Entries:
        routes = trips.routes
        return routes.trips, links.kinds[routes.links], routes.shares * reach(routes, typical_m)

    return LinearQuery(len(links.kind_names), entries, overlap=0.4)


def flows(districts: Ints) -> LinearQuery[Travel]:
    """The origin-destination matrix of the districts, with a last column for round trips."""
    count = int(districts.max()) + 1

    def cells(trips: Travel) -> Ints:
        origins, destinations = districts[trips.end_nodes].T
        return np.asarray(origins * (count + 1) + np.where(trips.round_trips, count, destinations))

    return counting(count * (count + 1), cells, identifying=True)


def sides(districts: Ints) -> LinearQuery[Travel]:
    """The number of origins and the number of destinations in each district."""
    size = 2 * int(districts.max()) + 2
    return counting(size, lambda trips: 2 * districts[trips.end_nodes] + np.arange(2), total=2**0.5)


def sides_by_period(districts: Ints) -> LinearQuery[Travel]:
    def cells(trips: Travel) -> Ints:
        periods = (trips.clock % DAY_S * PERIODS // DAY_S).astype(np.int64)
        return np.asarray((2 * districts[trips.end_nodes] + [0, 1]) * PERIODS + periods[:, None])

    return counting((2 * int(districts.max()) + 2) * PERIODS, cells)


def by_segment(count: int) -> LinearQuery[Travel]:
    return counting(count, lambda trips: trips.segments, overlap=0.7, total=1)


def via_counts() -> LinearQuery[Travel]:
    """A histogram of the number of turning points for detours, and then one for round trips."""

    def cells(trips: Travel) -> Ints:
        return np.where(trips.vias, trips.round_trips * MAX_VIAS + trips.vias - 1, -1)

    return counting(2 * MAX_VIAS, cells)


def vias_in(cells: Ints) -> LinearQuery[Travel]:
    """Turning points by place. `cells` has one for each node."""

    def entries(trips: Travel) -> Entries:
        rows, nodes = trips.turning_points
        return rows, cells[nodes], trips.vias[rows] ** -0.5

    return LinearQuery(int(cells.max()) + 1, entries, identifying=True)


def vias_by_end(zones: Ints, via_zones: Ints) -> LinearQuery[Travel]:
    """Where trips turn, by the zones in which they start and end."""
    count = int(via_zones.max()) + 1

    def entries(trips: Travel) -> Entries:
        rows, nodes = trips.turning_points
        cells = zones[trips.end_nodes[rows]] * count + via_zones[nodes, None]
        return np.repeat(rows, 2), cells.ravel(), np.repeat(trips.vias[rows] ** -0.5 / 2, 2)

    return LinearQuery((int(zones.max()) + 1) * count, entries, identifying=True)


def leg_lengths() -> LinearQuery[Travel]:
    """A histogram of the straight-line lengths of legs, for trips that have turning points."""

    def entries(trips: Travel) -> Entries:
        vias = trips.vias[:, None]
        rows, legs = np.nonzero((np.arange(MAX_VIAS + 1) <= vias) & (vias > 0))
        return rows, METRES.of(trips.legs[rows, legs]), 1 / (trips.vias[rows] + 1)

    return LinearQuery(len(METRES), entries)


def length_classes(lengths: Histogram, metres: Floats) -> Ints:
    return np.searchsorted(lengths.quantiles(np.arange(1, LENGTH_CLASSES) / LENGTH_CLASSES), metres)


def blurred_ranks(lengths: Histogram, metres: Floats) -> Floats:
    return np.asarray(np.mean([lengths.ranks(metres * factor) for factor in _BLURRING], axis=0))


def shapes_by_length(lengths: Histogram) -> LinearQuery[Travel]:
    """A trip is shared between the two classes of length that are nearest to it."""

    def entries(trips: Travel) -> Entries:
        places = blurred_ranks(lengths, trips.lengths) * LENGTH_CLASSES - 0.5
        lower, part = np.divmod(np.clip(places, 0, LENGTH_CLASSES - 1.001), 1)
        cells = trips.shapes * LENGTH_CLASSES + lower.astype(np.int64)
        rows = np.tile(np.arange(len(trips)), 2)
        return rows, np.append(cells, cells + 1), np.append(1 - part, part)

    return LinearQuery(SHAPES * LENGTH_CLASSES, entries, overlap=0.15, total=1)


def terms_for(noise_sd: float, cells_per_term: int = 1) -> int:
    """The number of terms of a series that a table with this noise can estimate."""
    return int(np.clip((_TERM_NOISE_SD / noise_sd) ** 2 / cells_per_term, 2, _MAX_TERMS))


def length_series(lengths: Histogram, terms: int) -> LinearQuery[Travel]:
    """A cosine series of each trip's rank in `lengths`, which needs fewer cells than bins do."""
    long = float(lengths.quantiles(0.9))

    def values(trips: Travel) -> Floats:
        # Ranks say little of the longest trips, which make much of the distance.
        tail = np.clip(trips.lengths / long - 0.7, 0, 3)
        ranks = blurred_ranks(lengths, trips.lengths)
        return np.column_stack([cosines(ranks, terms), tail])

    return averaging(terms + 1, values)


def cosines(ranks: Floats, terms: int) -> Floats:
    orders = np.arange(1, terms + 1)
    return np.asarray(np.cos(np.pi * ranks[:, None] * orders) * _tapered(terms) * 2**0.5)


def harmonics(clock: Floats, terms: int) -> Floats:
    """(trips, 2 × terms): a Fourier series of the time of day. Each row has a norm of one."""
    angles = 2 * np.pi * (clock % DAY_S / DAY_S)[:, None] * np.arange(1, terms + 1)
    return np.asarray(np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(_tapered(terms), 2))


def _tapered(terms: int) -> Floats:
    """Low frequencies matter most, so they get more of the norm and relatively less noise."""
    weights = np.arange(1, terms + 1) ** -0.25
    return np.asarray(weights / np.linalg.norm(weights))


def hours(terms: int) -> LinearQuery[Travel]:
    """The daily profile as a Fourier series, and two harmonics of how weekends differ from it."""

    def values(trips: Travel) -> Floats:
        contrast = (trips.weekend[:, None] - 2 / 7) * harmonics(trips.clock, 2)
        return np.hstack([harmonics(trips.clock, terms), contrast])

    return averaging(2 * terms + 4, values)


def daily_patterns(centre: Floats, lengths: Histogram, terms: int) -> LinearQuery[Travel]:
    """How direction, inward or outward, length and shape change through the day."""

    def values(trips: Travel) -> Floats:
        away = norms(trips.ends - centre)
        inward = np.clip((away[:, 0] - away[:, 1]) / (lengths.median / 3), -1, 1)
        reach = (blurred_ranks(lengths, trips.lengths) - 0.5) * 12**0.5
        winding = np.where(trips.vias, 1.0, -0.4)
        waves = harmonics(trips.clock, terms) / 2.5**0.5
        return np.hstack([trait[:, None] * waves for trait in (inward, reach, winding)])

    return averaging(6 * terms, values)
