"""The usual speed on each link and in each direction, estimated from noisy sums of residuals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.shrinkage import shrunk_effects
from fdasyn_geo.synthesis.model.tables import Table

_DISTRICTS = (1.0, 0.4)  # the sides of the cells of two grids, in typical trips
_SCATTER = 0.2  # the SD of the log speeds of the trips on one stretch
_STRETCHES_M = (1_500.0, 400.0, 100.0)  # residuals are pooled this far to either side


def effects_by_place(
    links: Links, sums: Table, link_shares: Floats, typical_m: float, rng: np.random.Generator
) -> Floats:
    """The mean residual on each link, from the table of `motion.speeds_by_link`.

    It is a sum of random effects, each fitted to what the earlier ones leave: for classes of road
    at and between junctions, for districts, and for ever shorter stretches of street.
    """
    volumes, effects = link_shares * np.sqrt(links.lengths / typical_m), np.zeros(len(links))
    for summed in _levels(links, typical_m, rng):
        evidence = summed(volumes**2) + 1e-30
        seen = summed(volumes * (sums.means - volumes * effects)) / evidence
        crowds = sums.sample * summed(volumes**2 * link_shares) / evidence + 1e-9
        variances = sums.noise_sd**2 / evidence + _SCATTER**2 / crowds
        is_known = variances < 1  # the others would only slow the search for the mixture
        if is_known.any():
            travel = (link_shares * links.lengths)[is_known]
            effects[is_known] += shrunk_effects(seen[is_known], variances[is_known], travel)
    return effects


def _levels(
    links: Links, typical_m: float, rng: np.random.Generator
) -> list[Callable[[Floats], Floats]]:
    """For each random effect, a function that sums values over the links which share it."""

    def in_cells(cells: Ints, values: Floats) -> Floats:
        return sums_by(cells, values)[cells]

    def along(reach_m: float, both_ways: bool, values: Floats) -> Floats:
        return links.along_the_street(links.both_ways(values) if both_ways else values, reach_m)

    levels: list[Callable[[Floats], Floats]] = [
        partial(in_cells, 2 * links.kinds + links.junctions[links.graph.targets])
    ]
    for side in typical_m * np.array(_DISTRICTS):
        cells = codes_of(cell_keys(links.middles + side * rng.random(2), side))
        levels.append(partial(in_cells, cells * len(links.kind_names) + links.kinds))
    levels += [partial(along, m, both) for m in _STRETCHES_M for both in (True, False)]
    return [*levels, partial(along, 0, True)]
