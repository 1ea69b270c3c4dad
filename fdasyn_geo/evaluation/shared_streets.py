"""How much travel lies off the streets that several real people share."""

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE

_CELL_M = 60.0  # the side of the squares that stand for streets, by judgement
_MOST_VISITS = 5_000_000  # of squares by real trips, to bound the memory


def off_street_shares(
    real: TripSet, synthetic: TripSet, rng: np.random.Generator
) -> dict[str, float]:
    """The share of the length that lies in squares which fewer than MIN_PEOPLE real people visit.

    For a real trip the square needs one person more, since the trip's own person is among them.
    """
    known = real.sampled(max(int(_MOST_VISITS * _CELL_M / real.tracks.lengths.mean()), 1), rng)
    sides = [(side.sampled(5_000, rng), own) for side, own in ((synthetic, 0), (known, 1))]
    shared = [np.zeros(side.routes.shape[:2], dtype=bool) for side, _ in sides]
    for shift in (np.zeros(2), np.full(2, _CELL_M / 2)):  # a street may lie on one grid's line
        trips, keys = cell_visits(known.tracks, _CELL_M, shift)
        codes, keys = pd.factorize(keys)
        crowds = people_in(codes, known.people[trips], len(keys))
        for found, (side, own) in zip(shared, sides, strict=True):
            found |= np.isin(
                cell_keys(side.routes + shift, _CELL_M), keys[crowds >= MIN_PEOPLE + own]
            )
    made, seen = (
        1 - float(np.average(found.mean(axis=1), weights=side.tracks.lengths))
        for found, (side, _) in zip(shared, sides, strict=True)
    )
    return {"off_street_share": made, "off_street_floor": seen}
