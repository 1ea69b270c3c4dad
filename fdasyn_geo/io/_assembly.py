"""Assemble fixes into the trip table."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.io._fixes import Fixes
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import Columns
from fdasyn_geo.io.recognition.places import checked_places
from fdasyn_geo.io.recognition.times import offset_in_name, parse_times
from fdasyn_geo.io.recognition.values import ROUNDED, as_text, labels, matches
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.table import DERIVED, UNCUT, ZONE, build_table, free_name, plain_name
from fdasyn_geo.trips.time_zones import parse_zone


def assemble(
    frame: pd.DataFrame, fixes: Fixes, columns: Columns, options: ReadOptions, *, announce: bool
) -> GeoDataFrame:
    ids = _ids(frame, columns)
    codes, identified = _track_codes(ids, columns)
    seconds, zone = _seconds_and_zone(frame, fixes, codes[fixes.rows], columns, options)
    xy = checked_places(fixes.xy, fixes.crs)
    faults = {
        "no valid position": np.isnan(xy[:, 0]),
        "no time": np.isnan(seconds),
        "no id": ~identified[fixes.rows],
    }
    order = np.flatnonzero(_usable(faults))
    if empty := len(frame) - int(np.count_nonzero(np.bincount(fixes.rows))):
        warn(f"Left out {counted(empty, 'line')} with no geometry.")
    order = order[np.lexsort((seconds[order], codes[fixes.rows[order]]))]
    rows = fixes.rows[order]
    counts = np.unique(codes[rows], return_counts=True)[1]
    require_within("vertices in one trip", counts.max())
    tracks = Tracks(xy[order], seconds[order], offsets_of(counts))
    accuracy = None if fixes.accuracy is None else fixes.accuracy[order]
    del xy, seconds, order  # together as large as the table that comes next

    table = _unique_ids(ids.iloc[rows[tracks.first]].reset_index(drop=True))
    if columns.trip is None and not columns.are_lines:
        table[UNCUT] = True
    attributes = _attributes(frame, columns, rows, tracks, announce)
    table = table.join(attributes.drop(columns=table.columns, errors="ignore"))
    return build_table(tracks, table, fixes.crs, zone, accuracy)


def _seconds_and_zone(
    frame: pd.DataFrame, fixes: Fixes, tracks: Ints, columns: Columns, options: ReadOptions
) -> tuple[Floats, tzinfo]:
    stored = _stored_zone(frame)
    if columns.are_lines and stored is None:
        stored = getattr(frame.dtypes.get("start_time"), "tz", None)
    is_movebank = plain_name(columns.x) == "locationlong"  # always in UTC
    offset = 0 if options.utc_times else offset_in_name(columns.time, usually_utc=is_movebank)
    return parse_times(fixes.times, tracks, options, stored, offset)


def _stored_zone(frame: pd.DataFrame) -> Any:
    """The zone that `write_trips` stored, or another program, if it is one known zone."""
    try:
        names = frame[ZONE].dropna().unique() if ZONE in frame else []
        return parse_zone(names[0]) if len(names) == 1 else None
    except FdasynError:
        return None


def _ids(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """`trip_id` and `person_id` for each row, where there are columns for them."""
    ids = pd.DataFrame(index=frame.index)
    for name, column in (("trip_id", columns.trip), ("person_id", columns.person)):
        if column is not None:
            ids[name] = labels(frame[column])
            if ids[name].dtype.kind == "O" and matches(as_text(ids[name]), ROUNDED).any():
                warn(f"Ids in {column!r} were rounded by a spreadsheet, and may have merged.")
    if not columns.are_lines and len(ids.columns) == 2 and ids["person_id"].hasnans:
        people = ids.groupby("trip_id")["person_id"]  # some tables name the person once a trip
        known = people.transform("first").where(people.transform("nunique") == 1)
        ids["person_id"] = ids["person_id"].fillna(known)
    for name, column, layout in (
        ("person_id", columns.household, "{1}/{0}"),
        ("trip_id", columns.segment, "{0}/{1}"),
    ):
        if column is not None:
            joined = pd.Series(map(layout.format, ids[name], frame[column]), index=ids.index)
            ids[name] = joined.where(ids[name].notna())
    return ids


def _track_codes(ids: pd.DataFrame, columns: Columns) -> tuple[Ints, Bools]:
    """A number for the track of each source row, and whether the row says which that is."""
    everyone = np.ones(len(ids), dtype=bool)
    is_segments = columns.start is not None and "trip_id" in ids
    if columns.are_lines and not is_segments:
        return np.arange(len(ids)), everyone
    codes = np.zeros(len(ids), dtype=np.int64)
    for column in ids:
        numbers, distinct = pd.factorize(ids[column], use_na_sentinel=False)
        keys = distinct if distinct.dtype.kind in "iuf" else pd.Index(map(str, distinct))
        codes = codes * len(distinct) + np.argsort(keys.argsort())[numbers]
    return codes, everyone if ids.columns.empty else ids.iloc[:, 0].notna().to_numpy()


def _usable(faults: dict[str, Bools]) -> Bools:
    usable = ~np.logical_or.reduce(list(faults.values()))
    found = "; ".join(f"{bad.sum():,} with {fault}" for fault, bad in faults.items() if bad.any())
    if not usable.any():
        raise FdasynError(f"No fix is usable ({found}). Check that the right columns were taken.")
    if found:
        warn(f"Left out {counted(int((~usable).sum()), 'fix', 'fixes')}: {found}.")
    return np.asarray(usable)


def _unique_ids(ids: pd.DataFrame) -> pd.DataFrame:
    if "trip_id" not in ids:
        ids.insert(0, "trip_id", np.arange(1, len(ids) + 1))
    for column in ids:
        ids[column] = labels(ids[column])
    if "person_id" in ids and ids["trip_id"].duplicated().any():
        note("Trip ids repeat between people, so each became 'person/trip'.")
        ids["trip_id"] = ids["person_id"].map(str) + "/" + ids["trip_id"].map(str)
    if ids["trip_id"].duplicated().any():
        warn("Several lines share a trip id. Each stays a trip, with a number added to its id.")
        text = ids["trip_id"].map(str)
        ids["trip_id"] = text + "#" + (text.groupby(text).cumcount() + 1).map(str)
    return ids


def _attributes(
    frame: pd.DataFrame, columns: Columns, rows: Ints, tracks: Tracks, announce: bool
) -> pd.DataFrame:
    """The other columns that have one value for each trip."""
    kept, varying = {}, []
    taken, heads = set(columns.taken.values()), rows[tracks.first]
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position]
        if name in taken or name in (ZONE, *DERIVED) or values.dtype.name == "geometry":
            continue
        name = free_name(name)
        try:
            codes = pd.factorize(values)[0]
        except TypeError:  # lists and the like
            codes = np.arange(len(frame))
        if np.array_equal(codes[rows], np.repeat(codes[heads], tracks.counts)):
            kept[name] = values.iloc[heads].reset_index(drop=True)
        else:
            varying.append(name)
    if UNCUT in kept:
        kept[UNCUT] = kept[UNCUT].map(str).str.lower().isin(["true", "1"])
    if varying and announce:
        note(f"Columns that change within a trip are not carried: {listed(varying)}.")
    return pd.DataFrame(kept, index=range(len(tracks)))
