"""Route choice: a recursive logit whose expected counts on links and turns match the noisy ones.

A move's utility is −(price of its class of road × length + cost of its angle), plus a term for its
link and one for its turn, if that is counted. As in maximum-entropy inverse reinforcement learning
(Ziebart and others, 2008), the gradient for a term is its counted less its expected value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.network.access import BITS
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.network.network import PRICE_STEP, share_ratios
from fdasyn_geo.network.recursive_logit import Moves, RecursiveLogit
from fdasyn_geo.network.streets import in_large_parts
from fdasyn_geo.support.arrays import rows_in, sums_by
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.queries import TURN_ENTRY
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Routes, Travel

MODES = list(BITS)
# Costs are in units of utility. Half or twice any of these numbers fits the public sets as well.
_LINK_COST = 1.5  # of a link of the usual length; at much less, routes wander
_MAX_TRIP_COST = 300.0  # of a typical trip, so that the sums over routes do not underflow
_TURN_COST = 2.0  # of a right angle
_UNSUITED_PRICE = 3.0  # the factor on the cost of a road that is not meant for a trip's speed mode
_MIN_USE = 1 / 3  # the factor on the cost of open ground is 1 / its use², so at most nine
_MIN_COST = 0.15  # of a link's cost before the fit, so that a shorter way stays the better one
_STEPS, _DESTINATIONS_PER_STEP = 10, 96  # of the fit, by stochastic Newton steps
_PRIOR_ERROR = 2.0  # the prior relative error of the model's counts, which sets the ridge penalty


@dataclass(frozen=True)
class RouteChoice:
    """A *user class* is the segments that have the same speed mode and the same labelled mode."""

    links: Links
    user_classes: Ints  # for each segment
    costs: Floats  # (user classes, links); infinite where a link is closed
    turn_keys: Ints
    turn_terms: Floats  # the utility that each of those turns has beyond its angle
    modes: Ints  # for each user class: the row of `MODES` whose banned turns bind it

    @classmethod
    def before_the_fit(cls, measurements: Measurements) -> "RouteChoice":
        links, link_shares = measurements.links, measurements.link_shares
        segments, typical_m = measurements.segments, measurements.lengths.median
        kinds = list(zip(segments.speed_modes, segments.modes, strict=True))
        distinct = list(dict.fromkeys(kinds))
        # Open ground is costly, or trips would ford rivers. It is less so where the counts show
        # much travel on it: on all of it, or on one link, such as a gap in a street.
        by_kind = measurements.targets["kinds"].table.pooled(len(kinds)).means.clip(1e-9)
        off_streets = np.average(np.equal(links.kind_names, OPEN_GROUND), weights=by_kind)
        usual_volume = np.average(link_shares, weights=link_shares * links.lengths)
        prices = np.clip(np.maximum(off_streets, link_shares / usual_volume), _MIN_USE, 1) ** -2
        costs = links.lengths * np.where(links.are(OPEN_GROUND), prices, 1)
        a_link = np.average(costs, weights=link_shares)
        a_trip = a_link * typical_m / np.average(links.lengths, weights=link_shares)
        costs *= min(_LINK_COST / a_link, _MAX_TRIP_COST / a_trip)
        log_speeds = measurements.timing.log_speeds[[kinds.index(kind) for kind in distinct]]
        log_speeds -= np.average(log_speeds, 1, link_shares * links.lengths)[:, None]
        factors = [_prices(links, *kind, log_speeds[row]) for row, kind in enumerate(distinct)]
        return cls(
            links=links,
            user_classes=np.array([distinct.index(kind) for kind in kinds]),
            costs=costs * factors,
            turn_keys=measurements.turn_keys,
            turn_terms=np.zeros(len(measurements.turn_keys)),
            modes=np.array([MODES.index(_legal_mode(*kind)) for kind in distinct]),
        )

    def fitted(
        self, measurements: Measurements, plans: Travel, rng: np.random.Generator, runner: Runner
    ) -> "RouteChoice":
        """Fit the prices and the terms to the counts. `plans` is a sample of the demand.

        Each step adds (counted − expected − ridge × term) / (curvature + ridge) to each term.
        """
        targets = [measurements.targets["volumes"], measurements.targets["turns"]]
        rows, legs = legs_of(plans.nodes)
        owners, count = self.user_classes[plans.segments[rows]], len(self.links)
        # For the links and then the turns: what one passage adds to the table, and how many terms
        # a change of route adds up. A detour has two turns, where it leaves and where it rejoins.
        relative_lengths = self.links.lengths / measurements.lengths.median
        turns = np.ones(len(self.turn_keys))
        entries = np.append(np.sqrt(relative_lengths), TURN_ENTRY * turns)
        correlated = np.append(targets[0].repeats, 2 * turns)
        noise_sds = np.concatenate([t.table.noise_sd + 0 * t.table.means for t in targets])
        terms, usual, model = np.zeros(len(entries)), np.zeros(len(entries)), self
        by_kind = measurements.targets["kinds"].table.pooled(len(self.user_classes))
        prices = np.ones(count)
        for step in range(1, _STEPS + 1):
            runner.report("Fitting route choice", step / _STEPS)
            expected = entries * model._passages(legs, owners, rng) / len(plans)
            usual += (expected - usual) * 2 / (step + 1)  # a mean that favours the later steps
            parts = zip(targets, np.split(expected, [count]), strict=True)
            counted = np.concatenate([target.rescaled(own).means for target, own in parts])
            # A link that the model still avoids takes its curvature from its count, less the noise.
            typical = np.maximum(usual, counted / 2 - noise_sds) + 1e-30
            noise = noise_sds**2 + typical * entries / targets[0].table.sample
            ridge = noise * entries / typical / _PRIOR_ERROR**2
            newton = (counted - expected - ridge * terms) / (typical * entries * correlated + ridge)
            rate = min(1, _STEPS / 2 / step)
            terms += newton * rate
            travel = expected[:count] * entries[:count]
            prices *= _overuse(self.links, travel, by_kind) ** (PRICE_STEP * rate)
            gains, turn_terms = np.split(terms * entries, [count])
            costs = np.maximum(prices * self.costs - gains, _MIN_COST * self.costs)
            model = replace(self, costs=costs, turn_terms=turn_terms)
            vars(model)["_moves"] = self._moves  # they stay the same, and are slow to order
        return model

    def usable_nodes(self, segment: int) -> Bools:
        edges = self.links.graph.edges[np.isfinite(self.costs[self.user_classes[segment]])]
        count = len(self.links.graph.xy)
        return np.isin(np.arange(count), edges[in_large_parts(edges, count)])

    def routes(
        self, nodes: Ints, segments: Ints, rng: np.random.Generator, runner: Runner
    ) -> Routes:
        """A random route through each row of waypoints. It is empty if a leg has none."""
        plans, legs = legs_of(nodes)
        owners, parts = self.user_classes[segments[plans]], [Routes.none(0)]
        user_classes, counts = np.unique(owners, return_counts=True)
        steps = runner.split(*counts, 1)  # one more, since there may be no legs at all
        for user_class, step in zip(user_classes, steps, strict=False):
            taken, offsets = self._logit(user_class).routes(legs[owners == user_class], rng, step)
            parts.append(Routes(taken, self.links.lengths[taken], offsets))
        by_leg = Routes.joined(parts)[np.argsort(np.argsort(owners, kind="stable"))]
        is_whole = np.bincount(plans, np.diff(by_leg.offsets) == 0, len(nodes)) == 0
        by_leg, plans = by_leg[is_whole[plans]], plans[is_whole[plans]]
        firsts = offsets_of(np.bincount(plans, minlength=len(nodes)))
        return self.without_banned_turns(replace(by_leg, offsets=by_leg.offsets[firsts]), segments)

    def without_banned_turns(self, routes: Routes, segments: Ints) -> Routes:
        """The routes, with those emptied that make a banned turn where two of their legs meet."""
        trips, keys = routes.trips[1:], self.links.turn_keys(routes.links[:-1], routes.links[1:])
        is_banned = np.zeros(len(keys), dtype=bool)
        for user_class, mode in enumerate(self.modes if len(self.links.banned_turns) else ()):
            is_own = self.user_classes[segments[trips]] == user_class
            is_own &= trips == routes.trips[:-1]
            is_banned |= is_own & np.isin(keys, self.links.banned_keys(MODES[mode]))
        kept = ~np.isin(routes.trips, trips[is_banned])
        return Routes(routes.links[kept], routes.metres[kept], offsets_of(kept)[routes.offsets])

    @cached_property
    def _moves(self) -> list[Moves]:
        return [
            Moves.of(self.links, np.isfinite(costs), self.links.banned_keys(MODES[mode]))
            for costs, mode in zip(self.costs, self.modes, strict=True)
        ]

    def _turns(self, user_class: int) -> Ints:
        """For each move, its row of `turn_keys`, or −1."""
        moves = self._moves[user_class]
        return rows_in(self.turn_keys, self.links.turn_keys(moves.before, moves.links))

    def _logit(self, user_class: int) -> RecursiveLogit:
        moves = self._moves[user_class]
        costs = self.costs[user_class, moves.links] + _TURN_COST * moves.bends
        return RecursiveLogit(moves, np.append(self.turn_terms, 0)[self._turns(user_class)] - costs)

    def _passages(self, legs: Ints, owners: Ints, rng: np.random.Generator) -> Floats:
        """The expected volume of each link and then of each turn, from sampled destinations."""
        on_links, on_turns = np.zeros(len(self.links)), np.zeros(len(self.turn_keys) + 1)
        for user_class in np.unique(owners):
            own = legs[owners == user_class]
            counts = np.bincount(own[:, 1]).astype(float)
            wanted = 1 + _DESTINATIONS_PER_STEP * len(own) // (len(legs) + 1)
            goals = drawn_evenly(counts, wanted, rng)
            trips = (np.bincount(goals, minlength=len(counts)) / (counts + 1e-9))[own[:, 1]]
            trips *= len(own) / len(goals)
            flows = self._logit(user_class).flows(own[trips > 0], trips[trips > 0])
            on_links += sums_by(self._moves[user_class].links, flows, len(on_links))
            on_turns += sums_by(self._turns(user_class) + 1, flows, len(on_turns))
        return np.append(on_links, on_turns[1:])


def legs_of(nodes: Ints) -> tuple[Ints, Ints]:
    """The plan of each leg, and its two nodes."""
    plans, places = np.nonzero(nodes[:, 1:] != nodes[:, :-1])
    return plans, np.column_stack([nodes[plans, places], nodes[plans, places + 1]])


def _overuse(links: Links, travel: Floats, counted: Table) -> Floats:
    """For each link, the `share_ratios` of its class of road, with the table's error as margin."""
    modelled = sums_by(links.kinds, travel * links.on_roads, len(counted.means))
    seen = np.maximum(counted.means, 0) * (modelled > 0)
    if not seen.sum() > counted.noise_sd:
        return np.ones(len(links))
    margin = 2 * counted.noise_sd / seen.sum() + counted.sample**-0.5
    return np.asarray(share_ratios(modelled, seen, margin)[links.kinds])


def _legal_mode(speed_mode: str, mode: str | None) -> str:
    """The mode whose traffic rules apply. With no label, even a slow trip may be a vehicle's."""
    return mode or ("car" if speed_mode == "car" else "bike")


def _prices(links: Links, speed_mode: str, mode: str | None, log_speeds: Floats) -> Floats:
    """The factor on each link's cost. A label closes roads; a speed mode only makes them costly."""
    prices = np.where(links.bar(speed_mode), _UNSUITED_PRICE, 1.0)
    if speed_mode == "car":  # drivers weigh time and distance alike
        prices *= np.exp(-log_speeds / 2)
    wrong_way = links.contraflow & links.bar(_legal_mode(speed_mode, None))
    closed = links.bar(mode) if mode else wrong_way
    if not closed.all():
        return np.where(closed, np.inf, prices)
    warn(
        f"Every road is closed to the mode {mode!r}, so its trips use them all. Check the trips' "
        "modes, or give `roads` that this mode may use."
    )
    return prices
