"""Small array helpers that numpy lacks, or types wrongly."""

import numpy as np

from fdasyn_geo.support.types import Floats, Ints


def sums_by(codes: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values of each code from 0, and of at least `size` codes."""
    return np.asarray(np.bincount(codes, values, size), dtype=np.float64)
