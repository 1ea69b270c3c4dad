"""The table of fixes within any nesting of JSON records."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame, points_from_xy
from shapely import LineString

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import holds_fixes
from fdasyn_geo.io.recognition.names import columns_for, find_column
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import counted, listed, warn

Record = dict[str, Any]


@dataclass
class _Table:
    rows: list[Record] = field(default_factory=list)
    own_keys: set[str] = field(default_factory=set)

    def fixes(self, options: ReadOptions) -> pd.DataFrame | None:
        """A fix has a place of its own. It inherits a time only if it has none."""
        frame = pd.DataFrame(self.rows, dtype=object)
        inherited = [name for name in frame if name not in self.own_keys]
        own = frame.drop(columns=inherited)
        if inherited and not holds_fixes(own, options, with_times=False):
            return None
        if options.time_column is None and holds_fixes(own, options):
            while (rival := find_column(inherited, "time")) is not None:
                inherited.remove(rival)
                frame = frame.drop(columns=rival)
        return frame if holds_fixes(frame, options) else None


def fixes_within(document: Any, options: ReadOptions) -> pd.DataFrame:
    """Each list of records is a table, whose rows inherit the plain values around them.

    Nested keys are joined by dots. Of the tables with places and times, the longest is taken,
    unless another covers twice as many days.
    """
    if (frame := stored_by_column(document)) is not None:
        return frame
    if isinstance(document, dict) and document.get("geometryType") == "esriGeometryPolyline":
        return _esri_lines(document)
    tables: dict[str, _Table] = defaultdict(_Table)
    items = document if isinstance(document, list) else _keyed_records(document, 0)
    _collect([document] if items is None else items, "", {}, tables)
    found = {path: rows for path in tables if (rows := tables[path].fixes(options)) is not None}
    if found:
        days = {path: _days_in(table) for path, table in found.items()}
        lasting = [path for path in found if days[path] > max(days.values()) / 2]
        taken = max(lasting, key=lambda path: len(found[path]))
        others = [path for path in found if not (taken.startswith(path) or len(found[path]) < 2)]
        if others:
            more = max(days.values()) - days[taken]
            warn(
                f"Read the fixes under {taken!r}, and left out those under {listed(others)}"
                + (f", which cover {counted(more, 'day')} more." if more else ".")
            )
        return _with_esri_points(found[taken])
    if isinstance(document, list):  # the reader then says what is missing
        return pd.DataFrame(tables[""].rows, dtype=object)
    raise NotGpsError("holds no records with a place and a time")


def _days_in(table: pd.DataFrame) -> int:
    names = [*columns_for(table, "time"), *columns_for(table, "from")]
    dates = table[names[0]].map(str).str.extract(r"^(\d{4}-\d\d-\d\d)")[0] if names else None
    return 1 if dates is None else max(dates.nunique(), 1)


def stored_by_column(document: Any) -> pd.DataFrame | None:
    """As pandas writes a table: by column and row number, or as its names and its rows."""
    if not (isinstance(document, dict) and document):
        return None
    if {"columns", "data"} <= set(document) <= {"columns", "data", "index"}:
        return pd.DataFrame(document["data"], columns=document["columns"], dtype=object)
    is_numbered = (
        isinstance(cells, dict) and cells and all(map(str.isdigit, cells))
        for cells in document.values()
    )
    return pd.DataFrame(document, dtype=object) if all(is_numbered) else None


def _collect(items: list[Any], path: str, around: Record, tables: dict[str, _Table]) -> None:
    table = tables[path]
    for item in (item for item in items if isinstance(item, dict)):
        lists: dict[str, list[Any]] = {}
        own = _flattened(item, "", lists, path.count("/") + 1)
        table.own_keys.update(own)
        table.rows.append(row := around | own)
        plain = {key: value for key, value in row.items() if not isinstance(value, list)}
        for key, children in lists.items():
            _collect(children, f"{path}/{key}", plain, tables)
    require_within("points", len(table.rows))


def _flattened(record: Record, prefix: str, lists: dict[str, list[Any]], depth: int) -> Record:
    """Lists of records go to `lists`."""
    row: Record = {}
    for key, value in record.items():
        while isinstance(value, dict) and len(value) == 1 and str(*value).startswith("$"):
            (value,) = value.values()  # MongoDB's wrapper for a type
        if isinstance(value, dict):
            value = _keyed_records(value, depth) or value
        if isinstance(value, dict):
            row |= _flattened(value, f"{prefix}{key}.", lists, depth)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lists[f"{prefix}{key}"] = value
        else:
            row[f"{prefix}{key}"] = value
    return row


def _keyed_records(mapping: Record, depth: int) -> list[Record] | None:
    """The entries as records, if the keys are ids rather than the names of fields."""
    values = mapping.values()
    if len(mapping) < 2 or not all(isinstance(each, dict | list) and each for each in values):
        return None
    firsts: list[Any] = [each[0] if isinstance(each, list) else None for each in values]
    are_alike = all(isinstance(each, dict) and each.keys() == firsts[0].keys() for each in firsts)
    if not (are_alike or all(re.search(r"\d", key) for key in mapping)):
        return None
    name, records = f"key_{depth + 1}_name", []
    for key, value in mapping.items():
        inner = _keyed_records(value, depth + 1) if isinstance(value, dict) else value
        records.append({name: key} | (value if inner is None else {"items": inner}))
    return records


def _esri_lines(document: Record) -> GeoDataFrame:
    """Their M values are the times."""
    if not document.get("hasM"):
        raise NotGpsError("its lines have no M values with times")
    rows = []
    for feature in document["features"]:
        points = [point for path in feature["geometry"]["paths"] for point in path]
        points *= 2 if len(points) == 1 else 1
        line = {"geometry": LineString([p[:2] for p in points]), "times": [p[-1] for p in points]}
        rows.append(feature.get("attributes", {}) | line)
    system = document["spatialReference"]
    return GeoDataFrame(rows, crs=_esri_crs(system.get("latestWkid") or system["wkid"]))


def _esri_crs(code: Any) -> Any:
    return parse_crs(f"{'EPSG' if int(code) < 32_768 else 'ESRI'}:{int(code)}")


def _with_esri_points(frame: pd.DataFrame) -> pd.DataFrame:
    """Esri JSON names its reference system by a number."""
    systems = [name for name in frame if name.endswith(("Reference.latestWkid", "Reference.wkid"))]
    if not systems or "geometry.x" not in frame:
        return frame
    points = frame.pop("geometry.x").astype(float), frame.pop("geometry.y").astype(float)
    crs = _esri_crs(frame[min(systems)].dropna().iloc[0])
    return GeoDataFrame(frame.drop(columns=systems), geometry=points_from_xy(*points), crs=crs)
