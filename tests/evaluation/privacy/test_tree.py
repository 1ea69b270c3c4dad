import numpy as np
import pytest
from scipy.spatial import cKDTree

from fdasyn_geo.evaluation.privacy._tree import means_of_first, nearest, tree_of

CLOUDS = {
    "even": lambda rng, shape: rng.normal(size=shape),
    "at a few docks": lambda rng, shape: rng.integers(0, 3, shape).astype(float),
    "seconds since 1970": lambda rng, shape: 1.7e10 + rng.integers(0, 10**5, shape),
    "over many scales": lambda rng, shape: 2.0 ** rng.integers(-300, 40, shape),
}


@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize("count", [1, 5, 16, 33, 3_000])
@pytest.mark.parametrize("axes", [1, 2])
def test_it_finds_the_distances_that_scipy_does(cloud, count, axes):
    rng = np.random.default_rng(count)
    points, queries = (CLOUDS[cloud](rng, (size, axes)) for size in (count, 200))
    gaps, rows = nearest(tree_of(points), queries)
    wanted = cKDTree(points).query(queries, np.arange(1, min(count, 16) + 1))[0]
    assert gaps == pytest.approx(wanted, rel=1e-6, abs=1e-15)
    assert np.linalg.norm(points[rows] - queries[:, None], axis=2) == pytest.approx(gaps, rel=1e-6)
    assert all(len(set(each)) == len(each) for each in rows.tolist())


@pytest.mark.parametrize("axes", [4, 16])
def test_the_approximate_search_in_many_axes_hardly_moves_a_feature(axes):
    points, queries = np.random.default_rng(0).normal(size=(2, 3_000, axes)).cumsum(axis=2)
    ratios = nearest(tree_of(points), queries)[0] / cKDTree(points).query(queries, 16)[0]
    assert 1 - 1e-6 < ratios.min() <= ratios.max() <= 1.5
    assert means_of_first(ratios).mean(axis=0).max() < 1.015
