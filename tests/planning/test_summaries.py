"""Summaries and intervals, on a road whose volumes and speeds are known."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from scipy.stats import nbinom
from street_builders import driven
from town_people import people, strangers
from trip_builders import ORIGIN, path, roads_of, trips_of

import fdasyn_geo as fg
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.planning.intervals import Intervals, margins_of, misses_of
from fdasyn_geo.planning.road_links import labels_of_links
from fdasyn_geo.planning.summaries import PERIODS, Geography, by_link, summaries

STORED = Path(__file__).parents[1] / "trips" / "stored"


def summaries_of(trips, weights=None, **geography):
    (flat,) = trip_sets(real=trips)
    weights = np.ones(len(flat)) if weights is None else weights
    return summaries(flat, weights, Intervals({}, weights.mean()), PERIODS, Geography(**geography))


def test_summaries_count_weights_by_direction_and_period():
    trips = driven(600, lambda east, *_: np.where(east < 5_000, 10, 25), seed=1)
    weights = np.where(np.arange(600) % 2 == 0, 3.0, 1.0)  # eastward trips count threefold
    layers = summaries_of(trips, weights)
    streets = layers["streets"]
    middle = streets[(streets.centroid.x - ORIGIN[0]).between(1_000, 4_500)]
    assert middle.groupby("bearing")["volume"].median().loc[[90, 270]].tolist() == [900, 300]
    assert middle.length.sum() == pytest.approx(2 * 3_500, rel=0.1)
    assert middle["speed_kmh"].to_numpy() == pytest.approx(36, rel=0.05)
    by_period = sum(streets[f"volume_{name}"] for name in PERIODS)
    assert by_period.to_numpy() == pytest.approx(streets["volume"])
    assert layers["flows"]["trips"].sum() == layers["hours"]["trips"].sum() == weights.sum()
    assert (streets["volume_low"] <= streets["volume"]).all()
    assert (streets["volume_high"] >= streets["volume"]).all()
    assert (streets["volume_morning_high"] > streets["volume_morning_low"]).all()


def test_hexagons_are_counted_as_hex_visits_does():
    trips = people(1, 60)
    counted = fg.hex_visits(trips, strangers(2, 60)).query("real > 0").set_index("cell")["real"]
    hexagons = summaries_of(trips)["hexagons"]
    assert hexagons.set_index("cell")["visits"].to_dict() == counted.to_dict()


def test_links_have_the_layers_ids_and_directions_and_flows_the_places_names():
    # The second link is drawn westward, and a path that nobody takes runs beside the first.
    lines = [[(0, 0), (1000, 0)], [(2000, 0), (1000, 0)], [(0, 22), (1000, 22)]]
    roads = roads_of(lines, LinkID=["007", "b", "c"], oneway=["no", "yes", "no"], width=5)
    east = trips_of([path((0, 0), (2000, 0))] * 7, step_s=10)
    west = trips_of([path((1000, 0), (0, 0))] * 4, step_s=20, trip_id=np.arange(4) + 10)
    docks = roads_of([[(x, 30), (x, 32)] for x in (0, 1000, 2000, 2150)], dock=[*"ABCD"])
    zones = {"zones": docks.set_geometry(docks.centroid), "zone_column": "dock"}
    layers = summaries_of(gpd.pd.concat([east, west]), roads=roads, **zones)
    assert layers["links"][["LinkID", "direction", "volume"]].values.tolist() == [
        ["007", "along", 7],
        ["007", "against", 4],
        ["b", "against", 7],
    ]
    assert layers["links"]["speed_kmh"].to_numpy() == pytest.approx([36, 18, 36], rel=0.1)
    joined = roads.merge(by_link(layers["links"]), how="left", on="LinkID").fillna(0)
    assert joined[["volume_along", "volume_against"]].values.tolist() == [[7, 4], [0, 7], [0, 0]]
    flows = layers["flows"][["origin", "destination", "trips"]]
    assert flows.values.tolist() == [["A", "C", 7], ["B", "A", 4]]


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        ({"osmid": [5, 5], "name": [*"ab"], "grid": 1}, ["osmid", "road_row", "name"]),
        ({"fid": [3, 9], "A_NODE": 1, "Link No": 2}, ["road_fid", "A_NODE", "Link No"]),
        ({"valid": [1, 1]}, ["road_row"]),
    ],
)
def test_the_columns_that_identify_a_link(columns, wanted):
    roads = roads_of([[(0, 0), (1, 0)]] * 2, **columns)
    assert labels_of_links(roads, None).columns.tolist() == wanted


def test_intervals_hold_nine_in_ten_of_quiet_and_of_busy_places_and_narrow_with_size():
    rng = np.random.default_rng(0)
    counts = np.exp(rng.uniform(1, 7, (2, 6_000)))
    right = nbinom(30, 30 / (30 + counts)).rvs(random_state=rng).astype(float)
    margins = margins_of([{"a": misses_of("a", counts[0], right[0], counts[0])}])
    low, high = Intervals(margins, 5.0).around("a", 5 * counts[1], 5 * counts[1])
    held, widths = (low <= 5 * right[1]) & (5 * right[1] <= high), (high - low) / 5 / counts[1]
    quiet, busy = counts[1] < 20, counts[1] > 300
    assert [held[quiet].mean(), held[busy].mean()] == pytest.approx([0.9, 0.9], abs=0.04)
    assert widths[busy].max() < 0.7 < widths[quiet].min()


@pytest.mark.parametrize("folder", ["public-1", "public-2"])
def test_a_stored_public_folder_answers_with_intervals(folder):
    flows = gpd.read_file(STORED / folder / "summaries.gpkg", layer="flows")
    trips = fg.read_trips(STORED / folder / "synthetic_trips.gpkg")
    assert flows["trips"].sum() == pytest.approx(trips["weight"].sum())
    line = roads_of([[(0, 0), (1, 0)]]).set_geometry(
        gpd.GeoSeries.from_wkt(["LINESTRING (-27.85 35.2, -27.85 35.3)"], crs=4326)
    )
    found, plain = (fg.screenline_counts(each, line).iloc[0] for each in (STORED / folder, trips))
    assert found["left_to_right"] == plain["left_to_right"] > 0
    assert 0 < found["left_to_right_low"] < found["left_to_right"] < found["left_to_right_high"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer"),
        (lambda text: text.replace('real_trip": ', 'real_trip": -'), "out of range"),
    ],
)
def test_intervals_that_cannot_be_read_are_refused(tmp_path, change, reason):
    folder = shutil.copytree(STORED / "public-2", tmp_path / "public")
    (folder / "intervals.json").write_text(change((folder / "intervals.json").read_text()))
    with pytest.raises(fg.FdasynError, match=reason):
        fg.turn_counts(tmp_path, fg.sample_roads().head(1).to_crs(32626).centroid)
