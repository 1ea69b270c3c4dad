"""Tables of plain cells, from files and from objects in memory."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.names import find_column, unique_names
from fdasyn_geo.io.cells.values import as_text, matches, present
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


def narrow_blocks(records: list[Record], faults: Faults, start: int = 0) -> Iterator[slice]:
    """Halves the records while their keys are many, lest one person's fill everyone's rows."""
    keys = len(set(chain.from_iterable(records)))
    if faults.is_strict:
        require_within("columns", keys)
    if len(records) == 1 and keys > LIMITS["columns"]:
        faults.drop("records with too many keys", 1)
    elif faults.is_strict or keys <= _SPARE_KEYS + 2 * min(map(len, records), default=0):
        yield slice(start, start + len(records))
    else:
        yield from narrow_blocks(records[: (half := len(records) // 2)], faults, start)
        yield from narrow_blocks(records[half:], faults, start + half)


def plain_tables(frame: pd.DataFrame, faults: Faults) -> Iterator[pd.DataFrame]:
    """Records in cells become dotted columns. Rows that their source marks as bad are left out."""
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique()
        warn(f"Several columns are named {listed(twice)}. The first keeps the name.")
        frame = frame.set_axis(unique_names(frame.columns), axis=1)
    objects = [name for name, kind in frame.dtypes.items() if kind == "object"]
    if not (nested := [name for name in objects if dict in set(map(type, frame[name]))]):
        yield _without_flagged(frame, faults)
        return
    nested.sort(key=lambda name: str(name).count("."))  # a column `a.b` prevails over `b` in `a`
    cells = zip(*(frame[name] for name in nested), strict=True)
    records = [_flattened(dict(zip(nested, row, strict=True)), "", {}) for row in cells]
    for block in narrow_blocks(records, faults):
        own = frame.iloc[block].drop(columns=nested)
        for name, inner in pd.DataFrame(records[block], own.index, dtype=object).items():
            own[name] = inner.where(own[name].isna(), own[name]) if name in own else inner
        yield _without_flagged(own, faults)


def _flattened(record: Record, prefix: str, row: Record) -> Record:
    """Adds to `row`. An empty cell replaces nothing, since its column may be another person's."""
    for key, value in record.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict) and "coordinates" not in value and prefix.count(".") < _DEEPEST:
            _flattened(value, f"{name}.", row)
        elif name not in row or pd.isna(value) is not True:
            row[name] = value
    return row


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


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date_time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels) if levels else frame


def from_movingpandas(source: Any, layout: Layout) -> pd.DataFrame:
    trajectories = getattr(source, "trajectories", [source])
    parts: list[pd.DataFrame] = []
    # Its splitters overwrite the id column with "id_0", "id_1" and so on.
    stems = [re.fullmatch(r"(.+)_\d+", str(trajectory.id)) for trajectory in trajectories]
    is_split = all(stems) and 1 < len({stem[1] for stem in stems if stem}) < len(stems)
    if layout.is_complete or layout.trip_column is not None:
        is_split = bool(layout.trip_column)
    for trajectory, stem in zip(trajectories, stems, strict=True):
        key = trajectory.get_traj_id_col()
        points = trajectory.to_point_gdf(return_orig_tz=True).drop(columns=key, errors="ignore")
        ids = {"trip_id": trajectory.id, "person_id": trajectory.obj_id}
        if find_column([key], "person") is not None:
            ids = {"trip_id": trajectory.id if is_split else None}
            ids["person_id"] = stem[1] if stem and is_split else trajectory.id
            if is_split and not parts:
                warn(f"Ids such as {trajectory.id!r} were read as a person and a number of a trip.")
        columns = {name: [value] * len(points) for name, value in ids.items() if value is not None}
        parts.append(points.assign(time=points.index, **columns))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
