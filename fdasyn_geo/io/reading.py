"""`read_trips`: any supported source to the trip table."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io._assembly import has_plain_ids, prepare, release_unused_memory
from fdasyn_geo.io._gathering import Stack, gather
from fdasyn_geo.io._merging import merged
from fdasyn_geo.io.formats.trajectories import from_movingpandas, with_index_as_columns
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import Columns
from fdasyn_geo.io.sources import CrsLike, TripSource, ZoneLike
from fdasyn_geo.support.errors import FdasynError, warn
from fdasyn_geo.trips.strays import Strays
from fdasyn_geo.trips.table import is_sound


def read_trips(
    source: TripSource,
    *,
    trip_column: str | None = None,
    person_column: str | None = None,
    time_column: str | None = None,
    date_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    accuracy_column: str | None = None,
    crs: CrsLike | None = None,
    timezone: ZoneLike | None = None,
    utc_times: bool = False,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> GeoDataFrame:
    """Read points or timed lines into the trip table, one row a trip.

    `source` is a file, a folder, an archive, a pattern such as "gps/*.csv" or a list of these; or
    a DataFrame, a GeoDataFrame or a movingpandas object. Columns are recognised by their usual
    names or their content; the options settle what cannot be recognised.

    Fixes with no position, time or id are left out with a warning that counts them. A trip of
    one fix becomes a line of no length, for `preprocess` to reject. A log with no trip ids
    becomes one row for each person, marked `uncut`, for `preprocess` to cut.

    Args:
        person_column: With several files, this may be "folder", "file_name", "file" or "sheet".
        crs: The reference system, where the source states none.
        timezone: The zone of times that name none, and the zone for hours of the day.
        utc_times: Times that name no zone are UTC, and `timezone` is only for hours of the day.
        dayfirst: Whether 01/02/2024 is in February, where no date in the column settles it.
        time_format: A strptime pattern, for times that are not recognised.
        time_unit: "s", "ms", "us" or "ns" since 1970, or "excel" for spreadsheet days.
        layer: The layer, sheet or file to take from a source that has several.
        encoding: The code page of a text file that is not Unicode.

    >>> times = ["2024-05-01T08:00Z", "2024-05-01T08:01Z"]
    >>> fixes = pd.DataFrame({"trip": 7, "time": times, "lon": 9, "lat": [45, 45.01]})
    >>> read_trips(fixes).loc[0, "timestamps"]
    [1714550400.0, 1714550460.0]
    """
    options = ReadOptions(
        trip_column=trip_column,
        person_column=person_column,
        time_column=time_column,
        date_column=date_column,
        x_column=x_column,
        y_column=y_column,
        accuracy_column=accuracy_column,
        crs=crs,
        timezone=timezone,
        utc_times=utc_times,
        dayfirst=dayfirst,
        time_format=time_format,
        time_unit=time_unit,
        layer=layer,
        encoding=encoding,
    )
    table = _read(source, options, announce=True)
    release_unused_memory()
    return table


def as_trips(source: TripSource) -> GeoDataFrame:
    """A checked trip table, for functions that take whatever `read_trips` does."""
    if isinstance(source, GeoDataFrame) and is_sound(source) and has_plain_ids(source):
        return source.reset_index(drop=True)
    is_table = isinstance(source, GeoDataFrame) and "timestamps" in source
    return _read(source, ReadOptions(), announce=not is_table)


def columns_of(table: pd.DataFrame) -> Columns:
    """What `read_trips` would take each column for."""
    return prepare(with_index_as_columns(table), ReadOptions(), announce=False).columns


def _read(source: TripSource, options: ReadOptions, *, announce: bool) -> GeoDataFrame:
    stacks = [
        replace(each, frame=with_index_as_columns(each.frame)) for each in _stacks(source, options)
    ]
    table = merged(stacks, options, announce=announce)
    for strays in Strays.among(table) if announce else ():
        warn(f"Found {strays.words}. Synthesis leaves such trips out.")
    return table


def _stacks(source: TripSource, options: ReadOptions) -> list[Stack]:
    if isinstance(source, pd.DataFrame):
        return [Stack(source)]
    if hasattr(source, "to_point_gdf"):
        return [Stack(from_movingpandas(source))]
    if isinstance(source, str | PathLike):
        return gather(source, options)
    paths: list[Any] = list(source) if isinstance(source, Iterable) else [source]
    if paths and all(isinstance(each, pd.DataFrame) for each in paths):
        return [Stack(frame) for frame in sorted(paths, key=len, reverse=True)]
    if all(isinstance(path, str | PathLike) for path in paths):
        return gather(paths, options)
    raise FdasynError(
        "Trips must be a path, a DataFrame, a GeoDataFrame or a list of one of these, not "
        f"{type(source).__name__}."
    )
