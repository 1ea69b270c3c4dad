"""The attack of `audit`, by someone who knows everyone's trips and can run the generator.

It follows the idea of shadow models (Shokri et al., 2017). Releases come in pairs, from one half of
the people and from the other. Each is compared with the other pairs, its *shadows*, in which every
person is a member exactly half of the time.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from fdasyn_geo.evaluation.privacy._cell_counts import CELL_COUNT_TOPICS, CELL_GRIDS, KnownCells
from fdasyn_geo.evaluation.privacy._descriptors import Descriptors
from fdasyn_geo.evaluation.privacy._nearness import NEARNESS_TOPICS, nearness
from fdasyn_geo.evaluation.privacy.scoring import by_person
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.support.types import Bools, Floats

FEATURE_TOPICS = [*NEARNESS_TOPICS, *NEARNESS_TOPICS, *CELL_COUNT_TOPICS]


@dataclass(frozen=True)
class Observation:
    """All that the attacker keeps of one release."""

    nearness: Floats
    counts: list[Floats]  # for each of CELL_GRIDS


class Attacker:
    def __init__(self, everyone: TripSet) -> None:
        self.known = Descriptors(everyone, float(np.median(everyone.tracks.lengths)))
        self.cells = [KnownCells.of(grid, self.known) for grid in CELL_GRIDS]

    def observe(self, release: TripSet) -> Observation:
        described = Descriptors(release, self.known.typical_m)
        counts = [cells.counts(described) for cells in self.cells]
        return Observation(nearness(self.known, described).astype(np.float32), counts)

    def features(self, seen: list[Observation], member: Bools) -> Floats:
        """(releases, people, features), in the order of FEATURE_TOPICS.

        Releases 2k and 2k + 1 are from the two halves of one split, so neither shadows the other.
        """
        counts = [np.array(each) for each in zip(*(o.counts for o in seen), strict=True)]
        rows = []
        for release in range(len(seen)):
            others = np.arange(len(seen)) // 2 != release // 2
            surpluses = [
                cells.features(each[release] - each[others].mean(axis=0))
                for cells, each in zip(self.cells, counts, strict=True)
            ]
            shadows = [each.nearness for each in compress(seen, others)]
            closeness = self._closeness(seen[release].nearness, shadows, member[others])
            rows.append(np.hstack([closeness, *surpluses]))
        return np.array(rows)

    def _closeness(self, near: Floats, shadows: list[Floats], member: Bools) -> Floats:
        """Two features of a person for each distance `near`: z, and z times (μ_out − μ_in) / σ.

        Here z = ((μ_in + μ_out) / 2 − near) / σ, with a trip's means over the shadows with and
        without its person. The second is the log likelihood ratio of two normal distributions.
        """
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
        # Each trip's variance is shrunk halfway to the mean, since few shadows estimate it.
        spread = np.sqrt((variance + variance.mean(axis=0)) / 2 + 1e-9)
        nearer = ((with_them + without) / 2 - near) / spread
        return by_person(np.hstack([nearer, nearer * (without - with_them) / spread]), people)
