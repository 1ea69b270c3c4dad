"""A first estimate of each link's volume, before any route is known."""

import numpy as np

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.model.shrinkage import posterior_mean
from fdasyn_geo.synthesis.model.tables import Table

_SMOOTHING_M = 250.0  # counts are pooled this far along a street, to either side
_CELL_SIDES = (2, 1, 0.5, 0.25)  # of ever finer grids, in typical trips


def link_shares_of(
    links: Links, volumes: Table, typical_m: float, rng: np.random.Generator
) -> Floats:
    """The share of the trips that take each link, by hierarchical shrinkage of the noisy volumes.

    Noise adds a little travel to each of the many empty lanes. So each street is shrunk towards a
    prior, which is estimated from ever finer cells around it and from its class of road.
    """
    # A link's cell holds share × √(length / typical_m): see `queries.passes`.
    sizes = links.lengths / typical_m
    travel, shares = volumes.means * np.sqrt(sizes), np.full(len(links), 1 / sizes.sum())
    sides = typical_m * np.array(_CELL_SIDES)
    grids = [cell_keys(links.middles + side * rng.random(2), side) for side in sides]
    for cells in (*map(codes_of, grids), codes_of(links.kinds)):
        expected, noise = sums_by(cells, shares * sizes), np.sqrt(sums_by(cells, sizes))
        seen = sums_by(cells, travel)
        estimates = posterior_mean(seen, expected, volumes.noise_sd * noise, volumes.sample, 1.0)
        shares = shares * (estimates / expected)[cells]
    street = links.along_the_street(sizes, _SMOOTHING_M)
    seen = links.along_the_street(travel, _SMOOTHING_M) / street
    noise = volumes.noise_sd / np.sqrt(street)
    return posterior_mean(seen, shares, noise, volumes.sample, 1.0) + 1e-9
