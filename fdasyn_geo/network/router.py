"""Map matching: the cheapest path through a graph that follows a guide line.

An edge costs its own cost × (1 + (distance from the guide / tolerance)²). A search state is a node
together with the progress made along the guide, so loops and round trips are followed rather than
cut short. The guide's own points are nodes too, at a high price: a path always exists, and where
there is no street it keeps to the guide.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints

OFF_GRAPH = -1
CORRIDOR = 4.0  # in tolerances, to either side of the guide
_LAG = 6.0  # states this many tolerances behind the foremost are given up
_LOOKAHEAD = 4  # guide points to look past the nearest so far
_ENTRY_EVERY, _ENTRIES = 4, 4  # a path may join the graph at every 4th guide point, by 4 nodes
_STATE_MASK, _TICKS_PER_METRE = 2**26 - 1, 64  # the two parts of a heap key


@dataclass(frozen=True)
class Paths:
    """For each vertex: its node, and the edge that reached it; either may be OFF_GRAPH."""

    tracks: Tracks
    nodes: Ints
    edges: Ints
    advances: Floats  # the metres of the guide since the vertex before


def follow(
    graph: Graph, guides: Tracks, tolerances: Floats, off_graph_cost: float, heuristic: float = 0.0
) -> Paths:
    """A path for each guide. `off_graph_cost` is that of a metre along the guide itself.

    `heuristic` is the cost expected for each metre of guide still ahead, as in A*. More of it
    narrows the search, which may then settle for a slightly costlier path. Each path depends on
    its own guide alone.
    """
    dense = guides.evenly_spaced(np.maximum(graph.spacing, tolerances / 3))
    entry_points = ranges(0 * dense.first, dense.counts) % _ENTRY_EVERY == 0
    entries = np.full((len(dense.xy), _ENTRIES), len(graph.xy))
    if len(graph.xy):
        # With no bound on the distance, since the other guides' bound would decide ties.
        gaps, nodes = graph.tree.query(dense.xy[entry_points], _ENTRIES)
        in_reach = gaps <= CORRIDOR * tolerances[dense.owners[entry_points], None]
        entries[entry_points] = np.where(in_reach, nodes, len(graph.xy))
    found, counts = _searches(
        (_complex(graph.xy), graph.offsets, graph.targets, graph.costs),
        (_complex(dense.xy), dense.offsets, entries, np.asarray(tolerances, dtype=np.float64)),
        float(off_graph_cost),
        float(heuristic),
    )
    nodes, edges, along = found.T
    xy = dense.xy[along]
    xy[nodes != OFF_GRAPH] = graph.xy[nodes[nodes != OFF_GRAPH]]
    lines = Tracks(xy, dense.seconds[along], offsets_of(counts))
    spacings = guides.lengths / np.maximum(dense.counts - 1, 1)
    return Paths(lines, nodes, edges, lines.differences(along) * spacings[lines.owners])


@compiled
def _searches(
    graph: tuple[Any, Ints, Ints, Floats],
    guides: tuple[Any, Ints, Ints, Floats],
    off_cost: float,
    heuristic: float,
) -> tuple[Ints, Ints]:
    points, offsets, entries, tolerances = guides
    reached, cheapest = np.full(len(graph[0]), -1), np.zeros((len(graph[0]), 2))
    found, counts = [0][:0], np.empty(len(tolerances), dtype=np.int64)
    for line in range(len(tolerances)):
        first, stop = offsets[line], offsets[line + 1]
        guide, own = points[first:stop], entries[first:stop]
        path = _search(graph, guide, own, tolerances[line], off_cost, heuristic, reached, cheapest)
        counts[line] = len(path)
        for row in range(len(path)):
            found.append(path[row, 0])
            found.append(path[row, 1])
            found.append(path[row, 2] + first)
    return np.array(found).reshape(-1, 3), counts


@compiled
def _key(cost: float, state: int) -> int:
    """Both in one whole number that sorts by cost, which makes the heap several times faster."""
    return int(min(cost, 1e9) * _TICKS_PER_METRE) * (_STATE_MASK + 1) + state


def _complex(xy: Floats) -> Any:
    """Points as x + iy, so that compiled helpers take numbers and need no reference counting."""
    return xy.view(np.complex128)[:, 0]


@compiled
def _square(offset: complex) -> float:
    return offset.real**2 + offset.imag**2


@compiled
def _search(
    graph: tuple[Any, Ints, Ints, Floats],
    guide: Any,
    entries: Ints,
    tolerance: float,
    off_cost: float,
    heuristic: float,
    reached: Ints,
    cheapest: Floats,
) -> Ints:
    """A pruned A* search. Returns (node, edge, progress) for each vertex of the path.

    `reached` holds the greatest settled progress at each node, and `cheapest` the progress + 1
    and the cost of its best queued state. Both are scratch space, and are left as they were.
    """
    xy, offsets, targets, costs = graph
    goal, step = len(guide) - 1, max(np.sqrt(_square(guide[0] - guide[1])), tolerance / 10)
    widest, toll = (CORRIDOR * tolerance) ** 2, off_cost * tolerance / 4
    # The toll is the penalty for joining or leaving the streets.
    on_guide, done = np.full(len(guide), np.inf), np.zeros(len(guide), dtype=np.bool_)
    states = [(OFF_GRAPH, OFF_GRAPH, 0, -1, 0.0)]  # node, edge, progress, previous state, cost
    queue, foremost, state = [0], 0, 0
    credit = heuristic * step
    while True:
        state = heapq.heappop(queue) & _STATE_MASK
        node, _, at, _, cost = states[state]
        if node == OFF_GRAPH:
            if at == goal:
                break
            if done[at]:
                continue
            done[at] = True
            for entry in entries[at]:
                if entry < len(xy) and reached[entry] < at:
                    hop = np.sqrt(_square(xy[entry] - guide[at])) * off_cost + (toll if at else 0.0)
                    heapq.heappush(queue, _key(cost + hop - credit * at, len(states)))
                    states.append((entry, OFF_GRAPH, at, state, cost + hop))
            leave_to, leave_cost = at + 1, cost + step * off_cost
        else:
            if reached[node] >= at or (foremost - at) * step > _LAG * tolerance:
                continue
            reached[node], foremost = at, max(foremost, at)
            for edge in range(offsets[node], offsets[node + 1]):
                target = targets[edge]
                progress, gap, ahead = at, _square(xy[target] - guide[at]), at + 1
                while ahead <= min(goal, progress + _LOOKAHEAD):
                    square = _square(xy[target] - guide[ahead])
                    if square < gap:
                        progress, gap = ahead, square
                    ahead += 1
                if gap > widest or reached[target] >= progress:
                    continue
                # A node is worth a second visit only if the guide itself comes back to it.
                if reached[target] >= 0 and _square(xy[target] - guide[progress - 1]) < gap:
                    continue
                total = cost + costs[edge] * (1 + gap / tolerance**2)
                if cheapest[target, 0] > progress and cheapest[target, 1] <= total:
                    continue
                cheapest[target, 0], cheapest[target, 1] = progress + 1, total
                heapq.heappush(queue, _key(total - credit * progress, len(states)))
                states.append((target, edge, progress, state, total))
            leave_to = at
            leave_cost = cost + np.sqrt(_square(xy[node] - guide[at])) * off_cost
            leave_cost += toll if at < goal else 0.0
        if leave_cost < on_guide[leave_to]:
            on_guide[leave_to] = leave_cost
            heapq.heappush(queue, _key(leave_cost - credit * leave_to, len(states)))
            states.append((OFF_GRAPH, OFF_GRAPH, leave_to, state, leave_cost))

    for node, _, _, _, _ in states:
        if node != OFF_GRAPH:
            reached[node], cheapest[node, 0] = -1, 0
    count, last = 0, state
    while state >= 0:
        count, state = count + 1, states[state][3]
    path = np.empty((count, 3), dtype=np.int64)
    for row in range(count - 1, -1, -1):
        path[row, 0], path[row, 1], path[row, 2], last, _ = states[last]
    return path
