"""Errors, on a road whose volumes and speeds are known."""

from dataclasses import replace

import h3
import numpy as np
import pytest
from street_builders import driven

from fdasyn_geo.evaluation.answers.errors import border_errors, error_figures
from fdasyn_geo.evaluation.answers.fitness import answers_of
from fdasyn_geo.evaluation.privacy.limits import Estimate
from fdasyn_geo.evaluation.sets import trip_sets


def road(seed, fast=25, count=600):
    return driven(count, lambda east, *_: np.where(east < 5_000, 10, fast), seed=seed)


def errors(synthetic):
    sets = trip_sets(real=road(1), synthetic=synthetic, holdout=road(2))
    return error_figures(*sets, np.random.default_rng(0))


@pytest.mark.slow
def test_another_real_sample_is_fit_for_speeds_and_volumes():
    figures = errors(road(3))
    assert max(figures[f"{name}_error"] for name in ("volume", "route", "speed", "flows")) < 0.06


@pytest.mark.slow
def test_a_motorway_at_half_speed_is_unfit_though_most_streets_are_right():
    figures = errors(road(3, fast=12.5))
    assert figures["fast_speed_error"] == pytest.approx(0.5, abs=0.03)
    assert {each.figure: each.fit for each in answers_of(figures)}["fast_speed_error"] is False
    assert figures["fast_speed_error_floor"] < 0.02


@pytest.mark.slow
def test_traffic_in_one_direction_only_has_a_volume_error_of_100_percent():
    assert errors(road(3).iloc[::2])["volume_error"] == pytest.approx(1, abs=0.03)


def test_fitness_does_not_depend_on_the_error_of_a_real_sample():
    figures = {"speed_error": 0.154, "flows_error": 0.156, "flows_error_floor": 0.3}
    assert [each.fit for each in answers_of(figures | {"ends_error": np.nan})] == [True, False]


@pytest.mark.parametrize(
    ("error", "of_a_real_sample", "group"),
    [(0.1, 0.3, "fit"), (0.24, 0.22, "sample"), (0.6, 0.3, "both"), (0.24, 0.08, "synthesis")],
)
def test_a_limit_of_the_sample_is_told_from_a_loss_by_synthesis(error, of_a_real_sample, group):
    (answer,) = answers_of({"weeks_error": error, "weeks_error_floor": of_a_real_sample})
    assert answer.group == group


def test_pocock_intervals_cover_95_percent_over_two_looks():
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
