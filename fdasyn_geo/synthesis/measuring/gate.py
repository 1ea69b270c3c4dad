"""The gate holds the real trips, and answers linear queries by the Gaussian mechanism.

Each person's entries are summed and clipped to an L2 bound. The clipped vectors are summed, and
noise in proportion to the bound is added. Under differential privacy, nothing else leaves the gate.
`set_clipping` comes before any query about trips, and `match` before any about routes.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from typing import TypeVar

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.runner import Runner, blocks_by_load
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.clipping import centred_sum, clipped_sum
from fdasyn_geo.synthesis.measuring.noise import UNIT, Noise
from fdasyn_geo.synthesis.measuring.observing import Matcher, motion_of
from fdasyn_geo.synthesis.model.distributions import SPEEDS
from fdasyn_geo.synthesis.model.motion import Observed
from fdasyn_geo.synthesis.model.tables import FIXED_POINT, LinearQuery, Table
from fdasyn_geo.synthesis.model.travel import Routes
from fdasyn_geo.synthesis.model.waypoints import waypoints_of
from fdasyn_geo.trips.table import clock_seconds

Result = TypeVar("Result")
_TRIPS_PER_TASK, _METRES_PER_TASK = 1_000, 1e7  # map matching needs memory for each metre
_COUNT_ENTRY = 0.4  # the share of the bound for a count of trips, which turns sums into means
# The L2 norms of a slight noise and of one person's slight effect, where a table has about one.
_SLIGHT_NOISE, _SLIGHT_EFFECT, _MAX_WIDENING = 0.01, 0.0015, 4.0
_HASH_MULTIPLIER = 2_654_435_761  # Knuth's multiplicative hash


class Gate:
    def __init__(
        self,
        tracks: Tracks,
        people: Ints,
        groups: Ints,
        zone: tzinfo,
        noise: Noise,
        min_people: int = 0,
        survey_weights: Floats | None = None,
    ) -> None:
        """In an identifying query, a cell with under `min_people` people holds only noise."""
        if min_people and noise.is_guarantee:
            raise RuntimeError("Suppressing rare cells would break differential privacy.")
        self.noise, self._zone, self._min_people = noise, zone, min_people
        self._tracks, self._people, self._groups = tracks, codes_of(people), groups
        self._weights, self._typical_trips, self._bound = np.ones(len(tracks)), 1.0, 1.0
        self._counted_trips, self._sample = 1.0, 1.0
        self.is_weighted = survey_weights is not None
        self._survey_weights = np.ones(len(tracks)) if survey_weights is None else survey_weights
        self._trips: Observed

    def count_people(self, name: str, answer: Callable[[Ints], Floats], bound: float) -> Table:
        """A noisy sum over people, not a mean. `answer` maps their numbers of trips to rows."""
        return self._sum_of_people(name, answer(np.bincount(self._people)), bound)

    def count_weights(self, name: str, answer: Callable[[Floats], Floats], bound: float) -> Table:
        """As `count_people`, from each person's greatest and total survey weight, (people, 2)."""
        totals = sums_by(self._people, self._survey_weights)
        return self._sum_of_people(name, answer(np.column_stack([self._tops(), totals])), bound)

    def _tops(self) -> Floats:
        tops = np.zeros(self._people.max(initial=-1) + 1)
        np.maximum.at(tops, self._people, self._survey_weights)
        return tops

    def _sum_of_people(self, name: str, rows: Floats, bound: float) -> Table:
        noise_sd = bound * self.noise.scale(name)
        sums = clipped_sum(sparse.csr_array(rows), bound)
        return Table(self.noise.noisy(name, sums) * (bound / UNIT), noise_sd, np.inf)

    def set_clipping(
        self, typical_trips: float, max_trips: int, people: float, trips: float
    ) -> None:
        """Set the L2 norm to which each person's counts are clipped.

        It is that of `typical_trips` with no cell in common. At most `max_trips` of a person are
        kept, chosen by a hash and weighted up for the rest. `people` and `trips` are noisy counts.
        """
        seconds = np.round(self._tracks.starts).astype(np.int64)
        scrambled = seconds % 2**31 * _HASH_MULTIPLIER % 2**32
        order = np.lexsort((self._groups, self._tracks.lengths, scrambled))
        kept = np.sort(order[rank_within(self._people[order]) < max_trips])
        self._weights = np.maximum(np.bincount(self._people) / max_trips, 1)[self._people]
        self._typical_trips, self._bound = (
            typical_trips,
            typical_trips / min(typical_trips, max_trips) ** 0.5,
        )
        self._counted_trips = min(trips, people * typical_trips)
        self._sample = (people * min(self._counted_trips, people * max_trips)) ** 0.5
        self._keep(kept)

    def trim_weights(self, top: float, mean: float, effective_share: float) -> None:
        """Weight each trip by min(survey weight / `top`, 1), so that no clipping bound grows.

        `mean` is the noisy mean of those weights, and `effective_share` is Kish's effective sample
        size over the actual one.
        """
        self._survey_weights = np.minimum(self._survey_weights / top, 1)
        self._counted_trips *= mean
        self._sample *= effective_share

    def segment(self, of_bins: Ints) -> None:
        """`of_bins` has the segment, or category of trips, for each group and cruising speed."""
        segments = of_bins[self._groups, SPEEDS.of(self._trips.motion.cruising)]
        self._trips = replace(self._trips, segments=segments)

    def match(self, links: Links, spacing: float, reach_m: float, runner: Runner) -> None:
        """Map-match the trips, and drop those with an end over `reach_m` from the network."""
        gaps = links.graph.tree.query(self._tracks.ends)[0]
        segments, kept = self._trips.segments, np.flatnonzero(gaps.max(axis=1) <= reach_m)
        waypoints = self._blurred_waypoints(reach_m) if self._min_people else self._trips.waypoints
        nodes = links.graph.tree.query(waypoints)[1]
        if len(kept) < len(self._tracks):
            self._keep(kept)
        moving = self._trips.motion.tracks
        loads = np.clip(moving.lengths / _METRES_PER_TASK, 1 / _TRIPS_PER_TASK, 1)
        tasks = [moving.take(block) for block in blocks_by_load(loads)]
        parts = runner.map("Matching trips to streets", Matcher(links, spacing), tasks)
        self._trips = replace(
            self._trips,
            nodes=nodes[kept],
            segments=segments[kept],
            routes=Routes.joined([Routes.none(0), *(routes for routes, _ in parts)]),
            log_speeds=np.concatenate([np.zeros(0), *(speeds for _, speeds in parts)]),
        )

    def _blurred_waypoints(self, reach_m: float) -> Floats:
        """The waypoints plus noise whose SD is the distance to enough other people's waypoints.

        So a dock stays sharp, and a lone home in a well-filled cell does not draw synthetic ends
        to its street. An end is hidden only by others' ends, a turning point by any waypoint.
        """
        blurred, columns = self._trips.waypoints.copy(), np.arange(self._trips.waypoints.shape[1])
        is_end = np.tile(np.isin(columns, columns[[0, -1]]), (len(blurred), 1))
        is_via = ~is_end & (columns <= self._trips.vias[:, None])
        owners = np.repeat(self._people[:, None], len(columns), axis=1)
        for own, others in ((is_end, is_end), (is_via, is_via | is_end)):
            if own.any():
                index = PeopleIndex(self._trips.waypoints[others], owners[others])
                points = blurred[own]
                gaps = index.nearest(points, self._min_people - 1, without=owners[own])[0]
                blurred[own] = self.noise.blurred(points, np.minimum(gaps[:, -1:], 2 * reach_m))
        return blurred

    def averaged(self, mean: Callable[[Observed, Ints], Result]) -> Result:
        """Apply `mean` to the real trips and their people, with no noise and so no guarantee."""
        if self.noise.is_guarantee:
            raise RuntimeError("A mean with no noise would break differential privacy.")
        return mean(self._trips, self._people)

    def noise_sd(self, name: str) -> float:
        """The approximate noise that a table will have, so that its cells can be sized to suit."""
        return self._bound * self.noise.scale(name) / self._counted_trips

    @property
    def sample(self) -> float:
        return self._sample

    def ask(self, name: str, query: LinearQuery[Observed]) -> Table:
        """The query's noisy mean over the trips. It spends the budget of the table `name`."""
        scale = self.noise.scale(name)
        bound = self._bound_for(query, scale)
        count_entry = _COUNT_ENTRY * bound / self._typical_trips
        by_person = self._by_person(query, count_entry)
        if query.identifying:
            is_rare = np.bincount(by_person.indices, minlength=query.size + 1) < self._min_people
            by_person.data[is_rare[by_person.indices]] = 0
        noise_sd = bound * scale
        # Only for tables by place or date: elsewhere it would shrink a minority, such as walkers.
        summed = centred_sum if query.identifying and not self.noise.is_guarantee else clipped_sum
        sums = self.noise.noisy(name, summed(by_person, bound, self._tops())) * (bound / UNIT)
        # The number of trips, by least squares from the count and, if it is fixed, the cells' sum.
        slopes = np.append(np.full(query.size, query.total / max(query.size, 1)), count_entry)
        squares = np.sum(slopes**2)
        trips = max(np.sum(slopes * sums) / squares, 2 * noise_sd / squares**0.5)
        return Table(sums[:-1] / trips, noise_sd / trips, self._sample)

    def _bound_for(self, query: LinearQuery[Observed], scale: float) -> float:
        """The clipping bound. The noise grows with it, so it does not change the table's cost.

        Clipping biases a table against whatever frequent travellers do. So the bound is widened
        where the noise and one person's effect both stay slight, unless a cell is identifying.
        """
        # n unit vectors with inner products c add up to a norm of √n × √(1 + c n − c).
        growth = 1 + query.overlap * (self._typical_trips / self._bound) ** 2 - query.overlap
        bound = self._bound * growth**0.5
        slight = min(_SLIGHT_NOISE / scale / (query.size + 1) ** 0.5, _SLIGHT_EFFECT)
        widest = bound if query.identifying else _MAX_WIDENING * bound
        return float(np.clip(slight * self._counted_trips, bound, widest))

    def _by_person(self, query: LinearQuery[Observed], count_entry: float) -> sparse.csr_array:
        """What each person adds. In a last column, each trip adds `count_entry`."""
        count = len(self._trips)
        counts = np.full((count, 1), count_entry)
        entries = sparse.hstack([query.matrix(self._trips), counts], "csr")
        weights = np.repeat(self._weights * self._survey_weights, np.diff(entries.indptr))
        entries.data = np.round(entries.data * weights * FIXED_POINT)
        shape = (self._people.max(initial=0) + 1, count)
        owners = sparse.csr_array((np.ones(count), (self._people, np.arange(count))), shape)
        return owners @ entries / FIXED_POINT

    def _keep(self, rows: Ints) -> None:
        tracks = self._tracks = self._tracks.take(rows)
        self._people, self._groups = self._people[rows], self._groups[rows]
        self._weights, self._survey_weights = self._weights[rows], self._survey_weights[rows]
        waypoints = waypoints_of(tracks)
        self._trips = Observed(
            waypoints=tracks.at(waypoints),
            nodes=0 * waypoints,
            vias=np.sum(waypoints[:, 1:-1] != waypoints[:, -1:], axis=1),
            lengths=tracks.lengths,
            clock=clock_seconds(tracks.starts, self._zone),
            segments=self._groups,
            routes=Routes.none(len(rows)),
            motion=motion_of(tracks, waypoints),
            log_speeds=np.zeros(0),
        )
