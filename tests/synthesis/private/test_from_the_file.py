"""Under the guarantee, no person's rows affect how anyone else's are read."""

import json

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet

import fdasyn_geo as fg
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.private_reading import read_privately
from fdasyn_geo.synthesis.private import _entrance
from fdasyn_geo.workflows.preparation import Preparation

AREA = (-27.89, 35.23, -27.81, 35.29)
PRIVATE = {"method": "private", "area": AREA, "n_trips": 20, "labels": ["1", "véhicule"]}
TEXTS = [
    *("", " ", "NULL", "x", "1.0", "-1", "0", "1e999", "nan", "91.5", "515000.5", "41°9'N", "é"),
    *("13/05/2024 08:00", "05/13/2024 08:00", "2024-03-31 01:30", "2024-10-27 01:30:00", "12:00"),
    *("0000-00-00 00:00", "9999-12-31T23:59Z", "1715670600000", "Asia/Tokyo", "+99", "../etc"),
    *("false", "split-1-a", "1,2E+11", "[1, 2]", "POINT (1 2)", "\ufeff", "9" * 400),
]
BYTES = [
    b"\xe9",
    b"\0" * 900,
    b'"',
    b",",
    b";;;;",
    b"\n",
    b"\r",
    b"\x01",
    b"\xff\xfe",
    b'""',
    b"\\",
]


@pytest.fixture(scope="module")
def everyone():
    """Local times with a column for their zone, and labels that a misreading would change."""
    points = fg.to_points(fg.sample_trips(people=30, days=1))
    return pd.DataFrame(
        {
            "user_id": "Rider " + points["person_id"].astype(str),
            "trip_id": points["trip_id"],
            "time": points["time"].dt.strftime("%d/%m/%Y %H:%M:%S").str.replace("06/", "26/"),
            "lon": points.geometry.x,
            "lat": points.geometry.y,
            "mode": np.where(points["mode"] == "car", "véhicule", "1"),
            "timezone": "Europe/Lisbon",
            "valid": "true",
        }
    )


def stranger(everyone, rng):
    """Their id and their trips' ids are like someone else's, and their cells are damaged."""
    rows = everyone[everyone["trip_id"].isin(rng.choice(everyone["trip_id"], 3))].astype(object)
    rows = pd.concat([rows] * rng.choice([1, 1, 60]), ignore_index=True)
    rows["time"] = rows["time"].str.replace("26/", "27/")
    for name in rng.choice(rows.columns[1:], rng.integers(1, 5), replace=False):
        damaged = rng.random(len(rows)) < rng.choice([0.02, 0.3, 1])
        rows.loc[damaged, name] = rng.choice(rng.choice(TEXTS, 3), damaged.sum()).astype(object)
    return rows.assign(user_id=rng.choice(["rider 1", "Rider 1 ", "Rider\u00a01", "7.0"]).item())


def lines_of(rows, rng=None):
    lines = [line.encode() for line in rows.to_csv(index=False, header=False).splitlines()]
    for _ in range(0 if rng is None else rng.choice([1, 30, len(lines)])):
        row = rng.integers(len(lines))
        at = rng.integers(lines[row].index(b",") + 1, len(lines[row]) + 1)
        lines[row] = lines[row][:at] + BYTES[rng.integers(len(BYTES))] + lines[row][at:]
    return lines


def as_csv(everyone, other, rng, path):
    lines = lines_of(everyone)
    if other is not None:
        at = rng.choice([0, len(lines) // 2, len(lines)])
        lines[at:at] = lines_of(other, rng)
    header = ",".join(everyone.columns).encode()
    (path := path.with_suffix(".csv")).write_bytes(b"\n".join([header, *lines]))
    return path


def as_parquet(everyone, other, rng, path):
    """One odd cell turns a whole column into text, and text may hold any byte."""
    table = pa.Table.from_pandas(
        everyone if other is None else pd.concat([other, everyone]).map(str)
    )
    if other is not None:
        modes = [b"v\xe9lo", *(mode.encode() for mode in table["mode"].to_pylist()[1:])]
        table = table.set_column(5, "mode", pa.array(modes).view(pa.string()))
    parquet.write_table(table, path := path.with_suffix(".parquet"))
    return path


def as_json_lines(everyone, other, rng, path):
    lines = [json.dumps(row) for row in everyone.to_dict("records")]
    if other is not None:
        extra = {"Time": "x", "person_id": "me", "fixtime": 1, "lon2": {"a": [{"lat": 1}]}}
        extra |= dict.fromkeys(("crs", "geometry", "active_geometry_name"), "x")
        rows = [json.dumps(row | extra) for row in other.to_dict("records")]
        lines = [*(row[: rng.choice([9_999, 9_999, 50])] for row in rows), "[" * 5_000, "7", *lines]
        odd = {"\ud800": 1, "place": "\ud800,1", "polyline": "[[1]]", "missing_data": 0}
        for n in range(20):
            own = dict.fromkeys(("person_id", "participant_id", "hh_id"), n) | {
                "timestamp": 10**400
            }
            lines.append(json.dumps(other.iloc[0].to_dict() | odd | own))
    (path := path.with_suffix(".jsonl")).write_text("\n".join(lines))
    return path


def as_folder(everyone, other, rng, path):
    path.mkdir()
    for number, (_, rows) in enumerate(everyone.groupby("user_id")):
        (as_csv, as_parquet)[number % 2](rows, None, rng, path / f"{number}")
    if other is not None:
        own = (as_csv, as_parquet)[rng.integers(2)](everyone.head(0), other, rng, path / "0a")
        if rng.random() < 0.3:
            own.write_bytes(own.read_bytes()[: rng.integers(900)])
        other.rename(columns={"user_id": "person_id", "lon": "x"}).to_csv(path / "00.csv")
        (path / "0b.csv.gz").write_bytes(b"cut short")
    return path


def at_the_gate(source, folder, monkeypatch):
    """Each person's trips, as the gate gets them."""

    class Arrived(Exception):
        pass

    def gate(tracks, people, groups, zone, *_):
        trips = [tracks.take([n]) for n in range(len(tracks))]
        trips = [
            (t.xy.tobytes(), t.seconds.tobytes(), g) for t, g in zip(trips, groups, strict=True)
        ]
        raise Arrived(set(pd.Series(trips).groupby(people).agg(tuple)), str(zone))

    with monkeypatch.context() as patch, pytest.raises(Arrived) as arrived:
        patch.setattr(_entrance, "Gate", gate)
        fg.release(source, folder, **PRIVATE)
    return arrived.value.args


@pytest.mark.slow
@pytest.mark.parametrize("write", [as_csv, as_parquet, as_json_lines, as_folder])
def test_one_more_person_with_damaged_rows_changes_nobody_else(
    everyone, write, tmp_path, monkeypatch
):
    rng, out = np.random.default_rng(0), tmp_path / "out"
    before, zone = at_the_gate(write(everyone, None, rng, tmp_path / "all"), out, monkeypatch)
    assert (len(before), zone) == (30, "Europe/Lisbon")
    assert sum(map(len, before)) == everyone["trip_id"].nunique()
    for case in range(6):
        source = write(everyone, stranger(everyone, rng), rng, tmp_path / f"case{case}")
        after, same_zone = at_the_gate(source, out, monkeypatch)
        assert before <= after and len(after - before) <= 1 and same_zone == zone, case
    monkeypatch.setattr("fdasyn_geo.workflows.release._confidential.compare", None)  # for speed
    result = fg.release(source, out, **PRIVATE)
    assert result.verdict == "guaranteed"
    assert set(pd.read_csv(result.public / "synthetic_points.csv", dtype=str)["mode"]) <= {
        *PRIVATE["labels"]
    }


@pytest.mark.slow
def test_inferred_parts_are_listed_and_can_be_stated_and_faults_are_counted(everyone, tmp_path):
    faulty = everyone.copy()
    faulty.loc[0, "mode"], faulty.loc[len(faulty) - 1, "time"] = "tram", "soon"
    source = as_csv(faulty.rename(columns={"user_id": "device_id"}), None, None, tmp_path / "gps")
    with pytest.warns(fg.FdasynWarning, match="shared vehicle"):
        arrays = {name: np.array(PRIVATE[name]) for name in ("area", "labels")}
        kept = fg.release(source, tmp_path / "may", **PRIVATE | arrays).confidential
    settings = json.loads((kept / "settings.json").read_text())
    assert (tuple(settings["area"]), settings["labels"]) == (AREA, PRIVATE["labels"])
    guessed = {"person_column": "device_id", "trip_column": "trip_id", "time_column": "time"}
    guessed |= {"x_column": "lon", "y_column": "lat", "crs": "EPSG:4326", "dayfirst": True}
    guessed |= {"timezone": "Europe/Lisbon"}
    assert guessed.items() <= settings.items()
    summary, report = ((kept / f"{n}.html").read_text("utf-8") for n in ("summary", "report"))
    assert all(f"<code>{name}</code> is" in summary for name in guessed)
    assert "riders are not protected" in summary
    assert "1 trips with several values of" in report
    assert "1 fixes with no valid time" in report
    assert read_privately(source, Layout(**guessed)).inferred == {}
    assert read_privately(source, Layout.load(kept / "layout.json")).inferred == {}


@pytest.mark.parametrize(
    ("change", "asked"),
    [
        (lambda t: t.assign(time=t["time"].str.replace("26/", "06/")), "Set dayfirst"),
        (lambda t: t.assign(lon=t["lon"] * -2e4, lat=t["lat"] * 1e5), "Set crs"),
        (lambda t: t.rename(columns={"user_id": "Halter"}), "Set person_column"),
    ],
)
def test_a_layout_that_the_data_leaves_open_is_asked_for(everyone, change, asked):
    with pytest.raises(fg.FdasynError, match=asked):
        read_privately(change(everyone), Layout())


def test_each_row_keeps_its_own_zone(everyone):
    zones = everyone["timezone"].mask(everyone["user_id"] == "Rider 1", "Asia/Tokyo")
    tables = (everyone, everyone.assign(timezone=zones))
    usual, mixed = (read_privately(table, Layout()).trips for table in tables)
    hours = (usual["start_time"] - mixed["start_time"]) / pd.Timedelta("1h")
    assert hours.tolist() == [8 * (name == "Rider 1") for name in usual["person_id"]]


def test_people_within_households_are_asked_about_and_can_be_stated(everyone):
    survey = everyone.assign(
        hh_id=everyone["user_id"].str[:-1], user_id=everyone["user_id"].str[-1]
    )
    with pytest.raises(fg.FdasynError, match="'hh_id/user_id'"):
        read_privately(survey, Layout())
    trips = read_privately(survey, Layout(person_column="hh_id/user_id")).trips
    assert trips["person_id"].nunique() == 30


@pytest.mark.parametrize("rival", ["uuid", "device_id"])
def test_one_persons_many_ids_neither_change_the_person_column_nor_stop_the_run(everyone, rival):
    signed_out = everyone.head(200).assign(user_id=None, **{rival: np.arange(200).astype(str)})
    table = pd.concat([everyone.assign(device_id=everyone["user_id"] + "'s"), signed_out])
    assert read_privately(table, Layout()).inferred["person_column"] == "user_id"


def test_a_damaged_feature_does_not_lose_everyones_crs(everyone, tmp_path):
    points = geopandas.points_from_xy(everyone["lon"], everyone["lat"], crs=4326).to_crs(32626)
    layer = geopandas.GeoDataFrame(everyone.drop(columns=["lon", "lat"]), geometry=points)
    layer.to_file(source := tmp_path / "gps.geojson")
    lines = source.read_text("utf-8").splitlines()
    source.write_text("\n".join([*lines[:9], lines[9][:60], *lines[9:]]), "utf-8")
    trips = read_privately(source, Layout()).trips
    assert (trips.crs, trips.count_coordinates().sum()) == ("EPSG:32626", len(everyone))


@pytest.mark.parametrize("ending", ["csv", "gpkg"])
def test_a_few_files_with_other_names_for_the_place_are_read_too(everyone, tmp_path, ending):
    for number, (_, rows) in enumerate(everyone.groupby("user_id")):
        if number % 8:
            rows.to_csv(tmp_path / f"{number}.csv")
        elif ending == "csv":
            rows.rename(columns={"lon": "longitude", "lat": "latitude"}).to_csv(
                tmp_path / f"{number}.csv"
            )
        else:
            points = geopandas.points_from_xy(rows.pop("lon"), rows.pop("lat"), crs=4326)
            geopandas.GeoDataFrame(rows, geometry=points).to_file(tmp_path / f"{number}.gpkg")
    assert read_privately(tmp_path, Layout()).trips.count_coordinates().sum() == len(everyone)


def test_the_first_of_the_lines_names_nobody_elses_crs(everyone, tmp_path):
    points = geopandas.points_from_xy(everyone["lon"], everyone["lat"], crs=4326)
    layer = geopandas.GeoDataFrame(everyone.drop(columns=["lon", "lat"]), geometry=points)
    own = {"type": "FeatureCollection", "crs": "EPSG:3857", "features": []}
    (source := tmp_path / "gps.json").write_text(
        "\n".join(map(json.dumps, [own, *layer.iterfeatures()]))
    )
    assert read_privately(source, Layout()).trips.crs == "EPSG:4326"


def test_a_missing_place_is_not_filled_with_the_home(everyone):
    table = everyone.assign(**{"home.lon": -27.0, "home.lat": 35.0})
    table.loc[2, ["lon", "lat"]] = np.nan
    assert read_privately(table, Layout()).faults.counts == {"fixes with no valid position": 1}


def test_segments_read_the_same_when_their_layout_is_given(everyone):
    after = everyone.groupby("trip_id").shift(-1).dropna()
    before = everyone.loc[after.index]
    lines = shapely.linestrings(np.stack([t[["lon", "lat"]] for t in (before, after)], axis=1))
    columns = before[["user_id", "trip_id"]].assign(prev_t=before["time"], t=after["time"])
    layer = geopandas.GeoDataFrame(columns, geometry=lines, crs=4326)
    first = read_privately(layer, Layout())
    again = read_privately(layer, first.layout).trips
    assert len(first.trips) == len(again) == everyone["trip_id"].nunique()


def test_an_unknown_zone_and_a_blank_label_lose_no_trip(everyone):
    table = everyone.assign(timezone="W. Europe Standard Time")
    table.loc[::50, "mode"] = None
    with pytest.warns(fg.FdasynWarning, match="read as UTC"):
        trips = read_privately(table, Layout(), "mode").trips
    assert sorted(trips["mode"]) == sorted(everyone.groupby("trip_id")["mode"].first())


def test_one_person_cannot_settle_the_order_of_dates(everyone):
    times = everyone["time"].where(everyone["user_id"] == "Rider 1", "06/05/2024 08:00")
    with pytest.raises(fg.FdasynError, match="Set dayfirst"):
        read_privately(everyone.assign(time=times), Layout())


def test_a_stated_layout_is_not_overridden(everyone):
    stated = Layout(x_column="lat", y_column="lon", timezone="Asia/Tokyo", dayfirst=True)
    trips = read_privately(everyone, stated).trips
    assert trips.total_bounds[0] > 35
    assert trips["start_time"].min().strftime("%d/%m/%Y %H:%M:%S") == everyone["time"].min()


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        *((f"trips.{end}", None) for end in ("csv", "gpkg", "geojson", "parquet", "gpx")),
        *(("trips.gpkg", "linestring_m"), ("trips.fgb", "points"), ("trips.geojson", "kepler")),
    ],
)
def test_sound_files_come_out_as_without_a_guarantee(tmp_path, name, layout):
    fg.write_trips(fg.sample_trips(people=8, days=1).to_crs(32626), tmp_path / name, layout=layout)
    usual = fg.preprocess(tmp_path / name)[0].sort_values("start_time")
    alone = Preparation({}, {}).for_a_guarantee(tmp_path / name, {"by": "mode"}).trips
    alone = alone.sort_values("start_time")
    assert alone.crs.equals(usual.crs, ignore_axis_order=True)
    assert np.array_equal(alone.get_coordinates(), usual.get_coordinates())
    for column in ("timestamps", "mode"):
        assert alone[column].tolist() == usual[column].tolist()
    assert alone["person_id"].tolist() == usual["person_id"].astype(str).tolist()


@pytest.mark.slow
def test_a_table_with_one_broken_line_is_read_like_a_sound_one():
    trips = fg.sample_trips(people=40, days=1)
    broken = trips.head(1).assign(person_id="1.0", timestamps=[["x"]], mode=[["a"]])
    more = geopandas.GeoDataFrame(pd.concat([broken, trips]))
    made = [fg.synthesize(each, seed=1, **PRIVATE | {"labels": ["car"]}) for each in (trips, more)]
    pd.testing.assert_frame_equal(*made)
