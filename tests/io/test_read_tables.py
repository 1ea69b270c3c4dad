"""One small table, saved in the many ways that people save tables."""

import gzip
import re
import zipfile
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
from trip_builders import START

import fdasyn_geo as fg
from fdasyn_geo.io.limits import LIMITS

HEADER = "trip_id,person_id,time,lon,lat"
ROWS = [
    "1,Zoë,2024-05-17T08:30:00Z,9.1,45.5",
    "1,Zoë,2024-05-17T08:31:00Z,9.2,45.6",
    "2,Bo,2024-05-17T08:32:00Z,9.3,45.7",
    "2,Bo,2024-05-17T08:33:00Z,9.4,45.8",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="in.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fg.read_trips(tmp_path / name, **options)

    return read


def assert_clean(trips):
    assert trips["trip_id"].tolist() == [1, 2]
    assert trips["person_id"].tolist() == ["Zoë", "Bo"]
    assert trips["timestamps"].tolist() == [[START, START + 60], [START + 120, START + 180]]
    assert trips.get_coordinates().to_numpy().tolist() == [
        [9.1, 45.5],
        [9.2, 45.6],
        [9.3, 45.7],
        [9.4, 45.8],
    ]
    assert trips.crs == "EPSG:4326"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "GPS export, May; all trips\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(HEADER, " Trip ID ,PERSON-ID,Time,Longitude,LATITUDE"),
        CLEAN.replace(HEADER, "tid,uid,datetime,lng,lat"),
        "\n".join([HEADER, *ROWS[::-1]]),
        CLEAN + "2,Bo,2024-05-17T08:34:00Z,0,91\nNULL,Bo,2024-05-17T08:35:00Z,9,45\n",
        CLEAN.replace("Bo,2024-05-17T08:33", ",2024-05-17T08:33"),
        re.sub(r"(9\.\d),(45\.\d)", r"SRID=4326;POINT(\1 \2)", CLEAN).replace("lon,lat", "geom"),
        "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
        CLEAN
        + "2,Bo,2024-05-17T08:34:00Z,0,0\n2,Bo,2024-05-17T08:35:00Z,,\n"
        + "2,Bo,NA,9,45\n2,Bo,2024-05-17T08:36:00Z,181,91\n",
    ],
)
def test_every_way_of_saving_gives_the_same_trips(read, content):
    assert_clean(read(content))


def test_archives_and_workbooks(read, tmp_path):
    import openpyxl

    assert_clean(read(gzip.compress(CLEAN.encode()), "in.csv.gz"))
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("export/trips.CSV", CLEAN)
        archive.writestr("readme.txt", "Trips")
        archive.writestr("__MACOSX/._trips.csv", "\0")
    assert_clean(fg.read_trips(tmp_path / "in.zip"))
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("GPS")
    for row in (["Export"], [], ["Trip", "Person", "Date", "Time", "Lon", "Lat"]):
        sheet.append(row)
    for minute, row in enumerate(ROWS, 30):
        trip, person, _, lon, lat = row.split(",")
        sheet.append(
            [int(trip), person, datetime(2024, 5, 17), time(8, minute), float(lon), float(lat)]
        )
    book.save(tmp_path / "in.xlsx")
    assert_clean(fg.read_trips(tmp_path / "in.xlsx"))


def test_another_code_page(read):
    content = CLEAN.replace("Zoë", "Łucja").encode("cp1250")
    with pytest.warns(fg.FdasynWarning, match="Windows-1252"):
        read(content)
    assert read(content, encoding="cp1250")["person_id"][0] == "Łucja"


def test_ids_stay_as_written(read):
    trips = read(CLEAN.replace("\n1,Zoë", "\n007,NA").replace("\n2,Bo", "\n7,null"))
    assert trips[["trip_id", "person_id"]].to_numpy().tolist() == [["007", "NA"], ["7", "null"]]
    assert read(CLEAN.replace("\n2,", "\n1,"))["trip_id"].tolist() == ["Bo/1", "Zoë/1"]


def test_what_was_taken_and_left_out_is_said(read, caplog):
    caplog.set_level("INFO")
    with pytest.warns(fg.FdasynWarning, match="2 fixes: 1 with no valid position; 1 with no id"):
        read(CLEAN + "2,Bo,2024-05-17T08:34:00Z,0,0\n,Bo,2024-05-17T08:35:00Z,9,45\n")
    assert (
        "x = 'lon', y = 'lat', time = 'time', trip = 'trip_id', person = 'person_id'" in caplog.text
    )


@pytest.mark.parametrize(
    "header",
    [
        "individual-local-identifier,timestamp,location-long,location-lat",
        "MMSI,BaseDateTime,LON,LAT",
        "MMSI,# Timestamp,Longitude,Latitude",
    ],
)
def test_movebank_and_ais_are_logs_of_people(read, header):
    logs = read("\n".join([header, *(row[2:] for row in ROWS)]))
    assert logs[["person_id", "uncut"]].to_numpy().tolist() == [["Bo", True], ["Zoë", True]]


def test_places(read):
    def first(lon, lat, header="lon,lat", **options):
        trips = read(f"trip,time,{header}\n" + f"1,2024-05-17T08:30Z,{lon},{lat}\n" * 2, **options)
        return trips.to_crs(4326).get_coordinates().iloc[0].tolist()

    with pytest.warns(fg.FdasynWarning, match="swapped"):
        assert first(37.7, -122.4) == [-122.4, 37.7]
    assert first("70.6,W", "33.4,S", "LONGITUDE,E/W,LATITUDE,N/S") == [-70.6, -33.4]
    assert first(151.2, -33.9) == [151.2, -33.9]
    assert first(237.5, 37.7) == [-122.5, 37.7]
    assert first(500000, 0.5, "x,y", crs=32632) == pytest.approx([9, 0], abs=1e-5)
    assert first('"500,000.0"', '"1,000,000"', "x,y", crs=32632)[0] == pytest.approx(9)
    for header in ("x,y", "lon,lat"):
        with pytest.raises(fg.FdasynError, match="too large to be degrees"):
            first(500000, 5e6, header)
    with pytest.raises(fg.FdasynError, match="thousands"):
        first('"500,000"', '"400,000"', "x,y", crs=32632)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("when,lon,lat\nsoon,9,45", "in.csv", "Set time_column"),
        (CLEAN.replace("lon", "across"), "in.csv", "Set x_column"),
        (CLEAN.replace("9.3", "nine"), "in.csv", "'nine' in column 'lon', data row 3"),
        (CLEAN.replace("trip_id,person_id", "id,name"), "in.csv", "trips or people"),
        (CLEAN.replace("person_id", "Trip ID"), "in.csv", "could each be"),
        (
            CLEAN.replace("\n", ",\n").replace("lat,", "lat,note").replace("45.6,", '45.6,"home'),
            "in.csv",
            "not closed",
        ),
        (CLEAN + "#3,Bo\n", "in.csv", "malformed"),
        (CLEAN.replace("person_id", "id").replace("\n2,", "\n1,"), "in.csv", "trips or people"),
        (CLEAN[:-12], "in.csv", "cut short"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "in.csv.gz", "cut short"),
        (HEADER, "in.csv", "no rows"),
        ("", "in.csv", "empty"),
        (CLEAN, "in.docx", "Save it as"),
        ("<OGRVRTDataSource/>", "in.gpkg", "not a .gpkg"),
        (CLEAN, "in.xlsx", "damaged"),
        (CLEAN, "in.parquet", "damaged"),
        ('{"features": [', "in.geojson", "not complete JSON"),
        ('{"a": 1}', "in.json", "not GeoJSON"),
        ("[" * 100_000, "in.json", "nesting"),
        ('<!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;</gpx>', "in.gpx", "not plain"),
        (gzip.compress(bytes(70 * 2**20), mtime=0), "in.csv.gz", "times its size"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_get_a_cause_and_a_remedy(read, content, name, message):
    with pytest.raises(fg.FdasynError, match=message):
        read(content, name)


@pytest.mark.parametrize("limit", ["points", "vertices in one trip", "unpacked bytes"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setitem(LIMITS, limit, 1)
    with pytest.raises(fg.FdasynError, match=limit):
        read(CLEAN)


def test_frames_are_not_changed_and_keep_their_trip_columns():
    frame = pd.DataFrame(
        [row.split(",") for row in ROWS], columns=HEADER.split(","), index=[5, 5, 3, 1]
    )
    frame = frame.assign(mode=["car", "car", "bus", "bus"], speed=np.arange(4))
    before = frame.copy()
    trips = fg.read_trips(frame)
    assert_clean(trips)
    assert trips["mode"].tolist() == ["car", "bus"]
    assert "speed" not in trips
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("names", ["E/W Indicator,N/S Indicator", "lon_dir,lat_dir", "a,b"])
def test_hemisphere_letters_under_any_name(read, names):
    rows = [f"1,{START + n},8.6,33.{n + 1},W,S" for n in range(2)]
    trips = read("\n".join([f"trip,time,lon,lat,{names}", *rows]))
    assert trips.get_coordinates().to_numpy().tolist() == [[-8.6, -33.1], [-8.6, -33.2]]


@pytest.mark.parametrize(
    "places", [["512.045;5.712.345"] * 2, ["999.990;5712345", "1.000.010;5712345"]]
)
def test_dots_that_may_group_thousands_are_refused(read, places):
    rows = [f"1;{START + n};{place}" for n, place in enumerate(places)]
    with pytest.raises(fg.FdasynError, match="thousands mark"):
        read("\n".join(["trip;time;x;y", *rows]), crs=25832)


def fleet(**columns):
    trip = np.arange(60) // 2
    fixes = {"trip_id": trip, "time": START + np.arange(60), "lon": 9.0, "lat": 45.0}
    return pd.DataFrame(fixes | {name: trip // size for name, size in columns.items()})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"vehicle_id": 3, "driver_id": 10},
        {"uid": 1, "participant_id": 10},
        {"device_id": 5, "respondent_id": 10},
    ],
)
def test_a_column_of_people_wins_over_one_of_devices(columns):
    assert fg.read_trips(fleet(**columns))["person_id"].nunique() == 3


@pytest.mark.parametrize(
    "columns", [{"uid": 1}, {"driver_id": 3, "rider_id": 10}, {"device_id": 3, "vehicle_id": 10}]
)
def test_a_doubtful_person_column_is_named(columns):
    with pytest.warns(fg.FdasynWarning, match="set person_column"):
        fg.read_trips(fleet(**columns))


def test_merged_people_are_pointed_to_the_person_column():
    frame = fleet().assign(trip_id=1, lon=9 + np.arange(60) // 6)
    with pytest.warns(fg.FdasynWarning, match="restart for each person, set person_column"):
        fg.preprocess(frame)


def test_a_column_of_phone_models_gives_way_to_the_uuid():
    fixes = fleet(uuid=3).assign(device=["Pixel 7", "SM-G991B"] * 30)
    assert fg.read_trips(fixes)["person_id"].nunique() == 10


@pytest.mark.parametrize("journey", ["J", None])
def test_the_trip_ids_of_mds_outrank_its_journey(journey):
    fixes = fleet().drop(columns="trip_id").assign(trip_ids=[["A"]] * 30 + [["B"]] * 30)
    assert fg.read_trips(fixes.assign(journey_id=journey))["trip_id"].tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("lon_lat", "11.5°, 48.1°"),
        ("Longitude, Latitude", "11.5,48.1"),
        ("lat_lon_wgs84", "48.1° N, 11.5° E"),
        ("location", "48.1, 11.5"),
        ("location", "[11.5, 48.1]"),
    ],
)
def test_one_column_with_both_coordinates(name, cell, recwarn):
    trips = fg.read_trips(fleet().drop(columns=["lon", "lat"]).assign(**{name: cell}))
    assert trips.total_bounds.tolist() == [11.5, 48.1] * 2
    assert any("latitude, then" in str(each.message) for each in recwarn) == (cell == "48.1, 11.5")


@pytest.mark.parametrize("other", ["location", "home_location", "y"])
def test_another_place_does_not_take_over_from_the_fixes(other):
    fixes = fleet().drop(columns=["lon", "lat"]).assign(**{other: "40.5, 5.5"}, lat_lon="48, 11")
    assert fg.read_trips(fixes).total_bounds.tolist() == [11, 48] * 2


def test_the_accuracy_of_the_place_is_found():
    fixes = fleet().assign(vertical_accuracy=90, **{"locationHorizontalAccuracy(m)": 7})
    assert list(fg.read_trips(fixes)["accuracies_m"][0]) == [7, 7]


@pytest.mark.parametrize("column", [{"tz_offset": -300}, {"zone_id": 11}])
def test_a_number_that_may_be_no_offset_shifts_no_time(column):
    fixes = fleet().assign(time="2024-05-17 08:30:00", **column)
    with pytest.warns(fg.FdasynWarning, match="read as UTC"):
        assert fg.read_trips(fixes)["timestamps"][0][0] == START


@pytest.mark.parametrize(
    ("places", "doubt"),
    [
        ({"lon": -122_419_400, "lat": 37_774_900}, "xy_divisor"),
        ({"lon": 8.6, "lat": 41.1, "E/W": "O", "N/S": "N"}, "If it means west"),
    ],
)
def test_places_with_two_meanings_are_read_with_a_warning(places, doubt):
    with pytest.warns(fg.FdasynWarning, match=doubt):
        fg.read_trips(pd.DataFrame({"trip": 1, "time": [1.7e9, 1.7e9 + 60], **places}))


@pytest.mark.parametrize(
    ("header", "warns"), [("time,lat,lon", True), ("Time,Lat,Lon", True), ("time,lon,lat", False)]
)
def test_a_later_header_in_another_order(read, header, warns, recwarn):
    rows = "2024-05-01T08:00Z,9,45\n" * 99
    read(f"time,lon,lat\n{rows}{header}\n{rows}")
    assert any("another order" in str(each.message) for each in recwarn) == warns


@pytest.mark.parametrize("valid", [[True, False], ["t", "f"], [1, 0]])
def test_a_bad_fix_as_each_database_marks_it(valid):
    rows = {"trip": [1, 2], "fixtime": 1.7e9, "lon": 9, "lat": 45, "valid": valid}
    assert fg.read_trips(pd.DataFrame(rows))["trip_id"].tolist() == [1]


def test_more_than_sixty_minutes_of_a_degree_are_refused():
    with pytest.raises(fg.FdasynError, match="not a decimal number"):
        fg.read_trips(pd.DataFrame([{"trip": 1, "time": 1.7e9, "lon": 9, "lat": "45 75.0N"}]))
