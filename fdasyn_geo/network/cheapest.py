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

# For each edge: the next in its stretch or −1, the last, and the edges and cost from here on.
Stretches = tuple[Ints, Ints, Ints, Floats]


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

    For each leg, each stretch's cost is multiplied by a log-normal factor of spread `whim`.
    """
    some = rng.integers(len(graph.costs), size=min(len(graph.costs), 500))
    sources = np.searchsorted(graph.offsets, some, side="right") - 1
    prices = graph.costs[some] / (norms(graph.xy[sources] - graph.xy[graph.targets[some]]) + 1e-9)
    nodes, counts, connected = _paths(
        (graph.xy, graph.offsets, graph.targets, graph.links),
        _stretches(graph.offsets, graph.targets, graph.costs),
        stops,
        rng.lognormal(0, whim, _WHIMS),
        rng.integers(1, _WHIMS, (*stops.shape, 2)),
        float(np.quantile(prices, _HASTE)) if len(some) else 1.0,
    )
    return Tracks(graph.xy[nodes], np.zeros(len(nodes)), offsets_of(counts)), connected


@compiled
def _stretches(offsets: Ints, targets: Ints, costs: Floats) -> Stretches:
    """A stretch runs from junction to junction, so a search can take it in one step."""
    onward, before = np.full(len(targets), -1), np.full(len(targets), -1)
    arriving = np.bincount(targets)
    for node in range(len(offsets) - 1):
        for edge in range(offsets[node], offsets[node + 1]):
            target = targets[edge]
            first, exits = offsets[target], offsets[target + 1] - offsets[target]
            following = -1
            if exits == 1 and arriving[target] == 1 and targets[first] != node:
                following = first
            elif exits == 2 and (targets[first] == node) != (targets[first + 1] == node):
                following = first + (targets[first] == node)
            if following >= 0 and before[following] < 0:
                onward[edge], before[following] = following, edge
    last, left, rest = np.full(len(targets), -1), np.ones(len(targets), np.int64), costs.copy()
    for end in range(len(targets)):
        if onward[end] >= 0:
            continue
        edge, count, total = end, 0, 0.0
        while edge >= 0:
            count, total = count + 1, total + costs[edge]
            last[edge], left[edge], rest[edge] = end, count, total
            edge = before[edge]
    in_rings = np.flatnonzero(last < 0)  # with no junction, they are taken edge by edge
    onward[in_rings], last[in_rings] = -1, in_rings
    return onward, last, left, rest


@compiled
def _paths(
    graph: tuple[Floats, Ints, Ints, Ints],
    stretches: Stretches,
    stops: Ints,
    whims: Floats,
    strides: Ints,
    haste: float,
) -> tuple[Ints, Ints, Bools]:
    (xy, offsets, targets, links), (onward, last, left, rest) = graph, stretches
    spent, seen_in, search = np.empty(len(xy)), np.full(len(xy), -1), 0
    before, by_edge = np.empty(len(xy), dtype=np.int64), np.empty(len(xy), dtype=np.int64)
    nodes = [0][:0]
    counts, connected = np.zeros(len(stops), np.int64), np.ones(len(stops), np.bool_)
    for trip in range(len(stops)):
        first = len(nodes)
        nodes.append(stops[trip, 0])
        for leg in range(1, stops.shape[1]):
            start, goal, search = stops[trip, leg - 1], stops[trip, leg], search + 1
            stride, shift = strides[trip, leg, 0], strides[trip, leg, 1]
            seen_in[start], spent[start] = search, 0.0
            queue = [(0.0, start, 0.0)]
            while len(queue):
                _, origin, cost = heapq.heappop(queue)
                if origin == goal:
                    break
                for edge in range(offsets[origin], offsets[origin + 1] * (cost <= spent[origin])):
                    target, step = targets[last[edge]], rest[edge]
                    for beyond in range(offsets[goal], offsets[goal + 1]):
                        if last[beyond] == last[edge] and left[beyond] < left[edge]:
                            target, step = goal, rest[edge] - rest[beyond]
                    total = cost + step * whims[(links[last[edge]] * stride + shift) % _WHIMS]
                    if seen_in[target] != search or total < spent[target]:
                        seen_in[target], spent[target] = search, total
                        before[target], by_edge[target] = origin, edge
                        east, north = xy[target, 0] - xy[goal, 0], xy[target, 1] - xy[goal, 1]
                        ahead = haste * np.sqrt(east * east + north * north)
                        heapq.heappush(queue, (total + ahead, target, total))
            if seen_in[goal] == search:
                nodes.extend(_retraced(start, goal, before, by_edge, targets, onward))
            else:
                connected[trip] = False
                nodes.append(goal)
        if len(nodes) == first + 1:  # a line needs two vertices
            nodes.append(stops[trip, 0])
        counts[trip] = len(nodes) - first
    return np.array(nodes), counts, connected


@compiled
def _retraced(
    start: int, goal: int, before: Ints, by_edge: Ints, targets: Ints, onward: Ints
) -> list[int]:
    """Every node after the start, those within stretches too."""
    junctions, nodes = [goal], [goal][:0]
    while junctions[-1] != start:
        junctions.append(before[junctions[-1]])
    for junction in junctions[:-1][::-1]:
        edge = by_edge[junction]
        while targets[edge] != junction:
            nodes.append(targets[edge])
            edge = onward[edge]
        nodes.append(junction)
    return nodes
