"""Rare cells and columns by which one more person could change how the others are read."""

from collections import OrderedDict
from datetime import datetime
from zoneinfo import ZoneInfo

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from three_fixes import FIELDS, POINTS, features, fixes, of_a

import fdasyn_geo as fg
from fdasyn_geo.cleaning.limits import CleanOptions
from fdasyn_geo.cleaning.preprocessing import cleaned
from fdasyn_geo.io.cells import kinds
from fdasyn_geo.io.cells.values import unpacked_lists
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.rows import plain_tables
from fdasyn_geo.io.parsing.fixes import fixes_of
from fdasyn_geo.io.private_reading import read_privately


def test_am_or_pm_beside_the_others_date_times():
    layout = fg.Layout(format="table", time_format="%d/%m/%Y %H:%M", **POINTS)
    both = pd.concat([fixes("a"), fixes("x", am_pm="pm")], ignore_index=True)
    both["time"] = pd.to_datetime(both["time"])
    assert of_a(both.head(3).drop(columns="am_pm"), layout) == of_a(both, layout)


def test_a_record_under_the_dotted_name_of_the_others_field():
    layout = fg.Layout(format="table", **POINTS | {"time_column": "fix.time"})
    own = fixes("a", mode="bike")
    own["fix"] = [OrderedDict(time=time) for time in own.pop("time")]
    stranger = fixes("x").assign(**{"fix.time": [{"b": 1}] * 3})
    assert of_a(own, layout) == of_a(pd.concat([own, stranger], ignore_index=True), layout)


def test_ids_of_two_columns_do_not_run_together():
    both = pd.concat([fixes("a/1", number="2"), fixes("a", number="1/2")], ignore_index=True)
    layout = fg.Layout(format="table", **POINTS | {"person_column": "who/number"})
    assert read_privately(both, layout).trips["person_id"].nunique() == 2


def test_categories_of_large_numbers_beside_a_missing_one():
    tables = [fixes(pd.Categorical([10**17 + n] * 3)) for n in (1, 2)]
    tables.append(fixes(pd.Categorical.from_codes([0, 0, -1], [7])))
    trips = read_privately(tables, fg.Layout(format="table", **POINTS)).trips
    assert trips["person_id"].nunique() == 3


def test_a_date_beside_the_others_times_of_day():
    layout = fg.Layout(format="table", time_format="%H:%M:%S", **POINTS)
    own = fixes("a", time=["08:00:00", "08:01:00", "08:02:00"])
    both = pd.concat([own, own.assign(who="x", date="2024-05-01")], ignore_index=True)
    assert of_a(own, layout) == of_a(both, layout)


def test_a_row_that_makes_the_parser_fail_costs_only_itself(monkeypatch):
    def failing(rows, layout):
        assert "x" not in set(rows["who"])
        return fixes_of(rows, layout)

    monkeypatch.setattr("fdasyn_geo.io.parsing.parts.fixes_of", failing)
    layout = fg.Layout(format="table", **POINTS)
    both = pd.concat([fixes("a"), fixes("x")]).sort_values("time")
    assert of_a(both, layout) == of_a(fixes("a"), layout)
    assert read_privately(both, layout).faults.counts == {"rows that cannot be read": 3}


def test_odd_tables_in_a_list():
    twice = pd.MultiIndex.from_arrays([[1, 2, 3]] * 2, names=["level", "level"])
    tables = [fixes("a"), pd.DataFrame(np.zeros((1, 2_001))), fixes("x").set_axis(twice)]
    assert of_a(tables, fg.Layout(format="table", **POINTS))


def test_a_trajectory_in_another_system():
    movingpandas = pytest.importorskip("movingpandas")
    own = [
        movingpandas.Trajectory(features(who).to_crs(crs), who, obj_id=who, t="time")
        for who, crs in (("a", 4326), ("x", 3857))
    ]
    layout = fg.Layout(format="table", geometry_column="geometry", **FIELDS)
    assert of_a(own[0], layout) == of_a(movingpandas.TrajectoryCollection(own), layout)


@pytest.mark.parametrize(("main", "own", "far"), [(6933, 6933, (1, 5e7)), (5880, 4326, (49, 7))])
def test_a_place_that_the_map_cannot_give_back(main, own, far):
    """Its distances would be NaN, and so decide between the repeated fixes of the next track."""
    rows = fixes("a").assign(lon=[5e6, 5e6 + 99, 5e6 + 199], lat=7e6)
    rows = pd.concat([rows, rows.head(1).assign(lat=7e6 - 50)])
    stranger = fixes("x").assign(lon=far[0], lat=far[1]).rename(columns={"lon": "east"})
    other = fg.Layout(format="table", **POINTS | {"crs": own, "x_column": "east"})
    layout = fg.Layout(format="table", **POINTS | {"crs": main}, others=(other,))
    readings = [read_privately(tables, layout) for tables in ([rows], [stranger, rows])]
    alone, both = (cleaned(each.trips, CleanOptions(), None).kept for each in readings)
    assert alone.geometry.item() == both.geometry.item()
    assert readings[1].faults.counts == {"fixes with no valid position": 3}


def test_the_other_pass_through_an_hour_that_the_clocks_repeat():
    def autumn(who, fold):
        zone = ZoneInfo("Europe/Lisbon")
        times = [datetime(2024, 10, 27, 1, n, tzinfo=zone, fold=fold) for n in range(3)]
        return fixes(who).assign(time=pd.Series(times, dtype=object))

    layout = fg.Layout(format="table", **POINTS)
    both = pd.concat([autumn("x", 1)] * 20 + [autumn("a", 0)], ignore_index=True)
    assert of_a(both, layout) == of_a(autumn("a", 0), layout)


def test_a_column_named_as_the_index():
    layout = fg.Layout(format="table", **POINTS)
    own = fixes("a", Time="2020-01-01").set_index("time")
    other = fixes("x").set_index("time")
    assert of_a(pd.concat([own, other.assign(time="?", time_="?")]), layout) == of_a(own, layout)


def test_a_column_that_gives_a_derived_name_another_meaning():
    layout = fg.Layout(format="table", **POINTS | {"person_column": "site/who.undated"})
    waves = [fixes("a", site=site) for site in ("wave_2023-05-01", "wave_2024-05-01")]
    trips = read_privately(pd.concat([*waves, fixes("x", site_who="x")]), layout).trips
    assert set(trips["person_id"]) == {"wave_2023-05-01/a", "wave_2024-05-01/a", "x"}


def test_shapes_under_a_better_name_for_the_accuracy():
    rows = [fixes("a", horizontal_accuracy=5e3), fixes("x", accuracy=features("x").geometry)]
    trips = read_privately(pd.concat(rows), fg.Layout(format="table", **POINTS)).trips
    assert list(trips.set_index("person_id").loc["a", "accuracies_m"]) == [5e3] * 3


def test_tables_whose_attrs_cannot_be_compared():
    own, other, layout = fixes("a"), fixes("x"), fg.Layout(format="table", **POINTS)
    own.attrs, other.attrs = {"box": [9, 45]}, {"box": np.array([9, 45])}
    assert of_a([own, other], layout) == of_a([own], layout)


def test_a_trajectory_in_the_hour_that_the_clocks_repeat():
    movingpandas = pytest.importorskip("movingpandas")

    def trajectory(who, start):
        times = pd.date_range(start, periods=3, freq="min", tz="UTC").tz_convert("Europe/Lisbon")
        points = features(who).drop(columns="time").set_axis(times)
        return movingpandas.Trajectory(points, who, obj_id=who)

    both = [trajectory("a", "2024-05-01 08:00"), trajectory("x", "2024-10-27 00:30")]
    alone, both = map(movingpandas.TrajectoryCollection, (both[:1], both))
    layout = fg.Layout(format="table", geometry_column="geometry", **FIELDS)
    assert of_a(both, layout) == of_a(alone, layout)
    with pytest.raises(fg.FdasynError, match="times in UTC"):
        fg.read_trips(both)


@pytest.mark.parametrize("levels", [["who"], ["who", "time"]])
def test_long_ids_in_an_index_beside_a_missing_one(levels):
    rows = pd.concat([fixes("a")] * 3, ignore_index=True)
    rows["who"] = pd.Series([2**60 + 1] * 3 + [2**60 + 2] * 3 + [np.nan] * 3, dtype=object)
    index = pd.MultiIndex.from_frame(rows[levels]) if levels[1:] else pd.Index(rows["who"], object)
    table = rows.drop(columns=levels).set_axis(index)
    trips = read_privately(table, fg.Layout(format="table", **POINTS)).trips
    assert set(trips["person_id"]) == {str(2**60 + 1), str(2**60 + 2)}


def test_another_spelling_of_the_geometry_in_a_plain_table():
    layout = fg.Layout(format="table", geometry_column="geometry", **FIELDS)
    own = pd.DataFrame(features("a").to_crs(4230))
    other = pd.DataFrame({"who": ["x"], "Geometry": ["POINT (1 1)"]})
    assert of_a(pd.concat([own, other]), layout) == of_a(own, layout)


def arrow(cells, kind):
    return pd.arrays.ArrowExtensionArray(pa.array(cells, kind))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("accuracy", lambda: arrow([None] * 3 + ["5"] * 3, pa.string_view())),
        ("mode", lambda: pd.Categorical.from_codes([-1] * 3 + [0] * 3, pd.Index(["\udce9"], "O"))),
        (pd.NA, lambda: [None] * 3 + [1] * 3),
    ],
    ids=["an Arrow view", "a category that is no text", "a name that is missing"],
)
def test_a_column_that_would_fail_in_every_row(name, cells):
    layout, both = fg.Layout(format="table", **POINTS), pd.concat([fixes("a"), fixes("x")])
    both = both.assign(more=cells()).set_axis(pd.Index([*both, name], object), axis=1)
    assert of_a(both, layout) == of_a(fixes("a"), layout)


def test_a_null_within_an_arrow_list():
    layout, kind = fg.Layout(format="table", **POINTS), pa.list_(pa.int64())
    both = pd.concat([fixes("a"), fixes("x")]).assign(mode=arrow([[7]] * 3 + [[None]] * 3, kind))
    assert of_a(both, layout) == of_a(fixes("a", mode=arrow([[7]] * 3, kind)), layout)


@pytest.mark.parametrize(
    "label", ["trip_id", "TripID", "trip_id.undated", "uncut", "Accuracies_M", "who/track_seg_id"]
)
def test_the_readers_own_columns_are_refused_as_labels(label):
    with pytest.raises(fg.FdasynError, match="of its own"):
        read_privately(fixes("a", **{label: 1}), fg.Layout(**POINTS), label)


def test_keys_that_make_points_look_like_a_trip_table():
    options = fg.Layout(**FIELDS | {"person_column": "person_id"}, geometry_column="geometry")
    both = pd.concat([features("a"), features("x").assign(timestamps=1, weight=2)])
    assert "weight" not in read_privately(both.rename(columns={"who": "person_id"}), options).trips


def test_an_error_names_the_cause_if_every_time_is_in_doubt():
    rows = fixes("a", time=[f"2024-10-27 01:{minute}" for minute in ("59", "30", "01")])
    with pytest.raises(fg.FdasynError, match="local time that is in doubt"):
        read_privately(rows, fg.Layout(**POINTS))


@pytest.mark.parametrize("layout", [fg.Layout(format="table", **POINTS), fg.Layout(**POINTS)])
def test_an_id_in_memory_that_is_not_unicode(layout):
    ids = pa.array([b"a"] * 3 + [b"x\xff"] * 3, pa.large_binary()).view(pa.large_string())
    both = pd.concat([fixes("a"), fixes("x")]).assign(who=pd.arrays.ArrowStringArray(ids), mode="z")
    assert of_a(both, layout) == of_a(both.head(3), layout)


def test_a_column_named_by_a_number_too_long_to_print():
    odd = fixes("x", more=1).set_axis(pd.Index([*fixes("x"), 10**5_000], object), axis=1)
    assert of_a([fixes("a"), odd], fg.Layout(format="table", **POINTS))


def test_an_empty_list_is_no_gap_for_another_column_to_fill():
    rows = [fixes("a", **{"fix.lon": [[]] * 3}), fixes("x", fix=[{"lon": 1}] * 3)]
    (table,) = plain_tables(pd.concat(rows), Faults(is_strict=False))
    assert table["fix.lon"].tolist() == [[]] * 3 + [1] * 3


def test_a_list_with_a_word_that_only_arrow_takes_for_a_number():
    cells = pd.Series(["[1.0, -nan(ind)]", "[1,2]"])
    assert unpacked_lists(cells[:1])[1][0] == unpacked_lists(cells)[1][0]


@pytest.mark.parametrize("has_arrow_text", [True, False])
@pytest.mark.parametrize("column", ["tz", "time"])
def test_the_others_text_with_more_after_a_nul(column, has_arrow_text):
    """Where pandas holds text as objects, it compares only what comes before a NUL."""
    layout = fg.Layout(format="table", timezone_column="tz", time_format="%Y-%m-%d %X", **POINTS)
    own, other = fixes("a", tz="Asia/Tokyo"), pd.concat([fixes("x", tz="Asia/Tokyo")] * 30)
    other[column] = [f"{cell}\0z" for cell in other[column]]
    with pd.option_context("future.infer_string", has_arrow_text):
        assert of_a(pd.concat([other, own]), layout) == of_a(own, layout)


def test_a_null_in_a_dictionary_of_zoned_times():
    layout, kind = fg.Layout(format="table", **POINTS), pa.timestamp("s", "Asia/Tokyo")
    both, found = pd.concat([fixes("a"), fixes("x").head(1)]), []
    for count in (3, 4):
        times = pa.array([1_700_000_000, 1_700_000_060, 1_700_000_120, None][:count], kind)
        times = pd.arrays.ArrowExtensionArray(times.dictionary_encode(null_encoding="encode"))
        found.append(of_a(both.head(count).assign(time=times), layout))
    assert found[0] == found[1]
    assert found[0][1][0] == 1_700_000_000


def test_a_column_whose_type_cannot_be_converted_is_blank(monkeypatch):
    def failing(cells):
        assert cells.name != "accuracy"
        return in_plain_types(cells)

    in_plain_types, layout = kinds._in_plain_types, fg.Layout(format="table", **POINTS)
    monkeypatch.setattr(kinds, "_in_plain_types", failing)
    both = pd.concat([fixes("a"), fixes("x", accuracy=5.0)])
    assert of_a(both, layout) == of_a(fixes("a"), layout)


def test_a_date_of_two_columns_that_only_the_stranger_has():
    form = {"format": "table", "date_column": "year/day", "time_format": "%Y/%m-%d %H:%M"}
    own = fixes("a", year="NULL", day="NULL", time=[f"2024/05-01 08:0{n}" for n in range(3)])
    both = pd.concat([own, fixes("x", year="2024", day="05-01", time="08:00")])
    assert of_a(both, layout := fg.Layout(**form, **POINTS)) == of_a(own, layout)


def test_rows_that_are_tried_twice_are_counted_once():
    def step(rows):
        faults.drop("odd", (rows["n"] % 2).sum())
        return [1 / min(rows["n"].tolist())]

    (faults := Faults(is_strict=False)).isolating(step, pd.DataFrame({"n": range(8)}))
    assert faults.counts == {"odd": 4, "rows that cannot be read": 1}


def test_a_trip_id_that_comes_back_the_next_day_with_another_label():
    layout = fg.Layout(format="table", **POINTS | {"trip_column": "trip"})
    first = fixes("a", trip=1, mode="bike")
    second = first.assign(mode="car", time=first["time"].str.replace("05-01", "05-02"))
    trips = read_privately(pd.concat([first, second]), layout, "mode").trips
    assert trips["mode"].tolist() == ["bike", "car"]


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ({"time": np.float32([1.7e9, 1.7001e9, 1.7002e9])}, "float32"),
        ({"time": ["2024-05-01", "2024-05-02", "2024-05-03"]}, "no time of day"),
        ({"weight": "1,234"}, "decimal marks"),
    ],
)
def test_a_sign_of_misreading_is_a_warning(cells, doubt):
    layout = fg.Layout(format="table", weight_column="weight", **POINTS)
    with pytest.warns(fg.FdasynWarning, match=doubt):
        assert len(read_privately(fixes("a", weight=1).assign(**cells), layout).trips) == 1


def test_long_ids_in_a_sparse_column_beside_a_blank():
    ids = np.array([2**60 + 1] * 3 + [2**60 + 2] * 3 + [np.nan] * 3, object)
    sparse = pd.arrays.SparseArray(ids, dtype=pd.SparseDtype("int64", np.nan))
    table = pd.concat([fixes("a")] * 3).assign(who=sparse)
    trips = read_privately(table, fg.Layout(format="table", **POINTS)).trips
    assert trips["person_id"].tolist() == [str(2**60 + 1), str(2**60 + 2)]


def test_a_big_endian_column_beside_the_others_records():
    layout, own = fg.Layout(format="table", **POINTS), fixes("a", more=[{"b": 1}] * 3)
    both = pd.concat([own, fixes("x")]).assign(odd=np.array([np.nan] * 3 + [1] * 3, ">f8"))
    assert of_a(both, layout) == of_a(own, layout)


def test_an_iterator_in_a_cell_is_not_used_up():
    rows = fixes("x", lat=(cells := [iter([45.0]) for _ in range(3)]))
    read_privately([fixes("a"), rows], fg.Layout(format="table", **POINTS), "lat")
    assert list(map(list, cells)) == [[45.0]] * 3


def test_distances_as_m_values_are_a_warning():
    line = shapely.from_wkt("LINESTRING M (9 45 0, 9 45.01 1111)")
    layout = fg.Layout(geometry_column="geometry", **FIELDS | {"time_column": "M values"})
    with pytest.warns(fg.FdasynWarning, match="may be misread"):
        read_privately(geopandas.GeoDataFrame({"who": ["a"]}, geometry=[line], crs=4326), layout)


def test_a_column_named_as_an_index_of_shapes():
    layout = fg.Layout(format="table", geometry_column="shape", **FIELDS)
    own = pd.DataFrame(features("a").to_crs(4230).rename_geometry("shape")).set_index("shape")
    assert of_a(pd.concat([own, own.assign(who="x", shape="?")]), layout) == of_a(own, layout)


@pytest.mark.parametrize("trip", ["trip", "trip_id"])
def test_ids_that_look_like_a_splitters_beside_a_column_of_trips(trip):
    movingpandas = pytest.importorskip("movingpandas")
    points = pd.concat(map(features, ["u_1", "v_1", "u_2"])).rename(columns={"who": "user_id"})
    given = movingpandas.TrajectoryCollection(points.assign(**{trip: 1}), "user_id", t="time")
    trips = read_privately(given, fg.infer_layout(given, trip_column=trip)).trips
    assert sorted(trips["person_id"]) == ["u_1", "u_2", "v_1"]
