"""The direction, the hours and the days that each traffic count covers, as cities write them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import as_text, refuse
from fdasyn_geo.network.words import column_named, words_of
from fdasyn_geo.support.errors import counted, listed, note, warn
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.model.travel import is_weekend
from fdasyn_geo.trips.table import plain_name

# Names of a count that say which days it covers.
DAILY_MEANS = {"aadt": "1", "adt": "1", "aadf": "1", "dtv": "1"}
DAILY_MEANS |= dict.fromkeys(("aawt", "aawdt", "awdt", "dtvw"), "weekday")

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BOTH_WAYS = r"nan|both.*|(2|two)\W?way|bi\W?directional|combined|total|all|c"
_DIRECTIONS = ("direction", "dir", "direction_of_travel", "travel_direction")
_HOURS = r"(\d\d?)(?:[:h]?(\d\d)(?::[\d.]+)?|[.,](\d+))?\s*([ap]m)?"
_NO_SPAN = "is no span of local hours. Write it like 7-9."
_DATE = r"(\d{4}-\d\d-\d\d)"
_KINDS_OF_DAY = (
    r"(week|work)days?|mon-fri|tue-thu|(mon|tues?|wed(nes)?|thu(rs)?|fri)(day)?",
    r"weekends?|sat-sun|(sat(ur)?|sun)(day)?",
)
_MOST_DAYS = 3_660  # a larger number is a spreadsheet's date
_MAY_MATTER = r"dir(ection)?$|^direction|hour|time$|date$|period|^days?$|daytype"


def coverage(layer: pd.DataFrame, count_column: Any) -> tuple[Floats, Floats, Floats]:
    """The `bearings`, `hours` and `days` of `Counters`."""
    table = _Columns(layer)
    found = _bearings(table), _hours(table), _days(table, count_column)
    unused = [name for name in layer if name not in (*table.used, count_column)]
    if unused := [name for name in unused if re.search(_MAY_MATTER, plain_name(name))]:
        warn(
            f"The counts' column {listed(unused)} was not used. If it says what a count covers, "
            "give that as bearing (90 or E), hours (7-9) or days (weekday, or 2024-05-06)."
        )
    defaults = {
        "both directions": np.isnan(found[0]).all(),
        "all hours": np.all(found[1] == [0, 24]),
        "all the dates of the trips": np.isnan(found[2]).all(),
    }
    if assumed := [what for what, holds in defaults.items() if holds]:
        note(f"Each count is taken to cover {', '.join(assumed)}.")
    return found


class _Columns:
    """Remembers which were read."""

    def __init__(self, layer: pd.DataFrame) -> None:
        self._layer = layer
        self.used: list[Any] = []

    def words(self, *names: str, like: Callable[[str], Any] | None = None) -> pd.Series:
        """The first column of these names. A name that may mean something else needs `like`."""
        blank = pd.Series("", self._layer.index, object)
        if (column := column_named(self._layer, *names)) is None:
            return blank
        words = _with_iso_dates(words_of(self._layer[column]).rename(column))
        if like is not None and not all(_fits(like, word) for word in set(words) - {""}):
            return blank
        self.used.append(column)
        return words


def _with_iso_dates(words: pd.Series) -> pd.Series:
    """Such as 14/05/2024. Where the order of day and month is in doubt, they stay as they are."""
    stamps = Stamps.of(as_text(words))
    dates = pd.to_datetime(stamps.clocks(stamps.are_day_first), unit="s").strftime("%Y-%m-%d")
    return words.mask(dates.notna(), np.array(dates, dtype=object))


def _fits(parse: Callable[[str], Any], word: str) -> bool:
    try:
        parse(word)
    except (ValueError, TypeError):
        return False
    return True


def _parsed(words: pd.Series, parse: Callable[[str], Any], default: Any, problem: str) -> Floats:
    if bad := [word for word in set(words) - {""} if not _fits(parse, word)]:
        refuse(words, words.isin(bad).to_numpy(), problem)
    return np.array([parse(word) if word else default for word in words], dtype=float)


def _or_else(words: pd.Series, others: pd.Series | str) -> pd.Series:
    return words.mask(words == "", others)


def _bearings(table: _Columns) -> Floats:
    words = table.words("bearing", "heading", "azimuth")
    words = _or_else(words, table.words(*_DIRECTIONS, like=_compass_point))
    problem = "is no bearing. Give degrees from north, or nothing for both directions."
    return np.radians(_parsed(words, _bearing, np.nan, problem))


def _compass_point(word: str) -> float:
    if re.fullmatch(_BOTH_WAYS, word):
        return np.nan
    return 22.5 * _COMPASS.split().index(re.sub(r"orth|outh|ast|est|bound|b$|\W", "", word))


def _bearing(word: str) -> float:
    if _fits(_compass_point, word):
        return _compass_point(word)
    degrees = float(word.replace(",", "."))
    if degrees == -1 or not -180 <= degrees <= 360:  # −1 and 999 stand for "unknown"
        raise ValueError
    return degrees


def _hours(table: _Columns) -> Floats:
    spans = _parsed(table.words("hours"), _span, [np.nan] * 2, _NO_SPAN)
    sides = []
    for a, b in (("from", "start"), ("to", "end")):
        words = table.words(f"{a}_hour", f"hour_{a}", f"{b}_hour", f"hour_{b}")
        times = table.words(f"{a}_time", f"time_{a}", f"{b}_time", f"time_{b}", like=_hour)
        sides.append(_parsed(_or_else(words, times), _hour, np.nan, _NO_SPAN))
    if (is_open := np.isnan(sides[0]) != np.isnan(sides[1])).any():
        warn(f"Took {counted(int(is_open.sum()), 'count')} with no start or no end as all day.")
    from_to = np.where(np.c_[is_open | (sides[0] == sides[1])], [0, 24], np.column_stack(sides))
    single = table.words("hour", "hour_of_day", "hour_beginning", like=_hour)
    hour = _parsed(single, _hour, np.nan, _NO_SPAN) % 24
    for others in (from_to, np.column_stack([hour, hour + 1]), [0, 24]):
        spans = np.where(np.isnan(spans), others, spans)
    return spans


def _hour(word: str) -> float:
    """
    >>> [_hour(word) for word in ("7", "0730", "7:30", "7.30", "7.5", "7:30 pm")]
    [7.0, 7.5, 7.5, 7.5, 7.5, 19.5]
    """
    if (found := re.fullmatch(_HOURS, word)) is None:
        raise ValueError
    hours, minutes, decimals, half = found.groups("")
    if decimals in ("15", "30", "45"):
        minutes, decimals = decimals, ""
    hour = float(f"{hours}.{decimals}") + float(minutes or 0) / 60
    if hour > 24:
        raise ValueError
    return hour % 12 + 12 * (half == "pm") if half else hour


def _span(word: str) -> list[float]:
    if word in ("24", "24h", "all", "all day"):
        return [0, 24]
    first, last = map(_hour, re.split(r"\s*(?:-|–|to)\s*", word))
    if first == last:
        raise ValueError
    return [first, last]


def _days(table: _Columns, count_column: Any) -> Floats:
    words = _or_else(table.words("days"), DAILY_MEANS.get(plain_name(count_column), ""))
    words = _or_else(words, table.words("date", "count_date", like=_dates))
    words = _or_else(words, table.words("day", "day_type", "day_of_week", like=_kind_of_day))
    problem = (
        "does not say which days were counted. Give their number, 'weekday' or 'weekend' for a "
        "mean day, or dates such as 2024-05-06 to 2024-05-10."
    )
    return _parsed(words, _counted_days, [np.nan] * 2, problem)


def _dates(word: str) -> Any:
    if (dates := re.fullmatch(rf"{_DATE}(?:\s*(?:to|/|\.\.|–|-)\s*{_DATE})?", word)) is None:
        raise ValueError
    first, last = (np.datetime64(each or dates[1]).astype(int) for each in dates.groups())
    return np.bincount(is_weekend(np.arange(first, last + 1)), minlength=2)


def _kind_of_day(word: str) -> Any:
    for kind, pattern in enumerate(_KINDS_OF_DAY):
        if re.fullmatch(pattern, word):
            return np.eye(2)[kind]
    raise ValueError


def _counted_days(word: str) -> Any:
    """Its weekdays, and its days at the weekend."""
    parse = next((each for each in (_dates, _kind_of_day) if _fits(each, word)), None)
    days = np.array([5, 2]) / 7 * float(word) if parse is None else parse(word)
    if not 0 < days.sum() <= _MOST_DAYS:
        raise ValueError
    return days
