"""Which part of a layout reads which rows, where the files are of several kinds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import FORM, Layout
from fdasyn_geo.io.parsing.columns import cells_of


def with_their_layouts(rows: Rows, layout: Layout) -> Iterator[tuple[pd.DataFrame, Layout]]:
    """A file goes by its header. A record goes to the first part that names most of its cells."""
    parts = [part for part in layout.parts if _form_of(part) == _form_of(rows.layout)]
    same = [part for part in parts if part.columns == rows.layout.columns]
    parts = same or parts or list(layout.parts)
    if len(parts) == 1:
        yield rows.frame, parts[0]
        return
    best = np.argmax([_filled_cells(rows.frame, part) for part in parts], axis=0)
    for number in np.unique(best):
        yield rows.frame[best == number], parts[number]


def _form_of(layout: Layout) -> list[object]:
    return [getattr(layout, name) for name in FORM if name != "columns"]


def _filled_cells(frame: pd.DataFrame, part: Layout) -> pd.Series:
    return sum(written(cells_of(frame, name)).notna() for name in part.named_columns)
