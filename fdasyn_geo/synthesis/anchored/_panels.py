"""Whose trips a route may draw on: a random panel, the thinner the more trips people have.

Every trip leaves a faint trace in the routes that it shapes, and the traces of one person add up.
In a thin panel the nearest trips are farther off, so each trace is spread wider.
"""

import numpy as np

from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.geometry.tracks import rank_within
from fdasyn_geo.support.types import Floats, Ints

_THINNING = 0.65  # under 1, since differences between people hide part of the sum
_FEWEST_PANELS = 4
_REACH = 4.0  # in usual distances to the people needed
_PROBES = 2_000


def panel_shares(people: Ints, few: float) -> Floats:
    """For each trip, the share of the panels that it is in: all, for people with `few` trips.

    Nobody counts as less than average, or their trips would stand out in panels thinned of others.
    """
    trips = np.bincount(people)
    return np.asarray(
        np.minimum(few / np.maximum(trips[people], trips[trips > 0].mean()), 1) ** _THINNING
    )


class Panels:
    """Finds the nearest points of different people, in one panel at a time."""

    def __init__(
        self, points: Floats, people: Ints, shares: Floats, needed: int, rng: np.random.Generator
    ) -> None:
        self.everyone, self.needed = PeopleIndex(points, people), needed
        count = max(_FEWEST_PANELS, int(np.ceil(1 / shares.max()))) if shares.min() < 1 else 0
        # A person's trips take turns, so that each panel has as many people as it can.
        order = rng.permutation(len(people))
        turns = rank_within(people[order])[np.argsort(order)]
        phases = rng.random(people.max() + 1)[people] + turns * shares
        members = (np.flatnonzero((phases + n / count) % 1 < shares) for n in range(count))
        self.panels = [
            (rows, PeopleIndex(points[rows], people[rows])) for rows in members if len(rows)
        ]
        probes = np.array_split(order[:_PROBES], max(len(self.panels), 1))
        gaps = [
            index.nearest(points[rows], needed, without=people[rows])[0][:, -1]
            for (_, index), rows in zip(self.panels, probes, strict=False)
        ]
        self.reach = _REACH * float(np.median(np.concatenate(gaps))) if gaps else np.inf

    def nearest(self, queries: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Distances and rows, as from `PeopleIndex`.

        A query far from the `needed` people asks everyone instead: a panel can miss a quiet
        corridor or a small town altogether.
        """
        if not self.panels:
            return self.everyone.nearest(queries, count)
        rows, index = self.panels[rng.integers(len(self.panels))]
        gaps, found = index.nearest(queries, count)
        found, short = rows[found], gaps[:, self.needed - 1] >= self.reach
        gaps[short], found[short] = self.everyone.nearest(queries[short], count)
        return gaps, found
