"""Geometry in cells: shapes, WKT, WKB, or lists of positions."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

POINTS, LINES = (0, 4), (1, 5)  # shapely's type ids


def has_shapes(frame: pd.DataFrame) -> bool:
    """By its type, since in a plain table someone's column `crs` would pass for an attribute."""
    return isinstance(frame, GeoDataFrame) and frame.active_geometry_name in frame


def shapes_in(cells: pd.Series) -> Any:
    """None where a cell holds no shape. One that names its CRS has that as its SRID."""
    if cells.dtype.name == "geometry":
        return cells.to_numpy()
    found = np.full(len(cells), None)
    for row, cell in enumerate(cells.to_numpy(dtype=object) if cells.dtype.kind == "O" else ()):
        with suppress(Exception):  # whatever one cell causes is its own
            found[row] = _shape(cell)
    return found


def shapes_from_wkb(cells: Any) -> Any:
    """None where a cell is damaged, or holds a curve."""
    with suppress(NotImplementedError):
        return shapely.from_wkb(cells, on_invalid="fix")
    return shapes_in(pd.Series(cells, dtype=object))


def _shape(cell: Any) -> Any:
    if isinstance(cell, shapely.Geometry):
        return cell
    if isinstance(cell, bytes):
        return shapely.from_wkb(cell, on_invalid="fix")
    if isinstance(cell, str) and not cell.lstrip().startswith(("[", "{")):
        srid, _, text = cell.strip().removeprefix("\\x").rpartition(";")
        if text.count("(") > 2 and not text.upper().startswith("MULTI"):
            return None  # a collection, whose nesting could overflow the parser's stack
        parse = shapely.from_wkb if text[:1] == "0" else shapely.from_wkt
        shape = parse(text, on_invalid="ignore")
        return shapely.set_srid(shape, int(srid.removeprefix("SRID=")) % 2**31) if srid else shape
    cell = json.loads(cell) if isinstance(cell, str) else cell
    cell = cell["coordinates"] if isinstance(cell, dict) else cell
    xy = np.array(cell.tolist() if isinstance(cell, np.ndarray) else cell, dtype=float)
    # Lists of times are too large to be mistaken for positions.
    if not (xy.ndim in (1, 2) and 2 <= xy.shape[-1] <= 4 and abs(xy[..., :2]).max() < 1e8):
        return None
    if xy.ndim == 1:
        return shapely.Point(xy[:2])
    return shapely.LineString(xy[:, :2] if len(xy) > 1 else xy[[0, 0], :2])
