"""A model that is kept: its draws on request, its file, and its scenarios."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, assert_same_trips, metres, path, roads_of, trips_of

import fdasyn_geo as fg
from fdasyn_geo.synthesis.fitted._arrays import SCHEMA

STORED = Path(__file__).parents[1] / "trips" / "stored" / "model-1.fdasyn"
SEED = 918_273_645
# A main street with a longer one beside it, and a crescent that a shortcut could spare.
MAIN, BESIDE = [(0, 0), (1000, 0), (2000, 0)], [(0, 0), (0, 400), (2000, 400), (2000, 0)]
CRESCENT, SPUR = [(0, 0), (0, -1500), (2000, -1500), (2000, -1000)], [(2000, 0), (3000, 0)]
ROADS = roads_of([MAIN[:2], MAIN[1:], BESIDE, CRESCENT, SPUR])


def lines(*corners):
    return gpd.GeoSeries([shapely.LineString(ORIGIN + np.array(corners))], crs=METRIC)


def pass_by(trips, place):
    return trips.to_crs(METRIC).distance(shapely.Point(ORIGIN + place)).to_numpy() < 20


@pytest.fixture(scope="module")
def real():
    """Over two weeks, cars take the main street at eight, and bikes the crescent at five."""
    rng, by_car = np.random.default_rng(0), np.arange(1_200) % 3 > 0
    ways = [MAIN + SPUR[1:] * (n % 2) if car else CRESCENT for n, car in enumerate(by_car)]
    routes = [line + rng.normal(0, 2, line.shape) for line in (path(*way) for way in ways)]
    hours = np.where(by_car, 8, 17) + rng.normal(0, 0.6, 1_200) - 8.5
    starts = (START + 86_400 * rng.integers(14, size=1_200) + 3_600 * hours).round()
    people = [f"person-{n // 2:04}" for n in range(1_200)]
    trips = trips_of(
        routes, step_s=12, starts=starts, people=people, trip_id=7_000_001 + np.arange(1_200)
    )
    return trips.assign(mode=np.where(by_car, "car", "bike"))


@pytest.fixture(scope="module")
def model(real):
    return fg.fit(real, roads=ROADS, by="mode", seed=SEED)


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    model.save(file := tmp_path_factory.mktemp("model") / "town.fdasyn")
    return file


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        ({}, "hour >= 0"),
        ({"days": "weekends"}, "weekday >= 5"),
        ({"days": ["Tue", "wednesday"], "hours": (5, 12)}, "1 <= weekday <= 2 and hour < 12"),
        ({"hours": (12, 2)}, "hour >= 12"),
        (
            {"dates": ("2024-05-17", "2024-05-23"), "label": "Bicycle"},
            "day < 24 and mode == 'bike'",
        ),
    ],
)
@pytest.mark.slow
def test_a_draw_has_the_wanted_size_and_the_weight_of_its_real_trips(
    real, model, conditions, query
):
    made, starts = model.sample(700, seed=1, **conditions), fg.read_trips(real)["start_time"].dt
    wanted = real.assign(hour=starts.hour, weekday=starts.weekday, day=starts.day).query(query)
    assert len(made) == 700
    assert made["weight"].sum() == pytest.approx(len(wanted), rel=0.12)


@pytest.mark.slow
def test_every_trip_meets_the_conditions_and_has_what_goes_with_them(model):
    made = model.sample(900, days="weekdays", hours=(7.6, 8.1), dates=("2024-05-18", "2024-05-22"))
    starts = made["start_time"].dt
    assert set(starts.day) == {20, 21, 22}
    assert set(60 * starts.hour + starts.minute) == set(range(456, 486))
    assert (made["mode"] == "car").mean() > 0.95
    assert model.sample(10, total_trips=55)["weight"].sum() == pytest.approx(55)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("conditions", "reason"),
    [
        ({"dates": ("2023-01-01", "2023-02-01")}, "no travel on those days.*from 2024-05-17"),
        ({"dates": ("2024-05-18", "2024-05-19"), "days": "weekdays"}, "no travel on those days"),
        ({"label": "boat"}, "no trips with the label 'boat'.*'car'"),
        ({"hours": (3.001, 3.002)}, "no such trips in those hours"),
        ({"hours": (7, 7)}, "two different local hours"),
        ({"hours": (7, 25)}, "at most 24"),
        ({"days": "holidays"}, "days must be"),
        ({"n_trips": 0}, "n_trips must be"),
    ],
)
def test_an_impossible_request_says_why(model, conditions, reason):
    with pytest.raises(fg.FdasynError, match=reason):
        model.sample(**conditions)


def test_the_papers_method_has_no_model(real):
    with pytest.raises(fg.FdasynError, match="has no model"):
        fg.fit(real, method="paper")


@pytest.mark.slow
def test_another_process_draws_the_same_trips_from_the_file(model, saved):
    draw = "fg.load_model('town.fdasyn').sample(300, seed=5)"
    code = f"import fdasyn_geo as fg; fg.write_trips({draw}, 'a.parquet')"
    subprocess.run([sys.executable, "-c", code], cwd=saved.parent, check=True)
    found, wanted = fg.read_trips(saved.parent / "a.parquet"), model.sample(300, seed=5)
    assert_same_trips(found, wanted)
    assert found["mode"].tolist() == wanted["mode"].tolist()
    assert found.crs == wanted.crs


@pytest.mark.slow
@pytest.mark.parametrize("roads", [ROADS, None])
def test_the_file_holds_no_id_seed_place_or_start_of_the_real_data(real, roads, tmp_path):
    fg.fit(real, roads=roads, seed=SEED).save(tmp_path / "m.fdasyn")
    with np.load(tmp_path / "m.fdasyn", allow_pickle=False) as file:
        text = file["model.json"].decode()
        numbers = np.concatenate([file[name].ravel() for name in SCHEMA])
        assert {*file} == {"model.json", *SCHEMA}
    assert "person-" not in text
    assert str(SEED) not in text
    assert "CONFIDENTIAL" in json.loads(text)["protection"]
    places = real.get_coordinates().to_numpy().ravel()
    secrets = np.concatenate([[SEED], real["trip_id"], places, *real["timestamps"]])
    assert not np.isin(secrets, numbers).any()


def test_the_stored_model_of_format_1_opens_with_its_scenario():
    model = fg.load_model(STORED)
    assert "from 2024-05-17 to 2024-05-30" in model.summary()
    made = model.sample(600, seed=1, label="car")
    assert made["weight"].sum() == pytest.approx(800, rel=0.1)
    assert made["start_time"].dt.hour.median() in (7, 8)
    assert not pass_by(made, (500, 0)).any()
    assert pass_by(made, (500, 400)).mean() > 0.9


def rewritten(source, target, **members):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            change = members.get(name.split(".")[0], lambda content: content)
            new.writestr(name, change(old.read(name)))
    return target


def as_array(change):
    def changed(content):
        np.save(buffer := io.BytesIO(), change(np.load(io.BytesIO(content))))
        return buffer.getvalue()

    return changed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ({"model": lambda text: text.replace(b'"version": 2', b'"version": 3')}, "newer.*Upgrade"),
        ({"model": lambda text: text + b" " * 2**24}, "would unpack to"),
        ({"model": lambda _: b"[]"}, "damaged"),
        ({"trip_links": as_array(lambda links: links + 10**6)}, "trip_links is out of"),
        ({"trip_weights": as_array(lambda weights: weights * np.nan)}, "trip_weights is out of"),
        ({"halt_rates": as_array(lambda rates: rates + 1e9)}, "halt_.* is out of"),
        ({"days": as_array(lambda days: days.astype(object))}, "does not match its header"),
        ({"days": lambda content: content.replace(b"(", b"(9999999,")}, "damaged"),
    ],
)
def test_a_file_that_is_newer_too_large_or_forged_is_refused(saved, tmp_path, members, reason):
    with pytest.raises(fg.FdasynError, match=reason):
        fg.load_model(rewritten(saved, tmp_path / "bad.fdasyn", **members))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_damaged_bytes_are_refused_or_change_nothing(model, saved, tmp_path, seed):
    rng, content = np.random.default_rng(seed), bytearray(saved.read_bytes())
    content[len(content) - 1 - rng.integers(3_000 if seed % 3 else len(content))] ^= 255
    (tmp_path / "bad").write_bytes(content[: None if seed % 4 else rng.integers(len(content))])
    try:
        loaded = fg.load_model(tmp_path / "bad")
    except fg.FdasynError as error:
        assert "bad" in str(error)
    else:
        assert_same_trips(loaded.sample(5, seed=1), model.sample(5, seed=1))


@pytest.mark.slow
def test_a_closed_street_empties_and_all_other_trips_stay_the_same(model, tmp_path):
    closed = model.with_roads(closed=lines((300, 8), (700, -8)).to_crs(4326))
    before, after = (
        each.sample(1_000, seed=3).set_index("trip_id", drop=False) for each in (model, closed)
    )
    assert pass_by(before, (500, 0)).mean() > 0.6
    assert not pass_by(after, (500, 0)).any()
    assert len(after) > 970
    before = before.loc[after.index]
    assert after["rerouted"].tolist() == pass_by(before, (500, 0)).tolist()
    assert_same_trips(after[~after["rerouted"]], before[~after["rerouted"]])
    assert after["start_time"].equals(before["start_time"])
    assert (
        np.array([x[[0, -1]] for x in metres(after)]).tolist()
        == np.array([x[[0, -1]] for x in metres(before)]).tolist()
    )
    closed.save(tmp_path / "closed.fdasyn")
    assert_same_trips(fg.load_model(tmp_path / "closed.fdasyn").sample(1_000, seed=3), after)


@pytest.mark.slow
def test_a_new_shortcut_is_used_at_the_usual_speed(model):
    opened = model.with_roads(added=lines((0, 0), (1000, -500), (2000, -1000)))
    made = opened.sample(600, seed=3, label="bike")
    takes_it = pass_by(made, (1000, -500))
    assert takes_it.mean() > 0.9
    assert made["rerouted"].tolist() == takes_it.tolist()
    speeds = made.length / made["timestamps"].map(np.ptp)
    assert speeds[takes_it].median() == pytest.approx(100 / 12, rel=0.1)
    assert opened.sample(600, seed=3, label="car")["rerouted"].mean() < 0.03


@pytest.mark.slow
def test_trips_that_are_cut_off_are_counted(model):
    closed = model.with_roads(closed=lines((2300, 0), (2600, 0)))
    lost = pass_by(model.sample(900, seed=3), (2450, 0)).sum()
    assert lost == pytest.approx(300, rel=0.15)
    with pytest.warns(fg.FdasynWarning, match=r"cut off (\d+) of 900 trips") as warned:
        made = closed.sample(900, seed=3)
    assert f"cut off {900 - len(made)} of" in str(warned[0].message)
    assert len(made) == pytest.approx(900 - lost, abs=10)


@pytest.mark.slow
def test_the_map_of_changes_moves_the_main_streets_trips_to_the_one_beside_it(model):
    changes = model.with_roads(closed=lines((300, 0), (700, 0))).volume_changes(seed=1)
    main, beside, crescent = (
        changes[pass_by(changes, at)].iloc[0] for at in ((500, 0), (500, 400), (500, -1500))
    )
    assert (main["before"], main["after"]) == (pytest.approx(800, rel=0.1), 0)
    assert beside["change"] == pytest.approx(main["before"], rel=0.05)
    assert crescent["change"] == pytest.approx(0, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "Nothing would change"),
        ({"closed": lines((500, -50), (500, 50))}, "not across it"),
        ({"added": lines((0, 0), (-900, 900))}, "dead end"),
        ({"closed": lines((0, 0), (9, 0)).iloc[0]}, "need a CRS"),
        ({"closed": lines((0, 0), (9, 0)).buffer(5)}, "LineString"),
    ],
)
def test_a_change_that_cannot_be_made_says_why(model, changes, reason):
    with pytest.raises(fg.FdasynError, match=reason):
        model.with_roads(**changes)


@pytest.mark.slow
def test_in_the_towns_layer_nine_in_ten_other_trips_keep_their_route():
    folder = Path(__file__).parents[1] / "network" / "layers"
    roads = gpd.read_file(folder / "reference.geojson")
    model = fg.fit(fg.preprocess(folder / "trips.csv.gz")[0], roads=roads, seed=1)
    flat = roads.to_crs(roads.estimate_utm_crs())
    before = model.sample(1_500, seed=2).to_crs(flat.crs).set_index("trip_id")
    middles = flat.interpolate(150)  # of each street's first block
    busiest = np.bincount(before.sindex.query(middles, "dwithin", distance=3)[0]).argmax()
    closed = model.with_roads(closed=flat.iloc[[busiest]].clip(middles.iloc[busiest].buffer(140)))
    after = closed.sample(1_500, seed=2).to_crs(flat.crs).set_index("trip_id")
    assert after.distance(middles.iloc[busiest]).min() > 3
    others = after.index.intersection(before.index[before.distance(middles.iloc[busiest]) > 3])
    assert after.loc[others].geom_equals(before.loc[others].geometry).mean() > 0.9

    # Between the ends of the longest of the direct trips, since a winding one keeps its turns.
    spans = before.boundary.convex_hull.length
    direct = before.geometry[before.length < 1.5 * spans]
    start, end = shapely.get_point(direct.iloc[direct.length.argmax()], [0, -1])
    shortcut = gpd.GeoSeries([shapely.LineString([start, end])], crs=flat.crs)
    opened = model.with_roads(added=shortcut).sample(1_500, seed=2).to_crs(flat.crs)
    takes_it = (opened.distance(shortcut.iloc[0].centroid) < 0.5).to_numpy()
    assert takes_it.sum() > 5
    assert opened.geom_equals(before.geometry, align=False)[~takes_it].mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "word"), [("sumo", 'vClass="bicycle"'), ("matsim", 'mode="bike"')]
)
def test_an_export_takes_a_mode(model, tmp_path, layout, word):
    fg.write_trips(
        model.sample(20, total_trips=20), tmp_path / "a.xml", layout=layout, mode="e-bike"
    )
    text = (tmp_path / "a.xml").read_text()
    assert word in text
    assert '"car"' not in text
    with pytest.raises(fg.FdasynError, match="mode must be one of"):
        fg.write_trips(model.sample(2), tmp_path / "a.xml", layout=layout, mode="boat")
    with pytest.raises(fg.FdasynError, match="SUMO and MATSim only"):
        fg.write_trips(model.sample(2), tmp_path / "a.csv", mode="bike")


@pytest.mark.slow
def test_only_a_guaranteed_model_is_handed_over(real, tmp_path):
    done = fg.release(real, tmp_path, method="private", roads=ROADS, n_trips=200, total_trips=9_000)
    model = fg.load_model(done.public)
    assert "ε = 2" in model.summary()
    assert model.sample(50)["weight"].sum() == pytest.approx(9_000)
    assert "model.fdasyn" in (done.public / "datasheet.html").read_text(encoding="utf-8")
    assert "CONFIDENTIAL" in fg.fit(real, method="private", roads=ROADS, seed=1).summary()
