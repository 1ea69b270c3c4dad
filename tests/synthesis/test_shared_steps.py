import numpy as np
import pytest
import shapely
from trip_builders import trips_of

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.synthesis.drawing import drawn_over_the_map
from fdasyn_geo.synthesis.pairing import Bands, Pairing
from fdasyn_geo.synthesis.selection import Selection
from fdasyn_geo.synthesis.timetable import SLOT_S, SLOTS, Timetable
from fdasyn_geo.trips.table import tracks_of


@pytest.mark.parametrize("seed", range(3))
def test_pairing_meets_the_wanted_distances_and_uses_each_end_once(seed):
    rng = np.random.default_rng(seed)
    starts, ends = rng.uniform(0, 10_000, (2, 4_000, 2))
    wanted = Bands(np.array([100, 1_000, 2_000, 4_000, 6_000.0]), np.array([0.3, 0.4, 0.2, 0.1]))
    pairing = Pairing(starts, ends, np.zeros((2, 4_000), int), wanted)
    pairing.settle(rng)
    pairing.settle(rng)
    pairs = pairing.pairs()
    bands = wanted.of(np.linalg.norm(pairs[:, 1] - pairs[:, 0], axis=1))
    assert np.bincount(bands) / len(pairs) == pytest.approx(wanted.shares, abs=0.03)
    assert len(np.unique(pairs[:, 1, 0])) == len(pairs) > 3_950


def test_selection_meets_its_bands():
    rng, selection = np.random.default_rng(0), Selection(2_000, 1_000)
    values, wanted = rng.random(2_000), Bands(np.array([0, 0.5, 1]), np.array([0.8, 0.2]))
    selection.match_bands(values, wanted)
    chosen = selection.choose(np.zeros(2_000), rng)
    assert len(set(chosen)) == 1_000
    assert np.sum(values[chosen] < 0.5) == 800


def test_draws_give_every_district_its_due():
    rng = np.random.default_rng(0)
    xy = np.vstack([[[0, 0], [1, 1]], rng.random((5_000, 2))])
    quarter, weights = (xy > 0.5) @ [1, 2], rng.random(len(xy))
    drawn = np.bincount(quarter[drawn_over_the_map(xy, weights, 400, rng)])
    assert drawn == pytest.approx(400 * np.bincount(quarter, weights) / weights.sum(), abs=1.5)


def test_a_timetable_keeps_its_margin_whatever_the_kinds_prefer():
    shares, odds = np.zeros((2, SLOTS)), np.ones((2, SLOTS))
    shares[0, 32], shares[1, 72], odds[0, 32] = 0.25, 0.75, 1e3
    kinds = np.arange(1_000) % 2
    slots = (
        Timetable(np.array([10, 11]), shares).draw(kinds, odds, np.random.default_rng(0)) // SLOT_S
    )
    assert set(slots) == {10 * SLOTS + 32, 11 * SLOTS + 72}
    assert np.sum(slots[kinds == 0] < 11 * SLOTS) == pytest.approx(250, abs=2)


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
