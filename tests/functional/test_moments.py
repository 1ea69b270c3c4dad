import numpy as np
import pytest
from curve_builders import wavy
from scipy.linalg import sqrtm

from fdasyn_geo.functional import covariance_test, mean_test


@pytest.mark.slow
def test_both_tests_hold_their_level():
    p_values = []
    for seed in range(100):
        first, second = np.split(wavy(24, samples=10, seed=seed), [14])
        tests = covariance_test(first, second, permutations=19, seed=seed)
        tests["mean"] = mean_test(first, second, permutations=19, seed=seed)
        p_values.append([test.p_value for test in tests.values()])
    # 0.19 is three standard errors above a true rate of 0.10.
    assert np.all(np.mean(np.array(p_values) <= 0.1, axis=0) < 0.19)
    assert np.mean(p_values, axis=0) == pytest.approx(0.525, abs=0.1)


def test_a_shifted_mean_is_found_by_the_mean_test_alone():
    first, second = np.split(wavy(80, samples=20), 2)
    second = second + 0.5 * np.sin(np.linspace(0, np.pi, 20))[:, None]
    assert mean_test(first, second, permutations=99, seed=1).p_value == 0.01
    assert covariance_test(first, second, permutations=99, seed=1)["trace"].p_value > 0.05


def test_a_shrunken_set_is_found_by_all_four_distances():
    tests = covariance_test(wavy(60), wavy(60, seed=1, spread=0.15), permutations=99, seed=1)
    assert [test.p_value for test in tests.values()] == [0.01] * 4


@pytest.mark.parametrize("count", [5, 60])
def test_the_distances_are_the_operator_norms(count):
    first, second = np.random.default_rng(0).normal(size=(2, count, 8, 2))
    one, other = (np.cov(side.reshape(count, -1).T) / 8 for side in (first, second))
    ridge = 1e-13 * np.eye(16)
    expected = [np.linalg.norm(one - other, order) for order in ("fro", 2, "nuc")]
    expected.append(np.linalg.norm(sqrtm(one + ridge) - sqrtm(other + ridge)))
    tests = covariance_test(first, second, permutations=1)
    assert [test.statistic for test in tests.values()] == pytest.approx(expected, rel=1e-4)


def test_identical_sets_are_not_told_apart():
    curves = wavy(10, samples=12)
    assert mean_test(curves, curves, permutations=20, grid=np.arange(12) ** 1.2).p_value == 1


@pytest.mark.slow
def test_aligning_once_keeps_the_level_and_finds_another_mean():
    def p_value(seed, slope):
        curves = np.random.default_rng(seed).normal(size=(40, 12)).cumsum(axis=1)
        other = curves[20:] + slope * np.arange(12)
        return mean_test(curves[:20], other, permutations=39, realign=False, seed=seed).p_value

    assert np.mean([p_value(seed, 0) <= 0.1 for seed in range(60)]) < 0.2
    assert p_value(0, 1) == 1 / 40
