"""Pair starts with ends by a gravity model: as random as the wanted distances and flows allow."""

import numpy as np

from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.distributions import Bands

_SWEEPS = 40  # the first half settles the odds, and the second is averaged
_STEP = 0.5  # of the full correction; a whole one overshoots while the pairs catch up
_FORBIDDEN = -30.0  # log odds; finite, so that an end with no other partner still gets one
_MOST_ODDS = 10.0  # in logarithms: a band that cannot be filled must not outbid the forbidden


class Pairing:
    """Swaps ends between trips by Metropolis' rule, and learns the odds of each distance band."""

    def __init__(self, xy: Floats, nodes: Ints, districts: Ints, spans: Bands) -> None:
        """`nodes`, (2, trips), has starts and ends in random order; `districts` has one a node."""
        self._xy, self._districts, self._spans = xy, districts, spans
        self._starts, self._ends = nodes.copy()
        self._band_odds = np.array([_FORBIDDEN, *np.zeros(len(spans.shares)), _FORBIDDEN])
        self._flow_odds = np.zeros((int(districts.max()) + 1,) * 2)

    def settle(self, rng: np.random.Generator) -> Floats:
        """Fit the distances. Returns the trips between districts, averaged over the last sweeps."""
        count, flows = len(self._starts), np.zeros(self._flow_odds.size)
        wanted = self._spans.shares * count
        for sweep in range(_SWEEPS):
            found = _sweep(
                (self._starts, self._ends, self._xy, self._districts),
                (self._spans.edges**2, self._band_odds, self._flow_odds),
                int(rng.integers(max(count, 1))),
                rng.standard_exponential(count),
            )[1:-1]
            odds = self._band_odds[1:-1] + _STEP * np.log((wanted + 1) / (found + 1))
            self._band_odds[1:-1] = np.clip(odds - np.median(odds), -_MOST_ODDS, _MOST_ODDS)
            if sweep >= _SWEEPS // 2:
                pairs = self._districts[self.pairs()] @ [len(self._flow_odds), 1]
                flows += np.bincount(pairs, minlength=len(flows))
        return flows.reshape(self._flow_odds.shape) / (_SWEEPS - _SWEEPS // 2)

    def favour(self, factors: Floats) -> None:
        """Make each flow between districts this much likelier in the next `settle`."""
        self._flow_odds += np.log(factors)

    def pairs(self) -> Ints:
        return np.column_stack([self._starts, self._ends])


@compiled
def _sweep(
    trips: tuple[Ints, Ints, Floats, Ints],
    model: tuple[Floats, Floats, Floats],
    shift: int,
    luck: Floats,
) -> Floats:
    """Offer each trip a swap with the one `shift` rows on. Returns the trips in each band."""
    starts, ends, xy, districts = trips
    squared_edges, band_odds, flow_odds = model
    found, bands = np.zeros(len(band_odds)), np.zeros(4, dtype=np.int64)
    for trip in range(len(starts)):
        other, gain = (trip + shift) % len(starts), luck[trip]
        for n, (one, two) in enumerate(
            ((trip, trip), (other, other), (trip, other), (other, trip))
        ):
            start, end = starts[one], ends[two]
            square = (xy[start, 0] - xy[end, 0]) ** 2 + (xy[start, 1] - xy[end, 1]) ** 2
            band = 0
            for edge in range(len(squared_edges)):  # they are few, and a search would branch
                band += squared_edges[edge] < square
            bands[n] = band
            odds = band_odds[band] + flow_odds[districts[start], districts[end]]
            gain += odds if n >= 2 else -odds
        if gain > 0:
            ends[trip], ends[other] = ends[other], ends[trip]
        found[bands[2] if gain > 0 else bands[0]] += 1
    return found
