"""Errors and summaries, on a road whose volumes and speeds are known."""

from dataclasses import replace

import h3
import numpy as np
import pytest
from scipy.stats import nbinom
from street_builders import driven
from town_people import people, strangers
from trip_builders import ORIGIN

import fdasyn_geo as fg
from fdasyn_geo.evaluation.answers.errors import border_errors, error_figures
from fdasyn_geo.evaluation.answers.fitness import answers_of
from fdasyn_geo.evaluation.answers.margins import margins_at, margins_of, restored, stabilised
from fdasyn_geo.evaluation.answers.summaries import PERIODS, residuals, summaries
from fdasyn_geo.evaluation.privacy.limits import Estimate
from fdasyn_geo.evaluation.sets import trip_sets


def road(seed, fast=25, count=600):
    return driven(count, lambda east, *_: np.where(east < 5_000, 10, fast), seed=seed)


def errors(synthetic):
    sets = trip_sets(real=road(1), synthetic=synthetic, holdout=road(2))
    return error_figures(*sets, np.random.default_rng(0))


def test_another_real_sample_is_fit_for_speeds_and_volumes():
    figures = errors(road(3))
    assert max(figures[f"{name}_error"] for name in ("volume", "route", "speed", "flows")) < 0.06


def test_a_motorway_at_half_speed_is_unfit_though_most_streets_are_right():
    figures = errors(road(3, fast=12.5))
    assert figures["fast_speed_error"] == pytest.approx(0.5, abs=0.03)
    assert {each.figure: each.fit for each in answers_of(figures)}["fast_speed_error"] is False
    assert figures["fast_speed_error_floor"] < 0.02


def test_traffic_in_one_direction_only_is_off_by_all_of_it():
    assert errors(road(3).iloc[::2])["volume_error"] == pytest.approx(1, abs=0.03)


def test_one_rule_whatever_the_real_sample_scores():
    figures = {"speed_error": 0.154, "flows_error": 0.156, "flows_error_floor": 0.3}
    assert [each.fit for each in answers_of(figures | {"ends_error": np.nan})] == [True, False]


def test_summaries_count_weights_by_direction_and_period():
    trips, other = trip_sets(real=road(1), holdout=road(2))
    weights = np.where(np.arange(600) % 2 == 0, 3.0, 1.0)  # eastward trips count threefold
    margins = margins_of([residuals(trips, other)])
    layers = summaries(trips, weights, margins, 600, PERIODS, None, None)
    streets = layers["streets"]
    middle = streets[(streets.centroid.x - ORIGIN[0]).between(1_000, 4_500)]
    assert middle.groupby("bearing")["volume"].median().loc[[90, 270]].tolist() == [900, 300]
    assert middle.length.sum() == pytest.approx(2 * 3_500, rel=0.1)
    assert middle["speed_kmh"].to_numpy() == pytest.approx(36, rel=0.05)
    by_period = sum(streets[f"volume_{name}"] for name in PERIODS)
    assert by_period.to_numpy() == pytest.approx(streets["volume"])
    assert layers["flows"]["trips"].sum() == weights.sum()
    assert (streets["volume_low"] <= streets["volume"]).all()
    assert (streets["volume_high"] >= streets["volume"]).all()
    assert (streets["volume_morning_high"] > streets["volume_morning_low"]).all()


def test_hexagons_are_counted_as_hex_visits_does():
    trips = people(1, 60)
    one, other = trip_sets(real=trips, holdout=people(2, 60))
    margins = margins_of([residuals(one, other)])
    hexagons = summaries(one, np.ones(len(one)), margins, len(one), PERIODS, None, None)["hexagons"]
    counted = fg.hex_visits(trips, strangers(2, 60)).query("real > 0").set_index("cell")["real"]
    assert hexagons.set_index("cell")["visits"].to_dict() == counted.to_dict()


def test_margins_hold_nine_in_ten_of_quiet_and_of_busy_places():
    rng = np.random.default_rng(0)
    counts = np.exp(rng.uniform(1, 7, (2, 6_000)))
    right = nbinom(8, 8 / (8 + counts)).rvs(random_state=rng).astype(float)
    cases = np.column_stack([counts[0], stabilised(right[0]) - stabilised(counts[0])])
    margins = margins_at(margins_of([{"a": cases}])["a"], counts[1])
    low, high = (restored(stabilised(counts[1]) + side) for side in margins)
    held = (low <= right[1]) & (right[1] <= high)
    assert [held[counts[1] < 20].mean(), held[counts[1] > 300].mean()] == pytest.approx(
        [0.9, 0.9], abs=0.04
    )


def test_two_looks_together_miss_one_time_in_twenty():
    halves = np.random.default_rng(0).standard_normal((2, 100_000))
    looks = np.array([halves[0], halves.sum(axis=0) / 2**0.5])
    margin = 100 * (Estimate(0.5, 0.4804, 0.5196).for_looks(2).high - 0.5)
    assert np.mean((np.abs(looks) > margin).any(axis=0)) == pytest.approx(0.05, abs=0.003)


def test_a_dock_on_a_border_makes_the_counts_of_ends_doubtful():
    trips = trip_sets(real=road(1, count=20))[0]
    cell = h3.latlng_to_cell(*trips.plane.unproject(trips.tracks.xy[:1])[0, ::-1], 8)
    places = np.array([h3.cell_to_latlng(cell), *h3.cell_to_boundary(cell)[:2]])[:, ::-1]
    centre, *corners = trips.plane.project(places, "EPSG:4326")

    def with_dock(xy):
        tracks = trips.tracks.moved(np.tile(xy, (len(trips.tracks.xy), 1)))
        return border_errors(replace(trips, tracks=tracks), 35.0)["ends_error"]

    assert with_dock(centre) == 0
    # Half of the shifts cross the border, and each puts two hexagons wrong by all of the ends.
    assert with_dock(np.mean(corners, axis=0)) == pytest.approx(1, abs=0.25)
