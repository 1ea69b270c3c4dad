"""Join the tables of a survey: each row gets the columns of the row that has its key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
    owner: tuple[Any, ...]  # the column that says whose a row is, if the keys are scoped to it
    keys: pd.Index
    columns: dict[Any, pd.Categorical]  # a survey has hundreds of columns and millions of fixes
    faults: Faults

    @classmethod
    def of(
        cls, tables: list[pd.DataFrame], part: Layout, faults: Faults, owner: tuple[Any, ...] = ()
    ) -> "JoinedTable":
        """Rows that share a key and disagree are not used.

        Under a guarantee the layout lists the columns, so that nobody's record can add one.
        """
        key = part.key_columns
        names = list(dict.fromkeys(chain(*tables)) if faults.is_strict else part.columns)
        names = [n for n in names if n not in (*ORIGINS, *key) and plain_name(n) != "geometry"]

        def as_text(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
            cells = [written(cells_of(rows, name)) for name in names]
            for own in dict.fromkeys([key, (*key, *owner)]):
                keys = keys_of(rows, own, as_written=not faults.is_strict)
                yield pd.DataFrame(dict(enumerate([keys, *cells])))

        texts = [text for rows in tables for text in faults.isolating(as_text, rows)]
        table = pd.concat(texts or as_text(pd.DataFrame())).dropna(subset=[0]).drop_duplicates()
        is_doubtful = table[0].duplicated(keep=False)
        if faults.is_strict and is_doubtful.any():  # otherwise their fixes count as unmatched
            raise FdasynError(
                f"Several rows of {part.file} have the same {listed(key)}, and differ in other "
                "columns. Remove the repeats, or add a column to the layout's key_columns."
            )
        table = table[~is_doubtful]
        columns = {name: pd.Categorical(table[n]) for n, name in enumerate(names, start=1)}
        return cls(part, owner, pd.Index(table[0]), columns, faults)

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A row that names its owner matches only their rows. Its own cells come first."""
        key, is_strict = self.part.key_columns, self.faults.is_strict
        keys = keys_of(frame, key, as_written=not is_strict)
        if self.owner:
            keys = keys_of(frame, (*key, *self.owner), as_written=True).fillna(keys)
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
            cells = pd.Series(column.take(rows, allow_fill=True), frame.index)
            if not has_column(frame, name):
                joined[name] = cells
            elif not is_strict:  # the column may be there for another person's rows alone
                joined[name] = first_filled(frame, [cells_of(frame, name), written(cells)])
        return joined


def with_joined(tables: list[Rows], layout: Layout, faults: Faults) -> list[Rows]:
    """The tables of fixes, with the columns of those that the layout joins by their file names."""
    parts = [layout.joined_part(table.files[0]) if table.files else None for table in tables]
    found = [table for table, own in zip(tables, parts, strict=True) if own is None]
    for part in layout.joined:
        frames = [table.frame for table, own in zip(tables, parts, strict=True) if own is part]
        lacking = (
            f"The layout joins {part.file} to the fixes, and the input lacks one of the two. Give "
            "the folder that holds both, or correct the layout."
        )
        if not found:
            raise FdasynError(lacking)
        faults.drop("joined tables that are missing or empty", not frames, error=lacking)
        owner = () if faults.is_strict else owner_in(part, layout)
        found = _with_table(found, JoinedTable.of(frames, part, faults, owner))
    return found


def _with_table(tables: list[Rows], joined: JoinedTable) -> list[Rows]:
    return [
        replace(table, frame=frame)
        for table in tables
        for frame in joined.faults.isolating(lambda rows: [joined.added_to(rows)], table.frame)
    ]


def owner_in(part: Layout, layout: Layout) -> tuple[Any, ...]:
    """The column of the household, or else of the person, if the joined table lists it too.

    All parts of the layout must agree on it, since a name may mean something else in another.
    """
    table = pd.DataFrame(columns=[*part.columns, "folder"])
    for role in ("household_column", "person_column"):
        name, *others = {getattr(each, role) for each in layout.parts}
        if not others and has_column(table, name):
            return () if name in part.key_columns else (name,)
    return ()
