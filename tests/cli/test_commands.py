import json
import os
import signal
import subprocess
import sys

import geopandas
import pandas as pd
import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import main

COMMAND = [sys.executable, "-m", "fdasyn_geo"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fg.write_trips(fg.sample_trips(people=120, days=1).drop(columns=["mode", "source"]), "gps.csv")
    return tmp_path


@pytest.mark.slow
def test_the_whole_workflow(folder, capsys):
    fg.sample_roads().to_file("roads.gpkg")
    for command in (
        "preprocess gps.csv trips.csv --min-points 12 --rejected rejected.gpkg",
        "split trips.csv real.gpkg holdout.parquet --seed 1",
        "synthesize real.gpkg out.csv --seed 1 --n-trips 90",
        "synthesize real.gpkg routed.json --roads roads.gpkg --layout kepler --protection strong",
        "hexes real.gpkg out.csv hexes.gpkg --hours 6 10 --min-people 2",
        "links real.gpkg routed.json roads.gpkg links.geojson",
        "flows real.gpkg out.csv flows.csv --zones hexes.gpkg --zone-column cell",
        "evaluate real.gpkg out.csv --holdout holdout.parquet --html r.html --json r.json "
        "--nearest n.csv --permutations 9",
        "tune real.gpkg --ks 2 4 --alpha0s 2 6 9 --repeats 1 --html t.html --json t.json",
    ):
        assert main(command.split()) == 0, capsys.readouterr().err
    assert list(pd.read_csv("trips.csv")) == ["trip_id", "time", "lon", "lat", "person_id"]
    assert list(pd.read_csv("out.csv")) == ["trip_id", "time", "lon", "lat", "split_tag"]
    assert list(pd.read_csv("flows.csv")) == ["origin", "destination", "real", "synthetic"]
    assert set(geopandas.read_file("rejected.gpkg")["reason"]) == {"fewer than 12 distinct points"}
    assert geopandas.read_file("links.geojson")["synthetic"].max() > 5
    assert len(pd.read_csv("n.csv")) == 90
    assert 0.3 < json.loads((folder / "r.json").read_text())["membership_auc"] < 0.8
    assert json.loads((folder / "t.json").read_text())["k"] in (2, 4)
    assert "Kept" not in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("synthesize gps.csv ./gps.csv", "also an input"),
        ("synthesize gps.csv link.csv", "also an input"),
        ("evaluate gps.csv gps.csv --html a --json a", "another output"),
        ("synthesize missing.csv out.csv", "no file missing.csv"),
        ("synthesize gps.csv out.shp", "would lose times"),
        ("synthesize gps.csv out.csv --delta 2", "at most 1"),
        ("synthesize gps.csv out.csv --max-gap-s 1", "--max-gap-s"),
        ("synthesize gps.csv out.csv --time-column trip_id", "set --time-unit"),
    ],
)
def test_fixable_input_exits_with_2_and_changes_nothing(folder, capsys, command, message):
    (folder / "link.csv").symlink_to("gps.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize(("method", "suffix"), [("paper", "gpkg"), ("anchored", "csv.gz")])
def test_a_seed_gives_the_same_bytes_with_any_number_of_threads(folder, method, suffix):
    for threads in ("1", "3"):
        variables = os.environ | dict.fromkeys(
            ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads
        )
        arguments = (
            f"synthesize gps.csv {threads}.{suffix} --method {method} --seed 1 --n-trips 800"
        )
        subprocess.run([*COMMAND, *arguments.split()], env=variables, check=True)
    assert (folder / f"1.{suffix}").read_bytes() == (folder / f"3.{suffix}").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_when_interrupted(folder, stop):
    arguments = ["synthesize", "gps.csv", "out.csv", "--method", "paper", "--aligner", "fdasrsf"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as child:
        next(line for line in child.stderr if "Finding similar" in line)
        child.send_signal(stop)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 130
    assert [path.name for path in folder.iterdir()] == ["gps.csv"]


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "synthesize", "-h"],
        capture_output=True,
        text=True,
    )
    assert "--protection" in done.stdout
    assert "numpy" not in done.stderr
