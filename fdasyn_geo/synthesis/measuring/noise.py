"""A budget of Gaussian noise, shared out among named tables.

The budget is ρ, as in zero-concentrated differential privacy. A table that gets the part r of it
has noise of (2r)^−½ times the most that one person can add to it.
"""

from collections.abc import Mapping

import numpy as np

from fdasyn_geo.support.types import Floats, Ints

UNIT = 2**20  # the greatest L2 norm of what one person adds to a table, in whole numbers


class Noise:
    """From a seeded generator, so it carries no guarantee."""

    is_guarantee = False

    def __init__(self, rho: float, shares: Mapping[str, float], rng: np.random.Generator) -> None:
        self._left, self._shares, self._rng = rho, dict(shares), rng
        self.costs: dict[str, float] = {}

    def skip(self, *names: str) -> None:
        """Tables that are not asked for leave their shares to those still to come."""
        for name in names:
            del self._shares[name]

    def merge(self, *names: str, into: str) -> None:
        self._shares[into] += sum(self._shares.pop(name) for name in names)

    def scale(self, name: str) -> float:
        """The standard deviation of a table's noise, in multiples of what one person can add."""
        return float((2 * self._part(name)) ** -0.5)

    def noisy(self, name: str, counts: Ints) -> Ints:
        """The counts plus noise. It spends the table's share, so a second call for it fails."""
        scale = self.scale(name)
        self._pay(name, 0.5 / scale**2)
        return counts + np.round(self._rng.normal(0, UNIT * scale, len(counts))).astype(np.int64)

    def blurred(self, values: Floats, sds: Floats) -> Floats:
        """The values plus Gaussian noise. This uses no budget, and is no part of any guarantee."""
        return np.asarray(self._rng.normal(values, sds))

    def _part(self, name: str) -> float:
        return self._left * self._shares[name] / sum(self._shares.values())

    def _pay(self, name: str, rho: float) -> None:
        self._left -= self._part(name)
        del self._shares[name]
        self.costs[name] = rho
