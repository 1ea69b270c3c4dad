"""The algorithms that need no real data."""

import geopandas
import pytest
from trip_builders import assert_same_trips

import fdasyn_geo as fg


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
    answer = qgis.attempt("drawtrips", MODEL=files / "roads.gpkg", OUTPUT="TEMPORARY_OUTPUT")
    assert "is no model" in answer["error"]
