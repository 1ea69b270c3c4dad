"""Infer what a layout leaves open, for each stack of rows."""

from dataclasses import replace

import pandas as pd

from fdasyn_geo.io.cells.values import some_rows
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.gathering import skip_all_but
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference import _units
from fdasyn_geo.io.inference._columns import (
    lines_in,
    named,
    weight_column,
    with_derived,
    with_place_columns,
    with_time_columns,
)
from fdasyn_geo.io.inference._file_people import with_people_from_names
from fdasyn_geo.io.inference._id_columns import with_id_columns
from fdasyn_geo.io.inference.choosing import holds_fixes
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.support.errors import warn
from fdasyn_geo.trips.split_tags import SPLIT_TAG


def with_layouts(stacks: list[Rows], faults: Faults) -> list[Rows]:
    """The stacks that hold fixes, each with its complete layout."""
    useful = [len(stacks) == 1 or holds_fixes(stack.frame, stack.layout) for stack in stacks]
    useful[0] |= not any(useful)  # inference then says what the largest lacks
    found: list[Rows] = []
    for stack in (stack for stack, is_useful in zip(stacks, useful, strict=True) if is_useful):
        layout = stack.layout
        if found and (person := found[0].layout.person_column) in stack.frame:
            layout = replace(layout, person_column=person)  # lest a small file take another column
        found.append(replace(stack, layout=_inferred(stack.frame, layout)))
    skip_all_but(found, stacks, faults)
    have_people = [stack.layout.person_column is not None for stack in found]
    if any(have_people) and not all(have_people):
        warn("Some files do not say whose their trips are. These count as one person together.")
    return found if any(have_people) else with_people_from_names(found)


def _inferred(frame: pd.DataFrame, layout: Layout) -> Layout:
    sample = with_derived(some_rows(frame))
    layout = with_time_columns(sample, with_place_columns(sample, layout))
    times = _units.times_in(sample, layout := _units.with_crs(sample, layout))
    layout = _units.with_day_order(frame, times, _units.with_time_unit(times, layout), None)
    layout = _units.with_zone(sample, times, layout, by_offset=True)
    layout = replace(layout, accuracy_column=named(frame, "accuracy", layout.accuracy_column))
    layout = replace(layout, weight_column=weight_column(sample, layout.weight_column))
    layout = replace(layout, split_tag_column=SPLIT_TAG if SPLIT_TAG in frame else None)
    return with_id_columns(frame, layout, are_lines=len(lines_in(sample, layout)) > 0)
