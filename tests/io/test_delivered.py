"""Data as it is delivered. `delivered/` has small invented files, and their right values."""

import gzip
import json
import struct
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from trip_builders import START, assert_same_trips, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.io import limits

FILES = Path(__file__).with_name("delivered")
CASES = json.loads((FILES / "expected.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_file_gives_its_right_values(name, tmp_path):
    wanted = CASES[name]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        trips = fg.read_trips(FILES / name, **wanted["options"])
    fg.write_trips(fg.preprocess(trips)[0], tmp_path / "kept.gpkg")
    points = fg.to_points(trips).to_crs(4326)
    first = points.loc[points["time"].idxmin()]
    assert wanted["trips"] in (None, len(kept := fg.read_trips(tmp_path / "kept.gpkg")))
    assert wanted["fixes"] in (None, len(points))
    if wanted["kind"] == "wrong clock":
        assert wanted["or_a_warning_that_names"] in str(said[0].message)
        assert len(kept) == len(trips)
        return
    assert wanted["people"] is None or trips["person_id"].nunique() == wanted["people"]
    assert first["time"] == pd.Timestamp(wanted["first_time_utc"])
    place = (wanted["first_lon"], wanted["first_lat"])
    assert (first.geometry.x, first.geometry.y) == pytest.approx(place, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("gpx_folder_one_cut", r"Left out the file b\.gpx"),
        ("strava_export.zip", r"Skipped 2 files.*activities\.csv.*profile\.csv"),
        ("geolife", r"001/labels\.txt"),
        ("geolife", "each 'folder' was taken as a person"),
        ("movebank_hidden_rows.csv", "2 fixes that the column 'visible' marks"),
        ("one_epoch_zero.csv", "Did not use 1 cell"),
        ("person_id_letter_case.csv", "upper and lower case"),
        ("tdrive_headerless.txt", "taken from 'column_1'"),
        ("togeojson_with_waypoint.geojson", "1 waypoint"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(name, said):
    with pytest.warns(fg.FdasynWarning, match=said):
        fg.read_trips(FILES / name)


def save(points, stem, kind):
    table = pd.DataFrame(points.drop(columns="geometry")).assign(
        lon=points.geometry.x, lat=points.geometry.y
    )
    text = table.assign(time=table["time"].map(pd.Timestamp.isoformat))
    if kind in ("csv", "csv.gz", "zip"):
        text.to_csv(f"{stem}.csv{kind.replace('csv', '').replace('zip', '.zip')}", index=False)
    elif kind == "renamed":
        names = {"person_id": "user", "trip_id": "trip", "lon": "Longitude", "time": "Timestamp"}
        text.rename(columns=names).iloc[:, ::-1].to_csv(f"{stem}.tsv", sep="\t", index=False)
    elif kind == "parquet":
        table.to_parquet(f"{stem}.parquet")
    elif kind == "jsonl":
        text.to_json(f"{stem}.jsonl", orient="records", lines=True)
    elif kind == "xlsx":
        text.to_excel(f"{stem}.xlsx", index=False)
    else:
        points.to_crs(32626).to_file(f"{stem}.gpkg")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_splitting_a_table_over_files_changes_nothing(town, seed, tmp_path):
    rng, trips = np.random.default_rng(seed), town.head(14)
    points = fg.to_points(trips).sample(frac=1, random_state=seed)
    kinds = rng.choice(["csv", "csv.gz", "zip", "renamed", "parquet", "jsonl", "xlsx", "gpkg"], 5)
    for (number, part), kind in zip(
        points.groupby(rng.integers(5, size=len(points))), kinds, strict=True
    ):
        (folder := tmp_path / str(rng.integers(2))).mkdir(exist_ok=True)
        save(part, folder / f"{rng.integers(1_000)}_{number}", kind)
    listed = rng.permutation(list(tmp_path.glob("*/*")))
    for source in (tmp_path, tmp_path / "*" / "*", list(listed)):
        with warnings.catch_warnings():
            warnings.simplefilter("error", fg.FdasynWarning)
            found = fg.read_trips(source)
        assert_same_trips(found, trips)
        assert found["person_id"].tolist() == trips["person_id"].tolist()
        assert found["mode"].tolist() == trips["mode"].tolist()


def test_lines_logs_and_recordings_in_one_folder(town, tmp_path):
    fg.write_trips(town[town["person_id"] == 1], tmp_path / "a.gpkg")
    fg.write_trips(town[town["person_id"] == 2], tmp_path / "b.gpx")
    fg.write_trips(town[town["person_id"] == 3], tmp_path / "c.csv")
    pd.read_csv(tmp_path / "c.csv").drop(columns="trip_id").to_csv(tmp_path / "c.csv", index=False)
    fg.sample_roads().to_file(tmp_path / "roads.gpkg")
    with pytest.warns(fg.FdasynWarning, match=r"no GPS data: 'roads\.gpkg'"):
        kept = fg.preprocess(fg.read_trips(tmp_path))[0]
    wanted = town[town["person_id"] <= 3]["person_id"].value_counts()
    assert kept["person_id"].value_counts().to_dict() == wanted.to_dict()


def test_files_that_run_at_once_are_people_and_those_in_turn_are_one_log(town, tmp_path):
    points = fg.to_points(town[town["person_id"] <= 4])
    table = points.get_coordinates().set_axis(["lon", "lat"], axis=1).assign(time=points["time"])
    for (day, person), part in table.groupby([points["time"].dt.day, points["person_id"]]):
        (tmp_path / str(day)).mkdir(exist_ok=True)
        part.to_csv(tmp_path / str(day) / f"p{person}.csv", index=False)
    assert fg.read_trips(tmp_path)["person_id"].tolist() == ["p1", "p2", "p3", "p4"]
    with pytest.warns(fg.FdasynWarning, match="log of one device"):
        assert len(fg.read_trips(tmp_path / "*" / "p1.csv")) == 1


@pytest.mark.parametrize(("what", "most"), [("points", 30), ("unpacked bytes", 1_200)])
@pytest.mark.parametrize("name", ["daily_csvs", "csv_gz_parts"])
def test_limits_hold_for_all_files_together(name, what, most, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, what, most)
    assert len(fg.read_trips(next((FILES / name).iterdir())))
    with pytest.raises(fg.FdasynError, match=what):
        fg.read_trips(FILES / name)


def test_many_bad_rows_or_files_are_refused(tmp_path):
    rows = (FILES / "one_epoch_zero.csv").read_text().replace(",17156706", ",0")
    (tmp_path / "many.csv").write_text(rows)
    with pytest.raises(fg.FdasynError, match="not a plausible time"):
        fg.read_trips(tmp_path / "many.csv")
    (tmp_path / "many.csv").write_bytes((FILES / "vehid_unrecognised.csv").read_bytes()[:-20])
    with pytest.warns(fg.FdasynWarning, match="Left out 1 row"):
        assert len(fg.to_points(tmp_path / "many.csv")) == 35
    for name in "ab":
        (tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(rows.encode())[:-20])
    with pytest.raises(fg.FdasynError, match="cut short"):
        fg.read_trips(tmp_path)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"t1": [START, START + 9], "t2": [START + 1, START + 8], "lon": 9, "lat": 45},
            "time_column",
        ),
        ({"time": [START, START + 9], "a": [9.1234, 9.1235], "b": [45.1234, 45.1236]}, "which is"),
    ],
)
def test_what_is_truly_ambiguous_is_refused(columns, message):
    with pytest.raises(fg.FdasynError, match=message):
        fg.read_trips(pd.DataFrame(columns))


@pytest.mark.parametrize(
    ("lon", "lat"),
    [("8.5W", "41.25N"), ("W 8°30'", "N 41°15'"), ("8°30'00\"W", "41°15'00\"N"), (-85e6, 4125e5)],
)
def test_spellings_of_one_place(lon, lat):
    frame = pd.DataFrame({"trip": 1, "when": [START, START + 9], "gps_lon": lon, "gps_lat": lat})
    assert fg.read_trips(frame).total_bounds.tolist() == [-8.5, 41.25, -8.5, 41.25]


def test_each_row_is_read_in_its_own_zone():
    zones = ["Asia/Tokyo", "Asia/Tokyo", "-05:00", "-05:00"]
    clocks = ["2024-05-17 17:30", "2024-05-17 17:31", "2024-05-17 03:30", "2024-05-17 03:31"]
    frame = pd.DataFrame({"trip": [1, 1, 2, 2], "time": clocks, "tz": zones, "lon": 9, "lat": 45})
    assert fg.read_trips(frame)["timestamps"].tolist() == [[START, START + 60]] * 2


def test_a_column_that_puts_one_person_in_many_places_is_doubted(town):
    points = fg.to_points(town.head(200))
    points = points.assign(user=points.pop("person_id") % 2)
    with pytest.warns(fg.FdasynWarning, match="two trips at once"):
        fg.read_trips(points)


MOVING = {
    "type": "MovingPoint",
    "coordinates": [[9.1, 45.5], [9.2, 45.6]],
    "datetimes": ["2024-05-17T08:30:00Z", "2024-05-17T08:31:00Z"],
}
LINKED = {"type": "Link", "properties": {"href": "http://www.opengis.net/def/crs/EPSG/0/4326"}}
IOS = [
    {"point": "geo:45.5,9.1", "durationMinutesOffsetFromStartTime": "0"},
    {"point": "geo:45.6,9.2", "durationMinutesOffsetFromStartTime": "1"},
]


@pytest.mark.parametrize(
    "document",
    [
        MOVING,
        {"type": "Feature", "crs": LINKED, "temporalGeometry": MOVING},
        [{"startTime": "2024-05-17T10:30:00.000+02:00", "timelinePath": IOS}],
    ],
)
def test_other_json(document, tmp_path):
    (tmp_path / "in.json").write_text(json.dumps(document))
    trips = fg.read_trips(tmp_path / "in.json")
    assert trips["timestamps"].tolist() == [[START, START + 60]]
    assert trips.get_coordinates().to_numpy().tolist() == MOVING["coordinates"]


def test_kmz_and_fit(tmp_path):
    from fitdecode.utils import compute_crc

    with zipfile.ZipFile(tmp_path / "in.kmz", "w") as archive:
        archive.write(FILES / "gx_track.kml", "doc.kml")
    assert_same_trips(fg.read_trips(tmp_path / "in.kmz"), fg.read_trips(FILES / "gx_track.kml"))
    # One definition of a record (message 20) with a time, a latitude and a longitude.
    body = struct.pack("<BBBHB9B", 0x40, 0, 0, 20, 3, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85)
    for step in range(2):
        body += struct.pack("<BIii", 0, int(START) - 631_065_600 + step, 2**29, -(2**28))
    body += struct.pack("<BBBHB3B", 0x41, 0, 0, 12, 1, 0, 1, 0)  # and one of a sport (message 12)
    for sport, modes in ((2, ["cycling"]), (1, [])):
        body += bytes([1, sport])
        data = struct.pack("<BBHI4s", 12, 16, 100, len(body), b".FIT") + body
        (tmp_path / "in.fit").write_bytes(data + struct.pack("<H", compute_crc(data)))
        trips = fg.read_trips(tmp_path / "in.fit")
        assert list(trips.get("mode", [])) == modes
    assert trips["timestamps"].tolist() == [[START, START + 1]]
    assert trips.total_bounds.tolist() == [-22.5, 45, -22.5, 45]


def test_a_run_of_impossible_fixes_costs_only_itself_except_in_the_papers_preset():
    line = path((0, 0), (2_000, 0))
    line[8:10] += [0, 2_500]
    kept = fg.preprocess(trips_of([line], step_s=10))[0]
    assert kept.length.tolist() == [2_000]
    assert len(kept["timestamps"][0]) == len(line) - 2
    assert fg.preprocess(trips_of([line], step_s=10), preset="paper")[0].empty


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata"])
def test_a_large_file_is_read_and_cleaned_in_pieces_with_the_same_result(
    town, zone, tmp_path, monkeypatch
):
    trips = fg.read_trips(town.head(300).assign(remark='two\nlines, "quoted"'), timezone=zone)
    fg.write_trips(
        trips.assign(person_id="é" + trips["person_id"].astype(str)), tmp_path / "in.csv"
    )
    whole = fg.preprocess(tmp_path / "in.csv")[0]
    monkeypatch.setattr("fdasyn_geo.io.formats._encodings.PIECE_BYTES", 50_000)
    monkeypatch.setattr("fdasyn_geo.cleaning.preprocessing._FIXES_A_BLOCK", 700)
    monkeypatch.setattr("fdasyn_geo.io.parsing.fixes._ROWS_A_BLOCK", 1_000)
    monkeypatch.setattr("fdasyn_geo.io.cells.values._MANY_ROWS", 1_000)
    monkeypatch.setattr("fdasyn_geo.io.formats._tables._LARGE_BYTES", 20_000)
    found = fg.preprocess(tmp_path / "in.csv")[0]
    assert_same_trips(found, whole)
    for column in ("person_id", "remark", "mode", "start_time"):
        assert found[column].astype(str).tolist() == whole[column].astype(str).tolist()
