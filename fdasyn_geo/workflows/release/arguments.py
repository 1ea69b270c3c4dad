"""The options that `release` hands on, as an editor and a type checker see them."""

from typing import Literal

from fdasyn_geo.io.layout import ReadArguments
from fdasyn_geo.synthesis.expansion.counters import CountArguments
from fdasyn_geo.synthesis.options import SeededArguments


class ReleaseArguments(SeededArguments, ReadArguments, CountArguments, total=False):
    """Those of `synthesize`, `read_trips` and `expand`, and then those of `preprocess`."""

    preset: Literal["default", "paper"]
    min_points: int | None
    min_extent_m: float | None
    max_gap_m: float | None
    max_gap_s: float | None
    max_accuracy_m: float | None
    max_speed_kmh: float | None
    remove_spikes: bool
    cut: bool | None
    stay_radius_m: float
    stay_s: float
