"""Cheapest paths under costs that vary from trip to trip: a probit route choice.

The search is A* with landmarks (Goldberg and Harrelson's ALT): by the triangle inequality, the
costs to and from a few far nodes bound the cost that is still ahead.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Floats, Ints

_LANDMARKS = 8  # around the edge, so that one lies roughly behind every target
_FACTORS = 4_093  # random factors on costs; a prime, so that every stride visits them all
_WEIGHT = 1.25  # on the bound, for the turns and dispersion that it lacks; searches take a third
_UNREACHABLE = 1e12
_NODE_BITS, _TICKS_A_METRE = 2**26 - 1, 64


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
    _graph: tuple[Ints, Ints, Ints, Floats, Floats]
    _costs: tuple[Floats, Floats, float]

    @classmethod
    def of(cls, links: Links, costs: Floats, turn_cost: float = 0.0) -> "Router":
        """A closed link costs infinity. `turn_cost` is that of a right angle."""
        graph = links.graph
        return cls(
            (graph.offsets, links.sources, graph.targets, links.headings, links.middles),
            (costs, _landmark_costs(links, costs), float(turn_cost)),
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
    graph: tuple[Ints, Ints, Ints, Floats, Floats],
    prices: tuple[Floats, Floats, float],
    legs: tuple[Ints, Ints, Ints, Ints],
    guided: tuple[Floats, Floats],
    factors: Floats,
) -> tuple[Ints, Ints]:
    (offsets, sources, targets, headings, middles), (guides, tolerances) = graph, guided
    costs, landmarks, turn_cost = prices
    starts, goals, continues, strides = legs
    nodes, found, counts = len(offsets) - 1, [0][:0], np.zeros(len(starts), dtype=np.int64)
    spent, ahead, by_link = np.empty(nodes), np.empty(nodes), np.empty(nodes, dtype=np.int64)
    seen_in, settled_in = np.full(nodes, -1), np.full(nodes, -1)
    queue = np.empty(len(targets) + 2, dtype=np.int64)  # a binary heap; a link joins it once
    for leg in range(len(starts)):
        start, goal = starts[leg], goals[leg]
        by_link[start] = found[-1] if continues[leg] and counts[leg - 1] else -1
        seen_in[start], spent[start], queued = leg, 0.0, 1
        queue[0] = _entry(0.0, start)
        while queued and settled_in[goal] != leg:
            node, queued = queue[0] & _NODE_BITS, queued - 1
            _sink(queue, queued)
            if settled_in[node] == leg:
                continue
            settled_in[node], came = leg, by_link[node]
            for link in range(offsets[node], offsets[node + 1]):
                target = targets[link]
                if settled_in[target] == leg or costs[link] == np.inf:
                    continue
                factor = factors[(link * strides[leg, 0] + strides[leg, 1]) % _FACTORS]
                if guides.shape[1]:
                    factor *= 1 + _squared_gap(guides, leg, middles, link) / tolerances[leg] ** 2
                total = spent[node] + costs[link] * factor
                if came >= 0:
                    cosine = headings[came, 0] * headings[link, 0]
                    total += turn_cost * (1 - cosine - headings[came, 1] * headings[link, 1])
                if seen_in[target] != leg:
                    bound = np.float32(0)
                    for n in range(2 * _LANDMARKS):
                        gap = landmarks[goal, n] - landmarks[target, n]
                        bound = gap if gap > bound else bound
                    seen_in[target], spent[target], ahead[target] = leg, np.inf, bound
                if total < spent[target] and ahead[target] < _UNREACHABLE / 2:
                    spent[target], by_link[target] = total, link
                    _rise(queue, queued, _entry(total + ahead[target], target))
                    queued += 1
        if settled_in[goal] == leg:
            backwards, node = [0][:0], goal
            while node != start:
                backwards.append(by_link[node])
                node = sources[by_link[node]]
            found.extend(backwards[::-1])
            counts[leg] = len(backwards)
    return np.array(found), counts


@compiled
def _entry(cost: float, node: int) -> int:
    """Both in one whole number that sorts by cost, which makes the heap several times faster."""
    return int(min(cost, 1e9) * _TICKS_A_METRE) * (_NODE_BITS + 1) + node


@inlined
def _rise(heap: Ints, slot: int, entry: int) -> None:
    while slot and heap[(slot - 1) >> 1] > entry:
        heap[slot], slot = heap[(slot - 1) >> 1], (slot - 1) >> 1
    heap[slot] = entry


@inlined
def _sink(heap: Ints, size: int) -> None:
    """The entry just past `size` takes the place of the first."""
    entry, slot = heap[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= entry:
            break
        heap[slot], slot = heap[child], child
    heap[slot] = entry


@inlined
def _squared_gap(guides: Floats, leg: int, points: Floats, row: int) -> float:
    least = np.inf
    for n in range(guides.shape[1]):
        east, north = guides[leg, n, 0] - points[row, 0], guides[leg, n, 1] - points[row, 1]
        least = min(least, east * east + north * north)
    return least
