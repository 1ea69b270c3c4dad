"""The attack of someone who knows everyone's trips and can run the generator on any of them.

Releases come in pairs, from one half of the people and from the other. Each is held against the
other pairs, in which every person is as often inside as outside.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from fdasyn_geo.evaluation.privacy._measures import Measures
from fdasyn_geo.evaluation.privacy._nearness import NEARNESS_ABOUT, nearness
from fdasyn_geo.evaluation.privacy._tallies import TALLIES, TALLY_ABOUT, KnownCells
from fdasyn_geo.evaluation.privacy.guessing import by_person
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.types import Bools, Floats

EVIDENCE_ABOUT = [*NEARNESS_ABOUT, *NEARNESS_ABOUT, *TALLY_ABOUT]


@dataclass(frozen=True)
class Observation:
    """All that the attacker keeps of one release."""

    nearness: Floats
    counts: list[Floats]  # for each tally


class Attacker:
    def __init__(self, everyone: TripSet) -> None:
        self.known = Measures(everyone, float(np.median(everyone.tracks.lengths)))
        self.cells = [KnownCells.of(tally, self.known) for tally in TALLIES]

    def observe(self, release: TripSet) -> Observation:
        measures = Measures(release, self.known.typical_m)
        counts = [cells.counts(measures) for cells in self.cells]
        return Observation(nearness(self.known, measures).astype(np.float32), counts)

    def evidence(self, seen: list[Observation], member: Bools) -> Floats:
        """(releases, people, clues), in the order of EVIDENCE_ABOUT."""
        counts = [np.array(each) for each in zip(*(o.counts for o in seen), strict=True)]
        rows = []
        for release in range(len(seen)):
            others = np.arange(len(seen)) // 2 != release // 2
            surpluses = [
                cells.evidence(each[release] - each[others].mean(axis=0))
                for cells, each in zip(self.cells, counts, strict=True)
            ]
            shadows = [each.nearness for each in compress(seen, others)]
            closeness = self._closeness(seen[release].nearness, shadows, member[others])
            rows.append(np.hstack([closeness, *surpluses]))
        return np.array(rows)

    def _closeness(self, near: Floats, shadows: list[Floats], member: Bools) -> Floats:
        """How much nearer than usual each trip is; and that times the effect of its person."""
        people = self.known.trips.people
        # Release by release, since all of them at once would take several times the memory.
        sums, trips = np.zeros((2, *near.shape), near.dtype), np.arange(len(near))
        sides = member[:, people].astype(np.int64)
        for shadow, side in zip(shadows, sides, strict=True):
            sums[side, trips] += shadow
        inside = sides.sum(axis=0, dtype=near.dtype)[:, None]
        without, with_them = means = sums / np.array([len(sides) - inside, inside])
        variance = np.zeros_like(near)
        for shadow, side in zip(shadows, sides, strict=True):
            variance += (shadow - means[side, trips]) ** 2 / len(sides)
        spread = np.sqrt((variance + variance.mean(axis=0)) / 2 + 1e-9)
        nearer = ((with_them + without) / 2 - near) / spread
        return by_person(np.hstack([nearer, nearer * (without - with_them) / spread]), people)
