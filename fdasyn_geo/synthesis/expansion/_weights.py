"""Maximum-entropy weights for a set of counts, within a range (Van Zuylen and Willumsen, 1980)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.synthesis.expansion._trends import trend
from fdasyn_geo.synthesis.fitting import entropy_fit

_ROOM = 50.0  # a row that passes nothing has this many times the weight, so that the total is free
_COUNT_DOUBT = 0.03  # the variance of a count, as a share of that of the sample's lopsidedness
_CHANCE_TRIPS = 1.0  # a counter that only a trip or two pass moves them about halfway
_CLIPPINGS = 4


@dataclass(frozen=True)
class Scaler:
    passes: sparse.csr_array  # (trips, counts)
    counts: Floats
    prior: Floats  # for each trip, with a mean of one
    traits: Floats  # as `traits_of` gives them
    max_factor: float
    total: float | None

    def factor(self, used: Bools) -> float:
        """The one weight that all trips would get."""
        if self.total is not None:
            return float(self.total / self.passes.shape[0])
        return float(self.counts[used].sum() / (self.prior @ self.passes)[used].sum())

    def weights(self, used: Bools) -> Floats:
        factor, table = self.factor(used), self.passes[:, used]
        wanted, prior = self.counts[used] / factor, self.prior
        low, high = prior / self.max_factor, prior * self.max_factor
        prior = np.clip(prior * trend(self.traits, prior, table, wanted), low, high)
        squares, trips = prior @ table**2, np.bincount(table.indices, minlength=len(wanted))
        tolerances = squares * (_COUNT_DOUBT + _CHANCE_TRIPS / np.maximum(trips, 1)) + (trips == 0)
        if self.total is not None:
            table = sparse.hstack([table, np.ones((len(prior), 1))], "csr")
            wanted, tolerances = np.append(wanted, len(prior)), np.append(tolerances, 1e-3)
        weights, is_free = prior.copy(), np.ones(len(prior), dtype=bool)
        for _ in range(_CLIPPINGS):  # trips that reach a limit stay there, and the others make up
            rest = wanted - np.where(is_free, 0, weights) @ table
            found = _fitted(table[is_free], prior[is_free], rest, tolerances)
            weights[is_free] = np.clip(found, low[is_free], high[is_free])
            is_met = np.array_equal(found, weights[is_free])
            is_free = (low < weights) & (weights < high)
            if is_met or not is_free.any():
                break
        if self.total is not None:
            weights *= len(weights) / weights.sum()
        return np.asarray(factor * np.clip(weights, low, high))


def _fitted(table: sparse.csr_array, prior: Floats, wanted: Floats, tolerances: Floats) -> Floats:
    whole = (1 + _ROOM) * prior.sum()
    table = sparse.vstack([table, sparse.csr_array((1, table.shape[1]))], "csr")
    prior = np.append(prior, _ROOM * prior.sum())
    return np.asarray(whole * entropy_fit(table, prior, wanted / whole, tolerances / whole)[0][:-1])
