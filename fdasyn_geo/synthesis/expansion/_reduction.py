"""Reduce the rows of a count table: choose a class and a period, sum parts, and average repeats.

Each row has a `count`, its `row` of the user's layer, a `site`, a `bearing`, a `class`, a `year`, a
`date` as a day number, a `start` and an `end` in hours, and the `weekdays` and `weekend` days that
it covers. What is not known is NaN.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.expansion._cells import is_a_total, mode_in
from fdasyn_geo.trips.table import plain_name

COUNTER = ["site", "bearing", "mode"]
DAYS, HOURS = ["weekdays", "weekend"], ["start", "end"]
_PERIOD = ["year", "date", *DAYS, *HOURS]
_PARTS = (
    r"lane|spur|voie|carril|felt|channel|dir$|direction|richtung|^sens|approach|^leg|leg$|^arm$|movement"
    r"|turn|class|vehicle|side$|sensor|detect|loop"
)
_REPEATS = r"study|request|survey|source|version|month|week|^day|date"
# Hours are summed within these periods, since a single one has too few trips to fit weights to.
PERIOD_STARTS = (0, 7, 10, 16, 19)
_LEAST_DEAD_HOURS = 12  # of zeros; a quiet path can well be empty for less
_CLASS = "class of vehicle"
_PART = "direction in the column's name"
_MOST_LABELS = 30


def of_the_trips_modes(
    rows: pd.DataFrame, modes: set[str | None], asked: str | None
) -> pd.DataFrame:
    """The rows that count these trips, each with the `mode` that it counts, or "" for all."""
    labels = rows["class"].unique()
    named = rows["class"].map({label: mode_in(label) or "" for label in labels})
    counted_modes, known = set(named) - {""}, modes - {None}
    if asked is not None:
        is_label = rows["class"].map(plain_name) == plain_name(asked)
        is_kept = is_label if is_label.any() else (named == mode_in(asked)) | (not counted_modes)
        if not (is_label.any() or (mode_in(asked) and is_kept.any())):
            choices = listed([label for label in labels if label] or ["car", "bike", "walk"])
            raise FdasynError(f"Nothing counts {asked!r}. Set `count_class` to one of {choices}.")
        return rows[is_kept].assign(mode=mode_in(asked) if mode_in(asked) in known else "")
    if not counted_modes:
        of_cars = rows["is_of_vehicles"] & ("car" in known)
        if len(modes) > 1 and not of_cars.all():
            warn(
                "The counts name no class, so all modes count. If they are of one, set "
                "`count_class`."
            )
        return rows.assign(mode=np.where(of_cars, "car", ""))
    if len(counted_modes) == 1:  # a total, or a label such as "other", is then of that mode too
        named[:] = next(iter(counted_modes))
    if known & counted_modes:
        return rows.assign(mode=named)[named.isin(known)]
    if known or len(counted_modes) > 1:
        trips = f"are by {listed(sorted(map(str, known)))}" if known else "name no mode"
        raise FdasynError(
            f"The counts are of {listed(label for label in labels if label)}, and the trips "
            f"{trips}. Set `count_class` to the class that the trips stand for."
        )
    return rows.assign(mode="")


def summed(
    rows: pd.DataFrame, others: pd.DataFrame, name_column: Any, rule: str | None
) -> pd.DataFrame:
    """One row for each counter and period. `others` has the layer's columns that have no role.

    Rows of one counter and period are *parts*, such as lanes, or *repeats*, such as two studies.
    The names of the columns in which they differ say which. `rule` is the option `count_rows`.
    """
    groups = rows.groupby([*COUNTER, *_PERIOD], dropna=False).ngroup()
    labels = others.iloc[rows["row"]].astype(str).fillna("").set_axis(rows.index)
    labels[_CLASS], labels[_PART] = rows["class"], rows["part"]
    varying = _varying(labels, groups)
    of_parts = [
        name
        for name in varying
        if name in (_CLASS, _PART) or (rule != "mean" and _names_parts(labels[name]))
    ]
    if rule is None and name_column in {*varying} - {*of_parts} and rows["date"].notna().all():
        warn(
            f"Counters at one place that differ in {name_column!r} were added up. If they repeat "
            "each other, set `count_rows` to 'mean'."
        )
        of_parts.append(name_column)
    keys = [groups, *(labels[name] for name in of_parts)]
    parts = rows.groupby([*keys, *[rows["row"]] * (rule == "sum")]).ngroup()
    if rule is None:
        _require_repeats(rows, labels[[name for name in varying if name not in of_parts]], parts)
    counts = rows["count"].groupby(parts).transform("mean")[~parts.duplicated()]
    for name in of_parts:
        beside = [key[counts.index] for key in keys if key.name != name]
        counts = _without_parts_of_totals(counts, labels[name][counts.index], beside)
    if of_parts:
        note(f"Added up the rows that differ in {listed(of_parts)}, unless one is their total.")
    by_group = counts.groupby(groups)
    is_whole = by_group.transform("count") == by_group.transform("size")  # no lane is blank
    totals = {
        "count": by_group.transform("sum").where(is_whole),
        "parts": by_group.transform("size"),
    }
    return rows.loc[counts.index].assign(**totals)[~groups[counts.index].duplicated()]


def _varying(labels: pd.DataFrame, groups: pd.Series) -> list[Any]:
    """The columns that have several values within some group."""
    is_shared = groups.duplicated(keep=False)
    sizes = labels[is_shared].groupby(groups[is_shared]).nunique().max()
    return [name for name in labels if sizes.get(name, 0) > 1]


def _names_parts(cells: pd.Series) -> bool:
    """By its name, unless it holds many numbers: those are measurements, and no labels."""
    if not re.search(_PARTS, plain_name(cells.name)):
        return False
    numbers = pd.to_numeric(cells.head(1_000), errors="coerce")
    return not (numbers.notna().all() and numbers.nunique() > _MOST_LABELS)


def _require_repeats(rows: pd.DataFrame, labels: pd.DataFrame, parts: pd.Series) -> None:
    """Other rows may be averaged only if they agree, or if a column says that they repeat."""
    differ = rows["count"].groupby(parts).transform("nunique") > 1
    # When the clocks go back, one hour of the night comes twice.
    is_a_clock_change = differ.mean() < 0.01 and rows["end"][differ].le(4).all()
    apart = _varying(labels[differ], parts[differ])
    if not (is_a_clock_change or any(re.search(_REPEATS, plain_name(name)) for name in apart)):
        raise FdasynError(
            f"Several counts are of one place and period, such as in data row "
            f"{rows['row'][differ].iloc[0] + 1}. They differ in {listed(apart) or 'nothing else'}. "
            "Set `count_rows` to 'sum' if they are parts, such as lanes, or to 'mean' if they are "
            "repeats. If one of those columns says when a row was counted, name it date or time."
        )


def _without_parts_of_totals(
    counts: pd.Series, labels: pd.Series, keys: list[pd.Series]
) -> pd.Series:
    """A total is known by its label, or by being the sum of the others nearly everywhere."""
    sums, sizes = (counts.groupby(keys).transform(how) for how in ("sum", "size"))
    can_tell, is_half = (sizes > 2) & (sums > 0), (2 * counts - sums).abs() <= 1
    evidence = is_half[can_tell].groupby(labels[can_tell]).agg(["mean", "size"])
    totals = list(filter(is_a_total, labels.unique()))
    totals = totals or list(evidence.index[(evidence["mean"] > 0.9) & (evidence["size"] > 2)])
    is_total = labels.isin(totals)
    is_first = is_total & (is_total.groupby(keys).cumsum() == 1)
    return counts[is_first | ~is_total.groupby(keys).transform("any")]


def without_outages(rows: pd.DataFrame, names: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Without whole days of zeros; and the names of the sites that counted nothing at all."""
    hours = ((rows["end"] - rows["start"] - 1e-9) % 24).groupby(
        [rows[name] for name in (*COUNTER, "year", "date")], dropna=False
    )
    totals = rows.groupby(["site", "year", "date"], dropna=False)["count"].transform("sum")
    is_out = (totals == 0) & (hours.transform("sum") >= _LEAST_DEAD_HOURS - 1e-6)
    dead = sorted(set(rows["site"][is_out]) - set(rows["site"][~is_out]))
    if dead:
        warn(
            f"Left out {counted(len(dead), 'counter')} that counted only zeros: "
            f"{listed(names[dead])}."
        )
    if len(
        days := rows[is_out & ~rows["site"].isin(dead)].drop_duplicates(["site", "year", "date"])
    ):
        warn(
            f"Left out {counted(len(days), 'day')} of zeros, as outages, at "
            f"{listed(names[days['site'].unique()])}."
        )
    return rows[~is_out], names[dead].tolist()


def nearest_in_time(rows: pd.DataFrame, dates: Ints) -> pd.DataFrame:
    """Of each counter: the trips' own dates, or else their months, or else the nearest year."""
    own = pd.to_datetime(dates, unit="D")
    years = np.abs(rows["year"].to_numpy()[:, None] - np.unique(own.year)).min(axis=1)
    months = pd.to_datetime(rows["date"], unit="D").dt.month
    is_within = rows["date"].between(dates.min(), dates.max())
    gaps = (
        pd.Series(np.nan_to_num(years), rows.index) * 4 + 2 * ~months.isin(own.month) + ~is_within
    )
    is_kept = gaps == gaps.groupby(
        [rows[name] for name in (*COUNTER, *DAYS)], dropna=False
    ).transform("min")
    if len(older := rows[is_kept & (years > 0)]):
        warn(
            f"{counted(older['site'].nunique(), 'site')} had no count in the year of the trips, so "
            f"the nearest was taken: {listed(sorted(older['year'].astype(int).unique()))}."
        )
    return rows[is_kept]


def averaged(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean over the dates, with hours that follow each other summed into periods of the day."""
    keys = [*COUNTER, *DAYS]
    slots = rows.groupby([*keys, *HOURS], dropna=False, as_index=False).agg(
        count=("count", "mean"), row=("row", "first")
    )
    period = pd.Series(np.searchsorted(PERIOD_STARTS, slots["start"], side="right"))
    is_new = slots.groupby(keys, dropna=False).ngroup().diff().ne(0) | period.diff().ne(0)
    is_new |= ~np.isclose(slots["start"], slots["end"].shift())
    first = dict.fromkeys([*keys, "start", "row"], "first")
    return (
        slots.groupby(is_new.cumsum())
        .agg(first | {"end": "last", "count": "sum"})
        .reset_index(drop=True)
    )
