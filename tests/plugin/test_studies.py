"""The algorithms that need no real data."""

from functools import partial
from pathlib import Path

import geopandas
import pytest
from trip_builders import assert_same_trips

import fdasyn_geo as fg

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model(qgis, files):
    path = files / "modèle.fdasyn"
    real = fg.read_trips(files / "real.gpkg").to_crs(32626)
    fg.write_trips(real, files / "in metres.gpkg")
    qgis.run("fitmodel", INPUT=files / "in metres.gpkg", ROADS=files / "roads.gpkg", OUTPUT=path)
    return path


def test_drawn_trips_are_the_librarys_and_reach_sumo_as_bicycles(qgis, model, tmp_path):
    drawn, exported = tmp_path / "morning.gpkg", tmp_path / "morning.xml"
    hours = {"DAYS": 1, "FROM_HOUR": 7, "TO_HOUR": 10}
    qgis.run("drawtrips", MODEL=model, N_TRIPS=80, SEED=4, TOTAL_TRIPS=80, OUTPUT=drawn, **hours)
    wanted = fg.load_model(model).sample(80, seed=4, days="weekdays", hours=(7, 10))
    assert_same_trips(fg.read_trips(drawn), wanted)
    qgis.run("export", SYNTHETIC=drawn, MODE=1, OUTPUT=exported)
    assert exported.read_text().count("<trip id") == exported.read_text().count('type="bike"') == 80


def test_a_scenario_maps_where_the_trips_of_selected_streets_go(qgis, files, model, tmp_path):
    roads = geopandas.read_file(files / "roads.gpkg")
    row = roads[roads["highway"] == "primary"].distance(roads.union_all().centroid).idxmin()
    closed = {"path": files / "roads.gpkg", "select": f"fid = {row + 1}"}
    answer = qgis.run("scenario", MODEL=model, CLOSED=closed, OUTPUT=tmp_path / "c.gpkg", load=True)
    (layer,) = answer["layers"].values()
    assert layer["legend"] == ["Little or no change", "Fewer trips", "More trips"]
    assert layer["drawn"] == layer["count"]
    changes = geopandas.read_file(tmp_path / "c.gpkg")
    on_it = changes[changes.within(roads.geometry[row].buffer(1))]
    assert on_it["before"].min() > 0
    assert on_it["after"].max() == 0
    assert changes["change"].max() > 0


def test_a_scenario_with_no_change_and_a_file_that_is_no_model(qgis, files, model):
    answer = qgis.attempt("scenario", MODEL=model, OUTPUT="TEMPORARY_OUTPUT")
    assert "“Streets to close”" in answer["error"]
    (files / "other.fdasyn").write_bytes((files / "roads.gpkg").read_bytes())
    answer = qgis.attempt("drawtrips", MODEL=files / "other.fdasyn", OUTPUT="TEMPORARY_OUTPUT")
    assert "is no model" in answer["error"]


PUBLIC = Path(__file__).parents[1] / "trips" / "stored" / "public-2"


@pytest.fixture(scope="module")
def main_street(files):
    """The row of the road layer that most of the stored trips take, and its ends in degrees."""
    roads = geopandas.read_file(files / "roads.gpkg")
    trips = fg.read_trips(PUBLIC / "synthetic_trips.gpkg")
    row = fg.link_volumes(trips, trips, roads)["synthetic"].idxmax()
    return row, roads.geometry.to_crs(4326).iloc[[row]]


def clicked(point):
    return f"{point.x},{point.y} [EPSG:4326]"


def test_select_link_on_a_selected_street_is_the_librarys(qgis, files, main_street, tmp_path):
    row, line = main_street
    street = {"path": files / "roads.gpkg", "select": f"fid = {row + 1}"}
    outputs = {name: tmp_path / f"{name}.gpkg" for name in ("OUTPUT", "ORIGINS", "SELECTED")}
    answer = qgis.run("selectlink", FOLDER=PUBLIC, PLACE=street, load=True, **outputs)
    wanted = fg.select_link(PUBLIC, line, direction="both")
    assert answer["results"]["TOTAL"] == pytest.approx(wanted.total["trips"])
    assert all(layer["drawn"] == layer["count"] > 0 for layer in answer["layers"].values())
    origins = geopandas.read_file(outputs["ORIGINS"])
    assert origins["trips_high"].to_numpy() == pytest.approx(wanted.origins["trips_high"], abs=0.1)
    assert len(fg.read_trips(outputs["SELECTED"])) == len(wanted.trips)


def test_the_other_tools_at_places_picked_on_the_map(qgis, main_street, tmp_path):
    line, trips = main_street[1], PUBLIC / "synthetic_trips.gpkg"
    start, end = line.iloc[0].boundary.geoms
    output = {"OUTPUT": tmp_path / "a.gpkg", "load": True}
    answer = qgis.run("turncounts", FOLDER=PUBLIC, START=clicked(start), **output)
    (layer,) = answer["layers"].values()
    wanted = fg.turn_counts(PUBLIC, geopandas.GeoSeries([start], crs=4326))
    assert layer["drawn"] == layer["count"] == len(wanted) > 0

    ends = {"START": clicked(start), "END": clicked(end), "OUTPUT": tmp_path / "b.gpkg"}
    qgis.run("corridortimes", TRIPS=trips, HTML=tmp_path / "c.html", load=True, **ends)
    wanted = fg.corridor_times(trips, line, direction="both")["median_s"].to_numpy()
    found = geopandas.read_file(ends["OUTPUT"])["median_s"].to_numpy()
    assert found == pytest.approx(wanted, abs=0.1, nan_ok=True)
    assert "<img" in (tmp_path / "c.html").read_text(encoding="utf-8")

    across = line.to_crs(32626).rotate(90).to_crs(4326)
    ends = dict(zip(("START", "END"), map(clicked, across.iloc[0].boundary.geoms), strict=True))
    qgis.run("screenlines", FOLDER=PUBLIC, OUTPUT=tmp_path / "d.gpkg", load=True, **ends)
    found, wanted = geopandas.read_file(tmp_path / "d.gpkg"), fg.screenline_counts(PUBLIC, across)
    assert found["left_to_right_high"][0] == pytest.approx(
        wanted["left_to_right_high"].item(), 0.01
    )
    assert "Going" in found["label"][0]


def test_a_tool_with_no_place_or_no_trips_says_so(qgis, files):
    ask = partial(qgis.attempt, "screenlines", OUTPUT="TEMPORARY_OUTPUT")
    assert "Either choose “Screenlines”" in ask(FOLDER=PUBLIC, START="0,0 [EPSG:4326]")["error"]
    assert "either a public folder or" in ask(PLACE=files / "roads.gpkg")["error"]
    assert "no public folder" in ask(FOLDER=files, PLACE=files / "roads.gpkg")["error"]


def test_the_advice_on_one_way_streets_is_given_once_and_can_be_followed(qgis, files, tmp_path):
    geopandas.read_file(files / "roads.gpkg").assign(oneway="yes").to_file(tmp_path / "r.gpkg")
    layers = {"REAL": files / "real.gpkg", "SYNTHETIC": files / "synthetic.gpkg"}
    run = partial(qgis.run, "linkvolumes", ROADS=tmp_path / "r.gpkg", OUTPUT="TEMPORARY_OUTPUT")
    assert str(run(**layers)["log"]).count("tick “Ignore one-way streets”") == 1
    assert "one-way" not in str(run(IGNORE_ONEWAY=True, **layers)["log"])
