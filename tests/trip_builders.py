"""Small trips with known values."""

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas import GeoDataFrame

START = 1_715_934_600.0  # 2024-05-17 08:30:00 UTC
METRIC, ORIGIN = "EPSG:32632", np.array([500_000.0, 5_000_000.0])


def trips_of(lines, *, step_s=30.0, starts=None, people=None, **columns):
    """A trip table from lines in metres."""
    starts = START + 977 * np.arange(len(lines)) if starts is None else starts
    table = {"trip_id": np.arange(len(lines)) + 1, **columns}
    if people is not None:
        table["person_id"] = people
    table["timestamps"] = [
        (s + step_s * np.arange(len(xy))).tolist() for s, xy in zip(starts, lines, strict=True)
    ]
    return GeoDataFrame(
        table, geometry=[shapely.LineString(ORIGIN + xy) for xy in lines], crs=METRIC
    )


def path(*corners, step_m=100.0):
    line = shapely.segmentize(shapely.LineString(corners), step_m)
    return shapely.get_coordinates(line)


def fixes_of(xy, seconds, **columns):
    xy = ORIGIN + np.asarray(xy)
    times = pd.to_datetime(START + np.asarray(seconds), unit="s", utc=True)
    return GeoDataFrame({"time": times, **columns}, geometry=shapely.points(xy), crs=METRIC)


def metres(trips):
    return [shapely.get_coordinates(line) - ORIGIN for line in trips.to_crs(METRIC).geometry]


def assert_same_trips(found, expected):
    assert found["trip_id"].tolist() == expected["trip_id"].tolist()
    assert found["timestamps"].map(len).tolist() == expected["timestamps"].map(len).tolist()
    times = [np.concatenate(side["timestamps"].tolist()) for side in (found, expected)]
    np.testing.assert_allclose(*times, rtol=0, atol=1e-6)
    places = [side.to_crs(4326).get_coordinates().to_numpy() for side in (found, expected)]
    assert np.abs(places[0] - places[1]).max() == pytest.approx(0, abs=1e-8)


def roads_of(lines, **columns):
    shapes = [shapely.LineString(ORIGIN + np.array(line)) for line in lines]
    return GeoDataFrame(columns, geometry=shapes, crs=METRIC)
