"""What private releases cost, one at a time and together. It is known before any data is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fdasyn_geo.support import checks
from fdasyn_geo.synthesis.private._budget import epsilon_of, rho_of


@dataclass(frozen=True)
class Cost:
    rho: float
    delta: float  # at which ρ is turned into ε
    labels_delta: float  # the chance that finding the labels fails outright


def checked_privacy(epsilon: float, delta: float) -> tuple[float, float]:
    epsilon = checks.number("epsilon", epsilon, 0.01, 100)
    return epsilon, checks.number("privacy_delta", delta, 1e-12, 0.01)


def cost_of(epsilon: float, delta: float, *, finds_labels: bool) -> Cost:
    """The cost of one run. Finding labels that were not given takes half of δ."""
    checked_privacy(epsilon, delta)
    own = delta / 2 if finds_labels else delta
    return Cost(rho_of(epsilon, own), own, delta - own)


def composed(costs: Sequence[Cost]) -> tuple[float, float]:
    """The ε and δ of all together: ρ adds up, and so do the chances of failing outright.

    >>> round(composed([cost_of(2, 1e-6, finds_labels=False)] * 12)[0])
    8
    """
    delta = min((cost.delta for cost in costs), default=0.0)
    epsilon = epsilon_of(math.fsum(cost.rho for cost in costs), delta)
    return epsilon, delta + math.fsum(cost.labels_delta for cost in costs)
