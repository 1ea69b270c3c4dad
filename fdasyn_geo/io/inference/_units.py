"""What the places and the times mean: the CRS, the units, the order of dates, and the zone."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely
from pyproj import CRS

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.places import (
    ASK_FOR_CRS,
    LARGEST_MAP_M,
    coordinates,
    crs_of_srid,
    divisor_in,
    parse_crs,
)
from fdasyn_geo.io.cells.shapes import shapes_in
from fdasyn_geo.io.cells.stamps import Stamps, zone_names
from fdasyn_geo.io.cells.values import as_text, matches, numbers_or_nan, some_rows
from fdasyn_geo.io.inference._columns import lines_in
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of
from fdasyn_geo.io.parsing.fixes import places_of
from fdasyn_geo.io.parsing.times import (
    PER_SECOND,
    PLAUSIBLE,
    clocks_of,
    has_offsets,
    point_times,
    stated_offset,
    vertex_times,
)
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.trips.time_zones import parse_zone, zone_name

_YEAR_LAST = r"^(?:[A-Za-z]+,? )?(?P<date>(?:\d\d?|[A-Za-z]+)[-/. ]+\w+[-/., ]+\d{1,4})"


def with_crs(sample: pd.DataFrame, layout: Layout) -> Layout:
    """The source's own system wins, unless it has none or its numbers contradict it."""
    given = None if layout.crs is None else parse_crs(layout.crs)
    is_projected, own = given is not None and given.is_projected, None
    cells = cells_of(sample, layout.geometry_column)
    if layout.x_column is None:
        srids = pd.Series(shapely.get_srid(shapes_in(cells))).loc[lambda found: found >= 0].mode()
        own = crs_of_srid(srids[0]) if srids.any() else getattr(cells.array, "crs", None)
    elif (layout.x_column, layout.y_column) == tuple(
        find_column(sample, n) for n in ("lon", "lat")
    ):
        own = CRS(WGS84) if given is None or is_projected else None
        layout = layout if is_projected else _with_divisor(sample, layout)
    xy = np.abs(places_of(sample, replace(layout, crs=given if layout.x_column else None))[1])
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    are_degrees = 2 * np.sum((xy <= 360).all(axis=1)) >= len(xy)
    if own is not None and (own.is_projected or (own.is_geographic and are_degrees)):
        if given is not None and not given.equals(own, ignore_axis_order=True):
            warn(f"The data is in {own.name}, so crs={layout.crs!r} was not used.")
        layout = replace(layout, crs=own.to_string())
    elif is_projected and are_degrees:
        warn(f"The coordinates look like degrees, but were read in crs={layout.crs!r}. Check that.")
    elif not (is_projected or are_degrees):
        raise FdasynError(f"The coordinates are too large to be degrees. {ASK_FOR_CRS}")
    elif given is None and cells.dtype.name == "geometry":
        raise FdasynError("The geometry has no CRS. Set `crs`, such as 'EPSG:4326' for degrees.")
    elif given is None:
        warn(
            "The coordinates name no CRS and were read as longitude and latitude. Else, set `crs`."
        )
        layout = replace(layout, crs=WGS84)
    # AIS writes a latitude of exactly 91 for "not available".
    are_beyond = (xy[:, 1] > 90) & (xy[:, 1] != 91) & (xy[:, 0] <= 90)
    if parse_crs(layout.crs).is_geographic and 2 * are_beyond.sum() > len(xy):
        warn("Latitudes lie beyond 90°, so longitude and latitude were swapped back.")
        return replace(layout, swap_xy=True)
    return layout


def _with_divisor(sample: pd.DataFrame, layout: Layout) -> Layout:
    """Ten-millionths of a degree, if the name says E7 or the numbers are too large for any map."""
    x, y = (abs(coordinates(cells_of(sample, n))) for n in (layout.x_column, layout.y_column))
    size, named = pd.Series(np.maximum(x, y)).median(), divisor_in(layout.x_column)
    if not (size > 360 and (named or LARGEST_MAP_M < size <= 1.8e9)):
        return layout
    divisor = named or 10**7
    said = f"The coordinates were read as degrees times 10^{np.log10(divisor):.0f}."
    if named or size > 1.8e8:
        note(said)
    else:
        warn(f"{said} If they are times 10^6, set xy_divisor to 1000000 in a saved layout.")
    return replace(layout, xy_divisor=divisor)


def times_in(sample: pd.DataFrame, layout: Layout) -> pd.Series:
    if not len(lines := lines_in(sample, layout)):
        return point_times(sample, layout)
    lines = some_rows(lines, 100)
    return vertex_times(lines, shapes_in(cells_of(lines, layout.geometry_column)), layout)


def with_time_unit(times: pd.Series, layout: Layout) -> Layout:
    if times.dtype.kind == "M" or layout.time_format or layout.time_unit:
        return layout
    amounts = pd.Series(numbers_or_nan(times))
    middle = amounts.median() if 2 * amounts.count() > times.count() else np.nan
    fitting = (u for u, per in PER_SECOND.items() if PLAUSIBLE[0] <= middle / per <= PLAUSIBLE[1])
    return replace(layout, time_unit=None if 1.9e11 < middle < 2.1e11 else next(fitting, None))


def with_day_order(frame: pd.DataFrame, times: pd.Series, layout: Layout, people: Any) -> Layout:
    """From any day over 12 in the whole column. Where `people` are given, two must show it."""
    if layout.dayfirst is not None or layout.time_format or times.dtype.kind != "O":
        return layout
    if not matches(as_text(times), _YEAR_LAST).any():
        return layout
    cells = cells_of(frame, layout.date_column or layout.time_column)
    is_a_list = len(lines_in(frame.head(100), layout)) > 0
    dates = pc.extract_regex(as_text(times if is_a_list else cells), _YEAR_LAST).flatten()[0]
    table = pd.DataFrame({"date": dates.to_pandas()})
    table = table.assign(owner=0 if people is None or is_a_list else people.array).drop_duplicates()
    stamps = Stamps.of(as_text(table["date"]))
    fewest = 2 if people is not None and not is_a_list and people.nunique() > 1 else 1

    def shown(rows: Any) -> bool:
        return bool(table["owner"][np.asarray(rows)].nunique() >= fewest)

    first, second = (shown(stamps.are_doubtful & (stamps.parts[name] > 12)) for name in "ab")
    where = f"in column {str(cells.name)!r}"
    if shown(stamps.have_short_years):
        raise FdasynError(
            f"{table['date'][stamps.have_short_years].iloc[0]!r} {where} has a two-digit year. Set "
            "`dayfirst` if the year comes last, or else `time_format`."
        )
    if not shown(stamps.are_doubtful):
        return layout
    if first == second:
        raise FdasynError(
            f"{table['date'][stamps.are_doubtful].iloc[0]!r} {where} could be day-first or "
            "month-first, and the column as a whole does not settle it. "
            "`dayfirst|Set dayfirst to true or false`."
        )
    note(f"Dates are read {'day' if first else 'month'} first.")
    return replace(layout, dayfirst=first)


def with_zone(sample: pd.DataFrame, times: pd.Series, layout: Layout, *, by_offset: bool) -> Layout:
    """That of a column of zones; or of the column of times; or else the commonest offset."""
    if layout.timezone is not None:
        return layout
    column = layout.timezone_column or find_column(sample, "zone")
    names = zone_names(as_text(cells_of(sample, column)), column).to_pandas().value_counts()
    known = {}
    for name, count in names.items():
        with suppress(FdasynError):
            known[name] = (count, parse_zone(name))
    clocks = clocks_of(times, layout, in_lists=True)
    offsets = pd.Series(clocks[~np.isnan(clocks[:, 0]), 1]).fillna(stated_offset(layout))
    if 2 * sum(count for count, _ in known.values()) > names.sum():
        layout = replace(layout, timezone_column=column)
        if offsets.hasnans:
            note(f"The times name no zone, and were read in that of their row, from {column!r}.")
        if offsets.hasnans or len(known) == 1 or not by_offset:
            return replace(layout, timezone=next(iter(known)))
    for kind in (times.dtype, sample.dtypes.get("start_time") if times.dtype.kind != "M" else None):
        if (zone := getattr(kind, "tz", None)) is not None:
            return replace(layout, timezone=zone)
    if layout.time_format and has_offsets(layout.time_format):
        some = as_text(times[~np.isnan(clocks[:, 0])]).to_pylist()[:: len(times) // 200 + 1]
        shifts = [pd.to_datetime(cell, format=layout.time_format).utcoffset() for cell in some]
        offsets = pd.Series([(shift or timedelta()).total_seconds() for shift in shifts])
    is_known = by_offset and len(offsets) > 0 and offsets.isna().mean() < 0.5
    zone = zone_name(timezone(timedelta(seconds=offsets.mode()[0] if is_known else 0)))
    if offsets.nunique() > 1:
        note(f"The times have mixed offsets. Hours of the day use {zone}, unless timezone is set.")
    return replace(layout, timezone=zone)
