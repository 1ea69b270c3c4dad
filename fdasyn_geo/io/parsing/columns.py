"""The cells that a name in a layout stands for. Each row's is made from that row alone."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.kinds import TEXT
from fdasyn_geo.io.cells.names import MADE_OF, columns_for, source_names, undated
from fdasyn_geo.io.cells.places import pairs_in
from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import (
    as_text,
    first_filled,
    ids_as_written,
    numbers_or_nan,
    written,
)
from fdasyn_geo.io.layout import UNDATED, Layout, origins_in
from fdasyn_geo.trips.table import plain_name

PORTO_STEP_S = 15
_PORTO, _TIMELINE = MADE_OF["timestamps"], MADE_OF["time"]
# The roles whose columns are found by their usual names, if the layout names none.
_UNNAMED = ("accuracy", "date", "half", "east", "north", "from", "segment", "lon", "lat")


def cells_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Each row's cell under any spelling of the name, or else as `derived` makes it."""
    names = spellings(frame, name)
    if origins := origins_in(name):  # no other column may stand in for the name of a file
        names = [each for each in names if each == name and each in origins]
    found = [frame[each] for each in names]
    if (made := derived(frame, str(name))) is not None:
        found.append(made)
    return first_filled(frame.index, found).rename(name)


def usual_cells(frame: pd.DataFrame, role: str, name: Any = None) -> pd.Series:
    """Those of the name. With none, each row's under the best of the role's usual names."""
    if name is not None:
        return cells_of(frame, name)
    return first_filled(frame.index, [frame[each] for each in columns_for(frame, role)])


def coordinate_cells(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Where a row lacks `lon`, its `longitude` will do, but not a nested one such as `home.lon`."""
    roles = [role for role in ("lon", "lat") if "." not in str(name) and columns_for([name], role)]
    others = [n for role in roles for n in columns_for(frame, role) if "." not in str(n)]
    others = [frame[each] for each in others if each != name]
    return first_filled(frame.index, [cells_of(frame, name), *others]).rename(name)


def spellings(frame: pd.DataFrame, name: Any) -> list[Any]:
    if name in (None, ""):
        return []
    plain = plain_name(name)
    alike = [each for each in frame if each == name or (plain and plain_name(each) == plain)]
    return sorted(alike, key=lambda each: (each != name, str(each)))


def has_column(frame: pd.DataFrame, name: Any) -> bool:
    return bool(spellings(frame, name)) or derived(frame.head(0), str(name)) is not None


def derived(frame: pd.DataFrame, name: str) -> pd.Series | None:
    """Cells that are made from other columns, or None if the table lacks those."""

    def has(*names: str) -> bool:
        return all(spellings(frame, each) for each in names)

    (whole, _, part), (household, _, person) = name.rpartition("."), name.partition("/")
    if person and has(household) and has_column(frame, person):
        first, second = (ids_as_written(cells_of(frame, each)) for each in (household, person))
        # Escaped as in a URL, so that ("a/b", "c") and ("a", "b/c") stay two people.
        return first.str.replace("%", "%25").str.replace("/", "%2F") + "/" + second
    if part in ("lon", "lat") and has(whole):
        return pairs_in(written(cells_of(frame, whole)))[part]
    if name.endswith(UNDATED) and has(whole):
        codes, names = pd.factorize(written(cells_of(frame, whole)))
        stems = pd.array(list(map(undated, names)), TEXT)
        return pd.Series(stems.take(codes, allow_fill=True), frame.index)
    if name == "timestamps" and has(*_PORTO):
        return _porto_times(frame)
    if name == "time" and has(*_TIMELINE):
        starts, minutes = (cells_of(frame, each) for each in _TIMELINE)
        stamps, later = Stamps.of(as_text(starts)), numbers_or_nan(minutes)
        seconds = stamps.clocks(None) - np.nan_to_num(stamps.offsets)
        return pd.Series(seconds + 60 * np.where(abs(later) < 1e6, later, np.nan), frame.index)
    return None


def can_use(layout: Layout, *more: Any) -> Callable[[Any], bool]:
    """A test of whether a column's name is one that the layout, or `more`, could stand for."""
    names = [*more, *_PORTO, *_TIMELINE, *(n for each in layout.joined for n in each.key_columns)]
    names += [name for each in layout.parts for name in each.named_columns]
    plain = set(map(plain_name, source_names(names)))

    @cache
    def is_used(name: Any) -> bool:
        return plain_name(name) in plain or any(columns_for([name], role) for role in _UNNAMED)

    return is_used


def _porto_times(frame: pd.DataFrame) -> pd.Series:
    """The Porto taxi data gives each trip's start, and has a fix every 15 s."""
    counts = written(cells_of(frame, "polyline")).str.count(r"\[").fillna(1) - 1
    times = [
        (start + PORTO_STEP_S * np.arange(count)).tolist() * (2 if count == 1 else 1)
        for start, count in zip(numbers_or_nan(cells_of(frame, "timestamp")), counts, strict=True)
    ]
    return pd.Series(times, frame.index, object)
