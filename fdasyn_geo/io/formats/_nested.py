"""The tables within any nesting of JSON records.

Each list of records is a table, whose rows inherit the plain values around them. Nested keys are
joined by dots. A table's place is a path such as "/trips/points", in which "*" stands for each
entry of an object whose keys are ids.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import shapely

from fdasyn_geo.io.cells.names import columns_for, source_names, unique_names
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Record, tables_of_records
from fdasyn_geo.io.layout import EVERY_RECORD, Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.support.errors import counted

BY_COLUMN = "columns"  # stands for the records of a table that pandas has written
_ESRI_SYSTEM = {"spatialReference.wkid", "spatialReference.latestWkid"}  # beside its features
_NESTING = frozenset((dict, list))
_DEEPEST = 16  # objects and lists within each other; no place or time lies deeper


def is_feature(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    geometry, kind = item.get("geometry"), item.get("type")
    is_named = kind in ("Feature", "MovingPoint", "MovingGeometryCollection")
    return is_named or "temporalGeometry" in item or (type(geometry) is dict and "type" in geometry)


def tables_within(
    items: list[Any], layout: Layout, faults: Faults, label: Any
) -> Iterator[tuple[str, pd.DataFrame, frozenset[str]]]:
    """Each with its place, and the columns that it only inherits."""
    wanted = layout.records
    is_guarded = wanted is not None and not faults.is_strict
    columns = [name for part in layout.parts for name in part.named_columns]
    named = source_names([*columns, label]) | _ESRI_SYSTEM
    walk = _Walk(wanted, named if is_guarded else None)
    walk.collect([({}, {}, item) for item in items])
    faults.drop("items that are no records", walk.no_records)
    for place, rows in walk.tables.items():
        if wanted in (None, place or "/", EVERY_RECORD):
            require_within("points", len(rows))
            for frame in tables_of_records(rows, faults):
                yield place or "/", frame, frozenset(frame) - walk.own_keys[place]


def by_column(document: Any, faults: Faults, *, is_stated: bool) -> list[Record] | None:
    """The records of a table as pandas writes it: by column and row number, or names and rows."""
    if not (isinstance(document, dict) and document):
        return None
    if {"columns", "data"} <= set(document) <= {"columns", "data", "index"}:
        names, rows = unique_names(map(str, document["columns"])), document["data"]
        whole = [row for row in rows if isinstance(row, list) and len(row) == len(names)]
        warning = f"Left out {counted(len(rows) - len(whole), 'row')} of the wrong length."
        faults.drop("rows with too few or too many cells", len(rows) - len(whole), warning)
        return [dict(zip(names, row, strict=True)) for row in whole]
    columns = {name: cells for name, cells in document.items() if isinstance(cells, dict)}
    numbered = sum(map(_is_a_column, columns.values()))
    if not is_stated and numbered < min(len(document), 3):
        return None
    # By the names of the columns, since one person's cells can change the order of those.
    records: dict[str, Record] = {row: {} for name in sorted(columns) for row in columns[name]}
    for name, cells in columns.items():
        for row, cell in cells.items():
            records[row][name] = cell
    return list(records.values())


def _is_a_column(cells: Record) -> bool:
    """Its keys are row numbers, which start at 0 unless the table was filtered."""
    is_plain = bool(cells) and _NESTING.isdisjoint(map(type, cells.values()))
    return ("0" in cells or is_plain) and all(map(str.isdigit, cells))


@dataclass
class _List:
    """A list of records within a record."""

    step: str  # in the path
    items: list[tuple[Record, Any]]  # each with its key, where keys are ids
    enclosing: Record = field(default_factory=dict)  # the values of the objects that hold it


@dataclass
class _Walk:
    wanted: str | None
    # An object beside a list may be another person's. If these names are given, the list's records
    # inherit nothing else from it.
    named: set[str] | None
    tables: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    own_keys: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    no_records: int = 0

    def collect(
        self, items: list[tuple[Record, Record, Any]], path: str = "", depth: int = 0
    ) -> None:
        """Each item comes with the values that it inherits, and the ids that are its keys."""
        for around, ids, item in items:
            if not isinstance(item, dict):
                self.no_records += self.wanted in (path or "/", EVERY_RECORD)
                continue
            lists: list[_List] = []
            flat = own = self._flattened(item, f"{path}/", "", lists, depth)
            row = {**around, **own, **ids}
            if "geometry.x" in own or "geometry.paths" in own:
                with suppress(Exception):  # whatever one record causes is its own
                    own = own | (row := _from_esri(row) | ids)
            if self.wanted != EVERY_RECORD:
                self.own_keys[path].update(own)
                self.tables[path].append(row)
            elif not is_feature(item) and (not lists or _has_a_place(own)):
                self.tables[""].append(row)
            for each in lists:
                passed = _without_lists(row if self.named is None else around)
                if self.named is not None:
                    passed |= _without_lists({n: flat[n] for n in self.named if n in flat})
                    passed |= _without_lists(each.enclosing)
                inner = [(passed, ids | key, record) for key, record in each.items]
                self.collect(inner, f"{path}/{each.step}", depth + 2)

    def _flattened(
        self, record: Record, path: str, prefix: str, lists: list[_List], depth: int
    ) -> Record:
        """Its values under dotted names. The lists of records within it are added to `lists`."""
        row: Record = {}
        if depth > _DEEPEST:
            return row
        if self._has_ids_as_keys(record, f"{path}{prefix}*"):
            name = f"key_{path.count('/') + ('.*' in f'{path}{prefix}*')}_name"
            entries = [
                ({name: key}, {"items": value} if isinstance(value, list) else value)
                for key, value in record.items()
            ]
            lists.append(_List(f"{prefix}*", entries))
            return row
        if not prefix and _NESTING.isdisjoint(map(type, record.values())):  # most are, so be quick
            return record
        before, direct = len(lists), {}
        for key, value in record.items():
            value = _unwrapped(value) if isinstance(value, dict) else value
            if isinstance(value, dict):
                row |= self._flattened(value, path, f"{prefix}{key}.", lists, depth + 1)
            elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
                lists.append(_List(f"{prefix}{key}", [({}, item) for item in value]))
            else:
                name = f"{prefix}{key}"
                row[name] = direct[name] = value
        for each in lists[before:]:
            each.enclosing = direct | each.enclosing
        return row

    def _has_ids_as_keys(self, mapping: Record, place: str) -> bool:
        if self.wanted is not None:
            return f"{self.wanted}/".startswith(f"{place}/")
        values = mapping.values()
        if len(mapping) < 2 or not (_NESTING.issuperset(map(type, values)) and all(values)):
            return False
        firsts: list[Any] = [each[0] if isinstance(each, list) else None for each in values]
        are_alike = all(isinstance(n, dict) and n.keys() == firsts[0].keys() for n in firsts)
        return are_alike or all(re.search(r"\d", key) for key in mapping)


def _without_lists(values: Record) -> Record:
    """Not even an empty list is inherited, or hides a value: anyone's record could fill it."""
    return {name: value for name, value in values.items() if type(value) is not list}


def _has_a_place(record: Record) -> bool:
    return any(columns_for(record, role) for role in ("lat", "y", "wkt"))


def _unwrapped(record: Record) -> Any:
    """A plain value without MongoDB's wrappers for its type, as in {"$date": 5}."""
    value: Any = record
    while isinstance(value, dict) and len(value) == 1 and str(*value).startswith("$"):
        (value,) = value.values()
    return record if isinstance(value, dict | list) else value


def _from_esri(row: Record) -> Record:
    """Esri JSON names its reference system by a number. The M values of a line are its times."""
    system = min(key for key in row if key.endswith(("Reference.latestWkid", "Reference.wkid")))
    rest = {key: value for key, value in row.items() if "patialReference." not in key}
    if "geometry.x" in row:
        shape = shapely.Point(float(row["geometry.x"]), float(row["geometry.y"]))
    else:
        points = [point for path in rest.pop("geometry.paths") for point in path]
        points *= 2 if len(points) == 1 else 1
        shape = shapely.LineString([[float(p[0]), float(p[1])] for p in points or [[0, 0]] * 2])
        rest = {key.removeprefix("attributes."): value for key, value in rest.items()}
        rest |= {"times": [point[-1] for point in points]} if row["hasM"] else {}
    return rest | {"geometry": shapely.set_srid(shape, int(row[system]) % 2**31)}
