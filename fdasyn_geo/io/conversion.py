"""Trips as the tables and objects of other libraries."""

from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.io.writers.text_writers import iso_times
from fdasyn_geo.support.errors import import_extra
from fdasyn_geo.trips.table import (
    ACCURACY,
    ZONE,
    as_datetimes,
    flattened,
    point_labels,
    tracks_of,
    zone_of,
)
from fdasyn_geo.trips.time_zones import zone_name


def to_points(trips: TripSource) -> GeoDataFrame:
    """One row a vertex: `trip_id`, the trip's other columns, `time` and a point.

    >>> import fdasyn_geo as fg
    >>> list(fg.to_points(fg.sample_trips(people=1)))
    ['trip_id', 'person_id', 'mode', 'source', 'time', 'geometry']
    """
    table = as_trips(trips)
    tracks = tracks_of(table)
    points = point_labels(table).iloc[tracks.owners].reset_index(drop=True)
    points["time"] = as_datetimes(tracks.seconds, zone_of(table))
    if ACCURACY in table:
        points["accuracy_m"] = flattened(table[ACCURACY])
    return GeoDataFrame(points, geometry=shapely.points(tracks.xy), crs=table.crs)


def on_the_local_clock(table: GeoDataFrame) -> GeoDataFrame:
    """A trip table for QGIS, which drops the zone of a date-time when it shows or exports one.

    Date-times then hold the local clock, and `start_local` is text with its offset.
    """
    zone, starts = zone_of(table), tracks_of(table).starts
    clocks = {name: table[name].dt.tz_localize(None) for name in ("start_time", "end_time")}
    text = iso_times(np.floor(starts), zone, "s").to_pylist()
    return table.assign(**clocks, start_local=text, **{ZONE: zone_name(zone)})


def to_movingpandas(trips: TripSource) -> Any:
    """A `movingpandas.TrajectoryCollection`, with one trajectory a trip.

    >>> import fdasyn_geo as fg
    >>> len(fg.to_movingpandas(fg.sample_trips(people=2).head(3)))
    3
    """
    movingpandas = import_extra("movingpandas", "movingpandas")
    points = to_points(trips)
    person = "person_id" if "person_id" in points else None
    return movingpandas.TrajectoryCollection(points, "trip_id", obj_id_col=person, t="time")
