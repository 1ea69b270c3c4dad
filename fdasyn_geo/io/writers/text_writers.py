"""Trips as text in WGS 84: CSV, GPX and kepler.gl."""

import gzip
import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, tzinfo
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.antimeridian import unwrapped
from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.cells.values import defused
from fdasyn_geo.io.formats.xml_tracks import GPX_PERSON, GPX_TAG
from fdasyn_geo.support.files import replacing
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import FilePath, Floats
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import (
    ACCURACY,
    as_datetimes,
    clock_seconds,
    flattened,
    labels_of,
    point_labels,
    tracks_of,
    zone_of,
)

_GPX_LABELS = ((SPLIT_TAG, "cmt", GPX_TAG), ("person_id", "src", GPX_PERSON), ("mode", "type", ""))


def _in_degrees(table: GeoDataFrame) -> Tracks:
    tracks = tracks_of(table)
    return tracks.moved(transform(tracks.xy, table.crs, WGS84))


def _time_unit(seconds: Floats) -> str:
    """The coarsest unit that loses nothing."""
    micros = np.round(seconds * 1e6).astype(np.int64)
    return "us" if np.any(micros % 1_000) else "ms" if np.any(micros % 1_000_000) else "s"


def iso_times(seconds: Floats, zone: tzinfo, unit: str) -> Any:
    clock = clock_seconds(seconds, zone)
    stamps = as_datetimes(clock, UTC).tz_localize(None).to_numpy().astype(f"datetime64[{unit}]")
    text = pc.replace_substring(pa.array(stamps).cast(pa.string()), " ", "T")
    minutes, codes = np.unique(np.round((clock - seconds) / 60).astype(int), return_inverse=True)
    marks = [
        f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" if m else "Z" for m in minutes
    ]
    return pc.binary_join_element_wise(text, pa.array(marks).take(codes), "")


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    text = str(value) if isinstance(value, int | float | np.number) else defused(str(value))
    # Semicolons and tabs too: a spreadsheet may split on them, and start a formula there.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _csv(table: GeoDataFrame) -> Iterator[str]:
    tracks, labels = _in_degrees(table), point_labels(table)
    unit, owners = _time_unit(tracks.seconds), tracks.owners
    texts = [pa.array(map(_cell, labels[name]), pa.string()) for name in labels]
    numbers, names = [*tracks.xy.T], ["trip_id", "time", "lon", "lat"]
    if ACCURACY in table:
        numbers.append(flattened(table[ACCURACY]))
        names.append("accuracy_m")
    yield ",".join(map(_cell, [*names, *labels.columns[1:]])) + "\n"

    def lines(block: slice) -> str:
        trip, *others = (text.take(owners[block]) for text in texts)
        places = (pa.array(values[block]).cast(pa.string()) for values in numbers)
        time = iso_times(tracks.seconds[block], zone_of(table), unit)
        rows = pc.binary_join_element_wise(trip, time, *places, *others, ",")
        return "\n".join(rows.to_pylist()) + "\n"

    tasks = blocks(len(owners), 50_000)
    yield from Runner().in_a_stream("Writing", lines, tasks, len(tasks))


def write_text(chunks: Iterable[str], path: FilePath) -> None:
    """Whole or not at all, and packed if the name ends in .gz."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        is_packed = scratch.suffix.lower() == ".gz"
        # No name and no date in the header, so that one seed gives the same bytes.
        with gzip.GzipFile("", "wb", 4, file, mtime=0) if is_packed else file as target:
            target.writelines(chunk.encode() for chunk in chunks)


def xml_text(value: Any) -> str:
    return escape(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", str(value)))


def _gpx(table: GeoDataFrame) -> Iterator[str]:
    tracks, trips = _in_degrees(table), labels_of(table).to_dict("records")
    times = iso_times(tracks.seconds, UTC, _time_unit(tracks.seconds))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gpx version="1.1" creator="fdasyn-geo" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for trip, (a, b) in zip(trips, pairwise(tracks.offsets), strict=True):
        yield f"<trk><name>{xml_text(trip['trip_id'])}</name>"
        for name, tag, mark in _GPX_LABELS:
            if pd.notna(trip.get(name)):
                yield f"<{tag}>{mark}{xml_text(trip[name])}</{tag}>"
        yield "<trkseg>\n"
        for (lon, lat), time in zip(tracks.xy[a:b].tolist(), times[a:b].to_pylist(), strict=True):
            yield f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}"><time>{time}</time></trkpt>\n'
        yield "</trkseg></trk>\n"
    yield "</gpx>\n"


def kepler(table: GeoDataFrame) -> Iterator[str]:
    tracks, labels = _in_degrees(table), labels_of(table).astype(object)
    xy = unwrapped(tracks.xy, tracks.owners)
    vertices = np.column_stack([xy, np.zeros(len(tracks.xy)), tracks.seconds])
    labels = labels.where(labels.notna() & ~labels.isin([np.inf, -np.inf]), None)
    yield '{"type": "FeatureCollection", "features": [\n'
    for record, (a, b) in zip(labels.to_dict("records"), pairwise(tracks.offsets), strict=True):
        line = {"type": "LineString", "coordinates": vertices[a:b].tolist()}
        feature = {"type": "Feature", "properties": record, "geometry": line}
        yield (",\n" if a else "") + json.dumps(feature, default=str)
    yield "\n]}\n"


WRITERS = {".csv": _csv, ".csv.gz": _csv, ".gpx": _gpx}
