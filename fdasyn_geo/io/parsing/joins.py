"""Join the tables of a survey: each row gets the columns of the row that has its key."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.values import ids_as_written, written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.parsing.columns import cells_of, has_column
from fdasyn_geo.support.errors import counted, listed
from fdasyn_geo.trips.table import plain_name


def keys_of(frame: pd.DataFrame, names: Sequence[Any], *, as_written: bool = False) -> pd.Series:
    """One text for each row, which is missing if any part is. Usually 7 and 7.0 are one key."""
    keys = pd.Series("", frame.index, "string")
    for name in names:
        cells = ids_as_written(cells_of(frame, name))
        cells = cells if as_written else cells.str.removesuffix(".0")
        keys += cells.str.len().astype("string") + ":" + cells  # so that no two keys run together
    return keys


def left_joined(
    frame: pd.DataFrame, others: list[pd.DataFrame], part: Layout, faults: Faults
) -> pd.DataFrame:
    """A row's own cells come first. Rows of `others` that share a key and disagree are not used.

    Under a guarantee the layout lists the columns, so that nobody's record can add one.
    """
    key, as_written = part.key_columns, not faults.is_strict
    names = list(part.columns if as_written else dict.fromkeys(chain(*others)))
    names = [
        name for name in names if name not in (*ORIGINS, *key) and plain_name(name) != "geometry"
    ]
    texts = []  # stacked only as text, so that one file's types cannot change another's
    for other in others or [pd.DataFrame()]:
        columns = [written(cells_of(other, name)) for name in names]
        columns.insert(0, keys_of(other, key, as_written=as_written))
        texts.append(pd.DataFrame(dict(enumerate(columns))))
    table = pd.concat(texts).dropna(subset=[0]).drop_duplicates()
    is_doubtful = table[0].duplicated(keep=False)
    faults.drop(
        "rows of a joined table that share their key",
        is_doubtful.sum(),
        error=f"Several rows of {part.file} have the same {listed(key)}, and differ in other "
        "columns. Remove the repeats, or add a column to the layout's key_columns.",
    )
    table = table[~is_doubtful]
    rows = pd.Index(table[0]).get_indexer(keys_of(frame, key, as_written=as_written))
    unmatched = int((rows < 0).sum())
    faults.drop(
        "rows with no match in a joined table",
        unmatched,
        f"{part.file} has no match for {counted(unmatched, 'row')}, whose columns from it are "
        "empty.",
    )
    joined = frame.copy(deep=False)
    for number, name in enumerate(names, start=1):
        # As categories, since a survey has hundreds of columns and millions of fixes.
        cells = pd.Series(pd.Categorical(table[number]).take(rows, allow_fill=True), frame.index)
        if not has_column(frame, name):
            joined[name] = cells
        elif as_written:  # one person's record may be all that brought this column
            joined[name] = written(cells_of(frame, name)).fillna(written(cells))
    return joined
