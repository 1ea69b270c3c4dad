"""The usual speed on each link and in each direction, as far as enough people show it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.shrinkage import shrunk
from fdasyn_geo.synthesis.model.tables import Table

_DISTRICTS = (1.0, 0.4)  # the sides of cells, in typical trips
_SCATTER = 0.2  # of the log speeds of trips on one stretch
_STRETCHES_M = (1_500.0, 400.0, 100.0)  # along a street, to either side


def effects_by_place(
    links: Links, sums: Table, busyness: Floats, typical_m: float, rng: np.random.Generator
) -> Floats:
    """The mean gap on each link, from a table of the gaps summed over the trips that take it.

    These are random effects: of kinds of link, at junctions and between them; of districts; and
    then of ever shorter stretches of street.
    """
    volumes, effects = busyness * np.sqrt(links.lengths / typical_m), np.zeros(len(links))
    for summed in _levels(links, typical_m, rng):
        evidence = summed(volumes**2) + 1e-30
        seen = summed(volumes * (sums.means - volumes * effects)) / evidence
        crowds = sums.sample * summed(volumes**2 * busyness) / evidence + 1e-9
        variances = sums.deviation**2 / evidence + _SCATTER**2 / crowds
        is_known = variances < 1  # the others would only slow the search for the mixture
        if is_known.any():
            travel = (busyness * links.lengths)[is_known]
            effects[is_known] += shrunk(seen[is_known], variances[is_known], travel)
    return effects


def _levels(
    links: Links, typical_m: float, rng: np.random.Generator
) -> list[Callable[[Floats], Floats]]:
    """Each sums values over the links around every link."""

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
    return (
        levels
        + [partial(along, m, both) for m in _STRETCHES_M for both in (True, False)]
        + [partial(along, 0, True)]
    )
