"""The model of travel that both protected methods estimate from their noisy tables."""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building._lines import with_routes
from fdasyn_geo.synthesis.building.calibration import calibrated
from fdasyn_geo.synthesis.building.demand import drawn_plans
from fdasyn_geo.synthesis.building.route_choice import RouteChoice
from fdasyn_geo.synthesis.building.start_times import Dates, drawn_clocks
from fdasyn_geo.synthesis.building.travel_time import TravelTime, classes_of
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.model import places
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel
from fdasyn_geo.trips.time_zones import DAY_S
from fdasyn_geo.trips.when import When

_PLANS_A_TRIP = 3  # so that the weights can reject most, and few routes are drawn twice
_PLANS_A_PERSON = 200  # tables from few people cannot tell more than these apart
_STRATA = 10  # about how many each side of the map is cut into
_PLANS = (2_500, 45_000)  # the least and the most; in a larger set, some trips share a route


@dataclass(frozen=True)
class TravelModel:
    """It holds no real trip."""

    trips: Travel  # a weighted sample of the demand, each with a route and a time of day
    weights: Floats
    classes: Ints  # see `TravelTime`
    strata: Ints  # (trips, kinds of stratum): a draw keeps the total of each
    groups: Ints  # for each segment
    dates: Dates
    route_choice: RouteChoice
    travel_time: TravelTime
    spacing: float  # of the nodes on open ground

    @property
    def links(self) -> Links:
        return self.route_choice.links

    def weights_on(self, when: When) -> Floats:
        """Each trip's share of all travel, as far as it falls on those days and in those hours."""
        groups = self.groups[self.trips.segments]
        return self.weights * self.dates.chances(self.trips.clock, groups, self.classes, when)


def estimated(
    found: Measurements,
    setting: Setting,
    trips_wanted: int,
    rng: np.random.Generator,
    runner: Runner,
) -> TravelModel:
    """`trips_wanted` is about how many will be drawn from it."""
    planning, fitting, routing, weighting = runner.stages(
        planning=2, fitting=4, routing=3, weighting=2
    )
    planning.report("Pairing starts and ends")
    choice = RouteChoice.before_the_fit(found)
    count = int(np.clip(min(_PLANS_A_TRIP * trips_wanted, _PLANS_A_PERSON * found.people), *_PLANS))
    plans = _plans(found, choice, count, rng)
    plans = replace(plans, clock=drawn_clocks(found, setting, plans.segments, rng))
    choice = choice.fitted(found, plans, rng, fitting)
    routes = choice.routes(plans.nodes, plans.segments, rng, routing)
    trips = with_routes(found.links, plans, routes)
    shortest, longest = setting.lengths_m
    trips = trips.take(np.flatnonzero((shortest < trips.lengths) & (trips.lengths < longest)))
    if not len(trips):
        raise TooFewError("No trip could be made between the ends that many people share.")
    weighting.report("Weighting trips by the counts")
    weights = _with_returns(_weights(found, trips), trips, found.returns)
    classes = classes_of(found, trips)
    return TravelModel(
        trips=trips,
        weights=weights,
        classes=classes,
        strata=_strata(found, trips, classes, rng),
        groups=found.segments.groups,
        dates=Dates.estimated(found, setting, classes, weights),
        route_choice=choice,
        travel_time=TravelTime.estimated(found, trips, weights, rng),
        spacing=found.spacing,
    )


def _plans(
    found: Measurements, choice: RouteChoice, count: int, rng: np.random.Generator
) -> Travel:
    """A sample of the demand. Twice as many plans are drawn, and thinned by their weights."""
    usable = [choice.usable_nodes(segment) for segment in range(len(found.segments))]
    nodes, segments = drawn_plans(found, usable, 2 * count, rng)
    plans = replace(
        Travel.at(np.zeros(len(nodes)), segments),
        waypoints=found.links.graph.xy[nodes],
        nodes=nodes,
        vias=np.sum(nodes[:, 1:-1] != nodes[:, -1:], axis=1),
    )
    weights = calibrated(plans, {name: found.targets[name] for name in found.of_places})
    return plans.take(drawn_evenly(weights, count, rng))


def _weights(found: Measurements, trips: Travel) -> Floats:
    """Fitted to all the tables, and then once more to the flows and the travel by class of road.

    The many cells of the other tables outweigh those few. They leave too little on fast roads, and
    on any route that is a little shorter on the map than by GPS.
    """
    targets = dict(found.targets)
    margins = {"flows": targets["flows"], "kinds": replace(targets["kinds"], repeats=0.0)}
    if not found.links.on_roads.any():  # it would only ask for more open ground, anywhere
        del targets["kinds"], margins["kinds"]
    return calibrated(trips, margins, calibrated(trips, targets))


def _with_returns(weights: Floats, trips: Travel, counted: Table) -> Floats:
    """Post-stratified to the share of round trips, which the other tables leave too low.

    Such trips keep to quiet streets, whose counts are hidden. The fitted share is taken to be
    unsure by its own size, and moves to the counted one as far as that is surer.
    """
    fitted = float(np.clip(weights @ trips.round_trips, 1e-9, 1 - 1e-9))
    variance = (fitted * (1 - fitted)) ** 2
    share = fitted + (np.clip(counted.means[0], 0, 1) - fitted) * variance / (
        variance + counted.deviation**2
    )
    weights = weights * np.where(trips.round_trips, share / fitted, (1 - share) / (1 - fitted))
    return np.asarray(weights / weights.sum())


def _strata(found: Measurements, trips: Travel, classes: Ints, rng: np.random.Generator) -> Ints:
    cells = places.quadtree(found.links.graph.xy, found.ends, 1 / _STRATA**2, rng)[trips.end_nodes]
    zones, hours = found.zones[trips.end_nodes], trips.clock % DAY_S // 3_600
    pairs = zones[:, 0] * (zones.max() + 1) + zones[:, 1]
    lengths = found.lengths.ranks(trips.lengths) * 3 * _STRATA // 1
    by_period = [side * 24 + hours // 3 for side in (*zones.T, classes)]
    return np.column_stack([cells, pairs, hours, lengths, classes, *by_period]).astype(np.int64)
