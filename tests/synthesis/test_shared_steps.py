import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import rel_entr, softmax
from scipy.stats import lognorm
from trip_builders import trips_of

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.synthesis.drawing import balanced, drawn_in_groups
from fdasyn_geo.synthesis.fitting import entropy_fit
from fdasyn_geo.synthesis.model.distributions import METRES
from fdasyn_geo.synthesis.model.shrinkage import posterior_mean, shrunk_effects
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.trips.table import tracks_of


@pytest.mark.parametrize("seed", range(5))
def test_the_entropy_fit_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    table, prior = rng.normal(size=(30, 4)) * (rng.random((30, 4)) < 0.5), rng.dirichlet([5] * 30)
    targets, tolerances = rng.normal(0, 0.3, 4), 10 ** rng.uniform(-2, 0, 4)

    def objective(logits):
        weights = softmax(logits)
        misfit = np.sum((weights @ table - targets) ** 2 / tolerances) / 2
        return rel_entr(weights, prior).sum() + misfit

    best = softmax(minimize(objective, np.log(prior), tol=1e-10).x)
    weights, terms = entropy_fit(sparse.csr_array(table), prior, targets, tolerances)
    assert weights == pytest.approx(best, abs=1e-4)
    assert weights == pytest.approx(softmax(np.log(prior) + table @ terms))


def test_the_fit_of_two_margins_is_their_product():
    rows, columns = np.divmod(np.arange(12), 4)
    table = sparse.csr_array(np.hstack([np.eye(3)[rows], np.eye(4)[columns]]))
    margins = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.2, 0.3, 0.4])
    weights = entropy_fit(table, np.ones(12), np.concatenate(margins), np.full(7, 1e-9))[0]
    assert weights == pytest.approx(np.outer(*margins).ravel(), abs=1e-5)


def test_a_balanced_draw_is_far_nearer_its_totals_than_a_random_one():
    rng = np.random.default_rng(0)
    tables = [sparse.csr_array(np.eye(10)[rng.integers(10, size=4_000)]) for _ in range(3)]
    weights = rng.dirichlet([2] * 4_000)
    counts = np.bincount(balanced(tables, weights, 1_000, rng), minlength=4_000)
    gaps = np.concatenate([(counts - 1_000 * weights) @ table for table in tables])
    assert gaps.std() < 1  # by chance it would be 9


@pytest.mark.parametrize("truth", ["even", "docks"])
def test_posterior_means_beat_the_noisy_shares_and_the_prior(truth):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(300, 20 if truth == "even" else 0.02))
    seen, guess = shares + rng.normal(0, 0.005, 300), np.full(300, 1 / 300)
    errors = [
        np.abs(x - shares).sum() for x in (posterior_mean(seen, guess, 0.005, 1e6), seen, guess)
    ]
    assert errors[0] < errors[1] / 3
    assert errors[0] < errors[2] * (1.3 if truth == "even" else 0.2)


def test_effects_of_one_spread_are_shrunk_as_the_closed_form_says():
    rng = np.random.default_rng(0)
    seen = rng.normal(0, 0.2, 4_000) + rng.normal(0, 0.2, 4_000)
    found = shrunk_effects(seen, np.full(4_000, 0.04), np.ones(4_000))
    assert np.polyfit(seen, found, 1)[0] == pytest.approx(0.5, abs=0.05)


def test_a_noisy_histogram_gives_back_its_distribution():
    rng = np.random.default_rng(0)
    shares = np.diff(lognorm(0.7, scale=4_000).cdf(METRES.edges))
    bands = METRES.fitted(Table(shares + rng.normal(0, 0.015, len(shares)), 0.015, 2_000))
    levels = np.array([0.1, 0.5, 0.9])
    assert bands.quantiles(levels) == pytest.approx(lognorm(0.7, scale=4_000).ppf(levels), rel=0.15)


def test_draws_in_groups_keep_to_them_and_to_the_weights():
    weights, groups = np.array([1.0, 5, 3, 0, 5]), np.array([0, 1, 0, 0, 1])
    wanted = np.array([1, *[0] * 8, 1])
    drawn = drawn_in_groups(weights, groups, wanted, np.random.default_rng(0))
    assert groups[drawn].tolist() == wanted.tolist()
    assert np.bincount(drawn).tolist() == [2, 1, 6, 0, 1]


def test_cell_visits_against_shapely():
    rng = np.random.default_rng(0)
    trips = trips_of(list(rng.normal(0, 300, (30, 6, 2)).cumsum(axis=1)))
    rows, keys = cell_visits(tracks_of(trips), 200, np.zeros(2))
    xy, owners = shapely.get_coordinates(trips.segmentize(1), return_index=True)
    exact, found = (
        set(zip(owners, cell_keys(xy, 200), strict=True)),
        set(zip(rows, keys, strict=True)),
    )
    assert len(found) == len(rows)
    assert len(found - exact) <= 1
    assert len(found) > 0.88 * len(exact)  # it may miss a corner that a line only clips
