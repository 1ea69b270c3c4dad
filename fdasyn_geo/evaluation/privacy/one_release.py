"""The attack of someone who has everyone's real trips and one release, and runs no generator.

Raw nearness to a release mostly says how central a trip is. So it is held against the trip's
nearness to random halves of the other people, and only what those do not explain counts.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.evaluation.privacy._measures import Measures
from fdasyn_geo.evaluation.privacy._nearness import nearness
from fdasyn_geo.evaluation.privacy._tallies import TALLIES, KnownCells, Tally
from fdasyn_geo.evaluation.privacy.guessing import Guesses, by_person, weighed
from fdasyn_geo.evaluation.privacy.limits import CHECKS, Estimate
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats

_HALVINGS, _HALVINGS_IF_LARGE, _LARGE = 6, 3, 20_000
_TRIP_PENALTY, _PERSON_PENALTY = 1.0, 30.0
_ENOUGH_PEOPLE = 150  # on the smaller side; with fewer, a bootstrap is too sure of itself
_SHUFFLES = 99
_STEP = "Attacking the synthetic trips"


def attack_one_release(
    real: TripSet, synthetic: TripSet, holdout: TripSet, rng: np.random.Generator, runner: Runner
) -> dict[str, Estimate]:
    everyone = real.joined(holdout)
    typical = float(np.median(everyone.tracks.lengths))
    known, release = Measures(everyone, typical), Measures(synthetic, typical)
    member = np.zeros(everyone.people.max() + 1, dtype=bool)
    member[everyone.people[: len(real)]] = True

    halving, counting = runner.stages(halving=6, counting=1)
    count = _HALVINGS if len(everyone) <= _LARGE else _HALVINGS_IF_LARGE
    halves = [held_out(everyone.people, 0.5, rng) for _ in range(count)]
    seen, *chance = halving.map(_STEP, partial(_nearness_to, known, release), [None, *halves])
    usual, variance = np.mean(chance, axis=0), np.var(chance, axis=0)
    spread = np.sqrt(variance + variance.mean(axis=0) + 1e-12)
    closeness = by_person(_unexplained(-seen, usual, _TRIP_PENALTY) / spread, everyone.people)

    surpluses = np.hstack(counting.map(_STEP, partial(_surplus, known, release), TALLIES))
    centrality = by_person(usual - usual.mean(axis=0), everyone.people)
    evidence = np.hstack([closeness, _unexplained(surpluses, centrality, _PERSON_PENALTY)])
    estimates = _guessed(evidence, member, rng).estimates(rng)
    if min(member.sum(), np.sum(~member)) < _ENOUGH_PEOPLE:
        estimates = _allowing_for_luck(estimates, evidence, member, rng)
    return estimates


def _guessed(evidence: Floats, member: Bools, rng: np.random.Generator) -> Guesses:
    return Guesses(weighed(evidence[None], member[None], rng).sum(axis=2), member[None])


def _allowing_for_luck(
    estimates: dict[str, Estimate], evidence: Floats, member: Bools, rng: np.random.Generator
) -> dict[str, Estimate]:
    """A figure over its limit gets an interval down to its ideal if shuffled labels match it."""
    estimates = dict(estimates)
    alarming = {name for name, found in estimates.items() if found.value > CHECKS[name].limit}
    for _ in range(_SHUFFLES):
        if not alarming:
            break
        by_luck = _guessed(evidence, rng.permutation(member), rng).figures()
        for name in [name for name in alarming if by_luck[name] >= estimates[name].value]:
            low = min(estimates[name].low, CHECKS[name].ideal)
            estimates[name] = replace(estimates[name], low=low)
            alarming.remove(name)
    return estimates


def _nearness_to(known: Measures, release: Measures, half: Bools | None) -> Floats:
    """Each trip's nearness to the release or, given a half, to the half that it is not in."""
    if half is None:
        return nearness(known, release)
    one, other = (Measures(known.trips.take(rows), known.typical_m) for rows in (half, ~half))
    clues = np.vstack([nearness(one, other), nearness(other, one)])
    return clues[np.argsort(np.r_[np.flatnonzero(half), np.flatnonzero(~half)])]


def _surplus(known: Measures, release: Measures, tally: Tally) -> Floats:
    cells = KnownCells.of(tally, known)
    return cells.evidence(cells.surplus_over_everyone(cells.counts(release)))


def _unexplained(values: Floats, by: Floats, penalty: float) -> Floats:
    """The residuals of a ridge regression."""
    values, by = values - values.mean(axis=0), by - by.mean(axis=0)
    slopes = np.linalg.solve(by.T @ by + penalty * np.eye(by.shape[1]), by.T @ values)
    return np.asarray(values - by @ slopes)
