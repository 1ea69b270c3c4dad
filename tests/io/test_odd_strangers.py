"""Rare files and cells by which one more person could change how the others are read."""

import json
import zipfile

import geopandas
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet

import fdasyn_geo as fg
from fdasyn_geo.io.private_reading import read_privately

FIELDS = {"person_column": "who", "trip_column": "", "time_column": "time", "crs": 4326}
FIELDS |= {"timezone": "Europe/Lisbon", "dayfirst": True}
POINTS = FIELDS | {"x_column": "lon", "y_column": "lat"}
TEXT = {"format": "text", "delimiter": ",", "has_header": True, "encoding": "utf-8"}


def fixes(who, **more):
    times = [f"2024-05-01 08:0{n}:00" for n in range(3)]
    return pd.DataFrame({"who": who, "time": times, "lon": 9.0, "lat": [45, 45.1, 45.2], **more})


def of_a(source, layout):
    trips = read_privately(source, layout, "mode").trips.query("person_id == 'a'")
    assert len(trips) == 1
    return trips["mode"].fillna("").item(), trips["timestamps"].item(), trips.geometry.item().wkb


def test_a_listed_file_in_another_folder(tmp_path):
    paths = [tmp_path / "mode=bike" / "a.csv", tmp_path / "mode=car" / "x.csv"]
    for path in paths:
        path.parent.mkdir()
        fixes(path.stem).to_csv(path, index=False)
    layout = fg.Layout(**TEXT, **POINTS)
    assert of_a(paths[:1], layout) == of_a(paths, layout)


def test_am_or_pm_beside_the_others_date_times():
    layout = fg.Layout(format="table", time_format="%d/%m/%Y %H:%M", **POINTS)
    both = pd.concat([fixes("a"), fixes("x", am_pm="pm")], ignore_index=True)
    both["time"] = pd.to_datetime(both["time"])
    assert of_a(both.head(3).drop(columns="am_pm"), layout) == of_a(both, layout)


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


def test_a_layout_whose_parts_only_rows_could_tell_apart_is_refused(tmp_path):
    logs = fg.Layout(format="nmea", **POINTS)
    layout = fg.Layout(**TEXT | {"has_header": False}, **POINTS, others=(logs,))
    with pytest.raises(fg.FdasynError, match="Give the tables a header"):
        read_privately(tmp_path, layout)
