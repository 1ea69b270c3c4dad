import logging
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from trip_builders import START, fixes_of, metres, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.town.phones import phone_logs

WALK = path((0, 0), (600, 0), step_m=40)  # a fix every 30 s
YEARS_1024_WEEKS = 1_024 * 7 * 86_400


def log_of(*parts):
    """Each part is its fixes, and the seconds of silence before it."""
    waits = np.concatenate([[wait, *[30] * (len(xy) - 1)] for xy, wait in parts])
    return fixes_of(np.vstack([xy for xy, _ in parts]), np.cumsum(waits), user="a")


@pytest.mark.parametrize("every_s", [10, 60])
@pytest.mark.parametrize("columns", [[], ["accuracy"]])
def test_the_trips_of_simulated_phones_are_found(every_s, columns):
    from benchmarks.cleaning import ours, scores

    logs = phone_logs(25, every_s, seed=7)
    found, invented = scores(ours(logs.fixes.drop(columns=columns)), logs.trips, every_s)
    assert found >= 0.9
    assert invented <= 0.05


def test_each_log_is_cleaned_alone():
    fixes = phone_logs(6, 30, seed=1).fixes
    together = fg.preprocess(fixes)[0]
    alone = pd.concat(fg.preprocess(own)[0] for _, own in fixes.groupby("person_id"))
    assert together["timestamps"].tolist() == alone["timestamps"].tolist()


@pytest.mark.parametrize(
    ("silence_s", "beyond_m", "options", "trips"),
    [
        (900, 250, {}, 2),  # a stop, and a receiver that is slow to wake
        (400, 450, {}, 1),  # a walk with no signal
        (1_500, 8_000, {}, 1),  # underground
        (1_700, 15_000, {}, 1),
        (1_500, 8_000, {"max_gap_s": 1_200}, 2),
        (1_700, 15_000, {"max_gap_m": 10_000}, 2),
        (7_200, 8_000, {}, 2),
    ],
)
def test_a_silence_ends_a_trip_unless_it_shows_progress(silence_s, beyond_m, options, trips):
    log = log_of((WALK, 0), (WALK + np.array([600 + beyond_m, 0]), silence_s))
    assert len(fg.preprocess(log, **options)[0]) == trips


def test_a_short_round_trip_is_no_drift():
    home, round_trip = np.zeros((40, 2)), path((0, 0), (900, 0), (0, 0), step_m=250)
    kept = fg.preprocess(log_of((home, 0), (round_trip, 30), (home, 30)))[0]
    assert [xy[:, 0].max() for xy in metres(kept)] == pytest.approx([900])


@pytest.mark.parametrize("every_s", [10, 60])
@pytest.mark.parametrize(
    "spots",
    [
        [(800, 0), (860, 40), (790, -50)],
        [(800, 0), (-300, 700)] * 2,
        np.random.default_rng(1).normal((800, 0), 20, (20, 2)),
    ],
    ids=["scattered", "two masts", "for long"],
)
def test_masts_with_no_stated_accuracy_make_no_trip(every_s, spots):
    home = np.random.default_rng(0).normal(0, 5, (100, 2))
    xy = np.vstack([home, spots, home, WALK[1:]])
    seconds = every_s * np.arange(len(xy) - len(WALK) + 1)
    seconds = np.append(seconds, seconds[-1] + 30 * np.arange(1, len(WALK)))
    kept = fg.preprocess(fixes_of(xy, seconds, user="a"))[0]
    assert [line[-1].round().tolist() for line in metres(kept)] == [[600, 0]]


@pytest.mark.parametrize(("wait_s", "trips"), [(180, 1), (330, 2)])
def test_walking_past_a_bus_stop_is_no_part_of_the_wait(wait_s, trips):
    waiting = np.tile(WALK[-1], (wait_s // 30, 1))
    log = log_of((WALK, 0), (waiting, 30), (WALK[1:] + WALK[-1], 30))
    assert len(fg.preprocess(log)[0]) == trips


def test_walks_round_the_block_do_not_merge_into_the_stay_at_home():
    rng, loop = (
        np.random.default_rng(0),
        path((0, 0), (250, 0), (250, 250), (0, 250), (0, 0), step_m=6),
    )
    true = np.vstack([np.zeros((700, 2)), loop] * 10 + [np.zeros((700, 2))])
    indoors = ~true.any(axis=1)
    drift = lfilter([0.28], [1, -0.96], rng.normal(0, 15, true.shape), axis=0)
    xy = true + drift * indoors[:, None] + rng.normal(0, 4, true.shape)
    accuracy = np.where(indoors, 28, 6) * rng.lognormal(0, 0.3, len(xy))
    log = fixes_of(xy, 5 * np.arange(len(xy)), user="a", accuracy=accuracy)
    assert len(fg.preprocess(log)[0]) == 10


def test_a_train_stays_whole_and_the_fixes_of_a_flight_are_counted(caplog):
    def ride(step_m):
        rail = path((600, 0), (600 + 20 * step_m, 0), step_m=step_m)
        return log_of((WALK, 0), (rail[1:-1], 30), (WALK + rail[-1], 30))

    assert [len(xy) for xy in metres(fg.preprocess(ride(2_500))[0])] == [2 * len(WALK) + 19]
    for log, options in ((ride(7_000), {}), (ride(2_500), {"max_speed_kmh": 250})):
        with pytest.warns(fg.FdasynWarning, match="Left out 19 fixes beyond reach at 250 km/h"):
            assert len(fg.preprocess(log, **options)[0]) == 2


def test_every_fix_is_accounted_for(caplog):
    fixes = phone_logs(8, 30, seed=2).fixes
    with caplog.at_level(logging.INFO, "fdasyn_geo"), pytest.warns(fg.FdasynWarning) as said:
        found = fg.preprocess(fixes)
    text = pd.Series([caplog.text + " ".join(str(each.message) for each in said)])
    dropped = text.str.replace(",", "").str.extractall(r"(\d+) (?:fix|GPS spike|duplicate)")[0]
    kept = sum(len(set(times)) for table in found for times in table["timestamps"])
    assert kept + dropped.astype(int).sum() == len(fixes)


def test_the_command_writes_the_stays(tmp_path):
    log = log_of((WALK, 0), (np.tile(WALK[-1], (20, 1)), 30), (WALK[::-1], 30))
    log.to_file(source := str(tmp_path / "log.gpkg"))
    stays = str(tmp_path / "stays.gpkg")
    assert main(["preprocess", source, str(tmp_path / "trips.gpkg"), "--stays", stays]) == 0
    found = geopandas.read_file(stays)
    assert found[["person_id", "minutes"]].to_numpy().tolist() == [
        ["a", pytest.approx(11, abs=0.5)]
    ]
    assert found.distance(log.geometry[20]).item() < 1


def test_strays_are_named_when_read_and_kept_out_of_synthesis(tmp_path):
    trips = fg.sample_trips(people=80, days=1).drop(columns=["start_time", "end_time"])
    is_early = trips["person_id"] <= 4
    trips["timestamps"] = [
        [time - YEARS_1024_WEEKS * early for time in times]
        for times, early in zip(trips["timestamps"], is_early, strict=True)
    ]
    trips.loc[len(trips) - 1, "geometry"] = trips.tail(1).translate(130, -10).item()
    fg.write_trips(trips, tmp_path / "gps.csv")
    with pytest.warns(fg.FdasynWarning) as said:
        read = fg.read_trips(tmp_path / "gps.csv")
    assert "of '1', '2', '3', '4') dated 2004" in str(said[0].message)
    assert f"1 trip ('{len(trips)}' of '80') far from" in str(said[1].message)
    made = fg.synthesize(read, seed=1)
    assert len(made) == (~is_early).sum() - 1
    assert set(made["start_time"].dt.year) == {2024}
    assert fg.evaluate(read, made, permutations=0).figures["trips_ratio"] == 1


def test_no_trip_falls_between_the_waves_of_a_survey():
    trips = fg.sample_trips(people=60, days=1).drop(columns=["start_time", "end_time"])
    shifts = np.where(trips["person_id"] <= 15, 3 * 364 * 86_400, 0)
    trips["timestamps"] = [
        np.subtract(*each) for each in zip(trips["timestamps"], shifts, strict=True)
    ]
    real, made = fg.read_trips(trips), fg.synthesize(trips, seed=1)
    assert set(made["start_time"].dt.date) == set(real["start_time"].dt.date)


@pytest.mark.parametrize(
    ("wrong", "shift", "year"),
    [(25, YEARS_1024_WEEKS, 2004), (3, START, 1970), (3, -YEARS_1024_WEEKS, 2044)],
)
@pytest.mark.parametrize("per_second", [1, 1_000])
def test_wrong_clocks_among_epoch_times_are_named(wrong, shift, year, per_second):
    people = np.repeat(np.arange(40), 5)
    seconds = START + 60 * np.arange(200) + 1e5 - shift * (people < wrong)
    fixes = pd.DataFrame({"trip_id": people, "time": (seconds * per_second).astype(int)})
    with pytest.warns(fg.FdasynWarning) as said:
        fg.read_trips(fixes.assign(lon=9 + np.arange(200) / 1e3, lat=45))
    assert re.search(f"Found {wrong} trips .* dated {year}", str(said[-1].message))


def test_fixes_of_the_year_9999_are_left_out_and_the_rest_can_be_written(tmp_path):
    times = [f"{9999 if n < 3 else 2024}-05-17T08:{n:02}:00Z" for n in range(40)]
    fixes = pd.DataFrame({"trip_id": 1, "time": times, "lon": 9 + np.arange(40) / 1e3, "lat": 45})
    with pytest.warns(fg.FdasynWarning, match="3 cells: .* centuries ahead"):
        fg.write_trips(fg.read_trips(fixes), tmp_path / "t.gpkg")
    assert len(fg.read_trips(tmp_path / "t.gpkg")["timestamps"][0]) == 37


def test_two_waves_of_a_survey_are_no_strays(recwarn):
    starts = 1.5e9 + 3_600 * np.arange(40) + 4 * 365 * 86_400 * (np.arange(40) < 12)
    fg.read_trips(trips_of([WALK] * 40, starts=starts))
    assert not recwarn


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        *((f"t.{ending}", None) for ending in ("gpkg", "geojson", "parquet", "csv", "gpx")),
        *(("t.gpkg", "linestring_m"), ("t.geojson", "kepler"), ("t.fgb", "points")),
    ],
)
@pytest.mark.parametrize("early", [1, 7, 10])
def test_trips_of_1970_that_we_write_are_read_back(tmp_path, name, layout, early):
    starts = np.where(np.arange(10) < early, 0, 1.7e9) + 1_000 * np.arange(10)
    trips = fg.read_trips(trips_of([WALK] * 10, starts=starts))
    fg.write_trips(trips, tmp_path / name, layout=layout)
    assert sorted(fg.read_trips(tmp_path / name)["timestamps"]) == sorted(trips["timestamps"])
