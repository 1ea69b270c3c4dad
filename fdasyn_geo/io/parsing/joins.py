"""Join the tables of a survey: each row gets the columns of the row that has its key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.values import ids_as_written, written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.parsing.columns import cells_of, first_filled, has_column
from fdasyn_geo.support.errors import FdasynError, counted, listed
from fdasyn_geo.trips.table import plain_name


def keys_of(frame: pd.DataFrame, names: Sequence[Any], *, as_written: bool = False) -> pd.Series:
    """One text for each row, which is missing if any part is. Usually 7 and 7.0 are one key."""
    keys = pd.Series("", frame.index, "string")
    for name in names:
        cells = ids_as_written(cells_of(frame, name))
        cells = cells if as_written else cells.str.removesuffix(".0")
        keys += cells.str.len().astype("string") + ":" + cells  # so that no two keys run together
    return keys


@dataclass(frozen=True)
class JoinedTable:
    """Its cells are text, so that one file's types cannot change another's."""

    part: Layout
    keys: pd.Index
    columns: dict[Any, pd.Categorical]  # a survey has hundreds of columns and millions of fixes
    faults: Faults

    @classmethod
    def of(cls, tables: list[pd.DataFrame], part: Layout, faults: Faults) -> "JoinedTable":
        """Rows that share a key and disagree are not used.

        Under a guarantee the layout lists the columns, so that nobody's record can add one.
        """
        key = part.key_columns
        names = list(dict.fromkeys(chain(*tables)) if faults.is_strict else part.columns)
        names = [n for n in names if n not in (*ORIGINS, *key) and plain_name(n) != "geometry"]

        def as_text(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
            keys = keys_of(rows, key, as_written=not faults.is_strict)
            yield pd.DataFrame(
                dict(enumerate([keys, *(written(cells_of(rows, n)) for n in names)]))
            )

        texts = [text for rows in tables for text in faults.isolating(as_text, rows)]
        table = pd.concat(texts or as_text(pd.DataFrame())).dropna(subset=[0]).drop_duplicates()
        is_doubtful = table[0].duplicated(keep=False)
        faults.drop(
            "rows of a joined table that share their key",
            is_doubtful.sum(),
            error=f"Several rows of {part.file} have the same {listed(key)}, and differ in other "
            "columns. Remove the repeats, or add a column to the layout's key_columns.",
        )
        table = table[~is_doubtful]
        columns = {name: pd.Categorical(table[n]) for n, name in enumerate(names, start=1)}
        return cls(part, pd.Index(table[0]), columns, faults)

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A row's own cells come first."""
        is_strict = self.faults.is_strict
        rows = self.keys.get_indexer(
            keys_of(frame, self.part.key_columns, as_written=not is_strict)
        )
        unmatched = int((rows < 0).sum())
        self.faults.drop(
            "rows with no match in a joined table",
            unmatched,
            f"{self.part.file} has no match for {counted(unmatched, 'row')}, whose columns from it "
            "are empty.",
        )
        joined = frame.copy(deep=False)
        for name, column in self.columns.items():
            cells = pd.Series(column.take(rows, allow_fill=True), frame.index)
            if not has_column(frame, name):
                joined[name] = cells
            elif not is_strict:  # the rows have every column of the layout, if only as a blank
                joined[name] = first_filled(frame, [cells_of(frame, name), written(cells)])
        return joined


def joined_tables(
    tables: list[Rows], layout: Layout, faults: Faults
) -> tuple[list[Rows], list[JoinedTable]]:
    """The tables of fixes, and those that the layout joins to them. Their files' names tell."""
    parts = [layout.joined_part(table.files[0]) if table.files else None for table in tables]
    of_fixes = [table for table, own in zip(tables, parts, strict=True) if own is None]
    joined = []
    for part in layout.joined:
        frames = [table.frame for table, own in zip(tables, parts, strict=True) if own is part]
        lacking = (
            f"The layout joins {part.file} to the fixes, and the input lacks one of the two. Give "
            "the folder that holds both, or correct the layout."
        )
        if not of_fixes:
            raise FdasynError(lacking)
        faults.drop("joined tables that are missing or empty", not frames, error=lacking)
        joined.append(JoinedTable.of(frames, part, faults))
    return of_fixes, joined
