import json

import numpy as np
import pytest
from curve_builders import sampled_at, wavy
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_rand_score

from fdasyn_geo import FdasynError, FdasynWarning, elastic
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional import criteria, tune_curves
from fdasyn_geo.functional._tree_cut import dynamic_tree_cut
from fdasyn_geo.support.runner import Runner

SMALL = {"ks": [2, 4], "alpha0s": [1, 4, 8, 16], "repeats": 2, "seed": 1}
GROUPS = [np.arange(0, 12, 2), np.arange(1, 12, 2)]


def blobs(seed):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(5), [34, 31, 28, 25, 22])
    centres, spreads = 12 * np.eye(5), np.array([1.5, 0.5, 1, 0.3, 1])
    return pdist(centres[labels] + spreads[labels, None] * rng.normal(size=(140, 5))), labels


def test_privacy_indicator_is_the_least_distance_within_groups():
    real, made = wavy(12), wavy(12, seed=1)
    made[0] = real[1]  # a copy, but in the other group
    slow = min(elastic.distance(made[i], real[j], delta=0.7) for g in GROUPS for i in g for j in g)
    fast = criteria.privacy_indicator(Metric(0.7), elastic.srvf(made), elastic.srvf(real), GROUPS)
    assert fast == pytest.approx(slow)
    assert fast > 0


def test_group_correlations_follow_the_formula():
    real, made = wavy(12), wavy(12, seed=1)
    slow = []
    for group in GROUPS:
        pairs = [(i, j) for i in group for j in group if i < j]
        sides = [[elastic.distance(side[i], side[j]) for i, j in pairs] for side in (real, made)]
        slow.append(abs(np.corrcoef(sides)[0, 1]))
    table = elastic.distance_matrix(real)
    assert criteria.group_correlations(
        Metric(), elastic.srvf(made), table, GROUPS
    ) == pytest.approx(slow)


def test_redundant_distances_give_a_flat_curve():
    amplitude, _ = blobs(0)
    table = criteria.cophenetic_table(amplitude, amplitude / 3, Runner())
    assert table["amplitude"].iloc[-1] == pytest.approx(
        cophenet(linkage(amplitude, "complete"), amplitude)[0]
    )
    assert criteria.choose_delta(table) == (1.0, True)


def test_phase_and_amplitude_that_disagree_give_a_compromise():
    x, rng = np.linspace(0, 1, 40), np.random.default_rng(0)
    shape = np.sin(2 * np.pi * x)[:, None]
    curves = [
        rng.uniform(1, 1.8) * sampled_at(shape, x + rng.uniform(-0.2, 0.2) * np.sin(np.pi * x))
        for _ in range(60)
    ]
    tuning = tune_curves(curves, **SMALL)
    assert not tuning.delta_is_flat
    assert 0.2 < tuning.delta < 0.8


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_cut_finds_planted_groups(seed):
    distances, planted = blobs(seed)
    found = dynamic_tree_cut(linkage(distances, "complete"), squareform(distances), 20)
    assert found.tolist() == planted.tolist()


def test_the_tree_cut_agrees_with_the_published_package(monkeypatch):
    monkeypatch.setattr(np, "in1d", np.isin, raising=False)  # the package predates numpy 2
    from dynamicTreeCut import cutreeHybrid

    distances = pdist(np.random.default_rng(0).normal(size=(400, 3)))
    tree = linkage(distances, "complete")
    theirs = cutreeHybrid(tree, distances, minClusterSize=20, pamStage=False, verbose=0)["labels"]
    ours = dynamic_tree_cut(tree, squareform(distances), 20)
    placed = theirs > 0
    assert len(set(theirs[placed])) > 5
    assert adjusted_rand_score(theirs[placed], ours[placed]) > 0.99


def test_elbow_and_threshold():
    alphas = np.arange(1.0, 20, 2)
    values = np.minimum(alphas, 7) + 0.02 * alphas
    assert criteria.elbow(alphas, values) == 7
    assert criteria.elbow(alphas, 2 * alphas) is None
    assert criteria.elbow(alphas, np.ones(10)) is None
    assert criteria.first_above(alphas, values, 4) == 5
    assert criteria.first_above(alphas, values, 40) is None


def test_the_choice_comes_from_the_tables(tmp_path):
    curves = wavy(40, samples=15)
    tuning = tune_curves(curves, delta=1, groups=np.arange(40) % 4, **SMALL)
    quartiles = {
        k: np.percentile(t["correlation"], 25) for k, t in tuning.correlation_table.groupby("k")
    }
    assert tuning.k == max(quartiles, key=quartiles.get)
    assert tuning.alpha0 == tuning.choice_table.set_index("k")["alpha0"][tuning.k]
    gaps = np.sort(elastic.distance_matrix(curves), axis=1)[:, 1]
    assert tuning.threshold == pytest.approx(np.percentile(gaps, 25))
    assert (tuning.privacy_table["i1_min"] < tuning.privacy_table["i1_max"]).all()
    assert json.loads(tuning.to_json())["group_sizes"] == [10] * 4
    tuning.to_html(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("data:image/png") == 4


def test_an_unmet_threshold_chooses_nothing():
    with pytest.warns(FdasynWarning, match="were not chosen"):
        tuning = tune_curves(wavy(20, samples=10), criterion="threshold", threshold=50, **SMALL)
    assert (tuning.k, tuning.alpha0) == (None, None)
    assert "No setting meets the threshold" in tuning.to_html()


def test_small_sets_shrink_the_grid_and_large_ones_are_sampled():
    tuning = tune_curves(wavy(30, samples=10), max_curves=14, alpha0s=[1, 5, 9], repeats=1, seed=1)
    assert tuning.choice_table["k"].tolist() == [3, 6]
    assert "sample of 14" in tuning.notes[0]
    assert "stops at k=6" in tuning.notes[1]
    with pytest.raises(FdasynError, match="at least 4"):
        tune_curves(wavy(3))
