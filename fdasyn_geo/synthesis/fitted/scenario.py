"""A model of travel on changed streets. Only route choice responds.

Among the routes that avoid every changed street, a logit's odds stay as they were. So a leg keeps
its route unless that is closed, or a fresh draw on the changed network takes an added street. This
gives the changed network's own distribution, and leaves all other legs as they were.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.changes import ADDED, Extended, closed_links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.building.route_choice import RouteChoice
from fdasyn_geo.synthesis.building.sampling import timed
from fdasyn_geo.synthesis.job import Outcome
from fdasyn_geo.synthesis.model.travel import DETOUR, MAX_VIAS, Routes, Travel
from fdasyn_geo.trips.when import When

_FORCED_DETOUR = 1.15  # a detour up to this times as long as a direct route is due to the streets


@dataclass(frozen=True)
class Scenario:
    closed: Tracks  # as they were drawn, on the plane
    added: Tracks
    model: TravelModel  # on the changed network, and still with its old routes

    @classmethod
    def of(cls, base: TravelModel, closed: Tracks, added: Tracks) -> "Scenario":
        """An added street has the median speed of the model's travel."""
        network, choice, times = Extended.of(base.links, added), base.route_choice, base.travel_time
        links, routes, count = network.links, base.trips.routes, len(base.links)
        travel = sums_by(routes.links, base.weights[routes.trips] * routes.metres, count)
        a_metre = _costs_per_metre(choice, links.graph.xy[links.graph.edges[network.rows[count:]]])
        costs = choice.costs.copy()
        if len(closed):
            costs[:, closed_links(base.links, closed)] = np.inf
        speeds = [
            np.quantile(own, 0.5, weights=travel, method="inverted_cdf") for own in times.log_speeds
        ]
        turn_keys = links.turn_keys(*network.rows[np.array(np.divmod(choice.turn_keys, count))])
        model = replace(
            base,
            trips=replace(
                _without_forced_vias(base), routes=replace(routes, links=network.rows[routes.links])
            ),
            route_choice=replace(
                choice,
                links=links,
                costs=network.values(costs, a_metre * links.lengths[network.rows[count:]]),
                turn_keys=turn_keys,
            ),
            travel_time=replace(
                times,
                log_speeds=network.values(times.log_speeds, np.array(speeds)[:, None]),
                tiers=network.values(times.tiers, 0),
                halts=replace(times.halts, odds=network.values(times.halts.odds, 0)),
            ),
        )
        return cls(closed, added, model)

    def rerouted(
        self, rows: Ints, rng: np.random.Generator, runner: Runner
    ) -> tuple[Routes, Bools]:
        """The routes of those trips, empty where one is cut off; and whether each has changed."""
        trips, choice = self.model.trips.take(rows), self.model.route_choice
        old = _by_leg(trips.routes, trips.nodes, trips.vias, choice.links.graph.targets)
        owners = np.repeat(np.arange(len(trips)), MAX_VIAS + 1)
        user_classes = choice.user_classes[trips.segments[owners]]
        is_closed = _any(old, np.isinf(choice.costs[user_classes[old.trips], old.links]))
        nodes = _with_open_vias(trips.nodes, trips.vias, trips.segments, choice)
        legs = np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()])
        has_moved = nodes != trips.nodes
        must_change = is_closed | (has_moved[:, :-1] | has_moved[:, 1:]).ravel()
        tried = np.flatnonzero(must_change | bool(len(self.added)))
        new = choice.routes(legs[tried], trips.segments[owners[tried]], rng, runner)
        is_taken = must_change[tried] | _any(new, choice.links.are(ADDED)[new.links])
        order = np.arange(len(old))
        order[tried[is_taken]] = len(old) + np.flatnonzero(is_taken)
        by_leg = Routes.joined([old, new])[order]
        is_lost = (np.diff(by_leg.offsets) == 0) & (legs[:, 0] != legs[:, 1]) & (order >= len(old))
        is_cut_off = np.bincount(owners, is_lost, len(trips)) > 0
        kept = ~is_cut_off[owners[by_leg.trips]]
        offsets = offsets_of(kept)[by_leg.offsets[:: MAX_VIAS + 1]]
        has_changed = np.bincount(owners[tried[is_taken]], minlength=len(trips)) > 0
        routes = Routes(by_leg.links[kept], by_leg.metres[kept], offsets)
        return choice.without_banned_turns(routes, trips.segments), has_changed

    def applied(
        self, outcome: Outcome, chosen: Ints, rng: np.random.Generator, runner: Runner
    ) -> tuple[Outcome, Bools, Bools]:
        """A draw from the base, changed; and which of its trips are kept, and which rerouted."""
        rows, codes = np.unique(chosen, return_inverse=True)
        routes, has_changed = self.rerouted(rows, rng, runner)
        is_kept = (np.diff(routes.offsets) > 0)[codes]
        if not is_kept.any():
            raise FdasynError("The closed streets cut off every trip. Close fewer of them.")
        is_new, off_network = is_kept & has_changed[codes], outcome.off_network.copy()
        others = None
        if is_new.any():
            trips = replace(self.model.trips.take(rows), routes=routes)
            model = replace(self.model, trips=trips, classes=self.model.classes[rows])
            again = timed(model, codes[is_new], When(), rng, Runner())
            others, off_network[is_new] = Tracks.joined(list(again.parts)), again.off_network
        changed = replace(
            outcome,
            parts=_merged(outcome.parts, others, is_new, is_kept),
            starts=outcome.starts[is_kept],
            groups=outcome.groups[is_kept],
            off_network=off_network[is_kept],
        )
        return changed, is_kept, is_new

    def volumes(
        self, weights: Floats, rng: np.random.Generator, runner: Runner
    ) -> tuple[Floats, Floats, float]:
        """The weight on each link before and after the change, and that which is cut off."""
        rows, count = np.flatnonzero(weights), len(self.model.links)
        old, new = self.model.trips.routes[rows], self.rerouted(rows, rng, runner)[0]
        before, after = (sums_by(own.links, weights[rows][own.trips], count) for own in (old, new))
        return before, after, float(weights[rows][np.diff(new.offsets) == 0].sum())


def _without_forced_vias(base: TravelModel) -> Travel:
    """The model's trips, with detours made direct where the streets force them, as to a bridge."""
    trips, rows = base.trips, np.flatnonzero(base.trips.shapes == DETOUR)
    rng, nodes, vias = np.random.default_rng(0), trips.nodes.copy(), trips.vias.copy()
    direct = base.route_choice.routes(trips.end_nodes[rows], trips.segments[rows], rng, Runner())
    rows = rows[trips.routes.lengths[rows] < _FORCED_DETOUR * direct.lengths]
    nodes[rows, 1:], vias[rows] = nodes[rows, -1:], 0
    return replace(trips, nodes=nodes, vias=vias, waypoints=base.links.graph.xy[nodes])


def _costs_per_metre(choice: RouteChoice, ends: Floats) -> Floats:
    """(user classes, pairs of ends): a new street costs per metre what the present route does."""
    nodes, rows = choice.links.graph.tree.query(ends)[1].reshape(-1, 2), []
    for costs, segment in zip(
        choice.costs, np.unique(choice.user_classes, return_index=True)[1], strict=True
    ):
        segments = np.full(len(nodes), segment)
        ways = choice.routes(nodes, segments, np.random.default_rng(0), Runner())
        usual = np.median((costs / choice.links.lengths)[np.isfinite(costs)])
        totals = sums_by(ways.trips, costs[ways.links], len(nodes))
        rows.append((totals + usual) / (ways.lengths + 1))
    return np.array(rows)


def _any(routes: Routes, steps: Bools) -> Bools:
    return np.bincount(routes.trips[steps], minlength=len(routes)) > 0


def _by_leg(routes: Routes, nodes: Ints, vias: Ints, targets: Ints) -> Routes:
    """MAX_VIAS + 1 routes a trip, of which those after its last leg are empty."""
    cuts, steps = [routes.offsets[:-1]], np.arange(len(routes.links))
    for via in range(1, MAX_VIAS + 1):
        arrives = (targets[routes.links] == nodes[routes.trips, via]) & (via <= vias[routes.trips])
        arrives &= steps >= cuts[-1][routes.trips]
        is_found = nodes[:, via] != nodes[:, via - 1]
        cuts.append(np.where(is_found | (via > vias), routes.offsets[1:], cuts[-1]))
        np.minimum.at(cuts[-1], routes.trips[arrives], steps[arrives] + 1)
    return replace(routes, offsets=np.append(np.transpose(cuts), routes.offsets[-1]))


def _with_open_vias(nodes: Ints, vias: Ints, segments: Ints, choice: RouteChoice) -> Ints:
    """A turning point on a closed street moves to the nearest open one. An end does not."""
    nodes, xy, columns = nodes.copy(), choice.links.graph.xy, np.arange(MAX_VIAS + 2)
    for segment in np.unique(segments):
        usable = choice.usable_nodes(segment)
        moves = (columns > 0) & (columns <= vias[:, None]) & ~usable[nodes]
        moves &= (segments == segment)[:, None] & usable.any()
        nodes[moves] = np.flatnonzero(usable)[cKDTree(xy[usable]).query(xy[nodes[moves]])[1]]
    return nodes


def _merged(
    parts: Iterator[Tracks], others: Tracks | None, is_new: Bools, is_kept: Bools
) -> Iterator[Tracks]:
    done, ranks = 0, np.cumsum(is_new) - 1
    for tracks in parts:
        rows, done = slice(done, done + len(tracks)), done + len(tracks)
        new = np.flatnonzero(is_new[rows])
        whole = tracks if others is None else tracks.replaced(new, others.take(ranks[rows][new]))
        if is_kept[rows].any():
            yield whole.take(is_kept[rows])
