"""Demand: who goes from where to where, and by way of where.

Starts and ends are paired by a doubly constrained gravity model (Wilson, 1967), balanced by
Furness's method. A winding trip is a chain of direct legs, whose turning points are chosen as the
intermediate stops of an activity-based model are: by attraction and by distance.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.drawing import drawn_evenly, drawn_in_groups, drawn_in_order
from fdasyn_geo.synthesis.model import places
from fdasyn_geo.synthesis.model.distributions import Histogram
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import (
    CIRCUITY,
    DETOUR,
    MAX_DIRECT_CIRCUITY,
    MAX_VIAS,
    RETURN_M,
    ROUND_TRIP,
    SHAPES,
)

_CELLS = 200  # the gravity model splits a cell that holds over 1 / _CELLS of the ends
_FURNESS_ROUNDS = 12
_PLANS_PER_END = 4  # plans share destinations, since each distinct one costs a solve of the logit
_VIAS_TRIED = 16  # the size of the sampled choice set for each turning point


def drawn_plans(
    measurements: Measurements, usable: list[Bools], count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The waypoints' nodes and the segment of each plan. `usable` has each segment's nodes."""
    xy = measurements.links.graph.xy
    sizes = np.bincount(drawn_evenly(measurements.shares, count, rng))
    cells = places.quadtree(xy, measurements.ends, 1 / _CELLS, rng)
    cells = codes_of(cells * len(xy) + measurements.zones)
    margins = [_Margins.of(measurements, n, usable[n]) for n in range(len(sizes))]
    matrices = _gravity(measurements, cells, margins)
    plans = []
    medians = np.log([spans.median for spans in measurements.spans])
    scales = np.exp(medians - measurements.shares @ medians)  # the legs of a walk are shorter
    for segment, (own, matrix, size) in enumerate(zip(margins, matrices, sizes, strict=True)):
        round_trips = drawn_evenly(own.round_trips, int(size * own.shapes[ROUND_TRIP]), rng)
        pairs = np.divmod(drawn_in_order(matrix.ravel(), size - len(round_trips), rng), len(matrix))
        origins = drawn_in_groups(own.origins, cells, pairs[0], rng)
        some = drawn_in_groups(own.destinations, cells, np.sort(pairs[1])[::_PLANS_PER_END], rng)
        shared = np.bincount(some, minlength=len(xy)) + 1e-9 * own.destinations
        destinations = drawn_in_groups(shared, cells, pairs[1], rng)
        is_one_way = norms(xy[origins] - xy[destinations]) >= RETURN_M
        ends = np.column_stack([origins, destinations])[is_one_way]
        ends = np.vstack([ends, np.column_stack([round_trips, round_trips])])
        legs = replace(measurements.legs, edges=scales[segment] * measurements.legs.edges)
        plans.append(_with_vias(measurements, ends, own.shapes[DETOUR], usable[segment], legs, rng))
    return np.vstack(plans), np.repeat(np.arange(len(plans)), list(map(len, plans)))


@dataclass(frozen=True)
class _Margins:
    """One segment's share of each shape of trip, and each node's share of its ends."""

    shapes: Floats
    origins: Floats
    destinations: Floats
    round_trips: Floats  # of round trips

    @classmethod
    def of(cls, measurements: Measurements, segment: int, usable: Bools) -> "_Margins":
        def own(name: str) -> Table:
            table = measurements.targets[name].table
            return table.part(segment, len(measurements.segments), measurements.shares[segment])

        cells = np.ones(own("shapes").means.shape).reshape(SHAPES, -1)
        shapes = own("shapes").posterior_mean(cells / cells.size, 1.0)
        shapes = shapes.sum(axis=1) / shapes.sum()

        ends, zones = _shares(measurements.ends * usable), measurements.zones
        alike = np.tile(sums_by(zones, ends)[:, None] / 2**0.5, 2)
        factors = own("sides").posterior_mean(alike, 1.5) / alike
        origins, destinations = map(_shares, ends * factors[zones].T)
        alike = sums_by(zones, origins) * shapes[ROUND_TRIP]
        factors = _flows(measurements, slice(-1, None)).posterior_mean(alike) / alike
        round_trips = _shares(origins * factors[zones])
        # One-way trips get the ends that the round trips leave.
        taken = shapes[ROUND_TRIP] * round_trips
        left = [_shares(np.maximum(side - taken, side / 10)) for side in (origins, destinations)]
        return cls(shapes, left[0], left[1], round_trips)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum() + 1e-100) + 1e-100)


def _flows(measurements: Measurements, columns: slice) -> Table:
    table, count = measurements.targets["flows"].table, measurements.zones.max() + 1
    return Table(table.means.reshape(count, -1)[:, columns].ravel(), table.noise_sd, table.sample)


def _gravity(measurements: Measurements, cells: Ints, margins: list[_Margins]) -> list[Floats]:
    """For each segment, the share of its one-way trips that goes from each cell to each."""
    xy = measurements.links.graph.xy
    weights = measurements.ends / sums_by(cells, measurements.ends)[cells]
    centres = np.column_stack([sums_by(cells, weights * axis) for axis in xy.T])
    spreads = sums_by(cells, weights * norms(xy - centres[cells]) ** 2)
    metres = np.sqrt(norms(centres - centres[:, None]) ** 2 + spreads + spreads[:, None])
    zones = np.zeros(len(centres), dtype=np.int64)
    zones[cells] = measurements.zones
    pairs = zones[:, None] * (zones.max() + 1) + zones

    def balanced(factors: Floats, segment: int) -> Floats:
        own, spans = margins[segment], measurements.spans[segment]
        bands = np.searchsorted(spans.edges, metres) * (metres > RETURN_M)
        wanted = np.pad(spans.shares, 1, constant_values=1e-6)
        origins, destinations = sums_by(cells, own.origins), sums_by(cells, own.destinations)
        trips = factors * np.outer(origins, destinations)
        for _ in range(_FURNESS_ROUNDS):
            trips *= (wanted / (sums_by(bands.ravel(), trips.ravel(), len(wanted)) + 1e-6))[bands]
            trips *= (origins / trips.sum(axis=1))[:, None]
            trips *= destinations / trips.sum(axis=0)
        return np.asarray(trips)

    matrices = [balanced(np.ones(pairs.shape), segment) for segment in range(len(margins))]
    # Distance explains most flows. A factor for each pair of zones takes up what it leaves.
    round_shares = np.array([own.shapes[ROUND_TRIP] for own in margins])
    one_way = measurements.shares[: len(margins)] * (1 - round_shares)
    pooled = np.average(matrices, 0, one_way)
    expected = sums_by(pairs.ravel(), pooled.ravel()) * sum(one_way) + 1e-6
    factors = (_flows(measurements, slice(-1)).posterior_mean(expected) / expected)[pairs]
    return [balanced(factors, segment) for segment in range(len(margins))]


def _with_vias(
    measurements: Measurements,
    ends: Ints,
    detours: float,
    usable: Bools,
    legs: Histogram,
    rng: np.random.Generator,
) -> Ints:
    """Waypoints for pairs of ends. Round trips and the share `detours` get turning points.

    Each is chosen by multinomial logit (the Gumbel-max trick) from a sample of attractive nodes.
    """
    xy, nodes = measurements.links.graph.xy, ends[:, [0, *[1] * (MAX_VIAS + 1)]]
    spans = norms(xy[ends[:, 1]] - xy[ends[:, 0]])
    is_round, vias = spans < RETURN_M, np.zeros(len(ends), dtype=np.int64)
    table = measurements.targets["via counts"].table
    halving = np.tile(0.5 ** np.arange(2, MAX_VIAS + 2), (2, 1))
    odds = table.posterior_mean(halving * max(table.means.sum(), table.noise_sd), 1.0)
    for among, own in zip((~is_round, is_round), odds, strict=True):
        vias[among] = 1 + rng.permutation(drawn_evenly(own, among.sum(), rng))

    attractions = measurements.vias * usable + 1e-100
    size = len(ends) // _PLANS_PER_END**2 + _VIAS_TRIED
    sample = rng.permutation(drawn_evenly(attractions, size, rng))
    chosen = nodes.copy()
    for via in range(1, MAX_VIAS + 1):
        rows = np.flatnonzero(vias >= via)
        tried = sample[rng.integers(len(sample), size=(len(rows), _VIAS_TRIED))]
        utilities = _distance_utility(legs, norms(xy[tried] - xy[chosen[rows, via - 1], None]))
        # With several legs still to go, the end may be that much farther.
        onward = norms(xy[tried] - xy[ends[rows, 1], None]) / np.sqrt(vias[rows, None] - via + 1)
        utilities += _distance_utility(legs, onward) / (1 + is_round[rows, None] * (via == 1))
        best = np.argmax(utilities + rng.gumbel(size=tried.shape), axis=1)
        chosen[rows, via] = tried[np.arange(len(rows)), best]

    lengths = CIRCUITY * norms(np.diff(xy[chosen], axis=1)).sum(axis=1)
    can_wind = ~is_round & (lengths > MAX_DIRECT_CIRCUITY * spans)
    winds = is_round | (can_wind & (rng.random(len(ends)) * can_wind.sum() < detours * len(ends)))
    return np.where(winds[:, None], chosen, nodes)


def _distance_utility(wanted: Histogram, metres: Floats) -> Floats:
    """log(the wanted share of each distance's bin / the number of candidates in that bin)."""
    bands = np.searchsorted(wanted.edges, metres)
    offered = np.bincount(bands.ravel(), minlength=len(wanted.edges) + 1) + 1
    return np.asarray(np.log(np.pad(wanted.shares, 1, constant_values=1e-6) / offered)[bands])
