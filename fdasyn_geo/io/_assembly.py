"""From a frame of points or lines to the trip table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.io._fixes import Fixes, extract_fixes
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import find_column, plain_name, rival_columns
from fdasyn_geo.io.recognition.places import checked_places
from fdasyn_geo.io.recognition.times import offset_in_name, parse_times
from fdasyn_geo.io.recognition.values import ROUNDED, as_text, labels, matches
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Bools, Ints
from fdasyn_geo.trips.table import DERIVED, UNCUT, ZONE, build_table, free_name
from fdasyn_geo.trips.time_zones import parse_zone

_FEWEST_TRIPS = 20  # among fewer, one trip for each person says nothing about the column


def assemble(frame: pd.DataFrame, options: ReadOptions, *, announce: bool = True) -> GeoDataFrame:
    if not len(frame):
        raise FdasynError(
            "There are no trips: the input has no rows. Check the file or the filter."
        )
    frame = _with_index_as_columns(frame)
    fixes = extract_fixes(frame, options)
    ids = _ids(frame, fixes, options)
    codes, identified = _track_codes(ids, fixes)
    stored = _stored_zone(frame)
    if fixes.from_lines and stored is None:
        stored = getattr(frame.dtypes.get("start_time"), "tz", None)
    is_movebank = plain_name(fixes.used.get("x")) == "locationlong"  # always in UTC
    offset = 0 if options.utc_times else offset_in_name(fixes.used["time"], usually_utc=is_movebank)
    seconds, zone = parse_times(fixes.times, codes[fixes.rows], options, stored, offset)
    fixes = replace(fixes, times=fixes.times[:0])  # large, and no longer needed
    xy = checked_places(fixes.xy, fixes.crs)
    if announce:
        note(
            "Columns: " + ", ".join(f"{role} = {name!r}" for role, name in fixes.used.items()) + "."
        )

    usable = _usable(
        {
            "no valid position": np.isnan(xy[:, 0]),
            "no time": np.isnan(seconds),
            "no id": ~identified[fixes.rows],
        }
    )
    if empty := len(frame) - int(np.count_nonzero(np.bincount(fixes.rows))):
        warn(f"Left out {counted(empty, 'line')} with no geometry.")
    order = np.flatnonzero(usable)
    order = order[np.lexsort((seconds[order], codes[fixes.rows[order]]))]
    rows = fixes.rows[order]
    counts = np.unique(codes[rows], return_counts=True)[1]
    require_within("vertices in one trip", counts.max())
    tracks = Tracks(xy[order], seconds[order], offsets_of(counts))
    labels = _unique_ids(ids.iloc[rows[tracks.first]].reset_index(drop=True))
    if "trip" not in fixes.used and not fixes.from_lines:
        labels[UNCUT] = True
    labels = labels.join(
        _attributes(frame, fixes, rows, tracks, announce).drop(
            columns=labels.columns, errors="ignore"
        )
    )
    accuracy = None if fixes.accuracy is None else fixes.accuracy[order]
    crs = fixes.crs
    del frame, fixes, xy, seconds, order, rows  # together as large as the table that comes next
    return build_table(tracks, labels, crs, zone, accuracy)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date_time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    return frame.reset_index(drop=True)


def _stored_zone(frame: pd.DataFrame) -> Any:
    """The zone that `write_trips` stored, or another program, if it is one known zone."""
    try:
        names = frame[ZONE].dropna().unique() if ZONE in frame else []
        return parse_zone(names[0]) if len(names) == 1 else None
    except FdasynError:
        return None


def _ids(frame: pd.DataFrame, fixes: Fixes, options: ReadOptions) -> pd.DataFrame:
    ids = pd.DataFrame(index=frame.index)
    given = {"trip": options.trip_column, "person": options.person_column}
    for role, other in (("trip", "person"), ("person", "trip")):
        free = [c for c in frame if given[role] or plain_name(c) != plain_name(given[other] or "")]
        column = find_column(free, role, given[role])
        if column is not None and (values := labels(frame[column])).notna().any():
            fixes.used[role], ids[f"{role}_id"] = column, values
            if values.dtype.kind == "O" and matches(as_text(values), ROUNDED).any():
                warn(
                    f"Ids in {column!r} were rounded by a spreadsheet, so different "
                    "ones may have merged."
                )
    if "person_id" in ids and options.person_column is None:
        _doubt_person_column(frame, ids, fixes)
    if fixes.from_lines:
        return ids
    _refuse_unknown_id(frame, ids, fixes)
    if ids.columns.empty:
        warn(
            "Found no trip or person column, so all fixes are taken as the log of one device. If "
            f"they are not, set trip_column or person_column to one of {listed(frame.columns)}."
        )
    if len(ids.columns) == 2 and ids["person_id"].hasnans:  # some tables name it once a trip
        people = ids.groupby("trip_id")["person_id"]
        known = people.transform("first").where(people.transform("nunique") == 1)
        ids["person_id"] = ids["person_id"].fillna(known)
    for role, part, layout in (("person", "household", "{1}/{0}"), ("trip", "segment", "{0}/{1}")):
        name, column = f"{role}_id", find_column(frame, part)
        # Surveys number people within households, and GPX exports segments within tracks.
        if (
            name in ids
            and column is not None
            and frame[column].groupby(ids[name]).nunique().max() > 1
        ):
            fixes.used[part] = column
            joined = pd.Series(map(layout.format, ids[name], frame[column]), index=ids.index)
            ids[name] = joined.where(ids[name].notna())
    return ids


def _doubt_person_column(frame: pd.DataFrame, ids: pd.DataFrame, fixes: Fixes) -> None:
    """A column that splits one person into several leaves them unprotected."""
    column, people = fixes.used["person"], ids["person_id"]
    if plain_name(column) == "personid":
        return
    remedy = "Someone with several ids is not protected: set person_column to settle it."
    for rival in rival_columns(frame, column):
        if rival not in fixes.used.values() and people.groupby(frame[rival]).nunique().max() > 1:
            warn(
                f"People were taken from {column!r}, but {rival!r} groups them otherwise. {remedy}"
            )
            return
    trips = len(ids.drop_duplicates()) if "trip_id" in ids else len(ids) * fixes.from_lines
    if trips == people.nunique() >= _FEWEST_TRIPS:
        warn(f"People were taken from {column!r}, which differs for every trip. {remedy}")


def _refuse_unknown_id(frame: pd.DataFrame, ids: pd.DataFrame, fixes: Fixes) -> None:
    """A column `id` that repeats, and that tells apart fixes which would otherwise be merged."""
    for column in frame if "person_id" not in ids else ():
        if plain_name(column) != "id" or column in fixes.used.values():
            continue
        most = frame[column].groupby(ids.get("trip_id", np.zeros(len(frame)))).nunique().max()
        rows = frame.groupby([frame[column], ids.get("trip_id", np.zeros(len(frame)))]).size()
        if most > 1 and rows.mean() >= 2:
            raise FdasynError(
                f"The column {column!r} could name trips or people. Set trip_column or "
                "person_column to it, or remove it."
            )


def _track_codes(ids: pd.DataFrame, fixes: Fixes) -> tuple[Ints, Bools]:
    """A number for the track of each source row, and whether the row says which that is."""
    everyone = np.ones(len(ids), dtype=bool)
    is_segments = "start" in fixes.used and "trip_id" in ids
    if fixes.from_lines and not is_segments:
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
    frame: pd.DataFrame, fixes: Fixes, rows: Ints, tracks: Tracks, announce: bool
) -> pd.DataFrame:
    """The other columns that have one value for each trip."""
    kept, varying = {}, []
    taken, heads = set(fixes.used.values()), rows[tracks.first]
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
