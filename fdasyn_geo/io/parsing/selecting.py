"""Under a guarantee, each row is reduced to the cells that the layout names, in a fixed form.

A table's columns and their types depend on everyone in it: one record can add a key, or turn a
column of numbers into text. Those of the tables that leave this module depend on the layout alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd
from geopandas.array import GeometryArray

from fdasyn_geo.io.cells.names import usual_name
from fdasyn_geo.io.cells.places import coordinates
from fdasyn_geo.io.cells.shapes import crs_of, shapes_in
from fdasyn_geo.io.cells.stamps import time_text
from fdasyn_geo.io.cells.values import list_text, text_of
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of, coordinate_cells, usual_cells
from fdasyn_geo.io.parsing.matching import with_their_layouts
from fdasyn_geo.trips.table import UNCUT

# A layout that names no column for one of these roles takes any of the role's usual names.
_OPTIONAL_ROLES = ("accuracy", "date", "half", "from", "east", "north", "segment")


def selected(
    tables: list[Rows], layout: Layout, label: Any, faults: Faults
) -> Iterator[tuple[pd.DataFrame, Layout]]:
    """The named cells of all the rows, stacked for each part of the layout and each layer's CRS."""
    keys = [name for part in layout.joined for name in part.key_columns]
    others = [UNCUT, label, layout.split_tag_column, *keys]
    stacks: dict[tuple[Layout, Any], list[pd.DataFrame]] = defaultdict(list)
    for table in tables:

        def select(rows: pd.DataFrame, form: Layout = table.layout) -> Iterator[Any]:
            for own, part in with_their_layouts(rows, form, layout):
                yield named_cells(own, part, others), part

        for cells, part in faults.isolating(select, table.frame):
            crs = crs_of(cells_of(cells, part.geometry_column))
            stacks[part, crs and crs.srs].append(cells)
    return ((pd.concat(frames), part) for (part, _), frames in stacks.items())


def named_cells(rows: pd.DataFrame, layout: Layout, others: list[Any]) -> pd.DataFrame:
    """Coordinates become floats, geometry becomes shapes, and every other cell becomes text.

    A column that the rows lack comes out as an empty one does. Each cell comes from its own row.
    """
    names = [name for name in (*layout.named_columns, *others) if name not in (None, "")]
    # The two halves of an id such as "hh_id/person_id" may lie in different tables of a survey.
    names += [half for name in names if "/" in str(name) for half in name.split("/")]
    found = {usual_name(role): usual_cells(rows, role) for role in _OPTIONAL_ROLES}
    found |= {name: cells_of(rows, name) for name in names}
    columns = {}
    for name, cells in found.items():
        if name in (layout.x_column, layout.y_column):
            columns[name] = coordinates(coordinate_cells(rows, name))
        elif name == layout.geometry_column:
            columns[name] = GeometryArray(shapes_in(cells), crs_of(cells))
        elif name in (layout.time_column, usual_name("from")):
            columns[name] = time_text(cells).array
        elif name in (layout.accuracy_column, usual_name("accuracy")):
            columns[name] = list_text(cells).array
        else:
            columns[name] = text_of(cells).array
    return pd.DataFrame(columns, rows.index, copy=False)
