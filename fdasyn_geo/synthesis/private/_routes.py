"""Cheapest paths, on roads or on a lattice, under costs that are fitted to the noisy counts."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import Delaunay

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.cheapest import cheapest_paths, largest_parts
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.job import simplified, smoothed
from fdasyn_geo.synthesis.private._cells import Cells
from fdasyn_geo.synthesis.private._questions import Question, Trips
from fdasyn_geo.synthesis.private._setting import Setting
from fdasyn_geo.synthesis.shrinkage import shrunk

_NODES_A_TRIP = 22  # of the lattice, along a typical trip
_MOST_SPLITS = 12
_OFF_LINE_M = 0.9  # fewer vertices save memory, but a trip stays within a metre of its road
_TRIPS_A_TASK = 500
_WHIMS = (0.15, 0.3, 0.5, 0.75)
_ROUNDS = 7
_STEP = 0.3
_WIDEST_FACTOR = 3.0
_THRESHOLD, _MISFIT = 4.0, 0.4

Task = tuple[Floats, Bools, int]  # anchors, which of them are round trips, and a seed


def tasks_of(anchors: Floats, round_trips: Bools, rng: np.random.Generator) -> list[Task]:
    size = min(_TRIPS_A_TASK, len(anchors) // 4 + 1)
    return [
        (anchors[b], round_trips[b], int(rng.integers(2**63))) for b in blocks(len(anchors), size)
    ]


@dataclass(frozen=True)
class Aim:
    """Noisy counts that the routes should give, and the table's cell for each edge."""

    question: Question
    seen: Floats
    deviation: float
    edges: Ints
    importance: float = 1.0  # in the final choice of trips

    def found(self, tracks: Tracks) -> Floats:
        _, cells, values = self.question.entries(Trips(tracks, np.zeros(len(tracks))))
        return sums_by(cells[cells >= 0], values[cells >= 0], self.question.size)

    def believed(self, found: Floats) -> tuple[Floats, float]:
        """The counts, shrunk towards those of trial routes, and their ratio to those."""
        scale = max(float(found @ self.seen), self.deviation) / max(float(found @ found), 1e-9)
        wanted = shrunk(self.seen, scale * found, self.deviation**2, _THRESHOLD, _MISFIT)
        return np.maximum(wanted, 0.2 * scale * found), scale


@dataclass(frozen=True)
class Router:
    graph: Graph
    on_roads: bool
    whim: float = _WHIMS[1]  # the standard deviation of each trip's own log cost of a link

    @classmethod
    def of(
        cls,
        setting: Setting,
        mode: str | None,
        cells: Cells,
        typical_m: float,
        rng: np.random.Generator,
    ) -> "Router":
        if setting.roads is None:
            return cls(
                _lattice(cells, typical_m / _NODES_A_TRIP, setting.area, rng), on_roads=False
            )
        return cls(largest_parts(setting.roads.for_mode(mode).graph), on_roads=True)

    def __call__(self, task: Task) -> Routed:
        """Lines between anchors. A round trip comes back by a path of its own."""
        anchors, round_trips, seed = task
        stops = self.graph.tree.query(anchors)[1]
        stops = np.column_stack([stops, np.where(round_trips, stops[:, 0], stops[:, 1])])
        rng = np.random.default_rng(seed)
        tracks, connected = cheapest_paths(self.graph, stops, self.whim, rng)
        if not self.on_roads:
            tracks = tracks.moved(
                tracks.xy + rng.normal(0, self.graph.spacing / 6, tracks.xy.shape)
            )
            tracks.xy[tracks.first] = anchors[:, 0]
            tracks.xy[tracks.last] = np.where(round_trips[:, None], anchors[:, 0], anchors[:, 1])
            tracks = smoothed(tracks)
        lines = simplified(tracks, _OFF_LINE_M, np.maximum(tracks.lengths / 4, self.graph.spacing))
        return replace(Routed.free(lines), off_network=~connected)

    def routed(self, tasks: list[Task], runner: Runner) -> Routed:
        return Routed.joined(runner.map("Building routes", self, tasks))

    def fitted(
        self, trial: list[Task], length_m: float, aims: list[Aim]
    ) -> tuple["Router", list[Floats]]:
        """Costs that lead the trial's trips as the aims say, and the counts aimed at a trip.

        Whims are as strong as gives the trips a geometric mean length nearest to `length_m`.
        """
        tracks = self.routed(trial, Runner()).tracks
        believed = [aim.believed(aim.found(tracks)) for aim in aims]
        router, factors = self, [np.ones(len(aim.seen) + 1) for aim in aims]
        for _ in range(_ROUNDS):
            costs = self.graph.costs.copy()
            for aim, (wanted, _), factor in zip(aims, believed, factors, strict=True):
                found, slack = aim.found(tracks), aim.deviation / 2
                found *= wanted.sum() / max(found.sum(), 1e-9)
                factor[:-1] *= ((found + slack) / (wanted + slack)) ** _STEP
                costs *= np.clip(factor, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR, out=factor)[aim.edges]
            router = replace(self, graph=replace(self.graph, costs=costs))
            tracks = router.routed(trial, Runner()).tracks
        choices = [replace(router, whim=whim) for whim in _WHIMS]
        lengths = [each.routed(trial, Runner()).tracks.lengths for each in choices]
        gaps = np.log((np.array(lengths) + 1) / length_m).mean(axis=1)
        aimed = [wanted / scale / len(tracks) for wanted, scale in believed]
        return choices[int(np.abs(gaps).argmin())], aimed


def _lattice(
    cells: Cells, spacing: float, area: shapely.Geometry, rng: np.random.Generator
) -> Graph:
    """Scattered nodes, no farther apart than the cells are wide."""
    fine = cells.split((cells.sides / spacing) ** 2, _MOST_SPLITS)
    xy = fine.corners + fine.sides[:, None] * rng.uniform(0.15, 0.85, (len(fine), 2))
    inside = shapely.intersects_xy(area, *xy.T)
    xy = xy[inside] if inside.sum() > 3 else xy
    offsets, targets = Delaunay(xy - xy[0], qhull_options="QJ").vertex_neighbor_vertices
    edges = np.column_stack([np.repeat(np.arange(len(xy)), np.diff(offsets)), targets])
    lengths = norms(xy[edges[:, 0]] - xy[edges[:, 1]])
    return Graph.of(xy, edges, lengths, edges[:, 1], float(np.median(fine.sides)))
