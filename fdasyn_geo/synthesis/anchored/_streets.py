"""Streets without a map: the cells that several people passed through."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.router import follow
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints

_FINEST_CELL_M = 20.0  # about the scatter of GPS fixes across one street
_COVERAGE = 0.6
_MOST_TRIPS = 200  # of one person; more add no street
_POINTS_PER_TASK = 400_000
_REACH = 1.9  # of an edge, in cells
_COARSENESS = 4
_QUIET_COST = 2.0
_OFF_STREET_COST = 8.0
_HASTE = 4.0
_TOLERANCE = 0.03  # of a trip's length


@dataclass(frozen=True)
class Streets:
    """Shared cells as a graph in which busy ones are cheaper, and a coarse one for long trips."""

    fine: Graph
    coarse: Graph

    @classmethod
    def shared(cls, tracks: Tracks, people: Ints, sharers: int, runner: Runner) -> "Streets":
        """Cells are as fine as the data allows: they grow until shared ones carry most travel."""
        rows = np.flatnonzero(rank_within(people) < _MOST_TRIPS)
        rows = rows[np.argsort(people[rows], kind="stable")]
        typical = float(np.median(tracks.lengths))
        size = max(min(_FINEST_CELL_M, typical / 20), typical / 2_000)
        while True:
            crowd, xy = _crowds(tracks, people, rows, size, runner)
            shared = crowd >= sharers
            if crowd[shared].sum() >= _COVERAGE * crowd.sum() or size >= typical / 50:
                break
            size, runner = size * 1.5, replace(runner, low=runner.high)
        busiest_first = np.flatnonzero(shared)[np.argsort(-crowd[shared], kind="stable")]
        crowd, xy = crowd[busiest_first] / sharers, xy[busiest_first]
        hubs = np.unique(cell_keys(xy, _COARSENESS * size), return_index=True)[1]
        return cls(_graph(xy, crowd, size), _graph(xy[hubs], crowd[hubs], _COARSENESS * size))

    def along(self, guides: Tracks) -> Tracks:
        """Lines near the guides that keep to shared streets where there are any."""
        cell = self.fine.spacing
        tolerances = np.clip(_TOLERANCE * guides.lengths, 2 * cell, 25 * cell)
        long = np.flatnonzero(tolerances > 1.5 * self.coarse.spacing)
        if len(long):  # a wide corridor of fine cells is slow to search
            rough = _followed(self.coarse, guides.take(long), tolerances[long])
            guides, tolerances[long] = guides.replaced(long, rough), 2.5 * cell
        return _followed(self.fine, guides, tolerances)

    def strays(self, tracks: Tracks) -> Floats:
        """The share of each line that is off the shared streets."""
        return np.asarray(1 - self.fine.covers(tracks.outlines(24)).mean(axis=1))

    def favoured_on(self, roads: Graph) -> Graph:
        """The same roads, dearer where no shared street runs."""
        factors = np.where(self.fine.covers(roads.xy), 1.0, 2.0)
        return replace(roads, costs=roads.costs * factors[roads.targets])


def _graph(xy: Floats, crowd: Floats, size: float) -> Graph:
    pairs = cKDTree(xy).query_pairs(_REACH * size, output_type="ndarray")
    edges = np.vstack([pairs, pairs[:, ::-1]])
    price = 1 + _QUIET_COST / np.sqrt(crowd)
    price /= np.average(price, weights=crowd) if len(xy) else 1
    costs = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1) * price[edges].mean(axis=1)
    return Graph.of(xy, edges, costs, np.full(len(edges), -1), size)


def _followed(graph: Graph, guides: Tracks, tolerances: Floats) -> Tracks:
    """Smoothed, since a path over cells zigzags."""
    tracks = follow(graph, guides, tolerances, _OFF_STREET_COST, _HASTE).tracks
    smooth = (np.roll(tracks.xy, 1, axis=0) + 2 * tracks.xy + np.roll(tracks.xy, -1, axis=0)) / 4
    smooth[tracks.first], smooth[tracks.last] = tracks.xy[tracks.first], tracks.xy[tracks.last]
    return tracks.moved(smooth)


def _crowds(
    tracks: Tracks, people: Ints, rows: Ints, size: float, runner: Runner
) -> tuple[Floats, Floats]:
    """For each cell, its number of people and the mean of their positions in it."""
    task = np.cumsum(tracks.lengths[rows] * 2 / size) // _POINTS_PER_TASK
    task = task[np.searchsorted(people[rows], people[rows])]  # nobody is split between tasks
    tasks = np.split(rows, np.flatnonzero(np.diff(task)) + 1)
    parts = runner.map("Finding shared streets", partial(_tally, tracks, people, size), tasks)
    sums = _summed(*(np.concatenate(column) for column in zip(*parts, strict=True)))[1]
    return sums[:, 0], sums[:, 1:] / sums[:, :1]


def _tally(tracks: Tracks, people: Ints, size: float, rows: Ints) -> tuple[Ints, Floats]:
    dense = tracks.take(rows).densified(size / 2)
    keys, cells = np.unique(cell_keys(dense.xy, size), return_inverse=True)
    pairs, sums = _summed(
        people[rows][dense.owners] * len(keys) + cells,
        np.column_stack([np.ones(len(cells)), dense.xy]),
    )
    return _summed(keys[pairs % len(keys)], sums / sums[:, :1])


def _summed(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    distinct, codes = np.unique(keys, return_inverse=True)
    return distinct, np.column_stack([np.bincount(codes, column) for column in values.T])
