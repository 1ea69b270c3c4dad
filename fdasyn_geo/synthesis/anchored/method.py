"""The anchored method: the shared model, with bounds from the data and elastic means of timing."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._bounds import (
    cover,
    repetition,
    shared_breaks,
    shared_period,
    shared_range,
    shared_total,
)
from fdasyn_geo.synthesis.anchored._profiles import pace_profiles
from fdasyn_geo.synthesis.anchored._streets import shared_streets
from fdasyn_geo.synthesis.building.builder import TravelModel, estimated
from fdasyn_geo.synthesis.job import Job, TooFewError
from fdasyn_geo.synthesis.losses import warn_of_losses
from fdasyn_geo.synthesis.measuring import weights
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.measuring.noise import Noise
from fdasyn_geo.synthesis.measuring.survey import SHARES, Survey
from fdasyn_geo.synthesis.measuring.timing import SPEED_PASSES
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.setting import SHARERS, Setting
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S


@dataclass(frozen=True)
class Protection:
    k: int  # people in each mean
    rho: float  # the budget of noise; it is judged by the audit, and is no guarantee
    street_crowd: float  # the least noisy crowd that makes a street


PROTECTIONS = {
    "standard": Protection(k=6, rho=2.3, street_crowd=4.0),
    "firm": Protection(k=6, rho=1.75, street_crowd=6.0),
    "strong": Protection(k=8, rho=0.75, street_crowd=10),
}
# `rho` is for these tables, which say where and on what date people were. A table of a few numbers
# is hidden by the chance of who else is in it, and speeds by the pace that each trip is dealt.
_OF_PLACES = (
    "volumes",
    "turns",
    "ends 2",
    "ends 3",
    "flows",
    "vias 2",
    "vias by end",
    "sides by period",
)
_OF_DOORS_AND_DATES = ("ends 4", "weeks", "days")  # crowded streets are no cover in these
_OF_SPEEDS = (
    "passing",
    *SPEED_PASSES,
    "trip speeds",
    "cruising",
    "segments",
    "paces",
    "pace spread",
    "halts by outing",
    "halt durations",
)
_MUCH_TRIMMED = 0.05  # the share of a survey's total weight that is worth a warning
_FEW_NUMBERS, _SPEEDS = 4.0, 60.0  # how many times as much of the budget those get


def fit_anchored(
    job: Job, protection: Protection, trips_wanted: int, runner: Runner
) -> tuple[TravelModel, float]:
    """The model, and about how many trips it stands for."""
    _require_people(job.people, job.k)
    measuring, building = runner.stages(measuring=2, building=3)
    rng, tracks, people = job.rng, job.tracks, job.people
    period = shared_period(tracks.starts, people, job.zone)
    lengths = shared_range(tracks.lengths, people)
    breaks = shared_breaks(tracks.starts, people, job.zone)
    setting = Setting(job.plane, job.zone, job.roads, period, job.modes, lengths, breaks)
    noise = _noise(protection, job, cover(tracks, people))
    gate = Gate(tracks, people, job.groups, job.zone, noise, SHARERS, job.weights)
    roads = np.empty((0, 2)) if job.roads is None else job.roads.graph.xy
    streets = partial(
        shared_streets, tracks, people, roads, protection.street_crowd, 2 * job.k, rng
    )
    found = Survey(gate, setting, rng).run(streets, measuring)
    warn_of_losses(_with_exact_losses(found, job))
    if job.weights is not None and found.survey_weights is not None:
        _warn_of_trimming(job.weights, found.survey_weights.top)
    profiles = gate.averaged(partial(pace_profiles, job, found))
    found = replace(found, timing=replace(found.timing, profiles=profiles))
    del gate, streets
    total = found.trips if job.weights is None else shared_total(job.weights, people)
    return estimated(found, setting, trips_wanted, rng, building), total


def _noise(protection: Protection, job: Job, covered: float) -> Noise:
    factors = dict.fromkeys(SHARES, _FEW_NUMBERS) | dict.fromkeys(_OF_SPEEDS, _SPEEDS)
    factors |= dict.fromkeys(_OF_PLACES, 1.0)
    shares = {name: share * factors[name] * covered for name, share in SHARES.items()}
    shares |= {name: SHARES[name] for name in _OF_DOORS_AND_DATES}
    if job.weights is not None:
        shares |= {name: share * _FEW_NUMBERS for name, share in weights.SHARES.items()}
    rho = protection.rho / repetition(job.people)
    return Noise(rho * sum(shares.values()) / sum(SHARES.values()), shares, job.rng)


def _with_exact_losses(found: Measurements, job: Job) -> Measurements:
    """The tables bound each person, so they understate what one person with many trips loses."""
    gaps = found.links.graph.tree.query(job.tracks.ends)[0].max(axis=1)
    days = clock_seconds(job.tracks.starts, job.zone) // DAY_S
    calendar = replace(found.calendar, left_out=float(np.mean(~np.isin(days, found.calendar.days))))
    return replace(found, off_the_map=float(np.mean(gaps > found.reach_m)), calendar=calendar)


def _warn_of_trimming(weights: Floats, top: float) -> None:
    if (share := 1 - np.minimum(weights, top).sum() / weights.sum()) > _MUCH_TRIMMED:
        warn(
            f"To protect the few people with the greatest weights, these were cut to {top:.3g}. "
            f"That takes {share:.0%} of all weight from their trips, and spreads it over all."
        )


def _require_people(people: Ints, k: int) -> None:
    if (crowd := len(np.unique(people))) < 2 * k:
        raise TooFewError(
            f"Too few people to hide anyone: {crowd} have trips, and mixing {k} people in each "
            f"trip needs at least {2 * k}. Add the trips of more people from the same area."
        )
