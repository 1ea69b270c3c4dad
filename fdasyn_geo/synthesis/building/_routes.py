"""Routes for plans: cheapest paths under costs that learn from each fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.network.cheapest import Legs, Router
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.network.network import PATIENCE
from fdasyn_geo.network.streets import in_large_parts
from fdasyn_geo.support.arrays import distinct_rows, sums_by
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.building._lines import lines_of
from fdasyn_geo.synthesis.building._plans import Plans
from fdasyn_geo.synthesis.building._weights import Fit
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.travel import Routes, Travel

Guide = Callable[[Floats, np.random.Generator], Floats]
"""Gives a line, (legs, points, 2), for each pair of ends, (legs, 2, 2)."""

_PLANS_A_TASK = 250
_DISPERSION = 0.3  # of log costs, from trip to trip
_POPULARITY = 0.2  # the power by which a busier link costs less
_QUIET = 0.05  # of the volume that the average trip meets; quieter links all cost alike
_OPEN_GROUND = 14.0  # its price, where real trips keep to known streets; at less, they ford rivers
_STRAYING = 8.0  # the log odds against a trip that is all on it, in the same case
_UNLIKELY = 3.0  # that of a road that does not suit a trip's gait
_TURN_M = 30.0  # the cost of a right angle, which keeps paths through a grid from making stairs
_ELASTICITY = 0.1  # a route that costs this much more, in logs, is about e times less likely
_LARGEST_STEP = 0.5  # in log costs, from one fit
_SPUR = 0.3  # of the distance between the ends: a shorter loop only serves a via just off the way
_GUIDE_TOLERANCE = 0.15  # of the distance between a leg's ends


class Proposer:
    def __init__(self, found: Measurements, lengths_m: tuple[float, float]) -> None:
        self._lengths_m = lengths_m
        self._found, links, segments = found, found.links, found.segments
        travellers = list(zip(segments.gaits, segments.modes, strict=True))
        kinds = list(dict.fromkeys(travellers))
        self._kind_of = np.array([kinds.index(each) for each in travellers])
        quiet = _QUIET * np.average(found.busyness, weights=found.busyness * links.lengths)
        popularity = ((found.busyness / quiet + 1) * _QUIET) ** -_POPULARITY
        # Where most of the real travel is off the known streets, those are no better a way.
        self._on_ways = max(1 - 2 * _share_on_open_ground(found), 0)
        popularity *= _OPEN_GROUND ** (links.are(OPEN_GROUND) * self._on_ways)
        self._prices = [popularity * _prices(links, gait, mode) for gait, mode in kinds]
        usable = [_usable(links, np.isfinite(prices)) for prices in self._prices]
        self.usable = [usable[kind] for kind in self._kind_of]

    def pool(
        self,
        plans: Plans,
        guide: Guide | None,
        guided: int,
        rng: np.random.Generator,
        runner: Runner,
    ) -> tuple[Plans, Travel]:
        """The plans that have a route, and their trips. The first `guided` ones get a guide."""
        links, kinds, tasks, order = self._found.links, self._kind_of[plans.segments], [], []
        routers = [Router.of(links, links.lengths * prices, _TURN_M) for prices in self._prices]
        has_guide = np.arange(len(plans)) < guided
        for kind, is_guided in distinct_rows(np.column_stack([kinds, has_guide])):
            rows = np.flatnonzero((kinds == kind) & (has_guide == is_guided))
            for block in blocks(len(rows), _PLANS_A_TASK):
                order.append(rows[block])
                tasks.append(_Task(plans.stops[rows[block]], kind, is_guided, rng.integers(2**63)))
        work = partial(_routed, links, routers, guide)
        parts, lengths = zip(*runner.map("Building routes", work, tasks), strict=True)
        plans, routes = plans.take(np.concatenate(order)), Routes.joined(list(parts))
        nodes = plans.stops[:, [0, -1]]
        travel = Travel(
            links.graph.xy[nodes],
            nodes,
            np.concatenate(lengths),
            plans.clock,
            plans.segments,
            routes,
        )
        shortest, longest = self._lengths_m
        rows = np.flatnonzero((shortest < travel.lengths) & (travel.lengths < longest))
        return plans.take(rows), travel.take(rows)

    def on_the_ways(self, pool: Travel, weights: Floats) -> Floats:
        """Weights that favour known streets, since few trips really ran on open ground."""
        is_open, routes = self._found.links.are(OPEN_GROUND), pool.routes
        strays = sums_by(routes.trips, routes.shares * is_open[routes.links], len(pool))
        favoured = weights * np.exp(-_STRAYING * self._on_ways * strays) + 1e-300
        # Only among like trips, or districts with few known streets would lose theirs.
        traits = np.c_[self._found.districts[pool.nodes], pool.segments, pool.shapes]
        like = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        return np.asarray(favoured * (sums_by(like, weights) / sums_by(like, favoured))[like])

    def learn(self, fit: Fit) -> None:
        """The fit's terms for links, and for kinds of link, become a part of their costs."""
        found, links = self._found, self._found.links
        # The log odds that a typical trip would gain, were all its length like this link.
        gains = fit.terms["volumes"] * np.sqrt(found.lengths.median / links.lengths)
        by_kind = fit.terms["kinds"].reshape(len(found.segments), -1)
        for kind, prices in enumerate(self._prices):
            own = np.average(by_kind, axis=0, weights=found.shares * (self._kind_of == kind))
            steps = _ELASTICITY * (
                gains + (own - np.median(own))[links.kinds] * ~links.are(OPEN_GROUND)
            )
            prices *= np.exp(-np.clip(steps, -_LARGEST_STEP, _LARGEST_STEP))


def _share_on_open_ground(found: Measurements) -> float:
    """Of the real travel. The sum of the links' own volumes would be far noisier."""
    by_kind = found.targets["kinds"].table.means.reshape(len(found.segments), -1).sum(axis=0)
    travel = np.maximum(by_kind, 1e-9)
    return float(np.average(np.equal(found.links.kind_names, OPEN_GROUND), weights=travel))


def _prices(links: Links, gait: str, mode: str | None) -> Floats:
    """Of a metre. A label closes roads to a trip, where a mere speed only makes them unlikely."""
    prices = np.where(links.bar(gait), _UNLIKELY, 1.0)
    if gait == "car" and np.isfinite(links.speeds_kmh).any():
        prices *= (
            np.nan_to_num(np.nanmedian(links.speeds_kmh) / links.speeds_kmh, nan=1) ** PATIENCE
        )
    closed = (
        links.bar(mode)
        if mode
        else links.contraflow & links.bar("car" if gait == "car" else "bike")
    )
    return prices if closed.all() else np.where(closed, np.inf, prices)


def _usable(links: Links, is_open: Bools) -> Bools:
    edges, nodes = links.graph.edges[is_open], len(links.graph.xy)
    return np.isin(np.arange(nodes), edges[in_large_parts(edges, nodes)])


@dataclass(frozen=True)
class _Task:
    stops: Ints
    kind: int
    is_guided: bool
    seed: np.int64


def _routed(
    links: Links, routers: list[Router], guide: Guide | None, task: _Task
) -> tuple[Routes, Floats]:
    """The routes, and the lengths of their lines; zero where a leg has no path."""
    rng, stops = np.random.default_rng(task.seed), task.stops
    plans, legs = np.nonzero(stops[:, 1:] != stops[:, :-1])
    nodes = np.column_stack([stops[plans, legs], stops[plans, legs + 1]])
    ends = links.graph.xy[nodes]
    guides = guide(ends, rng) if guide and task.is_guided and len(ends) else ends[:, :0]
    wanted = Legs(
        starts=nodes[:, 0].copy(),
        goals=nodes[:, 1].copy(),
        continues=(np.diff(plans, prepend=-1) == 0).astype(np.int64),
        guides=guides,
        tolerances=_GUIDE_TOLERANCE * norms(ends[:, 1] - ends[:, 0]) + links.graph.spacing,
    )
    found, offsets = routers[task.kind].paths(wanted, _DISPERSION, rng)
    counts = np.diff(offsets)
    steps = np.bincount(plans, counts, len(stops)).astype(np.int64)
    spans = norms(links.graph.xy[stops[:, -1]] - links.graph.xy[stops[:, 0]])
    kept = _without_spurs(found, offsets_of(steps), links.graph.edges, links.lengths, spans)
    routes = Routes(found[kept], links.lengths[found[kept]], offsets_of(kept)[offsets_of(steps)])
    is_whole = np.bincount(plans, counts == 0, len(stops)) == 0
    rows, lengths = np.flatnonzero(is_whole & (steps > 0)), np.zeros(len(stops))
    if len(rows):
        lengths[rows] = lines_of(links, routes[rows], 0, rng)[0].lengths
    return routes, lengths


@compiled
def _without_spurs(
    steps: Ints, offsets: Ints, edges: Ints, lengths: Floats, spans: Floats
) -> Bools:
    kept, left_at = np.ones(len(steps), dtype=np.bool_), np.full(edges.max() + 1, -1)
    along = np.cumsum(lengths[steps])
    for route in range(len(offsets) - 1):
        longest = _SPUR * spans[route]
        for step in range(offsets[route], offsets[route + 1]):
            left_at[edges[steps[step], 0]] = step
            first = left_at[edges[steps[step], 1]]
            is_loop = first >= offsets[route] and kept[first]
            if is_loop and along[step] - along[first] + lengths[steps[first]] < longest:
                kept[first : step + 1] = False
    return kept
