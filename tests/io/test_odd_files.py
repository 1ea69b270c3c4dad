"""Rare files by which one more person could change how the others are read."""

import gzip
import io
import json
import sqlite3
import struct
import tarfile
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely
from pyarrow import parquet
from three_fixes import FIELDS, POINTS, TEXT, features, fixes, of_a

import fdasyn_geo as fg
from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.finding import files_of
from fdasyn_geo.io.formats.loading import load
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.limits import LIMITS
from fdasyn_geo.io.private_reading import read_privately
from fdasyn_geo.qgis_worker import _exchange
from fdasyn_geo.qgis_worker._stored_times import as_stored
from fdasyn_geo.support.run_files import current_run, one_run


def test_a_listed_file_in_another_folder(tmp_path):
    paths = [tmp_path / "mode=bike" / "a.csv", tmp_path / "mode=car" / "x.csv"]
    for path in paths:
        path.parent.mkdir()
        fixes(path.stem).to_csv(path, index=False)
    layout = fg.Layout(**TEXT, **POINTS)
    assert of_a(paths[:1], layout) == of_a(paths, layout)


def test_a_person_called_features(tmp_path):
    layout, path = fg.Layout(format="json", records="**", **POINTS), tmp_path / "all.json"
    people = {"a": fixes("a").to_dict("records")}
    path.write_text(json.dumps(people))
    before = of_a(path, layout)
    path.write_text(
        json.dumps(people | {"features": fixes("x", type="Feature").to_dict("records")})
    )
    assert of_a(path, layout) == before


def test_members_a_thousand_folders_deep(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", fixes("a").to_csv(index=False))
        archive.writestr("x/" * 1_200 + "x.dbf", "x")
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_two_systems_with_no_name(tmp_path):
    for name, crs in (("a", 4326), ("x", "+proj=tmerc +lon_0=9"), ("y", "+proj=tmerc +lon_0=10")):
        rows = fixes(name)
        points = shapely.points(rows.pop("lon"), rows.pop("lat"))
        geopandas.GeoDataFrame(rows, geometry=points, crs=crs).to_file(tmp_path / f"{name}.gpkg")
    assert of_a(tmp_path, fg.Layout(format="layer", geometry_column="geometry", **FIELDS))


@pytest.mark.parametrize("column", ["file", "mode", "time"])
@pytest.mark.parametrize(("value", "unit"), [(2**62, "us"), (2**63 - 1, "ns")])
def test_zoned_times_beyond_the_calendar(column, value, unit, tmp_path):
    fixes("a").to_parquet(tmp_path / "a.parquet")
    odd = pa.Table.from_pandas(fixes("x").drop(columns=column, errors="ignore"))
    odd = odd.append_column(column, pa.array([value] * 3, pa.timestamp(unit, "Asia/Tokyo")))
    parquet.write_table(odd, tmp_path / "x.parquet")
    assert of_a(tmp_path, fg.Layout(format="parquet", **POINTS))


@pytest.mark.parametrize("other", [{"format": "nmea"}, TEXT])
def test_a_layout_whose_parts_only_rows_could_tell_apart_is_refused(tmp_path, other):
    others = (fg.Layout(**other, **POINTS),)
    layout = fg.Layout(**TEXT | {"has_header": False}, **POINTS, others=others)
    with pytest.raises(fg.FdasynError, match="Give the tables a header"):
        read_privately(tmp_path, layout)


def test_a_quote_behind_a_byte_order_mark(tmp_path):
    layout, path = fg.Layout(**TEXT, **POINTS), tmp_path / "all.csv"
    header, rows = fixes("a").to_csv(index=False).encode().split(b"\n", 1)
    path.write_bytes(header + b"\n" + rows)
    before = of_a(path, layout)
    path.write_bytes(header + b'\n\0\xef\xbb\xbf"x,2024-05-01 08:00:00,9,45\n' + rows)
    assert of_a(path, layout) == before


def test_a_joined_table_of_the_same_name_with_other_types(tmp_path):
    key = 10**17 + 1  # a float would round it
    fixes("a", trip_id=key).drop(columns="who").to_parquet(tmp_path / "fixes.parquet")
    own = pd.DataFrame({"trip_id": [key], "person_id": "a", "mode": "bike"})
    own.to_parquet(tmp_path / "trips.parquet")
    layout = fg.infer_layout(tmp_path, timezone="UTC")
    before = of_a(tmp_path, layout)
    (tmp_path / "x").mkdir()
    stranger = pd.DataFrame({"trip_id": [5, None], "person_id": "x", "mode": "car"})
    stranger.to_parquet(tmp_path / "x" / "trips.parquet")
    assert of_a(tmp_path, layout) == before


def test_a_folder_that_gives_a_value_to_the_geometry(tmp_path):
    own = features("a")
    (tmp_path / "a.geojson").write_text(own.to_json())
    layout = fg.infer_layout(tmp_path, person_column="who", timezone="UTC")
    before = of_a(tmp_path, layout)
    (tmp_path / "geometry=x").mkdir()
    stranger = own.assign(who="x").set_geometry([None, *own.geometry[1:]])
    (tmp_path / "geometry=x" / "x.geojson").write_text(stranger.to_json())
    assert of_a(tmp_path, layout) == before


def test_a_file_that_is_named_like_the_others_sheet(tmp_path):
    fixes("a").to_excel(tmp_path / "a.xlsx", sheet_name="gps.csv", index=False)
    layout = fg.infer_layout(tmp_path, person_column="who", timezone="UTC", layer="gps.csv")
    before = of_a(tmp_path, layout)
    fixes("x").to_csv(tmp_path / "gps.csv", index=False)
    assert of_a(tmp_path, layout) == before


def test_a_saved_layout_still_takes_the_one_file_that_it_names(tmp_path):
    for who in "ax":
        fixes(who).to_csv(tmp_path / f"{who}.csv", index=False)
    layout = fg.infer_layout(tmp_path, person_column="who", timezone="UTC", layer="a.csv")
    assert read_privately(tmp_path, layout).trips["person_id"].tolist() == ["a"]


def test_values_beside_another_persons_list_are_not_inherited(tmp_path):
    layout, path = fg.Layout(format="json", records="**", **POINTS), tmp_path / "all.json"
    people = {who: {"fixes": fixes(who).to_dict("records")} for who in "ax"}
    people["x"]["accuracy"] = 5_000
    path.write_text(json.dumps(people))
    trips = read_privately(path, layout).trips.set_index("person_id")
    assert list(trips.loc["x", "accuracies_m"]) == [5_000] * 3
    assert np.isnan(np.asarray(trips.loc["a", "accuracies_m"], float)).all()


def test_a_second_geometry_in_another_system(tmp_path):
    layout, found = fg.Layout(format="parquet", geometry_column="geometry", **FIELDS), []
    for who, crs in (("a", 4326), ("x", 3857)):
        rows = features(who)
        rows.assign(home=rows.geometry.to_crs(crs)).to_parquet(tmp_path / f"{who}.parquet")
        found.append(of_a(tmp_path, layout))
    assert found[0] == found[1]


def test_a_time_beyond_the_calendar_as_the_accuracy_of_a_line(tmp_path):
    layout = fg.Layout(format="parquet", geometry_column="geometry", **FIELDS)
    line = {"geometry": ["LINESTRING(9 45,9 45.01)"], "time": [[1.7e9, 1.7e9 + 60]]}
    parquet.write_table(pa.table(line | {"who": ["a"]}), tmp_path / "a.parquet")
    before, odd = of_a(tmp_path, layout), pa.array([2**63 - 1], pa.timestamp("ns", "Asia/Tokyo"))
    parquet.write_table(pa.table(line | {"who": ["x"], "accuracy": odd}), tmp_path / "x.parquet")
    assert of_a(tmp_path, layout) == before


def test_what_lies_too_deep_on_disk_is_skipped_and_counted(tmp_path):
    fixes("a").to_csv(tmp_path / "a.csv", index=False)
    (deep := tmp_path / ("x/" * 150)).mkdir(parents=True)
    fixes("x").to_csv(deep / "x.csv", index=False)
    reading = read_privately(tmp_path, fg.Layout(**TEXT, **POINTS))
    assert reading.trips["person_id"].tolist() == ["a"]
    assert sum(reading.faults.counts.values()) == 1


@pytest.mark.parametrize("crs", [None, 7, {"properties": {"name": "nowhere"}}, {"properties": 1}])
def test_a_collection_of_features_on_each_line(tmp_path, crs):
    layout = fg.Layout(format="json", records="features", geometry_column="geometry", **FIELDS)
    (path := tmp_path / "all.geojsonl").write_text(own := features("a").to_json())
    before = of_a(path, layout)
    path.write_text(own + "\n" + json.dumps(json.loads(features("x").to_json()) | {"crs": crs}))
    assert of_a(path, layout) == before


def test_a_member_that_another_of_its_name_replaces_is_counted(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("gps.csv", fixes("x").to_csv(index=False))
        archive.writestr("./gps.csv", fixes("a").to_csv(index=False))
    assert read_privately(tmp_path, fg.Layout(**TEXT, **POINTS)).faults.counts


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_a_layout_with_two_encodings_for_one_format_is_refused(tmp_path, ending):
    for who, encoding in (("é", "utf-8"), ("ü", "utf-16")):
        rows = fixes(who)
        lines = rows.to_json(orient="records", lines=True, force_ascii=False)
        (tmp_path / f"{encoding}.{ending}").write_text(
            rows.to_csv() if ending == "csv" else lines, encoding
        )
    layout = fg.infer_layout(tmp_path, **POINTS)
    assert set(fg.read_trips(tmp_path, input_layout=layout)["person_id"]) == {"é", "ü"}
    assert set(read_privately(tmp_path, fg.Layout(**POINTS)).trips["person_id"]) == {"é", "ü"}
    with pytest.raises(fg.FdasynError, match="several encodings"):
        read_privately(tmp_path, layout)


def assert_the_same_between(path, layout, head, tail):
    before = of_a(path, layout)
    path.write_bytes(head + path.read_bytes() + tail)
    assert of_a(path, layout) == before


def test_a_cell_in_a_nameless_column_renames_no_other(tmp_path):
    table = fixes("a", empty="")[["time", "lon", "lat", "empty", "who"]]
    table.to_csv(path := tmp_path / "all.csv", index=False, header=["time", "lon", "lat", "", ""])
    layout = fg.infer_layout(path, **POINTS | {"person_column": "_2"})
    assert_the_same_between(path, layout, b"", b"2024-05-01 08:00:00,9,45,x,x\n")


def test_brackets_around_lines_that_are_lists(tmp_path):
    lines = [fixes(who).to_json(orient="records") for who in "ab"]
    (path := tmp_path / "all.json").write_text("\n".join(["", *lines, ""]))
    layout = fg.Layout(format="json", records="/", **POINTS)
    assert_the_same_between(path, layout, b"[" * 20_000, b"]" * 20_000)


def test_a_second_line_with_a_table_by_column(tmp_path):
    (path := tmp_path / "all.jsonl").write_text(fixes("a").to_json())
    layout = fg.Layout(format="json", records="columns", **POINTS)
    tail = "\n".join(["", fixes("x").to_json(), '{"columns": 1, "data": 1}'])
    assert_the_same_between(path, layout, b"", tail.encode())


@pytest.mark.parametrize("kind", ["json", "table"])
def test_records_that_a_layout_leaves_open_count_as_inferred(tmp_path, kind):
    fixes("a").to_json(path := tmp_path / "all.json", orient="records")
    assert read_privately(path, fg.Layout(format=kind, **POINTS)).inferred == {"records": "/"}


def test_a_track_with_the_name_of_someone_elses(tmp_path):
    points = "".join(
        f'<trkpt lon="9" lat="{fix.lat}"><time>{fix.time}</time></trkpt>'
        for fix in fixes("a").itertuples()
    )
    (tmp_path / "trips.csv").write_text("trip_id,person_id,mode\nall/ride,a,bike\n")
    columns = ("trip_id", "person_id", "mode")
    joined = (fg.Layout(**TEXT, file="trips.csv", key_columns=columns[:1], columns=columns),)
    ids = {"person_column": "person_id", "trip_column": "trip_id"}
    layout = fg.Layout(format="xml", records="tracks", **POINTS | ids, joined=joined)
    tracks = [
        f"<trk><name>ride</name><src>person:{who}</src><trkseg>{points}</trkseg></trk>"
        for who in "xa"
    ]
    (tmp_path / "all.gpx").write_text(f"<gpx>{''.join(tracks)}</gpx>")
    assert of_a(tmp_path, layout)[0] == "bike"


def test_a_missing_id_and_a_broken_line_in_geoarrow(tmp_path):
    line = [{"x": 9.0, "y": 45.0}, {"x": 9.0, "y": 45.1}]
    columns = {"who": [10**17 + 1, None, 7], "geometry": [line, line, line[:1]]}
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "linestring"}}}
    table = pa.table(
        columns | {"time": [[1.7e9, 1.7e9 + 60]] * 3}, metadata={"geo": json.dumps(geo)}
    )
    parquet.write_table(table, path := tmp_path / "all.parquet")
    layout = fg.Layout(format="parquet", geometry_column="geometry", **FIELDS)
    trips = read_privately(path, layout).trips
    assert trips["person_id"].tolist() == [str(10**17 + 1)]
    assert trips.geometry.item() == shapely.LineString([(9, 45), (9, 45.1)])


@pytest.mark.parametrize("pattern", ["", "*.csv"])
def test_a_link_that_the_system_cannot_follow(tmp_path, pattern):
    fixes("a").to_csv(tmp_path / "a.csv")
    (tmp_path / "x.csv").symlink_to("x" * 300)
    assert of_a(tmp_path / pattern, fg.Layout(**TEXT, **POINTS))


def test_a_list_of_one_file_names_its_person_as_a_longer_one_does(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "x.csv"]
    for path in paths:
        fixes("a", file="own").to_csv(path)
    layout = fg.Layout(**TEXT, **POINTS | {"person_column": "file"})
    alone, both = (read_privately(own, layout).trips["person_id"] for own in (paths[:1], paths))
    assert alone[0] == both[0]


@pytest.mark.parametrize("name", ["in.txt", "in.rec"])
def test_a_line_that_ends_in_a_carriage_return(tmp_path, name):
    rows, found = pd.concat([fixes("x").head(1), fixes("a")]), []
    if name == "in.txt":
        head, layout = "who time lon lat\n", fg.Layout(**TEXT | {"delimiter": " "}, **POINTS)
        lines = [
            f"  {row.who} {row.time.replace(' ', 'T')} 9 {row.lat}" for row in rows.itertuples()
        ]
    else:
        head, layout = "", fg.Layout(format="json", records="/", **POINTS)
        lines = [f"08:00\t*\t{json.dumps(row)}" for row in rows.to_dict("records")]
    for first in ("", f"{lines[0]}\r"):
        (tmp_path / name).write_bytes((head + first + "\n".join(lines[1:])).encode())
        found.append(of_a(tmp_path / name, layout))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "cells", [[b"\xff"], pa.array([2**62], pa.timestamp("us", "Europe/Paris"))]
)
def test_a_file_that_is_tried_as_a_table_to_join(tmp_path, cells, monkeypatch):
    fixes("a", mode="bike", user_id="a").to_csv(tmp_path / "a.csv", index=False)
    before = of_a(tmp_path, fg.Layout(**POINTS))
    parquet.write_table(pa.table({"user_id": ["x"], "note": cells}), tmp_path / "x.parquet")
    assert fg.infer_layout(tmp_path, **POINTS).joined == ()
    monkeypatch.setattr("fdasyn_geo.io.inference.joins.key_between", lambda *_: 1 / 0)
    assert of_a(tmp_path, fg.Layout(**POINTS)) == before


def test_rows_in_utf_16_below_a_header_in_utf_8(tmp_path):
    (path := tmp_path / "in.csv").write_bytes(fixes("a", mode="bike").to_csv().encode())
    before = of_a(path, fg.Layout(**POINTS))
    path.write_bytes(path.read_bytes() + (fixes("x").to_csv() * 9).encode("utf-16-le"))
    assert of_a(path, fg.Layout(**POINTS)) == before


@pytest.mark.parametrize("name", ["__array_struct__", "__array_interface__", "to_point_gdf"])
def test_a_key_that_is_named_as_an_attribute(tmp_path, name):
    layout = fg.Layout(format="json", records="features", geometry_column="geometry", **FIELDS)
    own, other = (json.loads(features(who).to_json()) for who in "ax")
    (path := tmp_path / "all.geojson").write_text(json.dumps(own))
    before = of_a(path, layout)
    other["features"][0]["properties"][name] = 1
    path.write_text(json.dumps(own | {"features": own["features"] + other["features"]}))
    assert of_a(path, layout) == before
    table = pd.concat([fixes("a"), fixes("x", **{name: 1})], ignore_index=True)
    assert of_a(table, fg.Layout(format="table", **POINTS)) == before


def test_a_line_that_passes_the_limit_once_its_empty_cells_are_added(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in one row", most := 1_024)
    layout, path = fg.Layout(**TEXT, **POINTS), tmp_path / "all.csv"
    own = "who,time,lon,lat" + "," * 40 + "\n" + fixes("a").to_csv(index=False, header=False)
    path.write_text(own)
    before = of_a(path, layout)
    for padding in range(most - 400, most - 200, 20):
        path.write_text(own + "".join(f"x,,,{'1' * n}\n" for n in (padding, most - 5, 0)))
        assert of_a(path, layout) == before


def test_lists_as_the_names_of_columns(tmp_path):
    layout, path = fg.Layout(format="json", records="columns", **POINTS), tmp_path / "all.jsonl"
    path.write_text(own := fixes("a").to_json(orient="split"))
    before = of_a(path, layout)
    path.write_text(own + '\n{"columns": [["file", "file"], ["p", "q"]], "data": [[1, 2]]}')
    assert of_a(path, layout) == before


def test_a_gap_in_a_list_of_long_integers(tmp_path):
    form = {"format": "parquet", "geometry_column": "geometry", "time_format": "%Y%m%d%H%M%S%f"}
    times = [[20240501080000123, 20240501080100123], [None, 1]]
    table = pa.table({"who": ["a", "x"], "geometry": ["LINESTRING(9 45,9 46)"] * 2, "time": times})
    found = []
    for count in (1, 2):
        parquet.write_table(table[:count], tmp_path / "all.parquet")
        found.append(of_a(tmp_path / "all.parquet", fg.Layout(**form, **FIELDS)))
    assert found[0] == found[1]


def gpx(*tracks, encoding="utf-8"):
    point = '<trkpt lon="9" lat="{0.lat}"><time>{0.time}</time></trkpt>'
    points = "".join(map(point.format, fixes("a").itertuples()))
    body = "".join(
        f"<trk><name>{name}</name><src>person:{who}</src><type>{mode}</type>"
        f"<trkseg>{points}</trkseg></trk>"
        for who, mode, name in tracks
    )
    return f'<?xml version="1.0" encoding="{encoding}"?><gpx>{body}</gpx>'.encode(encoding)


GPX = POINTS | {"format": "xml", "records": "tracks", "trip_column": "trip_id"}


@pytest.mark.parametrize("others", [[], [("x", "car", "ďżľ")]], ids=["alone", "no UTF-8 character"])
def test_the_declaration_chooses_the_encoding_of_xml(tmp_path, others):
    (tmp_path / "b.gpx").write_bytes(gpx(("b", "vélo", "r")))
    layout = fg.infer_layout(tmp_path, timezone="UTC")
    (tmp_path / "all.gpx").write_bytes(gpx(("a", "chůze", "r"), *others, encoding="windows-1250"))
    assert of_a(tmp_path, layout)[0] == "chůze"


@pytest.mark.parametrize(
    "people", [["person_id.undated"], ["person_id", "kml_folder"]], ids=["derived", "two parts"]
)
def test_two_peoples_tracks_of_one_name(tmp_path, people):
    columns = ("trip_id", "person_id", "mode")
    joined = (fg.Layout(**TEXT, file="trips.csv", key_columns=columns[:2], columns=columns),)
    (tmp_path / "trips.csv").write_text("trip_id,person_id,mode\nall/ride,a,bike\n")
    (tmp_path / "all.gpx").write_bytes(gpx(("x", "", "ride"), ("a", "", "ride")))
    main, *others = (fg.Layout(**GPX | {"person_column": name}) for name in people)
    assert of_a(tmp_path, replace(main, joined=joined, others=tuple(others)))[0] == "bike"


@pytest.mark.parametrize(
    ("key", "ids", "is_assumed"),
    [
        (("trip_id",), {}, True),
        (("trip_id", "who"), {}, False),
        (("trip_id", "who"), {"person_column": "home/who"}, True),
        (("trip_id", "who"), {"household_column": "home"}, True),
        (("trip_id", "home"), {}, True),
        (("trip_id", "home", "who"), {"person_column": "home/who"}, False),
    ],
)
def test_a_key_that_people_could_share_is_listed_as_an_assumption(tmp_path, key, ids, is_assumed):
    (tmp_path / "trips.csv").write_text("trip_id,who,home,mode\n1,a,h,bike\n")
    fixes("a", trip_id=1, home="h").to_csv(tmp_path / "gps.csv", index=False)
    joined = (fg.Layout(**TEXT, file="trips.csv", key_columns=key),)
    reading = read_privately(tmp_path, fg.Layout(**TEXT, **POINTS | ids, joined=joined), "mode")
    assert reading.trips["mode"].item() == "bike"
    assert ("each key of trips.csv belongs to one" in str(reading.assumptions)) == is_assumed


def test_a_folder_in_an_archive_named_as_another_persons_file(tmp_path):
    features("a").to_file(tmp_path / "a.gpkg")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.gpkg/x.gpkg", "x")
        archive.write(tmp_path / "a.gpkg", "a.gpkg")
    layout = fg.Layout(format="layer", geometry_column="geometry", **FIELDS)
    assert of_a(tmp_path / "all.zip", layout) == of_a(tmp_path / "a.gpkg", layout)


def test_a_small_tar_file_with_a_huge_sparse_member(tmp_path):
    fixes("a").to_csv(tmp_path / "a.csv", index=False)
    layout, member = fg.Layout(**TEXT, **POINTS), tarfile.TarInfo("x.csv")
    before = of_a(tmp_path, layout)
    member.pax_headers = {"GNU.sparse.map": "0,0", "GNU.sparse.size": str(2**27)}
    with tarfile.open(tmp_path / "x.tar", "w") as archive:
        archive.addfile(member)
    assert of_a(tmp_path, layout) == before


def test_tables_that_pandas_cannot_stack_stay_apart(tmp_path, monkeypatch):
    for who in "ax":
        fixes(who).to_csv(tmp_path / f"{who}.csv")
    before = of_a(tmp_path, layout := fg.Layout(**TEXT, **POINTS))
    monkeypatch.setattr("fdasyn_geo.io.formats.gathering._as_one", lambda _: 1 / 0)
    assert of_a(tmp_path, layout) == before


def test_records_inherit_from_the_object_that_a_dotted_name_points_into(tmp_path):
    user = {"id": "a", "devices": [{"kind": "phone"}], "accuracy": 5_000}
    (tmp_path / "a.json").write_text(json.dumps({"user": user, "at": fixes("").to_dict("records")}))
    trips = read_privately(tmp_path, fg.Layout(**POINTS | {"person_column": "user.id"})).trips
    assert trips["person_id"].item() == "a"
    assert np.isnan(trips["accuracies_m"].item()).all()


def test_a_folder_cannot_give_its_files_another_persons_folder(tmp_path):
    layout = fg.Layout(**TEXT, **POINTS | {"person_column": "folder"})
    found = []
    for folder in (tmp_path / "a", tmp_path / "x" / "folder=a"):
        folder.mkdir(parents=True)
        fixes("").to_csv(folder / "gps.csv")
        found.append(of_a(tmp_path, layout))
    assert found[0] == found[1]


def test_the_order_of_flatgeobuf_is_listed_as_an_assumption(tmp_path):
    layout = fg.Layout(format="layer", geometry_column="geometry", **FIELDS)
    for name in ("a.gpkg", "a.fgb"):
        features("a").to_file(tmp_path / name)
        assert len(read_privately(tmp_path / name, layout).assumptions) == (name == "a.fgb")


@pytest.mark.parametrize(("records", "orient"), [("columns", "split"), ("/", "records")])
def test_an_item_of_json_that_is_no_row_is_counted(tmp_path, records, orient):
    document = json.loads(fixes("a").to_json(orient=orient, index=False))
    (document["data"] if orient == "split" else document).append(["x"])
    (tmp_path / "all.json").write_text(json.dumps(document))
    reading = read_privately(tmp_path, fg.Layout(format="json", records=records, **POINTS))
    assert list(reading.faults.counts.values()) == [1]


@pytest.mark.parametrize("orient", ["columns", "split"])
def test_long_ids_beside_a_blank_in_json_by_column(tmp_path, orient):
    ids = [2**60 + 1, 2**60 + 2]
    rows = pd.concat([fixes(who).astype(object) for who in (*ids, None)], ignore_index=True)
    rows.to_json(tmp_path / "all.json", orient=orient)
    trips = read_privately(tmp_path, fg.Layout(format="json", records="columns", **POINTS)).trips
    assert trips["person_id"].tolist() == list(map(str, ids))


def test_a_key_in_a_joined_table_that_reads_as_a_derived_name(tmp_path):
    fixes("a").to_csv(tmp_path / "gps.csv")
    people = [{"who": "a", "mode": "bike"}, {"who": "x", "who/" * 600 + "x.acc": 1}]
    (tmp_path / "people.jsonl").write_text("\n".join(map(json.dumps, people)))
    joined = fg.Layout(format="json", records="/", file="people.jsonl", key_columns=("who",))
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS, joined=(joined,)))[0] == "bike"


@pytest.mark.parametrize(
    ("kind", "own", "odd"),
    [("int", "007", "x"), ("int", 7, 2**70), ("bool", 1, 2), ("float", 2**60 + 1, "x")],
)
def test_a_cell_from_qgis_that_is_not_of_its_fields_type(tmp_path, kind, own, odd):
    lines = [{"fields": [["who", kind]], "file": "", "crs": ""}, [None, 1, own], [None, 2, odd]]
    for count in (2, 3):
        (tmp_path / "in").write_text("\n".join(map(json.dumps, lines[:count])))
        assert str(_exchange.read(tmp_path / "in")["who"][0]) == str(own)


def test_an_undeclared_prefix_leaves_the_others_cdata_alone(tmp_path):
    tracks = [("a", "<![CDATA[park & ride]]>", "r"), ("x", "<app:hr/>", "this & that")]
    (tmp_path / "all.gpx").write_bytes(gpx(*tracks))
    assert of_a(tmp_path, fg.Layout(**GPX | {"person_column": "person_id"}))[0] == "park & ride"


def test_a_deleted_record_of_a_shapefile(tmp_path):
    pd.concat([features("a"), features("x")]).to_file(tmp_path / "all.shp")
    before = of_a(tmp_path, layout := fg.infer_layout(tmp_path, person_column="who"))
    table = (tmp_path / "all.dbf").read_bytes()
    (tmp_path / "all.dbf").write_bytes(table.replace(b" x ", b"*x ", 1))
    assert of_a(tmp_path, layout) == before
    assert len(fg.to_points(fg.read_trips(tmp_path, input_layout=layout))) == 5


def test_spaces_within_quotes_and_a_padded_word_for_no_id(tmp_path):
    rows = pd.concat(map(fixes, ["Ann B", "Ann  B", " NULL"]))
    rows.to_csv(tmp_path / "all.txt", sep=" ", index=False)
    trips = read_privately(tmp_path, fg.Layout(**TEXT | {"delimiter": " "}, **POINTS)).trips
    assert trips["person_id"].tolist() == ["Ann B", "Ann  B"]


def test_a_path_in_an_archive_that_leads_back_up(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("gps/a.csv", fixes("a").to_csv())
        archive.writestr("gps/../a.csv", fixes("x").to_csv())
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_an_unknown_crs_costs_only_its_collection_in_a_file_of_one_line(tmp_path):
    record = {"fixes": fixes("a").to_dict("records"), "crs": "?", "features": [{"type": "Feature"}]}
    (path := tmp_path / "all.jsonl").write_text(json.dumps(record))
    assert_the_same_between(path, fg.Layout(format="json", records="**", **POINTS), b"", b"\n{}")


def test_a_row_that_looks_like_nmea_below_a_stated_header(tmp_path):
    rows = pd.concat([fixes("x", note="$GPRMC," * 9), fixes("a", note="", mode="bike")])
    rows.rename(columns={"who": "file_name"}).to_csv(tmp_path / "all.csv")
    assert of_a(tmp_path / "all.csv", fg.Layout(**POINTS | {"person_column": "file_name"}))


@pytest.mark.parametrize("person", ["file_name", "file_name.undated", "sheet"])
def test_a_column_cannot_replace_the_name_that_is_the_id(tmp_path, person):
    layout = fg.Layout(format="workbook", **POINTS | {"person_column": person})
    fixes("").to_excel(tmp_path / "a.xlsx", sheet_name="a")
    before = of_a(tmp_path, layout)
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        fixes("", file_name="a", sheet="a").to_excel(book, sheet_name="x")
        fixes("").drop(columns="lat").to_excel(book, sheet_name="y")
    assert of_a(tmp_path, layout) == before
    assert list(read_privately(tmp_path, layout).faults.counts.values()) == [1, 1]


def shapefile(path, kind, lines, **columns):
    shapes = shapely.to_wkb(shapely.from_wkt(lines), flavor="iso")
    table = pa.table({"shape": pa.array(shapes, pa.binary()), **columns})
    pyogrio.write_arrow(table, path, geometry_name="shape", geometry_type=kind, crs="EPSG:4326")
    return path


@pytest.mark.parametrize("first", [None, "LINESTRING (9 45, 9 46)"])
def test_a_first_shape_with_no_m_values(tmp_path, first):
    own, kind = "LINESTRING M (9 45 1.7e9, 9 46 1.8e9)", "Measured LineString"
    alone = shapefile(tmp_path / "a.shp", kind, [own], who=["a"])
    both = shapefile(tmp_path / "b.shp", kind, [first, own], who=["x", "a"])
    layout = fg.infer_layout(alone, person_column="who")
    assert of_a(both, layout) == of_a(alone, layout)


def test_a_first_shape_with_m_values_among_segments_with_none(tmp_path):
    lines = ["LINESTRING ZM (9 45 0 1.7e9, 9 46 0 1.8e9)", "LINESTRING Z (9 45 7, 9 46 7)"]
    times = {"started_at": ["2024-05-01 08:00"] * 2, "end_time": ["2024-05-01 09:00"] * 2}
    kind, last = "Measured 3D LineString", {name: cells[1:] for name, cells in times.items()}
    alone = shapefile(tmp_path / "a.shp", kind, lines[1:], who=["a"], **last)
    both = shapefile(tmp_path / "b.shp", kind, lines, who=["x", "a"], **times)
    layout = fg.infer_layout(alone, person_column="who")
    assert of_a(both, layout) == of_a(alone, layout)
    assert read_layer(alone, "roads", "LineString").geometry.item().wkt == lines[1]


def test_text_like_a_prefix_in_xml_that_needs_a_repair(tmp_path):
    (tmp_path / "all.gpx").write_bytes(gpx(("a", "", "fish & chips"), ("x", "", "at 5:30=easy")))
    assert of_a(tmp_path, fg.Layout(**GPX | {"person_column": "person_id"}))


def test_a_layer_that_alone_passes_the_limit_is_dropped(tmp_path, monkeypatch):
    for who, copies in (("a", 1), ("x", 9_000)):
        pd.concat([features(who)] * copies).to_file(tmp_path / f"{who}.gpkg", index=False)
    monkeypatch.setitem(LIMITS, "unpacked bytes", 10**6)
    layout = fg.Layout(format="layer", geometry_column="geometry", **FIELDS)
    assert read_privately(tmp_path, layout).faults.counts == {"files that are damaged": 1}


@pytest.mark.parametrize(
    ("person", "file", "column"),
    [
        ("file_name.undated", "x.csv", "file_name_undated"),
        ("file_name.undated", "x.csv", "file_name.undated"),
        ("file_name", " .csv", "filename"),
    ],
)
def test_no_other_spelling_stands_in_for_the_name_of_a_file(tmp_path, person, file, column):
    fixes("").to_csv(tmp_path / "a.csv")
    before = of_a(tmp_path, layout := fg.Layout(**TEXT, **POINTS | {"person_column": person}))
    fixes("", **{column: "a"}).to_csv(tmp_path / file)
    assert of_a(tmp_path, layout) == before


def test_a_guess_that_costs_a_file_is_listed_as_inferred(tmp_path):
    fixes("a").to_csv(tmp_path / "a.csv")
    (path := tmp_path / "b.jsonl").write_text(fixes("b").to_json(orient="records", lines=True))
    assert read_privately(tmp_path, fg.Layout(**POINTS)).inferred == {}
    path.write_bytes(b"\xff\xfe\n" + path.read_bytes())
    assert read_privately(tmp_path, fg.Layout(**POINTS)).inferred == {"format": "text"}
    fixes("b").head(2).to_json(path, orient="records", lines=True)
    path.write_text(path.read_text(), "utf-16-le")
    assert read_privately(tmp_path, fg.Layout(**POINTS)).inferred == {"encoding": "utf-16-le"}


def test_a_kml_folder_of_timed_points_for_each_person(tmp_path):
    mark = "<Placemark><TimeStamp><when>{0.time}</when></TimeStamp>"
    mark += "<Point><coordinates>9,{0.lat}</coordinates></Point></Placemark>"
    marks = "".join(map(mark.format, fixes("a").itertuples()))
    folders = "".join(f"<Folder><name>{who}</name>{marks}</Folder>" for who in "ax")
    (tmp_path / "all.kml").write_text(f"<kml>{folders}</kml>")
    trips = read_privately(tmp_path, fg.Layout(person_column="kml_folder")).trips
    assert trips["person_id"].tolist() == ["a", "x"]


def test_tightly_packed_files_are_each_held_to_their_own_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.limits.ALWAYS_UNPACKED_BYTES", 300_000)
    monkeypatch.setattr("fdasyn_geo.io.limits.MAX_PACKING_RATIO", 10)
    fixes("a").to_csv(tmp_path / "a.csv")
    for name, copies in (("x.csv.gz", 2_000), ("y.tar.gz", 2_000), ("z.csv.gz", 9_000)):
        packing = {"method": "tar", "archive_name": "y.csv"} if "tar" in name else "gzip"
        pd.concat([fixes(name[0])] * copies).to_csv(tmp_path / name, compression=packing)
    reading = read_privately(tmp_path, fg.Layout(**TEXT, **POINTS))
    assert reading.trips["person_id"].tolist() == ["a", "x", "y"]
    assert reading.faults.counts == {"files that are damaged": 1}


def test_tables_with_no_header_and_two_delimiters_are_refused(tmp_path):
    main, other = (TEXT | {"has_header": False, "delimiter": mark} | POINTS for mark in ",;")
    with pytest.raises(fg.FdasynError, match="Give the tables a header"):
        read_privately(tmp_path, fg.Layout(**main, others=(fg.Layout(**other),)))


def test_a_filtered_table_that_pandas_wrote_by_column(tmp_path):
    fixes("a", mode="bike").set_axis([3, 4, 5]).to_json(tmp_path / "all.json")
    assert of_a(tmp_path, fg.Layout(**POINTS))


def test_a_long_ending_beside_a_file_that_gdal_needs_a_link_to(tmp_path):
    features("a").to_file(tmp_path / "a.gpkg")
    (tmp_path / "a.gpkg").rename(tmp_path / "a#1.gpkg")
    (tmp_path / f"a#1.{'z' * 251}").touch()
    (tmp_path / "a#1.csv").symlink_to("x" * 300)
    assert of_a(tmp_path, fg.Layout(format="layer", geometry_column="geometry", **FIELDS))


def test_archives_within_an_archive_share_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.limits.ALWAYS_UNPACKED_BYTES", 100_000)
    monkeypatch.setattr("fdasyn_geo.io.limits.MAX_PACKING_RATIO", 10)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("0.bin.gz", gzip.compress(bytes(99_700)))
        archive.writestr("a.csv.gz", gzip.compress(fixes("a").to_csv().encode()))
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_the_numbers_of_tracks_in_two_files(tmp_path):
    layout, found = fg.Layout(**GPX | {"person_column": "person_id", "trip_column": "folder"}), []
    (tmp_path / "evening.gpx").write_bytes(gpx(("a", "bike", "home")))
    for others in ([], [("x", "car", "work")]):
        (tmp_path / "morning.gpx").write_bytes(gpx(*others, ("a", "bike", "work")))
        found.append(read_privately(tmp_path, layout).trips["person_id"].tolist().count("a"))
    assert found == [2, 2]


def test_a_member_of_a_kmz_file_that_has_the_name_of_the_layer(tmp_path):
    layout = fg.Layout(**GPX | {"person_column": "person_id"}, layer="doc.gpx")
    with zipfile.ZipFile(tmp_path / "all.kmz", "w") as archive:
        archive.writestr("a.gpx", gpx(("a", "bike", "work")))
    with pytest.raises(fg.FdasynError, match="holds no GPS data"):
        read_privately(tmp_path / "all.kmz", layout)


def test_a_saved_layout_names_the_layer_that_was_chosen(tmp_path):
    features("a").to_file(path := tmp_path / "all.gpkg", layer="fixes")
    stays = features("a").set_geometry([shapely.box(9, 45, 10, 46)] * 3, crs=4326)
    stays.to_file(path, layer="stays")
    options = fg.Layout(geometry_column="geometry", **FIELDS)
    assert read_privately(path, options).inferred == {"layer": "fixes"}
    before = of_a(path, layout := fg.infer_layout(path, person_column="who"))
    pd.concat([stays, features("x")]).to_file(path, layer="stays")
    assert of_a(path, layout) == before


def test_features_with_no_shape_in_flatgeobuf(tmp_path):
    blank = features("x").set_geometry([None] * 3, crs=4326)
    far = features("y").set_geometry(features("y").translate(1))
    pd.concat([features("a"), blank, far]).to_file(tmp_path / "all.fgb", SPATIAL_INDEX="NO")
    trips = fg.read_trips(tmp_path / "all.fgb", person_column="who")
    assert trips.bounds["minx"].tolist() == [9, 10]


def test_damaged_files_are_not_left_open(tmp_path, monkeypatch):
    def watched(path, *arguments, **options):
        opened.append(file := open_file(path, *arguments, **options))
        most.append(sum(not each.closed for each in opened))
        return file

    fixes("a").to_csv(tmp_path / "z.csv")
    for number in range(30):
        (tmp_path / f"{number}.csv").write_bytes(bytes(16))
    open_file, opened, most = Path.open, [], []
    monkeypatch.setattr(Path, "open", watched)
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))
    assert max(most) < 3


def test_text_like_two_lines_of_json_beside_endless_digits(tmp_path):
    own, path = fixes("a").to_json(orient="records"), tmp_path / "all.json"
    path.write_text(own[:-1] + ', {"who": "x", "note": "}\n{", "n": ' + "9" * 5_000 + "}]")
    assert of_a(path, fg.Layout(format="json", records="/", **POINTS))


@pytest.mark.parametrize("note", ['5" of snow', "first line\nsecond line"])
def test_a_line_break_in_a_cell_is_listed_as_a_doubt(tmp_path, note):
    pd.concat([fixes("a", note=""), fixes("x", note=note)]).to_csv(tmp_path / "all.csv")
    reading = read_privately(tmp_path, fg.Layout(**TEXT, **POINTS))
    assert ("line break" in str(reading.assumptions)) == ("\n" in note)


def test_a_refused_archive_leaves_nothing_on_the_temporary_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.limits.ALWAYS_UNPACKED_BYTES", 2**24)
    (tmp_path / "x.csv.gz").write_bytes(gzip.compress(bytes(2**24 + 1)))
    with files_of(tmp_path, is_strict=False) as files:
        assert list(files.damaged) == ["x.csv.gz"]
        assert files.archives._unpacked.seek(0, 2) == 0


@pytest.mark.parametrize("line", ['x, 2024-05-01 08:00, 9, 45, "first', '# x,,,,"first'])
def test_an_open_quote_in_a_line_that_is_no_fault(tmp_path, line):
    (tmp_path / "all.csv").write_text(fixes("a", note="").to_csv(index=False) + f"{line}\n")
    assert "line break" in str(read_privately(tmp_path, fg.Layout(**TEXT, **POINTS)).assumptions)


ESRI_LINE = {"geometry.paths": [], "spatialReference.wkid": 4326, "hasM": False}


@pytest.mark.parametrize(
    ("key", "cells"),
    [
        ("x", {"key_1_name": "a"}),
        (" ", {"Key 1 Name": "a"}),
        ("x", ESRI_LINE | {"attributes.key_1_name": "a"}),
    ],
)
def test_a_record_cannot_replace_the_key_that_is_its_id(tmp_path, key, cells):
    rows = fixes("").to_dict("records")
    people = {"a": rows, key: [row | cells for row in rows]}
    (tmp_path / "all.json").write_text(json.dumps(people))
    layout = fg.Layout(
        format="json", records="/*/items", **POINTS | {"person_column": "key_1_name"}
    )
    assert len(of_a(tmp_path, layout)[1]) == 3


def test_two_parts_of_a_layout_inherit_from_different_objects(tmp_path):
    holders = {"user": "a", "owner": "b"}
    items = [{key: {"id": who}, "at": fixes("").to_dict("records")} for key, who in holders.items()]
    (tmp_path / "all.json").write_text(json.dumps(items))
    main, other = (
        fg.Layout(format="json", records="/at", **POINTS | {"person_column": f"{key}.id"})
        for key in holders
    )
    trips = read_privately(tmp_path, replace(main, others=(other,))).trips
    assert trips["person_id"].tolist() == ["a", "b"]


def test_the_partition_of_rows_with_no_id_is_no_person(tmp_path):
    table = pa.Table.from_pandas(pd.concat([fixes("a"), fixes(None)], ignore_index=True))
    parquet.write_to_dataset(table, tmp_path, partition_cols=["who"])
    reading = read_privately(tmp_path, fg.Layout(format="parquet", **POINTS))
    assert reading.trips["person_id"].tolist() == ["a"]
    assert reading.faults.counts == {"fixes with no id": 3}


def test_a_feature_id_that_a_view_repeats(tmp_path):
    times = pd.date_range("2024-05-01 08:00", periods=3, freq="min", tz="Asia/Tokyo")
    features("a").assign(time=times).to_file(file := tmp_path / "gps.gpkg", layer="gps")
    with closing(sqlite3.connect(file)) as database, database:
        database.executescript(
            "CREATE VIEW twice AS SELECT fid AS OGC_FID, time FROM gps, (SELECT 1 UNION SELECT 2);"
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('twice', 'attributes')"
        )
    header = {"fields": [["time", "datetime"]], "file": str(file), "layer": "twice", "crs": ""}
    (tmp_path / "in").write_text(
        "\n".join(map(json.dumps, [header, [None, 1, "2024-05-01T08:00"]]))
    )
    with pytest.warns(fg.FdasynWarning, match="share an id"):
        assert _exchange.read(tmp_path / "in")["time"].item().endswith("+09:00")


@pytest.mark.parametrize(
    ("ending", "head"), [("fgb", "fgb\x03fgb\x01"), ("gpkg", "SQLite format 3"), ("gdb", "\x03")]
)
def test_a_file_that_points_gdal_to_another_persons(tmp_path, ending, head):
    features("a").to_file(tmp_path / "a.gpkg")
    (tmp_path / f"x.{ending}").write_text(
        f'{head}<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">a.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    fields = FIELDS | {"person_column": "file_name", "geometry_column": "geometry"}
    reading = read_privately(tmp_path, fg.Layout(format="layer", **fields))
    assert reading.trips["person_id"].tolist() == ["a"]
    assert reading.faults.counts == {"files that are damaged": 1}


def test_the_order_of_columns_in_json_orders_nobodys_rows(tmp_path):
    columns = json.loads(fixes("a", time="2024-05-01 08:00").to_json())
    layout, path = fg.Layout(format="json", records="columns", **POINTS), tmp_path / "all.json"
    path.write_text(json.dumps(columns | {"note": {"2": "late"}}))
    before = of_a(path, layout)
    path.write_text(json.dumps({"note": {"9": "the stranger's", "2": "late"}} | columns))
    assert of_a(path, layout) == before


def test_a_tar_member_with_a_negative_size(tmp_path):
    fixes("a").to_csv(tmp_path / "a.csv")
    first, second = map(tarfile.TarInfo, ("x.csv", "y.csv"))
    second.size = -512
    blocks = [member.tobuf(tarfile.GNU_FORMAT) for member in (first, second)]
    (tmp_path / "x.tar").write_bytes(b"".join(blocks) + bytes(1_024))
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_a_sheet_that_claims_endless_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.formats._workbooks._LAST_ROW", 99)
    fixes("a").to_excel(tmp_path / "a.xlsx")
    fixes("x").to_excel(file := io.BytesIO())
    with zipfile.ZipFile(file) as good, zipfile.ZipFile(tmp_path / "x.xlsx", "w") as odd:
        for name in good.namelist():
            odd.writestr(name, good.read(name).replace(b'<row r="4"', b'<row r="999999999999"'))
    reading = read_privately(tmp_path, fg.Layout(format="workbook", **POINTS))
    assert reading.faults.counts == {"sheets that were cut short": 1}


def test_endless_digits_change_no_other_number(tmp_path):
    own = fixes("a", mode=[{"code": 10**120}] * 3).to_dict("records")
    layout, path = fg.Layout(format="json", records="/", **POINTS), tmp_path / "all.json"
    found = []
    for more in ("", f', {{"who": "x", "n": {"9" * 5_000}}}'):
        path.write_text(json.dumps(own)[:-1] + more + "]")
        (rows,) = load(path, layout, Faults(is_strict=False))
        found.append(rows.frame["mode.code"][0])
    assert found == [10**120] * 2


def test_a_curve_changes_no_other_cell_of_wkb():
    curve = struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0).hex()
    cells = np.array([shapely.Point(9, 45).wkb_hex, "POINT (9 45)", curve], object)
    assert list(shapes_from_wkb(cells)) == [*shapes_from_wkb(cells[:2]), None]


def test_a_stray_byte_near_the_end_of_a_file(tmp_path):
    layout = fg.Layout(**TEXT | {"encoding": "euc_kr"}, **POINTS)
    (path := tmp_path / "all.csv").write_text(fixes("a", mode="\u3164가").to_csv(), "euc_kr")
    assert_the_same_between(path, layout, b"", fixes("x", mode="car").to_csv(header=False).encode())


@pytest.mark.parametrize("links", [0, 1_200], ids=["to nothing", "in a long chain"])
def test_a_link_in_a_list_of_files(tmp_path, links):
    (folder := tmp_path / "gps").mkdir()
    fixes("a").to_csv(folder / "a.csv")
    (folder / "x[1].csv").symlink_to(tmp_path / "0")
    for number in range(links):
        (tmp_path / str(number)).symlink_to(str(number + 1))
    with one_run():
        current_run().will_write(tmp_path / "out.gpkg")
        assert of_a(sorted(folder.iterdir()), fg.Layout(**TEXT, **POINTS))


def test_a_stored_time_with_an_offset_and_no_date(tmp_path):
    times = pd.date_range("2024-05-01 08:00", periods=3, freq="min", tz="Asia/Tokyo")
    features("a").assign(time=times).to_file(file := tmp_path / "gps.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE gps SET time = '/5/1T08+02' WHERE fid = 1")
    shown = pd.Series([None, "2024-05-01T08:01:00.000"], name="time")
    assert as_stored(shown, pd.Series([1, 2]), None, str(file), "gps")[1].endswith("+09:00")


@pytest.mark.parametrize("code", [-99, -2, 7])
def test_a_code_that_the_field_does_not_list(tmp_path, code):
    rows = pd.concat([features("a").assign(mode=1), features("x").assign(mode=code)])
    rows.astype({"mode": "int32"}).to_file(path := tmp_path / "gps.gpkg", layer="gps")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, "
            "mime_type, constraint_name); INSERT INTO gpkg_data_columns (table_name, column_name, "
            "constraint_name) VALUES ('gps', 'mode', 'modes'); CREATE TABLE "
            "gpkg_data_column_constraints (constraint_name, constraint_type, value, min, "
            "min_is_inclusive, max, max_is_inclusive, description); INSERT INTO "
            "gpkg_data_column_constraints (constraint_name, constraint_type, value, description) "
            "VALUES ('modes', 'enum', '0', 'walk'), ('modes', 'enum', '1', 'bike')"
        )
    layout = fg.Layout(format="layer", geometry_column="geometry", **FIELDS)
    assert read_privately(path, layout, "mode").trips["mode"].fillna("").tolist() == ["bike", ""]


def test_a_polygon_with_an_empty_part_in_geoarrow(tmp_path):
    features("a").to_parquet(tmp_path / "a.parquet")
    shapes = shapely.from_wkt(["MULTIPOLYGON (EMPTY, ((0 0, 1 0, 1 1, 0 0)))"] * 3)
    odd = features("x").set_geometry(shapes, crs=4326)
    odd.to_parquet(tmp_path / "x.parquet", geometry_encoding="geoarrow")
    assert of_a(tmp_path, fg.Layout(format="parquet", geometry_column="geometry", **FIELDS))


def test_backslashes_in_a_zip_file_end_the_names_of_folders(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for who in "ab":
            archive.writestr(f"{who}\\", "")
            archive.writestr(f"{who}\\gps.csv", fixes("").to_csv())
    trips = fg.read_trips(tmp_path / "all.zip", person_column="folder")
    assert trips["person_id"].tolist() == ["a", "b"]


def test_a_tar_file_that_is_cut_within_a_header_is_refused(tmp_path):
    with tarfile.open(path := tmp_path / "all.tar", "w", format=tarfile.GNU_FORMAT) as archive:
        for who in "ab":
            fixes(who).to_csv(tmp_path / f"{who}.csv")
            archive.add(tmp_path / f"{who}.csv", f"{who}.csv")
    path.write_bytes(path.read_bytes()[:1_100])
    with pytest.raises(fg.FdasynError, match="header of a member is damaged"):
        fg.read_trips(path)


def test_a_makers_own_sentence_in_nmea(tmp_path):
    log = Path(__file__).with_name("delivered") / "nmea_log.txt"
    (tmp_path / "log.txt").write_bytes(
        log.read_bytes() + b"\n$PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30\n"
    )
    assert fg.read_trips(tmp_path / "log.txt")["timestamps"].equals(
        fg.read_trips(log)["timestamps"]
    )


def test_one_more_sheet_in_the_workbook_that_the_layer_names(tmp_path):
    book = fg.Layout(format="workbook", layer="gps.xlsx", **POINTS)
    layout = fg.Layout(**TEXT, **POINTS, layer="gps.xlsx", others=(book,))
    fixes("y").to_csv(tmp_path / "y.csv")
    with pd.ExcelWriter(tmp_path / "gps.xlsx") as file:
        for who in "ax":
            fixes(who).to_excel(file, sheet_name=who)
    assert read_privately(tmp_path, layout).trips["person_id"].tolist() == ["a", "x"]


@pytest.mark.parametrize("inner", [[], [{"who": "x"}]])
def test_a_list_hides_no_inherited_value(tmp_path, inner):
    days = [{"mode": inner, "fixes": fixes("a").to_dict("records")}]
    (tmp_path / "all.json").write_text(json.dumps({"mode": "bus", "days": days}))
    assert of_a(tmp_path, fg.Layout(format="json", records="/days/fixes", **POINTS))[0] == "bus"


@pytest.mark.filterwarnings("error::fdasyn_geo.FdasynWarning")
def test_what_a_file_warns_of_comes_once_all_are_read(tmp_path):
    fixes("a", mode="łódź").to_csv(tmp_path / "a.csv", encoding="cp1250")
    fixes("b").to_csv(tmp_path / "b.csv")
    with pytest.raises(fg.FdasynWarning, match=r"a\.csv is not Unicode"):
        read_privately(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_a_member_with_another_persons_name_before_a_nul(tmp_path):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("1.csv", fixes("a").to_csv())
        archive.writestr("1.csv@x.csv", fixes("x").to_csv())
    (tmp_path / "all.zip").write_bytes(file.getvalue().replace(b"1.csv@", b"1.csv\0"))
    assert of_a(tmp_path, fg.Layout(**TEXT, **POINTS))


def test_folders_of_one_name_within_each_persons_are_a_warning(tmp_path):
    track = "<Placemark><Track><when>2024-05-01T08:00</when><coord>9 45</coord></Track></Placemark>"
    inner = f"<Folder><name>Tracks</name>{track}</Folder>"
    folders = "".join(f"<Folder><name>{who}</name>{inner}</Folder>" for who in "ax")
    (tmp_path / "all.kml").write_text(f"<kml>{folders}</kml>")
    with pytest.warns(fg.FdasynWarning, match="share a name"):
        read_privately(
            tmp_path, fg.Layout(format="xml", **POINTS | {"person_column": "kml_folder"})
        )


def test_endless_nesting_changes_no_other_deep_label(tmp_path):
    own = fixes("a", mode="?").to_json(orient="records").replace('"?"', f"{'[' * 70}1{']' * 70}")
    layout, path = fg.Layout(format="json", records="/", **POINTS), tmp_path / "all.json"
    path.write_text(own)
    before = of_a(path, layout)
    path.write_text(own[:-1] + ', {"who": "x", "n": ' + "[" * 3_000 + "]" * 3_000 + "}]")
    assert of_a(path, layout) == before


@pytest.mark.parametrize("are_features", [False, True])
def test_a_longer_list_of_records_beside_a_stated_column_of_shapes(tmp_path, are_features):
    layout, path = fg.Layout(geometry_column="geometry", **FIELDS), tmp_path / "all.json"
    own = features("a").assign(mode="bike")
    own = json.loads(own.to_json())["features"] if are_features else own.to_wkt().to_dict("records")
    path.write_text(json.dumps(own))
    before = of_a(path, layout)
    path.write_text(json.dumps([*own, {"who": "x", "points": fixes("x").to_dict("records") * 9}]))
    assert of_a(path, layout) == before


@pytest.mark.parametrize("form", [{}, TEXT], ids=["options", "a layout with no columns"])
def test_a_row_that_spells_out_the_derived_names_is_no_header(tmp_path, form):
    layout = fg.Layout(**form, **FIELDS, x_column="location.lon", y_column="location.lat")
    rows = fixes("a", mode="bike", location=["45.00, 9.01", "45.01, 9.01", "45.02, 9.01"])
    rows.drop(columns=["lon", "lat"]).to_csv(path := tmp_path / "all.csv", index=False)
    assert_the_same_between(path, layout, b"", b"x,time,location.lon,location.lat\n")
    assert read_privately(path, layout).inferred == {}


def test_the_number_of_a_track_is_refused_as_the_person(tmp_path):
    with pytest.raises(fg.FdasynError, match="numbers everyone's tracks"):
        read_privately(tmp_path, fg.Layout(**GPX | {"person_column": "track_seg_id"}))
