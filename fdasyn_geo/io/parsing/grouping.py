"""Under a guarantee, group the rows that fill the same columns with the same types of cell.

The columns of a table and their types depend on everyone in it: one record can add a key, or turn a
column of numbers into text. A group has just the columns and types that each of its rows would have
alone, so no later step can see another person's.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.kinds import by_kind, is_arrow_text
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.gathering import stacked
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Ints

_ROWS_A_BLOCK = 250_000


def grouped(tables: list[Rows], is_used: Callable[[Any], bool], faults: Faults) -> list[Rows]:
    """It empties `tables`, to free their memory. The groups have only the columns that are used."""
    groups: list[Rows] = []
    # For speed. With the same simple columns, a stack is what one file of them all would give.
    tables[:] = [*stacked(filter(_is_simple, tables)), *filterfalse(_is_simple, tables)]
    while tables:
        table = tables.pop(0)
        for block in blocks(len(table.frame), _ROWS_A_BLOCK):
            frames = faults.isolating(partial(_groups, is_used=is_used), table.frame.iloc[block])
            groups += [replace(table, frame=frame) for frame in frames]
    return stacked(groups)


def _is_simple(table: Rows) -> bool:
    return all(isinstance(kind, np.dtype) or is_arrow_text(kind) for kind in table.frame.dtypes)


def _groups(frame: pd.DataFrame, is_used: Callable[[Any], bool]) -> Iterator[pd.DataFrame]:
    names = sorted(filter(is_used, frame), key=repr)
    parts = [(name, own) for name in names for own in by_kind(frame[name])]
    numbers = np.zeros(len(frame), np.int64)
    for own in (own for _, own in parts if len(own) < len(frame)):
        numbers *= 2
        numbers[own.index] += 1
        numbers = pd.factorize(numbers)[0]
    for rows in pd.Series(numbers).groupby(numbers).indices.values():
        index = frame.index[rows]
        columns = {name: _at(own, rows).set_axis(index) for name, own in parts if rows[0] in own}
        yield pd.DataFrame(columns, index, copy=False)


def _at(cells: pd.Series, rows: Ints) -> pd.Series:
    return cells if len(rows) == len(cells) else cells.iloc[cells.index.searchsorted(rows)]
