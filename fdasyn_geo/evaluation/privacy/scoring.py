"""From each person's features to a membership score, and how well the scores find the members."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from fdasyn_geo.evaluation.privacy.limits import BOOTSTRAP_DRAWS, FALSE_POSITIVE_RATE, Estimate
from fdasyn_geo.evaluation.statistics import auc
from fdasyn_geo.support.types import Bools, Floats, Ints

_FOLDS = 10
_L2_PENALTY = 30.0  # without it, a hundred standardised features would overfit a hundred people
_NEWTON_STEPS, _LAST_STEP = 8, 1e-3  # the error that is left after a step is about its square
_TAIL_SHARE, _MIN_TAIL_SCORES = 0.1, 6  # the top non-members, to whom an exponential tail is fitted
# Each person's label also trains the scores of the others. Where nothing leaks, the AUC then has
# twice the variance that a bootstrap sees.
_AUC_WIDENING = 2**0.5


def by_person(values: Floats, people: Ints) -> Floats:
    """Σ values / √n over each person's n trips, so that noise has one variance for everyone."""
    shares = np.bincount(people)[people] ** -0.5
    return np.asarray(sparse.csr_array((shares, (people, np.arange(len(people))))) @ values)


def contributions(features: Floats, member: Bools, rng: np.random.Generator) -> Floats:
    """Each standardised feature times its coefficient in a cross-validated logistic regression.

    `features` is (releases, people, features), and `member` is (releases, people). The folds are
    of people, so nobody is scored by a model that was trained on them.
    """
    features = features - features.mean(axis=1, keepdims=True)
    features = features / np.maximum(features.std(axis=(0, 1)), 1e-9)
    folds = np.argsort(np.lexsort((rng.random(member.shape[1]), member[0]))) % _FOLDS
    result = np.zeros(features.shape)
    design = np.concatenate([features, np.ones((*member.shape, 1))], axis=2)
    # The fit to everyone is only a start, from which each fold reaches its own optimum sooner.
    start = _logistic(design, member, np.zeros(design.shape[2]))
    for fold in np.unique(folds):
        tested = folds == fold
        weights = _logistic(design[:, ~tested], member[:, ~tested], start)
        result[:, tested] = features[:, tested] * weights[:-1]
    return result


def _logistic(design: Floats, member: Bools, weights: Floats) -> Floats:
    """Logistic regression with an L2 penalty, by Newton's method. The intercept comes last."""
    design, member = design.reshape(-1, len(weights)), member.ravel()
    penalties = np.append(np.full(len(weights) - 1, _L2_PENALTY), 1e-3)
    for _ in range(_NEWTON_STEPS):
        predicted = expit(design @ weights)
        scaled = design * np.sqrt(predicted * (1 - predicted))[:, None]
        gradient = design.T @ (predicted - member) + penalties * weights
        step = np.linalg.solve(scaled.T @ scaled + np.diag(penalties), gradient)
        weights = weights - step
        if np.abs(step).max() < _LAST_STEP:
            break
    return weights


@dataclass(frozen=True)
class Scores:
    """Both are (releases, people). A high score says that the person looks like a member."""

    scores: Floats
    member: Bools

    @property
    def named(self) -> Bools:
        """Who is above the threshold that FALSE_POSITIVE_RATE of the non-members exceed."""
        threshold = np.quantile(self.scores[~self.member], 1 - FALSE_POSITIVE_RATE)
        return np.asarray(self.scores > threshold)

    def figures(self) -> dict[str, float]:
        return {
            "attack_auc": auc(self.scores[~self.member], self.scores[self.member]),
            "attack_hits": float(self.named[self.member].mean()),
        }

    def estimates(self, rng: np.random.Generator) -> dict[str, Estimate]:
        """The figures, with intervals from a Bayesian bootstrap over people (Rubin, 1981)."""
        order = np.argsort(self.scores, axis=None)
        scores, member = self.scores.ravel()[order], self.member.ravel()[order]
        people, size = order % self.member.shape[1], self.member.shape[1]
        members, others = scores[member], scores[~member]
        ranks = np.array([others.searchsorted(members, side) for side in ("left", "right")])
        aucs, rates = [], []
        for _ in range(BOOTSTRAP_DRAWS):
            weights = rng.exponential(size=(size,))[people]
            inside, outside = weights[member], weights[~member]
            below = np.append(0, np.cumsum(outside)) / outside.sum()
            aucs.append(np.average(below[ranks].mean(axis=0), weights=inside))  # a weighted AUC
            named = inside[members > _drawn_threshold(others, outside, rng)].sum()
            prior = rng.gamma(0.5, size=2)  # Jeffreys', or naming nobody would seem certain
            rates.append((named + prior[0]) / (inside.sum() + prior.sum()))
        area, hits = self.figures().values()
        widened = Estimate.from_bootstrap(area, area + _AUC_WIDENING * (np.array(aucs) - area))
        rate = Estimate.from_bootstrap(hits, rates)
        return {
            "attack_auc": Estimate(area, max(widened.low, 0.0), min(widened.high, 1.0)),
            "attack_hits": Estimate(hits, min(rate.low, hits), max(rate.high, hits)),
        }


def _drawn_threshold(scores: Floats, weights: Floats, rng: np.random.Generator) -> float:
    """One bootstrap draw of the threshold, from the sorted scores of the non-members.

    A few dozen scores cannot fix a 99th percentile. So one unseen person is put above them all,
    and if the percentile falls on that person, it is extrapolated along an exponential tail.
    """
    from_top = np.cumsum(np.append(rng.exponential(), weights[::-1]))
    from_top /= from_top[-1]
    if above := int(from_top.searchsorted(FALSE_POSITIVE_RATE)):
        return float(scores[-above])
    tail = scores[-max(round(_TAIL_SHARE * len(scores)), _MIN_TAIL_SCORES) :]
    scale = np.sum(tail - tail[0]) / rng.gamma(max(len(tail) - 1, 1))
    return float(scores[-1] + scale * np.log(from_top[0] / FALSE_POSITIVE_RATE))
