"""Where along its way a trip is slow: weighted elastic means of several people's trips.

Each trip is the curve of its share of time against its share of distance, with the usual speeds of
its links taken out. It says nothing of place. A plain mean of such curves would be a straight line.
The elastic mean aligns their slow stretches first, and so keeps them (Burzacchi and others, 2024).
"""

import numpy as np

from fdasyn_geo.elastic.karcher import karcher_means
from fdasyn_geo.elastic.srvfs import srvf
from fdasyn_geo.geometry.tracks import rank_within
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.job import Job
from fdasyn_geo.synthesis.model import motion
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import PROFILE_POINTS, TRIP_TYPES, Observed

_MEANS_PER_CLASS = 16
_TOLERANCE = 0.15  # of the Karcher mean; further iterations change little that a planner would see
_EVEN_SHARE = 0.2  # at least this share of a mean's weight is spread evenly over its people
_WIDEST = 2.0  # log times are clipped this far from the trip's median, against faults of GPS


def pace_profiles(
    job: Job, measurements: Measurements, trips: Observed, people: Ints
) -> tuple[Floats, Ints] | None:
    """Profiles and their classes, as `TravelTime` takes them; None if too few people have one."""
    profiles = motion.pace_profiles(trips, measurements.timing.log_speeds)
    known = np.flatnonzero(np.isfinite(profiles).all(axis=1))
    if len(np.unique(people[known])) < job.k:
        return None
    classes = np.repeat(np.arange(len(measurements.segments) * TRIP_TYPES), _MEANS_PER_CLASS)
    own = (trips.segments * TRIP_TYPES + motion.trip_types(trips, measurements.lengths))[known]
    rows = [donors_for(wanted, own, people[known], job.k, job.rng) for wanted in classes.tolist()]
    donors = known[rows]

    logs = profiles[donors.ravel()]
    times = np.exp(np.clip(logs - np.median(logs, axis=1, keepdims=True), -_WIDEST, _WIDEST))
    times = np.pad(np.cumsum(times, axis=1) / times.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    along = np.linspace(0, 1, PROFILE_POINTS + 1)
    srvfs = srvf(np.stack(np.broadcast_arrays(along, times), axis=2))
    members = np.arange(donors.size).reshape(donors.shape)
    distances = job.metric.distances(srvfs, srvfs, np.repeat(members[:, 0], job.k), members.ravel())
    weights = capped(job.weighting.draw(distances.reshape(members.shape), job.rng) + 1e-12)
    means = karcher_means(job.metric, srvfs, members, weights, tolerance=_TOLERANCE).curves()
    evenly = [np.interp(along * curve[-1, 0], *curve.T) for curve in means]
    return np.log(np.diff(evenly) * PROFILE_POINTS + 1e-6), classes


def donors_for(wanted: int, classes: Ints, people: Ints, k: int, rng: np.random.Generator) -> Ints:
    """Trips of `k` different people, of the wanted class as far as enough people have it."""
    unlike = 2 * (classes // TRIP_TYPES != wanted // TRIP_TYPES) + (classes != wanted)
    # People are drawn, not trips, so that whoever has many trips is in no more of the means.
    order = np.lexsort((rng.random(len(people)), rng.random(people.max() + 1)[people], unlike))
    order = order[: 100 * k] if len(np.unique(people[order[: 100 * k]])) >= k else order
    return np.asarray(order[rank_within(people[order]) == 0][:k])


def capped(weights: Floats) -> Floats:
    """Each row, mixed with equal weights until none is over a half. A row needs three or more."""
    weights, even = weights / weights.sum(axis=1, keepdims=True), 1 / weights.shape[1]
    top = weights.max(axis=1, keepdims=True)
    share = np.maximum((top - 0.5) / np.maximum(top - even, 1e-9), _EVEN_SHARE)
    return np.asarray((1 - share) * weights + share * even)
