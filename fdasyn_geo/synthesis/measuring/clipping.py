"""Sums over people in which no one person counts for much. Each row is a person's counts."""

import numpy as np
from scipy import sparse

from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.noise import UNIT

_ROUNDING = 1 - 1e-9  # so that floating point cannot carry a norm over its bound


def clipped_sum(by_person: sparse.csr_array, bound: float, shares: Floats | None = None) -> Ints:
    """The sum of the rows, each clipped to an L2 norm of `bound`, in units of bound / UNIT.

    With `shares`, each row is clipped to its own share of the bound. People with small survey
    weights then lose as much as those with large ones, so the weights keep their ratios.
    """
    return _scaled_sum(by_person, _factors(_squares(by_person), bound, shares), bound)


def centred_sum(by_person: sparse.csr_array, bound: float, shares: Floats | None = None) -> Ints:
    """As `clipped_sum`, but the bound is on a row's distance from as many average trips.

    What everyone has in common, such as an airport, then takes none of the bound. This is centred
    clipping (Karimireddy, He and Jaggi, 2021). It suits a sum that will be divided by its last
    column, which counts the trips. The centre comes from the data, so it gives no guarantee.
    """
    squares, trips = _squares(by_person), by_person[:, [-1]].toarray().ravel()
    factors = _factors(squares, bound, shares)
    for _ in range(2):
        centre = factors @ by_person / (factors @ trips + 1e-300)
        distances = squares - 2 * trips * (by_person @ centre) + trips**2 * (centre @ centre)
        factors = _factors(np.maximum(distances, 0), bound, shares)
    return _scaled_sum(by_person, factors, bound)


def _owners(by_person: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(by_person.shape[0]), np.diff(by_person.indptr))


def _squares(by_person: sparse.csr_array) -> Floats:
    """Each row's squared norm. Entries that are not finite are first set to zero, in place."""
    by_person.sum_duplicates()
    by_person.data[~np.isfinite(by_person.data)] = 0
    return sums_by(_owners(by_person), by_person.data**2, by_person.shape[0])


def _factors(squares: Floats, bound: float, shares: Floats | None) -> Floats:
    norms = np.sqrt(squares)
    if shares is not None:
        norms[: len(shares)] /= np.clip(shares, 1e-12, 1)
    return np.asarray(bound / np.maximum(norms, bound))


def _scaled_sum(by_person: sparse.csr_array, factors: Floats, bound: float) -> Ints:
    scaled = by_person.data * (UNIT * _ROUNDING / bound * factors)[_owners(by_person)]
    total = np.zeros(by_person.shape[1], dtype=np.int64)
    np.add.at(total, by_person.indices, np.trunc(scaled).astype(np.int64))
    return total
