"""Join the tables of a survey: each row gets the columns of the row that has its key."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.values import ids_as_written, written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.parsing.columns import cells_of, spellings
from fdasyn_geo.support.errors import FdasynError, counted, listed
from fdasyn_geo.trips.table import plain_name

_KEY = ORIGINS[0]  # a name that no joined column has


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
        """Rows that share a key and disagree are not used."""
        key = part.key_columns

        def as_text(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
            names = [n for n in rows if n not in (*ORIGINS, *key) and plain_name(n) != "geometry"]
            cells = {name: written(rows[name]) for name in names}
            yield pd.DataFrame({_KEY: keys_of(rows, key, as_written=not faults.is_strict)} | cells)

        texts = [text for rows in tables for text in faults.isolating(as_text, rows)]
        table = pd.concat(texts or as_text(pd.DataFrame())).dropna(subset=[_KEY]).drop_duplicates()
        is_doubtful = table[_KEY].duplicated(keep=False)
        if faults.is_strict and is_doubtful.any():  # otherwise their fixes count as unmatched
            raise FdasynError(
                f"Several rows of {part.file} have the same {listed(key)}, and differ in other "
                "columns. Remove the repeats, or add a column to the layout's key_columns."
            )
        keys = pd.Index((table := table[~is_doubtful]).pop(_KEY))
        return cls(part, keys, {name: pd.Categorical(own) for name, own in table.items()}, faults)

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With the columns that it lacks. Under a guarantee, only those that its rows fill."""
        keys = keys_of(frame, self.part.key_columns, as_written=not self.faults.is_strict)
        rows = self.keys.get_indexer(keys)
        unmatched = int((rows < 0).sum())
        self.faults.drop(
            "rows with no single match in a joined table",
            unmatched,
            f"{self.part.file} has no match for {counted(unmatched, 'row')}, whose columns from it "
            "are empty.",
        )
        joined = frame.copy(deep=False)
        for name, column in self.columns.items():
            cells = column.take(rows, allow_fill=True)
            if (self.faults.is_strict or cells.notna().any()) and not spellings(frame, name):
                joined[name] = cells
        return joined


def with_joined(
    tables: list[Rows],
    layout: Layout,
    faults: Faults,
    regrouped: Callable[[list[Rows]], list[Rows]] = list,
) -> list[Rows]:
    """The tables of fixes, with the columns of those that the layout joins by their file names.

    It empties `tables`. Each table is `regrouped` before it is used, and after each join.
    """
    by_part: dict[Layout | None, list[Rows]] = defaultdict(list)
    while tables:
        files = tables[0].files
        by_part[layout.joined_part(files[0]) if files else None].append(tables.pop(0))
    found = regrouped(by_part[None])
    for part in layout.joined:
        frames = [table.frame for table in regrouped(by_part[part])]
        lacking = (
            f"The layout joins {part.file} to the fixes, and the input lacks one of the two. Give "
            "the folder that holds both, or correct the layout."
        )
        if not found:
            raise FdasynError(lacking)
        faults.drop("joined tables that are missing or empty", not frames, error=lacking)
        found = regrouped(_with_table(found, JoinedTable.of(frames, part, faults)))
    return found


def _with_table(tables: list[Rows], joined: JoinedTable) -> list[Rows]:
    return [
        replace(table, frame=frame)
        for table in tables
        for frame in joined.faults.isolating(lambda rows: [joined.added_to(rows)], table.frame)
    ]
