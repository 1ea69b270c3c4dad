"""Speeds by place, direction and hour, and stops, against a road on which they are known."""

import numpy as np
import pytest
from street_builders import LENGTH_M, driven, halts_of, speeds_between
from trip_builders import METRIC, ORIGIN, assert_same_trips, roads_of

import fdasyn_geo as fg
from fdasyn_geo.trips.table import tracks_of

pytestmark = pytest.mark.slow

ROAD = roads_of([[(x, 0), (x + 500, 0)] for x in range(0, LENGTH_M, 500)], highway=["primary"] * 12)
OPTIONS = {
    "anchored": {},
    "private": {
        "method": "private",
        "epsilon": 8,
        "roads": ROAD,
        "area": ROAD.buffer(300).to_frame(),
    },
}


def speed(east, eastward, start, _):
    """A town, a fast stretch, and a hill; slower in the morning peak of a weekday."""
    usual = np.select([east < 2_000, east < 4_000], [9, 25], 10 if eastward else 16)
    is_peak = 7 <= start % 86_400 / 3_600 < 10 and (start // 86_400 + 3) % 7 < 5
    return usual * (0.6 if is_peak else 1)


def halts(trip, rng):
    """Most wait at the lights, and one in five takes a long break at the lake."""
    return {1_000: rng.uniform(20, 60) * (trip % 4 > 0), 5_000: 600 * (trip % 5 == 0)}


@pytest.fixture(scope="module")
def real():
    return driven(1_200, speed, halts, days=7)


@pytest.fixture(scope="module", params=OPTIONS)
def made(request, real):
    return fg.synthesize(real, seed=1, **OPTIONS[request.param])


def test_each_stretch_and_direction_has_its_speed(made):
    town, fast, hill = (speeds_between(made, x, x + 600) for x in (1_200, 2_700, 4_200))
    assert np.nanmedian(np.abs(town)) == pytest.approx(9, rel=0.15)
    assert np.nanmedian(np.abs(fast)) == pytest.approx(25, rel=0.15)
    assert np.median(hill[hill > 0]) == pytest.approx(10, rel=0.15)
    assert np.median(hill[hill < 0]) == pytest.approx(-16, rel=0.15)


def test_only_weekdays_have_the_rush_hour(made):
    speeds, start = np.abs(speeds_between(made, 2_300, 3_700)), made["start_time"].dt
    at_eight, weekday = start.hour == 8, start.day_of_week < 5
    at_noon = np.nanmedian(speeds[start.hour.between(12, 20)])
    assert np.nanmedian(speeds[at_eight & weekday]) / at_noon == pytest.approx(0.6, abs=0.15)
    assert np.nanmedian(speeds[at_eight & ~weekday]) / at_noon > 0.82


def test_trips_halt_where_and_for_as_long_as_people_do(real, made):
    (east, seconds), (_, real_seconds) = halts_of(made), halts_of(real)
    assert seconds.sum() / len(made) == pytest.approx(real_seconds.sum() / len(real), rel=0.4)
    at_either = np.minimum(np.abs(east - 1_000), np.abs(east - 5_000)) < 200
    assert seconds[at_either].sum() > 0.85 * seconds.sum()
    assert seconds[np.abs(east - 5_000) < 200].sum() > 0.6 * seconds.sum()


def test_durations_and_accelerations(real, made):
    tracks, levels = tracks_of(made), [0.1, 0.5, 0.9]
    wanted = np.quantile(tracks_of(real).durations, levels)
    assert np.quantile(tracks.durations, levels) == pytest.approx(wanted, rel=0.12)
    sampled = tracks.resampled((tracks.durations // 5).astype(int), by_time=True)
    speeds = sampled.steps / np.maximum(sampled.differences(sampled.seconds), 1)
    changes = np.abs(sampled.differences(speeds))[np.roll(sampled.steps, 1) > 0] / 5
    assert np.quantile(changes, 0.999) < 3
    assert speeds.max() < 40


@pytest.mark.parametrize("name", ["a.csv", "a.gpkg", "a.parquet", "a.geojson", "a.gpx"])
def test_a_stop_survives_writing_reading_and_cleaning(made, tmp_path, name):
    some = made.head(60)
    fg.write_trips(some, tmp_path / name)
    kept, rejected = fg.preprocess(tmp_path / name)
    assert not len(rejected)
    assert halts_of(kept.to_crs(METRIC))[1].sum() == pytest.approx(halts_of(some)[1].sum(), abs=5)
    if not name.endswith("gpx"):
        assert_same_trips(fg.read_trips(tmp_path / name), some)


@pytest.mark.parametrize("by", [None, "mode"])
def test_walkers_cyclists_and_cars_keep_their_speeds_on_one_road(by):
    def by_mode(east, eastward, start, trip):
        return [1.4, 4.5, np.where(east < 3_000, 9, 22)][trip % 3]

    trips = driven(450, by_mode).assign(mode=["foot", "cycle", "auto"] * 150)
    made = fg.synthesize(trips, by=by, seed=1)
    speeds = np.abs(speeds_between(made, 3_500, 5_000))
    assert np.nanquantile(speeds, [1 / 6, 1 / 2, 5 / 6]) == pytest.approx([1.4, 4.5, 22], rel=0.15)
    assert np.abs(tracks_of(made).xy[:, 1] - ORIGIN[1]).max() < 50


def test_a_train_keeps_its_speed():
    made = fg.synthesize(driven(200, lambda *_: 70.0), seed=1)
    assert np.median(tracks_of(made).speeds) == pytest.approx(70, rel=0.1)
