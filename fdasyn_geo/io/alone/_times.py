"""Times, each from its own cell. Results are (cells, 2): the clock, and its offset or NaN."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype

from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._plan import Plan
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import clock_text
from fdasyn_geo.io.recognition.stamps import CLOCK_ONLY, Stamps, spaced_out, without_midnight
from fdasyn_geo.io.recognition.times import (
    EXCEL_1970,
    PER_SECOND,
    PLAUSIBLE,
    TIME_UNITS,
    has_offsets,
    parsed_by,
)
from fdasyn_geo.io.recognition.values import matches
from fdasyn_geo.support import checks
from fdasyn_geo.support.types import Floats

_PLAIN_UTC = r"^(19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\dZ$"
_TWELVE_HOURS = r"(^|[ T])(0?[1-9]|1[0-2]):\d\d(:[\d.,]+)?$"


def point_times(points: pd.DataFrame, plan: Plan) -> Floats:
    cells = _cells.column(points, plan.columns.time)
    if is_datetime64_any_dtype(cells) and plan.columns.date is None:
        is_aware = cells.dt.tz is not None
        stamps = (cells.dt.tz_convert(None) if is_aware else cells).to_numpy()
        seconds = (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return np.column_stack([seconds, np.full(len(cells), 0 if is_aware else np.nan)])
    text = _cells.trimmed(cells)
    halves = _cells.trimmed(_cells.known_column(points, "half"))
    if (has_half := matches(halves, r"(?i)^[ap]m$")).any():
        text = pc.if_else(has_half & matches(text, _TWELVE_HOURS), _joined(text, halves), text)
    if plan.columns.date is not None or matches(text, CLOCK_ONLY).any():
        clock = clock_text(text.to_pandas())
        dates = without_midnight(
            _cells.trimmed(_cells.column_or_known(points, plan.columns.date, "date"))
        )
        is_clock = matches(text, CLOCK_ONLY)
        if plan.columns.date is not None:
            is_clock = matches(clock, CLOCK_ONLY) | (plan.options.time_format is not None)
        text = pc.if_else(is_clock, _joined(dates, clock), text)
    return clocks_of(text, plan)


def _joined(first: Any, second: Any) -> Any:
    return pc.binary_join_element_wise(first, second, pc.cast(" ", first.type))


def clocks_of(text: Any, plan: Plan, *, in_lists: bool = False) -> Floats:
    options = plan.options
    if options.time_format is not None:
        offset = 0 if has_offsets(options.time_format) else np.nan
        return np.column_stack([parsed_by(options.time_format, text), np.full(len(text), offset)])
    if matches(text, _PLAIN_UTC).all():  # only a quicker way to the same result
        with suppress(pa.ArrowInvalid):
            seconds = text.cast(pa.timestamp("s", "UTC")).cast(pa.int64()).to_numpy()
            return np.column_stack([seconds, np.zeros(len(text))])
    if options.time_unit is None:
        text = spaced_out(text)
    amounts = _cells.numbers_in(text)
    found = listed_clocks(amounts, options) if in_lists else _from_numbers(amounts, options)
    rest = np.flatnonzero(np.isnan(amounts))
    stamps = Stamps.of(text.take(rest))
    found[rest] = np.column_stack([stamps.clocks(options.dayfirst), stamps.offsets])
    return found


def listed_clocks(amounts: Floats, options: ReadOptions) -> Floats:
    """In a line's list, small numbers are seconds too, as in the trip table."""
    found = _from_numbers(amounts, options)
    if options.time_unit is None:
        is_small = np.abs(amounts) < PLAUSIBLE[0]
        found[is_small, 0] = amounts[is_small]
    return found


def _from_numbers(amounts: Floats, options: ReadOptions) -> Floats:
    """With no unit stated, each number's size tells it: no number fits two."""
    seconds, unit = np.full(len(amounts), np.nan), options.time_unit
    with np.errstate(over="ignore", invalid="ignore"):
        if unit is None:
            for per in PER_SECOND.values():
                fits = (PLAUSIBLE[0] * per <= amounts) & (amounts <= PLAUSIBLE[1] * per)
                seconds[fits] = amounts[fits] / per
            seconds[(amounts > 1.9e11) & (amounts < 2.1e11)] = np.nan  # the digits of a date
        elif checks.choice("time_unit", unit, TIME_UNITS) == "excel":
            seconds = np.round((amounts - EXCEL_1970) * 86_400, 3)
        else:
            seconds = amounts / PER_SECOND[unit]
    return np.column_stack([seconds, np.full(len(amounts), np.nan if unit == "excel" else 0)])
