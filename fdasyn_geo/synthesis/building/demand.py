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
from fdasyn_geo.synthesis.model.distributions import Bands
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import (
    CIRCUITY,
    DETOUR,
    MOST_VIAS,
    RETURN_M,
    ROUND_TRIP,
    SHAPES,
    WINDING,
)

_USUAL_SHAPES = np.array([0.85, 0.1, 0.05])  # direct, detour and round, until a table says more
_CELLS = 200  # of the gravity model: none holds more than one over this of the ends
_FURNESS_ROUNDS = 12
_PLANS_A_GOAL = 4  # plans share their last node, since each distinct one costs a solve of the logit
_VIAS_TRIED = 16  # the size of the sampled choice set for each turning point


def drawn_plans(
    found: Measurements, usable: list[Bools], count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The waypoints' nodes and the segment of each plan. `usable` has each segment's nodes."""
    xy, sizes = found.links.graph.xy, np.bincount(drawn_evenly(found.shares, count, rng))
    cells = places.quadtree(xy, found.ends, 1 / _CELLS, rng)
    cells = codes_of(cells * len(xy) + found.zones)
    margins = [_Margins.of(found, n, usable[n]) for n in range(len(sizes))]
    matrices = _gravity(found, cells, margins)
    plans = []
    medians = np.log([spans.median for spans in found.spans])
    scales = np.exp(medians - found.shares @ medians)  # the legs of a walk are shorter
    for own, matrix, size, nodes, scale in zip(
        margins, matrices, sizes, usable, scales, strict=False
    ):
        homes = drawn_evenly(own.homes, int(size * own.shapes[ROUND_TRIP]), rng)
        pairs = np.divmod(drawn_in_order(matrix.ravel(), size - len(homes), rng), len(matrix))
        starts = drawn_in_groups(own.starts, cells, pairs[0], rng)
        some = drawn_in_groups(own.goals, cells, np.sort(pairs[1])[::_PLANS_A_GOAL], rng)
        goals = drawn_in_groups(
            np.bincount(some, minlength=len(xy)) + 1e-9 * own.goals, cells, pairs[1], rng
        )
        ends = np.column_stack([starts, goals])[norms(xy[starts] - xy[goals]) >= RETURN_M]
        ends = np.vstack([ends, np.column_stack([homes, homes])])
        plans.append(
            _with_vias(
                found,
                ends,
                own.shapes[DETOUR],
                nodes,
                replace(found.legs, edges=scale * found.legs.edges),
                rng,
            )
        )
    return np.vstack(plans), np.repeat(np.arange(len(plans)), list(map(len, plans)))


@dataclass(frozen=True)
class _Margins:
    """Of one segment: the share of each shape, and each node's share of three kinds of end."""

    shapes: Floats
    starts: Floats
    goals: Floats
    homes: Floats  # of round trips

    @classmethod
    def of(cls, found: Measurements, segment: int, usable: Bools) -> "_Margins":
        def own(name: str) -> Table:
            table = found.targets[name].table
            return table.part(segment, len(found.segments), found.shares[segment])

        classes = len(own("shapes").means) // SHAPES
        shapes = own("shapes").believed(np.tile(_USUAL_SHAPES[:, None] / classes, classes), 1.0)
        shapes = shapes.sum(axis=1) / shapes.sum()

        ends, zones = _shares(found.ends * usable), found.zones
        alike = np.tile(sums_by(zones, ends)[:, None] / 2**0.5, 2)
        starts, goals = map(_shares, ends * (own("sides").believed(alike, 1.5) / alike)[zones].T)
        alike = sums_by(zones, starts) * shapes[ROUND_TRIP]
        homes = _shares(starts * (_flows(found, slice(-1, None)).believed(alike) / alike)[zones])
        # What the round trips take of a place, the others do not.
        taken = shapes[ROUND_TRIP] * homes
        starts, goals = (_shares(np.maximum(side - taken, side / 10)) for side in (starts, goals))
        return cls(shapes, starts, goals, homes)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum() + 1e-100) + 1e-100)


def _flows(found: Measurements, columns: slice) -> Table:
    table, count = found.targets["flows"].table, found.zones.max() + 1
    return Table(table.means.reshape(count, -1)[:, columns].ravel(), table.deviation, table.sample)


def _gravity(found: Measurements, cells: Ints, margins: list[_Margins]) -> list[Floats]:
    """For each segment, the share of its one-way trips that goes from each cell to each."""
    xy, weights = found.links.graph.xy, found.ends / sums_by(cells, found.ends)[cells]
    centres = np.column_stack([sums_by(cells, weights * axis) for axis in xy.T])
    spreads = sums_by(cells, weights * norms(xy - centres[cells]) ** 2)
    metres = np.sqrt(norms(centres - centres[:, None]) ** 2 + spreads + spreads[:, None])
    zones = np.zeros(len(centres), dtype=np.int64)
    zones[cells] = found.zones
    pairs = zones[:, None] * (zones.max() + 1) + zones

    def balanced(trips: Floats, own: _Margins, spans: Bands) -> Floats:
        bands = np.searchsorted(spans.edges, metres) * (metres > RETURN_M)
        wanted = np.pad(spans.shares, 1, constant_values=1e-6)
        starts, goals = sums_by(cells, own.starts), sums_by(cells, own.goals)
        for _ in range(_FURNESS_ROUNDS):
            trips = (
                trips
                * (wanted / (sums_by(bands.ravel(), trips.ravel(), len(wanted)) + 1e-6))[bands]
            )
            trips *= (starts / trips.sum(axis=1))[:, None]
            trips *= goals / trips.sum(axis=0)
        return trips

    matrices = [
        balanced(np.outer(sums_by(cells, own.starts), sums_by(cells, own.goals)), own, spans)
        for own, spans in zip(margins, found.spans, strict=False)
    ]
    # Distance explains most flows. A factor for each pair of zones takes up what it leaves.
    one_way = [
        share * (1 - own.shapes[ROUND_TRIP])
        for share, own in zip(found.shares, margins, strict=False)
    ]
    expected = (
        sums_by(pairs.ravel(), np.average(matrices, 0, one_way).ravel()) * sum(one_way) + 1e-6
    )
    factors = (_flows(found, slice(-1)).believed(expected) / expected)[pairs]
    return [
        balanced(trips * factors, own, spans)
        for trips, own, spans in zip(matrices, margins, found.spans, strict=False)
    ]


def _with_vias(
    found: Measurements,
    ends: Ints,
    detours: float,
    usable: Bools,
    legs: Bands,
    rng: np.random.Generator,
) -> Ints:
    """Waypoints for pairs of ends. All that return get turning points, and a share of the rest."""
    xy, nodes = found.links.graph.xy, ends[:, [0, *[1] * (MOST_VIAS + 1)]]
    spans = norms(xy[ends[:, 1]] - xy[ends[:, 0]])
    is_round, vias = spans < RETURN_M, np.zeros(len(ends), dtype=np.int64)
    table = found.targets["via counts"].table
    halving = np.tile(0.5 ** np.arange(2, MOST_VIAS + 2), (2, 1))
    odds = table.believed(halving * max(table.means.sum(), table.deviation), 1.0)
    for among, own in zip((~is_round, is_round), odds, strict=True):
        vias[among] = 1 + rng.permutation(drawn_evenly(own, among.sum(), rng))

    attractions = found.vias * usable + 1e-100
    sample = rng.permutation(
        drawn_evenly(attractions, len(ends) // _PLANS_A_GOAL**2 + _VIAS_TRIED, rng)
    )
    chosen = nodes.copy()
    for via in range(1, MOST_VIAS + 1):
        rows = np.flatnonzero(vias >= via)
        tried = sample[rng.integers(len(sample), size=(len(rows), _VIAS_TRIED))]
        utilities = _by_distance(legs, norms(xy[tried] - xy[chosen[rows, via - 1], None]))
        # With several legs still to go, the end may be that much farther.
        onward = norms(xy[tried] - xy[ends[rows, 1], None]) / np.sqrt(vias[rows, None] - via + 1)
        utilities += _by_distance(legs, onward) / (1 + is_round[rows, None] * (via == 1))
        chosen[rows, via] = tried[
            np.arange(len(rows)), np.argmax(utilities + rng.gumbel(size=tried.shape), axis=1)
        ]

    can_wind = ~is_round & (
        CIRCUITY * norms(np.diff(xy[chosen], axis=1)).sum(axis=1) > WINDING * spans
    )
    winds = is_round | (can_wind & (rng.random(len(ends)) * can_wind.sum() < detours * len(ends)))
    return np.where(winds[:, None], chosen, nodes)


def _by_distance(wanted: Bands, metres: Floats) -> Floats:
    """The log of how much more often each distance is wanted than it is on offer."""
    bands = np.searchsorted(wanted.edges, metres)
    offered = np.bincount(bands.ravel(), minlength=len(wanted.edges) + 1) + 1
    return np.asarray(np.log(np.pad(wanted.shares, 1, constant_values=1e-6) / offered)[bands])
