"""Assemble fixes into the trip table."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.io._fixes import Fixes, convert
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.cells import plain_table, without_flagged
from fdasyn_geo.io.recognition.columns import Columns, recognise
from fdasyn_geo.io.recognition.geometry import geometry_of, without_waypoints
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.people import MOST_ROWS, Movement
from fdasyn_geo.io.recognition.places import checked_places
from fdasyn_geo.io.recognition.times import offset_in_name, parse_times, zone_names
from fdasyn_geo.io.recognition.values import ROUNDED, as_text, labels, matches
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, silently, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.table import DERIVED, UNCUT, ZONE, build_table, free_name, plain_name
from fdasyn_geo.trips.time_zones import parse_zone

_SHORTEST_NAME = 3  # shorter codes may well use both cases


@dataclass(frozen=True)
class Prepared:
    """A table whose columns are recognised, and whose places and times are numbers."""

    frame: pd.DataFrame
    columns: Columns
    ids: pd.DataFrame
    fixes: Fixes
    seconds: Floats
    zone: tzinfo


def prepare(frame: pd.DataFrame, options: ReadOptions, *, announce: bool) -> Prepared:
    frame = without_waypoints(without_flagged(plain_table(frame)))
    if not len(frame):
        raise FdasynError(
            "There are no trips: the input has no rows. Check the file or the filter."
        )
    geometry, parsed_from = geometry_of(frame, options)
    columns = recognise(frame, geometry, parsed_from, options)
    fixes, ids = convert(frame, geometry, columns, options), _ids(frame, columns)
    codes = _track_codes(ids, columns)[0][fixes.rows]
    seconds, zone = _seconds_and_zone(frame, fixes, codes, columns, options)
    fixes = replace(fixes, xy=checked_places(fixes.xy, fixes.crs), times=pd.Series([]))
    if not columns.are_lines and options.person_column is None:
        movement = Movement(frame.head(MOST_ROWS), fixes.xy[:MOST_ROWS], seconds[:MOST_ROWS])
        columns = _judged_by_movement(columns, ids.head(MOST_ROWS), movement)
        ids = ids if len(ids.columns) else _ids(frame, columns)
    release_unused_memory()
    if announce:
        note(f"Columns: {columns}.")
    frame = (
        frame.drop(columns=[columns.x, columns.y, columns.time], errors="ignore")
        if not columns.are_lines
        else frame
    )
    return Prepared(frame, columns, ids, fixes, seconds, zone)


def _judged_by_movement(columns: Columns, ids: pd.DataFrame, movement: Movement) -> Columns:
    if len(ids.columns) == 2 and movement.mixes_people(ids["person_id"], ids["trip_id"]):
        warn(
            f"People were taken from {columns.person!r}, but many of them would be on two trips at "
            "once. If it names a kind or a group, set person_column."
        )
    if len(ids.columns):
        return columns
    others = [name for name in movement.frame if name not in (*columns.taken.values(), "file_name")]
    if (person := movement.movers(others)) is not None:
        warn(
            f"People were taken from {person!r}, since it tells apart those who move at the same "
            "time. If it names trips, set trip_column to it."
        )
    return replace(columns, person=person)


def assemble(prepared: Prepared, *, announce: bool) -> GeoDataFrame:
    frame, columns, fixes = prepared.frame, prepared.columns, prepared.fixes
    ids, xy, seconds = _with_one_spelling(prepared.ids), fixes.xy, prepared.seconds
    codes, identified = _track_codes(ids, columns)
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
    ids = ids.iloc[rows[offsets_of(counts)[:-1]]].reset_index(drop=True)
    tracks = Tracks(xy[order], seconds[order], offsets_of(counts))
    accuracy = None if fixes.accuracy is None else fixes.accuracy[order]
    del order, codes

    table = unique_ids(ids)
    if columns.trip is None and not columns.are_lines:
        table[UNCUT] = True
    attributes = _attributes(frame, columns, rows, tracks, announce)
    table = table.join(attributes.drop(columns=table.columns, errors="ignore"))
    crs, zone = fixes.crs, prepared.zone
    del prepared, frame, fixes, xy, seconds, rows, faults  # as large as the table that comes next
    release_unused_memory()
    return build_table(tracks, table, crs, zone, accuracy)


def _seconds_and_zone(
    frame: pd.DataFrame, fixes: Fixes, tracks: Ints, columns: Columns, options: ReadOptions
) -> tuple[Floats, tzinfo]:
    zones = _zones(frame)
    stored = None if zones is None or zones.nunique() > 1 else parse_zone(zones.cat.categories[0])
    if columns.are_lines and stored is None:
        stored = getattr(frame.dtypes.get("start_time"), "tz", None)
    is_movebank = plain_name(columns.x) == "locationlong"  # always in UTC
    offset = 0 if options.utc_times else offset_in_name(columns.time, usually_utc=is_movebank)
    zones = None if zones is None else zones.iloc[fixes.rows].reset_index(drop=True)
    return parse_times(fixes.times, tracks, options, stored, offset, zones)


def _zones(frame: pd.DataFrame) -> pd.Series | None:
    """The zone or the offset of each row, if a column holds nothing else."""
    if (column := find_column(frame, "zone")) is None:
        return None
    names = zone_names(as_text(frame[column]), column).to_pandas().astype("category")
    try:
        return names if [parse_zone(name) for name in names.cat.categories] else None
    except FdasynError:
        return None


def _with_one_spelling(ids: pd.DataFrame) -> pd.DataFrame:
    """Anna and anna are one person. Taking them for two would leave her less protected."""
    if "person_id" not in ids or ids["person_id"].dtype.kind in "iuf":
        return ids
    names = pd.Series(
        sorted(name for name in ids["person_id"].dropna().unique() if isinstance(name, str))
    )
    names = names[names.map(len) >= _SHORTEST_NAME]
    firsts = names.groupby(names.map(str.casefold)).transform("first")
    if not (others := dict(zip(names[names != firsts], firsts[names != firsts], strict=True))):
        return ids
    warn(
        f"Person ids that differ only in upper and lower case, such as {listed(others, 3)}, were "
        "taken as one person each."
    )
    return ids.assign(person_id=ids["person_id"].astype(object).replace(others))


def _ids(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """`trip_id` and `person_id` for each row, where there are columns for them."""
    ids = pd.DataFrame(index=frame.index)
    for name, column in (("trip_id", columns.trip), ("person_id", columns.person)):
        if column is not None:
            ids[name] = labels(frame[column])
            if (
                ids[name].dtype.kind == "O"
                and matches(as_text(ids[name].drop_duplicates()), ROUNDED).any()
            ):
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


def has_plain_ids(table: pd.DataFrame) -> bool:
    """Whether reading would leave a trip table's ids as they are."""
    ids = pd.DataFrame(table[[name for name in ("trip_id", "person_id") if name in table]])
    with silently():
        spelled = _with_one_spelling(ids)
    return spelled is ids and all(
        column.dtype != "category" and not column.hasnans and labels(column).equals(column)
        for _, column in ids.items()
    )


def release_unused_memory() -> None:
    """Or Arrow keeps the file's size, many times over."""
    pyarrow.default_memory_pool().release_unused()


def unique_ids(ids: pd.DataFrame) -> pd.DataFrame:
    if "trip_id" not in ids:
        ids.insert(0, "trip_id", np.arange(1, len(ids) + 1))
    for column in ids:
        ids[column] = labels(
            ids[column].astype(object) if ids[column].dtype == "category" else ids[column]
        )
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
    if WEIGHT in kept and kept[WEIGHT].dtype.kind == "O":  # as from a CSV
        with suppress(ValueError, TypeError):
            kept[WEIGHT] = kept[WEIGHT].astype(float)
    if varying and announce:
        note(f"Columns that change within a trip are not carried: {listed(varying)}.")
    return pd.DataFrame(kept, index=range(len(tracks)))
