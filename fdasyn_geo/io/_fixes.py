"""From a frame of points or lines to flat fixes: a place and a time for each."""

import re
from dataclasses import dataclass
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pandas.api.types import is_string_dtype

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import coordinate_columns, point_times
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.places import parse_crs, resolve_crs
from fdasyn_geo.io.recognition.times import epoch_unit
from fdasyn_geo.io.recognition.values import as_text, matches, numbers, present, refuse
from fdasyn_geo.support.errors import FdasynError, listed, warn
from fdasyn_geo.support.types import Bools, Floats, Ints

_POINTS, _LINES = {0}, {1, 5}  # shapely's type ids


@dataclass(frozen=True)
class Fixes:
    rows: Ints  # the source row of each fix
    xy: Floats
    times: pd.Series  # not yet parsed
    accuracy: Floats | None
    crs: Any
    from_lines: bool
    used: dict[str, Any]  # role: column


def extract_fixes(frame: pd.DataFrame, options: ReadOptions) -> Fixes:
    geometry, used = _geometry(frame, options)
    if geometry is None:
        xy, crs, used = coordinate_columns(frame, options)
        return _points(frame, xy, crs, used, options)
    shapes = geometry.to_numpy()
    filled = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    lone = (shapely.get_type_id(shapes) == 4) & (shapely.get_num_geometries(shapes) == 1)
    kinds = set(np.where(lone, 0, shapely.get_type_id(shapes))[filled].tolist())
    if not (kinds <= _POINTS or kinds <= _LINES):
        raise FdasynError(
            f"The geometries are {listed(geometry[filled].geom_type.unique())}. Trips need "
            "either points or lines, one kind to a layer."
        )
    require_within("points", shapely.get_num_coordinates(shapes).sum())
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    crs = resolve_crs(xy, geometry.crs, options.crs, may_be_degrees=bool(used))
    if kinds <= _POINTS:
        every = np.full((len(frame), 2), np.nan)
        every[rows] = xy
        return _points(frame, every, crs, used, options)
    counts = np.bincount(rows, minlength=len(frame))
    times = _vertex_times(frame, shapes, counts, used, options)
    accuracy = None
    if (column := find_column(frame, "accuracy", options.accuracy_column)) is not None:
        used["accuracy"] = column
        cells = [_items(cell) for cell in frame[column]]
        # One value for the whole line, or one a vertex; anything else is unknown.
        spread = (
            c * n if len(c) == 1 else c if len(c) == n else [None] * n
            for c, n in zip(cells, counts.tolist(), strict=True)
        )
        accuracy = numbers(pd.Series(list(chain.from_iterable(spread)), name=column))
    return Fixes(rows, xy, times, accuracy, crs, True, used)


def _geometry(frame: pd.DataFrame, options: ReadOptions) -> tuple[GeoSeries | None, dict[str, Any]]:
    if options.x_column is not None or options.y_column is not None:
        return None, {}
    if isinstance(frame, GeoDataFrame) and frame.active_geometry_name in frame:
        return (frame.geometry if frame.geometry.notna().any() else None), {}
    column = find_column(frame, "wkt")
    if column is None or find_column(frame, "lon") is not None:
        return None, {}
    if frame[column].map(shapely.is_geometry).any():
        return GeoSeries(frame[column]), {}
    cells = frame[column].astype(object).where(frame[column].notna(), None).to_numpy()
    if any(isinstance(cell, bytes) for cell in cells):
        return GeoSeries(shapely.from_wkb(cells, on_invalid="fix")), {"geometry": column}
    text = as_text(frame[column])
    srids = frame[column].astype("string").str.extract(r"^SRID=(\d+);")[0].dropna().unique()
    cells = pc.replace_substring_regex(text, r"^SRID=\d+;", "").to_numpy(zero_copy_only=False)
    parse = shapely.from_wkb if matches(text, "^0[01][0-9A-Fa-f]+$").any() else shapely.from_wkt
    shapes = parse(cells, on_invalid="ignore")
    if (bad := present(text) & shapely.is_missing(shapes)).any():
        refuse(frame[column], bad, "is not a WKT geometry. Correct it or empty the cell.")
    if len(srids) > 1:
        raise FdasynError(f"The geometries mix the SRIDs {listed(srids)}. Export them in one.")
    crs = parse_crs(f"EPSG:{srids[0]}") if len(srids) else None
    return GeoSeries(shapes, crs=crs), {"geometry": column}


def _points(
    frame: pd.DataFrame, xy: Floats, crs: Any, used: dict[str, Any], options: ReadOptions
) -> Fixes:
    require_within("points", len(frame))
    used["time"] = find_column(frame, "time", options.time_column)
    if used["time"] is None:
        raise FdasynError(
            f"Found no time column among {listed(frame.columns)}. Set time_column to the one "
            "that holds the time of each fix."
        )
    times = point_times(frame, used, options)
    accuracy = None
    if (column := find_column(frame, "accuracy", options.accuracy_column)) is not None:
        used["accuracy"], accuracy = column, numbers(frame[column])
    return Fixes(np.arange(len(frame)), xy, times, accuracy, crs, False, used)


def _items(cell: Any) -> list[Any]:
    """A list, however a file has stored it: as one, as JSON, or as GDAL's "(2:a,b)"."""
    if isinstance(cell, list | tuple | np.ndarray | pd.Index):
        return cell if isinstance(cell, list) else list(cell)
    if not isinstance(cell, str):
        return [] if pd.isna(cell) else [cell]
    if "..." in cell or re.match(r"\s*\[[^,]*\de\+\d+\s+\d", cell):
        raise FdasynError(
            "The times of a line were saved as a printed array, which loses digits. Save the "
            "trips again with write_trips, or with lists instead of arrays in the cells."
        )
    inside = re.sub(r"^\(\d+:", "", cell.strip()).strip("[](){} ")
    items = [item.strip(" '\"") for item in inside.split(",")] if inside else []
    try:
        return [float(item) for item in items]
    except ValueError:
        return items


def _unpacked(cells: pd.Series, wanted: Bools) -> tuple[Ints, pd.Series]:
    """The length of each cell's list, and the items of the wanted cells, end to end."""
    if is_string_dtype(cells) and wanted.all():  # our own files, with no Python object a vertex
        try:
            inside = pc.utf8_trim(pa.array(cells, pa.large_string()), "[]")
            lists = pc.split_pattern(inside, ", ").cast(pa.list_(pa.float64()))
            sizes = pc.fill_null(pc.list_value_length(lists), 0).to_numpy()
            return sizes, pd.Series(pc.list_flatten(lists).to_numpy(), name=cells.name)
        except pa.ArrowException:
            pass
    items = [_items(cell) for cell in cells]
    flat = pd.Series(list(chain.from_iterable(compress(items, wanted))), name=cells.name)
    return np.array([len(cell) for cell in items]), flat


def _vertex_times(
    frame: pd.DataFrame, shapes: Any, counts: Ints, used: dict[str, Any], options: ReadOptions
) -> pd.Series:
    column = find_column(frame, "times", options.time_column)
    measured = shapely.has_m(shapes)[counts > 0].all()
    sizes, times = (counts, None) if column is None else _unpacked(frame[column], counts > 0)
    wrong = (sizes != counts) & (counts > 0)
    if times is not None and not wrong.any():
        used["time"] = column
        if times.dtype.kind in "fi" and options.time_unit is None:
            amounts = times.to_numpy(dtype=float)
            if column == "timestamps" and epoch_unit(amounts) is None and np.nanmax(amounts) < 1e8:
                warn("The timestamps are small, and were read as seconds since the start of 1970.")
                return pd.to_datetime(times, unit="s", utc=True)  # the trip table's own unit
        return times
    if measured:
        used["time"] = "M values"
        return pd.Series(shapely.get_coordinates(shapes, include_m=True)[:, 2], name="M")
    if column is not None:
        refuse(
            frame[column],
            wrong,
            "does not hold one time for each vertex of its line. The line was edited, or a "
            "shapefile cut the text short. Export the trips again, as GeoPackage.",
        )
    since, until = find_column(frame, "from"), find_column(frame, "until")
    if since is not None and until is not None and set(counts.tolist()) <= {0, 2}:
        used["start"], used["time"] = since, until
        ends = pd.concat([frame[since][counts > 0], frame[until][counts > 0]])
        return ends.sort_index(kind="stable").rename(until)
    raise FdasynError(
        "The lines have no time for each vertex. Give them a 'timestamps' column or M values, or "
        "use the GPS points that they were made from."
    )
