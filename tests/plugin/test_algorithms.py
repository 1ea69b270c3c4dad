import json
import re
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pytest
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from fdasyn_geo.town.phones import phone_logs

pytestmark = pytest.mark.slow

TEMPORARY = "TEMPORARY_OUTPUT"


def pair(files):
    return {"REAL": files / "real.gpkg", "SYNTHETIC": files / "synthetic.gpkg"}


def test_names_defaults_and_help(qgis):
    algorithms = qgis.ask()
    assert {name: found["required"] for name, found in algorithms.items()} == {
        **{name: ["INPUT"] for name in ("preprocess", "split", "synthesize", "tune", "allinone")},
        "audit": ["INPUT"],
        **{name: ["REAL", "SYNTHETIC"] for name in ("hexvisits", "evaluate", "zoneflows")},
        "linkvolumes": ["REAL", "SYNTHETIC", "ROADS"],
        "sampledata": [],
        "setup": [],
        "release": [],
        "inferlayout": [],
        "export": ["SYNTHETIC"],
        "expand": ["SYNTHETIC"],
        "fitmodel": ["INPUT"],
        **{name: [] for name in ("selectlink", "turncounts", "corridortimes", "screenlines")},
        **{name: ["MODEL"] for name in ("drawtrips", "scenario", "fitcounts")},
    }
    assert {"TRIP_FIELD", "PERSON_FIELD", "TIME_FIELD", "OUTPUT"} < set(
        algorithms["preprocess"]["parameters"]
    )
    assert all(len(found["help"]) > 150 for found in algorithms.values())
    assert not [name for found in algorithms.values() for name in found["unexplained"]]


def test_a_layout_is_saved_edited_and_given_back(qgis, files, tmp_path):
    saved, points = tmp_path / "layout.json", files / "points.gpkg"
    qgis.run("inferlayout", INPUT=points, OUTPUT=saved)
    assert fg.Layout.load(saved).person_column == "person_id"
    saved.write_text(saved.read_text().replace('"person_id"', '"trip_id"'))
    qgis.run("preprocess", INPUT=points, INPUT_LAYOUT=saved, OUTPUT=tmp_path / "kept.gpkg")
    kept = fg.read_trips(tmp_path / "kept.gpkg")
    assert kept["person_id"].tolist() == kept["trip_id"].tolist()


@pytest.mark.parametrize(("index", "method"), [(0, "anchored"), (1, "paper")])
def test_the_plugin_and_the_library_give_the_same_trips(qgis, files, tmp_path, index, method):
    lines, points = files / f"résultat {method}.gpkg", tmp_path / "points.gpkg"
    answer = qgis.run(
        "synthesize", INPUT=files / "points.gpkg", OUTPUT=lines, POINTS=points, SEED=0, METHOD=index
    )
    expected = fg.synthesize(fg.preprocess(files / "points.gpkg")[0], seed=0, method=method)
    assert_same_trips(fg.read_trips(lines), expected)
    assert_same_trips(fg.read_trips(points), expected)
    assert answer["progress"] == sorted(answer["progress"])
    assert len(set(answer["progress"])) > 5


@pytest.mark.parametrize(
    "kind", ["datetime", "offsets", "text", "epoch", "memory", "projected", "m"]
)
def test_every_kind_of_time_field_gives_the_same_trips(qgis, files, tmp_path, kind):
    trips = fg.read_trips(files / "real.gpkg").head(5)
    trips["timestamps"] = [[time + 0.25 for time in times] for times in trips["timestamps"]]
    points, path = (
        fg.to_points(trips),
        tmp_path / ("in.geojson" if kind == "offsets" else "in.gpkg"),
    )
    local = points["time"].dt.tz_convert("Asia/Kolkata")
    spelled = {
        "offsets": local.map(pd.Timestamp.isoformat),
        "text": local.dt.strftime("%d %b %Y %H:%M:%S.%f"),
        "epoch": points["time"].dt.as_unit("ms").astype("int64"),
    }
    points = points.assign(time=spelled.get(kind, points["time"])).to_crs(
        32626 if kind == "projected" else 4326
    )
    points.rename(columns={"time": "when", "trip_id": "n°"}).to_file(path)
    fields = {"TIME_FIELD": "when", "TRIP_FIELD": "n°"}
    if kind == "m":
        fg.write_trips(trips, path, layout="linestring_m")
        fields = {}
    zone = {"TIMEZONE": "Asia/Kolkata"} if kind in ("text", "datetime") else {}
    source = {"path": path, "memory": kind == "memory"}
    qgis.run("preprocess", INPUT=source, OUTPUT=tmp_path / "out.gpkg", **fields, **zone)
    found = fg.read_trips(tmp_path / "out.gpkg")
    assert found.crs == points.crs
    assert_same_trips(found, trips)


def test_nulls_a_fid_field_and_rejected_trips(qgis, files, tmp_path):
    points = fg.to_points(fg.read_trips(files / "real.gpkg").head(4)).assign(fid=7)
    points.loc[1, "time"], points.loc[2, "geometry"] = pd.NaT, None
    points.loc[points["trip_id"] == 3, "person_id"] = None
    points = points[(points["trip_id"] != 4) | ~points["trip_id"].duplicated()]
    points.to_file(tmp_path / "in.geojson")
    outputs = {name: tmp_path / f"{name}.gpkg" for name in ("OUTPUT", "REJECTED")}
    answer = qgis.run("preprocess", INPUT=tmp_path / "in.geojson", **outputs)
    assert any("Left out 2 fixes" in line for line in answer["log"])
    assert geopandas.read_file(outputs["OUTPUT"])["source_fid"].tolist() == [7, 7, 7]
    assert geopandas.read_file(outputs["REJECTED"])["reason"].tolist() == [
        "fewer than 3 distinct points"
    ]


@pytest.mark.parametrize("how", ["select", "filter"])
def test_selections_and_filters(qgis, files, how):
    source = {"path": files / "points.gpkg", how: "trip_id <= 3"}
    assert qgis.run("preprocess", INPUT=source, OUTPUT=TEMPORARY)["results"]["KEPT_COUNT"] == 3


def test_a_table_of_longitudes_and_latitudes_needs_no_crs(qgis, files, tmp_path):
    trips = fg.read_trips(files / "real.gpkg")
    fg.write_trips(trips, tmp_path / "in.csv")
    qgis.run("preprocess", INPUT=tmp_path / "in.csv", OUTPUT=tmp_path / "out.gpkg")
    kept = fg.read_trips(tmp_path / "out.gpkg")
    assert kept.crs == "EPSG:4326"
    assert kept.total_bounds == pytest.approx(trips.total_bounds)


def test_errors_are_readable(qgis, files, tmp_path):
    def error(source, output=TEMPORARY, **more):
        return qgis.attempt("synthesize", INPUT=source, OUTPUT=output, **more)["error"]

    path = files / "points.gpkg"
    assert "is empty" in error({"path": path, "filter": "trip_id < 0"})
    assert "has no CRS" in error({"path": path, "no_crs": True})
    assert "Too few people" in error(
        {"path": path, "no_crs": True, "filter": "person_id < 4"}, CRS="EPSG:4326"
    )
    assert "would lose the times" in error(path, tmp_path / "out.shp")
    assert "would lose the places" in error(path, tmp_path / "out.csv")
    assert "would overwrite" in error(path, path)
    (tmp_path / "link.gpkg").symlink_to(path)
    assert "would overwrite" in error(path, tmp_path / "link.gpkg")
    assert "would overwrite" in error(path, str(path.with_suffix("")))
    assert "would overwrite" in error(path, f"ogr:dbname='{path}' table=\"points\" (geom)")
    geopandas.read_file(path).head(50).to_csv(text := tmp_path / "gps.csv")
    for source in (text, f"delimitedtext://{text.as_uri()}?wktField=geometry&crs=EPSG:4326"):
        found = qgis.attempt("audit", INPUT=source, HTML=text)
        assert "would overwrite" in found["error"]
    geopandas.read_file(path).drop(columns="time").to_file(tmp_path / "timeless.gpkg")
    message = error(tmp_path / "timeless.gpkg")
    assert "Set “Time field”" in message
    assert "Traceback" not in message


def test_all_in_one_loads_named_and_styled_layers(qgis, files, tmp_path):
    outputs = dict.fromkeys(("OUTPUT", "POINTS", "TRIPS", "HEXES"), TEMPORARY)
    answer = qgis.run(
        "allinone",
        load=True,
        INPUT=files / "points.gpkg",
        PERMUTATIONS=5,
        HTML=tmp_path / "r.html",
        **outputs,
    )
    layers = answer["layers"]
    verdict = answer["results"]["VERDICT"]
    layers = {name.removesuffix(f" ({verdict})"): layer for name, layer in layers.items()}
    assert len(set(layers) - set(answer["layers"])) == 2
    assert layers["Synthetic trips"]["colours"] == ["#d55e00"]
    assert layers["Real trips used"]["colours"] == ["#0072b2"]
    assert (layers["Synthetic trips"]["temporal"], layers["Synthetic points"]["temporal"]) == (
        "start_time",
        "time",
    )
    assert len(layers["Visits, synthetic against real"]["legend"]) == 7
    assert all(layer["drawn"] == layer["count"] > 0 for layer in layers.values())
    assert 0 < answer["results"]["MEMBERSHIP_AUC"] < 1
    assert "Confidential" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("name", ["hexvisits", "linkvolumes", "zoneflows"])
def test_comparisons_match_the_library_and_are_styled(qgis, files, tmp_path, name):
    function = {
        "hexvisits": fg.hex_visits,
        "linkvolumes": fg.link_volumes,
        "zoneflows": fg.zone_flows,
    }[name]
    inputs = pair(files) | ({"ROADS": files / "roads.gpkg"} if name == "linkvolumes" else {})
    answer = qgis.run(name, load=True, OUTPUT=tmp_path / "out.gpkg", MIN_PEOPLE=2, **inputs)
    found, expected = (
        geopandas.read_file(tmp_path / "out.gpkg"),
        function(*inputs.values(), min_people=2),
    )
    for column in ("real", "synthetic"):
        np.testing.assert_array_equal(found[column].astype(float), expected[column].astype(float))
    assert found.total_bounds == pytest.approx(expected.total_bounds)
    assert found.crs == expected.crs
    (layer,) = answer["layers"].values()
    assert layer["drawn"] == len(expected) or (name == "zoneflows" and layer["drawn"] >= 30)
    assert len(layer["legend"]) >= 3


def test_sample_split_and_evaluate(qgis, files, tmp_path):
    paths = {
        name: tmp_path / f"{name}.gpkg"
        for name in ("points", "real", "holdout", "made", "nearest", "zones")
    }
    qgis.run("sampledata", PEOPLE=60, DAYS=1, OUTPUT=paths["points"])
    assert_same_trips(fg.read_trips(paths["points"]), fg.sample_trips(people=60, days=1))
    qgis.run("split", INPUT=paths["points"], OUTPUT=paths["real"], HOLDOUT=paths["holdout"])
    fg.hex_visits(*pair(files).values()).to_file(paths["zones"])
    qgis.run("synthesize", INPUT=paths["real"], OUTPUT=paths["made"], METHOD=1, K=1)
    layers = {
        "REAL": paths["real"],
        "SYNTHETIC": paths["made"],
        "HOLDOUT": paths["holdout"],
        "ZONES": paths["zones"],
    }
    answer = qgis.run(
        "evaluate", **layers, ROADS=files / "roads.gpkg", NEAREST=paths["nearest"], PERMUTATIONS=0
    )
    assert answer["results"]["VERDICT"] == "unsafe"
    assert answer["results"]["ATTACK_AUC"] > 0.7
    assert geopandas.read_file(paths["nearest"])["gap_m"].min() < 20
    assert answer["results"]["HTML"].endswith(".html")
    swapped = layers | {"REAL": paths["holdout"], "HOLDOUT": paths["real"]}
    assert "made from the holdout" in qgis.attempt("evaluate", **swapped)["error"]
    same = layers | {"SYNTHETIC": paths["real"]}
    assert "one layer or file was given for both" in qgis.attempt("evaluate", **same)["error"]


def test_the_audit_matches_the_library(qgis, files, tmp_path):
    source, people = files / "real.gpkg", tmp_path / "people.gpkg"
    answer = qgis.run("audit", INPUT=source, METHOD=1, RELEASES=8, PEOPLE=people)
    expected = fg.audit(fg.preprocess(source)[0], method="paper", releases=8)
    assert answer["results"]["ATTACK_AUC"] == pytest.approx(expected.attack_auc)
    assert answer["results"]["VERDICT"] == expected.verdict == "unsafe"
    assert geopandas.read_file(people)["person_id"].equals(expected.people["person_id"])


def test_tuning_feeds_synthesis_in_a_model(qgis, files, tmp_path):
    source, grid = str(files / "real.gpkg"), {"KS": "2 4", "ALPHA0S": "3, 5, 9", "REPEATS": 1}
    chosen = {name: ["tune", name] for name in ("DELTA", "K", "ALPHA0")}
    steps = {
        "tune": {"INPUT": source, "SEED": 1, **grid},
        "synthesize": {"INPUT": source, "METHOD": 1, "SEED": 2, **chosen},
    }
    qgis.run(steps, OUTPUT=tmp_path / "out.gpkg")
    best = fg.tune(source, ks=[2, 4], alpha0s=[3, 5, 9], repeats=1, seed=1)
    expected = fg.synthesize(
        source, method="paper", seed=2, delta=best.delta, k=best.k, alpha0=best.alpha0
    )
    assert_same_trips(fg.read_trips(tmp_path / "out.gpkg"), expected)


def test_cancel_stops_the_job_and_leaves_nothing(qgis, files, tmp_path):
    output = tmp_path / "out.gpkg"
    answer = qgis.attempt(
        "synthesize",
        cancel_at="Building routes",
        INPUT=files / "real.gpkg",
        N_TRIPS=50_000,
        OUTPUT=output,
    )
    assert answer["folders"] == ["700"]
    assert answer["cancelled"] < 2
    assert not output.exists()


def test_a_crash_of_qgis_leaves_nothing(start_qgis, qgis, files, tmp_path):
    with start_qgis(tmp_path, FDASYN_PYTHON=qgis.variables["FDASYN_PYTHON"]) as doomed:
        doomed.send(
            algorithm="synthesize",
            parameters={"INPUT": files / "real.gpkg", "N_TRIPS": 50_000, "OUTPUT": TEMPORARY},
        )
        for wanted in (2, 0):
            deadline = time.monotonic() + 60
            while len(doomed.leftovers()) != wanted:
                assert time.monotonic() < deadline
                time.sleep(0.1)
            time.sleep(0.5)
            doomed.process.kill()


def test_the_batch_dialog_with_optional_outputs_left_blank(start_qgis, qgis, files, tmp_path):
    rows = [
        {"INPUT": files / "points.gpkg", "N_TRIPS": count, "OUTPUT": tmp_path / f"{count}.gpkg"}
        for count in (5, 7)
    ]
    with start_qgis(tmp_path, FDASYN_PYTHON=qgis.variables["FDASYN_PYTHON"]) as fresh:
        log = fresh.ask(algorithm="synthesize", rows=rows)
    assert log.count("Made ") == 2, log
    assert len(re.findall(r"SEED.: ?(None|null)", log)) == 2  # a default seed would be no secret
    assert [len(fg.read_trips(row["OUTPUT"])) for row in rows] == [5, 7]


def test_qgis_process(qgis, files, tmp_path):
    program = shutil.which("qgis_process.bin") or "qgis_process"
    subprocess.run([program, "plugins", "enable", "fdasynthesis"], env=qgis.variables, check=True)
    arguments = [f"INPUT={files / 'points.gpkg'}", f"OUTPUT={tmp_path / 'out.gpkg'}", "SEED=1"]
    subprocess.run(
        [program, "run", "fdasyn:synthesize", "--", *arguments], env=qgis.variables, check=True
    )
    assert_same_trips(fg.read_trips(tmp_path / "out.gpkg"), fg.read_trips(files / "synthetic.gpkg"))


def test_a_release_from_a_folder_as_its_maker_and_its_recipient_see_it(qgis, tmp_path):
    trips, source = fg.sample_trips(people=300, days=1), tmp_path / "gps"
    source.mkdir()
    for rest, part in trips.groupby(trips["person_id"] % 2):
        fg.write_trips(part, source / f"{rest}.csv.gz")
    fg.hex_visits(trips, trips.head(50)).to_file(area := tmp_path / "area.gpkg")
    options = {"METHOD": 2, "AREA": area, "PRIVACY_DELTA": "1e-7", "TIMEZONE": "Europe/Lisbon"}
    options |= {"INPUT_FOLDER": source, "FOLDER": tmp_path / "May", "EXPORTS": [0, 2]}
    options |= {"PUBLISHER": "Town hall", "LEDGER": tmp_path / "ledger.json", "TOTAL_EPSILON": 2.5}
    options |= {"LABELS": "car, bike", "DATES": "2024-05-06 to 2024-05-07"}
    answer = qgis.run("release", load=True, N_TRIPS=80, TOTAL_TRIPS=800, **options)
    public, layers = tmp_path / "May" / "public", answer["layers"]
    assert answer["results"]["VERDICT"] == "guaranteed"
    assert answer["results"]["PUBLIC"] == str(public)
    assert (public / "od_matrix.omx").exists()
    assert "δ = 1e-07" in (public / "datasheet.html").read_text(encoding="utf-8")
    made = layers.pop("Synthetic trips (guaranteed)")
    assert (made["group"], made["shown"], made["drawn"]) == ("Public: May", True, 80)
    assert (
        sorted((each["group"], each["shown"]) for each in layers.values())
        == [("Confidential: May", False)] * 3 + [("Public: May", False)] * 3
    )
    for title in ("Volumes and speeds by street", "Visits", "Flows"):
        assert layers[title]["drawn"] == layers[title]["count"] > 0
        assert layers[title]["legend"][0].startswith("Too unsure")
    assert not [each for each in [made, *layers.values()] if str(public) in each["source"]]
    assert "Town hall" in (public / "datasheet.html").read_text(encoding="utf-8")
    assert "The total so far is ε = 2," in (public / "datasheet.html").read_text(encoding="utf-8")
    refused = qgis.attempt("release", **options | {"FOLDER": tmp_path / "June"})["error"]
    assert "would take the ledger from ε = 2.00 to 2.91" in refused  # as OpenDP composes two
    assert "set “Move an earlier release aside”" in qgis.attempt("release", **options)["error"]

    opened = qgis.ask(received=public / "synthetic_trips.gpkg", export=tmp_path / "saved.csv")
    assert (opened["colours"], opened["temporal"]) == (["#d55e00"], "start_time")
    assert "SYNTHETIC" in opened["abstract"]
    assert 0 < opened["on_its_date"] <= opened["on_any_other"] == 80  # the animation is never blank
    saved = pd.read_csv(tmp_path / "saved.csv")
    assert saved["start_time"].str[11:19].tolist() == saved["start_local"].str[11:19].tolist()

    qgis.run(
        "export", SYNTHETIC=public / "synthetic_trips.gpkg", FORMAT=1, OUTPUT=tmp_path / "p.xml"
    )
    assert (tmp_path / "p.xml").read_text().count("<person ") == 800


def test_trips_are_scaled_to_counts(qgis, files, tmp_path):
    roads, trips = (
        geopandas.read_file(files / "roads.gpkg"),
        fg.read_trips(files / "synthetic.gpkg"),
    )
    links = fg.link_volumes(files / "real.gpkg", trips, roads).nlargest(12, "synthetic")[::3]
    counts = links.assign(cars=50 * links["synthetic"], geometry=links.centroid)
    counts.to_file(tmp_path / "counts.gpkg")
    given = {"SYNTHETIC": files / "synthetic.gpkg", "COUNTS": tmp_path / "counts.gpkg"}
    outputs = {"OUTPUT": tmp_path / "weighted.gpkg", "COUNTERS": TEMPORARY}
    answer = qgis.run("expand", load=True, COUNT_FIELD="cars", **given, **outputs)
    expected = fg.expand(trips, counts, count_column="cars")
    assert fg.read_trips(outputs["OUTPUT"])["weight"].tolist() == pytest.approx(
        expected["weight"].tolist()
    )
    assert answer["results"]["LEFT_OUT_ERROR"] == pytest.approx(
        expected.attrs["summary"]["left_out_error"]
    )
    assert answer["layers"]["Counters"]["drawn"] == 4


def test_preprocess_shows_the_stays_as_confidential(qgis, tmp_path):
    logs = phone_logs(3, 60, seed=0)
    points = geopandas.points_from_xy(logs.fixes["lon"], logs.fixes["lat"], crs=4326)
    geopandas.GeoDataFrame(logs.fixes, geometry=points).to_file(tmp_path / "logs.gpkg")
    outputs = {"OUTPUT": TEMPORARY, "STAYS": TEMPORARY}
    answer = qgis.run("preprocess", load=True, INPUT=tmp_path / "logs.gpkg", **outputs)
    assert answer["results"]["KEPT_COUNT"] == len(logs.trips)
    stays = answer["layers"]["Stays (confidential)"]
    assert len(logs.trips) / 2 < stays["drawn"] == stays["count"] <= len(logs.trips) + 3


def test_a_release_with_no_person_field_stops_at_once(qgis, files, tmp_path):
    points = geopandas.read_file(files / "points.gpkg").rename(columns={"person_id": "Halter"})
    points.to_file(tmp_path / "in.gpkg")
    error = qgis.attempt("release", INPUT=tmp_path / "in.gpkg", FOLDER=tmp_path / "out")["error"]
    assert "Set “Person field”; likely ones are 'Halter'" in error


def test_saved_points_have_their_place_and_the_local_clock(qgis, files, tmp_path):
    outputs = {"OUTPUT": TEMPORARY, "POINTS": tmp_path / "points.csv"}
    qgis.run("synthesize", INPUT=files / "real.gpkg", TIMEZONE="Asia/Tokyo", N_TRIPS=5, **outputs)
    saved = pd.read_csv(tmp_path / "points.csv")
    local = pd.to_datetime(saved["epoch_seconds"], unit="s", utc=True).dt.tz_convert("Asia/Tokyo")
    assert saved["time"].str[11:16].tolist() == local.dt.strftime("%H:%M").tolist()
    assert saved["lat"].between(35, 36).all()


def test_lines_from_points_to_path_are_sent_back_to_the_points(qgis, files, tmp_path):
    lines = geopandas.read_file(files / "real.gpkg")[["trip_id", "geometry"]]
    lines.assign(begin="08:00", end="09:00").to_file(tmp_path / "paths.gpkg")
    error = qgis.attempt("synthesize", INPUT=tmp_path / "paths.gpkg", OUTPUT=TEMPORARY)["error"]
    assert "Use the points" in error


@pytest.mark.parametrize("kind", ["gpkg", "memory", "csv"])
def test_times_in_the_hour_that_the_computers_own_clock_skips(qgis, files, tmp_path, kind):
    points = fg.to_points(fg.read_trips(files / "real.gpkg").head(1))
    clock = pd.Timestamp("2024-03-31 02:10") + pd.to_timedelta(15 * points.index, unit="s")
    points, source = points.assign(time=clock), {"path": tmp_path / "in.gpkg"}
    points.to_file(source["path"])
    if kind == "csv":
        points.assign(time=clock.strftime("%Y-%m-%dT%H:%M:%S")).to_wkt().to_csv(tmp_path / "in.csv")
        address = f"{(tmp_path / 'in.csv').as_uri()}?wktField=geometry&crs=EPSG:4326"
        source = {"path": address, "provider": "delimitedtext"}
    source["memory"] = kind == "memory"
    qgis.run("preprocess", INPUT=source, TIMEZONE="Asia/Kolkata", OUTPUT=tmp_path / "out.gpkg")
    found = fg.to_points(tmp_path / "out.gpkg")["time"]
    assert found.tolist() == clock.tz_localize("Asia/Kolkata").tolist()


@pytest.mark.parametrize("odd", [{"id": 77}, {"id": 1}, {"properties": {"Time": "noon"}}])
def test_other_features_of_geojson_cost_no_time_its_offset(qgis, tmp_path, odd):
    def feature(person, minute, **more):
        time = f"2024-05-01T08:0{minute}:00+09:00"
        own = {"person_id": person, "time": time} | more.pop("properties", {})
        place = {"type": "Point", "coordinates": [9, 45 + minute / 300]}
        return {"type": "Feature", "geometry": place, "properties": own, **more}

    features = [feature("x", 9, **odd)] * 2 + [feature("a", n, id=n + 1) for n in range(6)]
    (path := tmp_path / "in.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    options = {"TIME_FIELD": "time", "TIMEZONE": "Europe/Lisbon"}
    qgis.run("preprocess", INPUT=path, **options, OUTPUT=tmp_path / "out.gpkg")
    start = fg.read_trips(tmp_path / "out.gpkg")["start_time"].item()
    assert start == pd.Timestamp("2024-05-01T08:00+09:00")


def test_a_cell_that_is_nested_a_thousand_deep_ends_no_run(qgis, tmp_path):
    points = fg.to_points(fg.sample_trips(people=1, days=1)).assign(note="{}")
    points.loc[0, "note"] = "[" * 1_010 + "]" * 1_010
    points.to_file(path := tmp_path / "in.gpkg", layer="gps")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, "
            "mime_type, constraint_name); INSERT INTO gpkg_data_columns (table_name, column_name, "
            "mime_type) VALUES ('gps', 'note', 'application/json')"
        )
    qgis.run("preprocess", INPUT=path, OUTPUT=tmp_path / "out.gpkg")
    assert len(fg.read_trips(tmp_path / "out.gpkg")) == points["trip_id"].nunique()


@pytest.mark.parametrize("ending", ["geojson", "sqlite", "gpkg"])
def test_the_private_method_warns_of_a_layer_whose_types_qgis_guessed(qgis, tmp_path, ending):
    fg.to_points(fg.sample_trips(people=3, days=1)).to_file(path := tmp_path / f"in.{ending}")
    answer = qgis.attempt("synthesize", INPUT=path, METHOD=2, OUTPUT=TEMPORARY)
    assert ("QGIS guessed the types" in str(answer)) == (ending != "gpkg")


def test_what_an_earlier_crash_left_is_swept_at_the_next_run(qgis):
    ended = subprocess.Popen(["true"])
    ended.wait()
    (stale := qgis.scratch / "fdasyn-stale").mkdir()
    (stale / "INPUT.in").write_text("raw data")
    (stale / "owner.lock").write_text(f"{ended.pid}\nqgis\n")
    users_own = shutil.copytree(stale, qgis.scratch / "fdasyn-geo-notes")
    (users_own / "MANIFEST.in").touch()
    (stale / "made-by-the-fdasyn-geo-plugin").touch()
    qgis.ask(algorithm="sampledata", parameters={"PEOPLE": 2, "OUTPUT": TEMPORARY})
    assert not stale.exists()
    assert (users_own / "MANIFEST.in").exists()
    shutil.rmtree(users_own)


@pytest.mark.parametrize(("algorithm", "first"), [("synthesize", 0), ("release", 1)])
def test_the_dialog_as_it_opens(qgis, files, algorithm, first):
    found = qgis.ask(dialog=algorithm, source=files / "points.gpkg")
    assert found["input"] == "Real trips"
    assert found["levels"][first:] == [
        ["Standard", first],
        ["Firm", first + 2],
        ["Strong", first + 1],
    ]
    assert "METHOD" not in found["advanced"]
    assert "SEED" in found["history"]
    assert "918273" not in found["history"]
    assert algorithm in found["tags"]


def test_only_one_map_of_hex_visits_starts_ticked(qgis, files):
    pair = {"REAL": files / "real.gpkg", "SYNTHETIC": files / "synthetic.gpkg"}
    layers = qgis.run("hexvisits", load=True, OUTPUT=TEMPORARY, SIDE_BY_SIDE=TEMPORARY, **pair)[
        "layers"
    ]
    assert {name: each["shown"] for name, each in layers.items()} == {
        "Visits, synthetic against real": True,
        "Visits, side by side": False,
    }
