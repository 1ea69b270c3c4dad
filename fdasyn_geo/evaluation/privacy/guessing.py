"""From evidence about each person to guesses of who was in the data, and how good they are."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from fdasyn_geo.evaluation import statistics
from fdasyn_geo.evaluation.privacy.limits import FALSE_ALARMS, RESAMPLES, Estimate
from fdasyn_geo.support.types import Bools, Floats, Ints

_FOLDS = 10
_PENALTY = 30.0  # on standardised clues; a hundred clues would otherwise overfit a hundred people
_NEWTON_STEPS, _SETTLED = 8, 1e-3  # what is left after a step is about its square
_TAIL = 0.1  # the share of strangers whose scores show how fast high scores thin out
_SHORTEST_TAIL = 6
# Each person's label also trains the guesses about the others. Where nothing leaks, that doubles
# the variance that a bootstrap sees.
_WIDENING = 2**0.5


def by_person(values: Floats, people: Ints) -> Floats:
    """The sum over each person's trips, over the root of their number."""
    shares = np.bincount(people)[people] ** -0.5
    return np.asarray(sparse.csr_array((shares, (people, np.arange(len(people))))) @ values)


def weighed(evidence: Floats, member: Bools, rng: np.random.Generator) -> Floats:
    """Each clue times its weight in a logistic regression that was trained on other people.

    `evidence` is (releases, people, clues), and `member` is (releases, people). The sum over the
    clues is high for those who look like members.
    """
    evidence = evidence - evidence.mean(axis=1, keepdims=True)
    evidence = evidence / np.maximum(evidence.std(axis=(0, 1)), 1e-9)
    order = np.lexsort((rng.random(member.shape[1]), member[0]))
    folds = np.argsort(order) % _FOLDS
    result = np.zeros(evidence.shape)
    design = np.concatenate([evidence, np.ones((*member.shape, 1))], axis=2)
    # The fit to everyone is only a start, from which each fold reaches its own optimum sooner.
    start = _logistic(design, member, np.zeros(design.shape[2]))
    for fold in np.unique(folds):
        judged = folds == fold
        weights = _logistic(design[:, ~judged], member[:, ~judged], start)
        result[:, judged] = evidence[:, judged] * weights[:-1]
    return result


def _logistic(design: Floats, member: Bools, weights: Floats) -> Floats:
    design, member = design.reshape(-1, len(weights)), member.ravel()
    penalties = np.append(np.full(len(weights) - 1, _PENALTY), 1e-3)
    for _ in range(_NEWTON_STEPS):
        chance = expit(design @ weights)
        scaled = design * np.sqrt(chance * (1 - chance))[:, None]
        slope = design.T @ (chance - member) + penalties * weights
        step = np.linalg.solve(scaled.T @ scaled + np.diag(penalties), slope)
        weights = weights - step
        if np.abs(step).max() < _SETTLED:
            break
    return weights


@dataclass(frozen=True)
class Guesses:
    """Both (releases, people)."""

    scores: Floats
    member: Bools

    @property
    def named(self) -> Bools:
        """Who is named when the attacker accepts the set share of false alarms."""
        return np.asarray(self.scores > np.quantile(self.scores[~self.member], 1 - FALSE_ALARMS))

    def figures(self) -> dict[str, float]:
        return {
            "attack_auc": statistics.auc(-self.scores[self.member], -self.scores[~self.member]),
            "attack_hits": float(self.named[self.member].mean()),
        }

    def estimates(self, rng: np.random.Generator) -> dict[str, Estimate]:
        """`attack_auc` and `attack_hits`, with intervals from a Bayesian bootstrap over people."""
        order = np.argsort(self.scores, axis=None)
        scores, member = self.scores.ravel()[order], self.member.ravel()[order]
        people, size = order % self.member.shape[1], self.member.shape[1]
        sides = _Sides(scores[member], scores[~member])
        draws = []
        for _ in range(RESAMPLES):
            weights = rng.exponential(size=(size,))[people]
            inside, outside = weights[member], weights[~member]
            draws.append((sides.auc(inside, outside), sides.hits(inside, outside, rng)))
        auc, hits = self.figures().values()
        aucs, shares = np.array(draws).T
        low, high = np.clip(auc + _WIDENING * (_interval(aucs) - auc), 0, 1).tolist()
        fewest, most = _interval(shares).tolist()
        return {
            "attack_auc": Estimate(auc, low, high),
            "attack_hits": Estimate(hits, min(fewest, hits), max(most, hits)),
        }


def _interval(draws: Floats) -> Floats:
    return np.asarray(np.percentile(draws, [2.5, 97.5]))


@dataclass(frozen=True)
class _Sides:
    """The sorted scores of members and of strangers. Methods take a weight for each."""

    members: Floats
    strangers: Floats

    def auc(self, inside: Floats, outside: Floats) -> float:
        below = np.append(0, np.cumsum(outside)) / outside.sum()
        ranks = (self.strangers.searchsorted(self.members, side) for side in ("left", "right"))
        return float(np.average(sum(below[rank] for rank in ranks) / 2, weights=inside))

    def hits(self, inside: Floats, outside: Floats, rng: np.random.Generator) -> float:
        """One unseen stranger tops all the others, and one unseen member may fall either way.

        Without them, a few dozen strangers would seem to fix a threshold that one in a hundred
        exceeds, and finding nobody would seem certain.
        """
        from_top = np.cumsum(np.append(rng.exponential(), outside[::-1]))
        from_top /= from_top[-1]
        above = int(from_top.searchsorted(FALSE_ALARMS))
        threshold = self.strangers[-max(above, 1)]
        if not above:
            tail = self.strangers[-max(round(_TAIL * len(outside)), _SHORTEST_TAIL) :]
            scale = np.sum(tail - tail[0]) / rng.gamma(max(len(tail) - 1, 1))
            threshold += scale * np.log(from_top[0] / FALSE_ALARMS)
        unseen = rng.gamma(0.5, size=2)
        named = inside[self.members > threshold].sum()
        return float((named + unseen[0]) / (inside.sum() + unseen.sum()))
