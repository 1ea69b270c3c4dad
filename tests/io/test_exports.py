"""Each export, in the program that it is for."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import numpy as np
import openmatrix
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.cli import main

ODD = '<a & "b">'
DAY = 86_400


def run(program, *arguments):
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def made(town):
    trips = fg.synthesize(town, roads=fg.sample_roads(), by="mode", n_trips=300, seed=1)
    trips.loc[0, "mode"] = ODD
    return trips


def build_network(folder):
    ends = fg.sample_roads().get_coordinates().to_numpy().round(7)
    nodes, links = np.unique(ends, axis=0, return_inverse=True)
    text = "".join(f'<node id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in enumerate(nodes))
    (folder / "n.xml").write_text(f"<nodes>{text}</nodes>")
    pairs = [pair for link in links.reshape(-1, 2) for pair in (link, link[::-1])]
    text = "".join(f'<edge id="{a}_{b}" from="{a}" to="{b}"/>' for a, b in pairs)
    (folder / "e.xml").write_text(f"<edges>{text}</edges>")
    files = ("-n", folder / "n.xml", "-e", folder / "e.xml", "-o", folder / "net.xml")
    run("netconvert", *files, "--proj.utm", "-X", "never")
    return folder / "net.xml"


def test_sumo_routes_and_simulates_the_trips(made, tmp_path):
    network, trips, routes, log = build_network(tmp_path), *(tmp_path / f"{n}.xml" for n in "trl")
    fg.write_trips(made, trips, layout="sumo")
    written = ElementTree.parse(trips).findall("trip")
    assert [int(t.get("depart")) for t in written] == sorted(int(t.get("depart")) for t in written)
    assert ODD in {trip.find("param").get("value") for trip in written}
    run("duarouter", "-n", network, "-r", trips, "-o", routes, "--ignore-errors", "-X", "never")
    routed = len(ElementTree.parse(routes).findall("vehicle"))
    assert routed >= 0.98 * len(made)
    run("sumo", "-n", network, "-r", routes, "--tripinfo-output", log, "-X", "never")
    lengths = [
        float(each.get("routeLength")) for each in ElementTree.parse(log).findall("tripinfo")
    ]
    assert len(lengths) == routed
    assert np.mean(lengths) == pytest.approx(made.to_crs(32626).length.mean(), rel=0.15)


def test_matsim_tools_reads_the_plans(made, tmp_path):
    import matsim

    fg.write_trips(made, tmp_path / "plans.xml.gz", layout="matsim")
    plans = matsim.plan_reader_dataframe(str(tmp_path / "plans.xml.gz"))
    trips = made.to_crs(32626).set_index("trip_id").loc[plans.persons["id"].astype(int)]
    assert plans.legs["mode"].tolist() == trips["mode"].tolist()
    assert ODD in trips["mode"].tolist()
    ends = np.array([line.coords[side] for line in trips.geometry for side in (0, -1)])
    assert plans.activities[["x", "y"]].astype(float).to_numpy() == pytest.approx(ends, abs=0.06)
    hours = plans.legs["dep_time"].str.split(":").str[0].astype(int)
    assert (hours % 24).tolist() == trips["start_time"].dt.hour.tolist()


@pytest.fixture
def week():
    """East on Thursday and Friday at 08:30, west on Friday at 17:30, and one trip on Saturday."""
    east = path((100, 100), (1900, 100))
    starts = START + np.array([-DAY, 0, 9 * 3_600, DAY])
    return trips_of([east, east, east[::-1], east], starts=starts, weight=[10, 30, 8, 100])


@pytest.fixture
def zones():
    boxes = [
        shapely.box(x, ORIGIN[1], x + 1000, ORIGIN[1] + 1000)
        for x in ORIGIN[0] + np.array([0, 1000])
    ]
    return geopandas.GeoDataFrame(
        {"name": [ODD, "Süd"], "taz": [70, 5]}, geometry=boxes, crs=METRIC
    )


def test_weights_and_the_typical_weekday(week, tmp_path):
    def departures(**options):
        fg.write_trips(week, tmp_path / "t.xml", layout="sumo", **options)
        trips = ElementTree.parse(tmp_path / "t.xml").findall("trip")
        assert len({trip.get("id") for trip in trips}) == len(trips)
        return np.unique([int(trip.get("depart")) // 3_600 for trip in trips], return_counts=True)

    assert np.array(departures()).tolist() == [[8, 32, 41, 56], [10, 30, 8, 100]]
    assert np.array(departures(typical_weekday=True)).tolist() == [[8, 17], [20, 4]]


def test_a_matrix_of_synthetic_trips_alone(week, zones, tmp_path):
    options = {"zones": zones, "periods": {"am": (7, 9), "night": (17, 6)}, "typical_weekday": True}
    fg.write_od_matrix(week, tmp_path / "od.omx", zone_column="name", **options)
    assert "Overall :  Pass" in run("omx-validate", tmp_path / "od.omx")
    with openmatrix.open_file(str(tmp_path / "od.omx")) as file:
        assert {name: np.array(file[name]).tolist() for name in file.list_matrices()} == {
            "synthetic": [[0, 20], [4, 0]],
            "synthetic_am": [[0, 20], [0, 0]],
            "synthetic_night": [[0, 0], [4, 0]],
        }
        assert [name.decode() for name in file.map_entries("zone_name")] == [ODD, "Süd"]
    fg.write_od_matrix(week, tmp_path / "od.omx", zones=zones, zone_column="taz")
    with openmatrix.open_file(str(tmp_path / "od.omx")) as file:
        assert file.mapping("zone") == {70: 0, 5: 1}


def test_the_commands(town, made, tmp_path):
    real, synthetic, matrix = (str(tmp_path / name) for name in ("r.gpkg", "s.gpkg", "od.omx"))
    fg.write_trips(town, real)
    fg.write_trips(made, synthetic)
    assert main(["flows", real, synthetic, matrix, "--periods", "am=6-10"]) == 0
    with openmatrix.open_file(matrix) as file:
        assert [np.sum(file[name]) for name in ("real", "synthetic")] == [len(town), len(made)]
        assert np.sum(file["real_am"]) == town["start_time"].dt.hour.between(6, 9).sum()
    assert main(["flows", real, synthetic, matrix, "--min-people", "5"]) == 0
    with openmatrix.open_file(matrix) as file:
        assert np.nanmin(file["real"]) >= 5
    assert main(["export", synthetic, str(tmp_path / "t.xml"), "--layout", "matsim"]) == 0
    assert "single trips, not whole days" in (tmp_path / "t.xml").read_text()
    assert main(["export", synthetic, str(tmp_path / "t.xml")]) == 2
    assert main(["export", synthetic, matrix, "--periods", "7-9"]) == 2
