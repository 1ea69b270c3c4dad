"""Tables of plain cells, from files and from objects in memory."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.names import find_column, unique_names
from fdasyn_geo.io.cells.values import as_objects, as_text, matches, present
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.support.errors import counted, listed, warn
from fdasyn_geo.trips.table import plain_name

Record = dict[Any, Any]

# column: (the value that marks a bad fix, a column that the row must also fill)
_FLAGS = {
    "visible": ("false", "locationlong"),
    "valid": ("false", "fixtime"),
    **{f"{who}markedoutlier": ("true", None) for who in ("manually", "algorithm", "import")},
}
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
    """Records in cells become dotted columns. Rows that their source marks as bad are left out."""
    if not faults.is_strict and frame.columns.dtype == object:  # a name may defy comparison
        frame = frame.rename(columns=lambda name: name if isinstance(name, int) else str(name))
    if not frame.columns.is_unique:
        frame = frame.set_axis(names_apart(frame.columns), axis=1)
    frame = _with_index_as_columns(frame, faults)
    for name in [name for name, kind in frame.dtypes.items() if not _is_supported(kind)]:
        frame[name] = as_objects(frame[name])
    objects = [name for name, kind in frame.dtypes.items() if kind == "object"]
    if not (nested := [name for name in objects if _holds_records(frame[name])]):
        yield _without_flagged(frame, faults)
        return
    records: list[Record] = [{} for _ in range(len(frame))]
    frame = frame.copy(deep=False)
    for name in sorted(nested, key=str):
        cells = frame[name].to_numpy(copy=True)
        for row, cell in enumerate(cells):
            if _is_a_record(cell):
                _flatten(cell, f"{name}.", records[row])
                cells[row] = None
        frame[name] = pd.Series(cells, frame.index, object)
    frame = frame.drop(columns=[name for name in nested if frame[name].isna().all()])
    for inner in tables_of_records(records, faults):
        own = frame.iloc[inner.index].copy(deep=False)
        for name, cells in inner.items():
            if name in own:  # a column `a.b` prevails over `b` in `a`
                cells = np.where(own[name].isna(), cells, as_objects(own[name]))
            own[name] = pd.Series(np.asarray(cells), own.index, object)
        yield _without_flagged(own, faults)


def names_apart(names: Sequence[Any]) -> list[Any]:
    if twice := [name for name, count in Counter(names).items() if count > 1 and name != ""]:
        warn(f"Several columns are named {listed(twice)}. The first keeps the name.")
    return unique_names(names)


def _is_supported(kind: Any) -> bool:
    """pandas can hold any of Arrow's types, but fails on most uses of some, such as views."""
    try:
        return kind.type is not None
    except NotImplementedError:
        return False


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


def _without_flagged(frame: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    for name in [name for name in frame if plain_name(name) in _FLAGS]:
        bad, beside = _FLAGS[plain_name(name)]
        needed = [other for other in frame if plain_name(other) == (beside or plain_name(name))]
        if needed and (marked := matches(as_text(frame[name]), f"(?i)^{bad}$")).any():
            marked = marked & (sum(present(as_text(frame[other])) for other in needed) > 0)
            fixes = counted(int(marked.sum()), "fix", "fixes")
            warning = f"Left out {fixes} that the column {name!r} marks as bad."
            faults.drop("fixes that their source marks as bad", marked.sum(), warning)
            frame = frame[~marked]
    return frame


def _with_index_as_columns(frame: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Under a guarantee a level fills the gaps in a column of its name, which may be anyone's."""
    index, frame = frame.index, frame.copy(deep=False)
    is_of_times = isinstance(index, pd.DatetimeIndex) and index.name is None
    for level, name in reversed(list(enumerate(["date_time"] if is_of_times else index.names))):
        if name is not None and name not in frame:
            frame.insert(0, name, _level(index, level))
        elif name is not None and not faults.is_strict:
            own, cells = as_objects(frame[name]), as_objects(_level(index, level))
            frame[name] = pd.Series(np.where(own.isna(), cells, own), index, object)
    return frame


def _level(index: pd.Index, level: int) -> pd.Series:
    """Its values as they are. Beside a missing id, pandas would round long ones to floats."""
    if isinstance(index, pd.MultiIndex) and -1 in (codes := index.codes[level]):
        return pd.Series([*index.levels[level], None], dtype=object).take(codes).set_axis(index)
    values = index.get_level_values(level)
    return pd.Series(values.array, index, values.dtype)


def from_movingpandas(source: Any, layout: Layout, faults: Faults) -> list[pd.DataFrame]:
    trajectories = getattr(source, "trajectories", [source])
    parts: list[pd.DataFrame] = []
    # Its splitters overwrite the id column with "id_0", "id_1" and so on.
    stems = [re.fullmatch(r"(.+)_\d+", str(trajectory.id)) for trajectory in trajectories]
    is_split = all(stems) and 1 < len({stem[1] for stem in stems if stem}) < len(stems)
    if layout.is_complete or layout.trip_column is not None:
        is_split = bool(layout.trip_column)
    for trajectory, stem in zip(trajectories, stems, strict=True):
        key = trajectory.get_traj_id_col()
        try:
            points = trajectory.to_point_gdf(return_orig_tz=True).drop(columns=key, errors="ignore")
        except Exception as error:  # as in the hour that the clocks repeat
            cause = f"movingpandas cannot give the points of {trajectory.id!r}: {error}."
            remedy = "Give the table of points instead, or make the trajectories with times in UTC."
            faults.drop("trajectories that cannot be read", 1, error=f"{cause} {remedy}")
            continue
        ids = {"trip_id": trajectory.id, "person_id": trajectory.obj_id}
        if find_column([key], "person") is not None:
            ids = {"trip_id": trajectory.id if is_split else None}
            ids["person_id"] = stem[1] if stem and is_split else trajectory.id
            if is_split and not parts:
                warn(f"Ids such as {trajectory.id!r} were read as a person and a number of a trip.")
        columns = {name: [value] * len(points) for name, value in ids.items() if value is not None}
        parts.append(points.assign(time=points.index, **columns).reset_index(drop=True))
    return parts
