"""Options by the step that takes them. It loads no heavy library."""

from collections.abc import Iterable
from typing import Any, TypeAlias

Options: TypeAlias = dict[str, Any]

READING = (
    *("trip_column", "person_column", "time_column", "date_column", "x_column", "y_column"),
    *("accuracy_column", "crs", "timezone", "utc_times", "dayfirst", "time_format", "time_unit"),
    *("layer", "encoding", "input_layout", "household_column", "weight_column"),
)
CLEANING = (
    *("preset", "min_points", "min_extent_m", "max_gap_m", "max_gap_s", "max_accuracy_m"),
    *("max_speed_kmh", "remove_spikes", "cut", "stay_radius_m", "stay_s"),
)
COUNTING = ("count_column", "count_class", "count_days", "count_rows")


def taken(options: Options, names: Iterable[str]) -> Options:
    """Moves these options out. The rest goes to one function, which refuses unknown ones."""
    return {name: options.pop(name) for name in names if name in options}
