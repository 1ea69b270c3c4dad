"""Put lines on a road graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.router import OFF_GRAPH, Paths, follow
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

SNAP_M = 250.0  # an end this near a road starts or stops on it
_OFF_ROAD_COST = 40.0
_GUIDE_TOLERANCE_M, _WIDE_TOLERANCE_M = 150.0, 450.0
_LONGEST_LEAP_M = 800.0
_HASTE = 2.0
_LEAST_PROGRESS = 0.2  # of its guide's length


@dataclass(frozen=True)
class Routed:
    tracks: Tracks
    off_network: Bools  # for each line: some of it is not on a road

    @classmethod
    def joined(cls, parts: Sequence["Routed"]) -> "Routed":
        flags = np.concatenate([part.off_network for part in parts])
        return cls(Tracks.joined([part.tracks for part in parts]), flags)

    def take(self, rows: Ints) -> "Routed":
        return Routed(self.tracks.take(rows), self.off_network[rows])


def match(roads: Graph, lines: Tracks, tolerances: Floats) -> Paths:
    return follow(roads, lines, tolerances, _OFF_ROAD_COST)


def onto_roads(roads: Graph, guides: Tracks) -> Routed:
    """A connected path for each guide, with no spurs, and the guide itself where no road is."""
    tracks, off_m = _attempt(roads, guides, _GUIDE_TOLERANCE_M)
    # A short leap, as over a river, may only mean that the bridge lies outside the corridor.
    rows = np.flatnonzero((off_m > 0) & (off_m < _LONGEST_LEAP_M))
    if len(rows):
        wider, still_off_m = _attempt(roads, guides.take(rows), _WIDE_TOLERANCE_M)
        mended = np.flatnonzero(still_off_m == 0)
        tracks, off_m[rows[mended]] = tracks.replaced(rows[mended], wider.take(mended)), 0
    return Routed(tracks, off_m > 0)


def _attempt(roads: Graph, guides: Tracks, tolerance_m: float) -> tuple[Tracks, Floats]:
    """The paths, and the metres of each that are on no road."""
    tolerances = np.full(len(guides), tolerance_m)
    paths = follow(roads, guides, tolerances, _OFF_ROAD_COST, _HASTE)
    keep = _tidy(paths.nodes, paths.tracks.steps, paths.tracks.offsets)
    tracks, off = paths.tracks.keep(keep), paths.nodes[keep] == OFF_GRAPH
    off_m = np.add.reduceat(tracks.steps * (off | np.roll(off, 1)), tracks.first)
    # A path that hardly moves is no trip; its guide stands in.
    stuck = np.flatnonzero(tracks.lengths < _LEAST_PROGRESS * guides.lengths)
    off_m[stuck] = guides.lengths[stuck]
    return tracks.replaced(stuck, guides.take(stuck)), off_m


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
