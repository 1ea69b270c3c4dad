"""Noise and its accounting, both from OpenDP, in zero-concentrated differential privacy (ρ)."""

import math
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.measuring.noise import UNIT, Noise

LABELS_PER_PERSON = 3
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
            "`install|Install it`, or use the anchored method."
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


class Budget(Noise):
    """Noise from OpenDP, which also states what each table costs."""

    is_guarantee = True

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
        self._is_seeded = rng is not None
        super().__init__(
            rho_of(epsilon, self.delta) / _SLACK, shares, rng or np.random.default_rng()
        )

    def noisy(self, name: str, counts: Ints) -> Ints:
        if self._is_seeded:
            return super().noisy(name, counts)
        measurement = _gaussian(UNIT * self.scale(name))
        self._pay(name, measurement.map(float(UNIT)))
        return np.array(measurement(counts), dtype=np.int64)

    def common_labels(self, people: dict[str, int]) -> list[str]:
        """The labels whose noisy number of people is too high to be one person's doing."""
        dp, unit = _opendp(), math.isqrt(UNIT)
        reach = (LABELS_PER_PERSON, math.ceil(unit * LABELS_PER_PERSON**0.5), unit)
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
        threshold += 1  # OpenDP under-reports this δ a little (its issue 2922)
        measurement = dp.measurements.make_gaussian_threshold(*space, scale, threshold)
        self._pay("labels", measurement.map(reach)[0])
        votes = {label: unit * people[label] for label in sorted(people)}
        if not self._is_seeded:
            return sorted(measurement(votes))
        rng = self._rng.spawn(1)[0]  # so that the number of labels cannot shift later noise
        return [label for label in votes if votes[label] + rng.normal(0, scale) >= threshold]

    def epsilon_spent(self) -> float:
        return epsilon_of(math.fsum(self.costs.values()), self.delta)
