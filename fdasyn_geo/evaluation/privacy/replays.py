"""Synthetic trips that repeat the very fixes of a real one: whole, trimmed, thinned or reversed."""

import numpy as np

from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Bools

_SAME_M = 0.15  # allows for degrees with six decimals, and is far below the scatter of GPS
_PROBES = 15  # vertices of each synthetic trip that are looked up
_FEWEST_FIXES = 3


def replays(synthetic: TripSet, real: TripSet) -> Bools:
    """Which trips have a third of their vertices, and at least three, on one real trip's fixes.

    A spot that two people share, such as a node of map-matched data, does not count.
    """
    tree, owners = real.fixes, real.tracks.owners
    owners, people = np.append(owners, -1), np.append(real.people[owners], -1)
    found = []
    for block in blocks(len(synthetic), 10_000):
        first, counts = synthetic.tracks.first[block, None], synthetic.tracks.counts[block, None]
        probes = first + np.arange(_PROBES) * counts // _PROBES
        fixes = tree.query(synthetic.tracks.xy[probes], 4, distance_upper_bound=_SAME_M)[1]
        others = people[fixes[..., 1:]]
        shared = np.any((others >= 0) & (others != people[fixes[..., :1]]), axis=2)
        fixes = np.sort(np.where(shared, tree.n, fixes[..., 0]), axis=1)
        trips = np.where(np.diff(fixes, axis=1, prepend=-1) > 0, owners[fixes], -1)
        votes = np.sum((trips[:, :, None] == trips[:, None]) & (trips[:, None] >= 0), axis=2)
        needed = np.maximum(np.minimum(counts[:, 0], _PROBES) / 3, _FEWEST_FIXES)
        found.append(votes.max(axis=1) >= needed)
    return np.concatenate(found)
