"""The travel model that the anchored and the private method estimate from their noisy tables."""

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
from fdasyn_geo.synthesis.model.travel import Travel
from fdasyn_geo.trips.time_zones import DAY_S
from fdasyn_geo.trips.when import When

# A *plan* is an origin, a destination and any turning points. These three size the pool of plans.
_PLANS_PER_TRIP = 3  # so that the weights can reject most, and few routes are drawn twice
_PLANS_PER_PERSON = 200  # tables from few people cannot tell more than these apart
_PLANS = (2_500, 45_000)  # the least and the most; in a larger draw, some trips share a route
_STRATA = 10  # a balanced draw cuts each side of the map into about this many parts


@dataclass(frozen=True)
class TravelModel:
    """A weighted pool of synthetic routes, and how to date and time them. It holds no real trip."""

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
    measurements: Measurements,
    setting: Setting,
    trips_wanted: int,
    rng: np.random.Generator,
    runner: Runner,
) -> TravelModel:
    """Fit demand, route choice and travel time, for a draw of about `trips_wanted` trips."""
    planning, fitting, routing, weighting = runner.stages(
        planning=2, fitting=4, routing=3, weighting=2
    )
    planning.report("Pairing starts and ends")
    choice = RouteChoice.before_the_fit(measurements)
    wanted = min(_PLANS_PER_TRIP * trips_wanted, _PLANS_PER_PERSON * measurements.people)
    count = int(np.clip(wanted, *_PLANS))
    plans = _plans(measurements, choice, count, rng)
    plans = replace(plans, clock=drawn_clocks(measurements, setting, plans.segments, rng))
    choice = choice.fitted(measurements, plans, rng, fitting)
    routes = choice.routes(plans.nodes, plans.segments, rng, routing)
    trips = with_routes(measurements.links, plans, routes)
    shortest, longest = setting.lengths_m
    trips = trips.take(np.flatnonzero((shortest < trips.lengths) & (trips.lengths < longest)))
    if not len(trips):
        raise TooFewError("No trip could be made between the ends that many people share.")
    weighting.report("Weighting trips by the counts")
    weights = _weights(measurements, trips)
    classes = classes_of(measurements, trips)
    return TravelModel(
        trips=trips,
        weights=weights,
        classes=classes,
        strata=_strata(measurements, trips, classes, rng),
        groups=measurements.segments.groups,
        dates=Dates.estimated(measurements, setting, classes, weights),
        route_choice=choice,
        travel_time=TravelTime.estimated(measurements, trips, weights),
        spacing=measurements.spacing,
    )


def _plans(
    measurements: Measurements, choice: RouteChoice, count: int, rng: np.random.Generator
) -> Travel:
    """A sample of the demand. Twice as many plans are drawn, and thinned by their weights."""
    usable = [choice.usable_nodes(segment) for segment in range(len(measurements.segments))]
    nodes, segments = drawn_plans(measurements, usable, 2 * count, rng)
    plans = replace(
        Travel.at(np.zeros(len(nodes)), segments),
        waypoints=measurements.links.graph.xy[nodes],
        nodes=nodes,
        vias=np.sum(nodes[:, 1:-1] != nodes[:, -1:], axis=1),
    )
    targets = {name: measurements.targets[name] for name in measurements.of_places}
    return plans.take(drawn_evenly(calibrated(plans, targets), count, rng))


def _weights(measurements: Measurements, trips: Travel) -> Floats:
    """Weights calibrated to all tables, and then again to the flows and the classes of road.

    In the first pass the many cells of the other tables outweigh those few. That leaves too little
    travel on fast roads, and on any route that is a little shorter on the map than by GPS.
    """
    targets = dict(measurements.targets)
    margins = {name: replace(targets[name], repeats=0.0) for name in ("kinds", "returns")}
    margins["flows"] = targets["flows"]
    if not measurements.links.on_roads.any():  # it would only ask for more open ground, anywhere
        del targets["kinds"], margins["kinds"]
    return calibrated(trips, margins, calibrated(trips, targets))


def _strata(
    measurements: Measurements, trips: Travel, classes: Ints, rng: np.random.Generator
) -> Ints:
    of_nodes = places.quadtree(measurements.links.graph.xy, measurements.ends, 1 / _STRATA**2, rng)
    cells = of_nodes[trips.end_nodes]
    zones, hours = measurements.zones[trips.end_nodes], trips.clock % DAY_S // 3_600
    pairs = zones[:, 0] * (zones.max() + 1) + zones[:, 1]
    lengths = measurements.lengths.ranks(trips.lengths) * 3 * _STRATA // 1
    by_period = [side * 24 + hours // 3 for side in (*zones.T, classes)]
    return np.column_stack([cells, pairs, hours, lengths, classes, *by_period]).astype(np.int64)
