"""The fixes of a table. Each depends on its own row and on the plan alone."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._people import ids_in
from fdasyn_geo.io.alone._plan import Plan
from fdasyn_geo.io.alone._times import clocks_of, listed_clocks, point_times
from fdasyn_geo.io.recognition.cells import FLAGS, has_shapes
from fdasyn_geo.io.recognition.names import columns_for
from fdasyn_geo.io.recognition.places import LARGEST_MAP_M, parse_crs
from fdasyn_geo.io.recognition.times import zone_names
from fdasyn_geo.io.recognition.values import list_items, matches
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.table import UNCUT

_POINTS, _LINES = (0, 4), (1, 5)  # shapely's type ids
_NOWHERE = shapely.Point(0, 0)


def fixes_of(part: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """One row a fix, and one with no place for a row that has none. `row` is that of the part."""
    columns, count = plan.columns, len(part)
    if columns.x is not None or columns.y is not None:
        rows, xy, is_line = np.arange(count), _coordinates(part, plan), np.zeros(count, dtype=bool)
        shapes = np.full(count, None)
        if has_shapes(part):
            _fill_from_points(xy, part, plan)
    else:
        shapes = _cells.shapes(part, columns.geometry)
        kinds, sizes = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
        is_line = np.isin(kinds, _LINES) & (sizes > 0)
        shapes = np.where(is_line | (np.isin(kinds, _POINTS) & (sizes == 1)), shapes, _NOWHERE)
        xy, rows = shapely.get_coordinates(shapes, return_index=True)
        own = part.crs if has_shapes(part) else None
        xy = _in_one_crs(xy, shapely.get_srid(shapes)[rows], own, plan)

    clocks, accuracy = np.full((len(rows), 2), np.nan), np.full(len(rows), np.nan)
    accuracies = _cells.column_or_known(part, plan.options.accuracy_column, "accuracy")
    on_line = is_line[rows]
    if not is_line.all():
        clocks[~on_line] = point_times(part[~is_line], plan)
        accuracy[~on_line] = _cells.numbers(accuracies[~is_line])
    if is_line.any():
        clocks[on_line] = _vertex_times(part[is_line], shapes[is_line], plan)
        accuracy[on_line] = _vertex_accuracy(accuracies[is_line], shapes[is_line])

    xy = _on_the_globe(xy, plan)
    xy[_are_flagged(part)[rows]] = np.nan
    fixes = pd.DataFrame(np.column_stack([xy, clocks]), columns=["x", "y", "clock", "offset"])
    return fixes.assign(row=rows, accuracy=accuracy, is_line=on_line)


def tracks_in(part: pd.DataFrame, is_line: Bools, plan: Plan) -> tuple[pd.Series, Bools]:
    """For each row: what names its track among its person's, and whether that is an uncut log."""
    columns = plan.columns
    if columns.trip is None:
        names = pd.Series("", part.index, _cells.TEXT)
    else:
        segments = _cells.written(_cells.known_column(part, "segment")).fillna("")
        names = ids_in(part, columns.trip) + "/" + segments
    are_segments = columns.trip is not None and bool(columns_for([columns.time], "until"))
    is_whole = is_line & (not are_segments)
    names = names.mask(is_whole, "line " + part.index.to_series().astype(_cells.TEXT))
    is_marked = matches(_cells.trimmed(_cells.column(part, UNCUT)), r"(?i)^(true|1)$")
    return names, is_marked | (~is_line & (columns.trip is None))


def _coordinates(part: pd.DataFrame, plan: Plan) -> Floats:
    columns = plan.columns
    xy = np.column_stack(
        [_cells.coordinates(_cells.column_or_synonym(part, n)) for n in (columns.x, columns.y)]
    )
    for axis, (role, negative) in enumerate(
        (("east", "(?i)^w(est)?$"), ("north", "(?i)^s(outh)?$"))
    ):
        flipped = matches(_cells.trimmed(_cells.known_column(part, role)), negative)
        xy[flipped, axis] = -np.abs(xy[flipped, axis])
    if parse_crs(plan.options.crs).is_geographic:
        power = re.search(r"(?i)e([5-7])$", str(columns.x))
        is_scaled = np.abs(xy).max(axis=1) > (360 if power else LARGEST_MAP_M)
        xy[is_scaled] /= 10 ** int(power[1] if power else 7)
    return xy


def _fill_from_points(xy: Floats, layer: GeoDataFrame, plan: Plan) -> None:
    """For a map layer among tables."""
    shapes = _cells.shapes(layer, None)
    rows = np.isnan(xy).all(axis=1) & (shapely.get_num_coordinates(shapes) == 1)
    points = shapely.get_coordinates(shapes[rows])
    xy[rows] = _in_one_crs(points, shapely.get_srid(shapes[rows]), layer.crs, plan)


def _in_one_crs(xy: Floats, srids: Ints, own: Any, plan: Plan) -> Floats:
    """A shape or a layer that names its system keeps it, unless its numbers are no degrees."""
    xy[~xy.any(axis=1)] = np.nan
    for srid in np.unique(srids):
        if (system := f"EPSG:{srid}" if srid > 0 else own) is None:
            continue
        rows = srids == srid
        try:
            if (crs := parse_crs(system)).is_geographic:
                rows &= (np.abs(xy) <= 360).all(axis=1)
            xy[rows] = transform(xy[rows], crs, plan.options.crs)
        except (FdasynError, RuntimeError):  # no such system, or no way from it
            xy[rows] = np.nan
    return xy


def _on_the_globe(xy: Floats, plan: Plan) -> Floats:
    crs = parse_crs(plan.options.crs)
    if crs.is_geographic:
        xy[(xy[:, 0] > 180) & (xy[:, 0] <= 360), 0] -= 360
    is_place = (np.abs(xy) <= ([180, 90] if crs.is_geographic else 1e8)).all(axis=1)
    is_place &= xy.any(axis=1) & np.isfinite(transform(xy, crs, WGS84)).all(axis=1)
    return np.where(np.c_[is_place], xy, np.nan)


def _are_flagged(part: pd.DataFrame) -> Bools:
    flagged = np.zeros(len(part), dtype=bool)
    for flag, (bad, beside) in FLAGS.items():
        marked = matches(_cells.trimmed(_cells.column(part, flag)), f"(?i)^{bad}$")
        flagged |= marked & matches(_cells.trimmed(_cells.column(part, beside or flag)), ".")
    return flagged


def _items(cell: Any) -> list[Any]:
    with suppress(ValueError, TypeError):
        return list_items(cell)
    return []


def _vertex_times(lines: pd.DataFrame, shapes: Any, plan: Plan) -> Floats:
    """A list of the right length; or else M values; or a start and an end, for two vertices."""
    counts, ends = shapely.get_num_coordinates(shapes), _cells.column(lines, plan.columns.time)
    starts, times = _cells.known_column(lines, "from"), []
    for shape, count, start, end in zip(shapes, counts, starts, ends, strict=True):
        if len(items := _items(end)) != count:
            if shapely.has_m(shape):
                items = shapely.get_coordinates(shape, include_m=True)[:, 2].tolist()
            else:
                items = [start, end] if count == 2 else [None] * count
        times += items
    # Only a quicker way to the same result. Longer numbers could be the digits of a date.
    if all(type(time) is float and time < 1e13 for time in times) and not plan.options.time_format:
        return listed_clocks(np.array(times), plan.options)
    return clocks_of(_cells.trimmed(pd.Series(times, dtype=object)), plan, in_lists=True)


def _vertex_accuracy(cells: pd.Series, shapes: Any) -> Floats | float:
    if cells.isna().all():
        return np.nan
    values: list[Any] = []
    for cell, count in zip(cells, shapely.get_num_coordinates(shapes), strict=True):
        items = _items(cell)
        values += (
            items * count if len(items) == 1 else items if len(items) == count else [None] * count
        )
    return _cells.numbers(pd.Series(values, dtype=object))


def zones_in(part: pd.DataFrame) -> pd.Series:
    names = {
        name: zone_names(_cells.trimmed(part[name]), name).to_pandas().array
        for name in columns_for(part, "zone")
    }
    zones = _cells.known_column(pd.DataFrame(names, part.index, dtype=_cells.TEXT), "zone")
    return zones.astype(_cells.TEXT)
