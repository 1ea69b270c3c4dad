"""The holder of the real trips.

It answers a question with a table in which no person's part has an L2 norm over a bound, plus
noise for that bound. Nothing else leaves it.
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
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.noise import UNIT, Noise
from fdasyn_geo.synthesis.measuring.observing import Matcher, motion_of
from fdasyn_geo.synthesis.model.distributions import SPEEDS
from fdasyn_geo.synthesis.model.motion import Observed
from fdasyn_geo.synthesis.model.tables import GRAIN, Question, Table
from fdasyn_geo.synthesis.model.travel import Routes
from fdasyn_geo.synthesis.model.waypoints import waypoints_of
from fdasyn_geo.trips.table import clock_seconds

Result = TypeVar("Result")
_TRIPS_A_TASK = 1_000
_ROUNDING = 1 - 1e-9  # so that floating point cannot carry a norm over its bound
_FOR_THE_TOTAL = 0.4  # of the bound: each table also counts its trips, which gives it its scale
_SCRAMBLER = 2_654_435_761


class Gate:
    def __init__(
        self,
        tracks: Tracks,
        people: Ints,
        groups: Ints,
        zone: tzinfo,
        noise: Noise,
        sharers: int = 0,
        survey_weights: Floats | None = None,
    ) -> None:
        """A cell that could point at someone holds only noise if it has under `sharers` people."""
        assert not (sharers and noise.is_guarantee)  # a person's part would depend on the others
        self.noise, self._zone, self._sharers = noise, zone, sharers
        self._tracks, self._people, self._groups = tracks, codes_of(people), groups
        self._weights, self._usual, self._bound = np.ones(len(tracks)), 1.0, 1.0
        self._crowd, self._sample = 1.0, 1.0
        self.is_weighted = survey_weights is not None
        self._survey_weights = np.ones(len(tracks)) if survey_weights is None else survey_weights
        self._trips: Observed

    def count_people(self, name: str, answer: Callable[[Ints], Floats], bound: float) -> Table:
        """Sums, not means. `answer` maps each person's number of trips to a row."""
        return self._sum_of_people(name, answer(np.bincount(self._people)), bound)

    def count_weights(self, name: str, answer: Callable[[Floats], Floats], bound: float) -> Table:
        """The same, from each person's greatest and total survey weight, (people, 2)."""
        totals = sums_by(self._people, self._survey_weights)
        return self._sum_of_people(name, answer(np.column_stack([self._tops(), totals])), bound)

    def _tops(self) -> Floats:
        tops = np.zeros(self._people.max(initial=-1) + 1)
        np.maximum.at(tops, self._people, self._survey_weights)
        return tops

    def _sum_of_people(self, name: str, rows: Floats, bound: float) -> Table:
        deviation = bound * self.noise.scale(name)
        sums = bounded_sum(sparse.csr_array(rows), bound)
        return Table(self.noise.noisy(name, sums) * (bound / UNIT), deviation, np.inf)

    def bound(self, usual: float, most: int, people: float, trips: float) -> None:
        """Whoever has `usual` trips, all unlike, just reaches the bound from now on.

        At most `most` trips of a person are looked at, and stand for the rest. The numbers of
        `people` and `trips` are noisy ones.
        """
        scrambled = np.round(self._tracks.starts).astype(np.int64) % 2**31 * _SCRAMBLER % 2**32
        order = np.lexsort((self._groups, self._tracks.lengths, scrambled))
        kept = np.sort(order[rank_within(self._people[order]) < most])
        self._weights = np.maximum(np.bincount(self._people) / most, 1)[self._people]
        self._usual, self._bound = usual, usual / min(usual, most) ** 0.5
        self._crowd = min(trips, people * usual)
        self._sample = (people * min(self._crowd, people * most)) ** 0.5
        self._keep(kept)

    def trim_weights(self, top: float, mean: float, effective_share: float) -> None:
        """From now on a trip counts by its survey weight over `top`, and at most fully.

        So nobody adds more to a table than they would without weights. The other two numbers are
        noisy ones: the mean of what trips then count, and Kish's effective share of the sample.
        """
        self._survey_weights = np.minimum(self._survey_weights / top, 1)
        self._crowd, self._sample = self._crowd * mean, self._sample * effective_share

    def segment(self, of_bins: Ints) -> None:
        """`of_bins` has the segment for each group and bin of cruising speed."""
        segments = of_bins[self._groups, SPEEDS.of(self._trips.motion.cruising)]
        self._trips = replace(self._trips, segments=segments)

    def match(self, links: Links, spacing: float, reach_m: float, runner: Runner) -> None:
        """Puts the trips on the network, but for those with an end over `reach_m` from it."""
        gaps = links.graph.tree.query(self._tracks.ends)[0]
        segments, kept = self._trips.segments, np.flatnonzero(gaps.max(axis=1) <= reach_m)
        waypoints = self._blurred_waypoints(reach_m) if self._sharers else self._trips.waypoints
        nodes = links.graph.tree.query(waypoints)[1]
        self._keep(kept)
        moving = self._trips.motion.tracks
        tasks = [moving.take(block) for block in blocks(len(moving), _TRIPS_A_TASK)]
        parts = runner.map("Matching trips to streets", Matcher(links, spacing), tasks)
        self._trips = replace(
            self._trips,
            nodes=nodes[kept],
            segments=segments[kept],
            routes=Routes.joined([Routes.none(0), *(routes for routes, _ in parts)]),
            log_speeds=np.concatenate([np.zeros(0), *(speeds for _, speeds in parts)]),
        )

    def _blurred_waypoints(self, reach_m: float) -> Floats:
        """Each by the distance within which enough others have one, so a dock stays sharp.

        A cell has enough people, and yet a lone home in it would draw synthetic ends to its street.
        A turning point may be a home too. Others' turning points do not hide an end.
        """
        blurred, columns = self._trips.waypoints.copy(), np.arange(self._trips.waypoints.shape[1])
        is_end = np.tile(np.isin(columns, columns[[0, -1]]), (len(blurred), 1))
        is_via = ~is_end & (columns <= self._trips.vias[:, None])
        owners = np.repeat(self._people[:, None], len(columns), axis=1)
        for own, others in ((is_end, is_end), (is_via, is_via | is_end)):
            if own.any():
                index, points = (
                    PeopleIndex(self._trips.waypoints[others], owners[others]),
                    blurred[own],
                )
                gaps = index.nearest(points, self._sharers - 1, without=owners[own])[0]
                blurred[own] = self.noise.blurred(points, np.minimum(gaps[:, -1:], 2 * reach_m))
        return blurred

    def averaged(self, mean: Callable[[Observed, Ints], Result]) -> Result:
        """For elastic means of several people's trips, which no guarantee could cover."""
        assert not self.noise.is_guarantee
        return mean(self._trips, self._people)

    def deviation(self, name: str) -> float:
        """About that which a table will have, so that its cells can be chosen to suit."""
        return self._bound * self.noise.scale(name) / self._crowd

    @property
    def sample(self) -> float:
        return self._sample

    def ask(self, name: str, question: Question[Observed]) -> Table:
        # The trips of one person add up to more where trips are alike.
        bound = (
            self._bound
            * (1 + question.overlap * (self._usual / self._bound) ** 2 - question.overlap) ** 0.5
        )
        mark = _FOR_THE_TOTAL * bound / self._usual
        by_person = self._by_person(question, mark)
        if question.identifying:
            is_rare = np.bincount(by_person.indices, minlength=question.size + 1) < self._sharers
            by_person.data[is_rare[by_person.indices]] = 0
        deviation = bound * self.noise.scale(name)
        sums = self.noise.noisy(name, bounded_sum(by_person, bound, self._tops())) * (bound / UNIT)
        # The cells' own sum may tell the number of trips too. Each counts by its precision.
        slopes = np.append(np.full(question.size, question.total / max(question.size, 1)), mark)
        trips = max(
            np.sum(slopes * sums) / np.sum(slopes**2), 2 * deviation / np.sum(slopes**2) ** 0.5
        )
        return Table(sums[:-1] / trips, deviation / trips, self._sample)

    def _by_person(self, question: Question[Observed], mark: float) -> sparse.csr_array:
        """What each person adds. In a last column, each trip adds `mark`."""
        count = len(self._trips)
        entries = sparse.hstack([question.matrix(self._trips), np.full((count, 1), mark)], "csr")
        weights = np.repeat(self._weights * self._survey_weights, np.diff(entries.indptr))
        entries.data = np.round(entries.data * weights * GRAIN)
        shape = (self._people.max(initial=0) + 1, count)
        owners = sparse.csr_array((np.ones(count), (self._people, np.arange(count))), shape)
        return owners @ entries / GRAIN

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


def bounded_sum(by_person: sparse.csr_array, bound: float, shares: Floats | None = None) -> Ints:
    """The sum of the rows, each scaled to an L2 norm of at most `bound`, in units of bound/UNIT.

    With `shares`, each row is held to its own share of the bound. Light people are then clipped
    as much as heavy ones, and the survey's weights keep their ratios.
    """
    by_person.sum_duplicates()
    by_person.data[~np.isfinite(by_person.data)] = 0
    people = np.repeat(np.arange(by_person.shape[0]), np.diff(by_person.indptr))
    norms = np.sqrt(sums_by(people, by_person.data**2))
    if shares is not None:
        norms /= np.clip(shares[: len(norms)], 1e-12, 1)
    scaled = by_person.data * (UNIT * _ROUNDING / np.maximum(norms, bound))[people]
    total = np.zeros(by_person.shape[1], dtype=np.int64)
    np.add.at(total, by_person.indices, np.trunc(scaled).astype(np.int64))
    return total
