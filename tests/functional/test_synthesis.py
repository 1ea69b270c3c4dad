import numpy as np
import pytest
from curve_builders import wavy

from fdasyn_geo import FdasynError, FdasynWarning, elastic
from fdasyn_geo.elastic.karcher import Means
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional import synthesize_curves
from fdasyn_geo.functional.blend import Noise
from fdasyn_geo.functional.neighbours import nearest, recall
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.support.runner import Runner


@pytest.mark.parametrize(
    ("weighting", "g"),
    [
        (Weighting(7), lambda d: np.exp(-d)),
        (Weighting(7, "hyperbola"), lambda d: 1 / (1 + d)),
        (Weighting(7, beta0=3), lambda d: np.exp(-3 * d)),
    ],
)
def test_weights_have_the_dirichlet_moments(weighting, g):
    distances = np.array([0.1, 0.5, 2.0])
    drawn = weighting.draw(np.tile(distances, (40_000, 1)), np.random.default_rng(0))
    mean = g(distances) / g(distances).sum()
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.004)
    assert drawn.var(axis=0) == pytest.approx(mean * (1 - mean) / 8, abs=0.001)


def test_huge_distances_still_give_weights():
    drawn = Weighting(1).draw(np.array([[1e4, 2e4, 9e5]]), np.random.default_rng(0))
    assert drawn.tolist() == [[1, 0, 0]]


def test_it_follows_algorithm_one():
    curves = wavy(15) + np.random.default_rng(0).normal(size=(15, 1, 2))
    made = synthesize_curves(curves, k=3, alpha0=1e14, shuffle=False, seed=1)
    table = elastic.distance_matrix(curves)
    for row in range(15):
        near = np.argsort(table[row])[1:4]
        expected = elastic.karcher_mean(curves[near], np.exp(-table[row, near]))
        assert made[row] == pytest.approx(expected, abs=0.01)


def test_a_curve_is_never_its_own_neighbour_even_among_duplicates():
    srvfs = elastic.srvf(np.repeat(wavy(4), 3, axis=0))
    found = nearest(Metric(), srvfs, np.arange(12), 2, Runner())
    assert not np.any(found.indices == np.arange(12)[:, None])
    assert np.all(found.distances == 0)


def test_the_index_finds_the_true_neighbours():
    srvfs, rows = elastic.srvf(wavy(1500, samples=20, dimensions=3, spread=0.7)), np.arange(1500)
    found = nearest(Metric(), srvfs, rows, 6, Runner(), "index")
    true = nearest(Metric(), srvfs, rows[:200], 6, Runner(), "exact")
    assert recall(found.distances[:200], true.distances) > 0.97
    assert all(len({row, *near}) == 7 for row, near in enumerate(found.indices))


def test_seeds_and_shuffling():
    curves = wavy(20)
    paired = synthesize_curves(curves, seed=1, shuffle=False)
    shuffled = synthesize_curves(curves, seed=1)
    assert np.array_equal(shuffled, synthesize_curves(curves, seed=1))
    assert not np.array_equal(shuffled, paired)
    assert np.array_equal(np.sort(shuffled, axis=0), np.sort(paired, axis=0))
    assert not np.array_equal(synthesize_curves(curves), synthesize_curves(curves))


def test_groups_subset_and_given_distances():
    curves, groups = wavy(20), np.tile(["a", "b"], 10)
    curves[groups == "b"] += 100
    made = synthesize_curves(curves, groups=groups, seed=1)
    assert made[:, 0, 0] == pytest.approx(np.tile([0, 100], 10))
    assert synthesize_curves(curves, groups=groups, subset=[1, 3], seed=1)[
        :, 0, 0
    ] == pytest.approx(100)
    apart = np.abs(curves[:, 0, 0, None] - curves[None, :, 0, 0])
    made = synthesize_curves(curves, distances=apart, subset=groups == "a", seed=1)
    assert made[:, 0, 0] == pytest.approx(np.zeros(10))


def test_an_uneven_grid_gives_the_same_curves():
    even, uneven = np.linspace(0, 1, 81), np.linspace(0, 1, 41) ** 1.3
    heights = np.linspace(1, 2, 12)[:, None]
    options = {"seed": 1, "k": 2, "shuffle": False, "subset": [0, 11]}
    dense = synthesize_curves(heights * np.sin(3 * even), **options)
    sparse = synthesize_curves(heights * np.sin(3 * uneven), grid=10 + 5 * uneven, **options)
    assert sparse[0] == pytest.approx(np.interp(uneven, even, dense[0]), abs=0.01)


@pytest.mark.parametrize("noise", [True, 1.5])
def test_noise_keeps_positive_and_monotone_components(noise):
    base = wavy(25, dimensions=3)
    curves = np.stack([np.exp(base[..., 0]), -np.abs(base[..., 1]).cumsum(1), base[..., 2]], axis=2)
    made = synthesize_curves(curves, noise=noise, seed=1)
    assert np.abs(made - synthesize_curves(curves, seed=1)).mean() > 0.01
    assert made[..., 0].min() > 0
    assert np.diff(made[..., 1], axis=1).max() <= 0


def test_noise_has_the_covariance_of_the_neighbours():
    lags = np.abs(np.subtract.outer(np.arange(60), np.arange(60)))
    rng = np.random.default_rng(0)
    aligned = rng.multivariate_normal(np.zeros(60), 4 * np.exp(-lags / 5), (300, 40))[..., None]
    means = Means(np.zeros((300, 60, 1)), aligned, None, np.full((300, 40), 1 / 40), None)
    noise = Noise(None, np.zeros(1), 1).added(means, 0)[..., 0]
    for lag in (0, 1, 5):
        assert np.mean(noise[:, lag:] * noise[:, : 60 - lag]) == pytest.approx(
            4 * np.exp(-lag / 5), abs=0.3
        )
    assert Noise(0.5, np.zeros(1), 1).added(means, 0).std() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("name", ["growth_velocity", "gait"])
def test_real_curves_keep_their_mean_and_spread(data, name):
    stored = np.load(data / "curves" / f"{name}.npz")
    curves = np.stack([stored[key].T for key in ("f", "g") if key in stored], axis=2)
    made = synthesize_curves(curves, seed=1)
    size = np.ptp(curves.mean(axis=0), axis=0)
    assert np.all(np.abs(made.mean(axis=0) - curves.mean(axis=0)).mean(axis=0) < 0.04 * size)
    assert 0.4 < made.std(axis=0).mean() / curves.std(axis=0).mean() < 1.1


def test_low_alpha0_warns_of_near_copies():
    with pytest.warns(FdasynWarning, match="near copy"):
        synthesize_curves(wavy(60, samples=10), alpha0=1, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 10}, "at least 11 curves"),
        ({"k": 2.5}, "whole number"),
        ({"alpha0": 0.5}, "alpha0"),
        ({"seed": -1}, "seed"),
        ({"grid": np.zeros(40)}, "increasing"),
        ({"groups": [0] * 8 + [1] * 2}, "each group"),
        ({"subset": [10]}, "subset"),
        ({"distances": np.zeros((3, 3))}, "10 × 10"),
        ({"monotone": [0, 1]}, "not monotone"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(FdasynError, match=message):
        synthesize_curves(wavy(10, spread=2), **options)
