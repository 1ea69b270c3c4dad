"""Counts, a model's network and a survey's tables, given as files."""

import geopandas
import pytest
from published_town import FILES, trips_in

import fdasyn_geo as fg

pytestmark = pytest.mark.slow


def test_a_model_on_a_sumo_network_is_fitted_to_counts_and_exported(qgis, tmp_path):
    network, counts = FILES / "networks" / "sumo.net.xml", FILES / "counts" / "dft_raw_counts.csv"
    real, model, fitted, drawn = (
        tmp_path / n for n in ("a.gpkg", "a.fdasyn", "b.fdasyn", "b.gpkg")
    )
    fg.write_trips(trips_in(), real)
    qgis.run("fitmodel", INPUT=real, ROADS_FILE=network, OUTPUT=model)
    answer = qgis.run("fitcounts", MODEL=model, COUNTS_FILE=counts, OUTPUT=fitted)
    assert any("Counts: 10 sites by direction, weekday 7:00" in line for line in answer["log"])
    trips = fg.load_model(fitted).sample(100)
    assert trips["weight"].sum() == pytest.approx(24_000, rel=0.35)
    fg.write_trips(trips.drop(columns="weight"), drawn)
    qgis.run("export", SYNTHETIC=drawn, ROADS_FILE=network, OUTPUT=tmp_path / "trips.xml")
    assert (tmp_path / "trips.xml").read_text().count(' from="') == 100


def test_counts_as_a_table_with_no_geometry_and_a_question_in_the_dialogs_words(qgis, tmp_path):
    fg.write_trips(trips_in(), trips := tmp_path / "trips.gpkg")
    given = {"SYNTHETIC": trips, "OUTPUT": "TEMPORARY_OUTPUT"}
    qgis.run("expand", COUNTS=FILES / "counts" / "lanes.csv", COUNTERS=tmp_path / "c.gpkg", **given)
    assert geopandas.read_file(tmp_path / "c.gpkg")["geh"].max() < 5
    answer = qgis.attempt(
        "expand", COUNTS=FILES / "counts" / "dft_aadf.csv", COUNT_CLASS="x", **given
    )
    assert "Set “Class that was counted” to one of" in answer["error"]


def test_a_surveys_tables_and_households(qgis, tmp_path):
    folder, saved = FILES / "surveys" / "two_tables", tmp_path / "layout.json"
    qgis.run("inferlayout", INPUT_FOLDER=folder, HOUSEHOLD_COLUMN="hh_id", OUTPUT=saved)
    assert fg.read_trips(folder, input_layout=saved)["person_id"].between(7_000, 8_000).all()
