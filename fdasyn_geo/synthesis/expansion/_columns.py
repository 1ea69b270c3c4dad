"""What the other columns of a count table say: each row's direction, class, date and hours."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fdasyn_geo.io.cells.names import words_of as names_in
from fdasyn_geo.io.cells.stamps import Stamps, spaced_out
from fdasyn_geo.io.cells.values import as_text, refuse, sample_of
from fdasyn_geo.network.words import column_named, words_of
from fdasyn_geo.support.arrays import codes_of
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.expansion import _cells
from fdasyn_geo.synthesis.model.travel import is_weekend
from fdasyn_geo.trips.table import clock_seconds, plain_name
from fdasyn_geo.trips.time_zones import DAY_S

NO_DAYS = (
    "does not say which days were counted. Give their number, 'weekday' or 'weekend' for a mean "
    "day, or dates such as 2024-05-06 to 2024-05-10."
)
_NO_SPAN = "is no span of local hours. Write it like 7-9."
_NO_BEARING = "is no bearing. Give degrees from north, or nothing for both directions."
_DIRECTION = r"dir$|direction|richtung|^sens"
_OF_A_JUNCTION = r"movement|turn|approach|^leg|leg$|^arm$"
_CLASS = r"class|veh|mode|type|categor|fahrzeug|art$"
_OF_THE_RECORD = r"install|updat|creat|modif|edit|load|publi|extract|active|open"
_HOUR = ("hour", "hour_of_day", "hour_beginning", "hour_ending", "hh", "hr", "stunde", "time")
_OF_A_TIME = r"time|hour|zeit|stunde|heure|hora|uur|interval|period"
_OF_AN_END = r"end(e|ing)?$|^end|ending|^to(?!t)|to$|bis$|fin$|^til$"
_PARTS_OF_A_DATE = {  # the words for each, and its least and its greatest value
    "year": ("year yr jahr année annee año jaar", 1900, 2200),
    "month": ("month m mo monat mois mes mm", 1, 12),
    "day": ("day d dd tag jour dia", 1, 31),
    "minute": ("minute min mm", 0, 59),
}
_COMPACT_DATE = r"^(?:20)?(\d\d)(0[1-9]|1[0-2])([0-3]\d)$"


class Columns:
    """Reads the layer's columns by their role, and remembers which it has used."""

    def __init__(self, layer: pd.DataFrame, used: list[Any]) -> None:
        self._layer, self.used = layer, list(used)

    @property
    def unused(self) -> list[Any]:
        return [name for name in self._layer if name not in self.used]

    def named_like(self, pattern: str) -> list[Any]:
        return [name for name in self.unused if re.search(pattern, plain_name(name))]

    def parsed(
        self, names: tuple[str, ...], parse: Callable[[str], Any], width: int, problem: str = ""
    ) -> Floats:
        """From the first column of these names, and NaN where it is blank.

        Without a `problem` to report, a column that does not parse is taken to mean something else.
        """
        shape = (len(self._layer), width) if width > 1 else (len(self._layer),)
        for column in (column_named(self._layer[self.unused], name) for name in names):
            if column is None:
                continue
            codes, words = pd.factorize(words_of(self._layer[column]))
            if parse is _cells.hour and all(map(str.isdigit, words)) and max(map(int, words)) > 24:
                words = [word.zfill(4) for word in words] if max(map(int, words)) > 99 else words
            if not (bad := [n for n, w in enumerate(words) if w and not _cells.fits(parse, w)]):
                self.used.append(column)
                values = [np.resize(parse(word) if word else np.nan, width) for word in words]
                return np.asarray(np.array(values, dtype=float)[codes].reshape(shape))
            if problem:
                refuse(self._layer[column], np.isin(codes, bad), problem)
        return np.full(shape, np.nan)

    def bearings(self) -> Floats:
        """An arm of a junction is named after where it lies, so its counts are only added up."""
        stated = self.parsed(("bearing", "heading", "azimuth"), _cells.bearing, 1, _NO_BEARING)
        if any(self._layer[name].nunique() > 1 for name in self.named_like(_OF_A_JUNCTION)):
            return stated
        columns = [
            name
            for name in self.named_like(_DIRECTION)
            if not str(name)[-1].isdigit()  # such as direction_1, which describes the site
            and all(
                _cells.fits(_cells.compass_point, w)
                for w in set(words_of(self._layer[name])) - {""}
            )
        ]
        found = [self.parsed((name,), _cells.compass_point, 1) for name in columns]
        agree = found and all(np.array_equal(each, found[0], equal_nan=True) for each in found)
        named = found[0] if agree else np.nan
        return np.where(np.isnan(stated), named, stated)

    def classes(self) -> pd.Series:
        """The labels in the first column that names kinds of vehicle."""
        for name in self.named_like(_CLASS):
            labels = words_of(self._layer[name])
            kinds = set(labels) - {""}
            known = [each for each in kinds if _cells.mode_in(each) or _cells.is_a_total(each)]
            if any(map(_cells.mode_in, known)) and 2 * len(known) >= len(kinds):
                self.used.append(name)
                return labels
        return pd.Series("", self._layer.index, object)

    def periods(self, sites: Ints, zone: tzinfo) -> pd.DataFrame:
        """Each row's `date` as a day number, its `year`, its hours, and the days that it covers."""
        clock, last_date = self._clocks(sites, zone)
        dates, years = clock // DAY_S, self._part("year")
        of_the_dates = pd.to_datetime(clock, unit="s").year.to_numpy(float)
        hours = self._hours(sites, clock)
        stated = self.parsed(("days",), _cells.counted_days, 2, NO_DAYS)
        kinds = ("day", "day_type", "day_of_week", "weekday")
        stated = _first_known(stated, self._named_periods())
        days = _first_known(
            self.parsed(("date", "count_date"), _cells.date_range, 2),
            _days_from(dates, last_date),
            self.parsed(kinds, _cells.kind_of_day, 2),
        )
        columns = {"date": dates, "year": _first_known(years, of_the_dates)}
        columns |= dict(zip(("start", "end"), hours.T, strict=True))
        columns |= dict(zip(("stated_weekdays", "stated_weekend"), stated.T, strict=True))
        return pd.DataFrame(columns | dict(zip(("weekdays", "weekend"), days.T, strict=True)))

    def _named_periods(self) -> Floats:
        """A column `period` may have days and peaks. A peak has no hours, so it gets zero days."""
        name = column_named(self._layer[self.unused], "period")
        words = [] if name is None else sorted(set(words_of(self._layer[name])))
        others = [w for w in words if not _cells.fits(_cells.counted_days, w) or w[:1].isdigit()]
        if len(others) == len(words):
            return np.full((len(self._layer), 2), np.nan)
        if others:
            warn(f"Left out the rows of {listed(others)} in {name!r}, whose hours are not known.")
        return self.parsed((name,), lambda w: [0, 0] if w in others else _cells.counted_days(w), 2)

    def _part(self, role: str) -> Floats:
        text, low, high = _PARTS_OF_A_DATE[role]
        long_words = [word for word in text.split() if len(word) > 3 or word == "day"]
        within = [n for n in self.unused if set(long_words) & set(names_in(n))]
        within = [n for n in within if not re.search("week|hour|built|open|future", plain_name(n))]
        names = (*text.split(), *within)

        def whole(word: str) -> float:
            if not low <= int(word) <= high:
                raise ValueError
            return int(word)

        return self.parsed(names, whole, 1)

    def _clocks(self, sites: Ints, zone: tzinfo) -> tuple[Floats, Floats]:
        """When each row begins, in seconds on the local clock; and the last day that it covers."""
        found = [name for name in self.unused if _holds_dates(self._layer[name])]
        found = [name for name in found if not re.search(_OF_THE_RECORD, plain_name(name))]
        ends = [name for name in found if re.search(_OF_AN_END, plain_name(name))]
        starts = [name for name in found if name not in ends] or ends
        if not starts:
            before = list(self.used)
            parts = pd.DataFrame({role: self._part(role) for role in ("year", "month", "day")})
            dates = pd.to_datetime(parts, errors="coerce")
            self.used = self.used if dates.notna().any() else before
            clock = (dates - pd.Timestamp(0)).dt.total_seconds().to_numpy()
            return clock, clock // DAY_S
        first = max(starts, key=lambda name: self._layer[name].nunique())
        clock = self._clock_in(first, sites, zone)
        if ends == starts:  # each stamp closes its interval
            steps = _steps(clock, sites)
            clock = clock - np.where(steps < DAY_S / 2, steps, 0)
        elif ends:
            last = self._clock_in(ends[0], sites, zone)
            is_a_date = np.all(np.nan_to_num([clock, last]) % DAY_S == 0)  # and so counts whole
            return clock, (last - (not is_a_date)) // DAY_S
        days = pd.to_datetime(clock, unit="s")
        if days.nunique() > 2 and (days.dropna().day == 1).all() and not np.any(clock % DAY_S > 0):
            return clock, clock // DAY_S + days.days_in_month.to_numpy(float) - 1  # monthly totals
        return clock, clock // DAY_S

    def _clock_in(self, name: Any, sites: Ints, zone: tzinfo) -> Floats:
        self.used.append(name)
        codes, cells = pd.factorize(self._layer[name], use_na_sentinel=False)
        stamps = _stamps(pd.Series(cells, name=name))
        clock = stamps.clocks(_is_day_first(stamps, name))[codes]
        if (bad := np.isnan(clock) & (words_of(self._layer[name]) != "").to_numpy()).any():
            refuse(self._layer[name], bad, "is no date. Write it like 2024-05-06.")
        # An offset after a mere date must not move it to another day.
        is_zoned = ~np.isnan(stamps.offsets[codes]) & (_steps(clock, sites) < DAY_S / 2)
        clock[is_zoned] = clock_seconds((clock - stamps.offsets[codes])[is_zoned], zone)
        return np.asarray(clock)

    def _hours(self, sites: Ints, clock: Floats) -> Floats:
        """(rows, 2): from which local hour to which, or NaN."""
        spans = self.parsed(("hours",), _cells.span, 2, _NO_SPAN)
        timed = self.named_like(_OF_A_TIME)
        spans = _first_known(spans, self.parsed(tuple(timed), _cells.span, 2))
        ends = [name for name in timed if re.search(_OF_AN_END, plain_name(name))]
        starts = [n for n in timed if re.search("start|from|begin|von$", plain_name(n))]
        if not (starts and ends):
            return _first_known(spans, self._intervals(sites, clock))
        first, last = (
            self.parsed((own[0],), _cells.hour, 1, _NO_SPAN * ("hour" in plain_name(own[0])))
            for own in (starts, ends)
        )
        last = _to_the_full_minute(last)
        if (is_open := np.isnan(first) != np.isnan(last)).any():
            warn(f"Took {counted(int(is_open.sum()), 'count')} with no start or no end as all day.")
        from_to = np.where(
            np.c_[is_open | (first == last)], [0, 24], np.column_stack([first, last])
        )
        return _first_known(spans, from_to, self._intervals(sites, clock))

    def _intervals(self, sites: Ints, clock: Floats) -> Floats:
        """Where a row has one time, it lasts until its site's next, and at most an hour."""
        # Under a less usual name, a time must change within a site to be that of the row.
        timed = self.named_like(_OF_A_TIME)
        timed = [n for n in timed if self._layer[n].groupby(sites).nunique().median() > 2]
        is_a_series = _steps(clock, sites) < DAY_S / 2
        starts = self.parsed(() if is_a_series.all() else (*_HOUR, *timed), _cells.hour, 1)
        are_ends = False
        if np.isnan(starts).all():
            starts = np.where(is_a_series, clock % DAY_S / 3_600, np.nan)
        else:
            from_1_to_24 = bool(np.nanmax(starts) == 24 and np.nanmin(starts) > 0)
            are_ends = from_1_to_24 or bool(re.search(_OF_AN_END, plain_name(self.used[-1])))
            starts = starts + np.nan_to_num(self._part("minute")) / 60
            starts = _to_the_full_minute(starts)
        # A site's counter may have been replaced by one with shorter intervals.
        sites = codes_of(sites * 10**5 + np.nan_to_num(clock // (30 * DAY_S)).astype(np.int64))
        steps = _steps(starts, sites)
        tile_the_day = np.isclose(pd.Series(starts).groupby(sites).transform("nunique") * steps, 24)
        steps = np.where(tile_the_day, steps, np.minimum(steps, 1))
        starts = (starts - steps * are_ends) % 24
        return np.column_stack([starts, starts + steps])


def _to_the_full_minute(hours: Floats) -> Floats:
    """An interval that ends at 7:14 or 23:59 lasts through that minute."""
    minutes = np.round(hours * 60)
    return np.asarray((minutes + (minutes % 5 == 4)) / 60)


def _first_known(*choices: Floats) -> Floats:
    found = choices[0]
    for other in choices[1:]:
        found = np.where(np.isnan(found), other, found)
    return found


def _steps(values: Floats, sites: Ints) -> Floats:
    """For each row, the least difference between two values of its site. Infinite if it has one."""
    table = pd.DataFrame({"site": sites, "value": values}).drop_duplicates().sort_values("value")
    least = table.groupby("site")["value"].diff().groupby(table["site"]).min()
    return np.asarray(least.fillna(np.inf).reindex(sites))


def _stamps(cells: pd.Series) -> Stamps:
    """Of an interval such as "start/end", its start. Mere digits are a date only by their name."""
    text = pc.replace_substring_regex(as_text(cells), r"(T[\d:.]+(Z|[+-][\d:]+)?)/.*", r"\1")
    if re.search("dat|time|zeit", plain_name(cells.name)):
        text = pc.replace_substring_regex(spaced_out(text), _COMPACT_DATE, r"20\1-\2-\3")
    return Stamps.of(text)


def _holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.name == "geometry" or not len(sample := sample_of(cells)):
        return False
    stamps = _stamps(sample)
    return bool(np.mean(np.isfinite(np.fmin(stamps.clocks(True), stamps.clocks(False)))) > 0.8)


def _is_day_first(stamps: Stamps, name: Any) -> bool:
    """Where no day over 12 tells: the order that makes the dates a short run, if it matters."""
    if (order := stamps.are_day_first) is not None or not stamps.are_doubtful.any():
        return order is not False
    clocks = np.array([stamps.clocks(True), stamps.clocks(False)])
    days = (clocks[:, np.isfinite(clocks).all(axis=0)] // DAY_S).astype(np.int64)
    spans = np.ptp(days, axis=1)
    if min(spans) < max(spans) / 10:
        warn(f"The dates in {name!r} were read {('day', 'month')[np.argmin(spans)]} first.")
        return bool(spans[0] < spans[1])
    if np.array_equal(is_weekend(days[0]), is_weekend(days[1])):
        return True
    raise FdasynError(
        f"The dates in {name!r} could have the day or the month first, and would then fall on "
        "other days of the week. Write them like 2024-05-06."
    )


def _days_from(first: Floats, last: Floats) -> Floats:
    """(rows, 2): the weekdays and the weekend days from one date to another."""
    is_known = ~np.isnan(first + last)
    starts, ends = (
        each[is_known].astype("int64").astype("datetime64[D]")
        for each in (first, np.maximum(last, first) + 1)
    )
    found = np.full((len(first), 2), np.nan)
    found[is_known, 0] = np.busday_count(starts, ends)
    found[is_known, 1] = (ends - starts).astype(float) - found[is_known, 0]
    return found
