"""Checks of option values, with messages that say what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from fdasyn_geo.support.errors import FdasynError, listed


def number(
    name: str, value: Any, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` (or strictly `above` it) to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    result = float(value) if is_number else math.nan
    if not (math.isfinite(result) and low <= result <= high) or (above and result == low):
        allowed = f"above {low:g}" if above else f"of at least {low:g}"
        allowed += f" and at most {high:g}" if math.isfinite(high) else ""
        raise FdasynError(f"`{name}` must be a number {allowed}, not {value!r}.")
    return result


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        allowed = f"from {low} to {high:,}" if math.isfinite(high) else f"of at least {low}"
        raise FdasynError(f"`{name}` must be a whole number {allowed}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise FdasynError(f"`{name}` must be one of {listed(allowed)}, not {value!r}.")
    return value


def generator(seed: int | None) -> np.random.Generator:
    """A generator from the seed or, without one, from system entropy."""
    return np.random.default_rng(None if seed is None else integer("seed", seed, 0))
