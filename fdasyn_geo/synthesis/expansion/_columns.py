"""What the other columns of a count table say: each row's direction, class, date and hours."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import as_text, refuse, sample_of
from fdasyn_geo.network.words import column_named, words_of
from fdasyn_geo.support.arrays import codes_of
from fdasyn_geo.support.errors import FdasynError, counted, warn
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
_HOUR = (
    "hour",
    "hour_of_day",
    "hour_beginning",
    "hour_ending",
    "hh",
    "hr",
    "stunde",
    "heure",
    "hora",
)
_CLOCK = ("time", "start_time", "count_time", "end_time", "uhrzeit", "zeit")
_PARTS_OF_A_DATE = {
    "year": (
        ("year", "yr", "jahr", "année", "annee", "año", "jaar", "count_year", "aadt_year"),
        1900,
        2200,
    ),
    "month": (("month", "m", "mo", "monat", "mois", "mes", "mm"), 1, 12),
    "day": (("day", "d", "dd", "tag", "jour", "dia"), 1, 31),
    "minute": (("minute", "min", "mm"), 0, 59),
}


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
        named = self.parsed(tuple(self.named_like(_DIRECTION)), _cells.compass_point, 1)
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
        kinds = ("day", "day_type", "day_of_week", "weekday", "period")
        days = _first_known(
            self.parsed(("date", "count_date"), _cells.date_range, 2),
            _days_from(dates, last_date),
            self.parsed(kinds, _cells.kind_of_day, 2),
        )
        columns = {"date": dates, "year": _first_known(years, of_the_dates)}
        columns |= dict(zip(("start", "end"), hours.T, strict=True))
        columns |= dict(zip(("stated_weekdays", "stated_weekend"), stated.T, strict=True))
        return pd.DataFrame(columns | dict(zip(("weekdays", "weekend"), days.T, strict=True)))

    def _part(self, role: str) -> Floats:
        names, low, high = _PARTS_OF_A_DATE[role]

        def whole(word: str) -> float:
            if not low <= int(word) <= high:
                raise ValueError
            return int(word)

        return self.parsed(names, whole, 1)

    def _clocks(self, sites: Ints, zone: tzinfo) -> tuple[Floats, Floats]:
        """When each row begins, in seconds on the local clock; and the last day that it covers."""
        found = [name for name in self.unused if _holds_dates(self._layer[name])]
        found = [name for name in found if not re.search(_OF_THE_RECORD, plain_name(name))]
        ends = [name for name in found if re.search("end|^to|to$|bis|fin$", plain_name(name))]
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
        if ends and ends != starts:
            return clock, (self._clock_in(ends[0], sites, zone) - 1) // DAY_S + (
                clock % DAY_S == 0
            ).all()
        days = pd.to_datetime(clock, unit="s")
        if days.nunique() > 2 and (days.dropna().day == 1).all() and not np.any(clock % DAY_S > 0):
            return clock, clock // DAY_S + days.days_in_month.to_numpy(float) - 1  # monthly totals
        return clock, clock // DAY_S

    def _clock_in(self, name: Any, sites: Ints, zone: tzinfo) -> Floats:
        self.used.append(name)
        codes, cells = pd.factorize(self._layer[name], use_na_sentinel=False)
        stamps = Stamps.of(as_text(pd.Series(cells)))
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
        spans = _first_known(
            spans, self.parsed((*_HOUR, *_CLOCK, "period", "interval"), _cells.span, 2)
        )
        has_both = len(self.named_like("^(from|start|to|end)time$|^time(from|start|to|end)$")) > 1
        sides = []
        for a, b in (("from", "start"), ("to", "end")):
            hours = (f"{a}_hour", f"hour_{a}", f"{b}_hour", f"hour_{b}")
            times = (f"{a}_time", f"time_{a}", f"{b}_time", f"time_{b}") * has_both
            sides.append(
                _first_known(
                    self.parsed(hours, _cells.hour, 1, _NO_SPAN), self.parsed(times, _cells.hour, 1)
                )
            )
        if (is_open := np.isnan(sides[0]) != np.isnan(sides[1])).any():
            warn(f"Took {counted(int(is_open.sum()), 'count')} with no start or no end as all day.")
        from_to = np.where(np.c_[is_open | (sides[0] == sides[1])], [0, 24], np.column_stack(sides))
        return _first_known(spans, from_to, self._intervals(sites, clock))

    def _intervals(self, sites: Ints, clock: Floats) -> Floats:
        """Where a row has one time, it lasts until its site's next, and at most an hour."""
        starts = self.parsed((*_HOUR, *_CLOCK), _cells.hour, 1)
        are_ends = False
        if np.isnan(starts).all():
            starts = np.where(_steps(clock, sites) < DAY_S / 2, clock % DAY_S / 3_600, np.nan)
        else:
            from_1_to_24 = bool(np.nanmax(starts) == 24 and np.nanmin(starts) > 0)
            are_ends = from_1_to_24 or "end" in plain_name(self.used[-1])
            starts = starts + np.nan_to_num(self._part("minute")) / 60
        # A site's counter may have been replaced by one with shorter intervals.
        sites = codes_of(sites * 10**5 + np.nan_to_num(clock // (30 * DAY_S)).astype(np.int64))
        steps = _steps(starts, sites)
        tile_the_day = pd.Series(starts).groupby(sites).transform("nunique") * steps == 24
        steps = np.where(tile_the_day, steps, np.minimum(steps, 1))
        starts = (starts - steps * are_ends) % 24
        return np.column_stack([starts, starts + steps])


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


def _holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.kind not in "OM" or cells.dtype.name == "geometry":
        return False
    if not len(sample := sample_of(cells)):
        return False
    stamps = Stamps.of(as_text(sample))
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
