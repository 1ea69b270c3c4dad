"""Times in every usual spelling, as UTC seconds. Each doubt is settled once for a column."""

import re
import time
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.clock_changes import localized
from fdasyn_geo.io.recognition.names import clock_of
from fdasyn_geo.io.recognition.stamps import Stamps, seconds_of, spaced_out
from fdasyn_geo.io.recognition.values import (
    MANY_ROWS,
    ROUNDED,
    are_few,
    as_text,
    forgive,
    labels,
    matches,
    numbers,
    present,
    refuse,
)
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.table import plain_name
from fdasyn_geo.trips.time_zones import LATEST_S, parse_zone

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
TIME_UNITS = (*PER_SECOND, "excel")
PLAUSIBLE = (1e8, 7.3e9)  # 1973 to 2201: narrow enough that no number fits two units
_YEAR_1901 = -2_177_452_800  # programs put a bare clock time in 1899 or 1900
_NO_CLOCK = "has no time of day. Set time_column to the one that has."
_YEAR_S = 31_556_952
_YEAR_1981 = 11 * _YEAR_S
_YEAR_1990 = 20 * _YEAR_S
EXCEL_1970 = 25_569
_QUARTER_HOURS = "|".join(map(str, range(105, 14 * 60 + 1, 15)))  # in minutes
_MOST_WRONG = 0.2  # of the fixes may have a wrong clock; more are a sign of a misreading


def parse_times(
    values: pd.Series,
    tracks: Ints,
    options: ReadOptions,
    stored: tzinfo | None = None,
    offset: float | None = None,
    zones: pd.Series | None = None,
) -> tuple[Floats, tzinfo]:
    """UTC seconds, NaN where a cell is empty, and the zone in which to show them.

    A `stored` zone serves only for showing times that have a zone of their own. The others
    have the `offset`, if one is given, or else the user's zone, or else their row's among `zones`.
    """
    zone = None if options.timezone is None else parse_zone(options.timezone)
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "M":
        values = pa.chunked_array(pa.array(values)).to_pandas().rename(values.name)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        seconds = _without_unset_clocks(values, seconds_of(values.dt.tz_convert(None)))
        return seconds, zone or stored or values.dt.tz
    clock, offsets = _clock_and_offsets(values, options)
    clock = _without_unset_clocks(values, clock)
    known = ~np.isnan(clock)
    if (undated := clock < _YEAR_1901).any():
        refuse(values, undated, "has no real date. Set date_column to the one that has.")
    if (
        known.sum() > 2
        and not np.any(clock[known] % 86_400)
        and len(np.unique(clock[known])) < known.sum() / 2
    ):
        refuse(values, known, _NO_CLOCK)
    if offset is not None:
        offsets = np.nan_to_num(offsets, nan=offset)
    naive = known & np.isnan(offsets)
    seconds = clock - np.nan_to_num(offsets)
    if not naive.any():
        return seconds, zone or stored or _commonest(offsets[known])
    if zone is not None:
        seconds[naive] = localized(clock[naive], zone, tracks[naive])
    elif zones is not None and zones[naive].notna().all():
        note("The times name no zone, and were read in that of their row.")
        for name in zones[naive].unique():
            rows = naive & (zones == name).fillna(False).to_numpy(dtype=bool)
            seconds[rows] = localized(clock[rows], parse_zone(name), tracks[rows])
        zone = parse_zone(zones.mode().iloc[0])
    elif np.any(known & ~naive):
        refuse(values, naive, "has no UTC offset, while other rows do. Set timezone for it.")
    else:
        warn("The times name no zone and were read as UTC. Set timezone if they are local times.")
    return seconds, zone or UTC


def _without_unset_clocks(values: pd.Series, seconds: Floats) -> Floats:
    """A device that has yet to learn the time starts from 1970 or 1980, or shows the year 9999."""
    if (late := seconds >= LATEST_S).any():
        if late.mean() > _MOST_WRONG:
            refuse(values, late, "lies centuries ahead. Correct it, or set time_format.")
        warn(
            f"Did not use {counted(int(late.sum()), 'cell')} of column {str(values.name)!r} that "
            f"lie centuries ahead, such as {str(values[late].iloc[0])!r}."
        )
        seconds = np.where(late, np.nan, seconds)
    early = seconds < _YEAR_1981
    if (
        not early.any()
        or not are_few(int(early.sum()), len(early))
        or np.nanmedian(seconds) < _YEAR_1990
    ):
        return seconds
    forgive(values, early, "is from a clock that was not set")
    return np.where(early, np.nan, seconds)


def offset_in_name(column: Any, *, usually_utc: bool = False) -> float | None:
    """The seconds east of UTC that a header such as "Time (GMT-04:00)" or "time_utc" states."""
    name = str(column).lower()
    if found := re.search(
        r"(?:utc|gmt)[\s_]*([+\-−]|plus|minus)[\s_]*(\d\d?)(?::?(\d\d)|(\.\d+))?", name
    ):
        hours = int(found[2]) + int(found[3] or 0) / 60 + float(found[4] or 0)
        return 3_600 * (hours if found[1] in ("+", "plus") else -hours)
    if re.search(r"(utc|gmt)[\s_.]*\d\d?(?!\d)", name):  # a program has dropped the sign
        return None
    clock = clock_of(column)
    return 0 if clock == "utc" or (usually_utc and not clock) else None


def zone_names(text: Any, column: Any) -> Any:
    """Cells as `parse_zone` takes them. A bare number under `zone_id` may be a fare zone.

    >>> zone_names(pa.array(["2.0", "530", "-300"]), "utc_offset").to_pylist()
    ['+2', '+530', '-300 min']
    """
    text = pc.replace_substring_regex(text, r"\.0$", "")
    # Such three digits could be minutes, or hours with minutes, so they name no zone.
    text = pc.replace_substring_regex(text, rf"^([+-]?({_QUARTER_HOURS}))$", r"\1 min")
    is_number = plain_name(column) != "zoneid"
    return pc.replace_substring_regex(text, r"^(\d)", r"+\1") if is_number else text


def _commonest(offsets: Floats) -> tzinfo:
    values, counts = np.unique(offsets, return_counts=True)
    if not len(values):
        return UTC
    offset = float(values[counts.argmax()])
    zone = timezone(timedelta(seconds=offset)) if offset else UTC
    if len(values) > 1:
        note(f"The times have mixed offsets. Hours of the day use {zone}, unless timezone is set.")
    return zone


def _clock_and_offsets(values: pd.Series, options: ReadOptions) -> tuple[Floats, Floats]:
    """What the clock showed, and its offset from UTC or NaN, both in seconds."""
    if isinstance(values.dtype, pd.CategoricalDtype) and len(values) > MANY_ROWS:
        distinct = values.cat.categories.to_series(name=values.name)
        clock, offsets = _clock_and_offsets(distinct.reset_index(drop=True), options)
        return np.append(clock, np.nan)[values.cat.codes], np.append(offsets, np.nan)[
            values.cat.codes
        ]
    if is_datetime64_any_dtype(values):
        return seconds_of(values), np.full(len(values), np.nan)
    if values.dtype == np.float32 and values.max() > PLAUSIBLE[0]:
        refuse(
            values,
            values.notna().to_numpy(),
            "is a float32, too coarse for a time. Load it as float64.",
        )
    if is_numeric_dtype(values):
        amounts = numbers(values)
        if options.time_format is None and not np.any((amounts > 1.9e13) & (amounts < 2.1e13)):
            return _from_numbers(values, amounts, options.time_unit)
        values = labels(values)  # digits of a date, not a count
    text = as_text(values)
    if options.time_format is not None:
        return _from_format(values, text, options.time_format)
    if options.time_unit is None:
        text = spaced_out(text)
    numeric = matches(text, r"^[+-]?[\d,]+\.?\d*([eE][+-]?\d+)?$")
    if (rounded := matches(text, ROUNDED)).mean() > 0.5:
        refuse(values, rounded, "has lost digits in a spreadsheet. Export the times again.")
    if numeric.sum() > present(text).sum() / 2:
        return _from_numbers(values, numbers(values), options.time_unit)
    return _from_text(values, text, options.dayfirst)


def _from_numbers(values: pd.Series, amounts: Floats, unit: str | None) -> tuple[Floats, Floats]:
    if unit is not None and checks.choice("time_unit", unit, TIME_UNITS) == "excel":
        seconds, offset = np.round((amounts - EXCEL_1970) * 86_400, 3), np.nan
    else:
        seconds, offset = amounts / PER_SECOND[unit or epoch_unit(amounts) or "s"], 0.0
    # Twelve digits that start with 19 or 20 are a date with no seconds, not the 1970s.
    dated = (amounts > 1.9e11) & (amounts < 2.1e11) & (unit is None)
    lowest = PLAUSIBLE[0] if unit is None else -PLAUSIBLE[1]
    is_unset = _are_from_unset_clocks(amounts, seconds)
    if (bad := ((seconds < lowest) & ~is_unset) | (seconds > PLAUSIBLE[1]) | dated).any():
        seconds = np.where(bad, np.nan, seconds)
        forgive(
            values,
            bad,
            "is not a plausible time since 1970 in the unit of its column. Correct it, set "
            "time_column to another column, or set time_unit (s, ms, us, ns, or excel for "
            "spreadsheet days) or time_format.",
        )
    is_odd = ((seconds < _YEAR_1990) & ~is_unset) | (seconds > time.time() + _YEAR_S)
    if unit is None and is_odd.any():
        year = 1970 + int(np.nanmedian(seconds) / _YEAR_S)
        warn(
            f"The numbers in {str(values.name)!r} were read as times since 1970, around the year "
            f"{year}. If they are the digits of a date, set time_format."
        )
    return seconds, np.full(len(values), offset)


def _are_from_unset_clocks(amounts: Floats, seconds: Floats) -> Bools:
    """A minority that counts from 1970, and is not everyone else's time in a larger unit."""
    early = (seconds >= 0) & (seconds < PLAUSIBLE[0])
    if not 0 < early.sum() < _MOST_WRONG * np.sum(~np.isnan(seconds)):
        return np.zeros(len(seconds), dtype=bool)
    usual = np.nanmedian(seconds)
    for per_second in PER_SECOND.values():
        early &= np.abs(amounts / per_second - usual) > 10 * _YEAR_S
    return early


def epoch_unit(amounts: Floats) -> str | None:
    known = amounts[~np.isnan(amounts)]
    middle = np.median(known) if len(known) else 0
    fitting = (u for u, per in PER_SECOND.items() if PLAUSIBLE[0] <= middle / per <= PLAUSIBLE[1])
    return next(fitting, None)


def parsed_by(layout: str, text: Any) -> Floats:
    """Seconds since 1970, less any offset in the text. NaN where it does not match."""
    try:
        parsed = pd.to_datetime(text.to_pandas(), format=layout, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise FdasynError(f"time_format {layout!r} is not valid: {error}") from error
    return seconds_of(parsed.dt.tz_convert(None))


def has_offsets(layout: str) -> bool:
    return "%z" in layout.lower() or layout.endswith(("Z", "UTC", "GMT"))


def _from_format(values: pd.Series, text: Any, layout: str) -> tuple[Floats, Floats]:
    utc = parsed_by(layout, text)
    forgive(values, np.isnan(utc) & present(text), f"does not match time_format {layout!r}.")
    if not has_offsets(layout):
        return utc, np.full(len(values), np.nan)
    # The instants are exact. Offsets serve only to choose the zone shown, so a sample will do.
    given = text.drop_null()
    sample = given.take(np.arange(0, len(given), len(given) // 200 + 1)).to_pylist()
    shifts = [pd.to_datetime(cell, format=layout).utcoffset() or timedelta() for cell in sample]
    offsets = np.resize([shift.total_seconds() for shift in shifts], len(values))
    return utc + offsets, offsets


def _from_text(values: pd.Series, text: Any, dayfirst: bool | None) -> tuple[Floats, Floats]:
    try:  # the commonest form of all needs no pattern
        if pc.all(pc.ends_with(text, "Z")).as_py():
            utc = text.cast(pa.timestamp("us", "UTC")).cast(pa.timestamp("us"))
            return seconds_of(utc.to_pandas()), np.zeros(len(values))
    except pa.ArrowInvalid:
        pass
    stamps, given = Stamps.of(text), present(text)
    if (bad := given & ~stamps.have_dates).any():
        given = given & ~bad
        forgive(
            values,
            bad,
            "is not a date with a time. Correct it, or set time_format, such as "
            "'%d.%m.%Y %H:%M:%S'. If the date has its own column, set date_column.",
        )
    if given.any() and stamps.parts["hour"].isna().all():
        refuse(values, given, _NO_CLOCK)
    clocks = stamps.clocks(_day_order(values, stamps) if dayfirst is None else dayfirst)
    problem = "is not on the calendar. Correct it, or check dayfirst."
    forgive(values, given & np.isnan(clocks), problem)
    return clocks, stamps.offsets


def _day_order(values: pd.Series, stamps: Stamps) -> bool | None:
    if stamps.have_short_years.any():
        refuse(
            values,
            stamps.have_short_years,
            "has a two-digit year. Set dayfirst if the year comes last, or else time_format.",
        )
    if not stamps.are_doubtful.any():
        return None
    if (dayfirst := stamps.are_day_first) is None:
        refuse(
            values,
            stamps.are_doubtful,
            "could be day-first or month-first, and the column as a whole does not settle "
            "it. Set dayfirst to true or false.",
        )
    note(f"Dates are read {'day' if dayfirst else 'month'} first.")
    return dayfirst
