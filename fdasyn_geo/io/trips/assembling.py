"""Assemble fixes into the trip table. Each trip is made from its own person's rows."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.io.parsing.fixes import Fixes
from fdasyn_geo.io.parsing.parts import IDS, LABEL, Part
from fdasyn_geo.io.trips import across_people
from fdasyn_geo.io.trips._clock_changes import settled
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import UNCUT, build_table
from fdasyn_geo.trips.time_zones import ANOTHER_DAY_S, LATEST_S, parse_zone

_SHORTEST_WEIGHT_S = 3_600


def assembled(parts: list[Part], main: Layout, faults: Faults, label: Any) -> GeoDataFrame:
    """It empties `parts`. Under a guarantee, only the `label` and a split's tag are carried."""
    zone = _zone([part.layout for part in parts] if faults.is_strict else [main])
    stacked = across_people.stacked if faults.is_strict else pd.concat
    rows, attributes = stacked([p.keys for p in parts]), stacked([p.carried for p in parts])
    each = (parts.pop(0).fixes for _ in range(len(parts)))
    fixes = next(each) if len(parts) == 1 else Fixes.joined(each)
    pyarrow.default_memory_pool().release_unused()
    if np.isnan(fixes.accuracy).all():
        fixes = replace(fixes, accuracy=np.zeros(0))  # to free its memory
    rows = across_people.with_merged_ids(rows) if faults.is_strict else rows

    order, seconds, tracks = _in_order(fixes, rows, faults)
    sources = fixes.rows[order]
    if WEIGHT in rows:
        tracks = _cut_by_weight(tracks, rows[WEIGHT].fillna(-1).to_numpy()[sources], seconds)
    if faults.is_strict:
        firsts: Ints = np.flatnonzero(np.diff(tracks, prepend=-1))
        table = across_people.trip_columns(rows, attributes, sources, firsts)
    else:
        kept, firsts, table = _labelled(rows, attributes, sources, tracks, seconds, label, faults)
        order, seconds = order[kept], seconds[kept]
    if WEIGHT in rows:
        weights = rows[WEIGHT].to_numpy()[fixes.rows[order[firsts]]]
        table[WEIGHT] = _with_blanks_as_zero(weights, faults)
    lines = Tracks(fixes.xy[order], seconds, np.append(firsts, len(order)))
    accuracy = fixes.accuracy[order] if len(fixes.accuracy) else None
    del fixes, rows, attributes, sources, tracks, order  # as large as the table that comes next
    pyarrow.default_memory_pool().release_unused()
    return build_table(lines, table, parse_crs(main.crs), zone, accuracy)


def _cut_by_weight(tracks: Ints, weights: Floats, seconds: Floats) -> Ints:
    """A log may have a weight for each day. One that changes within an hour is no new weight."""
    is_first = np.diff(tracks, prepend=-1) != 0
    changes = np.flatnonzero(is_first | (np.diff(weights, prepend=-1) != 0))
    is_first[changes[1:]] |= np.diff(seconds[changes]) >= _SHORTEST_WEIGHT_S
    return np.asarray(np.cumsum(is_first) - 1)


def _with_blanks_as_zero(found: Floats, faults: Faults) -> Floats:
    """Surveys leave a trip's weight blank on days that do not count."""
    blank = int(np.sum(~(found >= 0)))
    faults.drop(
        "trips with no weight", blank, f"Gave 0 to {counted(blank, 'trip')} with no weight."
    )
    return np.where(found >= 0, found, 0.0)


def _zone(layouts: list[Layout]) -> tzinfo:
    """A named zone says more than an offset, and an offset more than UTC."""
    zones = [parse_zone(layout.timezone or "UTC") for layout in layouts]
    return max(zones, key=lambda zone: (zone.utcoffset(None) is None, bool(zone.utcoffset(None))))


def _in_order(fixes: Fixes, rows: pd.DataFrame, faults: Faults) -> tuple[Ints, Floats, Ints]:
    """The usable fixes by track and then by time, with the time and the track of each."""
    blank = {name: rows[name].isna() if name in rows else True for name in ("trip_id", "person_id")}
    lacks_trip = rows["has_trips"] & blank["trip_id"] & ~rows["is_whole"]
    needs_person = (rows["has_people"] & ~rows["has_trips"] & ~rows["is_whole"]) | (
        not faults.is_strict
    )
    problems = {
        "no valid position": ~np.isfinite(fixes.xy[:, 0]),
        "no valid time": ~(np.abs(fixes.seconds) < LATEST_S) | np.isnan(fixes.repeat_s),
        "no id": (lacks_trip | (needs_person & blank["person_id"])).to_numpy(bool)[fixes.rows],
    }
    order = np.flatnonzero(~np.logical_or.reduce(list(problems.values())))
    for problem, is_bad in problems.items():
        faults.drop(f"fixes with {problem}", is_bad.sum())
    found = "; ".join(f"{bad.sum():,} with {name}" for name, bad in problems.items() if bad.any())
    if not len(order):
        raise FdasynError(f"No fix is usable ({found}). Check the columns, the crs and the times.")
    if found and faults.is_strict:
        warn(f"Left out {counted(len(fixes.rows) - len(order), 'fix', 'fixes')}: {found}.")
    if not rows.index.is_monotonic_increasing:  # back into the order of the files
        order = order[np.argsort(rows.index.to_numpy()[fixes.rows[order]], kind="stable")]
    tracks = _track_numbers(rows)[fixes.rows[order]]
    # By their first rows, since a file may number its tracks by counting other people's too.
    tracks = tracks if faults.is_strict else pd.factorize(tracks)[0]
    seconds = settled(fixes.seconds[order], fixes.repeat_s[order], tracks, faults)
    sizes = np.bincount(tracks)
    require_within("vertices in one trip", sizes.max() * faults.is_strict)
    is_long = sizes > LIMITS["vertices in one trip"]
    faults.drop("trips with too many fixes", is_long.sum())
    by_time = np.lexsort((seconds, tracks))
    by_time = by_time[~(np.isnan(seconds) | is_long[tracks])[by_time]]
    if not len(by_time):
        raise FdasynError(f"No fix is usable. Left out: {faults}. Check the times.")
    order = order[by_time]  # one at a time, since each is as long as the data
    seconds = seconds[by_time]
    return order, seconds, tracks[by_time]


def _track_numbers(rows: pd.DataFrame) -> Ints:
    """In the order of their ids, and then the lines in that of the files."""
    numbers: Ints = np.zeros(len(rows), dtype=np.int64)
    for name in (name for name in (UNCUT, *IDS) if name in rows):
        codes, distinct = pd.factorize(rows[name], use_na_sentinel=False)
        if len(distinct) > 1:
            ids = distinct if distinct.dtype.kind in "iuf" else pd.Index(map(str, distinct))
            numbers = _ranks(numbers * len(ids) + np.argsort(ids.argsort())[codes])
    is_whole = rows["is_whole"].to_numpy()
    if is_whole.any():
        return _ranks(np.where(is_whole, len(rows) + rows.index, numbers))
    return numbers


def _ranks(numbers: Ints) -> Ints:
    return np.asarray(pd.factorize(numbers, sort=True)[0])


def _labelled(
    rows: pd.DataFrame,
    texts: pd.DataFrame,
    sources: Ints,
    tracks: Ints,
    seconds: Floats,
    label: Any,
    faults: Faults,
) -> tuple[Bools, Ints, pd.DataFrame]:
    """A trip with two labels is faulty. A log is cut where its label changes.

    So is a trip whose id comes back on another day, with another label.

    It returns which fixes are kept, the first of each trip among those, and the trips' columns.
    """
    is_first, is_log = np.diff(tracks, prepend=-1) != 0, rows[UNCUT].to_numpy()[sources]
    codes, words = pd.factorize(texts[LABEL].replace("", None))
    codes = pd.Series(codes[sources]).where(lambda found: found >= 0)
    usual = codes.groupby(tracks).transform("first")
    codes = codes.where(codes.notna() | is_log, usual).fillna(-1).to_numpy(np.int64)  # blanks
    changes = np.diff(codes, prepend=-2) != 0
    may_change = is_first | is_log | (np.diff(seconds, prepend=0) > ANOTHER_DAY_S)
    is_faulty = np.isin(tracks, tracks[changes & ~may_change])
    faults.drop(f"trips with several values of {label!r}", np.sum(is_faulty & is_first))
    if is_faulty.all():
        raise FdasynError(f"{listed([label])} changes within every trip. Use one such as the mode.")
    firsts = np.flatnonzero((is_first | changes)[~is_faulty])
    heads = sources[~is_faulty][firsts]
    table = {"trip_id": np.arange(1, len(heads) + 1), "person_id": rows["person_id"].array[heads]}
    if label is not None:
        table.setdefault(label, words.array.take(codes[~is_faulty][firsts], allow_fill=True))
    if SPLIT_TAG in texts:
        table[SPLIT_TAG] = texts[SPLIT_TAG].iloc[heads].replace("", None).array
    if (are_logs := rows[UNCUT].to_numpy()[heads]).any():
        table[UNCUT] = are_logs
    return ~is_faulty, firsts, pd.DataFrame(table)
