"""Cheapest paths between nodes, under costs that vary a little from trip to trip."""

import heapq

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

_WHIMS = 4_093  # a prime, so that every stride visits them all
_HASTE = 0.65  # the quantile of the cost of a metre that A* expects for the way ahead
_LEAST_PART = 0.03  # of the largest


def largest_parts(graph: Graph) -> Graph:
    """Without the scraps from which, or to which, one-way streets leave no way."""
    edges = graph.edges
    touching = coo_array((np.ones(len(edges)), edges.T), shape=(len(graph.xy),) * 2)
    parts = connected_components(touching, connection="strong")[1]
    sizes = np.bincount(parts)
    kept = sizes[parts] >= _LEAST_PART * sizes.max()
    rows, numbers = kept[edges].all(axis=1), np.cumsum(kept) - 1
    edges = numbers[edges[rows]]
    return Graph.of(graph.xy[kept], edges, graph.costs[rows], graph.links[rows], graph.spacing)


def cheapest_paths(
    graph: Graph, stops: Ints, whim: float, rng: np.random.Generator
) -> tuple[Tracks, Bools]:
    """A path through each row of nodes, and whether it exists. Where none does, it goes straight.

    For each leg, each link's cost is multiplied by a log-normal factor of spread `whim`.
    """
    some = rng.integers(len(graph.costs), size=min(len(graph.costs), 500))
    sources = np.searchsorted(graph.offsets, some, side="right") - 1
    prices = graph.costs[some] / (norms(graph.xy[sources] - graph.xy[graph.targets[some]]) + 1e-9)
    nodes, counts, connected = _paths(
        (graph.xy, graph.offsets, graph.targets, graph.costs, graph.links),
        stops,
        rng.lognormal(0, whim, _WHIMS),
        rng.integers(1, _WHIMS, (*stops.shape, 2)),
        float(np.quantile(prices, _HASTE)) if len(some) else 1.0,
    )
    return Tracks(graph.xy[nodes], np.zeros(len(nodes)), offsets_of(counts)), connected


@compiled
def _paths(
    graph: tuple[Floats, Ints, Ints, Floats, Ints],
    stops: Ints,
    whims: Floats,
    strides: Ints,
    haste: float,
) -> tuple[Ints, Ints, Bools]:
    xy, offsets, targets, costs, links = graph
    spent, before = np.empty(len(xy)), np.empty(len(xy), dtype=np.int64)
    seen_in, search = np.full(len(xy), -1), 0
    nodes = [0][:0]
    counts, connected = np.zeros(len(stops), np.int64), np.ones(len(stops), np.bool_)
    for trip in range(len(stops)):
        first = len(nodes)
        nodes.append(stops[trip, 0])
        for leg in range(1, stops.shape[1]):
            start, goal, search = stops[trip, leg - 1], stops[trip, leg], search + 1
            stride, shift = strides[trip, leg, 0], strides[trip, leg, 1]
            seen_in[start], spent[start], before[start] = search, 0.0, -1
            queue = [(0.0, start, 0.0)]
            while len(queue):
                _, origin, cost = heapq.heappop(queue)
                if origin == goal:
                    break
                for edge in range(offsets[origin], offsets[origin + 1] * (cost <= spent[origin])):
                    node, onward, total = origin, edge, cost
                    while True:  # along a street with no junction, the queue is not needed
                        target = targets[onward]
                        total += costs[onward] * whims[(links[onward] * stride + shift) % _WHIMS]
                        if seen_in[target] == search and spent[target] <= total:
                            break
                        seen_in[target], spent[target], before[target] = search, total, node
                        onward, exits = offsets[target], offsets[target + 1] - offsets[target]
                        if exits == 2 and targets[onward] == node:
                            onward, exits = onward + 1, 1
                        elif exits == 2 and targets[onward + 1] == node:
                            exits = 1
                        if exits != 1 or target == goal:
                            east, north = xy[target, 0] - xy[goal, 0], xy[target, 1] - xy[goal, 1]
                            ahead = haste * np.sqrt(east * east + north * north)
                            heapq.heappush(queue, (total + ahead, target, total))
                            break
                        node = target
            if seen_in[goal] != search:
                connected[trip], before[goal] = False, start
            turn, node = len(nodes), goal
            while node != start:
                nodes.append(node)
                node = before[node]
            for n in range((len(nodes) - turn) // 2):
                nodes[turn + n], nodes[-1 - n] = nodes[-1 - n], nodes[turn + n]
        if len(nodes) == first + 1:  # a line needs two vertices
            nodes.append(stops[trip, 0])
        counts[trip] = len(nodes) - first
    return np.array(nodes), counts, connected
