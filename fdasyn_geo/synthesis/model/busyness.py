"""A first estimate of each link's volume, before any route is known."""

import numpy as np

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.model.shrinkage import believed
from fdasyn_geo.synthesis.model.tables import Table

_SMOOTHING_M = 250.0  # along a street, to either side
_SURROUNDINGS = (2, 1, 0.5, 0.25)  # the sides of ever smaller cells, in typical trips


def busyness_of(links: Links, volumes: Table, typical_m: float, rng: np.random.Generator) -> Floats:
    """About the share of the trips that take each link.

    Noise leaves a little on every country lane, and there are many. So a link is expected to be
    like its surroundings and its kind, and then believed as far as its street stands out.
    """
    # A link's cell holds its share times the root of its length in typical trips.
    sizes = links.lengths / typical_m
    travel, shares = volumes.means * np.sqrt(sizes), np.full(len(links), 1 / sizes.sum())
    grids = [
        cell_keys(links.middles + side * typical_m * rng.random(2), side * typical_m)
        for side in _SURROUNDINGS
    ]
    for cells in (*map(codes_of, grids), codes_of(links.kinds)):
        expected, noise = sums_by(cells, shares * sizes), np.sqrt(sums_by(cells, sizes))
        found = believed(
            sums_by(cells, travel), expected, volumes.deviation * noise, volumes.sample, 1.0
        )
        shares = shares * (found / expected)[cells]
    street = links.along_the_street(sizes, _SMOOTHING_M)
    seen = links.along_the_street(travel, _SMOOTHING_M) / street
    return believed(seen, shares, volumes.deviation / np.sqrt(street), volumes.sample, 1.0) + 1e-9
