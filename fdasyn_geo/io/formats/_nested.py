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

from fdasyn_geo.io.cells.names import columns_for, has_a_role
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Record, narrow_blocks
from fdasyn_geo.io.layout import EVERY_RECORD, Layout
from fdasyn_geo.io.limits import require_within

_BY_COLUMN = "columns"
_DEEPEST = 16  # objects and lists within each other; no place or time lies deeper

Children = dict[str, list[tuple[Record, Any]]]  # by their step in the path, each with its key


def tables_within(
    document: Any, layout: Layout, faults: Faults
) -> Iterator[tuple[str, pd.DataFrame, frozenset[str]]]:
    """Each with its place, and the columns that it only inherits."""
    wanted = layout.records
    if (
        wanted in (None, _BY_COLUMN, EVERY_RECORD)
        and (frame := _by_column(document, wanted)) is not None
    ):
        yield _BY_COLUMN, frame, frozenset()
        return
    walk = _Walk(wanted, layout.named_columns)
    walk.collect([({}, item) for item in (document if isinstance(document, list) else [document])])
    for place, rows in walk.tables.items():
        if wanted in (None, place or "/", EVERY_RECORD):
            require_within("points", len(rows))
            for block in narrow_blocks(rows, faults):
                frame = pd.DataFrame(rows[block], dtype=object)
                yield place or "/", frame, frozenset(frame) - walk.own_keys[place]


def _by_column(document: Any, wanted: str | None) -> pd.DataFrame | None:
    """As pandas writes a table: by column and row number, or as its names and its rows."""
    if not (isinstance(document, dict) and document):
        return None
    if {"columns", "data"} <= set(document) <= {"columns", "data", "index"}:
        names, rows = document["columns"], document["data"]
        rows = [row for row in rows if isinstance(row, list) and len(row) == len(names)]
        return pd.DataFrame(rows, columns=names, dtype=object)
    columns = {name: cells for name, cells in document.items() if isinstance(cells, dict)}
    numbered = sum("0" in cells and all(map(str.isdigit, cells)) for cells in columns.values())
    is_a_table = wanted == _BY_COLUMN or numbered >= min(len(document), 3)
    return pd.DataFrame(columns, dtype=object) if is_a_table else None


@dataclass
class _Walk:
    wanted: str | None
    named: list[str]  # the columns that the layout asks for
    tables: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    own_keys: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def collect(self, items: list[tuple[Record, Any]], path: str = "", depth: int = 0) -> None:
        for around, item in items:
            if not isinstance(item, dict):
                continue
            children: Children = {}
            own = self._flattened(item, f"{path}/", "", children, depth)
            row = around | own
            if "geometry.x" in own or "geometry.paths" in own:
                with suppress(LookupError, TypeError, ValueError, OverflowError):
                    own = own | (row := _from_esri(row))
            has_a_place = not children or any(columns_for(own, role) for role in ("lat", "y"))
            if self.wanted != EVERY_RECORD:
                self.own_keys[path].update(own)
                self.tables[path].append(row)
            elif has_a_place:
                self.tables[""].append(row)
            plain = {k: v for k, v in row.items() if not isinstance(v, list)} if children else {}
            guessed = [name for name in plain if name in own and self._is_guessed(name)]
            for step, inner in children.items():
                passed = dict(plain)
                for name in guessed:  # an object beside this list may be another person's
                    if not step.startswith(name[: name.rindex(".") + 1]):
                        del passed[name]
                self.collect([(passed | key, n) for key, n in inner], f"{path}/{step}", depth + 2)

    def _is_guessed(self, name: str) -> bool:
        """Whether a nested key would be used for its usual name alone, such as `x.accuracy`."""
        is_unasked = self.wanted == EVERY_RECORD and "." in name and name not in self.named
        return is_unasked and has_a_role(name)

    def _flattened(
        self, record: Record, path: str, prefix: str, children: Children, depth: int
    ) -> Record:
        row: Record = {}
        if depth > _DEEPEST:
            return row
        if self._has_ids_as_keys(record, f"{path}{prefix}*"):
            name = f"key_{path.count('/') + ('.*' in f'{path}{prefix}*')}_name"
            children[f"{prefix}*"] = [
                ({name: key}, {"items": value} if isinstance(value, list) else value)
                for key, value in record.items()
            ]
            return row
        for key, value in record.items():
            while isinstance(value, dict) and len(value) == 1 and str(*value).startswith("$"):
                (value,) = value.values()  # MongoDB's wrapper for a type
            if isinstance(value, dict):
                row |= self._flattened(value, path, f"{prefix}{key}.", children, depth + 1)
            elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
                children[f"{prefix}{key}"] = [({}, item) for item in value]
            else:
                row[f"{prefix}{key}"] = value
        return row

    def _has_ids_as_keys(self, mapping: Record, place: str) -> bool:
        if self.wanted is not None:
            return f"{self.wanted}/".startswith(f"{place}/")
        values = mapping.values()
        if len(mapping) < 2 or not all(isinstance(each, dict | list) and each for each in values):
            return False
        firsts: list[Any] = [each[0] if isinstance(each, list) else None for each in values]
        are_alike = all(isinstance(n, dict) and n.keys() == firsts[0].keys() for n in firsts)
        return are_alike or all(re.search(r"\d", key) for key in mapping)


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
