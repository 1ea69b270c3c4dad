import math

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from trip_builders import START, fixes_of, metres, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.geometry.curves import Scaling
from fdasyn_geo.trips.table import tracks_of

LINE = path((0, 0), (1000, 0))


def test_each_rejected_trip_has_its_reason():
    trips = pd.concat(
        [
            fixes_of(LINE, 30 * np.arange(11), trip="good", accuracy=5),
            fixes_of(LINE[:1], [0], trip="one fix"),
            fixes_of(LINE / 100, 30 * np.arange(11), trip="parked"),
            fixes_of(LINE, 1300 * np.arange(11), trip="slow clock"),
            fixes_of(LINE * 110, 1000 * np.arange(11), trip="sparse"),
            fixes_of(LINE, 30 * np.arange(11), trip="vague", accuracy=2000),
            fixes_of(LINE * 60, 30 * np.arange(11), trip="wings"),
        ]
    )
    with pytest.warns(fg.FdasynWarning, match="Rejected 6 trips"):
        kept, rejected = fg.preprocess(trips)
    assert kept["trip_id"].tolist() == ["good"]
    assert dict(zip(rejected["trip_id"], rejected["reason"], strict=True)) == {
        "one fix": "fewer than 3 distinct points",
        "parked": "no movement beyond 50 m",
        "slow clock": "a gap over 1200 s",
        "sparse": "a gap over 10000 m",
        "vague": "an accuracy worse than 1200 m",
        "wings": "a speed over 250 km/h",
    }
    assert len(fg.preprocess(trips, max_speed_kmh=math.inf, max_gap_s=2000)[0]) == 3


def test_the_papers_preset():
    trips = trips_of([LINE * 7, LINE * 8, LINE[:5]])  # 84 km/h, 96 km/h, five points
    assert len(fg.preprocess(trips)[0]) == 3
    assert fg.preprocess(trips, preset="paper")[0]["trip_id"].tolist() == [1]


@pytest.mark.parametrize(
    ("at", "leap"), [(5, 900), (5, 50_000), (0, 9_000), (10, 9_000), (1, 9_000)]
)
def test_a_single_spike_is_removed(at, leap):
    spiked = LINE.copy()
    spiked[at, 1] = leap
    assert metres(fg.preprocess(trips_of([spiked]))[0])[0] == pytest.approx(np.delete(LINE, at, 0))


def test_a_u_turn_is_no_spike():
    there_and_back = path((0, 0), (2000, 0), (0, 0), step_m=500)
    assert len(metres(fg.preprocess(trips_of([there_and_back]))[0])[0]) == len(there_and_back)


def test_of_fixes_with_one_time_the_one_on_the_way_stays():
    fixes = fixes_of([*LINE, (400, 80), LINE[7]], [*30 * np.arange(11), 120, 210], trip=1)
    for rows in (fixes, fixes[::-1]):
        assert metres(fg.preprocess(rows)[0])[0] == pytest.approx(LINE)


def test_a_clock_that_counts_minutes_loses_no_fix():
    kept = fg.preprocess(fixes_of(LINE[:9], 60 * (np.arange(9) // 3), trip=1))[0]
    assert kept["timestamps"][0] == (START + 20 * np.arange(9)).tolist()


def test_a_log_is_cut_at_stays_and_gaps(tmp_path):
    stay = LINE[-1] + np.random.default_rng(0).normal(0, 5, (40, 2))
    xy = np.vstack([LINE, stay, LINE[::-1], LINE + 5000])
    seconds = 30 * np.arange(len(xy)) + 7200 * (np.arange(len(xy)) >= len(xy) - 11)
    logs = pd.concat([fixes_of(xy, seconds, user="a"), fixes_of(stay, seconds[:40], user="b")])
    fg.write_trips(logs, tmp_path / "logs.csv")
    for source in (logs, tmp_path / "logs.csv"):
        kept, rejected = fg.preprocess(source)
        assert np.concatenate(metres(kept)) == pytest.approx(
            np.vstack([LINE, LINE[::-1], LINE + 5000]), abs=1e-3
        )
        assert kept[["trip_id", "person_id"]].to_numpy().tolist() == [[1, "a"], [2, "a"], [3, "a"]]
        assert rejected["person_id"].tolist() == ["b"]
    with pytest.raises(fg.FdasynError, match="Run preprocess"):
        fg.synthesize(logs)


@pytest.mark.parametrize("name", ["sf_airport", "sf_city", "porto"])
def test_the_defaults_keep_real_trips(data, name):
    kept, rejected = fg.preprocess(data / "trips" / name / "real.csv.gz")
    assert len(kept) >= 0.97 * (len(kept) + len(rejected))


def test_curves_are_the_papers_splines():
    xy = np.random.default_rng(0).normal(0, 100, (8, 2)).cumsum(axis=0)
    tracks = tracks_of(fg.read_trips(fixes_of(xy, [0, 1, 2, 300, 301, 302, 600, 601], trip=1)))
    scaling = Scaling.of(tracks)
    curve, at = scaling.curves(tracks)[0], np.linspace(0, 1, 50)
    unit = (xy - xy.min(axis=0)) / np.ptp(xy, axis=0)
    assert curve[:, :2] == pytest.approx(
        CubicSpline(np.linspace(0, 1, 8), unit, bc_type="natural")(at), abs=1e-9
    )
    assert np.all(np.diff(curve[:, 2]) > 0)
    back = scaling.tracks(curve[None])
    assert back.xy[::7] == pytest.approx(tracks.xy)
    assert back.seconds[::7] == pytest.approx(tracks.seconds - START)
