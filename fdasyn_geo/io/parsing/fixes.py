"""The fixes of a table: a place and a time for each point, and for each vertex of a line."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.io.cells.kinds import as_objects
from fdasyn_geo.io.cells.places import (
    LARGEST_MAP_M,
    coordinates,
    crs_of_srid,
    divisor_in,
    parse_crs,
)
from fdasyn_geo.io.cells.shapes import LINES, POINTS, crs_of, shapes_in
from fdasyn_geo.io.cells.stamps import zone_names
from fdasyn_geo.io.cells.values import as_text, list_items, matches, numbers_or_nan
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of, coordinate_cells, usual_cells
from fdasyn_geo.io.parsing.times import clocks_of, point_times, stated_offset, vertex_times
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.time_zones import LATEST_S, parse_zone

_ROWS_A_BLOCK = 250_000
_NOWHERE = shapely.Point(0, 0)


@dataclass(frozen=True)
class Fixes:
    """A row with no shape has one fix all the same. What cannot be read is NaN."""

    rows: Ints  # the position of each one's row
    xy: Floats
    seconds: Floats  # in UTC; of a clock time that occurs twice, the earlier meaning
    repeat_s: Floats  # how much later the other meaning is; NaN in the hour that clocks skip
    is_naive: Bools  # neither its time nor its row names a zone
    accuracy: Floats
    is_line: Bools  # for each row

    @classmethod
    def joined(cls, parts: Iterable["Fixes"]) -> "Fixes":
        """The arrays grow in place, so that no part need be kept until the last has come."""
        grown: dict[str, bytearray] = defaultdict(bytearray)
        for part in parts:
            own = vars(part) | {"rows": part.rows.astype(np.int64) + len(grown["is_line"])}
            for name, values in own.items():
                grown[name] += values.tobytes()
        arrays = {name: np.frombuffer(grown[name], values.dtype) for name, values in own.items()}
        return cls(**arrays | {"xy": arrays["xy"].reshape(-1, 2)})


def fixes_of(frame: pd.DataFrame, layout: Layout) -> Fixes:
    rows = blocks(len(frame), _ROWS_A_BLOCK)
    return Fixes.joined(_fixes(frame.iloc[block], layout) for block in rows)


def _fixes(frame: pd.DataFrame, layout: Layout) -> Fixes:
    rows, xy, shapes = places_of(frame, layout)
    is_line = np.isin(shapely.get_type_id(shapes), LINES)
    clocks, accuracy = np.full((len(rows), 2), np.nan), np.full(len(rows), np.nan)
    on_line, accuracies = is_line[rows], usual_cells(frame, "accuracy", layout.accuracy_column)
    if not is_line.all():
        points = frame[~is_line] if is_line.any() else frame
        clocks[~on_line] = clocks_of(point_times(points, layout), layout)
        accuracy[~on_line] = numbers_or_nan(accuracies[~is_line])
    if is_line.any():
        times = vertex_times(frame[is_line], shapes[is_line], layout)
        clocks[on_line] = clocks_of(times, layout, in_lists=True)
        accuracy[on_line] = _vertex_accuracy(accuracies[is_line], shapes[is_line])
    zones = cells_of(frame, layout.timezone_column)
    xy = on_the_globe(xy[:, ::-1] if layout.swap_xy else xy, layout.crs)
    return Fixes(rows, xy, *_in_utc(clocks, zones, rows, layout), accuracy, is_line)


def places_of(frame: pd.DataFrame, layout: Layout) -> tuple[Ints, Floats, Any]:
    """The row and the coordinates of each fix, and the shape of each row."""
    if layout.x_column is not None or layout.y_column is not None:
        return np.arange(len(frame)), _coordinates(frame, layout), np.full(len(frame), None)
    cells = cells_of(frame, layout.geometry_column)
    shapes = shapes_in(cells)
    kinds, sizes = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
    is_usable = (np.isin(kinds, LINES) & (sizes > 0)) | (np.isin(kinds, POINTS) & (sizes == 1))
    shapes = np.where(is_usable, shapes, _NOWHERE)
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    if layout.crs is not None:
        xy = _in_one_crs(xy, shapely.get_srid(shapes)[rows], crs_of(cells), layout)
    return rows, xy, shapes


def _coordinates(frame: pd.DataFrame, layout: Layout) -> Floats:
    names = (layout.x_column, layout.y_column)
    xy = np.column_stack([coordinates(coordinate_cells(frame, name)) for name in names])
    for axis, role, name, negative in (
        (0, "east", layout.east_west_column, "(?i)^w(est)?$"),
        (1, "north", layout.north_south_column, "(?i)^s(outh)?$"),
    ):
        flipped = matches(as_text(usual_cells(frame, role, name)), negative)
        xy[flipped, axis] = -np.abs(xy[flipped, axis])
    if layout.crs is None or parse_crs(layout.crs).is_geographic:
        divisor = layout.xy_divisor or divisor_in(layout.x_column)
        is_scaled = np.maximum(*np.abs(xy).T) > (360 if divisor else LARGEST_MAP_M)
        xy[is_scaled] /= divisor or 1e7
    return xy


def _in_one_crs(xy: Floats, srids: Ints, own: Any, layout: Layout) -> Floats:
    """A shape or a layer that names its system keeps it, unless its numbers are no degrees."""
    xy[(xy[:, 0] == 0) & (xy[:, 1] == 0)] = np.nan
    for srid in pd.unique(srids):
        rows = srids == srid
        try:
            crs = crs_of_srid(srid) if srid > 0 else own
            if crs is None or not (crs.is_geographic or crs.is_projected):
                continue
            if crs.is_geographic:
                rows &= np.maximum(*np.abs(xy).T) <= 360
            xy[rows] = transform(xy[rows], crs, layout.crs)
        except (FdasynError, RuntimeError):  # no such system, or no way from it
            xy[rows] = np.nan
    return xy


def on_the_globe(xy: Floats, system: Any) -> Floats:
    """NaN for a place that has no longitude or no latitude, which later steps cannot measure."""
    crs, (x, y) = parse_crs(system), xy.T
    if crs.is_geographic:
        x = np.where((x > 180) & (x <= 360), x - 360, x)
        is_place = (np.abs(x) <= 180) & (np.abs(y) <= 90)
    else:
        on_earth = np.isfinite(transform(xy, crs, WGS84)).all(axis=1)
        is_place = (np.abs(x) <= 1e8) & (np.abs(y) <= 1e8) & on_earth
    return np.where((is_place & ((x != 0) | (y != 0)))[:, None], np.column_stack([x, y]), np.nan)


def _vertex_accuracy(cells: pd.Series, shapes: Any) -> Floats | float:
    """One value for the whole line, or one a vertex; anything else is unknown."""
    if cells.isna().all():
        return np.nan
    values: list[Any] = []
    for items, count in zip(
        map(list_items, as_objects(cells)), shapely.get_num_coordinates(shapes), strict=True
    ):
        values += items if len(items) == count else (items if len(items) == 1 else [None]) * count
    return numbers_or_nan(pd.Series(values, dtype=object))


def _in_utc(clocks: Floats, zones: pd.Series, rows: Ints, layout: Layout) -> tuple[Any, Any, Any]:
    """A clock with no offset is in the zone of its row, or else in that of the layout."""
    clock, offsets = clocks.T
    seconds = clock - np.where(np.isnan(offsets), stated_offset(layout), offsets)
    repeat_s, is_naive = np.zeros(len(clock), np.float32), np.zeros(len(clock), bool)
    local = np.flatnonzero(np.isnan(seconds) & (np.abs(clock) < LATEST_S))
    names = zone_names(as_text(zones), zones.name).fill_null("").take(rows[local]).to_pandas()
    for name, found in names.groupby(names).indices.items():
        own, zone = local[found], None
        with suppress(FdasynError):
            zone = parse_zone(name)
        is_naive[own] = zone is None
        early, late = _meanings(clock[own], zone or parse_zone(layout.timezone or UTC))
        seconds[own], repeat_s[own] = np.where(np.isnan(early), clock[own], early), late - early
    return np.round(seconds.clip(-1e12, 1e12) * 1e6) / 1e6, repeat_s, is_naive


def _meanings(clock: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later meaning of each time; NaN in the hour that clocks skip."""
    whole = np.floor(clock)
    naive = pd.DatetimeIndex(whole.astype(np.int64).astype("datetime64[s]"))
    readings = [
        naive.tz_localize(zone, ambiguous=np.full(len(naive), summer), nonexistent="NaT")
        for summer in (True, False)
    ]
    seconds = [np.where(r.isna(), np.nan, r.as_unit("s").asi8 + (clock - whole)) for r in readings]
    return np.minimum(*seconds), np.maximum(*seconds)
