"""The four tools on an invented crossing, whose answers are known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.support.arrays import quantiles_by

WEST, EAST, NORTH, SOUTH, MIDDLE = (-1000, 0), (1000, 0), (0, 1000), (0, -1000), (0, 0)
# From, to, how many, their weight, the seconds for 100 m, and the hours after 08:30 on a Friday.
MOVES = [
    (WEST, EAST, 5, 2.0, 10, 0),
    (WEST, EAST, 2, 1.0, 20, 9),
    (WEST, NORTH, 4, 1.0, 10, 0),
    (WEST, SOUTH, 3, 1.0, 10, 24),
    (EAST, WEST, 6, 1.0, 15, 0),
    (SOUTH, NORTH, 1, 7.0, 10, 0),
]


def lines(*each):
    return gpd.GeoSeries([shapely.LineString(ORIGIN + np.array(c)) for c in each], crs=METRIC)


def points(*each):
    return gpd.GeoSeries(shapely.points(ORIGIN + np.array(each)), crs=METRIC)


DOCKS = gpd.GeoDataFrame({"dock": [*"WENS"]}, geometry=points(WEST, EAST, NORTH, SOUTH))


@pytest.fixture(scope="module", params=[0, 4], ids=["exact", "with GPS noise"])
def trips(request):
    rng = np.random.default_rng(0)
    parts = [
        trips_of(
            [path(a, MIDDLE, b) + rng.normal(0, request.param, (21, 2)) for _ in range(count)],
            step_s=step_s,
            starts=START + 3_600 * hours + 60 * np.arange(count),
            weight=weight,
        )
        for a, b, count, weight, step_s, hours in MOVES
    ]
    table = pd.concat(parts, ignore_index=True)
    return fg.read_trips(table.assign(trip_id=table.index + 1)).to_crs(4326)


def test_turns(trips):
    turns = fg.turn_counts(trips, points((3, -4)))
    bearings = (turns[["from_bearing", "to_bearing"]] / 90).round() % 4 * 90
    assert dict(zip(map(tuple, bearings.to_numpy()), turns[["turn", "trips"]].values.tolist())) == {  # noqa: B905
        (90, 90): ["straight", 12],
        (90, 0): ["left", 4],
        (90, 180): ["right", 3],
        (270, 270): ["straight", 6],
        (0, 0): ["straight", 7],
    }
    assert np.abs((turns[bearings.columns] - bearings + 180) % 360 - 180).max().max() <= 8
    assert "trips_low" not in turns
    assert fg.turn_counts(trips, points(MIDDLE), days="weekends")["turn"].tolist() == ["right"]


def test_bearings_are_from_true_north_at_the_edge_of_a_utm_zone():
    line = shapely.LineString([(11.99, 70.0), (11.99, 70.01), (11.99, 70.02)])
    trip = gpd.GeoDataFrame({"timestamps": [[START, START + 99, START + 200]]}, geometry=[line])
    turns = fg.turn_counts(trip.set_crs(4326), gpd.GeoSeries([line.centroid], crs=4326))
    assert turns[["from_bearing", "to_bearing"]].to_numpy().tolist() == [[0, 0]]


def test_screenlines(trips):
    across = lines([(-500, -50), (-500, 0), (-500, 50)], [(50, 500), (-50, 500)])
    counts = fg.screenline_counts(trips, across)
    assert counts[["left_to_right", "right_to_left"]].values.tolist() == [[19, 6], [11, 0]]
    evening = fg.screenline_counts(trips, across, hours=(17, 18), dates=["2024-05-17"] * 2)
    assert evening["left_to_right"].tolist() == [2, 0]
    with pytest.warns(fg.FdasynWarning, match="No trip crosses 1 line"):
        beside = fg.screenline_counts(trips, lines([(-500, 20), (-500, 90)]))
    assert beside["left_to_right"].tolist() == [0]


def test_corridor_times(trips):
    main_street, corner = [(-750, 0), (750, 0)], [(-500, 0), MIDDLE, (0, 500)]
    times = fg.corridor_times(trips, lines(main_street, corner, main_street[::-1]))
    assert times["trips"].tolist() == [12, 4, 6]
    assert times["median_s"].to_numpy() == pytest.approx([150, 100, 225], rel=0.01)
    slow = np.quantile([150] * 10 + [300] * 2, 0.85)
    assert times["p85_s"].to_numpy() == pytest.approx([slow, 100, 225], rel=0.01)
    hourly = fg.corridor_times(trips, lines(main_street), direction="both", by_hour=True)
    assert hourly[["direction", "hour", "trips"]].values.tolist() == [
        ["along", 8, 10],
        ["along", 17, 2],
        ["against", 8, 6],
    ]
    assert hourly["median_s"].to_numpy() == pytest.approx([150, 300, 225], rel=0.01)


def test_a_trip_by_another_way_does_not_run_along_a_corridor():
    beside = path((-1000, 0), (-600, 0), (-600, 150), (600, 150), (600, 0), (1000, 0))
    with pytest.warns(fg.FdasynWarning, match="No trip runs along the whole of 1 line"):
        times = fg.corridor_times(trips_of([beside]), lines([(-750, 0), (750, 0)]))
    assert times["trips"].tolist() == [0]
    assert times["median_s"].isna().all()


def test_select_link(trips):
    found = fg.select_link(trips, lines([(-600, 5), (-500, 5)]), zones=DOCKS, zone_column="dock")
    assert (len(found.trips), found.total) == (14, {"trips": 19})
    assert found.origins[["zone", "trips"]].values.tolist() == [["W", 19]]
    assert found.destinations[["zone", "trips"]].values.tolist() == [["E", 12], ["N", 4], ["S", 3]]
    volumes = found.volumes.to_crs(METRIC)
    nearest = [volumes.distance(p).idxmin() for p in points((-800, 0), (800, 0), (0, 800))]
    assert volumes.loc[nearest, "trips"].tolist() == [19, 12, 4]
    both = fg.select_link(trips, lines([(-600, 0), (-500, 0)]), direction="both", hours=(8, 9))
    assert both.total == {"trips": 23}
    assert both.origins["trips"].sum() == 23


def test_a_link_that_nobody_takes_gives_empty_tables(trips):
    with pytest.warns(fg.FdasynWarning, match="No trip runs along"):
        found = fg.select_link(trips, lines([(0, 600), (0, 500)]))
    assert found.total == {"trips": 0}
    assert [len(each) for each in (found.trips, found.volumes, found.origins)] == [0, 0, 0]
    with pytest.warns(fg.FdasynWarning, match="No trip goes through 1 junction"):
        assert not len(fg.turn_counts(trips, points((500, 500))))


def test_every_pass_counts_everywhere_and_drifting_at_the_place_is_one():
    lap = [(-500, 0), (500, 0), (500, 400), (-500, 400)]
    drift = [(-500, 0), *[(-8, 0), (8, 0)] * 9, (500, 0)]
    trips = trips_of([path(*lap, *lap), path(*drift)])
    counter = gpd.GeoDataFrame({"count": [300], "bearing": [90]}, geometry=points(MIDDLE))
    along = lines([(-100, 0), (100, 0)])
    assert fg.expand(trips, counter, max_factor=1)["weight"].tolist() == [100, 100]
    assert fg.turn_counts(trips, points(MIDDLE))["trips"].tolist() == [3]
    assert fg.select_link(trips, lines([(-300, 0), (-100, 0)])).total["trips"] == 3
    assert fg.corridor_times(trips.head(1), along)["trips"].tolist() == [2]
    crossed = fg.screenline_counts(trips, lines([(0, -50), (0, 50)]))
    assert crossed[["left_to_right", "right_to_left"]].values.tolist() == [[3, 0]]


@pytest.mark.parametrize("seed", range(5))
def test_the_net_crossings_of_a_ring_are_the_trips_that_end_inside_less_those_that_start(seed):
    rng = np.random.default_rng(seed)
    trips = trips_of(list(rng.normal(0, 150, (60, 12, 2)).cumsum(axis=1) + rng.normal(0, 200, 2)))
    ring = points(MIDDLE).buffer(400, 3)  # drawn clockwise, so its inside is on the right
    counts = fg.screenline_counts(trips, ring.boundary).iloc[0]
    starts, ends = (ring.iloc[0].contains(shapely.get_point(trips.geometry, n)) for n in (0, -1))
    assert counts["left_to_right"] - counts["right_to_left"] == ends.sum() - starts.sum()


@pytest.mark.parametrize("level", [0, 0.5, 0.85, 1])
def test_a_weighted_quantile_is_that_of_the_repeated_values(level):
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=40), np.append([1, 1], rng.integers(1, 6, 38))
    found = quantiles_by(np.arange(40) % 2, values, weights / 7, level, 2)
    wanted = [np.quantile(np.repeat(values[n::2], weights[n::2]), level) for n in range(2)]
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("place", "options", "reason"),
    [
        (lines([WEST, EAST]).translate(9e4), {}, "outside the area of the trips"),
        (points(MIDDLE), {}, "LineString"),
        (lines([WEST, EAST]), {"dates": ("2020-01-01", "2020-01-02")}, "run from 2024-05-17"),
        (lines([WEST, EAST]), {"direction": "north"}, "direction must be"),
        (gpd.GeoSeries([lines([WEST, MIDDLE], [NORTH, EAST]).union_all()], crs=METRIC), {}, "gaps"),
    ],
)
def test_a_question_that_cannot_be_asked_says_why(trips, place, options, reason):
    with pytest.raises(fg.FdasynError, match=reason):
        fg.corridor_times(trips, place, **options)


@pytest.mark.slow
def test_the_commands(trips, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fg.write_trips(trips, "t.gpkg")
    lines([(-750, 0), (750, 0)]).to_file("street.gpkg")
    lines([(-500, -50), (-500, 50)]).to_file("across.gpkg")
    points(MIDDLE).to_file("junction.gpkg")
    for command in (
        "select-link t.gpkg street.gpkg tree.gpkg --origins from.csv --trips chosen.gpkg",
        "turn-counts t.gpkg junction.gpkg turns.csv --days sat",
        "corridor-times t.gpkg street.gpkg times.csv --by-hour --html chart.html",
        "screenline-counts t.gpkg across.gpkg crossed.csv --hours 17 18",
    ):
        assert main(command.split()) == 0
    assert "12 trips run along the line." in capsys.readouterr().out
    assert len(fg.read_trips("chosen.gpkg")) == 7
    found = [pd.read_csv(f"{name}.csv")["trips"].tolist() for name in ("from", "turns", "times")]
    assert found == [[12], [3], [10, 2]]
    assert pd.read_csv("crossed.csv")["left_to_right"].tolist() == [2]
    assert "going east: 1,500 m" in (tmp_path / "chart.html").read_text(encoding="utf-8")
