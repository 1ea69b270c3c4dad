"""GeoJSON, with kepler.gl trips and OGC Moving Features; JSON Lines; and any other records."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.formats._encodings import utf8_bytes
from fdasyn_geo.io.formats._nested import fixes_within
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.recognition.values import are_few
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted, warn

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def read_json(path: Readable, options: ReadOptions) -> pd.DataFrame:
    data = utf8_bytes(path, options.encoding)
    if path.suffix.lower() == ".rec":  # OwnTracks puts a time and a topic before each record
        data = re.sub(rb"(?m)^[^{\n]*", b"", data)
    brackets = re.sub(rb'"(?:[^"\\]++|\\.)*+"?', b"", data).translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    require_within(
        "levels of JSON nesting", np.cumsum(2 * opens.astype(np.int8) - 1).max(initial=0)
    )
    try:
        document = _parsed(data, path)
    except ValueError as error:
        raise FdasynError(
            f"{path.name} is not complete JSON ({error}). Export it again."
        ) from error
    try:
        return _frame(document, options)
    except NotGpsError as error:
        raise NotGpsError(f"{path.name} is not GeoJSON, and {error}.") from error
    except FdasynError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise FdasynError(
            f"{path.name} is not GeoJSON, Moving Features JSON or a list of records "
            f"({type(error).__name__}: {error}). Export it as GeoJSON."
        ) from error


def _parsed(data: bytes, path: Readable) -> Any:
    """One document, or a list of those on each line."""
    try:
        return json.loads(data)
    except ValueError:
        lines = [line for line in data.splitlines() if line.strip(b"\0\x1e \t")]
        records = []
        for line in lines:
            with suppress(ValueError):
                records.append(json.loads(line.strip(b"\0\x1e")))
        bad = len(lines) - len(records)
        if not records or (bad and not are_few(bad, len(lines))):
            raise
        if bad:
            warn(f"Left out {counted(bad, 'line')} of {path.name} that are not complete JSON.")
        return records


def _features(document: Any) -> list[Any] | None:
    """Those of GeoJSON or of Moving Features, if it is either."""
    if isinstance(document, dict) and "geometryType" in document:  # Esri's own
        return None
    items = document if isinstance(document, list) else document.get("features", [document])
    first = items[0] if items else {"type": "Feature"}
    if not isinstance(first, dict):
        return None
    if str(first.get("type")).startswith("Moving"):
        return [{"temporalGeometry": item} for item in items]
    is_feature = first.get("type") == "Feature" or "temporalGeometry" in first
    return items if is_feature or "type" in (first.get("geometry") or {}) else None


def stated_crs(holders: list[Any]) -> Any:
    """A link is never followed: its last parts name the system."""
    crs = next(
        (each["crs"] for each in holders if isinstance(each, dict) and each.get("crs")), None
    )
    properties = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
    stated = properties.get("name") or properties.get("href")
    if stated is None or "CRS84" in stated:
        return WGS84
    code = re.search(r"(?i)epsg\D+(?:[\d.]+[/:])?(\d{4,6})", stated)
    return parse_crs(f"EPSG:{code[1]}" if code else stated)


def _frame(document: Any, options: ReadOptions) -> pd.DataFrame:
    if (features := _features(document)) is None:
        return fixes_within(document, options)
    records, shapes = [], []
    for feature in features:
        record = dict(feature.get("properties") or {})
        shapes.append(feature_shape(feature, record))
        records.append(record)
    frame = pd.DataFrame(records, dtype=object).drop(columns="geometry", errors="ignore")
    if find_column(frame, "times") is not None and find_column(frame, "trip") is None:
        frame["trip_id"] = [feature.get("id", n) for n, feature in enumerate(features, 1)]
    if shapes and all(isinstance(shape, tuple) for shape in shapes):
        geometry = shapely.points(np.array(shapes, dtype=float))  # the common case, in one call
    else:
        geometry = [shapely.Point(shape) if isinstance(shape, tuple) else shape for shape in shapes]
    holders = [document, *features[:1], *(f.get("temporalGeometry") or {} for f in features[:1])]
    return GeoDataFrame(frame, geometry=geometry, crs=stated_crs(holders))


def feature_shape(feature: dict[str, Any], record: dict[str, Any]) -> Any:
    """The geometry, or a tuple for a point. Times that it holds move into `record`."""
    geometry = feature.get("temporalGeometry") or feature.get("geometry")
    if not geometry:
        return None
    kind = geometry["type"]
    if kind in ("MovingPoint", "MovingGeometryCollection"):
        prisms = geometry.get("prisms", [geometry])
        points = [point for prism in prisms for point in prism["coordinates"]]
        record["timestamps"] = [time for prism in prisms for time in prism["datetimes"]]
    elif kind in ("LineString", "MultiLineString"):
        parts = geometry["coordinates"] if kind == "MultiLineString" else [geometry["coordinates"]]
        points = [point for part in parts for point in part]
        if "times" in (record.get("coordinateProperties") or {}):
            record["times"] = record.pop("coordinateProperties")["times"]
        column = find_column(record, "times")
        if column is None and points and all(len(point) == 4 for point in points):
            record["times"] = [point[3] for point in points]
        elif (
            column is not None and kind == "MultiLineString" and isinstance(record[column][0], list)
        ):
            record[column] = [time for part in record[column] for time in part]
    elif kind == "Point":
        return tuple(geometry["coordinates"][:2]) or None
    else:
        return shapely.geometry.shape(geometry)
    if len(points) == 1:  # a line needs two vertices
        points = points * 2
        if isinstance(record.get(column := find_column(record, "times")), list):
            record[column] *= 2
    return shapely.LineString([point[:2] for point in points])
