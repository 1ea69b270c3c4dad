"""Empirical Bayes estimates, which shrink noisy values towards their expected ones."""

from functools import reduce

import numpy as np

from fdasyn_geo.support.jit import summing
from fdasyn_geo.support.types import Floats

_STEP = 0.45  # the spacing of the grid of log factors
_LOG_FACTORS = _STEP * np.arange(-12, 13)
_PRIOR_CELLS = 3  # the prior on the mixture's weights counts as this many cells
_SPREADS = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.8])  # the SDs of the components of `shrunk_effects`
_ROUNDS = 30  # of expectation-maximisation; stopping early keeps the mixture smooth
_MAX_CELLS = 4_000  # for speed, the mixture is fitted to a sample of at most this many cells


def posterior_mean(
    seen: Floats, expected: Floats, noise_sd: Floats | float, sample: float, prior_sd: float = 0.5
) -> Floats:
    """Each cell's share, by empirical Bayes (Robbins, 1956; Kiefer and Wolfowitz, 1956).

    The model is seen ~ Normal(share, noise_sd² + share / sample), with share = expected × factor.
    The distribution of the factors is fitted to all cells together. They are near one in an even
    town, and either near zero or huge where trips end at docks. The fit starts from log factors
    with a scale of `prior_sd`.

    The mean is taken of the square root: E[√share]², the Bayes estimate under Hellinger loss. It
    leaves less in empty cells than E[share] does.

    >>> seen = np.array([0.0, 0.03, -0.02, 0.01, 0.98])
    >>> posterior_mean(seen, np.full(5, 0.2), 0.02, 1_000).round(1).tolist()
    [0.0, 0.0, 0.0, 0.0, 1.0]
    """
    means = np.maximum(expected, 1e-12)[:, None] * np.exp(_LOG_FACTORS)
    within = (min(_STEP / 2, prior_sd) * means) ** 2  # fills the gaps between the factors
    variances = within + np.reshape(noise_sd, (-1, 1)) ** 2 + means / sample
    gaps = seen[:, None] - means
    guess = (1 + (_LOG_FACTORS / prior_sd) ** 2 / 3) ** -2  # Student's t, with three degrees
    chances = _posteriors(-(gaps**2 / variances + np.log(variances)) / 2, guess, np.ones(len(seen)))
    estimates = np.maximum(means + gaps * within / variances, means / 2)
    return np.asarray(np.sum(chances * np.sqrt(estimates), axis=1) ** 2)


def shrunk_effects(seen: Floats, variances: Floats, importance: Floats) -> Floats:
    """The posterior mean of effects that are mostly small, and in a few places large.

    The prior is a mixture of normal distributions around zero. Its weights are fitted to all the
    effects, each weighted by its `importance`. This is adaptive shrinkage (Stephens, 2017).

    >>> seen = np.array([0.1, -0.1, 0.05, -0.05, 0.0, 1.0])
    >>> shrunk_effects(seen, np.full(6, 0.01), np.ones(6)).round(1).tolist()
    [0.0, -0.0, 0.0, -0.0, 0.0, 1.0]
    """
    totals = variances[:, None] + _SPREADS**2
    log_likelihoods = -(seen[:, None] ** 2 / totals + np.log(totals)) / 2
    chances = _posteriors(log_likelihoods, np.ones(len(_SPREADS)), importance)
    return np.asarray(seen * np.sum(chances * _SPREADS**2 / totals, axis=1))


def crossed(*levels: int) -> Floats:
    """The prior correlation of effects in a table with these axes: ½ for each axis that differs.

    >>> crossed(2, 2)[0].tolist()
    [1.0, 0.5, 0.5, 0.25]
    """
    return reduce(np.kron, [(1 + np.eye(count)) / 2 for count in levels])


def _posteriors(log_likelihoods: Floats, guess: Floats, importance: Floats) -> Floats:
    """(cells, components), with the components' weights found by expectation-maximisation."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    every = len(likelihoods) // _MAX_CELLS + 1
    some, weights = likelihoods[::every].T.copy(), importance[::every] / importance.mean()
    chances = likelihoods * _mixture(some, weights, guess / guess.sum())
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


@summing
def _mixture(likelihoods: Floats, weights: Floats, guess: Floats) -> Floats:
    """The unnormalised weights of the components, by EM. `likelihoods` has a row for each."""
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
