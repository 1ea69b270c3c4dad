import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist
from trip_builders import ORIGIN, START, metres, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.synthesis.anchored._crowds import Crowds
from fdasyn_geo.synthesis.anchored._profiles import capped, donors_for
from fdasyn_geo.trips.table import tracks_of


@pytest.fixture(scope="module")
def flat(town):
    """The town in the builders' metres, with its south-west corner near the origin."""
    trips = town.to_crs(32626)
    trips = trips.set_geometry(trips.translate(*(ORIGIN - [420_000, 3_900_000])))
    return trips.set_crs(32632, allow_override=True).drop(columns=["start_time", "end_time"])


@pytest.fixture(scope="module")
def made(flat):
    return fg.synthesize(flat, seed=1)


def commuter(*corners, count=100):
    rng, route = np.random.default_rng(0), path(*corners, step_m=200)
    lines = [route[:: (-1) ** n] + rng.normal(0, 5, route.shape) for n in range(count)]
    return trips_of(lines, step_s=20, people=9999, trip_id=10_000 + np.arange(count))


def ends_near(trips, point, radius):
    ends = np.concatenate([line[[0, -1]] for line in metres(trips)])
    return np.sum(np.linalg.norm(ends - point, axis=1) < radius)


def seconds_of(trips):
    return trips["timestamps"].map(np.ptp)


@pytest.mark.slow
@pytest.mark.parametrize("home", [(2880, 7000), (2880, 12_000), (2880, 40_000)])
def test_a_remote_home_and_its_route_do_not_appear(flat, made, home):
    with pytest.warns(fg.FdasynWarning, match="too few others go"):
        planted = fg.synthesize(pd.concat([flat, commuter(home, (2880, 2880))]), seed=1)
    private_road = shapely.LineString(ORIGIN + np.array([home, (2880, 6000)]))
    assert planted.distance(private_road).min() > 200
    assert planted.length.mean() == pytest.approx(made.length.mean(), rel=0.1)


@pytest.mark.slow
def test_a_hundred_commutes_in_town_make_no_hot_spot(flat):
    """Over several runs, since the noise moves the count of one by about ten."""
    home = (600, 3960)
    planted = pd.concat([flat, commuter(home, (2880, 3960), (2880, 2880))])
    with_them, without = (
        np.mean([ends_near(fg.synthesize(trips, seed=seed), home, 400) for seed in range(3)])
        for trips in (planted, flat)
    )
    assert with_them < without + 20


def test_each_elastic_mean_mixes_k_people_and_none_has_over_half():
    rng = np.random.default_rng(0)
    people, classes = np.minimum(np.arange(1_000), 20), rng.integers(8, size=1_000)
    mixes = people[[donors_for(n % 8, classes, people, 5, rng) for n in range(200)]]
    assert all(len(set(row)) == 5 for row in mixes)
    weights = capped(rng.dirichlet([0.2] * 5, 200))
    assert weights.sum(axis=1) == pytest.approx(1)
    assert 0.039 < weights.min() < weights.max() <= 0.5 + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("option", [{"k": 12}, {"alpha0": 1.5}, {"delta": 0.2}])
def test_the_options_of_the_elastic_mean_reach_the_trips(flat, option):
    usual, other = (fg.synthesize(flat.head(300), seed=1, **each) for each in ({}, option))
    assert usual["timestamps"].tolist() != other["timestamps"].tolist()


def test_nearest_people_agree_with_brute_force():
    rng = np.random.default_rng(0)
    points, people = rng.normal(size=(300, 2)), np.minimum(rng.integers(60, size=300), 9)
    gaps, rows = PeopleIndex(points, people).nearest(points, 11, without=people)
    table = pd.DataFrame(cdist(points, points)).groupby(people).min().to_numpy().T.copy()
    table[np.arange(300), people] = np.inf
    assert gaps[:, :10] == pytest.approx(np.sort(table, axis=1))
    assert np.linalg.norm(points[rows[:, 8]] - points, axis=1) == pytest.approx(gaps[:, 8])


def test_people_on_a_known_street_are_counted_correctly():
    lines = [path((0, y), (990, y), step_m=330) for y in (10, 20, 30, 20, 20)]
    tracks, people = tracks_of(trips_of(lines)), np.array([0, 1, 2, 2, 2])
    crowds = Crowds.of(tracks, people, np.array([1, 1, 0.5]), 50, -ORIGIN)
    assert len(crowds.xy) == 20
    assert crowds.xy[:, 1] - ORIGIN[1] == pytest.approx(20)
    assert crowds.by_heading.tolist() == [[2.5, 2.5, 0, 0, 0, 0]] * 20


@pytest.mark.slow
def test_trips_cross_the_river_on_its_bridges(flat, made):
    roads = fg.sample_roads().to_crs(32626).translate(*(ORIGIN - [420_000, 3_900_000]))
    east = np.arange(0, 5800, 100)
    north = 8.5 * 240 + 130 * np.sin(east / 240 / 3.5)
    river = shapely.LineString(ORIGIN + np.column_stack([east, north]))
    bridges = shapely.intersection(roads.union_all(), river)
    # Over several runs, since in one a quiet bridge may fall under the threshold for streets.
    runs = pd.concat([made, *(fg.synthesize(flat, seed=seed) for seed in (2, 3, 4))])
    crossings = shapely.get_parts(shapely.intersection(runs.geometry.to_numpy(), river))
    gaps = shapely.distance(crossings[~shapely.is_empty(crossings)], bridges)
    assert len(gaps) > 800
    assert np.mean(gaps < 120) > 0.85  # 120 m is half a block


@pytest.mark.slow
def test_the_town_keeps_its_streets_lengths_and_speeds(flat, made):
    runs = pd.concat([made, *(fg.synthesize(flat, seed=seed) for seed in (2, 3))])
    assert runs.length.mean() == pytest.approx(flat.length.mean(), rel=0.05)
    assert seconds_of(runs).mean() == pytest.approx(seconds_of(flat).mean(), rel=0.05)
    streets = fg.sample_roads().to_crs(32626).translate(*(ORIGIN - [420_000, 3_900_000]))
    gaps = streets.sindex.nearest(
        shapely.points(tracks_of(made).outlines(20).reshape(-1, 2)), return_distance=True
    )[1]
    assert np.mean(gaps < 25) > 0.85
    tracks = tracks_of(made)
    assert np.max(tracks.steps / np.maximum(tracks.differences(tracks.seconds), 0.01)) < 25


@pytest.mark.slow
def test_walks_and_round_trips_survive_among_drives(flat, made):
    def shares(trips):
        gaps = np.array([np.linalg.norm(line[0] - line[-1]) for line in metres(trips)])
        loops = (gaps < 50) & (trips.length > 500)
        return [np.mean(trips.length / seconds_of(trips) < 2.5), np.mean(loops)]

    assert shares(made) == pytest.approx(shares(flat), rel=0.4)


@pytest.mark.slow
def test_lengths_vary_with_the_hour(flat):
    starts = (
        START - 8.5 * 3600 + 3600 * np.where(flat.length > 3000, 7, 19) + np.arange(len(flat)) * 2
    )
    shifted = [
        [start + t - times[0] for t in times]
        for start, times in zip(starts, flat["timestamps"], strict=True)
    ]
    made = fg.synthesize(flat.assign(timestamps=shifted), seed=1, n_trips=400)
    morning = made["start_time"].dt.hour < 12
    assert made.length[morning].mean() > 1.7 * made.length[~morning].mean()


@pytest.mark.slow
def test_no_trip_is_invented_between_two_towns(flat):
    other = flat[flat["person_id"] <= 40].assign(
        person_id=lambda t: -t["person_id"], trip_id=lambda t: -t["trip_id"]
    )
    both = pd.concat([flat, other.set_geometry(other.translate(25_000))])
    made = pd.concat([fg.synthesize(both, seed=seed) for seed in (1, 2, 3)])
    east = np.array([(line[:, 0].min(), line[:, 0].max()) for line in metres(made)])
    assert np.all((east[:, 1] < 9_000) | (east[:, 0] > 22_000))
    assert np.mean(east[:, 0] > 22_000) == pytest.approx(len(other) / len(both), abs=0.04)


@pytest.mark.slow
def test_ships_on_open_water_get_smooth_lines():
    rng, share = np.random.default_rng(0), np.linspace(0, 1, 40)[:, None]
    lines = []
    for _ in range(80):
        start, stop, bow = rng.normal(
            [(0, 0), (90_000, 20_000), (0, 12_000)], [[900], [900], [4000]]
        )
        lines.append(start + share * (stop - start) + np.sin(np.pi * share) * bow)
    ships = trips_of(lines, step_s=300, people=np.arange(80) // 2)
    made = fg.synthesize(ships, seed=1)
    assert made.length.mean() == pytest.approx(ships.length.mean(), rel=0.03)
    assert made.within(ships.union_all().convex_hull.buffer(2000)).all()
    assert made.is_simple.mean() > 0.95


@pytest.mark.slow
def test_without_person_ids_it_warns(flat):
    with pytest.warns(fg.FdasynWarning, match="each trip is treated as a person"):
        fg.synthesize(flat.head(100).drop(columns="person_id"), n_trips=5)


@pytest.mark.slow
def test_a_real_city_hides_its_people_and_keeps_its_traffic(data):
    parts = [
        pd.read_csv(data / "trips" / "porto" / f"{name}.csv.gz") for name in ("real", "holdout")
    ]
    figures = fg.audit(fg.preprocess(pd.concat(parts))[0]).figures
    assert figures["attack_auc"] < 0.70
    assert figures["attack_hits"] < 0.06
    assert figures["ends_loss"] < 0.04
    assert figures["street_ratio"] > 0.9


def test_people_who_share_no_street_are_refused():
    lines = [path((9_000 * n, 0), (9_000 * n, 2_000)) for n in range(20)]
    with pytest.raises(fg.FdasynError, match="0 travel near enough"):
        fg.synthesize(trips_of(lines, people=np.arange(20)))


@pytest.mark.slow
def test_no_trip_of_a_real_city_swings_far_out_of_it(data):
    real = fg.preprocess(data / "trips" / "ann_arbor")[0].to_crs(32617)
    made = fg.synthesize(real, protection="firm", seed=1)
    assert made.within(shapely.box(*real.total_bounds).buffer(2_500)).all()
