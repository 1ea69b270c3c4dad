"""Apply a layout to one table. Under a guarantee, only the cells that it names go on."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fdasyn_geo.geometry.plane import transform
from fdasyn_geo.io.cells.kinds import TEXT
from fdasyn_geo.io.cells.names import columns_for
from fdasyn_geo.io.cells.values import (
    as_text,
    ids_as_written,
    matches,
    numbers_or_nan,
    written,
)
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of, has_column, usual_cells
from fdasyn_geo.io.parsing.fixes import Fixes, fixes_of, on_the_globe
from fdasyn_geo.support.types import Bools
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.spelling import spelled_label
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import UNCUT

IDS = ("trip_id", "segment", "member", "person_id")  # that tell tracks apart
LABEL = "label"
_TRUE = r"(?i)^(true|1)$"


@dataclass(frozen=True)
class Part:
    """Rows that one part of a layout has read. Their index is their position in the data set."""

    layout: Layout
    fixes: Fixes  # in the CRS of the main layout
    keys: pd.DataFrame  # what each row says of its track, and its weight
    carried: pd.DataFrame  # the columns that go on to the trips


def part_of(
    rows: pd.DataFrame, layout: Layout, fixes: Fixes, main: Layout, carried: pd.DataFrame
) -> Part:
    """Its ids keep their types, for the steps that compare people."""
    keys = _keys(rows, layout, fixes.is_line)
    if any(part.weight_column not in (None, "") for part in main.parts):
        keys[WEIGHT] = numbers_or_nan(cells_of(rows, layout.weight_column))
    if layout.crs != main.crs:
        fixes = replace(fixes, xy=on_the_globe(transform(fixes.xy, layout.crs, main.crs), main.crs))
    return Part(layout, fixes, keys, carried)


def independent_part(rows: pd.DataFrame, layout: Layout, main: Layout, label: Any) -> Part:
    """Its columns and their types depend on the main layout alone. Ids and labels are text."""
    names = {LABEL: label} | ({SPLIT_TAG: main.split_tag_column} if main.split_tag_column else {})
    labels = pd.DataFrame({key: _labels(rows, name) for key, name in names.items()}, rows.index)
    part = part_of(rows, layout, fixes_of(rows, layout), main, labels)
    ids = {name: ids_as_written(cells_of(part.keys, name)) for name in IDS}
    return replace(part, keys=part.keys.assign(**ids))


def _keys(rows: pd.DataFrame, layout: Layout, is_line: Bools) -> pd.DataFrame:
    """A line is a track of its own, unless it is one segment."""
    has_trips = layout.trip_column not in (None, "")
    is_whole = is_line & (not (has_trips and columns_for([layout.time_column], "until")))
    is_marked = has_column(rows, UNCUT) and matches(as_text(cells_of(rows, UNCUT)), _TRUE)
    keys = {"is_whole": is_whole, UNCUT: is_marked | (~is_line & (not has_trips))}
    names = {"trip_id": layout.trip_column, "person_id": layout.person_column}
    if layout.household_column not in (None, ""):
        names |= {"person_id": layout.household_column, "member": layout.person_column}
    found = {key: cells_of(rows, name) for key, name in names.items() if name not in (None, "")}
    if has_trips and columns_for(rows, "segment"):
        found["segment"] = usual_cells(rows, "segment")
    flags = {"has_trips": has_trips, "has_people": "person_id" in found}
    return pd.DataFrame(keys | found | flags, rows.index, copy=False)


def _labels(rows: pd.DataFrame, name: Any) -> Any:
    codes, distinct = pd.factorize(written(cells_of(rows, name)).fillna("").str.strip(' "'))
    return pd.array(list(map(spelled_label, distinct)), TEXT).take(codes)
