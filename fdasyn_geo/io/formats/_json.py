"""GeoJSON, with kepler.gl trips and OGC Moving Features; JSON Lines; and any other records."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas.array import from_shapely

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.names import columns_for
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.cells.values import are_few
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._encodings import utf8_bytes, with_encoding
from fdasyn_geo.io.formats._nested import BY_COLUMN, by_column, is_feature, tables_within
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Record, Rows, tables_of_records
from fdasyn_geo.io.layout import EVERY_RECORD, Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.support.errors import FdasynError, counted

FEATURES = "features"  # stands for the records of GeoJSON
_DOCUMENTS = (".geojson", ".json")  # files with other endings have a record on each line
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_ESCAPE = re.compile(rb"(?i)\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w|\\ud[89a-f]\w\w")
_DECODER = json.JSONDecoder(strict=False)


def read_json(path: Readable, layout: Layout, faults: Faults, label: Any = None) -> list[Rows]:
    """A table for the features, and one for each list of other records; or the layout's alone."""
    rows, wanted = with_encoding(path, layout), layout.records
    documents = _documents(path, rows.layout, faults)
    inferred = rows.inferred + ("records",) * (wanted is None)
    is_open = wanted is None or (wanted == EVERY_RECORD and not layout.is_complete)
    if wanted == BY_COLUMN or (is_open and len(documents) == 1):
        found: list[list[Record]] = []
        for document in documents:
            with suppress(Exception):  # whatever one line causes is its own
                found += filter(None, [by_column(document, faults, is_stated=not is_open)])
        if found:
            faults.drop("records that are no table", len(documents) - len(found))
            own, inferred = replace(rows.layout, records=BY_COLUMN), rows.inferred
            frames = tables_of_records(list(chain(*found)), faults)
            return [Rows(frame, own, inferred + ("records",) * is_open) for frame in frames]
    items = [item for each in documents for item in (each if isinstance(each, list) else [each])]
    # Whether one record is a feature must not decide whether those within it are read.
    others = list(_without_features(items)) if wanted is None else items
    tables = [] if wanted == FEATURES else list(tables_within(others, layout, faults, label))
    if wanted in (None, FEATURES, EVERY_RECORD):
        tables += [(FEATURES, layer, frozenset()) for layer in _feature_tables(items, faults)]
    return [
        Rows(frame, replace(rows.layout, records=wanted or place), inferred, inherited)
        for place, frame, inherited in tables
    ]


def _documents(path: Readable, layout: Layout, faults: Faults) -> list[Any]:
    """The file's one value, or that of each line."""
    data, ending = utf8_bytes(path, layout, faults), path.suffix.lower()
    # Half of an emoji is no text that a table can hold.
    data = _ESCAPE.sub(lambda found: rb"\ufffd" if len(found[0]) == 6 else found[0], data)
    if ending == ".rec":  # OwnTracks puts a time and a topic before each record
        data = re.sub(rb"(?<![^\r\n])[^{\r\n]+", b"", data)
    try:
        if ending not in _DOCUMENTS and not faults.is_strict:  # lest one line enclose the others
            raise ValueError("no line holds a record; a single document must be named .json")
        return [_parsed(data, faults)]
    except ValueError as error:
        records = _by_line(data, path, faults, error)
        return records if layout.crs is not None else _with_its_head(records, data, path)


def _parsed(data: bytes, faults: Faults) -> Any:
    """The second try copes with what one record may hold: endless nesting, or endless digits."""
    try:
        return _DECODER.decode(data.decode())
    except json.JSONDecodeError:
        raise
    except (RecursionError, ValueError):
        if re.search(rb"[\]}][ \t\0]*+[\r\n][\s\0\x1e]*+[\[{]", re.sub(_STRING, b'""', data)):
            raise ValueError("it has a record on each line") from None
        kept, depth, start, most = [], 0, 0, LIMITS["levels of JSON nesting"]
        for token in re.finditer(_STRING + rb"|[\[\]{}]", data):
            depth += token[0] in b"[{"
            if faults.is_strict:
                require_within("levels of JSON nesting", depth)
            if depth == most + 1 and token[0] in b"[{":
                kept.append(data[start : token.start()] + b"null")
            start = token.end() if depth > most else start
            depth -= token[0] in b"]}"
        shallow = b"".join([*kept, data[start:]]).decode()
        return json.loads(shallow, strict=False, parse_int=_integer)


def _integer(digits: str) -> int | str:
    try:
        return int(digits)
    except ValueError:  # more digits than Python converts
        return digits


def _by_line(data: bytes, path: Readable, faults: Faults, error: ValueError) -> Any:
    """JSON Lines; or, under a guarantee, a damaged document with a record on each line."""
    if isinstance(error, FdasynError):
        raise error
    lines = [kept for line in data.splitlines() if (kept := line.strip(b"\0\x1e \t"))]
    records = []
    for line in lines:
        try:
            records.append(_parsed(line, faults))
        except ValueError:
            if not faults.is_strict:  # it may be one of a list that is damaged elsewhere
                with suppress(ValueError):
                    records.append(_parsed(line.strip(b"\0\x1e \t,[]") or b"null", faults))
    bad = len(lines) - len(records)
    refusal = f"{path.name} is not complete JSON ({error}). Export it again."
    if not any(records):
        raise FdasynError(refusal) from error
    warning = f"Left out {counted(bad, 'line')} of {path.name} that are not complete JSON."
    faults.drop("lines that are not JSON", bad, warning, refusal * (not are_few(bad, len(lines))))
    return records


def _with_its_head(records: list[Any], data: bytes, path: Readable) -> list[Any]:
    """What a damaged collection says before its first feature, from which its CRS is inferred."""
    first = data.partition(b"\n")[0]
    if path.suffix.lower() in _DOCUMENTS and first.count(b"{") > first.count(b"}"):
        with suppress(Exception):
            head = json.loads(data.partition(b'"features"')[0] + b'"features": []}')
            return [head | {FEATURES: records}]
    return records


def _listed_in(item: Any) -> list[Any]:
    """The members of a collection of features, and none for anything else."""
    listed = item.get(FEATURES) if isinstance(item, dict) else None
    return listed if isinstance(listed, list) else []


def _without_features(items: list[Any]) -> Iterator[Any]:
    for item in items:
        listed = _listed_in(item)
        rest = [each for each in listed if not is_feature(each)]
        if not is_feature(item) and (rest or not listed):
            yield item | {FEATURES: rest} if listed else item


def _feature_tables(items: list[Any], faults: Faults) -> Iterator[pd.DataFrame]:
    """Those of the features at the top, and those of each collection, in its own CRS."""
    for collection in ({FEATURES: items}, *filter(_listed_in, items)):
        if features := list(filter(is_feature, collection[FEATURES])):
            try:
                crs = parse_crs(_stated_crs(collection) or WGS84)
            except Exception:
                if faults.is_strict:
                    raise
                faults.drop("collections of features with an unknown CRS", 1)
            else:
                yield from _layers(features, crs, faults)


def _stated_crs(holder: Record) -> Any:
    """A link is never followed: its last parts name the system."""
    crs = holder.get("crs")
    properties = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
    if (stated := properties.get("name") or properties.get("href")) is None:
        return None
    code = re.search(r"(?i)epsg\D+(?:[\d.]+[/:])?(\d{4,6})", stated := str(stated))
    return WGS84 if "CRS84" in stated else f"EPSG:{code[1]}" if code else stated


def _layers(features: list[Record], crs: Any, faults: Faults) -> Iterator[pd.DataFrame]:
    records, shapes, bad = [], [], []
    for feature in features:
        try:
            record = {**(feature.get("properties") or {})}
            geometry = feature.get("temporalGeometry") or feature.get("geometry", feature)
            shape = _shape(geometry, record) if geometry and geometry["type"] != "Feature" else None
            if shape is not None and not isinstance(shape, tuple) and "id" in feature:
                is_a_trip = columns_for(record, "times") and not columns_for(record, "trip")
                record |= {"trip_id": feature["id"]} if is_a_trip else {}
            if "crs" in feature or "crs" in (geometry or ()):
                code = str(_stated_crs(feature) or _stated_crs(geometry)).removeprefix("EPSG:")
                shape = shapely.Point(shape) if isinstance(shape, tuple) else shape
                shape = shapely.set_srid(shape, int(code)) if code.isdigit() else shape
        except Exception as error:  # whatever one feature causes is its own
            bad.append(f"{type(error).__name__}: {error}")
        else:
            records.append(record)
            shapes.append(shape)
    refusal = f"A feature is not GeoJSON ({next(iter(bad), '')}). Export the file again."
    faults.drop("features that are malformed", len(bad), error=refusal)
    found = np.fromiter(shapes, object, len(shapes))
    if (are_points := np.array([isinstance(shape, tuple) for shape in shapes], bool)).any():
        found[are_points] = shapely.points(found[are_points].tolist())  # in one call, for speed
    for frame in tables_of_records(records, faults):
        frame["geometry"] = from_shapely(found[frame.index], crs=crs)
        yield frame


def _shape(geometry: Record, record: Record) -> Any:
    """The geometry, or a tuple for a point. Times that it holds move into `record`."""
    kind, column = geometry["type"], None
    if kind == "Point":
        xy = geometry["coordinates"]
        return (float(xy[0]), float(xy[1])) if xy else None
    if kind in ("MovingPoint", "MovingGeometryCollection"):
        prisms, column = geometry.get("prisms", [geometry]), "timestamps"
        points = [point for prism in prisms for point in prism["coordinates"]]
        record[column] = [time for prism in prisms for time in prism["datetimes"]]
    elif kind in ("LineString", "MultiLineString"):
        parts = geometry["coordinates"] if kind == "MultiLineString" else [geometry["coordinates"]]
        points = [point for part in parts for point in part]
        if "times" in (record.get("coordinateProperties") or {}):
            record["times"] = record.pop("coordinateProperties")["times"]
        column = next(iter(columns_for(record, "times")), None)
        if column is None and points and all(len(point) == 4 for point in points):
            record[column := "times"] = [point[3] for point in points]
        elif column and kind == "MultiLineString" and isinstance(record[column][0], list):
            record[column] = [time for part in record[column] for time in part]
    else:
        return shapely.geometry.shape(geometry)
    if len(points) == 1:  # a line needs two vertices
        points = points * 2
        record |= {column: record[column] * 2} if isinstance(record.get(column), list) else {}
    return shapely.LineString([point[:2] for point in points])
