"""Plain traces of real trips: near copies, private places and exact start times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.evaluation.privacy._route_gaps import nearest_routes
from fdasyn_geo.evaluation.privacy.limits import COPY_M, FOUND_M, RESAMPLES, Estimate
from fdasyn_geo.evaluation.privacy.replays import replays
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import auc
from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints

ALONE_M = 200.0
_SAME_SIZE = 0.1
_SAME_SPOT_M = 5.0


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
        estimates = _alone(real, synthetic, gaps, rng, next(steps))
        return Traces(estimates, figures, gaps, nearest, repeated)

    members, strangers = (
        nearest_routes(s.routes, synthetic.routes, next(steps))[0] for s in (real, holdout)
    )
    estimates = {
        "membership_auc": _by_people(auc, (members, real.people), (strangers, holdout.people), rng)
    }
    if real.person_ids is not None and holdout.person_ids is not None:
        sides = (_per_person(members, real), _per_person(strangers, holdout))
        estimates["person_auc"] = _by_people(auc, *sides, rng)
    # A larger set is nearer by chance, so the smaller one's chance rate is scaled up to it.
    scale = len(real) / len(holdout)
    # Chance is nil for raw GPS, and small but noisy for matched data, so it is read both ways.
    figures["replayed_trips_floor"] = len(synthetic) * float(
        max(scale * replays(synthetic, holdout).mean(), replays(holdout, real).mean())
    )
    chance = nearest_routes(synthetic.routes, holdout.routes, next(steps))[0] < COPY_M
    estimates["copy_excess"] = excess_share(gaps < COPY_M, chance, scale)
    if abs(scale - 1) > _SAME_SIZE:
        estimates["copy_excess"] = _copies_at_equal_size(
            real, synthetic, holdout, estimates["copy_excess"], rng, next(steps)
        )
    estimates["start_excess"] = excess_share(
        same_start(synthetic, real), same_start(synthetic, holdout), scale
    )
    places = PrivatePlaces.of(real.joined(holdout))
    inside = places.trips < len(real)
    figures["private_places"] = int(inside.sum())
    estimates["place_excess"] = places.excess(places.found_in(synthetic)[None], inside[None], rng)
    usual = nearest_routes(holdout.routes, real.routes, next(steps))[0].mean()
    figures["route_gap_ratio"] = float(strangers.mean() / usual) if usual else float("nan")
    runner.report("Finding the nearest trips", 1)
    return Traces(estimates, figures, gaps, nearest, repeated)


def _alone(
    real: TripSet, synthetic: TripSet, gaps: Floats, rng: np.random.Generator, runner: Runner
) -> dict[str, Estimate]:
    """With no holdout, chance is judged from other real people, and from shifted clocks."""
    shifts = rng.choice([-1, 1], len(synthetic)) * rng.integers(1, 11, len(synthetic)) * 60
    estimates = {
        "start_excess": excess_share(
            same_start(synthetic, real), same_start(synthetic, real, shifts)
        )
    }
    chance, scale = np.zeros(1, dtype=bool), 1.0
    if real.people.any():
        half = held_out(real.people, 0.5, rng)
        chance = nearest_routes(real.routes[half], real.routes[~half], runner)[0] < COPY_M
        scale = len(real) / np.sum(~half)
    return {"copy_excess": excess_share(gaps < COPY_M, chance, scale), **estimates}


def _copies_at_equal_size(
    real: TripSet,
    synthetic: TripSet,
    holdout: TripSet,
    scaled: Estimate,
    rng: np.random.Generator,
    runner: Runner,
) -> Estimate:
    """The higher of two readings: scaling overstates chance where a few routes are very common."""
    size = min(len(real), len(holdout))
    near = [
        nearest_routes(synthetic.routes, side.sampled(size, rng).routes, step)[0] < COPY_M
        for side, step in zip((real, holdout), runner.split(1, 1), strict=True)
    ]
    return max(scaled, excess_share(near[0], near[1]), key=lambda estimate: estimate.value)


def same_start(synthetic: TripSet, other: TripSet, shifts: Ints | int = 0) -> Bools:
    return np.isin(np.floor(synthetic.tracks.starts) + shifts, np.floor(other.tracks.starts))


def excess_share(hits: Bools, chance: Bools, scale: float = 1.0) -> Estimate:
    """The share of hits, less the share expected by chance from a set `scale` times as large."""
    expected = 1 - (1 - chance.mean()) ** scale
    # Agresti-Caffo: one more hit and miss each, so that no hits at all is not called certainty.
    shares = [((side.sum() + 1) / (len(side) + 2), len(side) + 2) for side in (hits, chance)]
    own, other = (p * (1 - p) / n for p, n in shares)
    value, margin = float(hits.mean() - expected), 1.96 * float(np.sqrt(own + scale**2 * other))
    return Estimate(value, max(value - margin, -1), min(value + margin, 1))


def _per_person(gaps: Floats, trips: TripSet) -> tuple[Floats, Ints]:
    means = pd.Series(np.log1p(gaps)).groupby(trips.people).mean()
    return means.to_numpy(), means.index.to_numpy()


@dataclass(frozen=True)
class PrivatePlaces:
    """The trip ends that nobody else has one near."""

    xy: Floats
    trips: Ints
    people: Ints

    @classmethod
    def of(cls, everyone: TripSet) -> "PrivatePlaces":
        ends, owners = everyone.tracks.ends.reshape(-1, 2), np.repeat(everyone.people, 2)
        spots = _spots(ends, owners, _SAME_SPOT_M).drop_duplicates().index
        gaps = PeopleIndex(ends[spots], owners[spots]).nearest(ends, 1, without=owners)[0][:, 0]
        rows = np.flatnonzero(gaps > ALONE_M)
        # A home is one place however often it is used, or a few homes would make all the evidence.
        rows = rows[~_spots(ends[rows], owners[rows], ALONE_M).duplicated()]
        return cls(ends[rows], rows // 2, owners[rows])

    def found_in(self, synthetic: TripSet) -> Bools:
        gaps = cKDTree(synthetic.tracks.ends.reshape(-1, 2)).query(self.xy)[0]
        return np.asarray(gaps < FOUND_M)

    def excess(self, found: Bools, inside: Bools, rng: np.random.Generator) -> Estimate:
        """Both arguments are (releases, places): whether each was found, and was in the data."""
        people = codes_of(self.people)
        # A person is drawn with both sides, so that an easily found place widens no interval.
        counts = (found & inside, inside, found & ~inside, ~inside)
        totals = np.array([sums_by(people, each.sum(axis=0)) for each in counts])
        crowd = totals.shape[1]

        def difference(times: Ints) -> float:
            hits, places, chance, others = totals @ times
            return float(hits / max(places, 1) - chance / max(others, 1))

        drawn = (rng.integers(max(crowd, 1), size=crowd) for _ in range(RESAMPLES))
        draws = [difference(np.bincount(each, minlength=crowd)) for each in drawn]
        low, high = np.percentile(draws, [2.5, 97.5])
        return Estimate(difference(np.ones(crowd, dtype=np.int64)), float(low), float(high))


def _spots(xy: Floats, owners: Ints, size_m: float) -> pd.DataFrame:
    return pd.DataFrame({"owner": owners, "spot": cell_keys(xy, size_m)})


def _by_people(
    statistic: Callable[[Floats, Floats], float],
    first: tuple[Floats, Ints],
    second: tuple[Floats, Ints],
    rng: np.random.Generator,
) -> Estimate:
    """With a bootstrap interval over people, since one person's trips are not independent."""

    def resampled(values: Floats, codes: Ints) -> Floats:
        count = codes.max(initial=-1) + 1
        return np.repeat(
            values, np.bincount(rng.integers(max(count, 1), size=count), minlength=count)[codes]
        )

    sides = []
    for values, people in (first, second):
        order = np.argsort(values)  # sorted values stay sorted, which makes each resample quick
        sides.append((values[order], pd.factorize(people[order])[0]))
    draws = [statistic(*(resampled(*side) for side in sides)) for _ in range(RESAMPLES)]
    low, high = np.percentile(draws, [2.5, 97.5])
    return Estimate(statistic(first[0], second[0]), float(low), float(high))
