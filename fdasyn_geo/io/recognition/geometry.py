"""A table's geometry, whether it is a map layer or holds WKT or WKB in a column."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.recognition.values import as_text, matches, present, refuse
from fdasyn_geo.support.errors import FdasynError, listed

_POINT, _LINE, _MULTIPOINT, _MULTILINE = 0, 1, 4, 5  # shapely's type ids


def geometry_of(frame: pd.DataFrame, options: ReadOptions) -> tuple[GeoSeries | None, Any]:
    """The shapes or None, and the column that they were parsed from, if any."""
    if options.x_column is not None or options.y_column is not None:
        return None, None
    if isinstance(frame, GeoDataFrame) and frame.active_geometry_name in frame:
        return (frame.geometry if frame.geometry.notna().any() else None), None
    column = find_column(frame, "wkt")
    if column is None or find_column(frame, "lon") is not None:
        return None, None
    if frame[column].map(shapely.is_geometry).any():
        return GeoSeries(frame[column]), None
    cells = frame[column].astype(object).where(frame[column].notna(), None).to_numpy()
    if any(isinstance(cell, bytes) for cell in cells):
        return GeoSeries(shapely.from_wkb(cells, on_invalid="fix")), column
    text = as_text(frame[column])
    srids = frame[column].astype("string").str.extract(r"^SRID=(\d+);")[0].dropna().unique()
    cells = pc.replace_substring_regex(text, r"^SRID=\d+;", "").to_numpy(zero_copy_only=False)
    parse = shapely.from_wkb if matches(text, "^0[01][0-9A-Fa-f]+$").any() else shapely.from_wkt
    shapes = parse(cells, on_invalid="ignore")
    if (bad := present(text) & shapely.is_missing(shapes)).any():
        refuse(frame[column], bad, "is not a WKT geometry. Correct it or empty the cell.")
    if len(srids) > 1:
        raise FdasynError(f"The geometries mix the SRIDs {listed(srids)}. Export them in one.")
    crs = parse_crs(f"EPSG:{srids[0]}") if len(srids) else None
    return GeoSeries(shapes, crs=crs), column


def holds_lines(geometry: GeoSeries) -> bool:
    """True for lines and False for points; anything else is refused."""
    shapes = geometry.to_numpy()
    filled = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    types = shapely.get_type_id(shapes)
    lone = (types == _MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    kinds = set(np.where(lone, _POINT, types)[filled].tolist())
    if not (kinds <= {_POINT} or kinds <= {_LINE, _MULTILINE}):
        raise FdasynError(
            f"The geometries are {listed(geometry[filled].geom_type.unique())}. Trips need "
            "either points or lines, one kind to a layer."
        )
    return not kinds <= {_POINT}
