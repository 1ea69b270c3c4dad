import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS
from trip_builders import METRIC, ORIGIN, path, roads_of, trips_of

import fdasyn_geo as fg
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.network.roads import road_network
from fdasyn_geo.network.tags import Tags
from fdasyn_geo.synthesis.paper._roads import onto_roads
from fdasyn_geo.trips.table import tracks_of

BLOCK = [[(0, 0), (1000, 0)], [(0, 0), (0, 200), (1000, 200), (1000, 0)]]


def route(roads, *corners):
    guide = tracks_of(trips_of([path(*corners)]))
    network = road_network(roads, Plane(CRS(METRIC)), guide, None)
    lines, off_network = onto_roads(network, guide, np.zeros(1))
    return shapely.LineString(lines.xy - ORIGIN), bool(off_network[0])


def assert_follows(found, *corners):
    line, off_network = found
    assert not off_network
    assert line.hausdorff_distance(shapely.LineString(corners)) < 3
    assert line.length == pytest.approx(shapely.LineString(corners).length, abs=6)


@pytest.mark.parametrize("values", [["yes", "no"], [True, False], [1, None], ["F", "B"]])
def test_one_way_streets(values):
    roads = roads_of(
        [*BLOCK, [(-600, 0), (0, 0)], [(1000, 0), (1600, 0)]], oneway=[values[0], *[values[1]] * 3]
    )
    assert_follows(route(roads, (-600, 0), (1600, 0)), (-600, 0), (1600, 0))
    assert_follows(route(roads, (1600, 0), (-600, 0)), (1600, 0), *BLOCK[1][::-1], (-600, 0))


@pytest.mark.parametrize("shared_vertex", [False, True])
def test_a_bridge_does_not_join_the_road_beneath(shared_vertex):
    middle = [(0, 0)] * shared_vertex
    lines = [
        [(-900, 0), *middle, (150, 0)],
        [(0, -100), *middle, (0, 900)],
        [(150, 0), (150, -100), (0, -100)],
    ]
    roads = roads_of(lines, bridge=[None, "yes", None]) if shared_vertex else roads_of(lines)
    assert_follows(route(roads, (-900, 0), (0, 0), (0, 900)), (-900, 0), *lines[2], (0, 900))


@pytest.mark.parametrize(("inner", "gap"), [([(500, 0)], 0), ([], 0), ([], 2), ([(500, 0)], -1.5)])
def test_inner_vertices_small_gaps_and_multi_part_lines(inner, gap):
    roads = (
        roads_of([[(0, 0), *inner, (1000, 0)], [(500, gap), (500, 800)]]).dissolve().to_crs(4326)
    )
    assert_follows(route(roads, (0, 0), (480, 30), (500, 800)), (0, 0), (500, 0), (500, 800))


def test_a_disconnected_part_is_crossed_in_free_space_and_flagged():
    line, off_network = route(
        roads_of([[(0, 0), (1000, 0)], [(3000, 0), (4000, 0)]]), (0, 40), (4000, 40)
    )
    assert off_network
    assert line.length == pytest.approx(4000, rel=0.02)
    assert [line.distance(shapely.Point(x, 0)) for x in (500, 2000, 3500)] == pytest.approx(
        [0, 40, 0], abs=0.01
    )


def test_a_loop_is_followed_and_a_spur_is_not():
    assert_follows(
        route(roads_of(BLOCK), (0, 0), (1000, 0), (1000, 200), (0, 200), (0, 0)),
        (0, 0),
        *BLOCK[1][::-1],
    )
    roads = roads_of([[(0, 0), (1000, 0), (2000, 0)], [(1000, 0), (1000, 400)]])
    assert_follows(
        route(roads, (0, 0), (900, 0), (1000, 400), (1100, 0), (2000, 0)), (0, 0), (2000, 0)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anchored", "paper"])
def test_synthetic_trips_lie_on_the_roads_with_their_times(method):
    real, roads = fg.sample_trips(people=80, days=1), fg.sample_roads().to_crs(32626)
    made = fg.synthesize(real, method=method, roads=roads, seed=1).to_crs(32626)
    assert len(made) == len(real)
    assert made["off_network"].mean() < 0.03
    assert made[~made["off_network"]].within(roads.buffer(1).union_all()).all()
    assert all(np.diff(times).min() > 0 for times in made["timestamps"])
    # Over several runs, since the mean of one turns on the noisy share of a handful of walkers.
    runs = pd.concat(fg.synthesize(real, method=method, roads=roads, seed=n) for n in range(1, 6))
    assert 0.6 < runs["timestamps"].map(np.ptp).mean() / real["timestamps"].map(np.ptp).mean() < 1.1


def test_simulated_trips_are_matched_to_their_links():
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    roads, rng = fg.sample_roads().to_crs(32626), np.random.default_rng(0)
    nodes, links = np.unique(
        roads.get_coordinates().to_numpy().round(2), axis=0, return_inverse=True
    )
    links = links.reshape(-1, 2)
    link_of = {frozenset(pair): row for row, pair in enumerate(links.tolist())}
    expected, lines = np.zeros(len(roads), int), []
    for start, stop in rng.choice(len(nodes), (40, 2), replace=False):
        before = dijkstra(
            coo_array((rng.uniform(1, 3, len(links)), links.T), (len(nodes),) * 2),
            False,
            start,
            True,
        )[1]
        stops = [stop]
        while stops[-1] != start:
            stops.append(before[stops[-1]])
            expected[link_of[frozenset(stops[-2:])]] += 1
        line = path(*nodes[stops], step_m=70)
        lines.append(line + rng.normal(0, 8, line.shape) - ORIGIN)
    trips = trips_of(lines, people=np.arange(40)).set_crs(32626, allow_override=True)
    volumes = fg.link_volumes(trips, trips.head(20), roads)
    assert volumes["real"].tolist() == expected.tolist()
    scaled, used = 2 * volumes["synthetic"], expected > 0
    assert volumes["geh"][used].to_numpy() == pytest.approx(
        np.sqrt(2 * (scaled - expected) ** 2 / (scaled + expected))[used]
    )
    hidden = fg.link_volumes(trips, trips, roads, min_people=3)
    assert (
        hidden["real"].isna().tolist() == hidden["geh"].isna().tolist() == (expected < 3).tolist()
    )


def test_a_street_drawn_once_for_each_direction_counts_each_direction():
    roads, trips = (
        roads_of([BLOCK[0], BLOCK[0][::-1]]),
        trips_of([path(*BLOCK[0])] * 2 + [path(*BLOCK[0][::-1])]),
    )
    assert fg.link_volumes(trips, trips, roads)["real"].tolist() == [2, 1]


def test_a_trip_to_the_very_middle_of_a_link_counts_on_it():
    streets = [np.array([(0, 900 * n), (110 + 3.1 * n, 907.7 * n)]) for n in range(16)]
    trips = trips_of([np.array([line[0], line.mean(axis=0)]) for line in streets])
    assert fg.link_volumes(trips, trips, roads_of(streets))["real"].tolist() == [1] * 16


def test_unusable_roads_are_explained(town):
    for roads, message in (
        (roads_of(BLOCK), "do not overlap"),
        (fg.sample_roads().set_crs(None, allow_override=True), "no CRS"),
        (fg.sample_roads().assign(oneway="sometimes"), "'sometimes'"),
        (fg.to_points(town.head(1)), "LineString"),
        ("nowhere.gpkg", "no file"),
    ):
        with pytest.raises(fg.FdasynError, match=message):
            fg.synthesize(town, roads=roads)


@pytest.mark.parametrize(
    "columns",
    [
        {"highway": ["motorway", "primary"]},
        {"junction": ["roundabout", None]},
        {"other_tags": ['"lanes"=>"2","oneway"=>"yes"', '"oneway:bicycle"=>"yes"']},
        {"highway": ["motorway", "motorway"], "oneway": [None, "no"]},
    ],
)
def test_openstreetmaps_rules_for_one_way_streets(columns):
    assert Tags.of(roads_of(BLOCK, **columns), None).directions.tolist() == [1, 0]


@pytest.mark.parametrize("odd", ["yes;no", "[False, True]"])
def test_one_odd_value_does_not_refuse_the_layer(odd):
    with pytest.warns(fg.FdasynWarning, match="Took 1 road link as two-way"):
        tags = Tags.of(roads_of(BLOCK, oneway=[odd, "yes"]), None)
    assert tags.directions.tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "closed"), [("car", "footway"), ("walk", "motorway")])
@pytest.mark.parametrize("method", ["anchored", "paper"])
def test_each_mode_keeps_off_the_roads_that_are_closed_to_it(method, mode, closed):
    real, roads = fg.sample_trips(people=80, days=1), fg.sample_roads().to_crs(32626)
    is_closed = (roads["highway"] == "residential") & (roads.index % 7 == 0)
    roads = roads.assign(highway=roads["highway"].mask(is_closed, closed), oneway="no")
    middles = roads[is_closed].centroid.union_all()
    assert real.to_crs(32626).dwithin(middles, 10).sum() > 15
    made = fg.synthesize(real.assign(mode=mode), method=method, roads=roads, seed=1).to_crs(32626)
    assert not made[~made["off_network"]].dwithin(middles, 10).any()
    assert made["off_network"].mean() < 0.05


@pytest.mark.slow
def test_a_mode_with_no_open_road_is_named():
    real, roads = fg.sample_trips(people=80, days=1), fg.sample_roads().assign(highway="footway")
    with pytest.warns(fg.FdasynWarning, match="Every road is closed to the mode 'car'"):
        fg.synthesize(real.assign(mode="car"), roads=roads, seed=1)


@pytest.mark.slow
def test_beyond_the_layers_edge_trips_keep_to_the_shared_streets(town):
    roads = fg.sample_roads().to_crs(32626)
    made = fg.synthesize(town, roads=roads.cx[:422_000, :], seed=1).to_crs(32626)
    points = shapely.points(tracks_of(made).outlines(20).reshape(-1, 2))
    beyond = points[shapely.get_x(points) > 422_800]
    assert np.mean(shapely.distance(beyond, roads.union_all()) < 30) > 0.85


@pytest.mark.slow
def test_the_report_finds_traffic_that_was_moved_to_side_streets(town):
    roads = fg.sample_roads()
    swapped = roads.assign(
        highway=np.where(roads["highway"] == "primary", "footway", "residential")
    )
    lengths = roads.to_crs(32626).length
    swapped.loc[lengths > 1.1 * lengths.median(), "highway"] = "residential"
    for layer, fits in ((roads, True), (swapped, False)):
        made = fg.synthesize(town.assign(mode="car"), roads=layer, seed=1)
        result = fg.evaluate(town, made, roads=roads, permutations=0)
        lost = result.summary().partition("Limited by")[2]
        assert (result.figures["class_km_error"] < 0.2) == fits
        assert ("vehicle-kilometres by class" in lost) != fits


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anchored", "private"])
def test_each_class_of_a_real_city_gets_its_kilometres(data, method):
    real, roads = data / "trips" / "porto" / "real.csv.gz", data / "roads" / "porto.gpkg"
    options = {"epsilon": 20, "n_trips": 628} if method == "private" else {}
    # Six runs together, since noise alone moves a small class by 15% in each.
    runs = [fg.synthesize(real, method=method, roads=roads, seed=n, **options) for n in range(1, 7)]
    made = pd.concat(runs, ignore_index=True).assign(trip_id=lambda table: table.index)
    assert fg.evaluate(real, made, roads=roads, permutations=0).figures["class_km_error"] < 0.2
