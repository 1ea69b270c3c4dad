"""Each export, in the program that it is for."""

import re
import subprocess
import sys
from importlib import resources
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import numpy as np
import openmatrix
import pandas as pd
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.geometry.left_hand import drives_on_the_left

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


def build_network(roads, folder, *flags):
    """By way of OpenStreetMap's format, as users build theirs. Edges run from centre to centre."""
    xy, rows = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
    nodes, refs = np.unique(xy.round(7), axis=0, return_inverse=True)
    text = [f'<node id="{n + 1}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(nodes)]
    for row, own in pd.Series(refs.ravel() + 1).groupby(rows):
        tags = {"highway": roads["highway"][row], "oneway": "yes" if roads["oneway"][row] else "no"}
        parts = [f'<nd ref="{n}"/>' for n in own] + [
            f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
        ]
        text.append(f'<way id="{row + 1}">{"".join(parts)}</way>')
    (folder / "map.osm").write_text("\n".join(['<osm version="0.6">', *text, "</osm>"]))
    files = ("--osm-files", folder / "map.osm", "-o", folder / "net.xml")
    run("netconvert", *files, "--no-internal-links", "-X", "never", "-W", *flags)
    return folder / "net.xml"


@pytest.mark.slow
def test_trips_that_name_sumos_own_edges_are_driven_as_they_were_made(town, tmp_path):
    network = build_network(
        fg.sample_roads().assign(oneway=False), tmp_path, "--no-turnarounds.except-deadend"
    )
    made = fg.synthesize(town.query("mode == 'car'"), roads=network, n_trips=100, seed=1)
    fg.write_trips(made := made[~made["off_network"]], source := tmp_path / "made.gpkg")
    trips, routes = tmp_path / "trips.xml", tmp_path / "routes.xml"
    assert main(["export", *map(str, (source, trips, "--layout", "sumo", "--roads", network))]) == 0
    run("duarouter", "-n", network, "-r", trips, "-o", routes, "-X", "never")
    asked = {
        trip.get("id"): [trip.get("from"), *trip.get("via", "").split(), trip.get("to")]
        for trip in ElementTree.parse(trips).iter("trip")
    }
    driven = {
        v.get("id"): v[0].get("edges").split() for v in ElementTree.parse(routes).iter("vehicle")
    }
    assert len(driven) == len(made) > 80
    assert np.mean([driven[name] == asked[name] for name in asked]) > 0.9


def routed(trips, network):
    source, routes = network.with_name("trips.xml"), network.with_name("routes.xml")
    fg.write_trips(trips, source, layout="sumo")
    flags = ("--mapmatch.junctions", "--ignore-errors", "--route-length", "-X", "never", "-W")
    run(
        "duarouter",
        "-n",
        network,
        "-r",
        source,
        "-o",
        routes,
        *flags,
        "--routing-algorithm",
        "astar",
    )
    return ElementTree.parse(routes)


@pytest.mark.slow
def test_sumo_routes_and_simulates_vehicles_and_walkers(made, tmp_path):
    network = build_network(fg.sample_roads().assign(oneway=False), tmp_path)
    with pytest.warns(fg.FdasynWarning, match="are unknown, and were written as cars"):
        routes = routed(made, network)
    written = [each for each in ElementTree.parse(tmp_path / "trips.xml").getroot() if len(each)]
    assert [int(t.get("depart")) for t in written] == sorted(int(t.get("depart")) for t in written)
    assert ODD in {trip.find("param").get("value") for trip in written}
    assert len(routes.findall("person")) == (made["mode"] == "walk").sum() > 0
    log = tmp_path / "log.xml"
    run(
        "sumo",
        "-n",
        network,
        "-r",
        tmp_path / "routes.xml",
        "--tripinfo-output",
        log,
        "-X",
        "never",
    )
    arrived = ElementTree.parse(log)
    assert len(arrived.findall("tripinfo") + arrived.findall("personinfo")) >= 0.98 * len(made)
    lengths = [float(each.get("routeLength")) for each in arrived.iterfind(".//*[@routeLength]")]
    assert sum(lengths) == pytest.approx(made.to_crs(32626).length.sum(), rel=0.1)


@pytest.mark.slow
def test_sumo_keeps_the_lengths_of_a_real_city_on_either_side_of_the_road(data, tmp_path):
    roads = geopandas.read_file(data / "roads" / "porto.gpkg")
    real = fg.preprocess(data / "trips" / "porto" / "real.csv.gz")[0]
    covered = shapely.concave_hull(shapely.multipoints(roads.get_coordinates()[::5]), 0.03)
    sets = [fg.synthesize(real, roads=layer, seed=1) for layer in (roads, None)]
    sets = [trips[trips.within(covered)].set_index("trip_id", drop=False) for trips in sets]
    for flags in ((), ("--lefthand",)):
        network = build_network(roads, tmp_path, *flags)
        edges = {
            e.get("id"): (e.get("from"), e.get("to"))
            for e in ElementTree.parse(network).iter("edge")
        }
        for trips in sets:
            routes = {
                int(v.get("id")): v.find("route") for v in routed(trips, network).iter("vehicle")
            }
            metres = sum(float(route.get("routeLength")) for route in routes.values())
            turns = [
                any(edges[a] == edges[b][::-1] for a, b in pairwise(route.get("edges").split()))
                for route in routes.values()
            ]
            assert len(routes) > 0.95 * len(trips)
            assert metres == pytest.approx(
                trips.loc[list(routes)].to_crs(32629).length.sum(), rel=0.1
            )
            assert np.mean(turns) < 0.06


@pytest.mark.parametrize("column", ["Mode", "travel_mode", "how"])
def test_labels_become_each_simulators_own_modes(column, tmp_path):
    labels = ["Biking", "ON_FOOT", "Bus", "train", "Taxi", "Driving"]
    trips = trips_of([path((0, 0), (900, 0))] * 6, **{column: labels})
    for layout in ("sumo", "matsim"):
        fg.write_trips(trips, tmp_path / f"{layout}.xml", layout=layout)
    legs = ElementTree.parse(tmp_path / "matsim.xml").iter("leg")
    assert [leg.get("mode") for leg in legs] == ["bike", "walk", "pt", "pt", "car", "car"]
    written = [each for each in ElementTree.parse(tmp_path / "sumo.xml").getroot() if len(each)]
    kinds = [each.get("type") or each[0].get("modes") or each[0].tag for each in written]
    assert kinds == ["bike", "walk", "public", "public", "taxi", "car"]


def test_labels_of_several_words_and_blank_ones(tmp_path):
    labels = ["Pedal cycle", "School bus", "Drive alone", "à pied", None]
    trips = trips_of([path((0, 0), (900, 0))] * 5, mode=None, how=labels)
    with pytest.warns(fg.FdasynWarning, match="1 trip with nothing in 'how'"):
        fg.write_trips(trips, tmp_path / "plans.xml", layout="matsim")
    legs = ElementTree.parse(tmp_path / "plans.xml").iter("leg")
    assert [leg.get("mode") for leg in legs] == ["bike", "pt", "car", "walk", "car"]


def test_walkers_with_no_label_are_pointed_out(tmp_path):
    trips = trips_of([path((0, 0), (900, 0), step_m=40)])
    with pytest.warns(fg.FdasynWarning, match="100% of the trips are as slow as walkers"):
        fg.write_trips(trips, tmp_path / "plans.xml", layout="matsim")


def test_the_side_of_the_road_is_right_in_the_city_of_each_time_zone():
    table = (resources.files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    rows = re.findall(r"^(\w\w)\t([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)", table, re.M)
    found = {
        country
        for country, north, lat, lat_min, east, lon, lon_min in rows
        if drives_on_the_left(
            float(east + "1") * (int(lon) + int(lon_min) / 60),
            float(north + "1") * (int(lat) + int(lat_min) / 60),
        )
    }
    large = (
        "AU BB BD BM BN BS BT BW CY FJ GB GG GY HK ID IE IM IN JE JM JP KE KY LK LS MO MT MU MV MW "
        "MY MZ NA NP NZ PG PK SB SC SG SR SZ TH TL TT TZ UG ZA ZM ZW"
    )
    assert found - {"CX", "GD", "LC", "NF", "VC"} == set(large.split())


@pytest.mark.parametrize(
    ("lon", "lat", "is_left"),
    [(-80.2, 25.8, False), (1.85, 50.95, False), (114.06, 22.54, False), (130.4, 33.6, True)],
    ids=["Miami", "Calais", "Shenzhen", "Fukuoka"],
)
def test_the_side_of_the_road_near_a_border(lon, lat, is_left):
    assert drives_on_the_left(lon, lat) == is_left


def test_a_mode_that_all_trips_share_is_kept(town):
    trips = town.head(300).drop(columns="mode").assign(Mode=["walk", "Walking"] * 150)
    assert set(fg.synthesize(trips, n_trips=5, seed=1)["Mode"]) == {"walk"}
    assert "mode" not in fg.synthesize(town.head(300), n_trips=5, seed=1)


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
        assert [name.decode() for name in file["/zone_name"]] == [ODD, "Süd"]
    fg.write_od_matrix(week, tmp_path / "od.omx", zones=zones, zone_column="taz")
    with openmatrix.open_file(str(tmp_path / "od.omx")) as file:
        assert file.mapping("zone") == {70: 0, 5: 1}


def test_a_zone_with_a_name_does_not_renumber_the_others(week, zones, tmp_path):
    with pytest.warns(fg.FdasynWarning, match="zones 'EXT' got new numbers"):
        fg.write_od_matrix(
            week, tmp_path / "od.omx", zones=zones.assign(taz=["EXT", "1"]), zone_column="taz"
        )
    with openmatrix.open_file(str(tmp_path / "od.omx")) as file:
        assert file.mapping("zone") == {2: 0, 1: 1}


def test_weights_come_back_from_a_csv_as_numbers(week, tmp_path):
    fg.write_trips(week, tmp_path / "t.csv")
    assert fg.read_trips(tmp_path / "t.csv")["weight"].sum() == 148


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
