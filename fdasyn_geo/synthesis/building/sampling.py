"""Trips drawn from a model of travel."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from fdasyn_geo.network.links import OPEN_GROUND
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.drawing import balanced, drawn_evenly
from fdasyn_geo.synthesis.job import Outcome
from fdasyn_geo.synthesis.model.queries import volumes
from fdasyn_geo.synthesis.model.travel import Travel
from fdasyn_geo.trips.when import When

_POINTS_OF_TRAVEL = 20_000  # the dots on the data sheet's map if all travel is on open ground
_TRIPS_PER_TASK = 500


def drawn_rows(model: TravelModel, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """A sample of the model's trips, balanced on its strata and on the volumes of its links."""
    trips, rows = model.trips, np.arange(len(weights))
    totals = [sparse.csr_array((np.ones(len(rows)), (rows, cells))) for cells in model.strata.T]
    totals.append(volumes(model.links, float(np.median(trips.lengths))).matrix(trips))
    return balanced(totals, weights / weights.sum(), count, rng)


def timed(
    model: TravelModel, chosen: Ints, when: When, rng: np.random.Generator, runner: Runner
) -> Outcome:
    """The chosen rows of the model's trips, each with a start and a time for each vertex."""
    trips, links, routes = model.trips, model.links, model.trips.routes
    groups = model.groups[trips.segments[chosen]]
    starts = model.dates.drawn(trips.clock[chosen], groups, model.classes[chosen], when, rng)
    draws = np.bincount(chosen, minlength=len(trips))
    metres = sums_by(routes.links, routes.metres * draws[routes.trips], len(links))
    open_metres = metres * links.are(OPEN_GROUND)
    on_open_ground = float(open_metres.sum() / metres.sum())
    off_road_metres = sums_by(routes.trips, routes.metres * ~links.on_roads[routes.links])
    points = drawn_evenly(open_metres, int(_POINTS_OF_TRAVEL * on_open_ground), rng)
    timer, count = partial(model.travel_time.timed, links, model.spacing), len(chosen)
    tasks = _tasks(model, chosen, rng.spawn(1)[0])
    return Outcome(
        parts=runner.in_a_stream("Timing trips", timer, tasks, len(blocks(count, _TRIPS_PER_TASK))),
        starts=starts,
        groups=groups,
        off_network=off_road_metres[chosen] > 0,
        on_open_ground=on_open_ground,
        open_ground=links.middles[points],
    )


def _tasks(
    model: TravelModel, chosen: Ints, rng: np.random.Generator
) -> Iterator[tuple[Travel, Ints, int]]:
    for block in blocks(len(chosen), _TRIPS_PER_TASK):
        rows = chosen[block]
        yield model.trips.take(rows), model.classes[rows], int(rng.integers(2**63))
