import numpy as np
import pytest
from curve_builders import turned, wavy

from fdasyn_geo import elastic
from fdasyn_geo.elastic.karcher import MAX_ITERATIONS, karcher_means
from fdasyn_geo.elastic.metric import Metric


@pytest.mark.parametrize(
    "metric", [Metric(), Metric(aligner="fdasrsf"), Metric(rotation_invariant=True)]
)
def test_the_objective_never_rises_and_settles(metric):
    srvfs = elastic.srvf(wavy(12, samples=25, spread=0.8))
    weights = np.random.default_rng(0).dirichlet(np.ones(4), 3)
    means = karcher_means(metric, srvfs, np.arange(12).reshape(3, 4), weights)
    assert np.all(np.diff(means.objectives, axis=0) <= 1e-12)
    assert means.objectives[-1].sum() < means.objectives[0].sum()
    assert len(means.objectives) < MAX_ITERATIONS


def test_the_objective_is_the_weighted_sum_of_squared_distances():
    curves, weights = wavy(5, spread=0.6), np.array([0.1, 0.3, 0.2, 0.25, 0.15])
    means = karcher_means(Metric(), elastic.srvf(curves), np.arange(5)[None], weights[None])
    reached = elastic.distance_matrix(elastic.inverse_srvf(means.srvfs), curves)[0] ** 2 @ weights
    assert means.objectives[-1, 0] == pytest.approx(reached, rel=1e-3)
    assert reached < (elastic.distance_matrix(curves) ** 2 @ weights).min()


def test_all_weight_on_one_curve_gives_that_curve():
    curves = wavy(3) + np.arange(3)[:, None, None]
    assert elastic.karcher_mean(curves, [0, 2, 0]) == pytest.approx(curves[1])


def test_shifted_peaks_keep_their_height_and_meet_in_the_middle():
    x = np.linspace(0, 1, 101)
    peaks = np.array([np.exp(-(((x - centre) / 0.08) ** 2)) for centre in (0.38, 0.62)])
    mean = elastic.karcher_mean(peaks)
    assert mean.max() > 0.95 > 0.55 > peaks.mean(axis=0).max()
    assert x[mean.argmax()] == pytest.approx(0.5, abs=0.02)


def test_the_mean_of_turned_and_rescaled_copies_is_a_copy():
    curve, free = wavy(1)[0], {"rotation_invariant": True, "scale_invariant": True}
    mean = elastic.karcher_mean([turned(curve, n) * (n + 1) for n in range(3)], **free)
    assert elastic.distance(mean, 2 * curve, rotation_invariant=True) < 1e-4
