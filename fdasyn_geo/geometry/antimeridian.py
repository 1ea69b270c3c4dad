"""Keep lines short where they cross longitude 180°, by counting on past it."""

import numpy as np
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.support.types import Floats, Ints

_WEB_MERCATOR, _EQUATOR_M = 3857, 2 * np.pi * 6_378_137
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def unwrapped(xy: Floats, lines: Ints, turn: float = 360) -> Floats:
    """Of each line that crosses, the western vertices move east by one turn of the globe.

    >>> unwrapped(np.array([[179.5, 0], [-179.5, 0], [-179.5, 1]]), np.array([0, 0, 1]))[:, 0]
    array([ 179.5,  180.5, -179.5])
    """
    jumps = (np.abs(np.diff(xy[:, 0])) > turn / 2) & (np.diff(lines) == 0)
    moves = np.isin(lines, lines[1:][jumps]) & (xy[:, 0] < 0)
    return np.asarray(xy + np.outer(moves, [turn, 0]))


def with_short_lines(layer: GeoDataFrame) -> GeoDataFrame:
    """For a map, which would draw a line from 179° to -179° around the globe."""
    if layer.crs is None or not len(layer):
        return layer
    turn = 360 if layer.crs.is_geographic else _EQUATOR_M
    shapes = layer.geometry.to_numpy()
    west, _, east, _ = shapely.bounds(shapes).T
    wide = (east - west > turn / 2) & np.isin(shapely.get_type_id(shapes), _LINES)
    if not wide.any() or not (layer.crs.is_geographic or layer.crs.to_epsg() == _WEB_MERCATOR):
        return layer
    shapes = shapes.copy()
    xy, lines = shapely.get_coordinates(shapes[wide], return_index=True)
    shapes[wide] = shapely.set_coordinates(shapes[wide], unwrapped(xy, lines, turn))
    return layer.assign(**{layer.geometry.name: shapes}).set_crs(layer.crs, allow_override=True)
