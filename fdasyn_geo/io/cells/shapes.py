"""Geometry in cells: shapes, WKT, WKB, or lists of positions."""

import json
import struct
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.io.faults import by_halving

POINTS, LINES = (0, 4), (1, 5)  # shapely's type ids
_SHALLOW_BYTES = 9_000  # such WKB has at most a thousand levels


def has_shapes(frame: pd.DataFrame) -> bool:
    return "geometry" in frame and frame["geometry"].dtype.name == "geometry"


def crs_of(cells: pd.Series) -> Any:
    """That of a layer's own geometry, or None."""
    return cells.array.crs if cells.dtype.name == "geometry" else None


def shapes_in(cells: pd.Series) -> Any:
    """None where a cell holds no shape. One that names its CRS has that as its SRID."""
    if cells.dtype.name == "geometry":
        return cells.to_numpy()
    found = np.full(len(cells), None)
    for row, cell in enumerate(cells.to_numpy(dtype=object) if cells.dtype.kind in "OSU" else ()):
        with suppress(Exception):  # whatever one cell causes is its own
            found[row] = _shape(cell)
    return found


def shapes_from_wkb(cells: Any) -> Any:
    """None where a cell is damaged, or holds a curve."""
    are_large = np.array([len(cell or "") >= _SHALLOW_BYTES for cell in cells], bool)
    parse = partial(shapely.from_wkb, on_invalid="fix")
    parts = by_halving(parse, np.where(are_large, None, cells), lambda own: np.full(len(own), None))
    shapes = np.concatenate(parts)
    shapes[are_large] = shapes_in(pd.Series(cells[are_large], dtype=object))
    return shapes


def _is_shallow(wkb: bytes) -> bool:
    """Whether it has few collections. Thousands within each other overflow the stack of GEOS."""
    at, collections = 0, 0
    while at < len(wkb) and collections < 100:
        whole = struct.Struct((">I", "<I")[wkb[at]])
        (code,) = whole.unpack_from(wkb, at + 1)
        family, kind = divmod(code & 0xFFFF, 1_000)
        has_z, has_m = code >> 31 or family in (1, 3), code >> 30 & 1 or family in (2, 3)
        at, point = at + 5 + 4 * (code >> 29 & 1), 8 * (2 + has_z + has_m)
        if kind > 3:
            at, collections = at + 4, collections + (1 if kind < 8 else 100)
        elif kind == 1:
            at += point
        else:
            rings, at = (1, at) if kind == 2 else (whole.unpack_from(wkb, at)[0], at + 4)
            for _ in range(rings):
                at += 4 + point * whole.unpack_from(wkb, at)[0]
    return collections < 100


def _shape(cell: Any) -> Any:
    if isinstance(cell, shapely.Geometry):
        return cell
    if isinstance(cell, bytes):
        is_safe = len(cell) < _SHALLOW_BYTES or _is_shallow(cell)
        return shapely.from_wkb(cell, on_invalid="fix") if is_safe else None
    if isinstance(cell, str) and not cell.lstrip().startswith(("[", "{")):
        srid, _, text = cell.strip().removeprefix("\\x").rpartition(";")
        if text.count("(") > 2 and not text.upper().startswith(("MULTIL", "MULTIP", "POLY")):
            return None  # a collection, whose nesting could overflow the parser's stack
        is_hex = text[:1] == "0"
        shape = (
            _shape(bytes.fromhex(text)) if is_hex else shapely.from_wkt(text, on_invalid="ignore")
        )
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
