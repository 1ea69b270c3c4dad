"""Reduce many rows to a few: choose a class and a period, sum parts, and average repeats."""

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


def summed(rows: pd.DataFrame, others: pd.DataFrame, name: Any, rule: str | None) -> pd.DataFrame:
    """One row for each counter and period. `others` has the layer's columns that have no role.

    Those that tell such rows apart say whether they are parts, such as lanes, or repeats.
    """
    groups = rows.groupby([*COUNTER, *_PERIOD], dropna=False).ngroup().to_numpy()
    labels = (
        others.iloc[rows["row"]]
        .astype(str)
        .assign(**{_CLASS: rows["class"].to_numpy(), _PART: rows["part"].to_numpy()})
    )
    labels = labels.fillna("").set_axis(rows.index)
    repeated = labels[np.bincount(groups)[groups] > 1]
    sizes = repeated.groupby(groups[np.bincount(groups)[groups] > 1]).nunique().max()
    varying = [column for column in labels if sizes.get(column, 0) > 1]
    parts = [column for column in varying if re.search(_PARTS, plain_name(column))]
    parts = [
        column for column in parts if column in (_CLASS, _PART) or not _is_measured(labels[column])
    ]
    if rule == "sum":
        parts = [*parts, "row"]
    elif rule == "mean":
        parts = [column for column in parts if column in (_CLASS, _PART)]
    elif name in varying and rows["date"].notna().all() and name not in parts:
        warn(
            f"Counters at one place that differ in {name!r} were added up. "
            "If they repeat each other, set `count_rows` to 'mean'."
        )
        parts.append(name)
    labels["row"] = rows["row"]
    cells = labels[parts].assign(group=groups).groupby([*parts, "group"]).ngroup()
    if rule is None:
        _require_repeats(rows, labels[[c for c in varying if c not in parts]], cells)
    table = rows.assign(group=groups, count=rows["count"].groupby(cells).transform("mean"))
    table = table.join(labels[parts].set_axis(range(len(parts)), axis=1))[~cells.duplicated()]
    for part in (n for n, column in enumerate(parts) if column != "row"):
        table = _without_parts_of_totals(table, part, [n for n in range(len(parts)) if n != part])
    if parts := [column for column in parts if column != "row"]:
        note(f"Added up the rows that differ in {listed(parts)}, unless one is their total.")
    # A period in which one lane has no count has no total.
    by_group = table["count"].groupby(table["group"])
    totals = by_group.transform("sum").where(
        by_group.transform("count") == by_group.transform("size")
    )
    return table.assign(count=totals, parts=by_group.transform("size")).drop_duplicates("group")


def _is_measured(cells: pd.Series) -> bool:
    """Such as the counts of another class, which differ between rows and name none."""
    numbers = pd.to_numeric(cells.head(1_000), errors="coerce")
    return bool(numbers.notna().all() and numbers.nunique() > _MOST_LABELS)


def _require_repeats(rows: pd.DataFrame, labels: pd.DataFrame, cells: pd.Series) -> None:
    """Other rows may be averaged only if they agree, or if a column says that they repeat."""
    differ = rows["count"].groupby(cells).transform("nunique") > 1
    if not differ.any():
        return
    apart = [
        name
        for name, size in labels[differ].groupby(cells[differ]).nunique().max().items()
        if size > 1
    ]
    is_a_clock_change = differ.mean() < 0.01 and rows["start"].notna().all()
    if not (is_a_clock_change or any(re.search(_REPEATS, plain_name(name)) for name in apart)):
        raise FdasynError(
            f"Several counts are of one place and period, such as in data row "
            f"{rows['row'][differ].iloc[0] + 1}. They differ in {listed(apart) or 'nothing else'}. "
            "Set `count_rows` to 'sum' if they are parts, such as lanes, or to 'mean' if they are "
            "repeats. If one of those columns says when a row was counted, name it date or time."
        )


def _without_parts_of_totals(table: pd.DataFrame, part: int, others: list[int]) -> pd.DataFrame:
    """A total is known by its label, or by being the sum of the others nearly everywhere."""
    keys = [table[name] for name in ("group", *others)]
    counts = table["count"].groupby(keys)
    can_tell = (counts.transform("size") > 2) & (counts.transform("sum") > 0)
    is_half = (2 * table["count"] - counts.transform("sum")).abs() <= 1
    evidence = is_half[can_tell].groupby(table[part][can_tell]).agg(["mean", "size"])
    totals = list(filter(is_a_total, table[part].unique()))
    totals = totals or list(evidence.index[(evidence["mean"] > 0.9) & (evidence["size"] > 2)])
    is_total = table[part].isin(totals)
    is_first = is_total & (is_total.groupby(keys).cumsum() == 1)
    return table[is_first | ~is_total.groupby(keys).transform("any")]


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
