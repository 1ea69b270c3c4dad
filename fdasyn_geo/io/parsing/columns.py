"""The cells that a name in a layout stands for. Each row's is made from that row alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fdasyn_geo.io.cells.names import UNDATED, columns_for, undated
from fdasyn_geo.io.cells.places import pairs_in
from fdasyn_geo.io.cells.shapes import crs_of, has_shapes
from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import (
    TEXT,
    as_objects,
    as_text,
    ids_as_written,
    numbers_or_nan,
    written,
)
from fdasyn_geo.trips.table import plain_name

PORTO_STEP_S = 15


def cells_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Each row's cell under any spelling of the name, or else as `derived` makes it."""
    if name == "geometry" and has_shapes(frame):
        return frame.geometry
    found = [*_columns_named(frame, name), *_derivations(frame, str(name))]
    return first_filled(frame, found).rename(name)


def shape_cells(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A layer's own geometry is not filled from other columns, since it would lose its CRS."""
    if name == "geometry" and has_shapes(frame):
        return frame.geometry
    own = _columns_named(frame, name)
    return own[0] if own and crs_of(own[0]) is not None else cells_of(frame, name)


def usual_cells(frame: pd.DataFrame, role: str, name: Any = None) -> pd.Series:
    """Those of the name. With none, each row's under the best of the role's usual names."""
    if name is not None:
        return cells_of(frame, name)
    return first_filled(frame, [frame[each] for each in columns_for(frame, role)])


def coordinate_cells(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Where a row lacks `lon`, its `longitude` will do, but not a nested one such as `home.lon`."""
    roles = [role for role in ("lon", "lat") if "." not in str(name) and columns_for([name], role)]
    others = [n for role in roles for n in columns_for(frame, role) if "." not in str(n)]
    others = [frame[each] for each in others if each != name]
    return first_filled(frame, [cells_of(frame, name), *others]).rename(name)


def spellings(frame: pd.DataFrame, name: Any) -> list[Any]:
    if name in (None, ""):
        return []
    plain = plain_name(name)
    alike = [each for each in frame if each == name or (plain and plain_name(each) == plain)]
    return sorted(alike, key=lambda each: (each != name, str(each)))


def _columns_named(frame: pd.DataFrame, name: Any) -> list[pd.Series]:
    return [frame[each] for each in spellings(frame, name)]


def has_column(frame: pd.DataFrame, name: Any) -> bool:
    is_own = name == "geometry" and has_shapes(frame)
    return is_own or bool(spellings(frame, name)) or derived(frame.head(0), str(name)) is not None


def derived(frame: pd.DataFrame, name: str) -> pd.Series | None:
    """Cells that are made from other columns, or None if the table lacks those."""
    found = list(_derivations(frame, name))
    return first_filled(frame, found) if found else None


def _derivations(frame: pd.DataFrame, name: str) -> Iterator[pd.Series]:
    """The cells for each meaning that the name can have, since any column may be one person's."""

    def has(*names: str) -> bool:
        return all(spellings(frame, each) for each in names)

    def given(name: str) -> pd.Series:
        return first_filled(frame, _columns_named(frame, name))

    (whole, _, part), (household, _, person) = name.rpartition("."), name.partition("/")
    if part in ("lon", "lat") and has(whole):
        yield pairs_in(written(given(whole)))[part]
    if name.endswith(UNDATED) and has(whole):
        codes, names = pd.factorize(written(given(whole)))
        stems = pd.array(list(map(undated, names)), TEXT)
        yield pd.Series(stems.take(codes, allow_fill=True), frame.index)
    if person and has(household) and has_column(frame, person):
        first, second = map(ids_as_written, (given(household), cells_of(frame, person)))
        # Escaped as in a URL, so that ("a/b", "c") and ("a", "b/c") stay two people.
        yield first.str.replace("%", "%25").str.replace("/", "%2F") + "/" + second
    if name == "timestamps" and has("polyline", "timestamp", "missing_data"):
        yield _porto_times(frame)
    if name == "time" and has("startTime", "durationMinutesOffsetFromStartTime"):
        starts = Stamps.of(as_text(cells_of(frame, "startTime")))  # Google's Timeline on iOS
        minutes = numbers_or_nan(cells_of(frame, "durationMinutesOffsetFromStartTime"))
        seconds = starts.clocks(None) - np.nan_to_num(starts.offsets)
        yield pd.Series(seconds + 60 * np.where(abs(minutes) < 1e6, minutes, np.nan), frame.index)


def _porto_times(frame: pd.DataFrame) -> pd.Series:
    """The Porto taxi data gives each trip's start, and has a fix every 15 s."""
    counts = written(cells_of(frame, "polyline")).str.count(r"\[").fillna(1) - 1
    counts = counts.where(written(cells_of(frame, "missing_data")).notna(), 0)
    times = [
        (start + PORTO_STEP_S * np.arange(count)).tolist() * (2 if count == 1 else 1)
        for start, count in zip(numbers_or_nan(cells_of(frame, "timestamp")), counts, strict=True)
    ]
    return pd.Series(times, frame.index, object)


def first_filled(frame: pd.DataFrame, columns: list[pd.Series]) -> pd.Series:
    """Each row's first cell that is not blank. No cell is converted."""
    if not columns:
        return pd.Series(pd.array(pa.nulls(len(frame), pa.large_string()), TEXT), frame.index)
    found, *others = columns
    for cells in others:
        if found.dtype == cells.dtype == TEXT:
            found = found.mask(written(found).isna(), cells)
        elif (is_blank := written(found).isna()).any():
            merged = np.where(is_blank, as_objects(cells), as_objects(found))
            found = pd.Series(merged, frame.index, object, found.name)
    return found
