"""Noise and its accounting, both from OpenDP, in zero-concentrated differential privacy (ρ)."""

import math
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Ints

UNIT = 2**20  # the greatest L2 norm of what one person adds to a table, in whole numbers
LABELS_A_PERSON = 3
_SLACK = 1 + 1e-9  # so that rounding can only add noise


@cache
def _opendp() -> ModuleType:
    try:
        # Not its prelude, which takes a second to load optional packages.
        import opendp.combinators
        import opendp.domains
        import opendp.measurements
        import opendp.metrics
    except (ImportError, OSError) as error:
        raise FdasynError(
            "The private method takes its noise from the package opendp, which is missing here or "
            "does not load. It is built for 64-bit Windows on Intel, for macOS and for Linux. "
            "Install it, or use the anchored method."
        ) from error
    opendp.mod.enable_features("contrib")
    module: ModuleType = opendp
    return module


def _gaussian(scale: float) -> Any:
    dp = _opendp()
    integers = dp.domains.vector_domain(dp.domains.atom_domain(T="i64"))
    return dp.measurements.make_gaussian(integers, dp.metrics.l2_distance(T="f64"), scale)


def epsilon_of(rho: float, delta: float) -> float:
    if not rho:
        return 0.0
    profile = _opendp().combinators.make_zCDP_to_approxDP(_gaussian((2 * rho) ** -0.5)).map(1.0)
    return float(profile.epsilon(delta))


@cache
def rho_of(epsilon: float, delta: float) -> float:
    """The greatest ρ, to one part in a million, that gives (ε, δ)."""
    low, high = 0.0, 2 * epsilon + 1
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if epsilon_of(middle, delta) <= epsilon else (low, middle)
    return low


class Budget:
    """Shares ρ among named tables. Each can be paid for once."""

    def __init__(
        self,
        epsilon: float,
        delta: float,
        shares: Mapping[str, float],
        rng: np.random.Generator | None,
    ) -> None:
        """With `rng`, noise is repeatable and there is no guarantee."""
        # Finding labels that nobody named in advance can fail outright, and that takes half of δ.
        self.delta = delta / 2 if "labels" in shares else delta
        rho = rho_of(epsilon, self.delta) / _SLACK
        self._left = {name: rho * share / sum(shares.values()) for name, share in shares.items()}
        self._rng = rng
        self.costs: dict[str, float] = {}

    def scale(self, name: str) -> float:
        """The standard deviation of a table's noise, in multiples of what one person can add."""
        return float((2 * self._left[name]) ** -0.5)

    def noisy(self, name: str, counts: Ints) -> Ints:
        scale = UNIT * self.scale(name)
        measurement = _gaussian(scale)
        self._pay(name, measurement.map(float(UNIT)))
        if self._rng is not None:
            return counts + np.round(self._rng.normal(0, scale, len(counts))).astype(np.int64)
        return np.array(measurement(counts), dtype=np.int64)

    def common_labels(self, people: dict[str, int]) -> list[str]:
        """The labels whose noisy number of people is too high to be one person's doing."""
        dp, unit = _opendp(), math.isqrt(UNIT)
        reach = (LABELS_A_PERSON, math.ceil(unit * LABELS_A_PERSON**0.5), unit)
        scale = reach[1] * self.scale("labels")
        space = (
            dp.domains.map_domain(dp.domains.atom_domain(T=str), dp.domains.atom_domain(T="i64")),
            dp.metrics.l02inf_distance(dp.metrics.absolute_distance(T="i64")),
        )
        threshold = unit + math.ceil(scale)
        while (
            dp.measurements.make_gaussian_threshold(*space, scale, threshold).map(reach)[1]
            > self.delta
        ):
            threshold += math.ceil(scale / 10)
        measurement = dp.measurements.make_gaussian_threshold(*space, scale, threshold)
        self._pay("labels", measurement.map(reach)[0])
        votes = {label: unit * people[label] for label in sorted(people)}
        if self._rng is None:
            return sorted(measurement(votes))
        rng = self._rng.spawn(1)[0]  # so that the number of labels cannot shift later noise
        return [label for label in votes if votes[label] + rng.normal(0, scale) >= threshold]

    def epsilon_spent(self) -> float:
        return epsilon_of(math.fsum(self.costs.values()), self.delta)

    def _pay(self, name: str, rho: float) -> None:
        del self._left[name]
        self.costs[name] = rho
