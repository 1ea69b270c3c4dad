from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from curve_builders import distance_on_fine_grid, sampled_at, turned, wavy

from fdasyn_geo import FdasynError, elastic
from fdasyn_geo.elastic._simd import STEPS

X = np.linspace(0, 1, 50)


@pytest.mark.parametrize("angle", [0, 0.4, 1.2])
def test_straight_lines_have_the_closed_form_distance(angle):
    first, second = np.outer(X, [2, 0]), np.outer(X, [5 * np.cos(angle), 5 * np.sin(angle)])
    expected = np.sqrt(2 + 5 - 2 * np.sqrt(10) * np.cos(angle))
    assert elastic.distance(first, second) == pytest.approx(expected, rel=1e-5)
    assert elastic.distance(first, second, delta=0) == 0


@pytest.mark.slow
def test_a_known_warp_has_the_closed_form_phase():
    x = np.linspace(0, 1, 31)
    warp = np.interp(x, [0, 1 / 3, 1], [0, 2 / 3, 1])
    phase = np.arccos(np.sqrt(2) / 3 + np.sqrt(1 / 2) * 2 / 3)
    assert elastic.align(warp, x) == pytest.approx(warp)
    assert elastic.distance(warp, x) == pytest.approx(0, abs=1e-7)
    assert elastic.distance(warp, x, delta=0) == pytest.approx(phase)
    assert elastic.distance(warp, 4 * x, delta=0.25) == pytest.approx(0.25 + 0.75 * phase, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2, 3, 5])
def test_zero_to_itself_and_symmetric(dimensions):
    curves = wavy(11, dimensions=dimensions)
    curves[3, 10:20] = curves[3, 10]
    for delta in (1, 0):
        assert np.all(np.diag(elastic.distance_matrix(curves, curves, delta=delta)) == 0)
    both_ways = elastic.distance_matrix(curves, curves)
    assert both_ways == pytest.approx(both_ways.T, rel=1e-3)
    assert elastic.distance_matrix(curves) == pytest.approx(both_ways, rel=1e-3)


@pytest.mark.parametrize("samples", [2, 3, 6, 13])
def test_the_kernel_finds_the_best_of_all_paths(samples):
    first, second = np.random.default_rng(samples).normal(size=(2, samples, 2)).cumsum(axis=1)
    q1, q2, cells = elastic.srvf(first), elastic.srvf(second), samples - 1

    @cache
    def cost(i, j):
        if i <= 0 or j <= 0:
            return 0 if i == j == 0 else np.inf
        options = []
        for a, b in STEPS:
            if a <= i and b <= j:
                gap = np.repeat(q1[i - a : i], b, 0) - np.sqrt(b / a) * np.repeat(
                    q2[j - b : j], a, 0
                )
                options.append(cost(i - a, j - b) + np.sum(gap**2) / (b * cells))
        return min(options)

    assert elastic.distance(first, second) == pytest.approx(np.sqrt(cost(cells, cells)), rel=1e-5)


def test_warping_changes_the_amplitude_little():
    first, second = wavy(2, samples=100, spread=1)
    x = np.linspace(0, 1, 100)
    warped = sampled_at(second, x + 0.12 * np.sin(np.pi * x))
    apart = elastic.distance(first, second)
    assert elastic.distance(first, warped) == pytest.approx(apart, rel=0.03)
    assert elastic.distance(second, warped) < 0.15 * apart


def test_tiny_distances_survive_float32():
    curve = wavy(1)[0]
    length = np.linalg.norm(np.diff(curve, axis=0), axis=1).sum()
    expected = (np.sqrt(1 + 1e-7) - 1) * np.sqrt(length)
    assert elastic.distance(curve, curve * (1 + 1e-7)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_any_unit_works(factor):
    curves = wavy(4)
    scaled = elastic.distance_matrix(curves * factor) / np.sqrt(factor)
    assert scaled == pytest.approx(elastic.distance_matrix(curves), rel=1e-4)


def test_a_resting_curve_is_the_root_of_the_length_away():
    assert elastic.distance(np.zeros(50), 9 * X) == pytest.approx(3)
    assert elastic.distance(np.zeros(50), np.ones(50), delta=0.5) == 0


def test_warps_are_as_good_as_those_of_fdasrsf():
    from fdasrsf.curve_functions import curve_to_q, optimum_reparam_curve

    curves, ratios = wavy(40, samples=50, dimensions=3, spread=0.6), []
    for first, second in zip(curves[::2], curves[1::2], strict=True):
        theirs = optimum_reparam_curve(
            *(curve_to_q(c.T.copy(), scale=False)[0] for c in (first, second))
        )
        reached = distance_on_fine_grid(first, second, elastic.align(first, second))
        assert elastic.distance(first, second) == pytest.approx(reached, rel=0.01)
        assert elastic.align(first, second, aligner="fdasrsf") == pytest.approx(theirs, abs=1e-6)
        ratios.append(reached / distance_on_fine_grid(first, second, theirs))
    assert 0.95 < np.median(ratios) <= 1.005
    assert max(ratios) < 1.03


@pytest.mark.parametrize("dimensions", [2, 3])
def test_turned_and_rescaled_copies_are_at_distance_zero(dimensions):
    curve = wavy(1, dimensions=dimensions)[0]
    for seed in range(5):
        copy = turned(curve, seed)
        assert elastic.distance(curve, copy, rotation_invariant=True) < 1e-6
        assert elastic.distance(curve, 3 * curve, scale_invariant=True) < 1e-6
        assert (
            elastic.distance(curve, 3 * copy, rotation_invariant=True, scale_invariant=True) < 1e-6
        )
        assert elastic.distance(curve, 3 * copy, rotation_invariant=True) > 0.5
    mirrored = curve * ([-1] + [1] * (dimensions - 1))
    assert elastic.distance(curve, mirrored, rotation_invariant=True) > 0.05


def test_many_threads_may_call_at_once():
    curves = wavy(250, samples=50)
    expected = elastic.distance_matrix(curves)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(elastic.distance_matrix, [curves] * 4):
            assert np.array_equal(result, expected)


def test_srvf_round_trip_leaves_its_input_alone():
    curves = wavy(5) + 3
    curves.setflags(write=False)
    assert elastic.inverse_srvf(elastic.srvf(curves), curves[:, 0]) == pytest.approx(curves)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: elastic.distance_matrix([[0, np.nan], [0, 1]]), "NaN"),
        (lambda: elastic.distance_matrix([[0, 1], [0]]), "rectangular"),
        (lambda: elastic.distance_matrix(np.zeros((3, 1, 2))), "two samples"),
        (lambda: elastic.distance_matrix(wavy(2), delta=1.5), "delta"),
        (lambda: elastic.align(X, X[:10]), "one grid"),
        (lambda: elastic.align(X, X, aligner="other"), "numba"),
        (lambda: elastic.karcher_mean(wavy(2), [1, -1]), "weights"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(FdasynError, match=message):
        call()
