"""Join the tables of a survey: each row gets the columns of the row that has its key."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.values import ids_as_written, written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import ORIGINS
from fdasyn_geo.io.parsing.columns import cells_of, spellings
from fdasyn_geo.support.errors import counted, listed


def keys_of(frame: pd.DataFrame, names: Sequence[Any]) -> pd.Series:
    """One text for each row, which is missing if any part is. 7 and 7.0 are the same key."""
    first, *others = (
        ids_as_written(cells_of(frame, name)).str.removesuffix(".0") for name in names
    )
    for cells in others:
        first = first + "\x1f" + cells
    return first


def left_joined(
    frame: pd.DataFrame, other: pd.DataFrame, key: Sequence[Any], name: str, faults: Faults
) -> pd.DataFrame:
    """A row's own cells come first. Rows of `other` that share a key and disagree are not used."""
    added = [
        column for column in other if column not in ORIGINS and other[column].dtype != "geometry"
    ]
    table = pd.DataFrame({column: written(other[column]) for column in added})
    table = table.set_axis(keys_of(other, key))
    table = table[table.index.notna() & ~table.reset_index(names="\x1f").duplicated().to_numpy()]
    is_doubtful = table.index.duplicated(keep=False)
    faults.drop(
        "rows of a joined table that share their key",
        is_doubtful.sum(),
        error=f"Several rows of {name} have the same {listed(key)}, and differ in other columns. "
        "Remove the repeats, or add a column to the layout's key_columns.",
    )
    table = table[~is_doubtful]
    rows = table.index.get_indexer(keys_of(frame, key))
    unmatched = int((rows < 0).sum())
    faults.drop(
        "rows with no match in a joined table",
        unmatched,
        f"{name} has no match for {counted(unmatched, 'row')}, whose columns from it are empty.",
    )
    frame = frame.copy(deep=False)
    for column in added:
        # As categories, since a survey has hundreds of columns and millions of fixes.
        cells = pd.Series(pd.Categorical(table[column]).take(rows, allow_fill=True), frame.index)
        if not (own := spellings(frame, column)):
            frame[column] = cells
        elif not faults.is_strict and column not in key:  # another's record may have that key
            frame[own[0]] = written(frame[own[0]]).fillna(written(cells))
    return frame
