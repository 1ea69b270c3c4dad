"""Decide, once, what each column of a table is."""

from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd
import pyarrow.compute as pc
import shapely
from geopandas import GeoSeries

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition._content import date_by_content, degrees_by_content, time_by_content
from fdasyn_geo.io.recognition._id_columns import id_columns
from fdasyn_geo.io.recognition.cells import plain_table
from fdasyn_geo.io.recognition.geometry import geometry_of, holds_lines, without_waypoints
from fdasyn_geo.io.recognition.names import date_column_for, find_column
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.recognition.stamps import CLOCK_ONLY
from fdasyn_geo.io.recognition.values import as_text, matches, sample_of, unpacked_lists
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, listed, note, silently
from fdasyn_geo.trips.table import plain_name

M_VALUES = "M values"  # stands for the time column of lines whose vertices hold their times
_NO_IDS: dict[str, Any] = dict.fromkeys(("trip_column", "person_column", "accuracy_column"))


@dataclass(frozen=True)
class Columns:
    """The column in each role, or None. Its text is what the log shows."""

    are_lines: bool = False
    geometry: Any = None  # if it was parsed from a column
    x: Any = None
    y: Any = None
    east: Any = None  # letters that give the sign
    north: Any = None
    start: Any = None  # of lines with two vertices; `time` is then their end
    time: Any = None
    half: Any = None  # AM or PM
    date: Any = None
    accuracy: Any = None
    trip: Any = None
    person: Any = None
    household: Any = None  # within which people are numbered
    segment: Any = None  # of a track

    @property
    def taken(self) -> dict[str, Any]:
        roles = {role.name: getattr(self, role.name) for role in fields(self)[1:]}
        return {role: name for role, name in roles.items() if name is not None}

    def __str__(self) -> str:
        return ", ".join(f"{role} = {name!r}" for role, name in self.taken.items())


def recognise(
    frame: pd.DataFrame, geometry: GeoSeries | None, parsed_from: Any, options: ReadOptions
) -> Columns:
    if geometry is not None and holds_lines(geometry):
        columns = Columns(True, parsed_from, **_line_times(frame, geometry, options))
    else:
        places = _coordinates(frame, options) if geometry is None else {}
        columns = Columns(False, parsed_from, **places, **_point_times(frame, options))
    columns = replace(columns, accuracy=find_column(frame, "accuracy", options.accuracy_column))
    taken = list(columns.taken.values())
    return replace(columns, **id_columns(frame, taken, columns.are_lines, options))


def holds_fixes(frame: pd.DataFrame, options: ReadOptions, *, with_times: bool = True) -> bool:
    """Whether it has places and times, however doubtful. Other faults are for reading to name."""
    if not len(frame):
        return False
    try:
        with silently():
            frame = without_waypoints(plain_table(frame.iloc[:: len(frame) // 2_000 + 1]))
            named = {
                options.x_column,
                options.y_column,
                options.time_column if with_times else None,
            }
            if not set(map(plain_name, named - {None})) <= set(map(plain_name, frame)):
                return False
            geometry, parsed_from = geometry_of(frame, options)
            if with_times:
                recognise(frame, geometry, parsed_from, replace(options, **_NO_IDS))
            elif geometry is None:
                _coordinates(frame, options)
    except NotGpsError:
        return False
    except FdasynError:
        return True
    return True


def _coordinates(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Any]:
    lon, lat = find_column(frame, "lon"), find_column(frame, "lat")
    x, y = find_column(frame, "x", options.x_column), find_column(frame, "y", options.y_column)
    projected = options.crs is not None and parse_crs(options.crs).is_projected
    planar = projected and x is not None and y is not None
    x = x if options.x_column is not None or lon is None or planar else lon
    y = y if options.y_column is not None or lat is None or planar else lat
    if x is None or y is None:
        x, y = degrees_by_content(frame, x, y)
    if x is None or y is None:
        raise NotGpsError(
            f"Found no coordinates among the columns {listed(frame.columns)}. Set x_column and "
            "y_column to the longitude and the latitude."
        )
    east, north = _hemisphere_columns(frame)
    return {"x": x, "y": y, "east": east, "north": north}


def _hemisphere_columns(frame: pd.DataFrame) -> list[Any]:
    """A logger's columns of E or W, and of N or S: by name, or else as a pair by their letters."""
    named = [find_column(frame, role) for role in ("east", "north")]
    if any(named):
        return named
    sample = frame.iloc[:: len(frame) // 1_000 + 1]
    letters = {name: set(cells.dropna().map(str)) for name, cells in sample.items()}
    lettered = [
        [name for name, found in letters.items() if found and found <= set(sides)]
        for sides in ("EW", "NS")
    ]
    if [len(names) for names in lettered] != [1, 1]:
        return named
    east, north = lettered[0][0], lettered[1][0]
    note(f"The letters in {east!r} and {north!r} were taken as hemispheres.")
    return [east, north]


def _point_times(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Any]:
    time = find_column(frame, "time", options.time_column)
    if time is None or (options.time_column is None and _has_no_digits(frame[time])):
        found = time_by_content(frame)
        time = time if found is None else found
    if time is None:
        raise NotGpsError(
            f"Found no time column among {listed(frame.columns)}. Set time_column to the one "
            "that holds the time of each fix."
        )
    half = find_column(frame, "half")
    if half is not None and not _is_twelve_hour_clock(frame[time]):
        half = None
    if options.date_column is not None:
        date = find_column(frame, "date", options.date_column)
    elif _lacks_dates(frame[time]):
        date = date_column_for(frame, time) or date_by_content(frame)
    else:
        date = None
    return {"time": time, "half": half, "date": None if date == time else date}


def _has_no_digits(values: pd.Series) -> bool:
    return not matches(as_text(sample_of(values)), r"\d").any()


def _is_twelve_hour_clock(times: pd.Series) -> bool:
    """A clock that shows hours 0 or 13 to 23, or its own AM and PM, needs no help."""
    text = as_text(times)
    settled = matches(text, r"(?i)(^|[ T])(00?|1[3-9]|2\d):|[mz]$").any()
    return bool(not settled and matches(text, r"\d:\d\d").any())


def _lacks_dates(times: pd.Series) -> bool:
    given = times.dropna()
    sample = given.iloc[:: len(given) // 1_000 + 1]
    # A few numbers that could be clock times are epoch times from an unset clock.
    is_clock = matches(clock_text(sample), CLOCK_ONLY)
    return bool(is_clock.any() and (is_clock.mean() > 0.5 or matches(as_text(sample), ":").any()))


def clock_text(times: pd.Series) -> Any:
    clock = pc.replace_substring_regex(as_text(times), r"^(1899-12-3[01]|1900-01-01)[T ]", "")
    return pc.replace_substring_regex(clock, r"^([0-2]\d)([0-5]\d)([0-5]\d)$", r"\1:\2:\3")


def _line_times(frame: pd.DataFrame, geometry: GeoSeries, options: ReadOptions) -> dict[str, Any]:
    """A list for each line; or else M values; or a start and an end, for single segments."""
    shapes = geometry.to_numpy()
    counts = shapely.get_num_coordinates(shapes)
    column, filled = find_column(frame, "times", options.time_column), counts > 0
    if shapely.has_m(shapes)[filled].all() and (
        column is None or (unpacked_lists(frame[column], filled)[0] != counts)[filled].any()
    ):
        return {"time": M_VALUES}
    since, until = find_column(frame, "from"), find_column(frame, "until")
    if column is not None and (column != until or since is None):
        return {"time": column}
    if since is not None and until is not None and set(counts.tolist()) <= {0, 2}:
        return {"start": since, "time": until}
    if {"begin", "end"} <= set(frame):
        raise FdasynError(
            "These lines seem to come from 'Points to path', which drops the time of each fix. Use "
            "the points themselves."
        )
    raise NotGpsError(
        "The lines have no time for each vertex. Give them a 'timestamps' column or M values, or "
        "use the GPS points that they were made from."
    )
