"""Draw guides along the shared streets or, where a road layer reaches, along its roads."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import SNAP_M, Routed, onto_roads
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.router import OFF_GRAPH, follow
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.anchored._streets import Streets, prices
from fdasyn_geo.synthesis.job import simplified, smoothed

_TOLERANCE = 0.16  # of the distance between the anchors
_OFF_STREET_COST = 10.0
_HASTE = 1.5
_SWAY = 2.5  # in widths of a cell's traffic; a node stands for more than its own cell
_SWAY_NODES = 3.0
_BUSY = 4.0  # a busier street is there with or without any one person
_WIDEST_STREET_M = 150.0  # wider cells describe an area, such as open water, and pull less
_UNSHARED = 0.3  # the busyness of a road where no shared street runs
_LEAP_NODES = 3.0
_WIDENING, _WIDE_NODES = 2.5, 10
_DETOUR = 0.45  # in log length; a wide corridor could also cut a loop short
_RAMPS = 4  # from each street node at the layer's edge


@dataclass(frozen=True)
class Ways:
    streets: Streets
    roads: Network | None

    @classmethod
    def of(cls, streets: Streets, roads: Network | None) -> "Ways":
        if roads is None:
            return cls(streets, None)
        gaps, nodes = streets.graph.tree.query(roads.graph.xy)
        busyness = np.where(gaps < streets.graph.spacing, streets.busyness[nodes], _UNSHARED)
        roads = roads.repriced(prices(busyness)[roads.graph.targets])
        return cls(streets, replace(roads, graph=_extended(roads.graph, streets.graph)))

    @property
    def graph(self) -> Graph:
        return self.streets.graph if self.roads is None else self.roads.graph

    def along(self, guides: Tracks, spans: Floats, rng: np.random.Generator) -> Routed:
        spacing, tolerances = self.streets.graph.spacing, _TOLERANCE * spans
        longest = np.maximum(guides.lengths / 16, self.graph.spacing)
        if self.roads is not None:
            routed = onto_roads(self.roads, guides, tolerances)
            return replace(routed, tracks=simplified(routed.tracks, 0.5, longest))
        tracks, leaps = self._on_streets(guides, np.maximum(tolerances, spacing), rng)
        # A leap, as over a river, may only mean that the bridge lies outside the corridor.
        if len(rows := np.flatnonzero((leaps > 0) & (tolerances < _WIDE_NODES * spacing))):
            wide = np.maximum(_WIDENING * tolerances[rows], _WIDENING**2 * spacing)
            wider, still = self._on_streets(guides.take(rows), wide, rng)
            mended = (still == 0) & (np.abs(np.log(wider.lengths / tracks.lengths[rows])) < _DETOUR)
            tracks = tracks.replaced(rows[mended], wider.take(mended))
        return Routed.free(simplified(smoothed(tracks), spacing / 8, longest))

    def _on_streets(
        self, guides: Tracks, tolerances: Floats, rng: np.random.Generator
    ) -> tuple[Tracks, Floats]:
        """The paths, and how many leaps from street to street each makes."""
        pull = min(_WIDEST_STREET_M / self.streets.cell_m, 1) ** 2
        paths = follow(self.graph, guides, tolerances, 1 + (_OFF_STREET_COST - 1) * pull, _HASTE)
        tracks, on = paths.tracks, paths.nodes != OFF_GRAPH
        passed = tracks.running_sum(on.astype(float))
        between = (passed > 0) & (passed < passed[tracks.last][tracks.owners])
        leaping = between & (~on | (tracks.steps > _LEAP_NODES * self.graph.spacing))
        widths = np.where(on, self._blurs()[paths.nodes], 0)
        noise = rng.standard_normal(tracks.xy.shape)
        sway = gaussian_filter1d(noise, _SWAY_NODES, axis=0, mode="wrap")
        sway *= np.sqrt(2 * np.sqrt(np.pi) * _SWAY_NODES)  # standard normal again
        swayed = tracks.moved(tracks.xy + widths[:, None] * sway)
        return swayed, np.add.reduceat(leaping.astype(float), tracks.first)

    def _blurs(self) -> Floats:
        """How far trips sway at each node: much where fixes fill its cell, or few people pass."""
        streets = self.streets
        filled = streets.widths / (streets.cell_m / np.sqrt(12))
        doubt = np.minimum(np.maximum(filled, _BUSY / streets.busyness), 1)
        return np.asarray(_SWAY * streets.widths * doubt)

    def excursions(self, tracks: Tracks) -> Floats:
        """How much farther from every way each line gets than its own ends are, in metres."""
        gaps = self.graph.tree.query(tracks.outlines(9))[0]
        return np.asarray(gaps.max(axis=1) - gaps[:, [0, -1]].max(axis=1))

    def strays(self, routed: Routed) -> Floats:
        """The share of each line that is neither on a shared street nor on a road."""
        off_street = 1 - self.streets.graph.covers(routed.tracks.outlines(16)).mean(axis=1)
        off_road = 1 - routed.class_m.sum(axis=1) / np.maximum(routed.tracks.lengths, 1e-9)
        return np.asarray(np.clip(off_road, 0, off_street))


def _extended(roads: Graph, streets: Graph) -> Graph:
    """The roads, and the shared streets beyond their edge, with ramps between the two."""
    gaps, nearest = roads.tree.query(streets.xy, _RAMPS)
    if not (beyond := gaps[:, 0] > SNAP_M).any():
        return roads
    wanted = cKDTree(streets.xy[beyond]).query(streets.xy)[0] < SNAP_M + 2 * streets.spacing
    numbers = len(roads.xy) + np.cumsum(wanted) - 1
    inner = wanted[streets.edges].all(axis=1)
    node, rank = np.nonzero(wanted[:, None] & (gaps < 2 * streets.spacing))
    ramps = np.column_stack([numbers[node], nearest[node, rank]])
    ramps = np.vstack([ramps, ramps[:, ::-1]])
    xy = np.vstack([roads.xy, streets.xy[wanted]])
    edges = np.vstack([roads.edges, numbers[streets.edges[inner]], ramps])
    ramp_costs = _OFF_STREET_COST * norms(xy[ramps[:, 0]] - xy[ramps[:, 1]])
    costs = np.concatenate([roads.costs, streets.costs[inner], ramp_costs])
    links = np.append(roads.links, np.full(len(edges) - len(roads.links), -1))
    return Graph.of(xy, edges, costs, links, roads.spacing)
