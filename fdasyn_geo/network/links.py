"""The network that the model counts on: short directed links, from junction to junction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.access import BITS
from fdasyn_geo.network.graph import Graph, opposite_edges
from fdasyn_geo.network.network import Network
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

STREET, OPEN_GROUND = "(shared street)", "(open ground)"
_LONGEST_M = 110.0  # trips end at nodes, and a dock or a door is to have one within about 50 m
_STRAIGHT_ON = 0.5  # the cosine of 60°: after a sharper turn, a street is another street
_MATCHING_STEP_M = 25.0
_NO_BANS = np.empty((0, 3), dtype=np.int64)


@dataclass(frozen=True)
class Links:
    """Link i is edge i of `graph`, which costs one a metre. The other fields have a row a link."""

    graph: Graph
    shapes: Tracks
    kinds: Ints  # rows of `kind_names`: the layer's classes of road, STREET and OPEN_GROUND
    kind_names: list[str]
    speeds_kmh: Floats  # from the road's class and limit, or NaN
    contraflow: Bools  # against a one-way street
    barred: Ints  # the modes that may not use it, as `access.BITS`
    banned_turns: Ints  # not by link: (bans, 3), the links before and after, and the modes bound

    @classmethod
    def of(
        cls,
        xy: Floats,
        edges: Ints,
        shapes: Tracks,
        kinds: Ints,
        kind_names: list[str],
        speeds_kmh: Floats,
        contraflow: Bools,
        barred: Ints,
        banned_turns: Ints = _NO_BANS,
    ) -> "Links":
        """From links in any order. Nodes that no link uses are left out."""
        order = np.argsort(edges[:, 0], kind="stable")
        used, edges = np.unique(edges[order], return_inverse=True)
        shapes, rows = shapes.take(order), np.arange(len(order))
        lengths = np.maximum(shapes.lengths, 0.01)
        graph = Graph.of(xy[used], edges.reshape(-1, 2), lengths, rows, _MATCHING_STEP_M)
        rules = (speeds_kmh[order], contraflow[order], barred[order])
        return cls(
            graph,
            shapes,
            kinds[order],
            kind_names,
            *rules,
            _renumbered(banned_turns, np.argsort(order)),
        )

    @classmethod
    def of_roads(cls, roads: Network, *, for_walkers: bool = False) -> "Links":
        graph, tags = roads.graph, roads.tags
        edges, rows, kinds = graph.edges, graph.links, roads.edge_classes
        back = (tags.directions != 0)[rows] & (for_walkers | tags.two_way_for_bikes[rows])
        back = np.flatnonzero(back & (opposite_edges(edges, tags.barred[rows]) < 0))
        both = np.concatenate([np.arange(len(edges)), back])
        edges, rows, kinds = np.vstack([edges, edges[back, ::-1]]), rows[both], kinds[both]
        shapes, ends, firsts = _contracted(graph.xy, edges, rows)
        contraflow, rows = firsts >= len(graph.links), rows[firsts]
        one_way = BITS["car"] + BITS["bike"] * ~tags.two_way_for_bikes[rows]
        rules = (tags.speeds_kmh[rows], contraflow, tags.barred[rows] | contraflow * one_way)
        names = [*roads.class_names, STREET, OPEN_GROUND]
        return cls.of(
            graph.xy,
            ends,
            shapes,
            kinds[firsts],
            names,
            *rules,
            _bans(ends, rows, tags.banned_turns),
        )

    def banned_keys(self, mode: str) -> Ints:
        """The `turn_keys` of the turns that this mode may not make."""
        before, after, modes = self.banned_turns.T
        return np.asarray(self.turn_keys(before, after)[modes & BITS[mode] > 0])

    def bar(self, mode: str) -> Bools:
        return np.asarray(self.barred & BITS[mode] > 0)

    def __len__(self) -> int:
        return len(self.kinds)

    def only(self, rows: Bools) -> "Links":
        edges, shapes = self.graph.edges[rows], self.shapes.take(rows)
        facts = (self.kinds[rows], self.kind_names, self.speeds_kmh[rows], self.contraflow[rows])
        bans = self.banned_turns[rows[self.banned_turns[:, :2]].all(axis=1)]
        bans = _renumbered(bans, np.cumsum(rows) - 1)
        return Links.of(self.graph.xy, edges, shapes, *facts, self.barred[rows], bans)

    @property
    def lengths(self) -> Floats:
        return self.graph.costs

    @cached_property
    def sources(self) -> Ints:
        return np.ascontiguousarray(self.graph.edges[:, 0])

    @cached_property
    def middles(self) -> Floats:
        return np.asarray(self.shapes.ends.mean(axis=1))

    @cached_property
    def headings(self) -> Floats:
        """Unit vectors from each link's start to its end."""
        spans = self.graph.xy[self.graph.targets] - self.graph.xy[self.sources]
        return np.asarray(spans / (norms(spans)[:, None] + 1e-9))

    def are(self, *names: str) -> Bools:
        return np.isin(self.kind_names, names)[self.kinds]

    @cached_property
    def on_roads(self) -> Bools:
        return ~self.are(STREET, OPEN_GROUND)

    @cached_property
    def off_the_ways(self) -> Bools:
        """Those with an end that no road and no shared street reaches."""
        on_a_way = np.zeros(len(self.graph.xy), dtype=bool)
        on_a_way[self.sources[~self.are(OPEN_GROUND)]] = True
        return np.asarray(~(on_a_way[self.sources] & on_a_way[self.graph.targets]))

    @cached_property
    def junctions(self) -> Bools:
        """For each node: whether three or more ways meet there."""
        nodes = len(self.graph.xy)
        pairs = np.unique(np.sort(self.graph.edges[~self.are(OPEN_GROUND)], axis=1) @ [nodes, 1])
        return np.bincount(np.concatenate(np.divmod(pairs, nodes)), minlength=nodes) >= 3

    def turn_keys(self, before: Ints, after: Ints) -> Ints:
        """One number for each move from a link to the next."""
        return np.asarray(before * len(self) + after)

    def bends(self, before: Ints, after: Ints) -> Floats:
        """One less the cosine of each turn: zero straight on, and one at a right angle."""
        return np.asarray(1 - np.sum(self.headings[before] * self.headings[after], axis=1))

    def forks(self) -> tuple[Ints, Ints]:
        """The links before and after each move at a junction that does not go straight on."""
        graph = self.graph
        counts = np.diff(graph.offsets)[graph.targets] * self.junctions[graph.targets]
        before, after = (
            np.repeat(np.arange(len(self)), counts),
            ranges(graph.offsets[graph.targets], counts),
        )
        kept = (graph.targets[after] != self.sources[before]) & ~self.are(OPEN_GROUND)[before]
        kept &= self.bends(before, after) > 1 - _STRAIGHT_ON
        return before[kept], after[kept]

    def along_the_street(self, values: Floats, reach_m: float) -> Floats:
        """The sum of the values of each link, and of those straight before and after it."""
        return _along(self._straight_on, self.lengths, values, reach_m)

    def both_ways(self, values: Floats) -> Floats:
        """The sum of the values of each link and of the one that runs against it."""
        return sums_by(self._pairs, values)[self._pairs]

    @cached_property
    def one_of_each_pair(self) -> Ints:
        return np.unique(self._pairs, return_index=True)[1]

    @cached_property
    def _pairs(self) -> Ints:
        nodes = np.sort(self.graph.edges, axis=1) @ np.array([len(self.graph.xy), 1])
        # Two streets may join the same two nodes, and are then told apart by their lengths.
        return codes_of(codes_of(nodes) * 2**30 + np.round(self.lengths).astype(np.int64))

    @cached_property
    def _straight_on(self) -> Ints:
        return _straight_on(self.graph.offsets, self.graph.targets, self.headings, self.kinds)


def _renumbered(bans: Ints, numbers: Ints) -> Ints:
    return np.column_stack([numbers[bans[:, :2]], bans[:, 2]])


def _bans(ends: Ints, rows: Ints, between_rows: Ints) -> Ints:
    """Bans between the rows of a layer, as bans between links. Within a row, it is a U-turn."""
    links = pd.DataFrame(
        {"link": np.arange(len(rows)), "start": ends[:, 0], "end": ends[:, 1], "row": rows}
    )
    turns = pd.DataFrame(between_rows, columns=["row", "row_after", "modes"]).merge(links, on="row")
    turns = turns.merge(
        links.add_suffix("_after"),
        left_on=["row_after", "end"],
        right_on=["row_after", "start_after"],
    )
    turns = turns[(turns["row"] != turns["row_after"]) | (turns["start"] == turns["end_after"])]
    return np.asarray(turns[["link", "link_after", "modes"]], dtype=np.int64)


def _contracted(xy: Floats, edges: Ints, rows: Ints) -> tuple[Tracks, Ints, Ints]:
    """Chains of edges as links: their shapes, their two nodes, and the first edge of each."""
    order = np.argsort(edges[:, 0], kind="stable")
    edges, rows, nodes = edges[order], rows[order], len(xy)
    leaving, arriving = (np.bincount(side, minlength=nodes) for side in edges.T)
    pairs = np.unique(np.sort(edges, axis=1) @ [nodes, 1])
    neighbours = np.bincount(np.concatenate(np.divmod(pairs, nodes)), minlength=nodes)
    kept = (neighbours != 2) | (leaving != arriving) | (leaving > 2)
    offsets, targets = offsets_of(leaving), np.ascontiguousarray(edges[:, 1])
    inner = np.flatnonzero(~kept[targets])
    onward = offsets[targets[inner]]
    onward = np.where(targets[onward] == edges[inner, 0], offsets[targets[inner] + 1] - 1, onward)
    kept[targets[inner[rows[onward] != rows[inner]]]] = True

    # Long chains are cut where they cross a grid, so that both directions are cut alike.
    steps, counts = _chains(offsets, targets, kept)
    chain = np.repeat(np.arange(len(counts)), counts)
    metres = sums_by(chain, norms(xy[edges[steps, 0]] - xy[edges[steps, 1]]), len(counts))
    is_long = np.ones(len(edges), dtype=bool)  # a ring with no junction is in no chain
    is_long[steps] = metres[chain] > _LONGEST_M
    cells = cell_keys(xy, _LONGEST_M)[edges]
    kept[edges[is_long & (cells[:, 0] != cells[:, 1])].min(axis=1)] = True

    steps, counts = _chains(offsets, targets, kept)
    firsts = steps[offsets_of(counts)[:-1]]
    vertices = np.insert(targets[steps], offsets_of(counts)[:-1], edges[firsts, 0])
    shapes = Tracks(xy[vertices], np.zeros(len(vertices)), offsets_of(counts + 1))
    return shapes, np.column_stack([vertices[shapes.first], vertices[shapes.last]]), order[firsts]


@compiled
def _chains(offsets: Ints, targets: Ints, kept: Bools) -> tuple[Ints, Ints]:
    """The edges from each kept node on to the next, and the number of edges in each such chain."""
    steps, counts = [0][:0], [0][:0]
    for start in np.flatnonzero(kept):
        for first in range(offsets[start], offsets[start + 1]):
            edge, before, count = first, start, 1
            steps.append(edge)
            while not kept[targets[edge]] and count < len(targets):
                node = targets[edge]
                edge = offsets[node] if targets[offsets[node]] != before else offsets[node + 1] - 1
                before, count = node, count + 1
                steps.append(edge)
            counts.append(count)
    return np.array(steps), np.array(counts)


@compiled
def _straight_on(offsets: Ints, targets: Ints, headings: Floats, kinds: Ints) -> Ints:
    """(2, links): the link of its kind that goes on straightest ahead, and behind; or −1."""
    found, best = np.full((2, len(targets)), -1), np.full((2, len(targets)), _STRAIGHT_ON)
    for link in range(len(targets)):
        for onward in range(offsets[targets[link]], offsets[targets[link] + 1]):
            cosine = headings[link, 0] * headings[onward, 0]
            cosine += headings[link, 1] * headings[onward, 1]
            cosine *= kinds[link] == kinds[onward]
            if cosine > best[0, link]:
                found[0, link], best[0, link] = onward, cosine
            if cosine > best[1, onward]:
                found[1, onward], best[1, onward] = link, cosine
    return found


@compiled
def _along(straight_on: Ints, lengths: Floats, values: Floats, reach_m: float) -> Floats:
    sums = values.copy()
    for link in range(len(lengths)):
        for way in range(2):
            other, passed = straight_on[way, link], lengths[link] / 2
            while other >= 0 and other != link and passed + lengths[other] / 2 < reach_m:
                sums[link] += values[other]
                other, passed = straight_on[way, other], passed + max(lengths[other], 1.0)
    return sums
