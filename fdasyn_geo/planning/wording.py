"""Figures and directions in plain words, for labels on maps and for pages."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries
from pyproj import Geod

from fdasyn_geo.geometry.plane import WGS84

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def compass_point(degrees: float) -> str:
    return _COMPASS[round(degrees / 45) % 8]


def bearings_of(lines: GeoSeries) -> Any:
    """From the first vertex of each line to its last, in degrees from north."""
    parts = [shapely.get_coordinates(line)[[0, -1]].ravel() for line in lines.to_crs(WGS84)]
    return Geod(ellps="WGS84").inv(*np.reshape(parts, (-1, 4)).T)[0]


def with_interval(row: Any, column: str) -> str:
    """A figure with its interval, if the row has one.

    >>> with_interval({"trips": 1204.2, "trips_low": 980, "trips_high": 1400}, "trips")
    '1,204 (980 to 1,400)'
    """
    if pd.isna(row[column]):
        return "unknown"
    if f"{column}_low" not in row:
        return f"{row[column]:,.0f}"
    return f"{row[column]:,.0f} ({row[f'{column}_low']:,.0f} to {row[f'{column}_high']:,.0f})"
