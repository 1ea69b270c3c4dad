import signal
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from trip_builders import START, assert_same_trips, trips_of

import fdasyn_geo as fg
from fdasyn_geo.io.writing import _LAYOUTS_OF

IDS = ["007", "7", "NA", "=1+1", "'=x", '-a,"b";c', "<é>&", "@A1"]


def random_trips(seed):
    rng = np.random.default_rng(seed)
    lines = [rng.normal(0, 500, (rng.integers(2, 30), 2)) for _ in IDS]
    starts = START + rng.uniform(0, 3e7, len(IDS)).round(seed * 3)
    trips = trips_of(lines, starts=starts, people=IDS[::-1], trip_id=sorted(IDS))
    return fg.read_trips(
        trips.to_crs([4326, 32632, 2263][seed]), timezone=["UTC", "+05:30", "Europe/Rome"][seed]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("suffix", "layout"),
    [(s, layout) for s, layouts in _LAYOUTS_OF.items() for layout in layouts if "xml" not in s],
)
def test_write_then_read_gives_the_same_trips(tmp_path, suffix, layout, seed):
    trips, path = random_trips(seed), tmp_path / f"out{suffix}"
    fg.write_trips(trips, path, layout=layout)
    found = fg.read_trips(path)
    assert_same_trips(found, trips)
    assert found["person_id"].tolist() == IDS[::-1]
    if "csv" not in suffix and suffix != ".gpx":
        assert found["start_time"].dt.hour.tolist() == trips["start_time"].dt.hour.tolist()
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "parquet"])
def test_a_users_own_saving_loses_no_time(tmp_path, suffix):
    trips, path = random_trips(1).to_crs(3857), tmp_path / f"own.{suffix}"
    (trips.to_parquet if suffix == "parquet" else trips.to_file)(path)
    assert_same_trips(fg.read_trips(path), trips)
    assert_same_trips(
        fg.read_trips(
            (geopandas.read_parquet if suffix == "parquet" else geopandas.read_file)(path)
        ),
        trips,
    )


def test_the_csv_is_plain_and_holds_no_formula(tmp_path):
    fg.write_trips(
        trips_of([np.array([[0, 0], [0, 10]])], trip_id=["=1+1"]).to_crs(4326), tmp_path / "out.csv"
    )
    header, row, _ = (tmp_path / "out.csv").read_text().splitlines()
    assert header == "trip_id,time,lon,lat"
    assert row.startswith("'=1+1,2024-05-17T08:30:00Z,9")


def test_gdal_reads_our_gpx(tmp_path, town):
    fg.write_trips(town.head(2), tmp_path / "out.gpx")
    points = geopandas.read_file(tmp_path / "out.gpx", layer="track_points")
    assert points["time"].tolist() == fg.to_points(town.head(2))["time"].tolist()


@pytest.mark.parametrize(
    ("name", "layout", "message"),
    [
        ("out.shp", None, "would lose times"),
        ("out.csv", "kepler", ".geojson"),
        ("no/out.csv", None, "does not exist"),
    ],
)
def test_unwritable_outputs_are_refused(tmp_path, town, name, layout, message):
    with pytest.raises(fg.FdasynError, match=message):
        fg.write_trips(town, tmp_path / name, layout=layout)


FAULTY_WRITER = """
import resource, signal, sys
import fdasyn_geo as fg
trips, write = fg.sample_trips(people=60), fg.write_trips
signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[1]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000))
for path in sys.argv[2:]:
    try:
        write(trips, path)
    except fg.FdasynError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("fault", ["SIG_IGN", "SIG_DFL"], ids=["full disk", "killed"])
def test_a_failed_write_leaves_the_earlier_output(tmp_path, fault):
    paths = [
        tmp_path / f"out.{suffix}" for suffix in ("csv", "gpkg", "geojson", "fgb", "parquet", "gpx")
    ]
    for path in paths:
        path.write_text("earlier")
    done = subprocess.run(
        [sys.executable, "-B", "-c", FAULTY_WRITER, fault, *paths], capture_output=True, text=True
    )
    if fault == "SIG_DFL":
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert done.stdout.count("Could not write") == len(paths), done.stderr
    assert all(path.read_bytes() == b"earlier" for path in paths)


@pytest.mark.parametrize(
    "path",
    sorted((Path(__file__).parents[1] / "trips" / "stored").glob("0.*")),
    ids=lambda path: path.name,
)
def test_files_of_every_release_still_open(path):
    trips = fg.read_trips(path)
    columns = trips[["trip_id", "person_id", "mode", "timestamps"]]
    assert columns.to_numpy().tolist() == [["007", "=a", "bike", [START + 0.25, START + 60]]]
    assert trips.get_coordinates().to_numpy().tolist() == [[9.1, 45.5], [9.2, 45.6]]
    assert trips["start_time"][0].hour == (8 if path.suffix == ".gpx" else 10)
    if "tagged" in path.name:
        assert trips["split_tag"].tolist() == ["split-3fa94c1b-a method=paper k=5"]


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "geojson", "parquet", "csv"])
def test_a_second_geometry_column_is_kept_as_text(town, tmp_path, suffix):
    trips = town.head(3).assign(origin=lambda t: geopandas.points_from_xy([1.5] * 3, [2] * 3))
    fg.write_trips(trips, tmp_path / f"out.{suffix}")
    assert fg.read_trips(tmp_path / f"out.{suffix}")["origin"].tolist() == ["POINT (1.5 2)"] * 3


@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
@pytest.mark.parametrize("name", ["time", "Lat"])
def test_a_label_named_like_a_column_of_points(town, tmp_path, suffix, name):
    fg.write_trips(town.head(3).assign(**{name: "peak"}), tmp_path / f"o.{suffix}", layout="points")
    trips = fg.read_trips(tmp_path / f"o.{suffix}")
    assert trips[f"source_{name}"].tolist() == ["peak"] * 3
    assert trips["timestamps"].tolist() == town["timestamps"].head(3).tolist()


def test_parquet_in_batches_reads_back_as_if_written_at_once(tmp_path, monkeypatch):
    trips = fg.sample_trips(people=9, days=1)
    trips["remark"] = pd.Series([None] * (len(trips) - 1) + ["late"], dtype=object)
    fg.write_trips(trips, tmp_path / "whole.parquet")
    monkeypatch.setattr("fdasyn_geo.io.writers.layer_writer._ROW_GROUP", 4)
    fg.write_trips(trips, tmp_path / "parts.parquet")
    whole, parts = (fg.read_trips(tmp_path / f"{name}.parquet") for name in ("whole", "parts"))
    pd.testing.assert_frame_equal(parts, whole)
    assert parts.crs == whole.crs
