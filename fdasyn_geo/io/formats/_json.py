"""GeoJSON, with kepler.gl trips and OGC Moving Features; JSON Lines; and any other records."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.names import columns_for
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.cells.values import are_few
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._encodings import utf8_bytes, with_encoding
from fdasyn_geo.io.formats._nested import tables_within
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Record, Rows, narrow_blocks
from fdasyn_geo.io.layout import EVERY_RECORD, Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.support.errors import FdasynError, counted

FEATURES = "features"  # stands for the records of GeoJSON
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_ESCAPE = re.compile(rb"(?i)\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w|\\ud[89a-f]\w\w")
_MISFIT = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)


def read_json(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    """A table for the features, and one for each list of other records; or the layout's alone."""
    rows = with_encoding(path, layout)
    # Half of an emoji is no text that a table can hold.
    data = utf8_bytes(path, rows.layout, faults)
    data = _ESCAPE.sub(lambda found: rb"\ufffd" if len(found[0]) == 6 else found[0], data)
    if path.suffix.lower() == ".rec":  # OwnTracks puts a time and a topic before each record
        data = re.sub(rb"(?m)^[^{\n]*", b"", data)
    try:
        document = _parsed(data, faults)
    except ValueError as error:
        document = _by_line(data, path, faults, error)
        if layout.crs is None:
            document = _with_its_head(document, data, path)
    listed = document.get(FEATURES) if isinstance(document, dict) else document
    is_listed = isinstance(listed, list)
    items: Any = listed if is_listed else [document]
    may_be_features = layout.records in (None, FEATURES, EVERY_RECORD)
    holder = document if isinstance(document, dict) and is_listed else {}
    collections = [holder | {FEATURES: items}, *filter(_is_collection, items)] * may_be_features
    features = [(each, list(filter(_is_feature, each[FEATURES]))) for each in collections]
    if features := [(each, own) for each, own in features if own]:
        rest = [item for item in items if not (_is_feature(item) or _is_collection(item))]
        has_more = is_listed and isinstance(document, dict) and (rest or not faults.is_strict)
        document = document | {FEATURES: rest} if has_more else rest
    tables = list(tables_within(document, layout, faults))
    for each, own in features:
        try:
            layers = list(_layers(own, _stated_crs(each), faults))
        except (FdasynError, *_MISFIT):
            if faults.is_strict or each is collections[0]:
                raise
            faults.drop("collections of features that cannot be read", 1)
            continue
        tables += [(FEATURES, frame, frozenset()) for frame in layers]
    inferred = rows.inferred + ("records",) * (layout.records is None)
    return [
        Rows(frame, replace(rows.layout, records=layout.records or place), inferred, inherited)
        for place, frame, inherited in tables
    ]


def _parsed(data: bytes, faults: Faults) -> Any:
    """The second try copes with what one record may hold: endless nesting, or endless digits."""
    try:
        return json.loads(data, strict=False)
    except json.JSONDecodeError:
        raise
    except (RecursionError, ValueError):
        if re.search(rb"\}[ \t\r]*\n\s*\{", data):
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
        shallow = b"".join([*kept, data[start:]])
        return json.loads(shallow, strict=False, parse_int=lambda n: int(n) if len(n) < 99 else n)


def _by_line(data: bytes, path: Readable, faults: Faults, error: ValueError) -> Any:
    """JSON Lines; or, under a guarantee, a damaged document with a record on each line."""
    if isinstance(error, FdasynError):
        raise error
    spare = b"\0\x1e \t" + b",[]" * (not faults.is_strict)
    lines, records = [kept for line in data.splitlines() if (kept := line.strip(spare))], []
    for line in lines:
        with suppress(ValueError):
            records.append(_parsed(line, faults))
    bad = len(lines) - len(records)
    refusal = f"{path.name} is not complete JSON ({error}). Export it again."
    if not records:
        raise FdasynError(refusal) from error
    warning = f"Left out {counted(bad, 'line')} of {path.name} that are not complete JSON."
    faults.drop("lines that are not JSON", bad, warning, refusal * (not are_few(bad, len(lines))))
    return records


def _with_its_head(records: list[Any], data: bytes, path: Readable) -> Any:
    """What a damaged collection says before its first feature, from which its CRS is inferred."""
    first = data.partition(b"\n")[0]
    if path.suffix.lower() in (".geojson", ".json") and first.count(b"{") > first.count(b"}"):
        with suppress(*_MISFIT):
            head = json.loads(data.partition(b'"features"')[0] + b'"features": []}')
            return head | {FEATURES: records}
    return records


def _is_feature(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    geometry, kind = item.get("geometry"), item.get("type")
    is_named = kind in ("Feature", "MovingPoint", "MovingGeometryCollection")
    return is_named or "temporalGeometry" in item or (type(geometry) is dict and "type" in geometry)


def _is_collection(item: Any) -> bool:
    is_named = isinstance(item, dict) and item.get("type") == "FeatureCollection"
    return is_named and isinstance(item.get(FEATURES), list)


def _stated_crs(holder: Record) -> Any:
    """A link is never followed: its last parts name the system."""
    crs = holder.get("crs")
    properties = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
    if (stated := properties.get("name") or properties.get("href")) is None:
        return None
    code = re.search(r"(?i)epsg\D+(?:[\d.]+[/:])?(\d{4,6})", stated := str(stated))
    return WGS84 if "CRS84" in stated else f"EPSG:{code[1]}" if code else stated


def _layers(features: list[Record], crs: Any, faults: Faults) -> Iterator[GeoDataFrame]:
    records, shapes, bad = [], [], []
    for feature in features:
        try:
            record = dict(feature.get("properties") or {})
            geometry = feature.get("temporalGeometry") or feature.get("geometry", feature)
            shape = _shape(geometry, record) if geometry and geometry["type"] != "Feature" else None
            if shape is not None and not isinstance(shape, tuple) and "id" in feature:
                is_a_trip = columns_for(record, "times") and not columns_for(record, "trip")
                record |= {"trip_id": feature["id"]} if is_a_trip else {}
            if "crs" in feature or "crs" in (geometry or ()):
                code = str(_stated_crs(feature) or _stated_crs(geometry)).removeprefix("EPSG:")
                shape = shapely.Point(shape) if isinstance(shape, tuple) else shape
                shape = shapely.set_srid(shape, int(code)) if code.isdigit() else shape
        except (*_MISFIT, shapely.errors.ShapelyError) as error:
            bad.append(f"{type(error).__name__}: {error}")
        else:
            records.append(record)
            shapes.append(shape)
    refusal = f"A feature is not GeoJSON ({next(iter(bad), '')}). Export the file again."
    faults.drop("features that are malformed", len(bad), error=refusal)
    found = np.fromiter(shapes, object, len(shapes))
    if (are_points := np.array([isinstance(shape, tuple) for shape in shapes], bool)).any():
        found[are_points] = shapely.points(found[are_points].tolist())  # in one call, for speed
    for block in narrow_blocks(records, faults):
        frame = pd.DataFrame(records[block], dtype=object).drop(columns="geometry", errors="ignore")
        yield GeoDataFrame(frame, geometry=found[block], crs=parse_crs(crs or WGS84))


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
