"""Which tables of a data set describe the rows of another, and by which key they are joined."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.names import NAME_OF_AN_ID, columns_for
from fdasyn_geo.io.cells.values import some_rows, written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference._columns import (
    lines_in,
    with_derived,
    with_place_columns,
    with_time_columns,
)
from fdasyn_geo.io.inference.choosing import holds_fixes
from fdasyn_geo.io.layout import FORM, ORIGINS, Layout
from fdasyn_geo.io.parsing.columns import spellings
from fdasyn_geo.io.parsing.joins import JoinedTable, keys_of
from fdasyn_geo.support.errors import FdasynError, listed, note, silently
from fdasyn_geo.trips.table import plain_name

_ROWS_TRIED = 20_000


def key_between(frame: pd.DataFrame, other: pd.DataFrame) -> tuple[Any, ...]:
    """The id columns that both have, if they pick one row of `other` for most rows of `frame`."""
    ids = [name for role in ("trip", "person", "household") for name in columns_for(other, role)]
    key = tuple(
        name
        for name in other
        if (name in ids or re.search(NAME_OF_AN_ID, plain_name(name))) and spellings(frame, name)
    )
    if not key:
        return ()
    texts = other.drop(columns=list(ORIGINS), errors="ignore").apply(written)
    known = keys_of(texts.drop_duplicates(), key)
    wanted = keys_of(some_rows(frame, _ROWS_TRIED), key)
    is_unique = known.duplicated().mean() < 0.05  # a few repeats are faults, and are named later
    return key if is_unique and wanted.isin(known).mean() > 0.5 else ()


def with_joins(stacks: list[Rows]) -> list[Rows]:
    """The largest tables are joined first, so that trips lead on to people and to households."""
    main = next((each for each in stacks if holds_fixes(each.frame, each.layout)), None)
    if main is None:
        return stacks
    sample, joined = some_rows(main.frame, _ROWS_TRIED), {}
    for number, stack in enumerate(stacks):
        key = key_between(sample, stack.frame) if _may_describe(stack, main) else ()
        if key:
            form = {name: getattr(stack.layout, name) for name in FORM}
            form["columns"] = tuple(str(name) for name in stack.frame if name not in ORIGINS)
            joined[number] = Layout(**form, file=stack.files[0], key_columns=key)
            table = JoinedTable.of([stack.frame], joined[number], Faults(is_strict=False))
            sample = table.added_to(sample)
            note(f"Joined {stack.files[0]} to the fixes by {listed(key)}.")
    if not joined:
        return stacks
    return [
        replace(stack, layout=joined[number])
        if number in joined
        else _with_its_own_columns(stack, tuple(joined.values()))
        for number, stack in enumerate(stacks)
    ]


def _may_describe(stack: Rows, main: Rows) -> bool:
    """A table of trips has places and times too, but one row a trip and no line."""
    if len(stack.files) != 1 or set(stack.files) & set(main.files):
        return False
    if not holds_fixes(stack.frame, stack.layout):
        return True
    ids = columns_for(stack.frame, "trip") or columns_for(stack.frame, "person")
    if not ids or set(main.frame) <= set(stack.frame) or 2 * len(stack.frame) > len(main.frame):
        return False
    with silently(), suppress(FdasynError):  # its places are then doubtful, and so no line's
        sample = with_derived(some_rows(stack.frame))
        return not len(lines_in(sample, with_place_columns(sample, stack.layout)))
    return True


def _with_its_own_columns(stack: Rows, joined: tuple[Layout, ...]) -> Rows:
    """Its places and times are settled now, since a table of trips brings others."""
    layout = replace(stack.layout, joined=joined)
    if holds_fixes(stack.frame, layout):
        sample = with_derived(some_rows(stack.frame))
        layout = with_time_columns(sample, with_place_columns(sample, layout))
    found = [name for name, value in vars(layout).items() if value != getattr(stack.layout, name)]
    return replace(stack, layout=layout, inferred=(*stack.inferred, *found))
