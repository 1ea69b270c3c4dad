"""Tables of plain cells, from files and from objects in memory."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.cells.kinds import in_a_usual_type
from fdasyn_geo.io.cells.names import unique_names
from fdasyn_geo.io.cells.shapes import crs_of
from fdasyn_geo.io.cells.values import first_filled, text_of
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.support.errors import listed, warn

Record = dict[Any, Any]

_SPARE_KEYS = 300  # that a table of records may have beyond twice those of its smallest
_DEEPEST = 8  # records within records; no place or time lies deeper


@dataclass(frozen=True)
class Rows:
    frame: pd.DataFrame
    layout: Layout  # the stated one, and how the file was split into rows
    inferred: tuple[str, ...] = ()  # the fields among those that had to be found from the rows
    inherited: frozenset[str] = frozenset()  # the columns that come from enclosing records
    files: tuple[str, ...] = ()


def tables_of_records(records: list[Record], faults: Faults) -> Iterator[pd.DataFrame]:
    """One table; or, under a guarantee, as many as keep one record's keys from filling memory.

    Each row's index is the position of its record.
    """
    if faults.is_strict:
        require_within("columns", len(set(chain.from_iterable(records))))
        yield pd.DataFrame(records, range(len(records)), dtype=object)
        return
    rows = [row for row, record in enumerate(records) if len(record) <= LIMITS["columns"]]
    faults.drop("records with too many keys", len(records) - len(rows))
    for block in _narrow_blocks(records, rows):
        yield pd.DataFrame([records[row] for row in block], block, dtype=object)


def _narrow_blocks(records: list[Record], rows: list[int]) -> Iterator[list[int]]:
    own = [records[row] for row in rows]
    if len(set(chain.from_iterable(own))) <= _SPARE_KEYS + 2 * min(map(len, own), default=0):
        yield rows
    else:
        yield from _narrow_blocks(records, rows[: len(rows) // 2])
        yield from _narrow_blocks(records, rows[len(rows) // 2 :])


def plain_tables(frame: pd.DataFrame, faults: Faults) -> Iterator[pd.DataFrame]:
    """With a column for each name, among them the index and the keys of records in cells.

    A layer's own shapes become the column `geometry`.
    """
    names = [n if type(n) is int and abs(n) < 2**63 else text_of(n) for n in frame.columns]
    names = names_apart(names) if faults.is_strict else names  # nobody's column may rename another
    table = pd.DataFrame(frame).set_axis(pd.Index(names, object), axis=1).reset_index(drop=True)
    for position, (_, cells) in enumerate(list(table.items())):
        if (usual := in_a_usual_type(cells)) is not cells:
            table.isetitem(position, usual)
    if (is_repeat := table.columns.duplicated()).any():
        table = with_more(table.loc[:, ~is_repeat], table.loc[:, is_repeat].items())
    if isinstance(frame, GeoDataFrame) and frame.active_geometry_name in frame:
        table["geometry"] = frame.geometry.array
    frame = with_more(table, _levels(frame.index))
    objects = [name for name, kind in frame.dtypes.items() if kind == "object"]
    if not (nested := [name for name in objects if _holds_records(frame[name])]):
        yield frame
        return
    records: list[Record] = [{} for _ in range(len(frame))]
    for name in sorted(nested, key=str):
        cells = frame[name].to_numpy(copy=True)
        for row, cell in enumerate(cells):
            if _is_a_record(cell):
                _flatten(cell, f"{name}.", records[row])
                cells[row] = None
        frame[name] = pd.Series(cells, frame.index, object)
    frame = frame.drop(columns=[name for name in nested if frame[name].isna().all()])
    for inner in tables_of_records(records, faults):
        yield with_more(frame.iloc[inner.index], inner.items())


def with_more(frame: pd.DataFrame, columns: Iterable[tuple[Any, pd.Series]]) -> pd.DataFrame:
    """With these columns too. One whose name is taken only fills the gaps there."""
    frame = frame.copy(deep=False)
    for given, cells in columns:
        name = text_of(given)
        rivals = [frame[name], cells] if name in frame else [cells]
        rivals.sort(key=lambda each: crs_of(each) is None)  # merged, shapes would lose their CRS
        frame[name] = first_filled(frame.index, rivals)
    return frame


def without_own_ids(frame: pd.DataFrame, ids: set[str], faults: Faults) -> pd.DataFrame:
    """Where each person has a file or a sheet, no column within it may give them another's id."""
    own = [name for name in ids if name in frame and not faults.is_strict]
    for name in own:
        faults.drop(f"columns {name!r} (rename them if they hold the people's ids)", 1)
    return frame.drop(columns=own) if own else frame


def names_apart(names: Sequence[Any]) -> list[Any]:
    if twice := [name for name, count in Counter(names).items() if count > 1 and name != ""]:
        warn(f"Several columns are named {listed(twice)}. The first keeps the name.")
    return unique_names(names)


def _holds_records(cells: pd.Series) -> bool:
    return any(issubclass(kind, dict) for kind in set(map(type, cells)))


def _is_a_record(cell: Any) -> bool:
    return isinstance(cell, dict) and "coordinates" not in cell


def _flatten(record: Record, prefix: str, row: Record) -> None:
    for key, value in record.items():
        if _is_a_record(value) and prefix.count(".") < _DEEPEST:
            _flatten(value, f"{prefix}{key}.", row)
        elif value is not None or f"{prefix}{key}" not in row:
            row[f"{prefix}{key}"] = value


def _levels(index: pd.Index) -> Iterator[tuple[Any, pd.Series]]:
    """Those of an index that have names, and one of times."""
    is_of_times = isinstance(index, pd.DatetimeIndex) and index.name is None
    for level, name in enumerate(["date_time"] if is_of_times else index.names):
        if name is None:
            continue
        values = index.levels[level] if isinstance(index, pd.MultiIndex) else index
        cells = in_a_usual_type(pd.Series(values.array, dtype=values.dtype))
        if isinstance(index, pd.MultiIndex):
            is_whole = cells.dtype.kind in "iu"  # beside a gap, long ids would be rounded to floats
            cells = cells.convert_dtypes() if is_whole else cells
            cells = cells.reindex(index.codes[level]).reset_index(drop=True)
        yield name, cells
