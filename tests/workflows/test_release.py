import gzip
import html
import json
import re
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
from needs import require
from qgis_profile import QGIS_PYTHON
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from benchmarks.intervals import coverage
from fdasyn_geo.cli import main
from fdasyn_geo.synthesis.synthesizing import fitted_and_streamed
from fdasyn_geo.workflows.release import _confidential, _drafting, _judging, _writing

SEED = 918_273_645
AREA = (-27.89, 35.23, -27.81, 35.29)
PRIVATE = {"method": "private", "area": AREA, "n_trips": 60}


@pytest.fixture(scope="module")
def gps(tmp_path_factory):
    """With marks planted in the ids, in another column and in the path."""
    trips = fg.sample_trips(people=400, days=1, seed=2)
    trips = trips.assign(
        person_id=[f"PLANTED-person-{n}" for n in trips["person_id"]],
        trip_id=[f"PLANTED-trip-{n}" for n in trips["trip_id"]],
        remark="PLANTED-remark",
    )
    path = tmp_path_factory.mktemp("PLANTED-folder") / "PLANTED-file.csv"
    fg.write_trips(trips, path)
    return path


@pytest.fixture(scope="module")
def audits():
    """Those that `done` made. An audit takes most of a release's time."""
    return []


@pytest.fixture(scope="module")
def done(gps, audits):
    def recorded(*arguments, **options):
        audits.append(fg.audit(*arguments, **options))
        return audits[-1]

    roads = gps.with_name("PLANTED-roads.gpkg")
    fg.sample_roads().to_file(roads)
    options = {"exports": ["sumo", "matsim", "omx"], "total_trips": 2_000, "roads": roads}
    options |= {"timezone": "Europe/Lisbon", "protection": "strong", "seed": SEED}
    options |= {"publisher": "Town <b>hall</b>", "licence": "CC BY 4.0", "description": "A survey."}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_judging, "audit", recorded)
        return fg.release(gps, gps.parent / "out", **options)


@pytest.mark.slow
def test_both_folders_are_complete(done):
    assert done.verdict == "passed"
    assert {path.name for path in done.public.iterdir()} == {
        *("synthetic_trips.gpkg", "synthetic_points.csv", "datasheet.html"),
        *("summaries.gpkg", "flows.csv", "links.csv", "intervals.json"),
        *("sumo_trips.xml", "matsim_plans.xml.gz", "od_matrix.omx"),
    }
    assert {"report.html", "summary.html", "settings.json", "visits.gpkg", "links.gpkg"} < {
        path.name for path in done.confidential.iterdir()
    }
    assert json.loads((done.confidential / "settings.json").read_text())["seed"] == SEED
    summary = (done.confidential / "summary.html").read_text()
    assert "400 people" in summary
    # The town is small, so the report and the layer both take finer hexagons.
    assert "resolution 9" in (done.confidential / "report.html").read_text(encoding="utf-8")
    assert set(geopandas.read_file(done.confidential / "visits.gpkg")["cell"].str[:2]) == {"89"}
    assert "<img" not in summary
    assert "PLANTED" not in summary.replace("PLANTED-file.csv", "")
    assert 0.5 < done.figures["attack_auc"] < 0.7


def verdicts(page):
    """Each question with its error, and the heading that it stands under."""
    text, rows = page.read_text(encoding="utf-8"), []
    table = re.search(r'<table class="answers">.*?</table>', text, re.S)[0]
    for part in table.split('class="heading">')[1:]:
        found = re.findall(r'<tr><td>([^<]+)</td><td class="number">(\d+)%', part)
        heading = html.unescape(part[: part.index("<")])
        rows += [(html.unescape(text).lower(), int(error), heading) for text, error in found]
    assert len(rows) > 10
    return rows


@pytest.mark.slow
def test_the_sheet_the_reports_and_the_log_agree(done):
    rows = verdicts(done.public / "datasheet.html")
    assert rows == verdicts(done.confidential / "report.html")
    assert rows == verdicts(done.confidential / "audit.html")
    for question, error, heading in rows:
        (line,) = [line for line in done.summary().splitlines() if line.startswith(heading)]
        if "along the way" not in question:
            assert (heading == "Fit for") == (error <= 15)
            assert f"{question} (off by {error}%)" in line


@pytest.mark.slow
def test_the_sheet_opens_with_the_findings_of_the_summaries_and_the_true_extent(done):
    sheet = (done.public / "datasheet.html").read_text(encoding="utf-8")
    opening = sheet[: sheet.index("What the trips are good for")]
    for layer, column in (("streets", "volume"), ("flows", "trips")):
        table = geopandas.read_file(done.public / "summaries.gpkg", layer=layer)
        top = table.loc[table[column].idxmax()]
        assert f"{top[f'{column}_low']:,.0f} to {top[f'{column}_high']:,.0f}" in opening
    bounds = fg.read_trips(done.public / "synthetic_trips.gpkg").to_crs(32626).total_bounds
    wide, high = (bounds[2:] - bounds[:2]) / 1_000
    assert f"about {wide:.1f} km from west to east by {high:.1f} km" in sheet


@pytest.mark.slow
def test_volumes_join_to_the_road_layer_by_its_own_id(done):
    table = pd.read_csv(done.public / "links.csv").set_index("link_id").fillna(0)
    trips = fg.read_trips(done.public / "synthetic_trips.gpkg")
    counted = fg.link_volumes(trips, trips, fg.sample_roads()).set_index("link_id")["synthetic"]
    both_ways = (table["volume_along"] + table["volume_against"]) / trips["weight"].mean()
    busy = counted[counted > 30]
    assert both_ways[busy.index].to_numpy() == pytest.approx(busy.to_numpy(), rel=0.1)


@pytest.mark.slow
def test_the_officers_summary_leads_with_an_unclear_test(gps, done, tmp_path, monkeypatch):
    unclear = "The test for private places is unclear: too few."
    found = replace(done._findings, caveats=[unclear])
    monkeypatch.setattr(_writing, "guaranteed_findings", lambda *_: found)
    monkeypatch.setattr(_confidential, "compare", None)  # for speed
    result = fg.release(gps, tmp_path, title="May <survey>", publisher="Town hall", **PRIVATE)
    page = (result.confidential / "summary.html").read_text(encoding="utf-8")
    order = [unclear, "No attack", "May &lt;survey&gt;", gps.name, "Town hall", "2024-05-06"]
    assert sorted(order, key=page.index) == order
    assert result.open_questions == [unclear]


@pytest.mark.slow
def test_the_pages_say_whose_where_and_what_is_inferred(done):
    sheet = (done.public / "datasheet.html").read_text(encoding="utf-8")
    for words in (
        "Town &lt;b&gt;hall",
        "CC BY 4.0",
        "A survey.",
        "35.26° N, 27.85° W",
        "Trips start",
    ):
        assert words in sheet
    summary = (done.confidential / "summary.html").read_text(encoding="utf-8")
    for words in ("Limit", "is inferred", "most exposed"):
        assert words in summary
    assert "Give summary.html" not in summary


@pytest.mark.slow
def test_the_summaries_are_weighted_and_hold_another_samples_values(done):
    flows = geopandas.read_file(done.public / "summaries.gpkg", layer="flows")
    assert flows["trips"].sum() == pytest.approx(2_000, abs=1)
    assert pd.read_csv(done.public / "flows.csv")["trips"].tolist() == flows["trips"].tolist()
    others = fg.sample_trips(people=400, days=1, seed=5)
    shares = coverage(done.public, others, fg.sample_roads(), "Europe/Lisbon")
    assert 0.82 < np.mean(list(shares.values())) < 0.97
    assert min(shares.values()) > 0.75, shares


@pytest.mark.slow
def test_the_geopackages_are_valid(done):
    validator = [QGIS_PYTHON, "-m", "osgeo_utils.samples.validate_gpkg"]
    found = (
        Path(QGIS_PYTHON).exists()
        and not subprocess.run([QGIS_PYTHON, "-c", "import osgeo_utils"]).returncode
    )
    require(found, "GDAL for Python")
    for path in done.public.glob("*.gpkg"):
        subprocess.run([*validator, "--extra", path], check=True)


@pytest.mark.slow
def test_with_no_time_zone_it_suggests_one_and_no_hour_is_fit(gps, tmp_path):
    trips = fg.read_trips(gps)
    area = np.add(AREA, [-56, 7] * 2)
    with pytest.warns(fg.FdasynWarning, match="Set timezone; here it is likely 'America/Detroit'"):
        result = fg.release(
            trips.set_geometry(trips.translate(-56, 7)), tmp_path, **PRIVATE | {"area": area}
        )
    hours = result.answers.set_index("figure").loc["hours_error"]
    assert (hours["fit"], hours["remark"]) == (False, "hours are in UTC")


@pytest.mark.slow
def test_no_public_byte_has_an_id_a_path_or_the_seed(done, gps):
    marks = ["PLANTED", str(SEED), f"{SEED:,}", str(gps.parents[1]), "person_id", "split_tag"]
    for path in done.public.iterdir():
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        for mark in marks:
            assert mark.encode() not in data, path.name
            assert mark.encode("utf-16-le") not in data, path.name
    assert b"PLANTED" in (done.confidential / "exposure.csv").read_bytes()


@pytest.mark.slow
def test_the_trips_are_marked_weighted_and_on_the_local_clock(done):
    path = done.public / "synthetic_trips.gpkg"
    assert pyogrio.list_layers(path)[0].tolist() == ["synthetic_trips", "LineString"]
    with closing(sqlite3.connect(path)) as database:
        assert (
            "SYNTHETIC" in database.execute("SELECT description FROM gpkg_contents").fetchone()[0]
        )
    layer, trips = geopandas.read_file(path, layer="synthetic_trips"), fg.read_trips(path)
    assert layer["weight"].sum() == pytest.approx(2_000)
    assert layer["length_m"].to_numpy() == pytest.approx(layer.to_crs(32626).length, abs=1)
    assert layer["duration_s"].to_numpy() == pytest.approx(trips["timestamps"].map(np.ptp), abs=0.1)
    assert layer["local_hour"].tolist() == pd.to_datetime(layer["start_time"]).dt.hour.tolist()
    assert layer["local_hour"].tolist() == trips["start_time"].dt.hour.tolist()
    assert str(trips["start_time"].dt.tz) == "Europe/Lisbon"
    points = pd.read_csv(done.public / "synthetic_points.csv")
    assert points["time"].str.endswith("+01:00").all()
    assert_same_trips(fg.read_trips(points), trips)


@pytest.mark.slow
def test_a_release_that_fails_its_checks_has_no_public_folder(gps, tmp_path, capsys):
    few = pd.read_csv(gps).head(4_000)
    few.to_csv(tmp_path / "few.csv", index=False)
    arguments = ["release", str(tmp_path / "few.csv"), str(tmp_path / "out"), "--method", "paper"]
    assert main([*arguments, "--k", "1"]) == 1
    assert "Use the anchored method" in capsys.readouterr().out
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["confidential"]


@pytest.mark.slow
def test_copies_in_the_output_stop_a_setting_that_passed(gps, done, audits, tmp_path, monkeypatch):
    def leaky(real, *rest):
        made = fitted_and_streamed(real, *rest)[1].whole()
        copies = real.head(5).drop(columns=["person_id", "remark", "mode", "source"])
        trips = pd.concat([made.trips, copies.assign(trip_id=-np.arange(5))], ignore_index=True)
        return None, SimpleNamespace(whole=lambda: replace(made, trips=trips))

    assert [each.verdict for each in audits] == ["passed"]
    monkeypatch.setattr(_judging, "audit", lambda *_, **__: audits[0])
    monkeypatch.setattr(_drafting, "fitted_and_streamed", leaky)
    result = fg.release(gps, tmp_path, protection="strong", seed=1)
    assert (result.verdict, result.public) == ("unsafe", None)
    assert result.figures["attack_auc"] < 0.7
    assert "very GPS fixes" in result.summary()


@pytest.mark.slow
def test_a_guarantee_needs_no_audit_and_shows_no_real_figure(gps, tmp_path):
    result = fg.release(gps, tmp_path, **PRIVATE)
    sheet = (result.public / "datasheet.html").read_text(encoding="utf-8")
    text = sheet[: sheet.index("<figure")] + sheet[sheet.index("</figure") :]
    assert result.verdict == "guaranteed"
    assert "differentially private" in result.summary()
    assert "ε = 2, δ = 1e-06" in text
    assert "These errors come from a simulation" in text
    assert verdicts(result.public / "datasheet.html") == verdicts(
        result.confidential / "report.html"
    )
    errors = result.answers.set_index(result.answers["question"].str.lower())["error"]
    assert errors["the speed on the fastest streets"] >= errors["the speed on a street"]
    assert "400" not in text.replace(str(len(text)), "")
    assert not (result.confidential / "audit.html").exists()


@pytest.mark.slow
def test_one_far_trip_cannot_stop_a_guaranteed_release(gps, tmp_path):
    trips = fg.read_trips(gps)
    far = trips.head(1).assign(person_id="far", trip_id="far")
    trips = pd.concat([trips, far.set_geometry(far.translate(100))])
    assert fg.release(trips, tmp_path, **PRIVATE).public.is_dir()


@pytest.mark.slow
def test_no_failure_of_the_comparison_loses_a_guaranteed_release(gps, tmp_path, monkeypatch):
    monkeypatch.setattr(_confidential, "evaluate", lambda *_, **__: np.empty(2**60))
    with pytest.warns(fg.FdasynWarning, match="could not be compared"):
        result = fg.release(gps, tmp_path, **PRIVATE)
    assert (result.public / "datasheet.html").exists()
    assert "No comparison" in (result.confidential / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_earlier_release_is_never_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(_confidential, "compare", None)  # for speed
    gps = fg.sample_trips(people=40, days=1)
    first = fg.release(gps, tmp_path, **PRIVATE).public / "synthetic_points.csv"
    content = first.read_bytes()
    with pytest.raises(fg.FdasynError, match="already holds a release"):
        fg.release(gps, tmp_path, **PRIVATE)
    with monkeypatch.context() as patch:
        patch.setattr(
            _confidential, "write_summary", lambda *_, **__: Path("/dev/full").write_text("x")
        )
        with pytest.raises(fg.FdasynError, match="Nothing there was changed"):
            fg.release(gps, tmp_path, overwrite=True, **PRIVATE)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["confidential", "public"]
    assert first.read_bytes() == content
    with pytest.warns(fg.FdasynWarning, match="Moved the earlier release"):
        fg.release(gps, tmp_path, overwrite=True, **PRIVATE)
    assert (
        (tmp_path / "earlier_1" / "public" / first.name).read_bytes()
        == content
        != first.read_bytes()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Set person_column; likely ones are 'Halter'"),
        ({"protecton": "strong"}, "no option 'protecton'"),
        ({"exports": ["visum"]}, "exports must be one of"),
        ({"total_trips": -1}, "total_trips"),
        ({"typical_weekday": True}, "Set exports"),
        ({"periods": "low=7-9"}, "cannot be named 'low'"),
        ({"publisher": 7}, "publisher must be text"),
    ],
)
def test_mistakes_stop_it_before_any_work(gps, tmp_path, options, message):
    nameless = pd.read_csv(gps).rename(columns={"person_id": "Halter"})
    with pytest.raises(fg.FdasynError, match=message):
        fg.release(nameless, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
