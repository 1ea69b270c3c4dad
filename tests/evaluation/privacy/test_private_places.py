import numpy as np
import pytest

from fdasyn_geo.evaluation.privacy.traces import PrivatePlaces


def test_the_interval_of_places_seen_on_both_sides_has_the_width_of_their_differences():
    rng, count = np.random.default_rng(0), 400
    places = PrivatePlaces(np.zeros((count, 2)), np.arange(count), np.arange(count))
    inside = np.repeat([[True], [False]] * 8, count, axis=1)
    # Half the places are always found, which must add nothing to the doubt about the others.
    odds = np.where(np.arange(count) % 2, 1.0, 0.1 + 0.2 * inside)
    excess = places.excess(rng.random(inside.shape) < odds, inside, rng)
    error = np.sqrt(((0.3 * 0.7 + 0.1 * 0.9) / 8 / 2 + 0.1**2) / count)
    assert excess.value == pytest.approx(0.1, abs=3 * error)
    assert excess.high - excess.low == pytest.approx(2 * 1.96 * error, rel=0.2)
