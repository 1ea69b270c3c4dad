"""Pair starts with ends by a gravity model: as random as the wanted distances and flows allow."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints

_SWEEPS = 60
_STEP = 0.5  # of the full correction; a whole one overshoots while the pairs catch up
_FORBIDDEN = -30.0
_MOST_ODDS = 10.0  # in logarithms: a band that cannot be filled must not outbid the forbidden


@dataclass(frozen=True)
class Bands:
    """A distribution: `shares[i]` of the values lie between `edges[i]` and `edges[i + 1]`."""

    edges: Floats
    shares: Floats

    def of(self, values: Floats) -> Ints:
        """The band of each value. Those beyond the edges count to the outermost."""
        return np.searchsorted(self.edges[1:-1], values)

    def widened(self, share: float) -> "Bands":
        low, *inner, high = self.edges
        return Bands(np.array([low * (1 - share), *inner, high * (1 + share)]), self.shares)

    def quantiles(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, np.append(0, np.cumsum(self.shares)), self.edges))


class Pairing:
    """Swaps ends between trips by Metropolis' rule, and learns the odds of each distance band."""

    def __init__(self, starts: Floats, ends: Floats, districts: Ints, spans: Bands) -> None:
        """Starts and ends must be in random order. `districts`, (2, trips), has those of both."""
        self._starts, self._ends, self._spans = starts, ends.copy(), spans
        self._origins, self._destinations = districts.copy()
        self._band_odds = np.array([_FORBIDDEN, *np.zeros(len(spans.shares)), _FORBIDDEN])
        self._flow_odds = np.zeros((int(districts.max()) + 1,) * 2)

    def settle(self, rng: np.random.Generator) -> Floats:
        """Fit the distances. Returns the trips between districts, averaged over the last sweeps."""
        count, flows = len(self._starts), np.zeros(self._flow_odds.size)
        wanted = self._spans.shares * count
        for sweep in range(_SWEEPS):
            found = _sweep(
                (self._starts, self._ends, self._origins, self._destinations),
                (self._spans.edges**2, self._band_odds, self._flow_odds),
                int(rng.integers(count)),
                rng.standard_exponential(count),
            )[1:-1]
            odds = self._band_odds[1:-1] + _STEP * np.log((wanted + 1) / (found + 1))
            self._band_odds[1:-1] = np.clip(odds - np.median(odds), -_MOST_ODDS, _MOST_ODDS)
            if sweep >= _SWEEPS // 2:
                pairs = self._origins * len(self._flow_odds) + self._destinations
                flows += np.bincount(pairs, minlength=len(flows))
        return flows.reshape(self._flow_odds.shape) / (_SWEEPS - _SWEEPS // 2)

    def favour(self, factors: Floats) -> None:
        """Make each flow between districts this much likelier in the next `settle`."""
        self._flow_odds += np.log(factors)

    def pairs(self) -> Floats:
        """(pairs, 2, 2), without the few that found no partner at a possible distance."""
        spans, (low, high) = norms(self._ends - self._starts), self._spans.edges[[0, -1]]
        return np.asarray(np.stack([self._starts, self._ends], 1)[(low <= spans) & (spans <= high)])


@compiled
def _sweep(
    trips: tuple[Floats, Floats, Ints, Ints],
    model: tuple[Floats, Floats, Floats],
    shift: int,
    luck: Floats,
) -> Floats:
    """Offer each trip a swap with the one `shift` rows on. Returns the trips in each band."""
    starts, ends, origins, destinations = trips
    squared_edges, band_odds, flow_odds = model
    found = np.zeros(len(band_odds))
    for i in range(len(starts)):
        j = (i + shift) % len(starts)
        ii = (starts[i, 0] - ends[i, 0]) ** 2 + (starts[i, 1] - ends[i, 1]) ** 2
        ij = (starts[i, 0] - ends[j, 0]) ** 2 + (starts[i, 1] - ends[j, 1]) ** 2
        ji = (starts[j, 0] - ends[i, 0]) ** 2 + (starts[j, 1] - ends[i, 1]) ** 2
        jj = (starts[j, 0] - ends[j, 0]) ** 2 + (starts[j, 1] - ends[j, 1]) ** 2
        kept = swapped = other_swapped = other_kept = 0
        for edge in squared_edges:
            kept, swapped = kept + (edge < ii), swapped + (edge < ij)
            other_kept, other_swapped = other_kept + (edge < jj), other_swapped + (edge < ji)
        gain = (
            band_odds[swapped] + band_odds[other_swapped] - band_odds[kept] - band_odds[other_kept]
        )
        gain += flow_odds[origins[i], destinations[j]] + flow_odds[origins[j], destinations[i]]
        gain -= flow_odds[origins[i], destinations[i]] + flow_odds[origins[j], destinations[j]]
        if gain + luck[i] > 0:
            for axis in range(2):
                ends[i, axis], ends[j, axis] = ends[j, axis], ends[i, axis]
            destinations[i], destinations[j] = destinations[j], destinations[i]
        found[swapped if gain + luck[i] > 0 else kept] += 1
    return found
