"""No run replaces, moves or hands out the real data, and what a stopped run says is true."""

import json
import re

import geopandas
import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.workflows.release import _confidential, _writing

PRIVATE = "--method private --area -27.89 35.23 -27.81 35.29 --n-trips 40"


@pytest.fixture(scope="module")
def trips():
    return fg.sample_trips(people=200, days=1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, trips):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gps").mkdir()
    for name in ("gps/a.csv", "trips.gpkg"):
        fg.write_trips(trips, name)
    return lambda command: (main(command.split()), capsys.readouterr().err)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "synthesize gps gps/a.csv",
        "synthesize gps/*.csv gps/a.csv",
        f"synthesize gps gps/a.csv {PRIVATE}",
        "synthesize gps linked/a.csv",
        "synthesize gps/a.csv hard.csv",
        "synthesize trips.gpkg maps/roads.gpkg --roads maps/r*",
        "synthesize trips.gpkg maps/area.geojson --method private --area maps/area.geojson",
        "preprocess gps out.csv --rejected gps/a.csv",
        "evaluate gps trips.gpkg --html gps/a.csv",
        "tune trips.gpkg --html page --json page",
    ],
)
def test_no_output_replaces_a_file_that_is_read(run, tmp_path, command):
    (tmp_path / "linked").symlink_to("gps")
    (tmp_path / "hard.csv").hardlink_to("gps/a.csv")
    (tmp_path / "maps").mkdir()
    fg.sample_roads().to_file("maps/roads.gpkg")
    fg.sample_roads().dissolve().envelope.to_file("maps/area.geojson")
    before = contents(tmp_path)
    status, words = run(command)
    assert (status, "also an input" in words) == (2, True), words
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_new_output_in_the_input_folder_gets_a_warning(run):
    status, words = run("synthesize gps gps/new.csv")
    assert (status, "a later run would read it" in words) == (0, True)


@pytest.mark.slow
def test_a_name_with_an_exclamation_mark_is_not_the_file_beside_it(run, tmp_path):
    real = (tmp_path / "trips.gpkg").read_bytes()
    assert run("synthesize trips.gpkg syn!trips.gpkg")[0] == 0
    assert run("export syn!trips.gpkg out.csv")[0] == 0
    assert (tmp_path / "trips.gpkg").read_bytes() == real
    assert "person_id" not in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize("name", ["confidential", "public"])
def test_a_release_moves_no_folder_of_the_users(run, tmp_path, name):
    (tmp_path / "own").mkdir()
    (tmp_path / "gps").rename(tmp_path / "own" / name)
    before = contents(tmp_path)
    for source in (f"own/{name}/a.csv", "trips.gpkg"):
        status, words = run(f"release {source} own --overwrite {PRIVATE}")
        assert (status, "was not made by a release" in words) == (2, True)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_release_moves_no_input_and_lies_among_none(run, tmp_path):
    assert run(f"release gps Done!;a {PRIVATE}")[0] == 0
    (tmp_path / "gps" / "a.csv").rename("Done!;a/confidential/a.csv")
    assert "holds the input" in run(f"release Done!;a/conf*/a.csv Done!;a --overwrite {PRIVATE}")[1]
    assert not (tmp_path / "Done!;a" / "earlier_1").exists()
    (tmp_path / "trips.gpkg").rename("gps/trips.gpkg")
    assert "among the GPS files" in run(f"release g?s gps/release {PRIVATE}")[1]


@pytest.mark.slow
@pytest.mark.parametrize("is_late", [False, True])
def test_an_interrupted_release_says_what_stays(run, tmp_path, monkeypatch, is_late):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(
        *((_confidential, "compare") if is_late else (_writing, "write_sheet")), interrupt
    )
    status, words = run(f"release gps out --ledger ledger.json --quiet {PRIVATE}")
    assert status == 130
    assert len(json.loads((tmp_path / "ledger.json").read_text())["releases"]) == 1
    assert "ledger.json was charged" in words
    assert (tmp_path / "out" / "public").exists() == is_late == ("public was written" in words)


def test_a_run_that_is_interrupted_early_says_so(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(fg, "split_by_person", interrupt)
    assert run("split gps a.csv b.csv --quiet") == (
        130,
        "fdasyn-geo: stopped. Nothing was written.\n",
    )


@pytest.mark.slow
def test_a_release_across_the_antimeridian_has_short_lines(run, tmp_path, trips):
    moved = trips.transform(lambda xy: (xy + [27.85, 0]) % [360, 360] - [180, 0])  # noqa: RUF005
    fg.write_trips(trips.set_geometry(moved), "fiji.geojson")
    area = "--method private --area 179.96 35.23 -179.96 35.29 --epsilon 20"
    assert run(f"release fiji.geojson out {area}")[0] == 0
    crossing = 0
    for path in (tmp_path / "out").rglob("*.gpkg"):
        for name, kind in geopandas.list_layers(path).dropna().itertuples(index=False):
            if "Line" in kind and len(bounds := geopandas.read_file(path, layer=name).bounds):
                assert (bounds["maxx"] - bounds["minx"]).max() < 1, (path, name)
                crossing += (bounds["maxx"] > 180).sum()
    assert crossing > 50


def test_an_area_that_is_too_large_is_blamed(run):
    words = run("synthesize gps out.csv --method private --area -40 20 40 70")[1]
    assert "area is too large" in words
    assert "The trips reach" not in words


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--resolution 15", "--diagonal-m 0.5"])
def test_a_grid_that_is_too_fine_names_one_that_is_not(run, monkeypatch, option):
    monkeypatch.setattr("fdasyn_geo.evaluation.counts.hexes.MAX_CELLS", 20_000)
    assert run("synthesize gps made.gpkg")[0] == 0
    status, words = run(f"hexes gps made.gpkg hexes.gpkg {option}")
    usable = re.search(r"Set (\S+) to ([\d.]+)", words)
    assert status == 2
    assert run(f"hexes gps made.gpkg hexes.gpkg {usable[1]} {usable[2]}")[0] == 0
    assert 2_000 < len(geopandas.read_file("hexes.gpkg")) <= 20_000
