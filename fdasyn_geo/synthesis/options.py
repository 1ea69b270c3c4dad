"""The options of `synthesize`, as one typed value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Literal, TypeAlias, TypedDict, get_args

from fdasyn_geo.functional.neighbours import SEARCHES
from fdasyn_geo.io.sources import AreaSource, LayerSource, ZoneLike
from fdasyn_geo.network.roads import BuiltRoads
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.synthesis.job import MAX_TRIPS

Method: TypeAlias = Literal["anchored", "paper", "private"]
Level: TypeAlias = Literal["standard", "firm", "strong"]
WeightFunction: TypeAlias = Literal["exp", "hyperbola"]
Search: TypeAlias = Literal["auto", "exact", "index"]
Aligner: TypeAlias = Literal["numba", "fdasrsf"]
METHODS, LEVELS = get_args(Method), get_args(Level)
_TAKEN_BY = {
    "protection": ("anchored",),
    **dict.fromkeys(("epsilon", "privacy_delta", "area", "labels", "dates"), ("private",)),
    **dict.fromkeys(("k", "alpha0", "delta", "weight_function", "beta0"), ("anchored", "paper")),
}
_UNSAID = ("oneway_column", "method", "protection", "seed")


class SynthesisArguments(TypedDict, total=False):
    """The keyword arguments of `synthesize` but the seed, for the functions that hand them on."""

    method: Method
    protection: Level
    n_trips: int | None
    by: str | None
    roads: LayerSource | None
    oneway_column: str | None
    epsilon: float | None
    privacy_delta: float | None
    area: AreaSource | None
    labels: Sequence[object] | None
    dates: Sequence[str | date] | None
    timezone: ZoneLike | None
    k: int | None
    alpha0: float
    delta: float
    weight_function: WeightFunction
    beta0: float
    search: Search
    aligner: Aligner


class SeededArguments(SynthesisArguments, total=False):
    seed: int | None


@dataclass(frozen=True)
class SynthesisOptions:
    method: str = "anchored"
    protection: str = "standard"
    n_trips: int | None = None
    by: str | None = None
    roads: LayerSource | BuiltRoads | None = None
    oneway_column: str | None = None
    epsilon: float | None = None
    privacy_delta: float | None = None
    area: AreaSource | None = None
    labels: Sequence[object] | None = None
    dates: Sequence[str | date] | None = None
    timezone: ZoneLike | None = None
    k: int | None = None
    alpha0: float = 7.0
    delta: float = 1.0
    weight_function: str = "exp"
    beta0: float = 1.0
    search: str = "auto"
    aligner: str = "numba"
    seed: int | None = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.choice("protection", self.protection, LEVELS)
        checks.choice("search", self.search, SEARCHES)
        if self.n_trips is not None:
            checks.integer("n_trips", self.n_trips, 1, MAX_TRIPS)
        # An option that is ignored would let the user believe in a protection that is not there.
        for name in self._changed():
            if self.method not in (methods := _TAKEN_BY.get(name, METHODS)):
                raise FdasynError(
                    f"`{name}` applies to the {' and the '.join(methods)} method only. Use "
                    f"`{methods[0]}|method={methods[0]!r}`, or leave it out."
                )

    @classmethod
    def of(cls, given: Mapping[str, Any], taken_by: str = "synthesize") -> "SynthesisOptions":
        if unknown := set(given) - {field.name for field in fields(cls)}:
            raise FdasynError(f"{taken_by} has no option {listed(sorted(unknown))}.")
        return cls(**given)

    def __str__(self) -> str:
        """The method, and what differs from its default. It names no seed and no file."""
        words = [f"method={self.method}"]
        words += [f"protection={self.protection}"] * (self.method == "anchored")
        for name, value in self._changed().items():
            if name in ("roads", "area"):
                words.append(f"{name}=given")
            elif name in ("labels", "dates") and not isinstance(value, str):
                words.append(f"{name}={','.join(map(str, value))}")
            elif name not in _UNSAID:
                words.append(f"{name}={value}")
        return " ".join(words)

    def _changed(self) -> dict[str, Any]:
        values = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return {
            name: value
            for name, value, default in values
            if (value is not None if default is None else value != default)
        }


def settings_text(options: Mapping[str, Any]) -> str:
    return str(SynthesisOptions.of(options))
