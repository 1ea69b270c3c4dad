"""Believe a noisy total only as far as it stands out from what was expected."""

import numpy as np

from fdasyn_geo.support.types import Floats

_PRECISE = 50.0  # a total whose square is this many variances is half believed, whatever its gap


def shrunk(seen: Floats, expected: Floats, variance: Floats | float, threshold: float) -> Floats:
    """Each total, moved towards its expectation by Breiman's non-negative garrote.

    A gap whose square is under `threshold` variances is taken for chance, and a wide one is kept
    almost whole.

    >>> shrunk(np.array([1.0, 10.0]), np.zeros(2), 1.0, threshold=2).tolist()
    [0.0, 9.8]
    """
    gap = seen - expected
    standing_out = 1 - threshold * variance / np.maximum(gap**2, 1e-12)
    precise = expected**2 / (expected**2 + _PRECISE * variance + 1e-12)
    return np.asarray(expected + np.maximum(standing_out, precise) * gap)
