"""One trip table from stacks of files that differ in format or in their columns."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import transform
from fdasyn_geo.io._assembly import Prepared, assemble, prepare, unique_ids
from fdasyn_geo.io._file_people import with_people_from_names
from fdasyn_geo.io._fixes import Fixes
from fdasyn_geo.io._gathering import Stack
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import Columns
from fdasyn_geo.io.recognition.values import labels
from fdasyn_geo.support.errors import warn
from fdasyn_geo.trips.table import ACCURACY, UNCUT, zone_of


def merged(stacks: list[Stack], options: ReadOptions, *, announce: bool) -> GeoDataFrame:
    """It empties `stacks`, so that their memory is freed on the way."""
    parts: list[Prepared] = []
    recordings = [stack.are_recordings for stack in stacks]
    while stacks:
        stack = stacks.pop(0)
        # The largest decides, so that a small one cannot take another column.
        person = parts[0].columns.person if parts else None
        own = replace(options, person_column=person) if person in stack.frame else options
        parts.append(prepare(stack.frame, own, announce=announce))
        del stack
    if not any("person_id" in part.ids for part in parts):
        parts = with_people_from_names(parts, recordings)
    elif not all("person_id" in part.ids for part in parts):
        warn("Some files do not say whose their trips are. These count as one person together.")
    kinds: dict[object, list[Prepared]] = {}
    for number, part in enumerate(parts):
        kind = number if part.columns.are_lines else f"trip ids: {'trip_id' in part.ids}"
        kinds.setdefault(kind, []).append(part)
    del parts, part
    tables = [assemble(_joined(kinds.pop(kind)), announce=announce) for kind in list(kinds)]
    return tables[0] if len(tables) == 1 else _stacked(tables)


def _joined(parts: list[Prepared]) -> Prepared:
    """Points of several layouts as one table, so that a trip may run on from file to file."""
    if len(parts) == 1:
        return parts[0]
    crs, sizes = parts[0].fixes.crs, [len(part.frame) for part in parts]
    rows = [
        part.fixes.rows + before
        for part, before in zip(parts, np.cumsum([0, *sizes]), strict=False)
    ]
    accuracy = [
        np.full(len(part.seconds), np.nan) if part.fixes.accuracy is None else part.fixes.accuracy
        for part in parts
    ]
    fixes = Fixes(
        np.concatenate(rows),
        np.vstack([transform(part.fixes.xy, part.fixes.crs, crs) for part in parts]),
        pd.Series([]),
        np.concatenate(accuracy) if any(p.fixes.accuracy is not None for p in parts) else None,
        crs,
    )
    others = [
        pd.DataFrame(part.frame.select_dtypes(exclude="geometry")).drop(
            columns=list(part.columns.taken.values()), errors="ignore"
        )
        for part in parts
    ]
    ids = _in_one_type([part.ids for part in parts]).apply(labels)
    columns = Columns(trip="trip_id" if "trip_id" in ids else None)
    seconds = np.concatenate([part.seconds for part in parts])
    return Prepared(
        _in_one_type(others), columns, ids, fixes, seconds, _zone([p.zone for p in parts])
    )


def _in_one_type(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Stacked. Where one file has 7 and another "7", both become text."""
    frames = [frame.loc[:, ~frame.columns.duplicated()] for frame in frames]
    types = pd.concat([frame.dtypes.astype(str) for frame in frames]).groupby(level=0).nunique()
    mixed = set(types.index[types > 1])
    frames = [frame.astype(dict.fromkeys(mixed & set(frame), "string")) for frame in frames]
    return pd.concat(frames, ignore_index=True)


def _zone(zones: list[tzinfo]) -> tzinfo:
    """A named zone says more than an offset, and an offset more than UTC."""
    return max(zones, key=lambda zone: (zone.utcoffset(None) is None, bool(zone.utcoffset(None))))


def _stacked(tables: list[GeoDataFrame]) -> GeoDataFrame:
    zone, crs = _zone(list(map(zone_of, tables))), tables[0].crs
    frames = []
    for table in tables:
        times = {name: table[name].dt.tz_convert(zone) for name in ("start_time", "end_time")}
        frames.append(pd.DataFrame(table.to_crs(crs).assign(**times)))
        if any(ACCURACY in other for other in tables) and ACCURACY not in table:
            frames[-1][ACCURACY] = [[np.nan] * len(times) for times in table["timestamps"]]
    whole = _in_one_type(frames)
    if UNCUT in whole:
        whole[UNCUT] = whole[UNCUT].eq(True).fillna(False).astype(bool)
    ids = unique_ids(whole[[name for name in ("trip_id", "person_id") if name in whole]].copy())
    return GeoDataFrame(whole.assign(**ids), geometry="geometry", crs=crs)
