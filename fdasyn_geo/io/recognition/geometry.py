"""A table's geometry, whether it is a map layer or holds WKT, WKB or lists of positions."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.cells import has_shapes, positions
from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.places import parse_crs
from fdasyn_geo.io.recognition.values import as_text, forgive, matches, present, sample_of
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn

_SHAPE_TEXT = re.compile(
    r"(?i)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING) ?[ZM ]*\(|(\\x)?0[01]0[\dA-F]{39,}$"
)
_POINT, _LINE, _MULTIPOINT, _MULTILINE = 0, 1, 4, 5  # shapely's type ids


def geometry_of(frame: pd.DataFrame, options: ReadOptions) -> tuple[GeoSeries | None, Any]:
    """The shapes or None, and the column that they were parsed from, if any."""
    if options.x_column is not None or options.y_column is not None:
        return None, None
    if has_shapes(frame):
        return (frame.geometry if frame.geometry.notna().any() else None), None
    if find_column(frame, "lon") is not None or (column := _shape_column(frame)) is None:
        return None, None
    cells = frame[column]
    if isinstance(sample_of(cells).iloc[0], shapely.Geometry):
        return GeoSeries(cells), None
    if _are_positions(sample_of(cells)):
        return GeoSeries([shape_of(positions(cell)) for cell in cells]), column
    shapes = _parsed(cells)
    srids = np.unique(shapely.get_srid(shapes[~shapely.is_missing(shapes)]))
    if len(srids := srids[srids > 0]) > 1:
        raise FdasynError(f"The geometries mix the SRIDs {listed(srids)}. Export them in one.")
    return GeoSeries(shapes, crs=parse_crs(f"EPSG:{srids[0]}") if len(srids) else None), column


def _shape_column(frame: pd.DataFrame) -> Any:
    """By its name, or else the only column that holds shapes."""
    named = find_column(frame, "wkt")
    if named is not None and len(sample_of(frame[named])):
        return named
    if find_column(frame, "x") is not None:
        return None
    samples = {name: sample_of(cells) for name, cells in frame.items() if cells.dtype.kind == "O"}
    found = [name for name, cells in samples.items() if len(cells) and _are_shapes(cells)]
    if len(found) > 1:
        raise FdasynError(f"The columns {listed(found)} each hold shapes. Remove all but one.")
    return found[0] if found else None


def _are_shapes(sample: pd.Series) -> bool:
    first = sample.iloc[0]
    if isinstance(first, bytes | shapely.Geometry):
        return True
    return _are_positions(sample) or bool(isinstance(first, str) and _SHAPE_TEXT.match(first))


def _are_positions(sample: pd.Series) -> bool:
    """Lists of times are too large to be mistaken for them."""
    found = [positions(cell) for cell in sample.head(20)]
    return sum(each is not None and np.abs(each).max() < 1e8 for each in found) > len(found) / 2


def shape_of(xy: Any) -> Any:
    if xy is None or xy.ndim == 1:
        return None if xy is None else shapely.Point(xy)
    return shapely.LineString(xy if len(xy) > 1 else [xy[0], xy[0]])


def _parsed(cells: pd.Series) -> Any:
    """From WKB or WKT, with any SRID."""
    if isinstance(sample_of(cells).iloc[0], bytes):
        return shapely.from_wkb(cells.astype(object).where(cells.notna(), None), on_invalid="fix")
    text = as_text(cells)
    bare = pc.replace_substring_regex(text, r"^SRID=\d+;|^\\x", "").to_numpy(zero_copy_only=False)
    is_hex = matches(text, r"^(\\x)?0[01][0-9A-Fa-f]+$").any()
    shapes = (shapely.from_wkb if is_hex else shapely.from_wkt)(bare, on_invalid="ignore")
    bad = present(text) & shapely.is_missing(shapes)
    forgive(cells, bad, "is not a WKT geometry. Correct it or empty the cell.")
    srids = cells.astype("string").str.extract(r"^SRID=(\d+);")[0]
    return (
        shapely.set_srid(shapes, srids.fillna("0").astype("int32"))
        if srids.notna().any()
        else shapes
    )


def without_waypoints(frame: pd.DataFrame) -> pd.DataFrame:
    """Timed lines, without the points of interest that apps export beside them."""
    if not isinstance(frame, GeoDataFrame) or find_column(frame, "times") is None:
        return frame
    points = shapely.get_type_id(frame.geometry.to_numpy()) == _POINT
    if not points.any() or not frame.geom_type.isin(["LineString", "MultiLineString"]).any():
        return frame
    warn(f"Left out {counted(int(points.sum()), 'waypoint')} beside the timed lines.")
    return frame[~points].reset_index(drop=True)


def holds_lines(geometry: GeoSeries) -> bool:
    """True for lines and False for points; anything else is refused."""
    shapes = geometry.to_numpy()
    filled = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    types = shapely.get_type_id(shapes)
    lone = (types == _MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    kinds = set(np.where(lone, _POINT, types)[filled].tolist())
    if not (kinds <= {_POINT} or kinds <= {_LINE, _MULTILINE}):
        raise (FdasynError if kinds & {_POINT, _LINE} else NotGpsError)(
            f"The geometries are {listed(geometry[filled].geom_type.unique())}. Trips need "
            "either points or lines, one kind to a layer."
        )
    return not kinds <= {_POINT}
