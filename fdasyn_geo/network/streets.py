"""One network from a road layer, the shared streets beyond it, and the open ground between."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import OPEN_GROUND, STREET, Links
from fdasyn_geo.support.arrays import distinct_rows
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

CELL_M = 40.0  # a street's width plus the scatter of GPS
OFF_ROAD_M = 60.0  # a street this near a road of the layer is that road
_NODE_CELLS = 1.6  # the least spacing of nodes, in cells: over a diagonal, so a street is one chain
_GAP_NODES = 2.1  # in spacings of nodes; a longer link is open ground
_MIN_NODES = 8  # of a separate piece of street; a smaller one is where a few trips happened to meet
_GROUND_NODES_PER_TRIP = 14  # along a typical trip: enough for it to curve
_BLOCK_M = 300.0  # long trips too end at some house, so the lattice is no wider than a large block
_MAX_GROUND = 8_000  # nodes; over a larger area, the lattice is wider
_MIN_PART = 0.03  # the size of the smallest connected part that is kept, over the largest


@dataclass(frozen=True)
class Streets:
    """Nodes along the streets that many people share, and a lattice on the ground around them."""

    xy: Floats
    spacing: float
    ground: Floats
    ground_spacing: float

    @classmethod
    def none(cls) -> "Streets":
        return cls(np.empty((0, 2)), CELL_M, np.empty((0, 2)), CELL_M)


def street_nodes(xy: Floats, crowds: Floats, cell_m: float) -> tuple[Floats, float]:
    """The cells of shared streets, thinned to chains from the busiest down; and their spacing."""
    spacing, xy = _NODE_CELLS * cell_m, xy[np.argsort(-crowds, kind="stable")]
    pairs = cKDTree(xy).query_pairs(spacing, output_type="ndarray")
    xy = xy[_thinned(pairs[np.argsort(pairs[:, 0])], len(xy))]
    return xy[_in_long_pieces(xy, _GAP_NODES * spacing)], spacing


def ground_around(
    xy: Floats, reach_m: float, typical_m: float, least_spacing: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """A lattice within reach of the points, and its spacing.

    It is a jittered triangular lattice, on which paths are straighter than on a square one.
    """
    wanted = min(typical_m / _GROUND_NODES_PER_TRIP, _BLOCK_M)
    spacing = max(wanted, 2 * least_spacing, reach_m / 12)
    while True:
        sides, count = spacing * np.array([1, 0.75**0.5]), int(reach_m / spacing) + 1
        around = np.stack(np.meshgrid(*[np.arange(-count, count + 2)] * 2), axis=-1).reshape(-1, 2)
        cells = distinct_rows((xy // sides).astype(np.int64))
        cells = distinct_rows((cells[:, None] + around).reshape(-1, 2))
        nodes = (cells + np.outer(cells[:, 1] % 2, [0.5, 0])) * sides
        nodes += rng.uniform(-spacing / 5, spacing / 5, nodes.shape)
        if len(nodes := nodes[~_farther(nodes, xy, reach_m)]) <= _MAX_GROUND:
            return nodes, spacing
        spacing *= 1.3


def joined(roads: Links | None, streets: Streets) -> Links:
    """Roads come first, then streets where there is no road, then ground where there is neither."""
    known = np.empty((0, 2)) if roads is None else roads.graph.xy
    drawn = known if roads is None else roads.shapes.xy
    shared = streets.xy[_farther(streets.xy, drawn, max(OFF_ROAD_M, streets.spacing / 2))]
    if roads is not None:
        shared = shared[_in_long_pieces(shared, _GAP_NODES * streets.spacing)]
    ground = streets.ground[_farther(streets.ground, drawn, 1.5 * streets.ground_spacing)]
    ground = ground[_farther(ground, shared, streets.ground_spacing / 2)]
    xy = np.vstack([known, shared, ground])
    pairs = _gabriel(xy) if len(xy) > len(known) else np.empty((0, 2), dtype=np.int64)
    pairs = pairs[pairs.max(axis=1) >= len(known)]
    if roads is not None:
        pairs = np.vstack([pairs, _loose_ends(roads, shared, _GAP_NODES * streets.spacing)])
    edges = distinct_rows(np.vstack([pairs, pairs[:, ::-1]]))
    is_open = norms(xy[edges[:, 0]] - xy[edges[:, 1]]) > _GAP_NODES * streets.spacing
    is_open |= edges.max(axis=1) >= len(known) + len(shared)

    if roads is not None:
        edges = np.vstack([edges, _turnarounds(roads)])
        is_open = np.append(is_open, np.ones(len(edges) - len(is_open), dtype=bool))
    names = [STREET, OPEN_GROUND] if roads is None else roads.kind_names
    shapes, kinds = Tracks.from_curves(xy[edges]), len(names) - 2 + is_open
    speeds, contraflow = np.full(len(edges), np.nan), np.zeros(len(edges), dtype=bool)
    barred = np.zeros(len(edges), dtype=np.int64)
    bans = np.empty((0, 3), dtype=np.int64) if roads is None else roads.banned_turns
    if roads is not None:
        edges, shapes = np.vstack([roads.graph.edges, edges]), Tracks.joined([roads.shapes, shapes])
        kinds, speeds = np.append(roads.kinds, kinds), np.append(roads.speeds_kmh, speeds)
        contraflow = np.append(roads.contraflow, contraflow)
        barred = np.append(roads.barred, barred)
    links = Links.of(xy, edges, shapes, kinds, names, speeds, contraflow, barred, bans)
    return links.only(in_large_parts(links.graph.edges, len(links.graph.xy)))


def in_large_parts(edges: Ints, nodes: int) -> Bools:
    """Whether each edge lies in a large strongly connected component."""
    touching = coo_array((np.ones(len(edges)), edges.T), shape=(nodes, nodes))
    parts = connected_components(touching, connection="strong")[1]
    sizes = np.bincount(parts)
    is_large = sizes >= _MIN_PART * sizes.max(initial=0)
    return np.asarray(is_large[parts[edges]].all(axis=1))


def _farther(points: Floats, others: Floats, metres: float) -> Bools:
    return np.asarray(np.isinf(cKDTree(others).query(points, distance_upper_bound=metres)[0]))


def _gabriel(xy: Floats) -> Ints:
    """Gabriel's graph: pairs with no third node between them, so a street has no short cuts."""
    if len(xy) < 4:
        return np.column_stack(np.triu_indices(len(xy), 1))
    # Joggled, since the nodes of a single straight street span no triangle.
    offsets, targets = Delaunay(xy - xy[0], qhull_options="QJ").vertex_neighbor_vertices
    pairs = np.column_stack([np.repeat(np.arange(len(xy)), np.diff(offsets)), targets])
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    radii = norms(xy[pairs[:, 0]] - xy[pairs[:, 1]]) / 2
    return np.asarray(pairs[cKDTree(xy).query(xy[pairs].mean(axis=1))[0] > radii * (1 - 1e-6)])


def _loose_ends(roads: Links, shared: Floats, reach_m: float) -> Ints:
    """Where the layer cuts a motorway off, each carriageway goes on along the shared street."""
    nodes = len(roads.graph.xy)
    leaving, arriving = (np.bincount(side, minlength=nodes) for side in roads.graph.edges.T)
    loose = np.flatnonzero((leaving == 0) | (arriving == 0))
    gaps, nearest = cKDTree(shared).query(roads.graph.xy[loose], distance_upper_bound=reach_m)
    return np.asarray(np.column_stack([loose, nodes + nearest])[np.isfinite(gaps)])


def _turnarounds(roads: Links) -> Ints:
    """Edges from each carriageway that ends at the layer's edge to those that begin near it.

    Without them it would not be strongly connected, and no trip could start or end on it.
    """
    xy, edges = roads.graph.xy, roads.graph.edges
    sinks, sources = (np.setdiff1d(np.arange(len(xy)), side) for side in edges.T)
    trees = cKDTree(xy[sinks]), cKDTree(xy[sources])
    pairs = trees[0].sparse_distance_matrix(trees[1], _BLOCK_M, output_type="ndarray")
    return np.column_stack([sinks[pairs["i"]], sources[pairs["j"]]])


@compiled
def _thinned(pairs: Ints, count: int) -> Bools:
    """Non-maximum suppression: each kept point drops the later points that it is paired with."""
    kept = np.ones(count, dtype=np.bool_)
    for n in range(len(pairs)):
        if kept[pairs[n, 0]]:
            kept[pairs[n, 1]] = False
    return kept


def _in_long_pieces(xy: Floats, reach: float) -> Bools:
    pairs = cKDTree(xy).query_pairs(reach, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(xy),) * 2)
    pieces = connected_components(touching, directed=False)[1]
    sizes = np.bincount(pieces)
    return np.asarray(sizes[pieces] >= min(_MIN_NODES, sizes.max(initial=0)))
