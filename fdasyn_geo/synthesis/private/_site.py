"""The private method's public inputs: the area, roads, time zone, dates and labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.geometry.plane import MAX_REACH_M, WGS84, Plane
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import AreaSource, LayerSource
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.roads import road_network_within
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.trips.spelling import spelled_label

_MIN_SIDE_M = 200.0


@dataclass(frozen=True)
class Site:
    plane: Plane
    area: shapely.Geometry  # on the plane
    roads: Network | None
    zone: tzinfo
    period: tuple[float, float] | None = None  # from when to when, on the local clock
    labels: tuple[str, ...] | None = None

    @classmethod
    def of(
        cls,
        area: AreaSource | None,
        roads: LayerSource | None,
        oneway_column: str | None,
        zone: tzinfo,
    ) -> "Site":
        layer = None if roads is None else roads_within(roads, area)
        outline = _outline(area, layer)
        corners = outline.get_coordinates().to_numpy()
        try:
            plane = Plane.around(corners, outline.crs)
        except FdasynError as error:
            raise FdasynError(
                f"The {'road layer' if area is None else 'area'} is too large: one flat map "
                f"reaches {MAX_REACH_M / 1000:,.0f} km from its centre. Set `area` to the region "
                "of the trips, as west, south, east and north."
            ) from error
        shape = shapely.union_all(outline.to_crs(plane.crs).make_valid())
        if not shape.area > _MIN_SIDE_M**2:
            raise FdasynError("The area is next to empty. Give one that holds the trips.")
        shapely.prepare(shape)
        if layer is None:
            return cls(plane, shape, None, zone)
        return cls(plane, shape, road_network_within(layer, plane, shape, oneway_column), zone)


def roads_within(roads: LayerSource, area: AreaSource | None) -> GeoDataFrame:
    return read_layer(roads, "roads", "LineString", None if area is None else _outline(area, None))


def labels_of(labels: Any) -> tuple[str, ...]:
    words = [labels] if isinstance(labels, str) or not isinstance(labels, Iterable) else labels
    if not (found := tuple(sorted(set(map(spelled_label, words))))):
        raise FdasynError("labels is empty. List the groups to keep, such as bike and car.")
    return found


def _outline(area: AreaSource | None, roads: GeoDataFrame | None) -> GeoSeries:
    if area is None and roads is None:
        raise FdasynError(
            "The private method must be told where the study area is, since the extent of the "
            "trips would give away their outliers. "
            "`area|Set area to (west, south, east, north) or to a polygon layer`, or give roads."
        )
    if roads is not None and area is None:
        return _box(roads.total_bounds, roads.crs)
    if isinstance(area, Sequence | np.ndarray) and not isinstance(area, str):
        return _box(_degrees(area), WGS84)
    polygons = read_layer(area, "area", "Polygon").geometry
    return polygons[polygons.geom_type.str.endswith("Polygon", na=False)]


def _box(bounds: Sequence[float], crs: object) -> GeoSeries:
    box = shapely.box(*bounds)
    return GeoSeries([box.segmentize(box.length / 64 or 1)], crs=crs)


def _degrees(area: Any) -> list[float]:
    try:
        west, south, east, north = map(float, area)
    except (TypeError, ValueError):
        west = south = east = north = np.nan
    if not (max(abs(west), abs(east)) <= 180 and west != east and -90 <= south < north <= 90):
        raise FdasynError(
            "`area` must be (west, south, east, north) in degrees, or a polygon layer, not "
            f"{area!r}."
        )
    crosses_the_antimeridian = east < west and west - east > 180
    if east < west and not crosses_the_antimeridian:
        raise FdasynError(f"In area, west ({west:g}) must come before east ({east:g}).")
    return [west, south, east + 360 * crosses_the_antimeridian, north]
