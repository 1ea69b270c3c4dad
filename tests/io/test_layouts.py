"""One small data set in the layouts that services and loggers export."""

import io
import json
import tarfile

import numpy as np
import pandas as pd
import pytest
from trip_builders import START

import fdasyn_geo as fg

ROWS = [
    {
        "user": f"u{person}",
        "trip": day + 1,
        "time": int(START) + 86_400 * day + 15 * step + 7 * person,
        "lon": round(8.5 + 0.02 * person + 0.001 * step, 6),
        "lat": round(47.3 + 0.0007 * step, 6),
    }
    for person in (1, 2)
    for day in (0, 1)
    for step in range(10)
]
TABLE = pd.DataFrame(ROWS)
FIX = ["time", "lon", "lat"]


def iso(row):
    return pd.Timestamp(row["time"], unit="s", tz="UTC").isoformat()


def by_user(make):
    return {user: make(rows[FIX].to_dict("records")) for user, rows in TABLE.groupby("user")}


def assert_whole(trips):
    points = fg.to_points(trips)
    seconds = [time.timestamp() for time in points["time"]]
    assert sorted(zip(seconds, points.geometry.x, strict=True)) == sorted(
        zip(TABLE["time"], TABLE["lon"], strict=True)
    )
    assert trips["person_id"].nunique() == 2
    assert len(fg.preprocess(trips)[0]) == 4


DOCUMENTS = {
    "keyed by person": by_user(list),
    "keyed twice": {"users": by_user(lambda rows: {f"-N{row['time']}": row for row in rows})},
    "by column": json.loads(TABLE.to_json()),
    "names and rows": json.loads(TABLE.to_json(orient="split")),
    "records under each fix": {
        "locations": [row | {"activity": [{"time": row["time"] + 1}] * 3} for row in ROWS]
    },
    "a time of the feed": {"header": {"timestamp": START + 5}, "entity": [{"v": r} for r in ROWS]},
    "a letter under t": [
        {"user": row["user"], "t": "u", "tst": row["time"], "lon": row["lon"], "lat": row["lat"]}
        for row in ROWS
    ],
}


@pytest.mark.parametrize("layout", DOCUMENTS)
def test_json(layout, tmp_path):
    (tmp_path / "in.json").write_text(json.dumps(DOCUMENTS[layout]))
    assert_whole(fg.read_trips(tmp_path / "in.json"))


def test_a_second_table_of_fixes_is_named(tmp_path):
    stops = [{"time": START + n, "latitude": 47.1, "longitude": 8.1} for n in range(3)]
    (tmp_path / "in.json").write_text(json.dumps({"fixes": ROWS, "stops": stops}))
    with pytest.warns(fg.FdasynWarning, match="left out those under '/stops'"):
        assert_whole(fg.read_trips(tmp_path / "in.json"))


@pytest.mark.parametrize(
    ("name", "columns"),
    [("{user}_2024-05-1{trip}.csv", FIX), ("{user}.csv", ["trip", *FIX])],
)
def test_people_from_file_names(name, columns, tmp_path):
    for file, rows in TABLE.groupby([name.format(**row) for row in ROWS]):
        rows[columns].to_csv(tmp_path / file, index=False)
    (tmp_path / "empty.csv").touch()
    trips = fg.read_trips(tmp_path)
    assert_whole(trips)
    assert set(trips["person_id"]) == {"u1", "u2"}


def test_an_id_that_one_file_saved_as_a_float_is_the_same_person(tmp_path):
    for day, rows in TABLE.groupby("trip"):
        users = rows["user"].str[1:].astype([int, float][day - 1])
        rows.assign(user=users).to_csv(tmp_path / f"{day}.csv", index=False)
    assert_whole(fg.read_trips(tmp_path))


@pytest.mark.parametrize("ending", ["tar", "tar.gz", "tar.bz2", "tar.xz"])
def test_tar_archives_give_only_their_own_plain_files(ending, tmp_path):
    data, file = TABLE.to_csv(index=False).encode(), tmp_path / f"in.{ending}"
    with tarfile.open(file, f"w:{ending[4:]}") as archive:
        for name in ("data/gps.csv", "../outside.csv"):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    with pytest.warns(fg.FdasynWarning, match="outside.csv.*leaves it"):
        assert_whole(fg.read_trips(file))


def test_no_header_no_ending_and_a_shape(tmp_path):
    lines = [f"{r['user'][1:]};{iso(r)};POINT({r['lon']} {r['lat']})" for r in ROWS]
    (tmp_path / "gps_20240517").write_text("\n".join(lines))
    assert_whole(fg.read_trips(tmp_path / "gps_20240517"))


def test_frames_in_a_list_and_numbered_columns():
    assert_whole(fg.read_trips([rows for _, rows in TABLE.groupby("trip")]))
    numbered = TABLE.set_axis(range(5), axis=1).drop(columns=1)
    assert_whole(fg.read_trips(numbered, person_column=0, time_column=2, x_column=3, y_column=4))


def test_a_sheet_may_have_a_further_column(tmp_path):
    with pd.ExcelWriter(tmp_path / "in.xlsx") as book:
        TABLE[:20].to_excel(book, sheet_name="a", index=False)
        TABLE[20:].assign(remark="x").to_excel(book, sheet_name="b", index=False)
    assert_whole(fg.read_trips(tmp_path / "in.xlsx"))


def test_a_date_that_carries_midnight():
    times = pd.to_datetime(TABLE["time"], unit="s").dt
    dated = TABLE.assign(date=times.strftime("%m/%d/%Y 0:00:00"), time=times.strftime("%H:%M:%S"))
    assert_whole(fg.read_trips(dated))


def test_kml_with_a_placemark_for_each_fix(tmp_path):
    marks = "".join(
        f"<Placemark><TimeStamp><when>{iso(row)}</when></TimeStamp>"
        f"<Point><coordinates>{row['lon']},{row['lat']},0</coordinates></Point></Placemark>"
        for row in ROWS[:10]
    )
    (tmp_path / "in.kml").write_text(f"<kml><Document><Folder>{marks}</Folder></Document></kml>")
    trips = fg.read_trips(tmp_path / "in.kml")
    assert trips["timestamps"].tolist() == [TABLE["time"][:10].tolist()]


def test_owntracks_recorder_files(tmp_path):
    rows = [
        {"_type": "location", "tid": "an", "tst": int(START) + n, "lat": 45, "lon": 9 + n / 1e3}
        for n in range(3)
    ]
    text = "".join(f"2024-05-17T08:30:00Z\t*       \t{json.dumps(row)}\n" for row in rows)
    (tmp_path / "2024-05.rec").write_text(text)
    trips = fg.read_trips(tmp_path / "2024-05.rec")
    assert (trips["person_id"][0], trips["timestamps"][0]) == ("an", [START, START + 1, START + 2])


def test_esri_polylines_with_times_as_m_values(tmp_path):
    path = [[9.0, 45.0, 1000 * START], [9.1, 45.1, 1000 * (START + 60)]]
    document = {
        "geometryType": "esriGeometryPolyline",
        "hasM": True,
        "spatialReference": {"wkid": 4326},
    }
    document["features"] = [{"attributes": {"user_id": 7}, "geometry": {"paths": [path]}}]
    (tmp_path / "lines.json").write_text(json.dumps(document))
    trips = fg.read_trips(tmp_path / "lines.json")
    assert (trips["person_id"][0], trips["timestamps"][0]) == (7, [START, START + 60])
    assert trips.total_bounds.tolist() == [9, 45, 9.1, 45.1]


def test_a_kml_folder_for_each_person_and_a_tcx_course(tmp_path):
    times = [f"2024-05-17T08:3{n}:00Z" for n in range(2)]
    track = "".join(f"<when>{time}</when><coord>9.{n} 45</coord>" for n, time in enumerate(times))
    mark = f"<Placemark><Track>{track}</Track></Placemark>"
    folders = f"<Folder><name>a</name>{2 * mark}</Folder><Folder><name>b</name>{mark}</Folder>"
    (tmp_path / "t.kml").write_text(f"<kml><Document>{folders}</Document></kml>")
    assert fg.read_trips(tmp_path / "t.kml", person_column="kml_folder")["person_id"].tolist() == [
        *"aab"
    ]
    place = "<LatitudeDegrees>45</LatitudeDegrees><LongitudeDegrees>9</LongitudeDegrees>"
    points = "".join(
        f"<Trackpoint><Time>{t}</Time><Position>{place}</Position></Trackpoint>" for t in times
    )
    (tmp_path / "t.tcx").write_text(f"<Courses><Course><Track>{points}</Track></Course></Courses>")
    assert fg.read_trips(tmp_path / "t.tcx")["timestamps"][0] == [START, START + 60]


def test_a_uuid_for_each_fix_names_nobody():
    fixes = pd.DataFrame({"uuid": [*"abcdef"], "time": START + np.arange(6), "lon": 9, "lat": 45})
    assert "person_id" not in fg.read_trips(fixes)
