"""Cells as text, numbers and shapes. A result never depends on another cell, or on its type."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pandas.api.types import is_float_dtype, is_integer_dtype

from fdasyn_geo.io.recognition.cells import has_shapes, positions
from fdasyn_geo.io.recognition.geometry import shape_of
from fdasyn_geo.io.recognition.names import columns_for
from fdasyn_geo.io.recognition.places import SIDED, sexagesimal
from fdasyn_geo.io.recognition.values import NUMBER, as_text, matches, plain_numbers, present
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.spelling import spelled
from fdasyn_geo.trips.table import plain_name

TEXT = pd.StringDtype("pyarrow")


def column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Under any spelling of the name. It is empty if the table lacks it."""
    return _first_filled(frame, _spellings(frame, name))


def _spellings(frame: pd.DataFrame, name: Any) -> list[Any]:
    alike = [n for n in frame if name is not None and plain_name(n) == plain_name(name)]
    return sorted(alike, key=lambda other: (other != name, str(other)))


def known_column(frame: pd.DataFrame, role: str) -> pd.Series:
    """For each row, the cell that it has under the best of a role's usual names."""
    return _first_filled(frame, columns_for(frame, role))


def column_or_known(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    return known_column(frame, role) if name is None else column(frame, name)


def column_or_synonym(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Where a row lacks `lon`, its `longitude` will do: the files of one set may differ so."""
    roles = [role for role in ("lon", "lat") if columns_for([name], role)]
    # Not nested ones, such as home.lon.
    others = [n for role in roles for n in columns_for(frame, role) if "." not in str(n)]
    return _first_filled(frame, dict.fromkeys(_spellings(frame, name) + others))


def _first_filled(frame: pd.DataFrame, names: Iterable[Any]) -> pd.Series:
    found = None
    for name in names:
        cells = frame[name]
        if found is not None:
            cells = found.astype(object).where(present(trimmed(found)), cells.astype(object))
        found = cells
    return pd.Series(index=frame.index, dtype=TEXT) if found is None else found


def written(cells: pd.Series) -> pd.Series:
    """Text as it stands, and other values as `spelled` has them. A blank cell is missing."""
    is_text = isinstance(cells.dtype, pd.StringDtype) and cells.dtype.storage != "python"
    if is_text or is_integer_dtype(cells):
        text = cells.astype(TEXT)
    else:
        text = pd.Series([spelled(cell) for cell in cells.astype(object)], cells.index, TEXT)
    if text.str.contains("\0", regex=False).any():  # pandas would end the text there
        text = text.str.replace("\0", "\ufffd", regex=False)
    return text.mask(text.str.strip().eq("").fillna(False))


def trimmed(cells: pd.Series) -> Any:
    """Arrow text, without the spaces and quotes around it, and null for the words for "missing"."""
    return as_text(written(cells).str.strip(' ="'))


def numbers(cells: pd.Series) -> Floats:
    if is_float_dtype(cells) or is_integer_dtype(cells):
        return np.array(cells.to_numpy(dtype=float, na_value=np.nan))
    return numbers_in(trimmed(cells))


def numbers_in(text: Any) -> Floats:
    found = _plain(text)
    odd = np.flatnonzero(np.isnan(found) & matches(text, r"^[^:]*$"))
    found[odd] = _plain(plain_numbers(text.take(odd)))
    return found


def _plain(text: Any) -> Floats:
    kept = pc.if_else(matches(text, NUMBER), text, None)
    return np.array(kept.cast(pa.float64()).to_numpy(zero_copy_only=False))


def coordinates(cells: pd.Series) -> Floats:
    found = numbers(cells)
    odd = np.flatnonzero(np.isnan(found))
    text = trimmed(cells.iloc[odd])
    if (sided := matches(text, SIDED)).any():
        found[odd[sided]] = sexagesimal(text.filter(sided).to_pandas())
    return found


def shapes(frame: pd.DataFrame, name: Any) -> Any:
    """From the column of this name, or else the layer's own. None where a row has none."""
    if name is None and has_shapes(frame):
        return frame.geometry.to_numpy()
    found = np.full(len(frame), None)
    for row, cell in enumerate(column(frame, "geometry" if name is None else name).astype(object)):
        with suppress(ValueError, TypeError, OverflowError, NotImplementedError):
            found[row] = _shape(cell)
    return found


def _shape(cell: Any) -> Any:
    if isinstance(cell, shapely.Geometry):
        return cell
    if isinstance(cell, bytes):
        return shapely.from_wkb(cell, on_invalid="fix")
    if (xy := positions(cell)) is not None or not isinstance(cell, str):
        return shape_of(xy)
    srid, _, text = cell.strip().removeprefix("\\x").rpartition(";")
    shape = (shapely.from_wkb if text[:1] == "0" else shapely.from_wkt)(text, on_invalid="ignore")
    return shapely.set_srid(shape, int(srid.removeprefix("SRID=")) % 2**31) if srid else shape
