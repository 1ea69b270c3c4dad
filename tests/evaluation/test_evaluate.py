import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import shapely
from needs import require
from scipy.stats import mannwhitneyu
from town_people import disguised, people

import fdasyn_geo as fg
from fdasyn_geo.evaluation import statistics
from fdasyn_geo.evaluation.privacy._route_gaps import nearest_routes
from fdasyn_geo.support.runner import Runner

SCRIPT = "<script>document.title='run'</script>"


@pytest.fixture(scope="module")
def real():
    return people(1)


@pytest.fixture(scope="module")
def holdout():
    return people(2)


@pytest.mark.slow
@pytest.mark.parametrize("noise_m", [0, 30])
@pytest.mark.parametrize("held", [250, 60, 0])
def test_copies_are_unsafe(real, noise_m, held):
    result = fg.evaluate(
        real, disguised(real, noise_m), holdout=people(2, held) if held else None, permutations=0
    )
    assert result.verdict == "unsafe"
    assert "Do not share" in result.summary()
    if held and not noise_m:
        assert result.figures["membership_auc"] == result.figures["person_auc"] == 1
        assert result.nearest_trips["synthetic_trip_id"].equals(
            result.nearest_trips["real_trip_id"]
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", [np.s_[:], np.s_[3:-3], np.s_[::-1], np.s_[::2]], ids=["whole", "cut", "back", "thin"]
)
def test_a_few_replayed_trips_among_harmless_ones_are_unsafe(real, holdout, part):
    stolen = disguised(real[real.count_coordinates() > 15].head(2), 0)
    lines = [shapely.linestrings(shapely.get_coordinates(line)[part]) for line in stolen.geometry]
    stolen = stolen.set_geometry(lines, crs=real.crs).assign(
        trip_id=[-1, -2], timestamps=[sorted(times[part]) for times in stolen["timestamps"]]
    )
    mixed = pd.concat([people(3).drop(columns="person_id"), stolen]).to_crs(4326)
    mixed.geometry = shapely.transform(mixed.geometry, lambda xy: xy.round(6))
    result = fg.evaluate(real, mixed, holdout=holdout, permutations=0)
    assert result.verdict == "unsafe"
    assert "recur in 2 synthetic trips" in result.summary()
    assert set(result.nearest_trips["synthetic_trip_id"][:2]) == {-1, -2}


@pytest.mark.slow
def test_the_nodes_of_matched_data_are_no_replay(real, holdout):
    def matched(trips):
        return trips.set_geometry(shapely.transform(trips.geometry, lambda xy: xy.round(-2)))

    made = matched(people(3)).drop(columns="person_id")
    result = fg.evaluate(matched(real), made, holdout=matched(holdout), permutations=0)
    assert "recur" not in result.summary()


@pytest.mark.slow
def test_motionless_synthetic_rows_are_a_doubt(real, holdout):
    made = people(3).drop(columns="person_id")
    made.loc[0, "geometry"] = shapely.transform(made.geometry[0], lambda xy: xy * 0 + xy[0])
    result = fg.evaluate(real, made, holdout=holdout, permutations=0)
    assert result.verdict == "incomplete"
    assert "motionless: 1 synthetic trip" in result.summary()


@pytest.mark.slow
def test_an_independent_sample_is_useful_and_not_flagged(real, holdout):
    other = people(3).drop(columns="person_id").to_crs(4326)
    result = fg.evaluate(real, other, holdout=holdout, permutations=0)
    assert result.verdict != "unsafe"
    assert result.utility["preserved"].all()
    assert result.privacy["ideal"].between(result.privacy["low"], result.privacy["high"]).all()
    alone = fg.evaluate(real, other, permutations=0)
    assert alone.verdict == "incomplete"
    assert "Not tested: whether a known trip" in alone.summary()
    assert json.loads(alone.to_json())["membership_auc"] is None
    assert alone.figures["length_floor"] < 0.15


@pytest.mark.slow
def test_copied_start_times_and_shrunken_trips_are_found(real, holdout):
    other = people(3).head(len(real)).drop(columns="person_id")
    pairs = zip(other["timestamps"], real["timestamps"], strict=False)
    other["timestamps"] = [[time - own[0] + copied[0] for time in own] for own, copied in pairs]
    result = fg.evaluate(
        real, other.set_geometry(other.scale(0.6, 0.6)), holdout=holdout, permutations=19
    )
    assert result.figures["start_excess"] > 0.9
    assert result.figures["length_ratio"] == pytest.approx(0.6, abs=0.06)
    assert result.figures["covariance_trace_p"] == 0.05
    assert re.search("Limited by synthesis: .*trip lengths", result.summary())


@pytest.mark.slow
def test_a_holdout_that_overlaps_the_real_trips_cannot_pass(real):
    with pytest.raises(fg.FdasynError, match="must be other people"):
        fg.evaluate(real, disguised(real, 0), holdout=real)
    by_trip = fg.evaluate(
        real[::2], people(3).drop(columns="person_id"), holdout=real[1::2], permutations=0
    )
    assert "in both the real trips and the holdout" in by_trip.summary()


def test_split_by_person(real):
    used, held = fg.split_by_person(real, holdout_share=0.2, seed=1)
    assert not set(used["person_id"]) & set(held["person_id"])
    assert (len(used) + len(held), held["person_id"].nunique()) == (len(real), 50)


def test_the_tree_finds_the_true_nearest_route():
    queries, routes = np.random.default_rng(0).normal(size=(2, 400, 50, 2)).cumsum(axis=2)
    table = np.linalg.norm(queries[:, None] - routes, axis=3).mean(axis=2)
    gaps, rows = nearest_routes(queries, routes, Runner())
    assert gaps == pytest.approx(table.min(axis=1))
    assert rows.tolist() == table.argmin(axis=1).tolist()


@pytest.mark.filterwarnings("error")
def test_statistics_on_known_and_degenerate_cases():
    a, b = np.random.default_rng(0).integers(1, 20, (2, 60))
    assert statistics.auc(a, b[:40]) == pytest.approx(mannwhitneyu(b[:40], a).statistic / 2400)
    assert statistics.ks_statistic(np.arange(4), np.arange(1, 5)) == 0.25
    assert statistics.ks_statistic(np.zeros(1), np.ones(1)) == 1
    assert statistics.divergence(pd.Series({"a": 3}), pd.Series({"b": 5})) == pytest.approx(1)
    for factor in np.linspace(1, 9, 50):
        assert 0 <= statistics.divergence(pd.Series(a), pd.Series(factor * a)) < 1e-12


@pytest.mark.slow
def test_the_report_in_a_browser(real, holdout, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium")
    named = real.assign(trip_id=[f"{SCRIPT}{n}" for n in range(len(real))])
    zones = fg.hex_visits(real, real, resolution=7).assign(
        cell=lambda cells: SCRIPT + cells["cell"]
    )
    layers = {"holdout": holdout, "roads": fg.sample_roads(), "zones": zones, "zone_column": "cell"}
    result = fg.evaluate(named, disguised(named, 30), **layers, permutations=9)
    page = result.to_html(tmp_path / "report.html")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, (tmp_path / "report.html").as_uri()]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    text = re.sub(r"<[^>]*>", "", loaded.partition("<body>")[2])
    assert text.split()[0] == "Confidential."
    assert text.index("Singling out") < text.index("Next step") < text.index("Error of the")
    assert "<details>" in loaded
    assert "<script" not in loaded
    assert text.count("&lt;script&gt;") == 40
    assert "anonym" not in text.lower()
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 11
    assert "<script" not in result._repr_html_() + result.to_json()
