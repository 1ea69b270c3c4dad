"""Trips drawn from a model of travel."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from fdasyn_geo.network.links import OPEN_GROUND
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.drawing import balanced, drawn_evenly
from fdasyn_geo.synthesis.job import Outcome
from fdasyn_geo.synthesis.model.questions import volumes
from fdasyn_geo.synthesis.model.travel import Travel

_POINTS_OF_TRAVEL = 20_000  # on the data sheet's map, were all of it on open ground
_TRIPS_A_TASK = 500


def sampled(model: TravelModel, count: int, rng: np.random.Generator, runner: Runner) -> Outcome:
    runner.report("Drawing trips")
    trips, links, routes = model.trips, model.links, model.trips.routes
    totals = [
        sparse.csr_array((np.ones(len(cells)), (np.arange(len(cells)), cells)))
        for cells in model.strata.T
    ]
    totals.append(volumes(links, float(np.median(trips.lengths))).matrix(trips))
    chosen = balanced(totals, model.weights, count, rng)
    groups = model.groups[trips.segments[chosen]]
    starts = model.dates.drawn(trips.clock[chosen], groups, model.classes[chosen], rng)
    draws = np.bincount(chosen, minlength=len(trips))
    metres = sums_by(routes.links, routes.metres * draws[routes.trips], len(links))
    open_metres = metres * links.are(OPEN_GROUND)
    on_open_ground = float(open_metres.sum() / metres.sum())
    timed = partial(model.travel_time.timed, links, model.spacing)
    tasks = _tasks(model, chosen, rng.spawn(1)[0])
    return Outcome(
        parts=runner.in_a_stream("Timing trips", timed, tasks, len(blocks(count, _TRIPS_A_TASK))),
        starts=starts,
        groups=groups,
        off_network=(sums_by(routes.trips, routes.metres * ~links.on_roads[routes.links]) > 0)[
            chosen
        ],
        on_open_ground=on_open_ground,
        open_ground=links.middles[
            drawn_evenly(open_metres, int(_POINTS_OF_TRAVEL * on_open_ground), rng)
        ],
    )


def _tasks(
    model: TravelModel, chosen: Ints, rng: np.random.Generator
) -> Iterator[tuple[Travel, Ints, int]]:
    for block in blocks(len(chosen), _TRIPS_A_TASK):
        yield (
            model.trips.take(chosen[block]),
            model.classes[chosen[block]],
            int(rng.integers(2**63)),
        )
