"""Which columns hold the places and the times. A sample of the rows is enough to tell."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.io.cells.names import columns_for, date_column_for, find_column, is_a_weight
from fdasyn_geo.io.cells.places import order_in, pairs_in, parse_crs
from fdasyn_geo.io.cells.shapes import LINES, POINTS, has_shapes, shapes_in
from fdasyn_geo.io.cells.stamps import CLOCK_ONLY, clock_text
from fdasyn_geo.io.cells.values import (
    as_text,
    matches,
    numbers_or_nan,
    sample_of,
    unpacked_lists,
    written,
)
from fdasyn_geo.io.inference._content import date_by_content, degrees_by_content, time_by_content
from fdasyn_geo.io.layout import M_VALUES, Layout
from fdasyn_geo.io.parsing.columns import PORTO_STEP_S, cells_of, derived, has_column
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.trips.table import plain_name


def with_derived(sample: pd.DataFrame) -> pd.DataFrame:
    """With the columns that can be made from others, such as `location.lat` from "48.1, 11.5"."""
    sample = sample.copy()
    for name in ("timestamps", "time"):
        if name not in sample and (cells := derived(sample, name)) is not None:
            sample[name] = cells
            if name == "timestamps":
                note(f"This is the Porto taxi data, with a fix every {PORTO_STEP_S} s.")
    texts = [n for n, kind in sample.dtypes.items() if kind.kind == "O" and kind != "geometry"]
    for name in () if columns_for(sample, "lat") else texts:
        if len(cells := sample_of(sample[name]).head(100)) and _are_pairs(written(cells), sample):
            return sample.join(pairs_in(written(sample[name])).add_prefix(f"{name}."))
    return sample


def _are_pairs(cells: pd.Series, frame: pd.DataFrame) -> bool:
    if not pairs_in(cells)["lat"].notna().mean() > 0.9:
        return False
    if order_in(cells.name) is None and not re.search("°|^geo:", cells.iloc[0]):
        is_named = any(map(order_in, frame)) or columns_for(frame, "wkt") or columns_for(frame, "y")
        if frame["geometry"].notna().any() if has_shapes(frame) else is_named:
            return False
        warn(
            f"The column {cells.name!r} was read as latitude, then longitude. If it is the other "
            "way round, rename it to lon_lat."
        )
    return True


def named(frame: pd.DataFrame, role: str, stated: Any) -> Any:
    """As `find_column`, but a stated name may also be that of a derived or a nested column."""
    if stated is None or stated in frame or not (found := _also_named(frame, stated)):
        return find_column(frame, role, stated)
    return found[0]


def _also_named(frame: pd.DataFrame, stated: Any) -> list[Any]:
    if derived(frame.head(0), str(stated)) is not None:
        return [stated]
    return [] if has_column(frame, stated) else [n for n in frame if str(n).endswith(f".{stated}")]


def weight_column(sample: pd.DataFrame, stated: Any) -> Any:
    """Of several expansion weights, that of the trip comes before those of its person or home."""
    if stated is not None:
        return stated and named(sample, "weight", stated)
    found = [
        name
        for name in filter(is_a_weight, sample)
        if len(cells := sample_of(sample[name])) and np.all(numbers_or_nan(cells) >= 0)
    ]
    for whose in ("^weight$", "tr(ip|d)|weg|^w(gew|hoch)", "p(er|w)", ""):
        own = [name for name in found if re.search(whose, plain_name(name))]
        if len(own) > 1:
            raise FdasynError(
                f"The columns {listed(own)} could each hold expansion weights. Set `weight_column` "
                "to one of them, or `ignore_weights|to '' to use none`."
            )
        if own:
            return own[0]
    if unsure := [n for n in sample if re.search(r"weight(?!.*(kg|lb))|^w\d$", plain_name(n))]:
        warn(f"If {listed(unsure)} holds a survey's expansion weights, set `weight_column` to it.")
    return None


def with_place_columns(sample: pd.DataFrame, layout: Layout) -> Layout:
    if layout.x_column is None and layout.y_column is None:
        column = layout.geometry_column or _shape_column(sample)
        if column is not None:
            return replace(layout, geometry_column=column)
    lon, lat = find_column(sample, "lon"), find_column(sample, "lat")
    x, y = named(sample, "x", layout.x_column), named(sample, "y", layout.y_column)
    is_planar = layout.crs is not None and parse_crs(layout.crs).is_projected and None not in (x, y)
    x = x if layout.x_column is not None or lon is None or is_planar else lon
    y = y if layout.y_column is not None or lat is None or is_planar else lat
    if x is None or y is None:
        x, y = degrees_by_content(sample, x, y)
    if x is None or y is None:
        raise NotGpsError(
            f"Found no coordinates among the columns {listed(sample.columns)}. "
            "`coordinates|Set x_column and y_column to the longitude and the latitude`."
        )
    return replace(layout, x_column=x, y_column=y, **_hemisphere_columns(sample))


def _shape_column(sample: pd.DataFrame) -> Any:
    """The layer's own; or one by its name; or else the only column that holds shapes."""
    if has_shapes(sample):
        return "geometry" if sample["geometry"].notna().any() else None
    if find_column(sample, "lon") is not None:
        return None
    if (name := find_column(sample, "wkt")) is not None and len(sample_of(sample[name])):
        return name
    if find_column(sample, "x") is not None:
        return None
    shapes = {name: shapes_in(sample_of(cells).head(20)) for name, cells in sample.items()}
    found = [n for n, own in shapes.items() if 2 * shapely.is_geometry(own).sum() > len(own)]
    if len(found) > 1:
        raise FdasynError(f"The columns {listed(found)} each hold shapes. Remove all but one.")
    return found[0] if found else None


def _hemisphere_columns(sample: pd.DataFrame) -> dict[str, Any]:
    """A logger's columns of E or W, and of N or S: by name, or else as a pair by their letters."""
    found = [find_column(sample, role) for role in ("east", "north")]
    if not any(found):
        letters = {name: set(written(sample_of(cells))) for name, cells in sample.items()}
        lettered = [
            [n for n, own in letters.items() if own and own <= set(s)] for s in ("EW", "NS")
        ]
        if [len(names) for names in lettered] == [1, 1]:
            found = [names[0] for names in lettered]
            note(f"The letters in {found[0]!r} and {found[1]!r} were taken as hemispheres.")
    if "O" in set(written(cells_of(sample, found[0])).dropna()):
        warn(f"The letter O in {found[0]!r} was read as east. If it means west, replace it by W.")
    return dict(zip(("east_west_column", "north_south_column"), found, strict=True))


def lines_in(sample: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Its rows that are lines. There are none if most rows are points with times of their own."""
    if layout.x_column is not None:
        return sample.head(0)
    kinds = shapely.get_type_id(shapes_in(cells_of(sample, layout.geometry_column)))
    is_line, is_point = np.isin(kinds, LINES), np.isin(kinds, POINTS)
    if not (is_line | is_point).any() and kinds.max() >= 0:
        raise NotGpsError("The geometries are areas. Trips need either points or lines.")
    has_lists = bool(columns_for(sample, "times")) or is_line.sum() > is_point.sum()
    return sample[is_line & has_lists]


def with_time_columns(sample: pd.DataFrame, layout: Layout) -> Layout:
    if len(lines := lines_in(sample, layout)):
        return replace(layout, time_column=_line_times(lines, layout))
    time = named(sample, "time", layout.time_column)
    if time is None or (layout.time_column is None and not _has_digits(sample[time])):
        found = time_by_content(sample)
        time = time if found is None else found
    if time is None:
        raise NotGpsError(
            f"Found no time column among {listed(sample.columns)}. Set `time_column` to the one "
            "that holds the time of each fix."
        )
    date = None
    if layout.date_column is not None:
        date = find_column(sample, "date", layout.date_column)
    elif _lacks_dates(as_text(sample_of(cells_of(sample, time)))):
        date = date_column_for(sample, time) or date_by_content(sample)
    return replace(layout, time_column=time, date_column=None if date == time else date)


def _has_digits(values: pd.Series) -> bool:
    return bool(matches(as_text(sample_of(values)), r"\d").any())


def _lacks_dates(text: Any) -> bool:
    # A few numbers that could be clock times are epoch times from an unset clock.
    is_clock = matches(clock_text(text), CLOCK_ONLY)
    return bool(is_clock.any() and (is_clock.mean() > 0.5 or matches(text, ":").any()))


def _line_times(lines: pd.DataFrame, layout: Layout) -> Any:
    """A list for each line; or else M values; or a start and an end, for single segments."""
    shapes = shapes_in(cells_of(lines, layout.geometry_column))
    counts, column = shapely.get_num_coordinates(shapes), named(lines, "times", layout.time_column)
    if shapely.has_m(shapes).mean() > 0.5 and (
        column is None or (unpacked_lists(cells_of(lines, column))[0] != counts).mean() > 0.5
    ):
        return M_VALUES
    if column is not None:
        return column
    since, until = find_column(lines, "from"), find_column(lines, "until")
    if since is not None and until is not None and np.mean(counts <= 2) > 0.9:
        return until
    if {"begin", "end"} <= set(lines):
        raise FdasynError(
            "These lines seem to come from 'Points to path', which drops the time of each fix. Use "
            "the points themselves."
        )
    raise NotGpsError(
        "The lines have no time for each vertex. `timed_lines|Give them a 'timestamps' column or M "
        "values, or use` the GPS points that they were made from."
    )
