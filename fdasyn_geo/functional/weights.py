"""Random weights for the neighbours of a curve."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.types import Floats

WEIGHT_FUNCTIONS = ("exp", "hyperbola")
NEAR_COPY_WEIGHT = 0.9


@dataclass(frozen=True)
class Weighting:
    """p ~ Dirichlet(α₀ · g(d) / Σ g(d)), with g(x) = exp(−β₀x) or 1 / (1 + x)."""

    alpha0: float = 7.0
    weight_function: str = "exp"
    beta0: float = 1.0

    def __post_init__(self) -> None:
        checks.number("alpha0", self.alpha0, 1)
        checks.number("beta0", self.beta0, 0, above=True)
        checks.choice("weight_function", self.weight_function, WEIGHT_FUNCTIONS)

    def concentrations(self, distances: Floats) -> Floats:
        if self.weight_function == "hyperbola":
            closeness = 1 / (1 + distances)
        else:  # the shift cancels in the ratio, and keeps large distances from underflowing
            closeness = np.exp(-self.beta0 * (distances - distances.min(axis=1, keepdims=True)))
        return np.asarray(self.alpha0 * closeness / closeness.sum(axis=1, keepdims=True))

    def draw(self, distances: Floats, rng: np.random.Generator) -> Floats:
        alphas = np.maximum(self.concentrations(distances), 1e-200)
        # Gamma(α) = Gamma(α + 1) · U^(1/α); in logarithms, a tiny α cannot give a row of zeros.
        logs = np.log(rng.gamma(alphas + 1)) - rng.exponential(size=alphas.shape) / alphas
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def warn_of_near_copies(weights: Floats) -> None:
    share = np.mean(weights.max(axis=1) > NEAR_COPY_WEIGHT)
    if share >= 0.01:
        warn(
            f"In {share:.0%} of the output one real curve has over {NEAR_COPY_WEIGHT:.0%} of the "
            "weight, which makes a near copy of it. Raise alpha0 or k before sharing."
        )
