"""Find times and coordinates by what columns hold, where their names do not tell."""

import re
import time
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from fdasyn_geo.io.cells.names import words_of
from fdasyn_geo.io.cells.stamps import CLOCK_ONLY, STAMP
from fdasyn_geo.io.cells.values import as_text, matches, numbers_or_nan, sample_of, written
from fdasyn_geo.io.parsing.times import PER_SECOND
from fdasyn_geo.support.errors import FdasynError, listed

_MOSTLY = 0.9
_YEAR_1995_S = 7.9e8
_DEGREES = r"^[NSEW]?\s?[+-]?\d{1,3}[.,]\d{3,}\s?°?\s?[NSEW]?$"
_OF_THE_FIX = {"fix", "gps", "collect", "collected", "recorded", "measured", "location", "position"}
_OF_SOMETHING_ELSE = {"start", "end", "server", "upload", "received", "created", "updated", "write"}
_WIDEST_STEP = 0.1  # degrees between usual rows


def _mostly(values: pd.Series, pattern: str) -> bool:
    return bool(len(values) and matches(as_text(values), pattern).mean() >= _MOSTLY)


def _samples(frame: pd.DataFrame) -> dict[Any, pd.Series]:
    samples = {name: sample_of(cells) for name, cells in frame.items() if cells.dtype != "geometry"}
    return {name: cells for name, cells in samples.items() if len(cells)}


def _is_time(values: pd.Series) -> bool:
    if is_datetime64_any_dtype(values) or _mostly(values, CLOCK_ONLY):
        return True
    if _mostly(values, STAMP):
        return _mostly(values, r"\d[:.]\d\d")
    amounts = numbers_or_nan(values)
    return any(
        np.mean((amounts / unit > _YEAR_1995_S) & (amounts / unit < time.time() + 3e7)) >= _MOSTLY
        for unit in PER_SECOND.values()
    )


def time_by_content(frame: pd.DataFrame) -> Any:
    """The one column of times that change from fix to fix, or None."""
    times = {
        name: written(cells)
        for name, cells in _samples(frame).items()
        if "id" not in words_of(name) and _is_time(cells)
    }
    most = max((cells.nunique() for cells in times.values()), default=0)
    found = [name for name, cells in times.items() if cells.nunique() > most / 2]
    found = [name for name in found if not _OF_SOMETHING_ELSE & set(words_of(name))]
    found = [name for name in found if _OF_THE_FIX & set(words_of(name))] or found
    if len(found) > 1:
        raise FdasynError(
            f"The columns {listed(found)} could each hold the time of a fix. Set `time_column`."
        )
    return found[0] if found else None


def date_by_content(frame: pd.DataFrame) -> Any:
    found = [
        name
        for name, cells in _samples(frame).items()
        if _mostly(cells, STAMP) and not _mostly(cells, r":\d\d")
    ]
    return found[0] if len(found) == 1 else None


def degrees_by_content(frame: pd.DataFrame, lon: Any, lat: Any) -> tuple[Any, Any]:
    """The longitude and the latitude, of which one may be known. Either may stay None."""
    found = {}
    for name, cells in _samples(frame.head(1_000)).items():
        text = written(cells)
        if name in (lon, lat) or matches(as_text(cells), _DEGREES).mean() < 0.5:
            continue
        amounts = pd.Series(numbers_or_nan(text.str.strip("NSEW° ")))
        if amounts.abs().median() <= 180 and 0 < amounts.diff().abs().quantile(0.75) < _WIDEST_STEP:
            is_lon = amounts.abs().median() > 90 or bool(re.search("[EW]", text.iloc[0]))
            found[name] = is_lon
    if len(found) != (lon, lat).count(None):
        return lon, lat
    if len(found) == 1:
        return (next(iter(found)), lat) if lon is None else (lon, next(iter(found)))
    if sum(found.values()) != 1:
        raise FdasynError(
            f"The columns {listed(found)} look like degrees, but nothing says which is the "
            "longitude. Set `x_column` and `y_column`."
        )
    return max(found, key=found.__getitem__), min(found, key=found.__getitem__)
