"""The table of fixes within any nesting of JSON records."""

from collections import defaultdict
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame, points_from_xy

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import holds_fixes
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.sources import NotGpsError

Record = dict[str, Any]


def fixes_within(document: Any, options: ReadOptions) -> pd.DataFrame:
    """Each list of records is a table, whose rows inherit the plain values around them.

    Nested keys are joined by dots. Of the tables with places and times, the longest is taken.
    """
    tables: dict[str, list[Record]] = defaultdict(list)
    _collect(document if isinstance(document, list) else [document], "", {}, tables)
    frames = [pd.DataFrame(rows, dtype=object) for rows in sorted(tables.values(), key=len)[::-1]]
    found = next((frame for frame in frames if holds_fixes(frame, options)), None)
    if found is None and isinstance(document, list):  # the reader then says what is missing
        return pd.DataFrame(tables[""], dtype=object)
    if found is None:
        raise NotGpsError("holds no records with a place and a time")
    return _with_esri_points(found)


def _collect(items: list[Any], path: str, around: Record, tables: dict[str, list[Record]]) -> None:
    for item in (item for item in items if isinstance(item, dict)):
        lists: dict[str, list[Any]] = {}
        row = around | flattened(item, "", lists)
        tables[path].append(row)
        plain = {key: value for key, value in row.items() if not isinstance(value, list)}
        for key, children in lists.items():
            _collect(children, f"{path}/{key}", plain, tables)
    require_within("points", len(tables[path]))


def flattened(record: Record, prefix: str, lists: dict[str, list[Any]]) -> Record:
    """Lists of records go to `lists`."""
    row: Record = {}
    for key, value in record.items():
        while isinstance(value, dict) and len(value) == 1 and str(*value).startswith("$"):
            (value,) = value.values()  # MongoDB's wrapper for a type
        if isinstance(value, dict):
            row |= flattened(value, f"{prefix}{key}.", lists)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lists[f"{prefix}{key}"] = value
        else:
            row[f"{prefix}{key}"] = value
    return row


def _with_esri_points(frame: pd.DataFrame) -> pd.DataFrame:
    """Esri JSON names its reference system by a number."""
    systems = [name for name in frame if name.endswith(("Reference.latestWkid", "Reference.wkid"))]
    if not systems or "geometry.x" not in frame:
        return frame
    code = int(frame[min(systems)].dropna().iloc[0])
    points = frame.pop("geometry.x").astype(float), frame.pop("geometry.y").astype(float)
    crs = parse_crs(f"{'EPSG' if code < 32_768 else 'ESRI'}:{code}")
    return GeoDataFrame(frame.drop(columns=systems), geometry=points_from_xy(*points), crs=crs)
