"""Hexagonal grids: H3, or a planar one of any size."""

from dataclasses import dataclass
from typing import Any

import h3.api.basic_int as h3
import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries

from fdasyn_geo.geometry.plane import WGS84, Plane, cell_keys
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints

DEFAULT_RESOLUTION = 8
FLOW_RESOLUTION = 7
PAPER_DIAGONAL_M = 1000 * 3**0.5 / 3  # of the hexagons in the FDASynthesis paper
_HALF = 2**31  # a planar cell's key packs its column and its row into 32 bits each
_FEW_POINTS, _SQUARES_AN_EDGE, _LEAST_SIDE_M = 5_000, 5, 1.0  # these affect only the speed
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


@dataclass(frozen=True)
class Grid:
    """H3 if `resolution` is set; else pointy-top hexagons on the plane."""

    plane: Plane
    edge_m: float
    resolution: int | None = None

    @classmethod
    def of(
        cls, plane: Plane, resolution: int | None = None, diagonal_m: float | None = None
    ) -> "Grid":
        if diagonal_m is None:
            level = DEFAULT_RESOLUTION if resolution is None else resolution
            level = checks.integer("resolution", level, 0, 15)
            return cls(plane, h3.average_hexagon_edge_length(level, "m"), level)
        if resolution is not None:
            raise FdasynError(
                "Give resolution for H3 cells or `diagonal_m` for a planar grid, not both."
            )
        return cls(plane, checks.number("diagonal_m", diagonal_m, 0.1, 2_000_000) / 2)

    def cells(self, xy: Floats) -> Ints:
        if self.resolution is not None:
            return self._h3_by_squares(xy, self.edge_m / _SQUARES_AN_EDGE)
        # The centres form two rectangular lattices; a point belongs to the nearer candidate.
        unit = self.edge_m * np.array([3**0.5 / 2, 1.5])
        even, odd = 2 * np.round(xy / unit / 2), 2 * np.floor(xy / unit / 2) + 1
        gaps = [np.linalg.norm(xy - centres * unit, axis=1) for centres in (even, odd)]
        column, row = np.where((gaps[0] <= gaps[1])[:, None], even, odd).astype(np.int64).T
        return np.asarray(column * 2 * _HALF + row + _HALF)

    def _h3(self, xy: Floats) -> Ints:
        lon, lat = self.plane.unproject(xy).T.tolist()
        found = map(h3.latlng_to_cell, lat, lon, [self.resolution] * len(lon))
        return np.fromiter(found, dtype=np.int64, count=len(lon))

    def _h3_by_squares(self, xy: Floats, side: float) -> Ints:
        """H3 takes one point a call. A square with all its corners in one cell lies within it."""
        if len(xy) < _FEW_POINTS or side < _LEAST_SIDE_M:
            return self._h3(xy)
        squares, inside = _distinct(xy, side)
        if len(inside) > len(xy) / 3:
            return self._h3(xy)
        around = np.floor(inside / side)[:, None] + _CORNERS
        shared, corners = _distinct(around.reshape(-1, 2), 1.0)
        found = self._h3(corners * side)[shared].reshape(-1, len(_CORNERS))
        cells, unsure = found[squares, 0], np.any(found != found[:, :1], axis=1)[squares]
        if unsure.any():
            cells[unsure] = self._h3_by_squares(xy[unsure], side / _SQUARES_AN_EDGE)
        return np.asarray(cells)

    def names(self, cells: Ints) -> list[str]:
        if self.resolution is not None:
            return [format(cell, "x") for cell in cells.tolist()]
        return [f"x{column}y{row}" for column, row in self._steps(cells).tolist()]

    def polygons(self, cells: Ints, crs: Any) -> GeoSeries:
        if self.resolution is None:
            angles = np.radians(np.arange(30, 390, 60))
            corners = self.edge_m * np.column_stack([np.cos(angles), np.sin(angles)])
            centres = self._steps(cells) * self.edge_m * np.array([3**0.5 / 2, 1.5])
            shapes = GeoSeries(shapely.polygons(centres[:, None] + corners), crs=self.plane.crs)
        else:
            rings = (
                [point[::-1] for point in h3.cell_to_boundary(cell)] for cell in cells.tolist()
            )
            shapes = GeoSeries([shapely.Polygon(ring) for ring in rings], crs=WGS84)
        shapes = shapes.to_crs(crs)
        if shapes.crs.is_geographic:
            wrapped = shapes.bounds["maxx"] - shapes.bounds["minx"] > 180
            shapes[wrapped] = [_split_at_antimeridian(shape) for shape in shapes[wrapped]]
        return shapes

    @staticmethod
    def _steps(cells: Ints) -> Ints:
        column, row = np.divmod(cells, 2 * _HALF)
        return np.column_stack([column, row - _HALF])


def _distinct(xy: Floats, side: float) -> tuple[Ints, Floats]:
    """The number of each point's square, and one point of each square."""
    squares, keys = pd.factorize(cell_keys(xy, side))
    rows = np.empty(len(keys), dtype=np.int64)
    rows[squares] = np.arange(len(xy))
    return squares, xy[rows]


def _split_at_antimeridian(shape: Any) -> Any:
    ring = shapely.get_coordinates(shape)
    ring[:, 0] = np.unwrap(ring[:, 0], period=360)
    if abs(ring[0, 0] - ring[-1, 0]) > 180:  # the cell holds a pole
        pole = np.copysign(90, ring[0, 1])
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    world = shapely.box(-180, -90, 180, 90)
    copies = (shapely.Polygon(ring + np.array([turn, 0])) for turn in (-360, 0, 360))
    return shapely.union_all([part for copy in copies if (part := copy & world).area > 0])
