"""Put lines on a road network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.router import OFF_GRAPH, Paths, follow
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

SNAP_M = 250.0  # an end this near a road starts or stops on it
WRONG_WAY_COST = 1.5  # of a metre against a one-way street, so that the right carriageway wins
_OFF_ROAD_COST = 40.0
_LEAST_TOLERANCE_M = 150.0
_WIDENING = 3.0
_LONGEST_LEAP_M = 800.0
_HEURISTIC = 2.0  # as in `follow`
_LEAST_PROGRESS = 0.2  # of its guide's length
_GPS_TOLERANCE_M, _WIDEST_M = 25.0, 250.0
_STRAYING = 0.4  # of the step between fixes: a corner of a block lies about that far off


@dataclass(frozen=True)
class Routed:
    tracks: Tracks
    off_network: Bools  # for each line: some of it is not on a road
    class_m: Floats  # (lines, classes): the metres on each class of road

    @classmethod
    def free(cls, tracks: Tracks) -> "Routed":
        """Lines made without a road layer."""
        return cls(tracks, np.zeros(len(tracks), dtype=bool), np.zeros((len(tracks), 0)))

    @classmethod
    def joined(cls, parts: Sequence["Routed"]) -> "Routed":
        return cls(
            Tracks.joined([part.tracks for part in parts]),
            np.concatenate([part.off_network for part in parts]),
            np.concatenate([part.class_m for part in parts]),
        )

    def take(self, rows: Ints) -> "Routed":
        return Routed(self.tracks.take(rows), self.off_network[rows], self.class_m[rows])

    def replaced(self, rows: Ints, others: "Routed") -> "Routed":
        order = np.arange(len(self.tracks))
        order[rows] = len(order) + np.arange(len(rows))
        return Routed.joined([self, others]).take(order)


def matched(roads: Graph, trips: Tracks) -> Paths:
    """The paths that recorded trips took. `roads` must cost by the metre."""
    return follow(roads, trips, tolerances_for(trips), _OFF_ROAD_COST)


def with_wrong_ways(roads: Network) -> Graph:
    """For counting trips as they were made: one may go against a one-way street, at a price."""
    graph = roads.graph
    back = np.flatnonzero(roads.tags.directions[graph.links] != 0)
    edges = np.vstack([graph.edges, graph.edges[back, ::-1]])
    costs = np.append(graph.costs, WRONG_WAY_COST * graph.costs[back])
    return Graph.of(
        graph.xy, edges, costs, np.append(graph.links, graph.links[back]), graph.spacing
    )


def tolerances_for(trips: Tracks) -> Floats:
    """Between sparse fixes, the true route may lie well off the straight line."""
    usual_step = trips.lengths / np.maximum(trips.counts - 1, 1)
    return np.asarray(np.clip(_STRAYING * usual_step, _GPS_TOLERANCE_M, _WIDEST_M))


def class_metres(roads: Network, paths: Paths) -> Floats:
    """(paths, classes)"""
    width, tracks = len(roads.class_names) + 1, paths.tracks
    classes = np.append(roads.edge_classes, width - 1)[paths.edges]
    metres = sums_by(tracks.owners * width + classes, tracks.steps, len(tracks) * width)
    return metres.reshape(-1, width)[:, :-1]


def onto_roads(roads: Network, guides: Tracks, tolerances: Floats | float = 0.0) -> Routed:
    """A connected path for each guide, with no spurs, and the guide itself where no road is."""
    tolerances = np.maximum(np.broadcast_to(tolerances, len(guides)), _LEAST_TOLERANCE_M)
    routed, leaps_m = _attempt(roads, guides, tolerances)
    # A short leap, as over a river, may only mean that the bridge lies outside the corridor.
    rows = np.flatnonzero((leaps_m > 0) & (leaps_m < _LONGEST_LEAP_M))
    if not len(rows):
        return routed
    wider, leaps_m = _attempt(roads, guides.take(rows), _WIDENING * tolerances[rows])
    mended = np.flatnonzero(leaps_m == 0)
    return routed.replaced(rows[mended], wider.take(mended))


def _attempt(roads: Network, guides: Tracks, tolerances: Floats) -> tuple[Routed, Floats]:
    """The paths, and the metres of each that are on no edge."""
    paths = follow(roads.graph, guides, tolerances, _OFF_ROAD_COST, _HEURISTIC)
    keep = _tidy(paths.nodes, paths.tracks.steps, paths.tracks.offsets)
    paths = Paths(paths.tracks.keep(keep), paths.nodes[keep], paths.edges[keep])
    tracks, metres = paths.tracks, class_metres(roads, paths)
    leaps_m = np.add.reduceat(tracks.steps * (paths.edges == OFF_GRAPH), tracks.first)
    routed = Routed(tracks, tracks.lengths - metres.sum(axis=1) > 0.01, metres)
    # A path that hardly moves is no trip; its guide stands in.
    stuck = np.flatnonzero(tracks.lengths < _LEAST_PROGRESS * guides.lengths)
    leaps_m[stuck] = guides.lengths[stuck]
    stand_ins = Routed(guides.take(stuck), np.ones(len(stuck), dtype=bool), 0 * metres[stuck])
    return routed.replaced(stuck, stand_ins), leaps_m


@compiled
def _tidy(nodes: Ints, steps: Floats, offsets: Ints) -> Bools:
    """Mark the vertices that stay: not the short hops on and off the road, and no spurs."""
    keep, stack = np.zeros(len(nodes), dtype=np.bool_), np.empty(len(nodes), dtype=np.int64)
    for line in range(len(offsets) - 1):
        first, last = offsets[line], offsets[line + 1] - 1
        head, tail, before, after = first, last, 0.0, 0.0
        while head < last and nodes[head] == OFF_GRAPH:
            head += 1
            before += steps[head]
        while tail > head and nodes[tail] == OFF_GRAPH:
            after += steps[tail]
            tail -= 1
        if head < tail:
            first, last = head if before <= SNAP_M else first, tail if after <= SNAP_M else last
        depth = 0
        for vertex in range(first, last + 1):
            node = nodes[vertex]
            if depth > 1 and node != OFF_GRAPH and node == nodes[stack[depth - 2]]:
                depth -= 1
            else:
                stack[depth] = vertex
                depth += 1
        if depth < (last - first) / 2:  # the trip itself goes out and back
            for vertex in range(first, last + 1):
                keep[vertex] = True
        for level in range(depth):
            keep[stack[level]] = True
    return keep
