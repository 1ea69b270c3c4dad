"""A path means the file that it names, and nothing beside it is read or changed."""

import gzip
import os
import random
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pytest
import shapely
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.writers.layer_writer import write_layer
from fdasyn_geo.support.scratch import scratch_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="names and signals of POSIX")
FORMATS = (".gpkg", ".fgb", ".geojson", ".parquet", ".csv", ".csv.gz", ".gpx")
PIECES = (
    *"!;|?#%&*[]{}:@$~'\"\\ \t\né名",
    "zip:",
    "file:",
    "vsizip",
    "%41",
    ".zip",
    ".zip!",
    "\udcff",
)


@pytest.fixture(scope="module")
def trips():
    return fg.sample_trips(people=4, days=1)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", FORMATS)
def test_random_names_mean_their_own_file_beside_decoys(tmp_path, monkeypatch, trips, suffix):
    chance = random.Random(suffix)
    fg.write_trips(trips.tail(1), decoy := tmp_path / f"decoy{suffix}")
    names = [("Done!", "trips"), ("a", "new!trips"), ("a", "a;b"), ("zip:", "file:trips")]
    for _ in range(16):
        names.append(["".join(chance.choice((*PIECES, *"a" * 9)) for _ in range(3)) for _ in "ab"])
        names[-1][1] += "trips"
    for number, (folder_name, stem) in enumerate(names):
        (folder := tmp_path / str(number) / folder_name).mkdir(parents=True)
        monkeypatch.chdir(folder if number % 2 else folder.parent)
        path = folder / f"{stem}{suffix}"
        for part in {"trips", "a", *re.findall(r"[a-z]+", stem)} - {stem}:
            for place in (folder, folder.parent):
                shutil.copyfile(decoy, place / f"{part}{suffix}")
        before = contents(folder.parent)
        given = chance.choice([path, f"./{os.path.relpath(path)}"])
        fg.write_trips(trips.head(3), given)
        assert fg.read_trips(given)["timestamps"].tolist() == trips["timestamps"][:3].tolist(), path
        after = contents(folder.parent)
        assert after.pop(path)
        assert after == before, path


@pytest.mark.parametrize("name", ["new!roads", "a;b", "a|b", "a?b#c", "a\\b"])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_map_layers_mean_their_own_file(tmp_path, name, suffix):
    roads = fg.sample_roads()[["geometry"]].assign(street=7)
    roads.head(5).to_file(tmp_path / f"own{suffix}", layer="own")
    for part in tmp_path.glob("own.*"):
        part.rename(tmp_path / f"{name}{part.suffix}")
    for decoy in ("roads", "a", "b"):
        roads.head(2).to_file(tmp_path / f"{decoy}{suffix}")
    for layer in ("", "|own")[: 1 + (suffix == ".gpkg")]:
        found = read_layer(f"{tmp_path / name}{suffix}{layer}", "roads", "LineString")
        assert found["street"].tolist() == [7] * 5


def test_models_get_their_files_under_odd_names(tmp_path, trips):
    (folder := tmp_path / "$HOME!;").mkdir()
    fg.write_trips(trips, folder / "a!b.xml.gz", layout="sumo")
    assert b"<routes>" in gzip.decompress((folder / "a!b.xml.gz").read_bytes())
    pytest.importorskip("openmatrix")
    fg.write_od_matrix(trips, folder / "$HOME.omx")
    assert sorted(path.name for path in folder.iterdir()) == ["$HOME.omx", "a!b.xml.gz"]


def test_a_folder_with_brackets_is_no_pattern(tmp_path, trips):
    for name, part in (("survey [1]", trips.head(2)), ("survey 1", trips.tail(1))):
        (tmp_path / name).mkdir()
        fg.write_trips(part, tmp_path / name / "a.csv")
    assert len(fg.read_trips(tmp_path / "survey [1]" / "*.csv")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".geojson", ".gpx", ".csv.gz"])
def test_archives_are_read_with_no_copy_on_disk(tmp_path, temporary, monkeypatch, trips, suffix):
    from fdasyn_geo.io.formats import gathering

    fg.write_trips(trips, plain := tmp_path / f"a{suffix}")
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(plain, f"gps/{plain.name}")
    with tarfile.open(tmp_path / "nested.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "a.zip", "a.zip")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.add(plain, f"./{plain.name}")
    load, seen = gathering.load, []
    monkeypatch.setattr(
        gathering, "load", lambda *a, **k: seen.append(contents(temporary)) or load(*a, **k)
    )
    for name in ("a.zip", "nested.tar.gz", "a.tar"):
        assert_same_trips(fg.read_trips(tmp_path / name), fg.read_trips(plain))
    assert seen == [{}] * 6


STOPPED_WHILE_READING = """
import os, sys, time
from fdasyn_geo.cli import main
from fdasyn_geo.io.formats import gathering
gathering.load = lambda *_, **__: (os.kill(os.getpid(), int(os.environ["SIGNAL"])), time.sleep(60))
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGHUP", "SIGKILL"])
def test_a_dead_run_leaves_no_real_trips_for_long(tmp_path, temporary, trips, name):
    fg.write_trips(trips, tmp_path / "real.gpkg")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.write(tmp_path / "real.gpkg", "real.gpkg")
    subprocess.run(
        [sys.executable, "-c", STOPPED_WHILE_READING, "synthesize", "z.zip", "z.gpkg"],
        cwd=tmp_path,
        env=os.environ | {"SIGNAL": str(int(getattr(signal, name)))},
        capture_output=True,
    )
    assert len(list(temporary.rglob("real.gpkg"))) == (name == "SIGKILL")
    (unmarked := temporary / ".fdasyn-0123456789ab").mkdir()
    with scratch_folder() as in_use:
        fg.read_trips(tmp_path / "real.gpkg")
        assert set(temporary.iterdir()) == {unmarked, in_use.parent}


def test_an_output_may_not_be_among_the_files_that_are_read(tmp_path, trips):
    fg.write_trips(trips, path := tmp_path / "a.csv")
    before = path.read_bytes()
    with pytest.raises(fg.FdasynError, match="also an input"):
        fg.write_trips(tmp_path, path)
    assert path.read_bytes() == before


FILLING_DISK = """
import resource, signal, sys
import fdasyn_geo as fg
trips = fg.read_trips(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in map(int, sys.argv[2:]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
    try:
        fg.write_trips(trips, f"{room}.gpkg")
    except fg.FdasynError:
        pass
"""


@pytest.mark.slow
def test_a_geopackage_is_whole_or_absent_wherever_the_disk_fills(tmp_path):
    fg.write_trips(fg.sample_trips(people=200, days=1), whole := tmp_path / "whole.gpkg")
    size = whole.stat().st_size
    rooms = [*range(size - 40_960, size, 4_096), 2 * size]
    command = [sys.executable, "-B", "-c", FILLING_DISK, whole, *map(str, rooms)]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / f"{2 * size}.gpkg").exists()
    for path in tmp_path.glob("*.gpkg"):
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT (SELECT count(*) FROM trips) - count(*) FROM rtree_trips_geom"
            assert database.execute(query).fetchone() == (0,)


def test_empty_and_missing_shapes_are_no_sign_of_a_full_disk(tmp_path):
    shapes = [shapely.Point(1, 2), shapely.Point(), None]
    write_layer(geopandas.GeoDataFrame(geometry=shapes, crs=4326), tmp_path / "a.gpkg", "a")
    assert len(geopandas.read_file(tmp_path / "a.gpkg")) == 3


@pytest.mark.parametrize(
    ("suffix", "layout"),
    [(".geojson", None), (".json", "kepler"), (".gpkg", None), (".fgb", "linestring_m")],
)
def test_lines_across_the_antimeridian_are_short_and_come_back(tmp_path, trips, suffix, layout):
    middle = trips.get_coordinates()["x"].median()
    moved = trips.set_geometry(
        trips.transform(lambda xy: (xy - [middle, 0]) % [360, 360] - [180, 0])
    )
    assert moved.bounds.eval("maxx - minx").max() > 359
    fg.write_trips(moved, path := tmp_path / f"a{suffix}", layout=layout)
    assert geopandas.read_file(path).bounds.eval("maxx - minx").max() < 1
    assert np.allclose(fg.read_trips(path).get_coordinates(), moved.get_coordinates(), 0, 1e-9)


def test_a_table_of_thousands_of_columns_is_refused_unread(tmp_path):
    rows = [["lon", "lat", "time", *(f"c{n}" for n in range(4_000))], *[["1"] * 4_003] * 3]
    (tmp_path / "a.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(fg.FdasynError, match="limit of 2,000 columns"):
        fg.read_trips(tmp_path / "a.csv")


@pytest.mark.parametrize("head", ["", "lon,lat,time\n1,2,2024-01-01T00:00Z\n"])
def test_an_endless_line_gets_a_cause_and_a_remedy(tmp_path, head):
    (tmp_path / "a.csv").write_text(head + "x" * 50_000_000)
    with pytest.raises(fg.FdasynError, match=r"longer than 16 MiB.*Export it again"):
        fg.read_trips(tmp_path / "a.csv")
