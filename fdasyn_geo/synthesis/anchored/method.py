"""The anchored method: the shared model, with bounds from the data and elastic means of timing."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored import _bounds
from fdasyn_geo.synthesis.anchored._profiles import pace_profiles
from fdasyn_geo.synthesis.anchored._streets import shared_streets
from fdasyn_geo.synthesis.building.builder import TravelModel, estimated
from fdasyn_geo.synthesis.job import Job, TooFewError
from fdasyn_geo.synthesis.losses import warn_of_losses
from fdasyn_geo.synthesis.measuring import weights
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.measuring.measure import SHARES, measure
from fdasyn_geo.synthesis.measuring.noise import Noise
from fdasyn_geo.synthesis.measuring.timing import SPEED_PASSES
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE, Setting
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S


@dataclass(frozen=True)
class Protection:
    k: int  # people in each mean
    rho: float  # the noise budget; it is chosen by the audit's results, and is no guarantee
    street_crowd: float  # the least score of `noisy_crowds` that makes a street


PROTECTIONS = {
    "standard": Protection(k=6, rho=1.85, street_crowd=4.0),
    "firm": Protection(k=6, rho=1.4, street_crowd=6.0),
    "strong": Protection(k=8, rho=0.6, street_crowd=15.0),  # three people never reach it
}
# `rho` applies to the tables that say where and on what date people were.
_LOCATION_TABLES = ["volumes", "turns", "flows", "sides by period"]
_LOCATION_TABLES += ["ends 2", "ends 3", "vias 2", "vias by end"]
_ADDRESS_AND_DATE_TABLES = ["ends 4", "weeks", "days"]  # `crowding_factor` does not apply to these
_SPEED_TABLES = ["passing", *SPEED_PASSES, "trip speeds", "cruising", "segments"]
_SPEED_TABLES += ["paces", "pace spread", "halts by outing", "halt durations"]
# Other tables get this many times their share of the budget. One of a few numbers is hidden by the
# chance of who else is in it, and speeds are hidden by each synthetic trip's random pace.
_SMALL_TABLE_FACTOR, _SPEED_FACTOR = 5.0, 75.0
_MUCH_TRIMMED = 0.05  # the share of a survey's total weight that is worth a warning


def fit_anchored(
    job: Job, protection: Protection, trips_wanted: int, runner: Runner
) -> tuple[TravelModel, float]:
    """The model, and about how many trips it stands for."""
    _require_people(job.people, job.k)
    measuring, building = runner.stages(measuring=2, building=3)
    rng, tracks, people = job.rng, job.tracks, job.people
    period = _bounds.shared_period(tracks.starts, people, job.zone)
    lengths = _bounds.shared_range(tracks.lengths, people)
    breaks = _bounds.shared_breaks(tracks.starts, people, job.zone)
    setting = Setting(job.plane, job.zone, job.roads, period, job.modes, lengths, breaks)
    noise = _noise(protection, job, _bounds.crowding_factor(tracks, people))
    gate = Gate(tracks, people, job.groups, job.zone, noise, MIN_PEOPLE, job.weights)
    roads = np.empty((0, 2)) if job.roads is None else job.roads.graph.xy
    streets = partial(
        shared_streets, tracks, people, roads, protection.street_crowd, 2 * job.k, rng
    )
    measurements = measure(gate, setting, streets, rng, measuring)
    warn_of_losses(_with_exact_losses(measurements, job))
    if job.weights is not None and measurements.survey_weights is not None:
        _warn_of_trimming(job.weights, measurements.survey_weights.top)
    profiles = gate.averaged(partial(pace_profiles, job, measurements))
    measurements = replace(measurements, timing=replace(measurements.timing, profiles=profiles))
    del gate, streets
    total = measurements.trips if job.weights is None else _bounds.shared_total(job.weights, people)
    return estimated(measurements, setting, trips_wanted, rng, building), total


def _noise(protection: Protection, job: Job, crowding: float) -> Noise:
    factors = dict.fromkeys(SHARES, _SMALL_TABLE_FACTOR)
    factors |= dict.fromkeys(_SPEED_TABLES, _SPEED_FACTOR)
    factors |= dict.fromkeys(_LOCATION_TABLES, 1.0)
    shares = {name: share * factors[name] * crowding for name, share in SHARES.items()}
    shares |= {name: SHARES[name] for name in _ADDRESS_AND_DATE_TABLES}
    if job.weights is not None:
        shares |= {name: share * _SMALL_TABLE_FACTOR for name, share in weights.SHARES.items()}
    rho = protection.rho / _bounds.repetition_factor(job.people)
    return Noise(rho * sum(shares.values()) / sum(SHARES.values()), shares, job.rng)


def _with_exact_losses(measurements: Measurements, job: Job) -> Measurements:
    """Exact shares for the warnings, since clipping understates the losses of frequent users."""
    gaps = measurements.links.graph.tree.query(job.tracks.ends)[0].max(axis=1)
    days = clock_seconds(job.tracks.starts, job.zone) // DAY_S
    left_out = float(np.mean(~np.isin(days, measurements.calendar.days)))
    calendar = replace(measurements.calendar, left_out=left_out)
    off_the_map = float(np.mean(gaps > measurements.reach_m))
    return replace(measurements, off_the_map=off_the_map, calendar=calendar)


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
