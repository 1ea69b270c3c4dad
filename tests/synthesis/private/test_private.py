import logging
import sys
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.synthesis.private import _budget

AREA = (-27.89, 35.23, -27.81, 35.29)


@pytest.fixture(scope="module")
def panel():
    return fg.sample_trips(people=2_500, days=1)


@pytest.mark.slow
def test_a_large_panel_keeps_its_traffic(panel):
    roads = fg.sample_roads().to_crs(32626)
    made = fg.synthesize(panel, method="private", roads=roads, seed=1)
    assert list(made) == [
        "trip_id",
        "off_network",
        "start_time",
        "end_time",
        "timestamps",
        "geometry",
    ]
    assert made.head(300).to_crs(32626).within(roads.buffer(1).union_all()).all()
    figures = fg.evaluate(panel, made, permutations=0).figures
    assert figures["trips_ratio"] == pytest.approx(1, abs=0.06)
    assert max(figures[f"{name}_jsd"] for name in ("visit", "ends", "hour")) < 0.02
    assert max(figures[f"{name}_ks"] for name in ("length", "duration")) < 0.06
    again = fg.synthesize(panel, method="private", roads=roads, seed=2)  # noise moves it by 2%
    speeds = [
        (each.to_crs(32626).length / (each["end_time"] - each["start_time"]).dt.total_seconds())
        for each in (pd.concat([made, again], ignore_index=True), panel)
    ]
    assert speeds[0].mean() / speeds[1].mean() == pytest.approx(1, abs=0.05)
    assert (made["start_time"].dt.date == panel["start_time"][0].date()).mean() > 0.99
    # The town's last trips of the day are its short strolls and errands.
    morning = made["start_time"].dt.hour < 12
    assert morning.mean() == pytest.approx((panel["start_time"].dt.hour < 12).mean(), abs=0.04)


@pytest.mark.slow
def test_groups_keep_their_speeds_within_a_polygon_and_a_given_zone(panel):
    west = geopandas.GeoDataFrame(geometry=[shapely.box(*AREA[:2], -27.835, AREA[3])], crs=4326)
    options = {"area": west, "by": "mode", "timezone": "Asia/Tokyo", "epsilon": 8}
    made = fg.synthesize(panel, method="private", n_trips=900, seed=1, **options)
    assert len(made) == 900
    assert str(made["start_time"].dt.tz) == "Asia/Tokyo"
    assert made.total_bounds[2] < -27.833
    speeds = made.to_crs(32626).length / made["timestamps"].map(np.ptp)
    medians = speeds.groupby(made["mode"]).median().to_dict()
    assert medians == pytest.approx({"walk": 1.4, "bike": 4.4, "car": 10.5}, rel=0.25)


@pytest.mark.slow
def test_only_a_run_without_a_seed_claims_the_guarantee(panel, caplog):
    options = {"method": "private", "area": AREA, "n_trips": 20}
    with caplog.at_level(logging.INFO, "fdasyn_geo"):
        with pytest.warns(fg.FdasynWarning, match="no privacy guarantee"):
            fg.synthesize(panel, seed=1, **options)
        assert "differentially" not in caplog.text
        with warnings.catch_warnings():
            warnings.simplefilter("error", fg.FdasynWarning)
            warnings.filterwarnings("ignore", r"About \d+% of the real trips")  # a noisy estimate
            first, second = (fg.synthesize(panel, **options) for _ in range(2))
    assert "ε = 2 and δ = 1e-06" in caplog.text
    assert not first.geom_equals(second).any()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("area", [AREA, (10, 50, 10.1, 50.1), (-30, 33, -25, 37)])
@pytest.mark.slow
def test_too_few_people_get_a_warning_and_no_crash(panel, area, seed):
    with pytest.warns(fg.FdasynWarning, match="too few people.*anchored"):
        made = fg.synthesize(panel.head(40), method="private", area=area, n_trips=30, seed=seed)
    assert len(made) == 30
    assert (made.length > 0).all() if made.crs.is_projected else made.is_valid.all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="person_id"), {"area": AREA}, "needs a person_id"),
        (None, {"area": AREA, "dates": ("2024-05-09", "2024-05-01")}, "must follow the first"),
        (None, {"area": AREA, "dates": "May"}, "the first and the last day"),
        (None, {"area": AREA, "labels": []}, "labels is empty"),
        (lambda t: t.drop(columns="mode"), {"area": AREA, "labels": ["car"]}, "no column 'mode'"),
        (None, {"method": "anchored", "labels": ["car"]}, "private method only"),
        (None, {}, "where the study area is"),
        (None, {"area": (1, 2, 3)}, "west, south, east, north"),
        (None, {"area": (3, 2, 1, 4)}, "must come before"),
        (None, {"area": AREA, "epsilon": 0}, "epsilon must be"),
        (None, {"area": AREA, "privacy_delta": 0.5}, "privacy_delta must be"),
        (None, {"area": AREA, "delta": 1e-6}, "delta applies to the anchored"),
        (None, {"area": AREA, "by": "mode"}, "No label of 'mode'"),
        (None, {"method": "anchored", "epsilon": 1}, "private method only"),
    ],
)
def test_bad_requests_are_named(panel, change, options, message):
    trips = panel.head(20) if change is None else change(panel.head(20))
    with pytest.raises(fg.FdasynError, match=message):
        fg.synthesize(trips, **{"method": "private", "seed": 1} | options)


def test_a_missing_opendp_is_explained(panel, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp", None)
    _budget._opendp.cache_clear()
    with pytest.raises(fg.FdasynError, match="opendp, which is missing"):
        fg.synthesize(panel.head(20), method="private", area=AREA)


@pytest.mark.slow
def test_the_command(panel, tmp_path):
    fg.write_trips(panel.head(900), source := str(tmp_path / "in.gpkg"))
    flags = ["--method", "private", "--epsilon", "4", "--timezone", "Asia/Tokyo", "--n-trips", "9"]
    out = str(tmp_path / "out.csv")
    assert main(["synthesize", source, out, *flags, "--area", *map(str, AREA)]) == 0
    made = pd.read_csv(out)
    assert made["trip_id"].nunique() == 9
    assert made["time"].str.endswith("+09:00").all()
