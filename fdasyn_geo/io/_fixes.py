"""Convert the recognised columns to flat fixes: a place and a time for each."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries
from pyproj import CRS

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import M_VALUES, Columns, clock_text
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.places import coordinates, in_whole_degrees, parse_crs, resolve_crs
from fdasyn_geo.io.recognition.stamps import without_midnight
from fdasyn_geo.io.recognition.values import (
    as_text,
    list_items,
    matches,
    numbers,
    present,
    refuse,
    unpacked_lists,
)
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.time_zones import LATEST_S

_YEAR_1973_S = 1e8


@dataclass(frozen=True)
class Fixes:
    rows: Ints  # the source row of each fix
    xy: Floats
    times: pd.Series  # not yet parsed
    accuracy: Floats | None
    crs: CRS


def convert(
    frame: pd.DataFrame, geometry: GeoSeries | None, columns: Columns, options: ReadOptions
) -> Fixes:
    require_within("points", len(frame))
    if geometry is None:
        xy, crs = _coordinates(frame, columns, options)
    else:
        shapes = geometry.to_numpy()
        require_within("points", shapely.get_num_coordinates(shapes).sum())
        vertices, rows = shapely.get_coordinates(shapes, return_index=True)
        is_text = columns.geometry is not None
        crs = resolve_crs(vertices, geometry.crs, options.crs, may_be_degrees=is_text)
        if columns.are_lines:
            counts = np.bincount(rows, minlength=len(frame))
            times = _vertex_times(frame, shapes, counts, columns, options)
            return Fixes(rows, vertices, times, _vertex_accuracy(frame, counts, columns), crs)
        xy = np.full((len(frame), 2), np.nan)
        xy[rows] = vertices
    accuracy = None if columns.accuracy is None else numbers(frame[columns.accuracy])
    return Fixes(np.arange(len(frame)), xy, _point_times(frame, columns), accuracy, crs)


def _coordinates(frame: pd.DataFrame, columns: Columns, options: ReadOptions) -> tuple[Floats, CRS]:
    xy = np.column_stack([coordinates(frame[columns.x]), coordinates(frame[columns.y])])
    for axis, (side, negative) in enumerate(((columns.east, "^[Ww]"), (columns.north, "^[Ss]"))):
        if side is not None:
            flipped = matches(as_text(frame[side]), negative)
            xy[flipped, axis] = -np.abs(xy[flipped, axis])
    projected = options.crs is not None and parse_crs(options.crs).is_projected
    if projected:
        _refuse_grouped_digits(frame, columns.x, columns.y, xy)
    are_degrees = (columns.x, columns.y) == (find_column(frame, "lon"), find_column(frame, "lat"))
    if are_degrees and not projected:
        xy = in_whole_degrees(xy, columns.x)
    stated = WGS84 if are_degrees and (options.crs is None or projected) else None
    return xy, resolve_crs(xy, stated, options.crs, may_be_degrees=True)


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


def _point_times(frame: pd.DataFrame, columns: Columns) -> pd.Series:
    """The time column, joined with the date and the AM or PM where those have their own."""
    times = frame[columns.time]
    if columns.half is not None:
        halves = as_text(frame[columns.half]).to_pandas()
        times = (as_text(times).to_pandas() + " " + halves).rename(times.name)
    if columns.date is None:
        return times
    day = without_midnight(as_text(frame[columns.date]))
    joined = day.to_pandas() + " " + clock_text(times).to_pandas()
    return joined.rename(f"{columns.date} + {times.name}")


def _vertex_times(
    frame: pd.DataFrame, shapes: Any, counts: Ints, columns: Columns, options: ReadOptions
) -> pd.Series:
    if columns.time is M_VALUES:
        measures = pd.Series(shapely.get_coordinates(shapes, include_m=True)[:, 2], name="M")
        # Small ones may be distances along the line, unless the layer says when trips start.
        return _as_our_own(measures, options) if "start_time" in frame else measures
    if columns.start is not None:
        ends = pd.concat([frame[name][counts > 0] for name in (columns.start, columns.time)])
        return ends.sort_index(kind="stable").rename(columns.time)
    sizes, times = unpacked_lists(frame[columns.time], counts > 0)
    if (wrong := (sizes != counts) & (counts > 0)).any():
        refuse(
            frame[columns.time],
            wrong,
            "does not hold one time for each vertex of its line. The line was edited, or a "
            "shapefile cut the text short. Export the trips again, as GeoPackage.",
        )
    return _as_our_own(times, options) if columns.time in ("timestamps", "times") else times


def _as_our_own(times: pd.Series, options: ReadOptions) -> pd.Series:
    """Seconds since 1970, however early: whatever the trip table holds must be read back."""
    if times.dtype.kind not in "fi" or options.time_unit is not None or times.isna().all():
        return times
    amounts = times.to_numpy(dtype=float)
    if np.nanmax(np.abs(amounts)) >= LATEST_S or np.nanmin(amounts) >= _YEAR_1973_S:
        return times
    if np.nanmax(amounts) < _YEAR_1973_S:
        warn("The timestamps are small, and were read as seconds since the start of 1970.")
    micros = np.where(np.isnan(amounts), np.iinfo(np.int64).min, np.round(amounts * 1e6))
    return pd.Series(micros.astype(np.int64).view("datetime64[us]")).dt.tz_localize("UTC")


def _vertex_accuracy(frame: pd.DataFrame, counts: Ints, columns: Columns) -> Floats | None:
    """One value for the whole line, or one a vertex; anything else is unknown."""
    if columns.accuracy is None:
        return None
    cells = map(list_items, frame[columns.accuracy])
    spread = (
        c * n if len(c) == 1 else c if len(c) == n else [None] * n
        for c, n in zip(cells, counts.tolist(), strict=True)
    )
    return numbers(pd.Series(list(chain.from_iterable(spread)), name=columns.accuracy))
