"""Believe a noisy total only as far as it stands out from what was expected."""

import numpy as np

from fdasyn_geo.support.types import Floats


def shrunk(
    seen: Floats, expected: Floats, variance: Floats | float, threshold: float, misfit: float = 0.14
) -> Floats:
    """Each total, moved towards its expectation by Breiman's non-negative garrote.

    A gap whose square is under `threshold` variances is taken for chance, and a wide one is kept
    almost whole. A total is also believed as far as it is precise, given that expectations are
    usually off by the share `misfit`.

    >>> shrunk(np.array([1.0, 10.0]), np.zeros(2), 1.0, threshold=2).tolist()
    [0.0, 9.8]
    """
    gap = seen - expected
    standing_out = 1 - threshold * variance / np.maximum(gap**2, 1e-12)
    precise = (misfit * expected) ** 2 / ((misfit * expected) ** 2 + variance + 1e-12)
    return np.asarray(expected + np.maximum(standing_out, precise) * gap)
