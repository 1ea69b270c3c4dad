from collections import Counter

import geopandas
import h3
import numpy as np
import pandas as pd
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, path, trips_of

import fdasyn_geo as fg

WIDTH = 1000 * 3**0.5 / 2  # between the centres of hexagons with a diagonal of 1 km


def counts(hexes, side="real"):
    return {cell: count for cell, count in zip(hexes["cell"], hexes[side], strict=True) if count}


def test_hex_visits_of_a_case_with_known_counts():
    # Centres lie at even multiples of WIDTH / 2 on every row of 1,500 m.
    centre = np.array([578 * WIDTH, 3334 * 1500]) - ORIGIN
    real = trips_of(
        [centre + path((0, 0), (2 * WIDTH, 0)), centre + path((0, 0), (300, 0), (0, 0))]
    )
    made = trips_of([centre + path((WIDTH, 0), (2 * WIDTH, 0))])
    hexes = fg.hex_visits(real, made, diagonal_m=1000)
    assert hexes[["real", "synthetic"]].to_numpy().tolist() == [[2, 0], [1, 1], [1, 1]]
    assert hexes["difference"].tolist() == [-0.5, 0.25, 0.25]
    assert hexes.area.to_numpy() == pytest.approx(3 * 3**0.5 / 8 * 1e6)
    assert hexes.attrs["summary"] == pytest.approx(
        {"divergence": 1.5 - 0.75 * np.log2(3), "correlation": -1, "hotspot_overlap": 0}
    )
    assert fg.hex_visits(real, made, diagonal_m=1000, count="points")["real"].tolist() == [
        63,
        24,
        13,
    ]


@pytest.mark.parametrize("grid", [{"resolution": 9}, {"diagonal_m": 577}])
def test_points_against_h3_and_against_the_polygons(town, grid):
    trips, points = town.head(30), []
    for line, times in zip(trips.geometry, trips["timestamps"], strict=True):
        at = np.linspace(times[0], times[-1], 50)
        points += zip(*(np.interp(at, times, axis) for axis in line.xy), strict=True)
    hexes = fg.hex_visits(trips, trips, count="points", **grid)
    assert [shapely.contains_xy(cell, points).sum() for cell in hexes.geometry] == hexes[
        "real"
    ].tolist()
    if "resolution" in grid:
        assert counts(hexes) == Counter(h3.latlng_to_cell(lat, lon, 9) for lon, lat in points)


@pytest.mark.parametrize("count", ["trips", "points"])
def test_the_gps_rate_and_the_crs_make_no_difference(count):
    sparse = trips_of([path((0, 0), (4000, 3000), step_m=5000)], step_s=500)
    dense = trips_of([path((0, 0), (4000, 3000), step_m=10.001)], step_s=1).to_crs(3857)
    hexes = fg.hex_visits(sparse, dense, resolution=9, count=count)
    assert counts(hexes) == counts(hexes, "synthetic")
    assert hexes.crs == METRIC


def test_hours_are_local_and_may_pass_midnight():
    lines = [path((0, 0), (100, 0), step_m=50) + 5000 * n for n in range(2)]
    trips = trips_of(lines, starts=[START, START + 14 * 3600])  # 08:30 and 22:30 UTC
    for hours, zone, row in (((8, 9), None, 0), ((22, 6), None, 1), ((7, 8), "Asia/Tokyo", 1)):
        hexes = fg.hex_visits(trips, trips, hours=hours, timezone=zone)
        assert hexes.intersects(trips.geometry[row]).all()
    with pytest.raises(fg.FdasynError, match="No trip is under way"):
        fg.hex_visits(trips, trips, hours=(1, 2))


def test_hiding_counts_people_and_leaves_no_trace_of_a_lone_one():
    here, there, away = (path((0, 0), (50, 0), step_m=25) + 5000 * n for n in range(3))
    real = trips_of([here] * 3 + [there] * 9 + [away] * 9, people=[1, 2, 3] + [4] * 18)
    hexes = fg.hex_visits(real, trips_of([here, there]), min_people=3, resolution=7).sort_values(
        "real"
    )
    assert hexes["real"].tolist() == [3, pd.NA]
    assert hexes["real_share"].iloc[0] == 1
    assert np.isnan(hexes["difference"].iloc[1])


def test_cells_on_the_antimeridian_are_valid_and_small():
    line = shapely.LineString([(179.99, -17), (179.999, -17), (-179.99, -17)])
    trips = geopandas.GeoDataFrame(
        {"timestamps": [[START, START + 60, START + 120]]}, geometry=[line], crs=4326
    )
    for grid in ({}, {"diagonal_m": 900}):
        hexes = fg.hex_visits(trips, trips, **grid)
        assert "MultiPolygon" in set(hexes.geom_type)
        assert hexes.is_valid.all()
        assert np.ptp(shapely.area(hexes.geometry.to_numpy())) < 1e-6


def test_unusable_sets_and_grids(town):
    for synthetic, options, message in (
        (town.head(0), {}, "no synthetic trips"),
        (trips_of([path((0, 0), (500, 0))]), {}, "same area"),
        (town, {"diagonal_m": 0.2}, "too fine"),
        (town, {"resolution": 16}, "resolution"),
        (town, {"resolution": 8, "diagonal_m": 500}, "not both"),
    ):
        with pytest.raises(fg.FdasynError, match=message):
            fg.hex_visits(town, synthetic, **options)


def test_zone_flows():
    boxes = [
        shapely.box(*ORIGIN + np.array([x, 0]), *ORIGIN + np.array([x + 1000, 1000]))
        for x in (0, 1000)
    ]
    zones = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=boxes, crs=METRIC).to_crs(
        4326
    )
    west, east = (500, 500), (1500, 500)
    lines = [path(west, east)] * 3 + [
        path(east, west),
        path(west, (600, 600)),
        path(west, (500, 5000)),
    ]
    real, made = trips_of(lines, people=range(6)), trips_of(lines[2:4])
    with pytest.warns(fg.FdasynWarning, match="1 real and 0 synthetic trips start or end outside"):
        flows = fg.zone_flows(real, made, zones, zone_column="name")
    assert flows.drop(columns="geometry").to_numpy().tolist() == [
        ["West", "West", 1, 0],
        ["West", "East", 3, 1],
        ["East", "West", 1, 1],
    ]
    assert shapely.get_coordinates(flows.geometry[1])[[0, -1]] - ORIGIN == pytest.approx(
        np.array([west, east]), abs=1
    )
    assert fg.zone_flows(real, made, zones, min_people=2)["real"].tolist() == [3, pd.NA]
    start = real.to_crs(4326).geometry[0].coords[0]
    assert (
        h3.latlng_to_cell(start[1], start[0], 9)
        in fg.zone_flows(real, made, resolution=9)["origin"].tolist()
    )


def test_many_points_get_the_cells_that_h3_gives_each():
    import h3.api.basic_int as h3
    from pyproj import CRS

    from fdasyn_geo.geometry.hexagons import Grid
    from fdasyn_geo.geometry.plane import Plane

    plane, xy = Plane(CRS(32632)), np.random.default_rng(0).normal([5e5, 5e6], 900, (60_000, 2))
    wanted = [h3.latlng_to_cell(lat, lon, 8) for lon, lat in plane.unproject(xy)]
    assert Grid.of(plane).cells(xy).tolist() == wanted
