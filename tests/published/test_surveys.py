"""Travel surveys: tables that must be joined, keys of several columns, and expansion weights."""

import gzip
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from published_town import FILES, trips_in
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from fdasyn_geo.io.layout import stated_layout
from fdasyn_geo.io.private_reading import read_privately

SURVEYS = FILES / "surveys"
STORED = FILES.parents[1] / "trips" / "stored"


@pytest.mark.parametrize(
    ("name", "trips", "people", "walks"),
    [
        ("clean_households.csv.gz", 240, 80, 0),
        ("sampno_perno.csv.gz", 240, 80, 0),
        ("clean_one_table.csv.gz", 80, 40, 20),
        ("two_tables", 80, 40, 20),
        ("two_tables.zip", 80, 40, 20),
    ],
)
def test_each_trip_has_its_person_and_its_mode(name, trips, people, walks):
    found = trips_in(f"surveys/{name}")
    on_foot = found.filter(like="mode").eq("walk").to_numpy().sum()
    assert (len(found), found["person_id"].nunique(), on_foot) == (trips, people, walks)


@pytest.fixture
def four_tables(tmp_path):
    """Fixes, trips, people and households. A person's weight is the last digit of their id."""
    folder = shutil.copytree(SURVEYS / "two_tables", tmp_path / "survey")
    trips = pd.read_csv(folder / "trip.csv")
    people = trips[["person_id", "hh_id"]].drop_duplicates()
    trips.drop(columns="hh_id").to_csv(folder / "trip.csv", index=False)
    people.assign(person_weight=people["person_id"] % 10).to_csv(
        folder / "person.csv", sep=";", index=False
    )
    homes = people[["hh_id"]].drop_duplicates()
    homes.assign(hh_weight=9, home_lat=41.15, home_lon=-8.63).to_csv(folder / "hh.csv", index=False)
    return folder


def test_trips_lead_on_to_people_and_households(four_tables, tmp_path):
    trips = fg.read_trips(four_tables)
    assert trips["weight"].tolist() == (trips["person_id"] % 10).tolist()
    assert set(trips["hh_weight"].astype(int)) == {9}
    fg.infer_layout(four_tables).save(tmp_path / "layout.json")
    for layout in (tmp_path / "layout.json", STORED / "layout-2.json"):
        pd.testing.assert_frame_equal(fg.read_trips(four_tables, input_layout=layout), trips)
    (four_tables / "person.csv").unlink()
    with pytest.raises(fg.FdasynError, match=r"joins person\.csv"):
        fg.read_trips(four_tables, input_layout=tmp_path / "layout.json")


def test_one_more_person_in_every_table_changes_nobody_elses_trips(four_tables):
    layout = stated_layout({"input_layout": fg.infer_layout(four_tables)})
    before = read_privately(four_tables, layout, "mode_type").trips
    rows = {
        "location.csv": "9,2024-05-13T07:00:00Z,41.15,-8.63\n9,2024-05-13T07:01:00Z,41.16,-8.63\n"
        "8,2024-05-13T07:00:00Z,41.15,-8.63\n",
        "trip.csv": '9,x,1,,,,,,,zeppelin\n8,x,1,,,,,,,a\n8,x,2,,,,,,,b\n7,"open\n',
        "person.csv": "x;y;heavy\n;;\n",
        "hh.csv": "y,\xff,,,,\n",
    }
    for name, text in rows.items():
        with (four_tables / name).open("ab") as file:
            file.write(text.encode("latin-1"))
    after = read_privately(four_tables, layout, "mode_type").trips
    others = (
        after[after["person_id"] != "x"].reset_index(drop=True).assign(trip_id=before["trip_id"])
    )
    assert after.loc[after["person_id"] == "x", "weight"].tolist() == [0]
    pd.testing.assert_frame_equal(others, before)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("FDASYN_FUZZ", 6))))
def test_no_record_of_one_more_person_changes_how_tables_of_records_are_joined(seed, tmp_path):
    fixes = [
        {
            "trip_id": n,
            "time": f"2024-05-13T08:0{m}Z",
            "lon": 9,
            "lat": 45 + m / 100,
            "Mode": "bike",
        }
        for n in range(1, 9)
        for m in range(3)
    ]
    trips = [{"trip_id": n, "person_id": f"p{n}", "mode": "car", "weight": n} for n in range(1, 9)]

    def read(layout):
        for name, records in (("fixes", fixes), ("trips", trips)):
            (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, records)))
        layout = layout or fg.infer_layout(tmp_path)
        found = read_privately(tmp_path, layout, "mode").trips
        return layout, found[found["person_id"].str.startswith("p")].drop(columns="trip_id")

    layout, before = read(None)
    assert (len(before), set(before["mode"]), before["weight"].sum()) == (8, {"bike"}, 36)
    rng = np.random.default_rng(seed)
    keys = ["mode", "MODE", "geometry", "\x1f", "weight", "Weight", "time", "lat", "file", "0", ""]
    keys += ["file_name", "folder", "pos"]
    values = [None, "x", 1e300, -1, [1, 2], {"a": {"b": 1}}, "POINT (0 0)", True]
    for records in (fixes, trips, fixes, trips):
        odd = {key: values[rng.integers(len(values))] for key in rng.choice(keys, 6)}
        own = {"trip_id": ["1.0", 99][rng.integers(2)], "person_id": "x"}
        records.insert(rng.integers(len(records)), records[0] | odd | own)
    pd.testing.assert_frame_equal(read(layout)[1].reset_index(drop=True), before)


@pytest.mark.parametrize("owner", ["who", "folder"])
def test_a_key_with_the_person_in_it_joins_within_each(owner, tmp_path):
    text = {"format": "text", "delimiter": ",", "has_header": True}
    trips = fg.Layout(**text, file="trips.csv", key_columns=("n", owner), columns=("n", "who"))
    names = {"x_column": "lon", "y_column": "lat", "time_column": "time", "trip_column": "n"}
    layout = fg.Layout(**text, **names, crs=4326, person_column=owner, joined=(trips,))
    for who, mode in (("a", "bike"), ("x", "car")):
        (tmp_path / who).mkdir()
        (tmp_path / who / "gps.csv").write_text(f"who,n,time,lon,lat\n{who},1,1700000000,9,45")
        (tmp_path / who / "trips.csv").write_text(f"n,who,mode\n1,{who},{mode}")
    found = read_privately(tmp_path, layout, "mode").trips
    assert dict(zip(found["person_id"], found["mode"], strict=True)) == {"a": "bike", "x": "car"}


@pytest.mark.parametrize("key", ["file", "file_name", "folder"])
def test_a_record_with_a_key_named_like_a_files_origin_changes_only_itself(key, tmp_path):
    def labels(*more):
        fixes = [
            {"who": "a", "time": 1.7e9 + 60 * n, "lon": 9, "lat": 45 + n / 99} for n in range(3)
        ]
        records = [*fixes, *(fixes[0] | each for each in more)]
        (tmp_path / "bike.jsonl").write_text("\n".join(map(json.dumps, records)))
        form = {"format": "json", "records": "/", "crs": 4326, "timezone": "UTC", "time_unit": "s"}
        names = {
            "person_column": "who",
            "x_column": "lon",
            "y_column": "lat",
            "time_column": "time",
        }
        trips = read_privately(tmp_path, fg.Layout(**form, **names), key).trips
        return trips.loc[trips["person_id"] == "a", key].fillna("").tolist()

    assert labels({"who": "x", key: "q"}) == labels() != [""]


def test_the_private_method_infers_nothing_of_a_joined_table(four_tables):
    layout = fg.infer_layout(four_tables)
    vague = replace(layout, joined=tuple(replace(part, format=None) for part in layout.joined))
    with pytest.raises(fg.FdasynError, match="needs its format"):
        read_privately(four_tables, vague)


def test_a_file_of_another_kind_does_not_decide_whether_trips_have_weights(tmp_path):
    fixes = pd.read_csv(FILES / "trips.csv.gz").head(200)
    fixes.to_csv(tmp_path / "a.csv", index=False)
    fixes.head(9).assign(person_id="x", weight=5).to_csv(tmp_path / "b.csv", index=False)
    layout = fg.infer_layout(tmp_path)
    with_them = read_privately(tmp_path, layout).trips.query("person_id != 'x'")
    (tmp_path / "b.csv").unlink()
    assert read_privately(tmp_path, layout).trips["weight"].tolist() == with_them["weight"].tolist()


def test_the_private_method_says_that_a_households_rows_need_its_column(four_tables):
    with pytest.warns(fg.FdasynWarning, match=r"hh\.csv belong to households"):
        read_privately(four_tables, fg.infer_layout(four_tables))


@pytest.mark.parametrize("private", [False, True])
def test_a_household_can_be_the_unit_and_its_members_keep_their_own_trips(private):
    path, options = SURVEYS / "sampno_perno.csv.gz", {"household_column": "sampno"}
    if private:
        trips = read_privately(path, fg.Layout(person_column="perno", **options)).trips
    else:
        trips = fg.read_trips(path, **options)
    assert len(trips) == 240
    assert set(trips["person_id"].astype(int)) == set(pd.read_csv(path)["sampno"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "early", "total"),
    [
        ("trips.csv.gz", 1 / 3, None),
        ("surveys/expanded_plain.csv.gz", 2 / 3, 48_000),
        ("surveys/expanded_rmove.csv.gz", 2 / 3, 48_000),
    ],
)
def test_shares_and_totals_match_the_weighted_survey(name, early, total):
    made = fg.synthesize(trips_in(name), seed=1)
    assert np.mean(made["start_time"].dt.hour < 10) == pytest.approx(early, abs=0.08)
    assert list(made.filter(like="weight")) == ["weight"] * bool(total)
    if total:
        assert made["weight"].tolist() == [total / 240] * 240


@pytest.mark.slow
def test_the_private_method_matches_a_weighted_panel(town):
    weights = np.where(town["mode"] == "bike", 300.0, 60.0)
    options = {"by": "mode", "epsilon": 10, "roads": fg.sample_roads(), "seed": 1}
    made = fg.synthesize(town.assign(weight=weights), method="private", **options)
    share = np.average(town["mode"] == "bike", weights=weights)
    assert share > 2 * np.mean(town["mode"] == "bike")
    assert np.mean(made["mode"] == "bike") == pytest.approx(share, abs=0.06)
    assert made["weight"].sum() == pytest.approx(weights.sum(), rel=0.1)


@pytest.mark.slow
def test_one_heavy_person_neither_rules_the_trips_nor_shows_in_the_total():
    trips = trips_in().assign(weight=100.0)
    outputs = []
    for weight in (1e4, 1e9):
        trips.loc[trips["person_id"] == "p0", "weight"] = weight
        with pytest.warns(fg.FdasynWarning, match="greatest weights"):
            outputs.append(fg.synthesize(trips, seed=1))
    assert outputs[0]["weight"].sum() == pytest.approx(24_000)
    assert_same_trips(*outputs)


@pytest.mark.slow
def test_a_release_of_a_survey_carries_its_total_and_no_weight_of_its_own(tmp_path):
    path, roads = SURVEYS / "expanded_rmove.csv.gz", FILES / "networks" / "matsim_network.xml"
    options = {"method": "private", "epsilon": 50, "weight_column": "trip_weight"}
    public = fg.release(path, tmp_path, roads=roads, exports=["matsim"], **options).public
    trips = fg.read_trips(public / "synthetic_trips.gpkg")
    assert list(trips.filter(like="weight")) == ["weight"]
    assert trips["weight"].nunique() == 1
    assert trips["weight"].sum() == pytest.approx(48_000, rel=0.25)
    assert "expansion weights" in (public / "datasheet.html").read_text("utf-8")
    assert b'<route type="links"' in gzip.decompress((public / "matsim_plans.xml.gz").read_bytes())
    assert {"link_id", "from_node_id"} <= set(pd.read_csv(public / "links.csv"))


def test_a_column_that_only_sounds_like_weights_can_be_ignored(tmp_path):
    path = SURVEYS / "expanded_plain.csv.gz"
    assert "weight" not in fg.read_trips(path, weight_column="")
    fixes = pd.read_csv(path).rename(columns={"weight": "weight_kg"})
    assert "weight" not in fg.read_trips(fixes)
    with pytest.raises(fg.FdasynError, match="Set weight_column"):
        fg.read_trips(fixes.assign(trip_weight=1, trip_weight_weekday=2))


@pytest.mark.parametrize(("other", "warns"), [("987", True), ("2,5", False)])
def test_a_comma_in_the_weights_that_may_group_thousands(other, warns, recwarn):
    rows = {"trip": [1, 2], "time": 1.7e9, "lon": 9, "lat": 45, "weight": ["1,234", other]}
    assert fg.read_trips(pd.DataFrame(rows))["weight"][0] == 1.234
    assert any("decimal marks" in str(each.message) for each in recwarn) == warns


@pytest.mark.parametrize("is_private", [False, True])
@pytest.mark.parametrize("trip", ["", "trip"], ids=["a log", "ids that restart each day"])
@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([100] * 3 + [300] * 3, [100, 300]),
        ([None] * 3 + [300] * 3, [0, 300]),
        ([100] + [None] * 5, [100]),
    ],
)
def test_each_day_keeps_its_own_weight(is_private, trip, weights, expected):
    times = 1.7e9 + np.array([0, 60, 120, 86_400, 86_460, 86_520])
    rows = pd.DataFrame({"who": 1, "time": times, "lon": 9, "lat": 45, "weight": weights})
    rows = rows.assign(trip=1) if trip else rows
    layout = fg.infer_layout(rows, person_column="who", weight_column="weight")
    read = (
        read_privately(rows, layout).trips
        if is_private
        else fg.read_trips(rows, input_layout=layout)
    )
    assert read["weight"].tolist() == expected
    assert read["trip_id"].is_unique
