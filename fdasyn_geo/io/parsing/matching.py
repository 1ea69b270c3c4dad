"""Which part of a layout reads which rows, where the files are of several kinds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.layout import FORM, Layout
from fdasyn_geo.io.parsing.columns import cells_of


def with_their_layouts(
    frame: pd.DataFrame, form: Layout, layout: Layout
) -> Iterator[tuple[pd.DataFrame, Layout]]:
    """A file goes by its `form` and header, and a record to the part that names most of its cells.

    Of parts that name equally many, it goes to the first.
    """
    parts = [part for part in layout.parts if _form_of(part) == _form_of(form)]
    same = [part for part in parts if part.columns == form.columns]
    parts = same or parts or list(layout.parts)
    if not len(frame):
        return
    if len(parts) == 1:
        yield frame, parts[0]
        return
    best = np.argmax([_filled_cells(frame, part) for part in parts], axis=0)
    for number in np.unique(best):
        yield frame[best == number], parts[number]


def _form_of(layout: Layout) -> list[object]:
    return [getattr(layout, name) for name in FORM if name not in ("layer", "columns")]


def _filled_cells(frame: pd.DataFrame, part: Layout) -> pd.Series:
    return sum(written(cells_of(frame, name)).notna() for name in part.named_columns)
