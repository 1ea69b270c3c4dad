"""Times, each from its own cell. Results are (cells, 2): the clock, and its offset or NaN."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pandas.api.types import infer_dtype, is_datetime64_dtype

from fdasyn_geo.io.cells.kinds import TEXT, as_objects, by_kind
from fdasyn_geo.io.cells.names import clock_of
from fdasyn_geo.io.cells.stamps import (
    CLOCK_ONLY,
    Stamps,
    clock_text,
    seconds_of,
    spaced_out,
    without_midnight,
)
from fdasyn_geo.io.cells.values import (
    as_text,
    matches,
    numbers_in,
    unpacked_lists,
)
from fdasyn_geo.io.faults import by_halving
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of, usual_cells
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.table import plain_name

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
PLAUSIBLE = (1e8, 7.3e9)  # 1973 to 2201: narrow enough that no number fits two units
_EXCEL_1970 = 25_569
_PLAIN_UTC = r"^(19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?Z$"
_TWELVE_HOURS = r"(^|[ T])(0?[1-9]|1[0-2])[:.]\d\d([:.][\d.,]+)?$"
_NO_DATE = r"^(1970|2000)-01-01[T ]"  # what some programs put before a time of day


def point_times(points: pd.DataFrame, layout: Layout) -> pd.Series:
    """The cells of the time, joined with the date and with AM or PM where those are apart."""
    cells = cells_of(points, layout.time_column)
    halves, dates = usual_cells(points, "half"), usual_cells(points, "date", layout.date_column)
    is_text = cells.dtype.kind == "O" and infer_dtype(cells) != "datetime"
    takes_half = is_text or (is_datetime64_dtype(cells) and layout.time_format is None)
    has_more = (is_text and dates.count()) or (takes_half and halves.count())
    if layout.date_column is None and not has_more:
        return cells
    text = clock = as_text(cells)
    if layout.date_column is not None and ":" in (layout.time_format or ":"):
        clock = clock_text(pc.replace_substring_regex(text, _NO_DATE, ""))
    if halves.count():
        text, clock = (_with_half(each, as_text(halves)) for each in (text, clock))
    is_clock = matches(clock, CLOCK_ONLY) | (None not in (layout.date_column, layout.time_format))
    if (is_clock := is_clock & dates.notna().to_numpy()).any():
        text = pc.if_else(is_clock, _joined(without_midnight(as_text(dates)), clock), text)
    return pd.Series(pd.array(text, TEXT), points.index, name=cells.name)


def _with_half(times: Any, halves: Any) -> Any:
    halves = pc.replace_substring_regex(halves, r"(?i)^([ap])\.? ?m?\.?$", r"\1m")
    takes_it = matches(halves, r"(?i)^[ap]m$") & matches(times, _TWELVE_HOURS)
    return pc.if_else(takes_it, _joined(times, halves), times)


def _joined(first: Any, second: Any) -> Any:
    return pc.binary_join_element_wise(first, second, pc.cast(" ", first.type))


def vertex_times(lines: pd.DataFrame, shapes: Any, layout: Layout) -> pd.Series:
    """A list of the right length; or else M values; or a start and an end, for two vertices."""
    counts, ends = shapely.get_num_coordinates(shapes), cells_of(lines, layout.time_column)
    sizes, items = unpacked_lists(ends)
    if np.array_equal(sizes, counts):
        return items.set_axis(lines.index.repeat(counts))
    starts, listed, times = usual_cells(lines, "from"), items.tolist(), []
    for shape, count, size, stop, start, end in zip(
        shapes, counts, sizes, sizes.cumsum(), as_objects(starts), as_objects(ends), strict=True
    ):
        if size == count:
            times += listed[stop - size : stop]
        elif shapely.has_m(shape):
            times += shapely.get_coordinates(shape, include_m=True)[:, 2].tolist()
        else:
            times += [start, end] if count == 2 else [None] * count
    return pd.Series(times, lines.index.repeat(counts), object, ends.name)


def clocks_of(cells: pd.Series, layout: Layout, *, in_lists: bool = False) -> Floats:
    found = np.full((len(cells), 2), np.nan)
    for own in by_kind(cells):
        if own.dtype.kind == "M":
            is_aware = own.dt.tz is not None
            found[own.index, 0] = seconds_of(own.dt.tz_convert(None) if is_aware else own)
            found[own.index, 1] = 0 if is_aware else np.nan
        elif layout.time_format is not None:
            found[own.index, 0] = _parsed_by(layout.time_format, as_text(own))
            found[own.index, 1] = 0 if has_offsets(layout.time_format) else np.nan
        elif own.dtype.kind in "if":
            found[own.index] = _from_numbers(own.to_numpy(float), layout, in_lists=in_lists)
        else:
            found[own.index] = _from_text(as_text(own), layout, in_lists=in_lists)
    return found


def _from_text(text: Any, layout: Layout, *, in_lists: bool) -> Floats:
    if matches(text, _PLAIN_UTC).all():  # only a quicker way to the same result
        with suppress(pa.ArrowInvalid):
            micros = text.cast(pa.timestamp("us", "UTC")).cast(pa.int64()).to_numpy()
            return np.column_stack([micros / 1e6, np.zeros(len(text))])
    found = _from_numbers(amounts := numbers_in(text), layout, in_lists=in_lists)
    rest = np.flatnonzero(np.isnan(amounts))
    found[rest] = _from_stamps(text.take(rest), layout)
    return found


def _from_stamps(text: Any, layout: Layout) -> Floats:
    stamps = Stamps.of(spaced_out(text))
    return np.column_stack([stamps.clocks(layout.dayfirst), stamps.offsets])


def _from_numbers(amounts: Floats, layout: Layout, *, in_lists: bool) -> Floats:
    """With no unit, each number's size tells it. In a line's list, small numbers are seconds."""
    unit = layout.time_unit
    if unit == "excel":
        seconds = np.round((amounts.clip(-1e9, 1e9) - _EXCEL_1970) * 86_400, 3)
    elif unit is not None:
        seconds = amounts / PER_SECOND[unit]
    else:
        seconds = np.where(in_lists & (np.abs(amounts) < PLAUSIBLE[0]), amounts, np.nan)
        for per in PER_SECOND.values():
            fits = (PLAUSIBLE[0] * per <= amounts) & (amounts <= PLAUSIBLE[1] * per)
            seconds[fits] = amounts[fits] / per
        seconds[(amounts > 1.9e11) & (amounts < 2.1e11)] = np.nan  # the digits of a date
    found = np.column_stack([seconds, np.full(len(amounts), np.nan if unit == "excel" else 0)])
    if unit is None and (are_digits := (amounts > 1.9e13) & (amounts < 2.1e13)).any():
        found[are_digits] = _from_stamps(as_text(pd.Series(amounts[are_digits])), layout)
    return found


def _parsed_by(pattern: str, text: Any) -> Floats:
    """Seconds since 1970, less any offset in the text. NaN where it does not match."""

    def parsed(own: Any) -> Floats:  # it fails on some cells, as on one with an unknown zone
        times = pd.to_datetime(own.to_pandas(), format=pattern, errors="coerce", utc=True)
        return seconds_of(times.dt.tz_convert(None))

    text = pc.if_else(matches(text, r"\d"), text, None)  # pandas takes "now" for this moment
    return np.concatenate(by_halving(parsed, text, lambda own: np.full(len(own), np.nan)))


def check_time_format(pattern: str | None) -> None:
    try:
        if pattern is not None:
            pd.to_datetime(pd.Series(["?"]), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise FdasynError(f"`time_format` {pattern!r} is not valid: {error}") from error


def has_offsets(pattern: str) -> bool:
    return re.search(r"%[zZ]|Z$|(UTC|GMT)(?![+-])", pattern) is not None


def stated_offset(layout: Layout) -> float:
    """The seconds east of UTC by `utc_times`, or by a header like "Time (GMT-04:00)"; or NaN."""
    name = "utc" if layout.utc_times else str(layout.time_column).lower()
    if found := re.search(
        r"(?:utc|gmt)[\s_]*([+\-−]|plus|minus)[\s_]*(\d\d?)(?::?(\d\d)|(\.\d+))?", name
    ):
        hours = int(found[2]) + int(found[3] or 0) / 60 + float(found[4] or 0)
        return 3_600 * (hours if found[1] in ("+", "plus") else -hours)
    if re.search(r"(utc|gmt)[\s_.]*\d\d?(?!\d)", name):  # a program has dropped the sign
        return np.nan
    is_movebank = plain_name(layout.x_column) == "locationlong"  # always in UTC
    clock = "utc" if layout.utc_times else clock_of(layout.time_column)
    return 0 if clock == "utc" or (is_movebank and not clock) else np.nan
