"""Inference for the private method. It follows what is stated, and looks at nothing else for that.

The guarantee does not rest on this module: it takes the layout as given. Each person weighs alike
here only so that one person's odd rows seldom spoil a run.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.names import columns_for, find_column, is_a_weight
from fdasyn_geo.io.cells.shapes import has_shapes
from fdasyn_geo.io.cells.values import ids_as_written, some_rows, written
from fdasyn_geo.io.faults import by_halving
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference import _units
from fdasyn_geo.io.inference._columns import with_derived, with_place_columns, with_time_columns
from fdasyn_geo.io.inference.movement import names_kinds
from fdasyn_geo.io.layout import FORM, Layout
from fdasyn_geo.io.parsing.columns import cells_of, has_column
from fdasyn_geo.support.errors import FdasynError, listed, silently, warn
from fdasyn_geo.trips.split_tags import SPLIT_TAG

_ROWS_A_PERSON, _MOST_ROWS = 10, 4_000  # of the sample
_FEWEST = 3  # people in a column, and fixes of a person; a record's own id has fewer
_NEARLY_ALL = 0.9
_OF_ALL_TABLES = ("person_column", "timezone", "split_tag_column")


def with_layouts(stacks: list[Rows]) -> list[Rows]:
    """Each with its complete layout, and the names of the fields that were inferred."""
    stated = stacks[0].layout
    person = stated.person_column or _person_column([stack.frame for stack in stacks])
    people = [_ids_in(stack.frame, person) for stack in stacks]
    order = sorted(range(len(stacks)), key=lambda n: -people[n].nunique())
    first = stacks[order[0]]
    main = _inferred(first.frame, replace(first.layout, person_column=person), people[order[0]])
    is_tagged = pd.concat(_ids_in(stack.frame, SPLIT_TAG).notna() for stack in stacks)
    share = is_tagged.groupby(pd.concat(people)).any().mean() if is_tagged.any() else 0
    main = replace(main, split_tag_column=SPLIT_TAG if share > _NEARLY_ALL else None)
    if main.weight_column is None and (weights := list(filter(is_a_weight, first.frame))):
        warn(
            f"The column {listed(weights)} was not used. If it holds expansion weights, set "
            "`weight_column` to it."
        )
    found = []
    for stack, own in ((stacks[n], people[n]) for n in order):
        layout = replace(main, **{name: getattr(stack.layout, name) for name in FORM})
        if not all(has_column(stack.frame, name) for name in main.needed_columns):
            shared = {name: getattr(main, name) for name in _OF_ALL_TABLES}
            # If this fails, its rows are dropped and counted, as any that have no place or time.
            with silently(), suppress(Exception):
                layout = _inferred(stack.frame, replace(stack.layout, **shared), own)
        changed = [n for n, value in vars(layout).items() if value != getattr(stack.layout, n)]
        changed = [name for name in changed if name not in FORM or name in stack.inferred]
        inferred = (
            *stack.inferred,
            *changed,
            *_left_open(stated),
            *["split_tag_column"] * bool(share),
        )
        found.append(replace(stack, layout=layout, inferred=inferred))
    return found


def _ids_in(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A row that makes this fail has none, and ends no run."""
    parts = by_halving(
        lambda rows: ids_as_written(cells_of(rows, name)), frame, lambda rows: cells_of(rows, None)
    )
    return pd.concat(parts)


def _left_open(stated: Layout) -> list[str]:
    """That the rows need no such field is inferred too."""
    names = ["trip_column", *["dayfirst"] * (stated.time_format is None)]
    return [name for name in names if getattr(stated, name) is None]


def _inferred(frame: pd.DataFrame, layout: Layout, people: pd.Series) -> Layout:
    is_stated = None not in (layout.crs, layout.time_column, layout.timezone, layout.trip_column)
    if layout.has_places and is_stated and (layout.dayfirst is not None or layout.time_format):
        return layout
    sample = with_derived(_balanced(frame, people, layout))
    if not layout.has_places:
        layout = with_place_columns(sample, layout)
    if layout.time_column is None:
        layout = with_time_columns(sample, layout)
    if layout.crs is None:
        layout = _units.with_crs(sample, layout)
    times = _units.times_in(sample, layout)
    layout = _units.with_day_order(frame, times, layout, people)
    layout = _units.with_zone(sample, times, layout, by_offset=False)
    free = [name for name in sample if name not in layout.named_columns]
    trip = find_column(free, "trip") if layout.trip_column is None else layout.trip_column
    return replace(layout, trip_column=trip)


def _balanced(frame: pd.DataFrame, people: pd.Series, layout: Layout) -> pd.DataFrame:
    """A few rows of each person, without the columns that few people fill."""
    by_person = people.groupby(people.array)
    steps = by_person.transform("size") // _ROWS_A_PERSON + 1
    sample = frame[(by_person.cumcount() % steps).eq(0).fillna(False).to_numpy(bool)]
    if not len(sample := some_rows(sample, _MOST_ROWS)):
        raise FdasynError(
            f"No row has a person in a column {layout.person_column!r}. The columns are "
            f"{listed(frame)}."
        )
    owners = people[sample.index].array
    rare = [
        name
        for name, cells in sample.items()
        if cells.dtype != "geometry" and written(cells).notna().groupby(owners).any().mean() < 0.25
    ]
    return sample.drop(columns=[name for name in rare if name not in layout.named_columns])


def _person_column(frames: list[pd.DataFrame]) -> Any:
    """The best-known name that several people fill.

    It asks if a lesser one has many more, which might be the better claim.
    """
    known = list(dict.fromkeys(name for frame in frames for name in frame))
    found = {name: _people_in(frames, name) for name in columns_for(known, "person")}
    found = {name: ids for name, ids in found.items() if ids.nunique() >= _FEWEST}
    found = {name: ids for name, ids in found.items() if not names_kinds(ids.drop_duplicates())}
    name = next(iter(found), None)
    if name is None or any(_share_with(found[name], ids) < 0.75 for ids in found.values()):
        raise FdasynError(
            "The private method protects whole people, so every trip needs a "
            f"`person_id|person_id`. Set `person_column` to the one of {listed(known)} that says "
            "whose each trip is, or to 'file' or 'folder' if each person has their own."
        )
    for home in columns_for(known, "household"):
        if _share_with(_people_in(frames, home), found[name]) > 0.75:
            raise FdasynError(
                f"People may be numbered within households. If so, set `person_column` to "
                f"'{home}/{name}', and otherwise to {name!r}."
            )
    return name


def _people_in(frames: list[pd.DataFrame], name: Any) -> pd.Series:
    ids = pd.concat(_ids_in(frame, name) for frame in frames)
    is_a_fix = pd.concat(
        pd.Series(frame["geometry"].array.geom_type == "Point", frame.index)
        if has_shapes(frame)
        else pd.Series(bool(columns_for(frame, "lat") or columns_for(frame, "y")), frame.index)
        for frame in frames
    )
    return ids.mask(is_a_fix & ids.map(ids.value_counts()).lt(_FEWEST).fillna(True))


def _share_with(cells: pd.Series, people: pd.Series) -> float:
    return float(cells.notna().groupby(people).any().mean())
