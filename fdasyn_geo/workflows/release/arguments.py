"""The options that `release` hands on, as an editor and a type checker see them."""

from typing import Literal

from fdasyn_geo.io.sources import CrsLike
from fdasyn_geo.synthesis.options import SeededArguments


class ReleaseArguments(SeededArguments, total=False):
    """Those of `synthesize`, then of `read_trips`, and then of `preprocess`."""

    trip_column: str | None
    person_column: str | None
    time_column: str | None
    date_column: str | None
    x_column: str | None
    y_column: str | None
    accuracy_column: str | None
    crs: CrsLike | None
    utc_times: bool
    dayfirst: bool | None
    time_format: str | None
    time_unit: Literal["s", "ms", "us", "ns", "excel"] | None
    layer: str | None
    encoding: str | None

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
