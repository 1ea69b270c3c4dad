"""Where synthetic trips start and end: blurred places, paired anew."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.people import PeopleIndex
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.job import drawn_evenly

_DRAWS = 24
_PULL = 0.5  # how strongly busy neighbours are preferred as hosts
_HOLLOW = 0.35  # of a ring's radius
_WORST_FIT = 20.0
_OVERREACH = 0.25  # in log distance


@dataclass(frozen=True)
class Places:
    """The real trip ends, each with the nearest ends of different people, its own included."""

    xy: Floats  # (2 · trips, 2): start, end, start, end …
    neighbours: Ints
    gaps: Floats

    @classmethod
    def of(cls, ends: Floats, people: Ints, count: int, grain: float) -> "Places":
        xy, owners = ends.reshape(-1, 2), np.repeat(people, 2)
        # One end for each person and spot: a hundred visits are no more of a crowd than one.
        spots = np.unique(cell_keys(xy, grain), return_inverse=True)[1]
        kept = np.unique(owners * len(xy) + spots, return_index=True)[1]
        gaps, rows = PeopleIndex(xy[kept], owners[kept]).nearest(xy, count)
        return cls(xy, kept[rows], gaps)

    def repeats(self, people: Ints) -> Ints:
        """For each trip, how often its person is at one of its ends, well inside the crowd."""
        radii = self.gaps[:, -1] / 2
        apart = np.column_stack([self.xy, np.repeat(people, 2) * 2 * (radii.max() + 1)])
        visits = cKDTree(apart).query_ball_point(apart, radii, return_length=True)
        return np.asarray(visits.reshape(-1, 2).max(axis=1))

    def without_doorsteps(self, tracks: Tracks, rng: np.random.Generator) -> Tracks:
        """The trips less a stretch at each end, the longer the lonelier the end.

        Otherwise a shared street would stop where its last user lives.
        """
        cuts = self.gaps[:, -1].reshape(-1, 2) * rng.uniform(0.5, 1, (len(tracks), 2))
        return tracks.trimmed(np.minimum(cuts, 0.4 * tracks.lengths[:, None]))

    def blurred(self, ends: Ints, reach: float, streets: Graph, rng: np.random.Generator) -> Floats:
        """For each of `ends`, a point near a host: one of its neighbours, likelier a busy one.

        The point comes from a ring around the host, on a shared street if one is hit. The ring
        leaves out the host's own spot, which the rings of others still cover: a home gets what it
        would get if nobody lived there, neither a peak nor a hole.
        """
        others, inner = self.neighbours[ends], max(self.gaps.shape[1] // 2, 3)
        widths = np.clip(self.gaps[:, inner - 1], streets.spacing, max(reach, streets.spacing))
        odds = np.where(self.gaps[ends] <= reach, (widths[others] + streets.spacing) ** -_PULL, 0)
        odds[:, 0] += 1e-30
        hosts = others[
            np.arange(len(ends)), (odds / rng.exponential(size=odds.shape)).argmax(axis=1)
        ]
        points, pending = np.empty((len(ends), 2)), np.arange(len(ends))
        # Not the nearest street: the far end of a quiet one would collect a whole district.
        for _ in range(_DRAWS):
            radii = widths[hosts[pending]] * np.sqrt(rng.uniform(_HOLLOW**2, 1, len(pending)))
            angles = rng.uniform(0, 2 * np.pi, len(pending))
            offsets = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            points[pending] = self.xy[hosts[pending]] + offsets
            pending = pending[~streets.covers(points[pending])]
        return streets.snapped(points, streets.spacing)


@dataclass(frozen=True)
class Pairing:
    """Deals the ends of similar trips out anew.

    Each start keeps about its distance, so no trip appears between two towns, and it never gets
    an end of its own person.
    """

    ends: Floats
    people: Ints
    block: int  # trips that are dealt together
    mismatch: float  # the usual change in log distance
    grain: float  # distances well under this are all alike

    def pairs(self, weights: Floats, count: int, rng: np.random.Generator, runner: Runner) -> Ints:
        """(count, 2): the trip that gives the start and the kind, and that which gives the end."""
        groups = [
            group
            for _ in range(-(-count // len(weights)))
            for group in self._blocks(drawn_evenly(weights, len(weights), rng), rng)
        ]
        tasks = [(rows, int(rng.integers(2**63))) for rows in groups]
        pairs = np.concatenate(runner.map("Pairing trip ends", self._deal, tasks))
        return pairs[drawn_evenly(np.ones(len(pairs)), count, rng)] if len(pairs) else pairs

    def _blocks(self, rows: Ints, rng: np.random.Generator) -> list[Ints]:
        """Halve the trips along random directions, leaning to those in which they spread."""
        if len(rows) <= self.block:
            return [rows]
        points = self.ends[rows].reshape(-1, 4)
        spans = np.subtract(*points[rng.integers(len(rows), size=(2, 3))])
        along = np.einsum("nd,d->n", points, spans[norms(spans).argmax()])
        pieces = -(-len(rows) // self.block)
        halves = np.split(
            rows[np.argsort(along, kind="stable")], [len(rows) * (pieces // 2) // pieces]
        )
        return [block for half in halves for block in self._blocks(half, rng)]

    def _deal(self, task: tuple[Ints, int]) -> Ints:
        rows, seed = task
        spans = np.log(cdist(self.ends[rows, 0], self.ends[rows, 1]) + self.grain)
        # Capped, so that one trip with no partner does not spoil the pairs of others.
        misfit = np.minimum(
            ((spans - np.diag(spans)[:, None]) / self.mismatch) ** 2 / 2, _WORST_FIT
        )
        misfit[self.people[rows, None] == self.people[rows]] = _WORST_FIT
        # However loose the fit, a pair longer than every real trip would bridge two towns.
        misfit[spans > np.diag(spans).max() + _OVERREACH] = _WORST_FIT
        chosen = linear_sum_assignment(
            misfit - np.random.default_rng(seed).gumbel(size=misfit.shape)
        )
        return np.asarray(rows[np.column_stack(chosen)][misfit[chosen] < _WORST_FIT / 2])
