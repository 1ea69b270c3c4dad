"""JSON in which each feature or record is read on its own."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.io.formats._encodings import utf8_whatever_it_holds
from fdasyn_geo.io.formats._json import feature_shape, stated_crs
from fdasyn_geo.io.formats._nested import Record, stored_by_column
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import columns_for

_ESCAPE = re.compile(rb"(?i)\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w|\\ud[89a-f]\w\w")
_DEEPEST = 8  # records within records; no place or time lies deeper


def json_rows(path: Readable, options: ReadOptions, faults: Counter[str]) -> list[pd.DataFrame]:
    """A table for each depth of nesting that has places. The vote of people chooses columns."""
    data = _ESCAPE.sub(_whole_characters, utf8_whatever_it_holds(path, options.encoding))
    try:
        document = _parsed(data)
    except (ValueError, RecursionError):
        document = _header(data, path) | {"features": list(_lines(data, faults))}
    if (frame := stored_by_column(document)) is not None:
        return [frame]
    is_collection = isinstance(document, dict) and document.get("type") == "FeatureCollection"
    items = document["features"] if is_collection else document
    features, tables = [], defaultdict(list)
    for item in items if isinstance(items, list) else [items]:
        try:
            if item.get("type") == "Feature" or "temporalGeometry" in item:
                features.append(_feature(item))
            else:
                for place, row in list(_records(item, "", {})):
                    tables[place].append(row)
        except Exception:  # whatever one record causes is its own
            faults["records that are malformed"] += 1
    found = [pd.DataFrame(rows, dtype=object) for rows in tables.values()]
    if features:
        records, shapes = zip(*features, strict=True)
        frame = pd.DataFrame(records, dtype=object).drop(columns="geometry", errors="ignore")
        found.append(GeoDataFrame(frame, geometry=list(shapes), crs=stated_crs([document])))
    return found


def _whole_characters(escape: re.Match[bytes]) -> bytes:
    """Half of an emoji is no text that a table can hold."""
    return escape[0] if len(escape[0]) != len(rb"\ud800") else rb"\ufffd"


def _parsed(data: bytes) -> Any:
    return json.loads(data, strict=False, parse_int=lambda n: int(n) if len(n) < 19 else n)


def _header(data: bytes, path: Readable) -> Record:
    """What a damaged collection says before its first feature, such as its CRS.

    In a file of lines, the first is someone's own and speaks for nobody else.
    """
    header, first = {"type": "FeatureCollection"}, data.partition(b"\n")[0]
    if path.suffix.lower() not in (".geojson", ".json") or list(_lines(first, Counter())):
        return header
    with suppress(ValueError, RecursionError):
        found = _parsed(data.partition(b'"features"')[0] + b'"features": []}')
        return found if header.items() <= found.items() else header
    return header


def _lines(data: bytes, faults: Counter[str]) -> Iterator[Any]:
    for line in filter(None, (line.strip(b"\0\x1e \t,[]") for line in data.splitlines())):
        faults["lines that are not complete JSON"] += 1
        with suppress(ValueError, RecursionError):
            yield _parsed(line)
            faults["lines that are not complete JSON"] -= 1


def _feature(feature: Record) -> tuple[Record, Any]:
    record = dict(feature.get("properties") or {})
    shape = feature_shape(feature, record)
    return record, shapely.Point(shape) if isinstance(shape, tuple) else shape


def _records(record: Record, place: str, around: Record) -> Iterator[tuple[str, Record]]:
    """Each record that has a place of its own, with the plain values around it."""
    lists: dict[str, list[Any]] = {}
    own = _flattened(record, "", lists)
    if around and columns_for(own, "time"):
        rivals = columns_for(around, "time")
        around = {key: value for key, value in around.items() if key not in rivals}
    if not lists:
        yield place, around | own
        return
    if any(columns_for(own, role) for role in ("lat", "y")):
        yield place, around | own
    plain = {key: value for key, value in (around | own).items() if not isinstance(value, list)}
    for key, children in lists.items():
        for child in (child for child in children if isinstance(child, dict)):
            yield from _records(child, f"{place}/{key}", plain)


def _flattened(record: Record, prefix: str, lists: dict[str, list[Any]]) -> Record:
    row: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            is_wrapper = len(value) == 1 and str(*value).startswith("$")  # of MongoDB
            inner = {key: next(iter(value.values()))} if is_wrapper else value
            row |= _flattened(inner, prefix if is_wrapper else f"{prefix}{key}.", lists)
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            lists[f"{prefix}{key}"] = value
        elif not isinstance(value, dict):
            row[f"{prefix}{key}"] = value
    return row
