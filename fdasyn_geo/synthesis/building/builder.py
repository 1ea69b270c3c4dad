"""The builder that both protected methods share."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from fdasyn_geo.geometry.tracks import ranges
from fdasyn_geo.network.links import OPEN_GROUND
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building._clock import dated
from fdasyn_geo.synthesis.building._drawing import balanced
from fdasyn_geo.synthesis.building._durations import Durations, durations_of
from fdasyn_geo.synthesis.building._plans import planned
from fdasyn_geo.synthesis.building._routes import Guide, Proposer
from fdasyn_geo.synthesis.building._speeds import usual_log_speeds
from fdasyn_geo.synthesis.building._timing import Timer
from fdasyn_geo.synthesis.building._weights import Fit, fitted
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.job import Outcome, TooFewError
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import counting
from fdasyn_geo.synthesis.model.travel import Routes, Travel
from fdasyn_geo.synthesis.timetable import utc_seconds
from fdasyn_geo.trips.time_zones import DAY_S

_TRIAL_STEPS, _LAST_STEPS = 40, 120  # of a fit; a trial only has to point the costs the right way
_ROUNDS = 4  # of proposing and fitting; the last has the large pool
_TRIAL_POOL = (1_000, 3_000)  # the least and the most candidates, from which costs are learned
_LAST_POOL = (2_000, 45_000)  # in a larger set than this, some trips share a route
_CANDIDATES_A_TRIP = 3  # so that the fit can reject most, and few routes are drawn twice
_CANDIDATES_A_PERSON = 200  # tables from few people cannot tell more than these apart
_CARRIED = 0.2  # of a pool: plans that did well in the last fit, with fresh routes
_STRAINED = 0.6  # of a pool: a fit whose weights are worth fewer candidates pulls hard
_GUIDED, _MOST_GUIDED = 0.25, 1_500  # of the last pool, if there is a guide
_POINTS_OF_TRAVEL = 20_000  # on the data sheet's map, were all of it on open ground
_TRIPS_A_TASK = 500


def build(
    found: Measurements,
    setting: Setting,
    count: int,
    guide: Guide | None,
    rng: np.random.Generator,
    runner: Runner,
) -> Outcome:
    fitting, timing = runner.stages(fitting=4, timing=1 + count / _LAST_POOL[1])
    pool, fit = _fitted_pool(found, setting, count, guide, rng, fitting)

    timing.report("Drawing trips")
    hours = counting(24, _hours)
    chosen = balanced([*fit.tables.values(), hours.matrix(pool)], fit.weights, count, rng)
    # What holds for a candidate holds for each trip that is drawn from it, so no route is copied.
    links, routes, draws = found.links, pool.routes, np.bincount(chosen, minlength=len(pool))
    trips = replace(pool, routes=Routes.none(len(pool))).take(chosen)
    log_speeds = usual_log_speeds(found.timing, pool, fit.weights)
    usual = sums_by(routes.trips, routes.shares / np.exp(log_speeds)) * pool.lengths
    durations = durations_of(found, trips, usual[chosen], rng)
    timer = Timer.of(found, sums_by(routes.links, fit.weights[routes.trips], len(links)))
    metres = sums_by(routes.links, routes.metres * draws[routes.trips], len(links))
    open_metres = metres * links.are(OPEN_GROUND)
    on_open_ground = float(open_metres.sum() / metres.sum())
    tasks = _timing_tasks(routes, log_speeds, chosen, durations, rng.spawn(1)[0])
    return Outcome(
        parts=timing.in_a_stream("Timing trips", timer, tasks, len(blocks(count, _TRIPS_A_TASK))),
        starts=utc_seconds(dated(found, setting, trips, rng), setting.zone),
        groups=found.segments.groups[trips.segments],
        off_network=sums_by(routes.trips, routes.metres * ~links.on_roads[routes.links])[chosen]
        > 0,
        on_open_ground=on_open_ground,
        open_ground=links.middles[
            drawn_evenly(open_metres, int(_POINTS_OF_TRAVEL * on_open_ground), rng)
        ],
    )


def _hours(trips: Travel) -> Ints:
    return (trips.clock % DAY_S // 3_600).astype(np.int64)


def _fitted_pool(
    found: Measurements,
    setting: Setting,
    count: int,
    guide: Guide | None,
    rng: np.random.Generator,
    runner: Runner,
) -> tuple[Travel, Fit]:
    wanted = min(_CANDIDATES_A_TRIP * count, _CANDIDATES_A_PERSON * found.people)
    trial = int(np.clip(2 * count, *_TRIAL_POOL))
    sizes = [trial] * (_ROUNDS - 1) + [int(np.clip(wanted, *_LAST_POOL))]
    runner.report("Placing trip ends")
    proposer = Proposer(found, setting.lengths_m)
    fresh = planned(found, setting, proposer.usable, max(sizes[-1], 2 * trial), rng)
    plans, is_strained = fresh.take(slice(trial)), False
    for size, step in zip([*sizes[1:], 0], runner.split(*sizes), strict=True):
        guided = 0 if size else min(int(_GUIDED * len(plans)), _MOST_GUIDED)
        plans, pool = proposer.pool(plans, guide, guided, rng, step)
        if not len(pool):
            raise TooFewError("No trip could be made between the ends that many people share.")
        step.report("Fitting routes to the counts", 1)
        # Where the many cells of volumes pull hard, they would bend the flows and lengths. In a
        # trial they may, since it only has to show which links should cost less.
        held = found.targets.keys() - {"volumes"} if is_strained and not size else ()
        fit = fitted(pool, found.targets, steps=_TRIAL_STEPS if size else _LAST_STEPS, held=held)
        if size:
            proposer.learn(fit)
            is_strained = 1 / float(np.sum(fit.weights**2)) < _STRAINED * len(pool)
            carried = plans.take(drawn_evenly(fit.weights, int(_CARRIED * size), rng))
            others = fresh.take(rng.choice(len(fresh), size - len(carried), replace=False))
            plans = carried.joined(others).take(rng.permutation(size))
    return pool, replace(fit, weights=proposer.on_the_ways(pool, fit.weights))


def _timing_tasks(
    routes: Routes, log_speeds: Floats, chosen: Ints, durations: Durations, rng: np.random.Generator
) -> Iterator[tuple[Routes, Floats, Durations, int]]:
    counts = np.diff(routes.offsets)
    for block in blocks(len(chosen), _TRIPS_A_TASK):
        rows = chosen[block]
        own = Durations(*(getattr(durations, field.name)[block] for field in fields(Durations)))
        speeds = log_speeds[ranges(routes.offsets[rows], counts[rows])]
        yield routes[rows], speeds, own, int(rng.integers(2**63))
