"""Trips as the tables and objects of other libraries."""

from typing import Any

import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import import_extra
from fdasyn_geo.trips.table import (
    ACCURACY,
    as_datetimes,
    flattened,
    point_labels,
    tracks_of,
    zone_of,
)


def to_points(trips: TripSource) -> GeoDataFrame:
    """One row a vertex: `trip_id`, the trip's other columns, `time` and a point."""
    table = as_trips(trips)
    tracks = tracks_of(table)
    points = point_labels(table).iloc[tracks.owners].reset_index(drop=True)
    points["time"] = as_datetimes(tracks.seconds, zone_of(table))
    if ACCURACY in table:
        points["accuracy_m"] = flattened(table[ACCURACY])
    return GeoDataFrame(points, geometry=shapely.points(tracks.xy), crs=table.crs)


def to_movingpandas(trips: TripSource) -> Any:
    """A `movingpandas.TrajectoryCollection`, with one trajectory a trip."""
    movingpandas = import_extra("movingpandas", "movingpandas")
    points = to_points(trips)
    person = "person_id" if "person_id" in points else None
    return movingpandas.TrajectoryCollection(points, "trip_id", obj_id_col=person, t="time")
