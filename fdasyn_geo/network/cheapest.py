"""Cheapest paths under costs that vary from trip to trip: a probit route choice.

The search is A* with landmarks (Goldberg and Harrelson's ALT): by the triangle inequality, the
costs to and from a few far nodes bound the cost that is still ahead.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.network._heap import ITEM_BITS, entry_of, rise, sink
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Floats, Ints

_LANDMARKS = 8  # around the edge, so that one lies roughly behind every target
_FACTORS = 4_093  # random factors on costs; a prime, so that every stride visits them all
_WEIGHT = 1.25  # on the bound, for the turns and dispersion that it lacks; searches take a third
_UNREACHABLE = 1e12
# What a step of the search reads lies side by side.
_LINK = np.dtype(
    [("target", "u4"), ("cost", "f4"), ("east", "f4"), ("north", "f4"), ("x", "f4"), ("y", "f4")]
)
_NODE = np.dtype([("spent", "f4"), ("ahead", "f4"), ("by_link", "i4"), ("stage", "i4")])


@dataclass(frozen=True)
class Legs:
    """Searches to make. A leg that `continues` pays for its turn from the leg before."""

    starts: Ints
    goals: Ints
    continues: Ints
    guides: Floats  # (legs, points, 2): lines to keep near, or no points at all
    tolerances: Floats  # this far from its guide, a link costs double


@dataclass(frozen=True)
class Router:
    _graph: tuple[Ints, Ints, Any]
    _costs: tuple[Floats, float]

    @classmethod
    def of(cls, links: Links, costs: Floats, turn_cost: float = 0.0) -> "Router":
        """A closed link costs infinity. `turn_cost` is that of a right angle."""
        graph = links.graph
        columns = [graph.targets, costs, *links.headings.T, *links.middles.T]
        records = np.rec.fromarrays(columns, _LINK).view(np.ndarray).view(_LINK)
        return cls(
            (graph.offsets.astype(np.uint32), links.sources, records),
            (_landmark_costs(links, costs), float(turn_cost)),
        )

    def paths(self, legs: Legs, dispersion: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The links of all legs, and their offsets. A leg with no path has no links.

        For each leg, each link's cost gets a log-normal factor of spread `dispersion`.
        """
        strides = rng.integers(1, _FACTORS, (len(legs.starts), 2))
        wanted = (legs.starts, legs.goals, legs.continues, strides)
        guides = (np.ascontiguousarray(legs.guides), legs.tolerances)
        factors = rng.lognormal(dispersion**2 / 2, dispersion, _FACTORS)
        found, counts = _paths(self._graph, self._costs, wanted, guides, factors)
        return found, offsets_of(counts)


def _landmark_costs(links: Links, costs: Floats) -> Floats:
    """(nodes, 2 landmarks), such that goal less node is at most the cost from node to goal."""
    graph, is_open = links.graph, np.isfinite(costs)
    offsets = offsets_of(is_open)[graph.offsets]
    matrix = csr_array((costs[is_open], graph.targets[is_open], offsets), (len(graph.xy),) * 2)
    angles, usable = 2 * np.pi * np.arange(_LANDMARKS) / _LANDMARKS, graph.targets[is_open]
    east, north = graph.xy[usable].T[:, :, None]
    landmarks = usable[np.argmax(east * np.cos(angles) + north * np.sin(angles), axis=0)]
    away, back = (
        np.minimum(dijkstra(each, indices=landmarks), _UNREACHABLE) for each in (matrix, matrix.T)
    )
    return np.ascontiguousarray(np.vstack([away, -back]).T * _WEIGHT, dtype=np.float32)


@compiled
def _paths(
    graph: tuple[Ints, Ints, Any],
    prices: tuple[Floats, float],
    legs: tuple[Ints, Ints, Ints, Ints],
    guided: tuple[Floats, Floats],
    factors: Floats,
) -> tuple[Ints, Ints]:
    (offsets, sources, links), (guides, tolerances), (landmarks, turn_cost) = graph, guided, prices
    starts, goals, continues, strides = legs
    found, counts = [0][:0], np.zeros(len(starts), dtype=np.int64)
    nodes = np.zeros(len(offsets) - 1, dtype=_NODE)
    queue = np.empty(len(links) + 2, dtype=np.int64)  # a binary heap; a link joins it once
    for leg in range(len(starts)):
        start, goal, seen, settled = starts[leg], np.uint64(goals[leg]), 2 * leg + 1, 2 * leg + 2
        stride, shift = np.uint64(strides[leg, 0]), np.uint64(strides[leg, 1])
        nodes[start].by_link = found[-1] if continues[leg] and counts[leg - 1] else -1
        nodes[start].stage, nodes[start].spent, queued = seen, 0.0, 1
        queue[0] = entry_of(0.0, start)
        while queued and nodes[goal].stage != settled:
            node, queued = np.uint64(queue[0] & ITEM_BITS), queued - 1
            sink(queue, queued)
            here = nodes[node]
            if here.stage == settled:
                continue
            here.stage, came = settled, links[np.uint64(max(here.by_link, 0))]
            turning = turn_cost * (here.by_link >= 0)
            for row in range(offsets[node], offsets[node + np.uint64(1)]):
                link = links[row]
                there = nodes[link.target]
                if there.stage == settled or link.cost == np.inf:
                    continue
                factor = factors[(row * stride + shift) % np.uint64(_FACTORS)]
                total = here.spent + turning * (1 - came.east * link.east - came.north * link.north)
                if there.stage == seen and total + link.cost * factor >= there.spent:
                    continue
                if guides.shape[1]:
                    factor *= 1 + _squared_gap(guides, leg, link.x, link.y) / tolerances[leg] ** 2
                total += link.cost * factor
                if there.stage != seen:
                    there.stage, there.spent = seen, np.inf
                    there.ahead = _bound(landmarks, link.target, goal)
                if total < there.spent and there.ahead < _UNREACHABLE / 2:
                    there.spent, there.by_link = total, row
                    rise(queue, queued, entry_of(total + there.ahead, link.target))
                    queued += 1
        if nodes[goal].stage == settled:
            backwards, last = [0][:0], goals[leg]
            while last != start:
                backwards.append(nodes[last].by_link)
                last = sources[backwards[-1]]
            found.extend(backwards[::-1])
            counts[leg] = len(backwards)
    return np.array(found), counts


@inlined
def _bound(landmarks: Floats, node: Any, goal: Any) -> float:
    """Two maxima side by side, so that neither waits for the other."""
    away = back = np.float32(0)
    for n in range(_LANDMARKS):
        gap = landmarks[goal, n] - landmarks[node, n]
        away = gap if gap > away else away
        gap = landmarks[goal, n + _LANDMARKS] - landmarks[node, n + _LANDMARKS]
        back = gap if gap > back else back
    return float(max(away, back))


@inlined
def _squared_gap(guides: Floats, leg: int, x: float, y: float) -> float:
    least = np.inf
    for n in range(guides.shape[1]):
        east, north = guides[leg, n, 0] - x, guides[leg, n, 1] - y
        least = min(least, east * east + north * north)
    return least
