import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from trip_builders import START, assert_same_trips, metres, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.synthesis.departures import Departures
from fdasyn_geo.trips.time_zones import parse_zone

both = pytest.mark.parametrize("method", ["anchored", "paper"])


@pytest.fixture(scope="module")
def village():
    return fg.sample_trips(people=60, days=1)


def lengths_m(trips):
    return np.array(
        [Geod(ellps="WGS84").geometry_length(line) for line in trips.to_crs(4326).geometry]
    )


@both
def test_nothing_of_a_person_reaches_the_output(village, method):
    village = village.assign(trip_id=village["trip_id"] + 5000)
    village.attrs["owner"] = "secret"
    before, steps = village.copy(), []
    made = fg.synthesize(
        village, method=method, seed=1, progress=lambda _, done: steps.append(done)
    )
    assert list(made) == ["trip_id", "start_time", "end_time", "timestamps", "geometry"]
    assert not made.attrs
    assert made["trip_id"].tolist() == list(range(1, len(village) + 1))
    assert not made["start_time"].isin(village["start_time"]).any()
    assert abs(made["start_time"].rank().corr(made["trip_id"])) < 0.3
    assert all(np.diff(times).min() > 0 for times in made["timestamps"])
    assert steps == sorted(steps)
    assert steps[-1] == 1
    pd.testing.assert_frame_equal(village, before)


@pytest.mark.slow
@both
def test_a_seed_gives_the_same_trips_whatever_the_ids_and_the_order(village, method):
    other = village.sample(frac=1, random_state=0).assign(person_id=lambda t: -t["person_id"])
    assert_same_trips(
        fg.synthesize(other, method=method, seed=3), fg.synthesize(village, method=method, seed=3)
    )
    first, second = (fg.synthesize(village, method=method, n_trips=5) for _ in range(2))
    assert len(first) == 5
    assert not first["start_time"].isin(second["start_time"]).any()


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("lon", "lat", "crs"),
    [(180, -17, 4326), (12, 0, 4326), (0, 89.9, 4326), (-74, 40.7, 2263)],
    ids=["antimeridian", "equator and zone edge", "pole", "feet"],
)
def test_anywhere_on_earth(village, method, lon, lat, crs):
    flat = village.to_crs(32626)
    centred = flat.translate(*-flat.get_coordinates().mean())
    moved = (
        flat.set_geometry(centred)
        .set_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat}", allow_override=True)
        .to_crs(crs)
    )
    made = fg.synthesize(fg.preprocess(moved)[0], method=method, seed=1)
    assert made.crs == moved.crs
    assert 0.7 < lengths_m(made).mean() / lengths_m(village).mean() < 1.1
    assert fg.hex_visits(moved, made).is_valid.all()


@both
def test_an_axis_with_no_range_and_motionless_trips(method):
    lines = [path((0, 0), (0, 1000 + 20 * n)) for n in range(12)] + [np.zeros((3, 2))]
    with pytest.warns(fg.FdasynWarning, match="Left out 1 "):
        made = fg.synthesize(trips_of(lines, people=range(13)), method=method, seed=1)
    assert len(made) == 12
    assert np.abs(np.concatenate(metres(made))[:, 0]).max() < (0.01 if method == "paper" else 100)
    assert made.length.between(900, 1400).all()


@pytest.mark.slow
@both
def test_groups_are_made_apart_and_rare_ones_left_out(town, method):
    trips = town.copy()
    trips.loc[trips["person_id"] == 1, "mode"] = "ambulance"
    with pytest.warns(fg.FdasynWarning, match="Left out 1 group of 'mode'"):
        made = fg.synthesize(trips, method=method, by="mode", n_trips=300, seed=1)
    assert len(made) == 300
    speeds = pd.Series(lengths_m(made) / (made["end_time"] - made["start_time"]).dt.total_seconds())
    medians = speeds.groupby(made["mode"]).median().to_dict()
    assert medians == pytest.approx({"walk": 1.4, "bike": 4.4, "car": 10.5}, rel=0.3)


@pytest.mark.slow
def test_the_label_of_a_group_left_out_is_nowhere_in_the_output(town, tmp_path):
    employer = np.where(town["person_id"] == 1, "Small clinic", "Mill")
    trips = town.assign(employer=pd.Categorical(employer))
    trips.attrs["contact"] = "Small clinic"
    made = fg.synthesize(trips, by="employer", n_trips=5)
    made.to_parquet(tmp_path / "out.parquet", compression=None)
    assert b"clinic" not in (tmp_path / "out.parquet").read_bytes()
    assert made["employer"].cat.categories.tolist() == ["Mill"]


def test_by_takes_one_column(town):
    with pytest.raises(fg.FdasynError, match="one column"):
        fg.synthesize(town, by=["mode"])


def test_the_papers_method_warns_of_people_with_several_trips(village):
    with pytest.warns(fg.FdasynWarning, match="ignores people"):
        fg.synthesize(village, method="paper", n_trips=2)


@pytest.mark.slow
def test_the_reference_aligner_runs_the_same_pipeline(village):
    ours, theirs = (
        fg.synthesize(
            village.head(7), method="paper", k=2, alpha0=1e6, n_trips=2, aligner=name, seed=1
        )
        for name in ("numba", "fdasrsf")
    )
    assert ours.geometry[0] != theirs.geometry[0]
    assert lengths_m(theirs) == pytest.approx(lengths_m(ours), rel=0.1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (6, {"method": "paper"}, "at least 7 trips"),
        (12, {}, "Too few people"),
        (0, {}, "no trips"),
        (99, {"k": 2}, "at least 3"),
        (99, {"alpha0": float("nan")}, "alpha0"),
        (99, {"method": "best"}, "'anchored', 'paper'"),
        (99, {"method": "paper", "protection": "strong"}, "anchored method only"),
        (99, {"by": "person_id"}, "copy ids"),
        (99, {"by": "colour"}, "no column 'colour'"),
        (99, {"n_trips": 0}, "n_trips"),
    ],
)
def test_bad_requests_are_named(village, rows, options, message):
    with pytest.raises(fg.FdasynError, match=message):
        fg.synthesize(village.head(rows), **options)


def test_data_too_wide_for_one_map_is_refused(village):
    far = village.set_geometry(
        shapely.transform(village.geometry, lambda xy: xy + np.array([120, 0])), crs=4326
    )
    with pytest.raises(fg.FdasynError, match="Split them by region"):
        fg.synthesize(pd.concat([village, far]))


def test_departures_keep_the_local_hour_and_weekday_across_a_clock_change():
    days = pd.bdate_range("2024-03-04", "2024-04-26") + pd.Timedelta("8h30min")
    rng, zone = np.random.default_rng(0), parse_zone("Europe/Berlin")
    starts = np.repeat([day.timestamp() for day in days.tz_localize(zone)], 5) + rng.integers(
        -300, 300, 200
    )
    drawn = Departures(starts, np.tile(np.arange(5), 40), zone).draw(np.arange(200), rng)
    old, new = (
        pd.to_datetime(values, unit="s", utc=True).tz_convert(zone) for values in (starts, drawn)
    )
    assert np.array_equal(old.day_of_week, new.day_of_week)
    assert np.mean(new.hour == 8) > 0.98
    assert np.mean(old.date == new.date) < 0.3
    assert not np.isin(np.floor(drawn), starts).any()


def test_dense_departures_leave_no_holes_at_the_real_seconds():
    rng = np.random.default_rng(0)
    starts = START - 1800 + rng.choice(7200, 2000, replace=False)
    drawn = Departures(starts, np.arange(2000), parse_zone("UTC")).draw(np.arange(2000), rng)
    assert not np.isin(drawn, starts).any()
    assert np.isin(np.floor(drawn), starts).mean() == pytest.approx(2000 / 7200, abs=0.04)
