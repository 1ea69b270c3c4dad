"""Which start goes with which end, and what kind of trip joins them."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.plane import cell_keys, positions_in
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.synthesis.anchored._sample import Sample
from fdasyn_geo.synthesis.drawing import even_shares
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.pairing import Pairing

_DISTRICT = 0.6  # in the scale of districts
_MOST_DISTRICTS = 600
_LEAST_FACTOR = 0.4
_SPAN_GROUPS = 4
_LEEWAY = 0.1  # on the least and the greatest span, since the ends are blurred


@dataclass(frozen=True)
class Plans:
    """Trips that have yet to be given a route."""

    anchors: Floats
    round_trips: Bools
    detours: Floats  # the length that each is to have, over the distance between its anchors

    @property
    def spans(self) -> Floats:
        return norms(self.anchors[:, 1] - self.anchors[:, 0])

    def take(self, rows: slice) -> "Plans":
        return Plans(self.anchors[rows], self.round_trips[rows], self.detours[rows])


def paired(sample: Sample, ends: Floats, threshold: float, rng: np.random.Generator) -> Floats:
    """(pairs, 2, 2). Distances are fitted first, then the flows that they do not explain."""
    size, shift = _DISTRICT * sample.town_m, rng.random(2)
    while len(keys := np.unique(cell_keys(ends + size * shift, size))) > _MOST_DISTRICTS:
        size *= 1.5
    own, real = (
        positions_in(keys, cell_keys(xy + size * shift, size)) for xy in (ends, sample.anchors)
    )
    pairing = Pairing(ends[0], ends[1], own, sample.bands(sample.spans).widened(_LEEWAY))
    expected = pairing.settle(rng) + 0.05
    flows = np.where(real.min(axis=1) < 0, -1, real[:, 0] * len(keys) + real[:, 1])
    trips = np.arange(len(flows))
    factors = sample.corrections(expected.ravel(), trips, flows, sample.trip_jolts, 2 * threshold)
    pairing.favour(np.maximum(factors, _LEAST_FACTOR).reshape(expected.shape))
    pairing.settle(rng)
    if not len(pairs := pairing.pairs()):
        raise TooFewError("No two people have similar trips. Add more people from the same area.")
    return pairs


def planned(sample: Sample, anchors: Floats, usable: Bools, rng: np.random.Generator) -> Plans:
    """Round trips and detours are as common as among real trips of about the same span."""
    spans = norms(anchors[:, 1] - anchors[:, 0])
    edges = sample.bands(sample.spans).quantiles(np.linspace(0, 1, _SPAN_GROUPS + 1)[1:-1])
    own, real = np.searchsorted(edges, spans), np.searchsorted(edges, sample.spans)
    detours = sample.tracks.lengths / np.maximum(sample.spans, 1e-9)
    shares, like = even_shares(own, rng), np.empty(len(own), dtype=np.int64)
    for group in np.unique(own):
        among = usable & (real == group)
        rows = np.flatnonzero(among if among.any() else usable)
        rows = rows[np.lexsort((detours[rows], sample.round_trips[rows]))]
        totals = np.cumsum(sample.resampling[rows])
        like[own == group] = rows[np.searchsorted(totals, shares[own == group] * totals[-1])]
    return Plans(anchors, sample.round_trips[like], detours[like])
