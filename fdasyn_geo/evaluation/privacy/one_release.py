"""The attack of `evaluate`, by someone who has everyone's real trips and one release.

A central trip is near any release, whether or not it was in the data. So each feature is regressed
on the trip's nearness to random halves of the other people, and only the residual is scored.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.evaluation.privacy._cell_counts import CELL_GRIDS, CellGrid, KnownCells
from fdasyn_geo.evaluation.privacy._descriptors import Descriptors
from fdasyn_geo.evaluation.privacy._nearness import nearness
from fdasyn_geo.evaluation.privacy.limits import CHECKS, Estimate
from fdasyn_geo.evaluation.privacy.scoring import Scores, by_person, contributions
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats

_HALVINGS, _HALVINGS_IF_LARGE, _LARGE_TRIPS = 6, 3, 20_000  # fewer in a large set, for speed
_TRIP_PENALTY, _PERSON_PENALTY = 1.0, 30.0  # of the ridge regressions over trips and over people
_MIN_BOOTSTRAP_PEOPLE = 150  # on the smaller side; with fewer, a bootstrap interval is too narrow
_PERMUTATIONS = 99  # of the labels, for a test at the 1% level
_STEP = "Attacking the synthetic trips"


def attack_one_release(
    real: TripSet, synthetic: TripSet, holdout: TripSet, rng: np.random.Generator, runner: Runner
) -> dict[str, Estimate]:
    everyone = real.joined(holdout)
    typical = float(np.median(everyone.tracks.lengths))
    known, release = Descriptors(everyone, typical), Descriptors(synthetic, typical)
    member = np.zeros(everyone.people.max() + 1, dtype=bool)
    member[everyone.people[: len(real)]] = True

    halving, counting = runner.stages(halving=6, counting=1)
    count = _HALVINGS if len(everyone) <= _LARGE_TRIPS else _HALVINGS_IF_LARGE
    halves = [held_out(everyone.people, 0.5, rng) for _ in range(count)]
    work = partial(_nearness_to, known, release)
    to_release, *to_halves = halving.map(_STEP, work, [None, *halves])
    usual, variance = np.mean(to_halves, axis=0), np.var(to_halves, axis=0)
    spread = np.sqrt(variance + variance.mean(axis=0) + 1e-12)
    closeness = by_person(_residuals(-to_release, usual, _TRIP_PENALTY) / spread, everyone.people)

    surpluses = np.hstack(counting.map(_STEP, partial(_surplus, known, release), CELL_GRIDS))
    centrality = by_person(usual - usual.mean(axis=0), everyone.people)
    features = np.hstack([closeness, _residuals(surpluses, centrality, _PERSON_PENALTY)])
    estimates = _scored(features, member, rng).estimates(rng)
    if min(member.sum(), np.sum(~member)) >= _MIN_BOOTSTRAP_PEOPLE:
        return estimates
    # A permutation test: where shuffled labels score as high, the interval must reach the ideal.
    alarming = {name for name, found in estimates.items() if found.value > CHECKS[name].limit}
    for _ in range(_PERMUTATIONS):
        if not alarming:
            break
        shuffled = _scored(features, rng.permutation(member), rng).figures()
        for name in [name for name in alarming if shuffled[name] >= estimates[name].value]:
            low = min(estimates[name].low, CHECKS[name].ideal)
            estimates[name] = replace(estimates[name], low=low)
            alarming.remove(name)
    return estimates


def _scored(features: Floats, member: Bools, rng: np.random.Generator) -> Scores:
    return Scores(contributions(features[None], member[None], rng).sum(axis=2), member[None])


def _nearness_to(known: Descriptors, release: Descriptors, half: Bools | None) -> Floats:
    """Each trip's nearness to the release or, given a half, to the half that it is not in."""
    if half is None:
        return nearness(known, release)
    one, other = (Descriptors(known.trips.take(rows), known.typical_m) for rows in (half, ~half))
    features = np.vstack([nearness(one, other), nearness(other, one)])
    return features[np.argsort(np.r_[np.flatnonzero(half), np.flatnonzero(~half)])]


def _surplus(known: Descriptors, release: Descriptors, grid: CellGrid) -> Floats:
    cells = KnownCells.of(grid, known)
    return cells.features(cells.surplus_over_everyone(cells.counts(release)))


def _residuals(values: Floats, by: Floats, penalty: float) -> Floats:
    """The residuals of a ridge regression of `values` on `by`."""
    values, by = values - values.mean(axis=0), by - by.mean(axis=0)
    slopes = np.linalg.solve(by.T @ by + penalty * np.eye(by.shape[1]), by.T @ values)
    return np.asarray(values - by @ slopes)
