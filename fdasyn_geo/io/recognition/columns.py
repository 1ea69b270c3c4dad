"""The place and the time of each row, however a table spreads them over its columns."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import date_column_for, find_column
from fdasyn_geo.io.recognition.places import parse_crs, resolve_crs
from fdasyn_geo.io.recognition.times import CLOCK_ONLY
from fdasyn_geo.io.recognition.values import as_text, matches, numbers, present, refuse
from fdasyn_geo.support.errors import FdasynError, listed, note
from fdasyn_geo.support.types import Floats


def coordinate_columns(
    frame: pd.DataFrame, options: ReadOptions
) -> tuple[Floats, Any, dict[str, Any]]:
    lon, lat = find_column(frame, "lon"), find_column(frame, "lat")
    x, y = find_column(frame, "x", options.x_column), find_column(frame, "y", options.y_column)
    projected = options.crs is not None and parse_crs(options.crs).is_projected
    planar = projected and x is not None and y is not None
    x = x if options.x_column is not None or lon is None or planar else lon
    y = y if options.y_column is not None or lat is None or planar else lat
    if x is None or y is None:
        raise FdasynError(
            f"Found no coordinates among the columns {listed(frame.columns)}. Set x_column and "
            "y_column to the longitude and the latitude."
        )
    xy = np.column_stack([numbers(frame[x]), numbers(frame[y])])
    for axis, side in enumerate(_hemisphere_columns(frame)):
        if side is not None:
            flipped = matches(as_text(frame[side]), ("^[Ww]", "^[Ss]")[axis])
            xy[flipped, axis] = -np.abs(xy[flipped, axis])
    if projected:
        _refuse_grouped_digits(frame, x, y, xy)
    geographic = options.crs is not None and not projected
    stated = WGS84 if (x, y) == (lon, lat) and not geographic else None
    return xy, resolve_crs(xy, stated, options.crs, may_be_degrees=True), {"x": x, "y": y}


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


def _refuse_grouped_digits(frame: pd.DataFrame, x: Any, y: Any, xy: Floats) -> None:
    """512,045 is a doubtful easting, and so is 512.045 beside a northing of 5.712.345."""
    texts = [as_text(frame[column]) for column in (x, y)]
    grouped = any(matches(text, r"^-?\d{1,3}([.,]\d{3}){2,}$").any() for text in texts)
    for column, text, values in zip((x, y), texts, xy.T, strict=True):
        given = present(text)
        commas = np.array_equal(matches(text, r"^-?\d{1,3},\d{3}$"), given)
        doubtful = given & (commas | (grouped & (np.abs(values) < 1_000) & (values != 0)))
        if doubtful.any():
            problem = "may have a decimal mark or a thousands mark. Save it with no grouping."
            refuse(frame[column], doubtful, problem)


def point_times(frame: pd.DataFrame, used: dict[str, Any], options: ReadOptions) -> pd.Series:
    """The time column, joined with the date and the AM or PM where those have their own."""
    times = frame[used["time"]]
    if (half := find_column(frame, "half")) is not None:
        text, halves = as_text(times), as_text(frame[half])
        # A clock that shows hours 0 or 13 to 23 needs no help.
        settled = matches(text, r"(?i)(^|[ T])(00?|1[3-9]|2\d):|[mz]$").any()
        if not settled and matches(text, r"\d:\d\d").any():
            used["half"] = half
            times = (text.to_pandas() + " " + halves.to_pandas()).rename(times.name)
    if options.date_column is not None:
        date = find_column(frame, "date", options.date_column)
    else:
        date = date_column_for(frame, used["time"]) if _lacks_dates(times) else None
    if date in (None, used["time"]):
        return times
    used["date"] = date
    day = pc.replace_substring_regex(as_text(frame[date]), r"[T ]00:00:00[.0]*$", "")
    return (day.to_pandas() + " " + _clock_text(times).to_pandas()).rename(f"{date} + {times.name}")


def _lacks_dates(times: pd.Series) -> bool:
    given = times.dropna()
    sample = given.iloc[:: len(given) // 1_000 + 1]
    return bool(matches(_clock_text(sample), CLOCK_ONLY).any())


def _clock_text(times: pd.Series) -> Any:
    clock = pc.replace_substring_regex(as_text(times), r"^(1899-12-3[01]|1900-01-01)[T ]", "")
    return pc.replace_substring_regex(clock, r"^([0-2]\d)([0-5]\d)([0-5]\d)$", r"\1:\2:\3")
