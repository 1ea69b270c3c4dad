"""From a source to the trip table, with each person read alone."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._fixes import fixes_of, tracks_in, zones_in
from fdasyn_geo.io.alone._people import people_in, person_column
from fdasyn_geo.io.alone._plan import Plan, planned, require_columns
from fdasyn_geo.io.formats.row_by_row import tables_of
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.clock_changes import localized_where_possible
from fdasyn_geo.io.recognition.people import vehicle_doubt
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.recognition.times import offset_in_name
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.spelling import spelled_label
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import UNCUT, build_table, plain_name
from fdasyn_geo.trips.time_zones import LATEST_S, parse_zone

_IN_UTC = "Times that name no zone are in UTC."


@dataclass(frozen=True)
class Reading:
    """Only the trips go on. The rest tells of single people, and is confidential."""

    trips: GeoDataFrame
    guesses: dict[str, Any]  # by the option that would state each
    assumptions: list[str]  # those that no option states
    faults: Counter[str]  # what was dropped


def read_alone(source: TripSource, options: ReadOptions, label: Any = None) -> Reading:
    """Of the other columns, only `label` and the tag of a split are carried."""
    loaded = tables_of(source, options)
    parts, faults = loaded.tables, loaded.faults
    named = ("trip", "time", "date", "x", "y", "accuracy")
    require_columns(parts, [label, *(getattr(options, f"{role}_column") for role in named)])
    guesses = {"encoding": "utf-8"} if loaded.is_text and options.encoding is None else {}
    if not options.person_column:
        guesses["person_column"] = person_column(parts)
        options = replace(options, person_column=guesses["person_column"])
    people = people_in(parts, options.person_column)
    plan = planned(parts, people, options)
    guesses |= plan.guesses
    note("Taken for granted: " + ", ".join(f"{k} = {v!r}" for k, v in guesses.items()) + ".")

    assumptions = []
    names = [name for part in parts for name in part]
    for doubt in (vehicle_doubt(options.person_column, names, any_device=True), _twins(people)):
        if doubt is not None:
            warn(doubt)
            assumptions.append(doubt)
    rows, fixes = _rows_and_fixes(parts, people, plan, label)
    del parts, people, loaded
    if not len(fixes := _usable(rows, fixes, plan, faults, assumptions)):
        raise FdasynError(
            f"No fix is usable: {tally(faults)}. Check the columns, the crs and the form of times."
        )
    trips = _trips(rows, fixes, plan, label, faults)
    if faults := +faults:
        warn(f"Left out: {tally(faults)}.")
    return Reading(trips, guesses, assumptions, faults)


def tally(faults: Counter[str]) -> str:
    return "; ".join(f"{count:,} {what}" for what, count in faults.items() if count)


def _twins(people: list[pd.Series]) -> str | None:
    ids = pd.concat([each.drop_duplicates() for each in people]).dropna().drop_duplicates()
    plain = ids.str.replace(r"\.0$", "", regex=True).map(plain_name)
    if not (twins := int(plain.duplicated().sum())):
        return None
    return (
        f"Ids are taken as written, and {twins:,} differ from another only in case, spaces or "
        "marks. If such ids are one person, make them alike: that person is protected less."
    )


def _rows_and_fixes(
    parts: list[pd.DataFrame], people: list[pd.Series], plan: Plan, label: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each row says of its track; and the fixes, in the order of the files."""
    rows, fixes, before = [], [], 0
    for part, ids in zip(parts, people, strict=True):
        own = fixes_of(part, plan)
        is_line = np.bincount(own["row"], own.pop("is_line"), len(part)) > 0
        names, is_log = tracks_in(part, is_line, plan)
        carried = {"label": label, "tag": SPLIT_TAG}
        texts = {key: _labels(_cells.column(part, name)) for key, name in carried.items()}
        texts |= {"person": ids, "track": names, "zone": zones_in(part)}
        rows.append(pd.DataFrame({k: v.array for k, v in texts.items()}).assign(is_log=is_log))
        fixes.append(own.assign(place=part.index[own["row"]], row=own["row"] + before))
        before += len(part)
    whole = pd.concat(fixes, ignore_index=True).sort_values("place", kind="stable")
    return pd.concat(rows, ignore_index=True), whole.drop(columns="place")


def _labels(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(_cells.written(cells).fillna("").str.strip(' "'))
    return pd.Series(list(map(spelled_label, distinct)), dtype=_cells.TEXT).take(codes)


def _usable(
    rows: pd.DataFrame,
    fixes: pd.DataFrame,
    plan: Plan,
    faults: Counter[str],
    assumptions: list[str],
) -> pd.DataFrame:
    """With a number for the `track` and the UTC `seconds` of each, in that order."""
    keys = rows[["person", "track", "is_log"]]
    tracks = keys.groupby(list(keys), sort=True).ngroup().fillna(-1).to_numpy(np.int64)
    fixes = fixes.assign(track=tracks[fixes["row"]])
    for fault, is_bad in {
        "no person or trip id": fixes["track"] < 0,
        "no valid position": fixes["x"].isna(),
        "no valid time": ~(fixes["clock"].abs() < LATEST_S),
    }.items():
        faults[f"fixes with {fault}"] += int(is_bad[fixes.index].sum())
        fixes = fixes[~is_bad[fixes.index]]
    seconds = _in_utc(fixes, rows["zone"].take(fixes["row"]), plan, assumptions)
    is_known = np.abs(seconds) < LATEST_S
    faults["fixes at a local time that is in doubt"] += int(np.sum(~is_known))
    fixes = fixes.assign(seconds=np.round(seconds * 1e6) / 1e6)[is_known]
    return fixes.iloc[np.lexsort((fixes["seconds"], fixes["track"]))]


def _in_utc(fixes: pd.DataFrame, zones: pd.Series, plan: Plan, assumptions: list[str]) -> Floats:
    """A clock with no offset is in everyone's zone; if there is none, in its row's, or UTC."""
    options, clock = plan.options, fixes["clock"].to_numpy()
    is_movebank = plain_name(plan.columns.x) == "locationlong"
    named = 0 if options.utc_times else offset_in_name(plan.columns.time, usually_utc=is_movebank)
    seconds = np.array(clock - fixes["offset"].fillna(np.nan if named is None else named))
    naive = np.flatnonzero(np.isnan(seconds))
    names = zones.iloc[naive].mask(np.full(len(naive), options.timezone is not None)).fillna("")
    tracks: Ints = fixes["track"].to_numpy()
    for name, found in names.groupby(names.array).indices.items():
        own = naive[found]
        try:
            zone = parse_zone(name or options.timezone or "")
        except FdasynError:
            zone = UTC
            if _IN_UTC not in assumptions:
                assumptions.append(_IN_UTC)
                warn("Times with no known zone were read as UTC. Set timezone if they are local.")
        seconds[own] = localized_where_possible(clock[own], zone, tracks[own])
    return seconds


def _trips(
    rows: pd.DataFrame, fixes: pd.DataFrame, plan: Plan, label: Any, faults: Counter[str]
) -> GeoDataFrame:
    """A trip with two labels is faulty. A log is cut where its label changes."""
    sources, tracks = fixes["row"].to_numpy(), fixes["track"].to_numpy()
    is_first = np.diff(tracks, prepend=-1) != 0
    labels, is_log = rows["label"].take(sources), rows["is_log"].to_numpy()[sources]
    usual = labels.mask(labels == "").groupby(tracks).transform("first").fillna("")
    labels = labels.mask((labels == "") & ~is_log, usual.array)  # a blank is no second label
    changes = np.diff(pd.factorize(labels)[0], prepend=-1) != 0
    is_faulty = np.isin(tracks, tracks[changes & ~is_first & ~is_log])
    faults[f"trips with several values of {label!r}"] += int(np.sum(is_faulty & is_first))
    if is_faulty.all():
        raise FdasynError(f"{listed([label])} changes within every trip. Use one such as the mode.")
    fixes, firsts = fixes[~is_faulty], np.flatnonzero((is_first | changes)[~is_faulty])
    heads = rows.iloc[fixes["row"].to_numpy()[firsts]]
    columns = {"trip_id": np.arange(1, len(heads) + 1), "person_id": heads["person"].array}
    if label is not None:
        columns.setdefault(label, labels[~is_faulty].iloc[firsts].replace("", None).array)
    if heads["tag"].ne("").any():
        columns[SPLIT_TAG] = heads["tag"].replace("", None).array
    if heads["is_log"].any():
        columns[UNCUT] = heads["is_log"].to_numpy()
    offsets = offsets_of(np.diff(firsts, append=len(fixes)))
    lines = Tracks(fixes[["x", "y"]].to_numpy().copy(), fixes["seconds"].to_numpy(), offsets)
    accuracy = fixes["accuracy"].to_numpy() if fixes["accuracy"].notna().any() else None
    zone, crs = parse_zone(plan.options.timezone or UTC), parse_crs(plan.options.crs)
    return build_table(lines, pd.DataFrame(columns), crs, zone, accuracy)
