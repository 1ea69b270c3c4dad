"""Dates with times, as text. What a cell comes to depends on that cell and `dayfirst` alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fdasyn_geo.io.cells.kinds import in_microseconds
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.trips.table import plain_name

CLOCK_ONLY = (
    r"(?i)^\d{1,2}(:\d\d|\.\d\d\.\d\d)(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|[+-]\d\d(:?\d\d)?)?$"
)
STAMP = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[T ,_]+(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
    r"(?: [a-z+\d-]{3,6}|\[[\w/+-]+\])?)?)?$"  # the name of a zone may follow its offset
)
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T_ ]?([0-2]\d):?([0-5]\d):?([0-5]\d)(\D|$)"
_MIDNIGHT = r"[T ](00?:00(:00)?[.0]*|12:00(:00)? AM)(Z|[+-]\d\d(:?\d\d)?)?$"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_QUARTER_HOURS = "|".join(map(str, range(105, 14 * 60 + 1, 15)))  # in minutes
_WORDS = {"am": 0, "pm": 12, "+": 1, "-": -1, "z": 0, "utc": 0, "gmt": 0}


def spaced_out(text: Any) -> Any:
    """20240501083000 as a stamp."""
    return pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")


def without_midnight(dates: Any) -> Any:
    return pc.replace_substring_regex(dates, _MIDNIGHT, "")


def clock_text(text: Any) -> Any:
    """083000 as a clock time, and one without the date that a spreadsheet has put before it."""
    clock = pc.replace_substring_regex(text, r"^(1899-12-3[01]|1900-01-01)[T ]", "")
    return pc.replace_substring_regex(clock, r"^([0-2]\d)([0-5]\d)([0-5]\d)$", r"\1:\2:\3")


def zone_names(text: Any, column: Any) -> Any:
    """Cells as `parse_zone` takes them. A bare number under `zone_id` may be a fare zone.

    >>> import pyarrow
    >>> zone_names(pyarrow.array(["2.0", "5.5", "GMT-3", "530", "-300"]), "utc_offset").to_pylist()
    ['+2', '+5:30', '-3', '+530', '-300 min']
    """
    for fraction, minutes in (("0+", ""), ("50?", ":30"), ("75", ":45")):
        text = pc.replace_substring_regex(text, rf"\.{fraction}$", minutes)
    text = pc.replace_substring_regex(text, "^GMT([+-])", r"\1")
    # Such three digits could be minutes, or hours with minutes, so they name no zone.
    text = pc.replace_substring_regex(text, rf"^([+-]?({_QUARTER_HOURS}))$", r"\1 min")
    is_number = plain_name(column) != "zoneid"
    return pc.replace_substring_regex(text, r"^(\d)", r"+\1") if is_number else text


def seconds_of(naive: pd.Series) -> Floats:
    micros = in_microseconds(naive)
    return np.where(np.isnat(micros), np.nan, micros.astype(np.int64) / 1e6)


@dataclass(frozen=True)
class Stamps:
    parts: pd.DataFrame  # numbers: NaN where absent, and minus the month for its name

    @classmethod
    def of(cls, text: Any) -> "Stamps":
        pieces = [_parts(text[block]) for block in blocks(max(len(text), 1), 500_000)]
        return cls(pd.concat(pieces, ignore_index=True))

    @property
    def have_dates(self) -> Bools:
        return np.asarray(self.parts[["a", "b", "c"]].notna().all(axis=1))

    @property
    def _year_first(self) -> Bools:
        return np.asarray((self.parts["a"] > 99) | (self.parts["a"] == 0))

    @property
    def have_short_years(self) -> Bools:
        return np.asarray(~self._year_first & (self.parts["c"] < 100))

    @property
    def are_doubtful(self) -> Bools:
        """Where the order of the day and the month matters."""
        a, b = self.parts["a"], self.parts["b"]
        return np.asarray(~self._year_first & (a > 0) & (b > 0) & (a != b))

    @property
    def are_day_first(self) -> bool | None:
        """None if no day over 12 tells, or if both orders occur."""
        first, second = (bool((self.parts[name][self.are_doubtful] > 12).any()) for name in "ab")
        return None if first == second else first

    def clocks(self, dayfirst: bool | None) -> Floats:
        """Seconds since 1970 on each one's own clock. NaN if unreadable or off the calendar."""
        parts = self.parts
        hour, minute, second = (parts[name].fillna(0) for name in ("hour", "minute", "second"))
        unusable = (hour > 24) | (minute > 59) | (second >= 61) | (parts["hours"] > 23)
        unusable |= (parts["minutes"] > 59) | ((hour > 12) & (parts["half"] == _WORDS["am"]))
        if dayfirst is None:
            unusable |= self.are_doubtful | self.have_short_years
        hour = hour.where(parts["half"].isna(), hour % 12 + parts["half"])
        since_midnight = (hour * 3600 + minute * 60 + second).mask(unusable).to_numpy()
        return np.asarray(np.round((self._midnights(dayfirst) + since_midnight) * 1e6) / 1e6)

    @property
    def offsets(self) -> Floats:
        parts = self.parts
        offsets = parts["sign"] * (parts["hours"] * 3600 + parts["minutes"].fillna(0) * 60)
        return np.asarray(offsets.fillna(parts["utc"]))

    def _midnights(self, dayfirst: bool | None) -> Floats:
        a, b, c = (self.parts[name] for name in "abc")
        month_first = (a < 0) | (self.are_doubtful & (not dayfirst))
        full = c.where(~self.have_short_years, c + np.where(c < 70, 2000, 1900))
        year = a.where(self._year_first, full)
        day = c.where(self._year_first, b.where(month_first, a))
        month = a.where(month_first, b).abs()
        usable = year.between(1700, 2200) & month.between(1, 12) & day.between(1, 31)
        digits = (year * 10_000 + month * 100 + day).where(usable, 0).astype("int64")
        codes, distinct = pd.factorize(digits)
        dates = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
        return np.asarray(seconds_of(pd.Series(dates))[codes])


def _parts(text: Any) -> pd.DataFrame:
    parts = pc.extract_regex(text, STAMP)
    fields = {}
    for field, column in zip(parts.type, parts.flatten(), strict=True):
        encoded = column.dictionary_encode()
        meanings = [_meaning(word.lower()) for word in encoded.dictionary.to_pylist()]
        codes = pc.fill_null(encoded.indices, -1).to_numpy()
        fields[field.name] = np.array([*meanings, np.nan])[codes]
    return pd.DataFrame(fields)


def _meaning(word: str) -> float:
    if word[:1].isdigit():
        number = word.replace(",", ".")  # rounded to a microsecond, as a column of date-times is
        return float(number) if len(word) < 10 else float(number[:9]) + 1e-6 * (number[9] >= "5")
    if word[:3] in _MONTHS:
        return -1.0 - _MONTHS.index(word[:3])
    return _WORDS.get(word, np.nan)
