"""Given the layout, one more person changes nobody else's trips, and ends no private run.

FDASYN_FUZZ sets the number of cases for each format.
"""

import json
import os
import time
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from one_more_person import FORMATS, STRANGER, TABLES, everyone, source, stranger, with_a_pair

import fdasyn_geo as fg
from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.private_reading import read_privately
from fdasyn_geo.qgis_worker import _exchange

STATED = {"person_column": "user_id", "trip_column": "trip_id", "time_column": "time"}
STATED |= {"x_column": "lon", "y_column": "lat", "crs": 4326, "dayfirst": True}
STATED |= {"timezone": "Europe/Lisbon"}
HEADLESS = {"person_column": "column_1", "trip_column": "column_2"}
HEADLESS |= {"x_column": "column_4", "y_column": "column_5"}
OPTIONS = {"headless.csv": HEADLESS, "in.kml": {"person_column": "kml_folder"}}
OPTIONS |= {"tcx.zip": {"person_column": "file_name"}}
PRIVATE = {"method": "private", "area": (-27.89, 35.23, -27.81, 35.29), "n_trips": 20}


def trips_of_the_others(given, layout, label="mode"):
    trips = read_privately(given, layout, label).trips
    trips = trips[trips["person_id"].str.fullmatch(r"rider \d")]
    accuracies = trips.get("accuracies_m", pd.Series([[]] * len(trips)))
    assert np.isnan([value for own in accuracies for value in own]).all()
    assert not np.any(trips.get("uncut", False))
    labels = trips[label].fillna("") if label else trips["person_id"]
    times = [np.array(own).tobytes() for own in trips["timestamps"]]
    return list(zip(trips["person_id"], labels, trips.geometry.to_wkb(), times, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FORMATS, *TABLES])
def test_one_more_person_with_anything_in_their_rows(name, tmp_path):
    alone = source(name, [], np.random.default_rng(0), tmp_path)
    options = {"timezone": "Europe/Lisbon"} | OPTIONS.get(name, {})
    fg.infer_layout(alone, **options).save(tmp_path / "layout.json")
    layout = fg.Layout.load(tmp_path / "layout.json")
    label = {"headless.csv": "column_6", "in.geojson": "fix.mode"}.get(name, "mode")
    before = trips_of_the_others(alone, layout, label)
    assert len(before) == (96 if name == "lines" else 12)
    for case in range(int(os.environ.get("FDASYN_FUZZ", 8))):
        rng = np.random.default_rng(case)
        after = trips_of_the_others(source(name, stranger(rng), rng, tmp_path), layout, label)
        assert after == before, case


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.csv", "in.jsonl", "in.parquet", "in.zip", "frame"])
def test_the_options_of_columns_and_times_are_a_whole_layout(name, tmp_path):
    alone = source(name, [], np.random.default_rng(0), tmp_path)
    assert read_privately(alone, fg.Layout(**STATED)).inferred == {}
    before = trips_of_the_others(alone, fg.Layout(**STATED))
    for case in range(int(os.environ.get("FDASYN_FUZZ", 8))):
        rng = np.random.default_rng(case)
        more = source(name, stranger(rng), rng, tmp_path)
        assert trips_of_the_others(more, fg.Layout(**STATED)) == before, case


def assert_unchanged(rows, first, tmp_path, label="mode", **options):
    """With one more person at the head of the file, and with the options alone as the layout."""
    found = []
    for records in (rows, [first | {"user_id": STRANGER}] * 3 + rows):
        (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, records)))
        found.append(trips_of_the_others(tmp_path / "in.jsonl", fg.Layout(**options), label))
    assert found[0] == found[1]
    assert len(found[0]) >= 12
    return found[0]


def test_a_nested_place_among_pairs(tmp_path):
    rows = list(map(with_a_pair, everyone()))
    first = rows[0] | {"location": {"lat": 35.2, "lon": -27.8}}
    names = {"x_column": "location.lon", "y_column": "location.lat"}
    assert_unchanged(rows, first, tmp_path, **STATED | names)


def test_another_spelling_of_the_start_of_a_porto_trip(tmp_path):
    line = {"POLYLINE": "[[-8.6,41.1],[-8.61,41.1]]", "MISSING_DATA": "False"}
    rows = [{"user_id": row["user_id"], "TIMESTAMP": 1.4e9} | line for row in everyone()]
    assert_unchanged(rows, line | {"timestamp": 1.5e9}, tmp_path, None)


def test_two_nested_clocks_in_the_other_order(tmp_path):
    rows = everyone()
    for row in rows:
        row |= {"device": {"time": row.pop("time")}, "server": {"time": "30/10/2024 08:00"}}
    assert_unchanged(rows, dict(reversed(rows[0].items())), tmp_path)


def test_another_spelling_of_the_label(tmp_path):
    found = assert_unchanged(everyone(), everyone()[0] | {"Mode": "bus"}, tmp_path, **STATED)
    assert found[0][1] == "None"


@pytest.mark.slow
def test_someone_elses_trip_id_in_a_table_given_to_synthesize():
    trips = fg.sample_trips(people=40, days=1).to_crs(32626).assign(x=1, user_id=3)
    far = trips.head(1).assign(person_id=STRANGER).set_geometry(trips.head(1).translate(9e4))
    made = [fg.synthesize(t, seed=1, **PRIVATE) for t in (trips, pd.concat([far, trips]))]
    pd.testing.assert_frame_equal(*made)
    assert made[0].crs == made[1].crs == "EPSG:32626"


@pytest.mark.parametrize(("at", "value"), [(6, 99), (46, 0xFF)], ids=["version", "name"])
def test_a_damaged_zip_is_counted(tmp_path, at, value):
    source("in.csv", [], np.random.default_rng(0), tmp_path)
    with zipfile.ZipFile(path := tmp_path / "own.zip", "w") as archive:
        archive.writestr("é.csv", "time,lon,lat")
    data = bytearray(path.read_bytes())
    data[data.index(b"PK\x01\x02") + at] = value
    path.write_bytes(data)
    reading = read_privately(tmp_path, fg.Layout(**STATED))
    assert (len(reading.trips), str(reading.faults)) == (12, "1 files that are damaged")


def test_a_member_that_unpacks_to_far_too_much_is_counted(tmp_path):
    table = source("in.csv", [], np.random.default_rng(0), tmp_path)
    with zipfile.ZipFile(tmp_path / "in.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(70 * 2**20))
        archive.write(table, "b.csv")
    assert len(read_privately(tmp_path / "in.zip", fg.Layout(**STATED)).trips) == 12


def test_the_last_day_of_the_calendar_in_a_layer_from_qgis(tmp_path, monkeypatch):
    times = np.array(["2024-05-01T08:00", "9999-12-31T23:59", "0001-01-01"], "datetime64[ms]")
    layer = geopandas.GeoDataFrame({"time": times}, geometry=[None] * 3, crs=4326)
    layer.to_file(file := tmp_path / "gps.gpkg", layer="gps")
    header = {"fields": [["time", "datetime"]], "file": str(file), "layer": "gps", "crs": ""}
    rows = [[None, n + 1, str(each)] for n, each in enumerate(times)]
    (tmp_path / "in").write_text("\n".join(map(json.dumps, [header, *rows])))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Berlin")
        time.tzset()
        found = _exchange.read(tmp_path / "in")
    time.tzset()
    assert found["time"].str[:4].tolist() == ["2024", "9999", "0001"]


@pytest.mark.parametrize("tagged", [1, 3, 4])
def test_a_split_tag_that_some_people_have_withdraws_no_guarantee(tagged):
    table = pd.DataFrame(everyone())
    table["split_tag"] = np.where(table.index < 16 * tagged, "split-1-a", None)
    reading = read_privately(table, fg.Layout(**STATED))
    assert "split_tag" not in reading.trips
    assert reading.inferred == {"split_tag_column": None}
    assert "split_tag" not in read_privately(table.assign(split_tag="a"), reading.layout).trips
    assert "split_tag" in read_privately(table.assign(split_tag="a"), fg.Layout(**STATED)).trips


def assert_the_same_with(table, odd, **options):
    layout = fg.infer_layout(table, **options)
    more = pd.concat([table, table.head(2).assign(user_id=STRANGER, **odd)], ignore_index=True)
    assert trips_of_the_others(more, layout) == trips_of_the_others(table, layout)


def test_collections_within_each_other_without_end():
    table = pd.DataFrame(everyone())
    table["geom"] = shapely.to_wkb(shapely.points(table.pop("lon"), table.pop("lat")), hex=True)
    assert_the_same_with(table, {"geom": "010700000001000000" * 100_000 + "010700000000000000"})
    assert_the_same_with(table, {"geom": "GEOMETRYCOLLECTION(" * 100_000})


@pytest.mark.parametrize("flavor", ["iso", "extended"])
def test_large_shapes_are_still_read(flavor):
    line = shapely.LineString(np.random.default_rng(0).random((900, 3)))
    shapes = [line, shapely.MultiLineString([line] * 200), shapely.Point(1, 2).buffer(1, 999)]
    cells = shapely.to_wkb(shapely.set_srid(shapes, 4326), flavor=flavor, byte_order=0)
    assert list(shapes_from_wkb(cells)) == shapes


@pytest.mark.parametrize("odd", ["2024-03-31 02:30 cet", "9999-12-31 23:59 America/New_York"])
def test_a_zone_that_the_time_format_cannot_take(odd):
    table = pd.DataFrame(everyone()).assign(time="2024-05-01 08:00 UTC")
    assert_the_same_with(table, {"time": odd}, time_format="%Y-%m-%d %H:%M %Z")


def test_nanoseconds_in_a_column_that_turns_to_text():
    table = pd.DataFrame(everyone())
    table["time"] = pd.to_datetime(1_714_550_400 * 10**9 + 1_000_000_100 * table.index, utc=True)
    assert_the_same_with(table, {"time": "x"})


def test_brackets_around_everyones_lines(tmp_path):
    path = source("in.jsonl", [], np.random.default_rng(0), tmp_path)
    before = trips_of_the_others(path, layout := fg.infer_layout(path, timezone="Europe/Lisbon"))
    path.write_bytes(b"\n".join([b"[" * 20_000, path.read_bytes(), b"]" * 20_000]))
    assert trips_of_the_others(path, layout) == before


def test_odd_entries_in_a_folder_rename_nobody(tmp_path):
    for name in ("may", "self=1"):
        (tmp_path / name).mkdir()
    source("in.csv", [], np.random.default_rng(0), tmp_path / "may")
    layout, pattern = fg.Layout(**STATED | {"person_column": "file"}), tmp_path / "*" / "*.csv"
    before = read_privately(pattern, layout).trips
    source("in.csv", [], np.random.default_rng(0), tmp_path / "self=1")
    (tmp_path / "may" / "z.csv").symlink_to("nowhere")
    pd.testing.assert_frame_equal(read_privately(pattern, layout).trips.head(len(before)), before)


def test_date_times_beside_a_time_format():
    table = pd.DataFrame(everyone())
    table["time"] = pd.to_datetime(1_714_550_400 + 60 * table.index, unit="s")
    assert_the_same_with(table, {"time": "x"}, time_format="%d/%m/%Y %H:%M")


def test_a_row_cannot_choose_another_part_of_the_layout(tmp_path):
    table = pd.DataFrame(everyone())
    table[:32].to_csv(tmp_path / "a.csv", index=False)
    table[32:48].rename(columns={"time": "timestamp"}).to_csv(tmp_path / "b.csv", index=False)
    (tmp_path / "c.json").write_text(json.dumps([{"fixes": everyone()[48:64]}]))
    (tmp_path / "d.json").write_text(json.dumps(everyone()[64:]))
    layout = fg.infer_layout(tmp_path, timezone="Europe/Lisbon")
    before = trips_of_the_others(tmp_path, layout)
    assert len(before) == len(fg.read_trips(tmp_path, input_layout=layout)) == 12
    with (tmp_path / "b.csv").open("a") as file:
        file.write(",".join(table.columns))
    (tmp_path / "d.json").write_text(json.dumps([{"fixes": [{}]}, *everyone()[64:]]))
    (tmp_path / "e.csv.gz").touch()
    assert trips_of_the_others(tmp_path / "*", layout) == before
