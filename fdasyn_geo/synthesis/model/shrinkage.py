"""Believe a noisy count only as far as it stands out from what was expected."""

import numpy as np

from fdasyn_geo.support.jit import summing
from fdasyn_geo.support.types import Floats

_STEP = 0.45  # in logarithms, between the factors by which a count may differ from its expectation
_LOG_FACTORS = _STEP * np.arange(-12, 13)
_PRIOR_CELLS = 3  # the first guess about the factors weighs as much as this many cells
_SPREADS = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.8])  # that effects on a logarithm may have
_ROUNDS = 30  # of expectation-maximisation; stopping early keeps the mixture smooth
_MOST_CELLS = 4_000  # from which a mixture is learned


def believed(
    seen: Floats, expected: Floats, deviation: Floats | float, sample: float, misfit: float = 0.5
) -> Floats:
    """Each cell's share, by empirical Bayes (Robbins; Kiefer and Wolfowitz).

    Each share is its expectation times a factor. How the factors are distributed is learned from
    all cells together: near one in an even town, and either nil or huge where trips end at docks.
    The first guess is that their logarithms spread by about `misfit`.

    The estimate is the best under Hellinger's distance. It leaves less in empty cells than the
    posterior mean does.

    A share is off by the noise's `deviation`, and by the chance in a `sample` of that many trips.

    >>> seen = np.array([0.0, 0.03, -0.02, 0.01, 0.98])
    >>> believed(seen, np.full(5, 0.2), 0.02, 1_000).round(1).tolist()
    [0.0, 0.0, 0.0, 0.0, 1.0]
    """
    means = np.maximum(expected, 1e-12)[:, None] * np.exp(_LOG_FACTORS)
    within = (min(_STEP / 2, misfit) * means) ** 2  # fills the gaps between the factors
    variances = within + np.reshape(deviation, (-1, 1)) ** 2 + means / sample
    gaps = seen[:, None] - means
    guess = (1 + (_LOG_FACTORS / misfit) ** 2 / 3) ** -2  # Student's t, with three degrees
    chances = _posteriors(-(gaps**2 / variances + np.log(variances)) / 2, guess, np.ones(len(seen)))
    estimates = np.maximum(means + gaps * within / variances, means / 2)
    return np.asarray(np.sum(chances * np.sqrt(estimates), axis=1) ** 2)


def shrunk(seen: Floats, variances: Floats, importance: Floats) -> Floats:
    """The posterior mean of effects that are mostly small, and in a few places large.

    They are a mixture of normal distributions around zero, whose weights are learned from all of
    them together, each by its `importance` (Stephens' adaptive shrinkage).

    >>> seen = np.array([0.1, -0.1, 0.05, -0.05, 0.0, 1.0])
    >>> shrunk(seen, np.full(6, 0.01), np.ones(6)).round(1).tolist()
    [0.0, -0.0, 0.0, -0.0, 0.0, 1.0]
    """
    totals = variances[:, None] + _SPREADS**2
    chances = _posteriors(
        -(seen[:, None] ** 2 / totals + np.log(totals)) / 2, np.ones(len(_SPREADS)), importance
    )
    return np.asarray(seen * np.sum(chances * _SPREADS**2 / totals, axis=1))


def _posteriors(log_likelihoods: Floats, guess: Floats, importance: Floats) -> Floats:
    """(cells, components), with the components' weights found by expectation-maximisation."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    every = len(likelihoods) // _MOST_CELLS + 1
    some, weights = likelihoods[::every].T.copy(), importance[::every] / importance.mean()
    chances = likelihoods * _mixture(some, weights, guess / guess.sum())
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


@summing
def _mixture(likelihoods: Floats, weights: Floats, guess: Floats) -> Floats:
    """`likelihoods` has a row for each component."""
    mixture = guess.copy()
    for _ in range(_ROUNDS):
        totals = np.zeros(len(weights))
        for component in range(len(guess)):
            for cell in range(len(weights)):
                totals[cell] += likelihoods[component, cell] * mixture[component]
        for cell in range(len(weights)):
            totals[cell] = weights[cell] / totals[cell]
        for component in range(len(guess)):
            cells = 0.0
            for cell in range(len(weights)):
                cells += likelihoods[component, cell] * totals[cell]
            mixture[component] = mixture[component] * cells + _PRIOR_CELLS * guess[component]
    return mixture
