"""What public functions accept as trips, layers, reference systems and time zones."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Protocol, TypeAlias

from geopandas import GeoDataFrame, GeoSeries
from pandas import DataFrame
from pyproj import CRS

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import FilePath


class HasPoints(Protocol):
    """A trajectory of movingpandas, or a collection of them."""

    def to_point_gdf(self) -> GeoDataFrame: ...


class NotGpsError(FdasynError):
    """A sound file or table that holds no places with times."""


TripSource: TypeAlias = FilePath | DataFrame | Sequence[FilePath | DataFrame] | HasPoints
LayerSource: TypeAlias = FilePath | GeoDataFrame
PlaceSource: TypeAlias = LayerSource | GeoSeries
AreaSource: TypeAlias = LayerSource | Sequence[float]  # west, south, east, north, in degrees
CrsLike: TypeAlias = CRS | str | int
ZoneLike: TypeAlias = tzinfo | str
