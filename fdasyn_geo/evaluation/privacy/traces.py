"""The supporting checks: nearest routes, near copies, private places and exact start times.

An *excess* is the share of such matches with the real trips, less the share expected by chance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fdasyn_geo.evaluation.privacy._route_gaps import nearest_routes
from fdasyn_geo.evaluation.privacy.limits import BOOTSTRAP_DRAWS, COPY_M, REVEALED_M, Estimate
from fdasyn_geo.evaluation.privacy.replays import replays
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import auc
from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints

_ISOLATION_M = 200.0  # a trip end is a private place if nobody else has one this near
_SIZE_TOLERANCE = 0.1  # sets whose numbers of trips differ by less than this share count as equal
_SAME_SPOT_M = 5.0  # one person's ends in a square of this size are indexed once, for speed


@dataclass(frozen=True)
class Traces:
    estimates: dict[str, Estimate]
    figures: dict[str, float]  # with no interval
    gaps: Floats  # from each synthetic trip to the nearest real one
    nearest: Ints
    replays: Bools


def find_traces(
    real: TripSet,
    synthetic: TripSet,
    holdout: TripSet | None,
    rng: np.random.Generator,
    runner: Runner,
) -> Traces:
    steps = runner.split(*[1] * (3 if holdout is None else 7))
    gaps, nearest = nearest_routes(synthetic.routes, real.routes, next(steps))
    repeated = replays(synthetic, real)
    figures = {
        "replayed_trips": float(repeated.sum()),
        "copy_share": float(np.mean(gaps < COPY_M)),
        "start_share": float(same_start(synthetic, real).mean()),
    }
    if holdout is None:
        estimates = _without_holdout(real, synthetic, gaps, rng, next(steps))
        return Traces(estimates, figures, gaps, nearest, repeated)

    members, others = (
        nearest_routes(s.routes, synthetic.routes, next(steps))[0] for s in (real, holdout)
    )
    estimates = {"membership_auc": _auc(members, real.people, others, holdout.people, rng)}
    if real.person_ids is not None and holdout.person_ids is not None:
        means = (*_per_person(members, real), *_per_person(others, holdout))
        estimates["person_auc"] = _auc(*means, rng)
    # A larger set is nearer by chance, so the smaller one's chance rate is scaled up to it.
    scale = len(real) / len(holdout)
    # Map-matched data repeats fixes by chance. That rate is noisy, so the higher of two is taken.
    figures["replayed_trips_floor"] = len(synthetic) * float(
        max(scale * replays(synthetic, holdout).mean(), replays(holdout, real).mean())
    )
    chance = nearest_routes(synthetic.routes, holdout.routes, next(steps))[0] < COPY_M
    estimates["copy_excess"] = excess_share(gaps < COPY_M, chance, scale)
    if abs(scale - 1) > _SIZE_TOLERANCE:
        # Scaling overstates chance where a few routes are very common, so try equal sizes too.
        size = min(len(real), len(holdout))
        near, chance = (
            nearest_routes(synthetic.routes, side.sampled(size, rng).routes, step)[0] < COPY_M
            for side, step in zip((real, holdout), next(steps).split(1, 1), strict=True)
        )
        if (excess := excess_share(near, chance)).value > estimates["copy_excess"].value:
            estimates["copy_excess"] = excess
    estimates["start_excess"] = excess_share(
        same_start(synthetic, real), same_start(synthetic, holdout), scale
    )
    places = PrivatePlaces.of(real.joined(holdout))
    inside = places.trips < len(real)
    figures["private_places"] = int(inside.sum())
    estimates["place_excess"] = places.excess(places.found_in(synthetic)[None], inside[None], rng)
    usual = nearest_routes(holdout.routes, real.routes, next(steps))[0].mean()
    figures["route_gap_ratio"] = float(others.mean() / usual) if usual else float("nan")
    runner.report("Finding the nearest trips", 1)
    return Traces(estimates, figures, gaps, nearest, repeated)


def _without_holdout(
    real: TripSet, synthetic: TripSet, gaps: Floats, rng: np.random.Generator, runner: Runner
) -> dict[str, Estimate]:
    """Chance is estimated from other real people, and from clocks shifted by 1 to 10 minutes."""
    shifts = rng.choice([-1, 1], len(synthetic)) * rng.integers(1, 11, len(synthetic)) * 60
    starts = excess_share(same_start(synthetic, real), same_start(synthetic, real, shifts))
    chance, scale = np.zeros(1, dtype=bool), 1.0
    if (half := real.random_half(rng)) is not None:
        chance = nearest_routes(real.routes[half], real.routes[~half], runner)[0] < COPY_M
        scale = len(real) / np.sum(~half)
    return {"copy_excess": excess_share(gaps < COPY_M, chance, scale), "start_excess": starts}


def same_start(synthetic: TripSet, other: TripSet, shifts: Ints | int = 0) -> Bools:
    return np.isin(np.floor(synthetic.tracks.starts) + shifts, np.floor(other.tracks.starts))


def excess_share(hits: Bools, chance: Bools, scale: float = 1.0) -> Estimate:
    """The share of hits, less the share expected by chance from a set `scale` times as large."""
    expected = 1 - (1 - chance.mean()) ** scale
    # Agresti and Caffo (2000) add a hit and a miss to each side, so the width is never zero.
    shares = [((side.sum() + 1) / (len(side) + 2), len(side) + 2) for side in (hits, chance)]
    own, other = (p * (1 - p) / n for p, n in shares)
    value, margin = float(hits.mean() - expected), 1.96 * float(np.sqrt(own + scale**2 * other))
    return Estimate(value, max(value - margin, -1), min(value + margin, 1))


def _per_person(gaps: Floats, trips: TripSet) -> tuple[Floats, Ints]:
    means = pd.Series(np.log1p(gaps)).groupby(trips.people).mean()
    return means.to_numpy(), means.index.to_numpy()


@dataclass(frozen=True)
class PrivatePlaces:
    """Trip ends, such as homes, that lie far from all trip ends of other people."""

    xy: Floats
    trips: Ints
    people: Ints

    @classmethod
    def of(cls, everyone: TripSet) -> "PrivatePlaces":
        ends, owners = everyone.tracks.ends.reshape(-1, 2), np.repeat(everyone.people, 2)
        spots = _spots(ends, owners, _SAME_SPOT_M).drop_duplicates().index
        gaps = PeopleIndex(ends[spots], owners[spots]).nearest(ends, 1, without=owners)[0][:, 0]
        rows = np.flatnonzero(gaps > _ISOLATION_M)
        # A home is one place however often it is used, or a few homes would make all the evidence.
        rows = rows[~_spots(ends[rows], owners[rows], _ISOLATION_M).duplicated()]
        return cls(ends[rows], rows // 2, owners[rows])

    def found_in(self, synthetic: TripSet) -> Bools:
        gaps = cKDTree(synthetic.tracks.ends.reshape(-1, 2)).query(self.xy)[0]
        return np.asarray(gaps < REVEALED_M)

    def excess(self, found: Bools, inside: Bools, rng: np.random.Generator) -> Estimate:
        """The share found of members' places, less that of non-members', bootstrapped by person.

        Both arguments are (releases, places): whether each was found, and was in the data.
        """
        people = codes_of(self.people)
        # The bootstrap is paired, so a place that is found either way does not widen the interval.
        counts = (found & inside, inside, found & ~inside, ~inside)
        totals = np.array([sums_by(people, each.sum(axis=0)) for each in counts])
        crowd = totals.shape[1]

        def difference(times: Ints) -> float:
            hits, places, chance, others = totals @ times
            return float(hits / max(places, 1) - chance / max(others, 1))

        drawn = (rng.integers(max(crowd, 1), size=crowd) for _ in range(BOOTSTRAP_DRAWS))
        draws = [difference(np.bincount(each, minlength=crowd)) for each in drawn]
        return Estimate.from_bootstrap(difference(np.ones(crowd, dtype=np.int64)), draws)


def _spots(xy: Floats, owners: Ints, size_m: float) -> pd.DataFrame:
    return pd.DataFrame({"owner": owners, "spot": cell_keys(xy, size_m)})


def _auc(
    members: Floats, people: Ints, others: Floats, other_people: Ints, rng: np.random.Generator
) -> Estimate:
    """With a cluster bootstrap over people, since one person's trips are not independent."""

    def resampled(values: Floats, codes: Ints) -> Floats:
        count = codes.max(initial=-1) + 1
        times = np.bincount(rng.integers(max(count, 1), size=count), minlength=count)
        return np.repeat(values, times[codes])

    sides = []
    for values, owners in ((members, people), (others, other_people)):
        order = np.argsort(values)  # sorted values stay sorted, which makes ranking them quick
        sides.append((values[order], pd.factorize(owners[order])[0]))
    draws = [auc(*(resampled(*side) for side in sides)) for _ in range(BOOTSTRAP_DRAWS)]
    return Estimate.from_bootstrap(auc(members, others), draws)
