"""What the user may say about a source, where it cannot be recognised."""

from dataclasses import dataclass

from fdasyn_geo.io.sources import CrsLike, ZoneLike


@dataclass(frozen=True)
class ReadOptions:
    trip_column: str | None = None
    person_column: str | None = None
    time_column: str | None = None
    date_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    accuracy_column: str | None = None
    crs: CrsLike | None = None
    timezone: ZoneLike | None = None
    utc_times: bool = False
    dayfirst: bool | None = None
    time_format: str | None = None
    time_unit: str | None = None
    layer: str | None = None
    encoding: str | None = None
