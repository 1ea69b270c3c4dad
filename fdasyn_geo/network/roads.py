"""A road layer as a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.access import EVERYONE
from fdasyn_geo.network.fit import NO_OVERLAP, Fit
from fdasyn_geo.network.graph import Graph, opposite_edges
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.tags import Tags
from fdasyn_geo.network.topology import UNKNOWN
from fdasyn_geo.support.errors import FdasynError, counted, is_silent, note, warn
from fdasyn_geo.support.types import Bools, Floats, Ints

SPACING_M = 25.0
GAP_M = 3.0  # a loose end this near another road is meant to meet it
_SAME_M = 0.05
_MOST_TRIPS_BY_CHANCE = 20  # that run along exactly one link
_MOSTLY_ONE_PIECE = 0.4  # of the length; a river with no bridge in the layer leaves about half
_MARGIN_M = 3_000.0
# Synthetic trips that followed real ones as their roads would be copies of them.
_HOLDS_TRIPS = (
    "The layer given as roads holds trips: its lines have times, or start and end exactly "
    "where the trips do. Choose a layer of streets, or none."
)


@dataclass(frozen=True)
class BuiltRoads:
    """A network that serves many runs on parts of the same trips."""

    plane: Plane
    network: Network


def road_network(
    roads: GeoDataFrame, plane: Plane, trips: Tracks, oneway_column: str | None
) -> Network:
    """The roads around the trips, at a cost of one a metre."""
    parts, rows = _lines_within(roads, plane, area_around(trips))
    if not len(parts):
        raise FdasynError(NO_OVERLAP)
    lines = Tracks.from_lines(parts)
    fit = Fit.of(lines, trips)
    fit.require_overlap()
    known = cKDTree(trips.ends.reshape(-1, 4))
    gaps = known.query(lines.ends.reshape(-1, 4), distance_upper_bound=_SAME_M)[0]
    if np.isfinite(gaps).sum() > max(len(trips) / 2, _MOST_TRIPS_BY_CHANCE):
        raise FdasynError(_HOLDS_TRIPS)
    if not is_silent():
        fit.warn_of_a_shift()
    return _network(roads, parts, rows, Tags.of(roads, oneway_column, fit.passes(rows, len(roads))))


def area_around(trips: Tracks) -> shapely.Geometry:
    return shapely.box(*(trips.xy.min(axis=0) - _MARGIN_M), *(trips.xy.max(axis=0) + _MARGIN_M))


def road_network_within(
    roads: GeoDataFrame, plane: Plane, area: shapely.Geometry, oneway_column: str | None
) -> Network:
    """The same for an area on the plane, with no look at any trip."""
    parts, rows = _lines_within(roads, plane, area)
    if not len(parts):
        raise FdasynError("No road lies in the area. Check both, and that each has the right CRS.")
    return _network(roads, parts, rows, Tags.of(roads, oneway_column))


def _network(roads: GeoDataFrame, parts: Any, rows: Ints, tags: Tags) -> Network:
    """Lines meet at shared vertices. Only if that leaves them in pieces, also where they cross."""
    if "timestamps" in roads or {"trip_id", "start_time"} <= set(roads):
        raise FdasynError(_HOLDS_TRIPS)
    if not (is_road := tags.barred[rows] != EVERYONE).any():
        raise FdasynError(
            "Every line of the road layer is closed, or is no road. Check its columns."
        )
    if not is_road.all():
        note(f"Left out {counted(int(np.sum(~is_road)), 'line')} that are no roads, or are closed.")
    parts, rows = parts[is_road], rows[is_road]
    xy, edges, links = _joined(parts, rows, tags)
    if (before := _pieces(xy, edges)).max() < _MOSTLY_ONE_PIECE:
        xy, edges, links = _joined(_noded(parts, tags.levels[rows]), rows, tags)
        _warn_of_pieces(before, _pieces(xy, edges))
    xy, edges, links = _subdivided(xy, edges, links, tags.barred[links])
    return Network(_directed(xy, edges, links, tags), tags)


def _joined(parts: Any, rows: Ints, tags: Tags) -> tuple[Floats, Ints, Ints]:
    """The nodes, the edges, and each edge's row of the layer."""
    lines, bridged = _with_gaps_closed(Tracks.from_lines(parts), parts, tags.levels[rows])
    labels = tags.end_labels[rows[lines.owners], 1]
    is_whole = np.bincount(rows)[rows] == 1  # the ends of a part may be inner vertices of its row
    for side, vertices in ((0, lines.first), (2, lines.last)):
        labels[vertices[is_whole]] = tags.end_labels[rows[is_whole], side]
    xy, nodes = _merged(lines, tags.levels[rows], labels, bridged)
    return xy, *_edges(lines, nodes, rows)


def _pieces(xy: Floats, edges: Ints) -> Floats:
    """The share of the length in each part that no road leaves."""
    meeting = coo_array((np.ones(len(edges)), edges.T), shape=(len(xy),) * 2)
    parts = connected_components(meeting, directed=False)[1]
    metres = np.bincount(parts[edges[:, 0]], np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T))
    return np.asarray(metres[metres > 0] / metres.sum()) if metres.any() else np.ones(1)


def _warn_of_pieces(before: Floats, after: Floats) -> None:
    text = f"The roads fall into {len(before):,} pieces, since lines "
    if after.max() >= _MOSTLY_ONE_PIECE:
        text += (
            "cross without a shared vertex. They were joined wherever they cross, at bridges too."
        )
    else:
        text += f"end over {GAP_M:g} m short of each other. Trips leave the roads between pieces."
    warn(f"{text} To mend the layer, use 'Snap geometries' and 'Split with lines' in QGIS.")


def _noded(parts: Any, levels: Ints) -> Any:
    """With a vertex wherever another line on the same level crosses."""
    one, other = shapely.STRtree(parts).query(parts, "crosses")
    one, other = (side[levels[one] == levels[other]] for side in (one, other))
    points, pairs = shapely.get_coordinates(
        shapely.intersection(parts[one], parts[other]), return_index=True
    )
    along = shapely.line_locate_point(parts[one[pairs]], shapely.points(points))
    return _with_vertices(Tracks.from_lines(parts), one[pairs], along, points)[0].lines()


def _with_vertices(lines: Tracks, owners: Ints, along: Floats, xy: Floats) -> tuple[Tracks, Ints]:
    """The lines with these points in them, and where each old and then each new vertex went."""
    owners = np.concatenate([lines.owners, owners])
    order = np.lexsort((np.concatenate([lines.running_sum(lines.steps), along]), owners))
    xy = np.vstack([lines.xy, xy])[order]
    return Tracks(xy, np.zeros(len(xy)), offsets_of(np.bincount(owners))), np.argsort(order)


def _lines_within(roads: GeoDataFrame, plane: Plane, window: shapely.Geometry) -> tuple[Any, Ints]:
    """Single lines on the plane, and the row of the layer that each is from."""
    shapes = roads.geometry.to_crs(plane.crs).to_numpy()
    parts, rows = shapely.get_parts(shapes, return_index=True)
    is_line = np.isfinite(shapely.length(parts)) & (shapely.get_type_id(parts) == 1)
    wanted = is_line & shapely.intersects(shapely.envelope(parts), window)
    return parts[wanted], rows[wanted]


def _edges(lines: Tracks, nodes: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Each pair of nodes that follow each other on a line, and its row of the layer."""
    heads = np.delete(np.arange(len(nodes)), lines.first)
    edges, links = np.column_stack([nodes[heads - 1], nodes[heads]]), rows[lines.owners[heads]]
    proper = edges[:, 0] != edges[:, 1]
    return edges[proper], links[proper]


def _directed(xy: Floats, edges: Ints, links: Ints, tags: Tags) -> Graph:
    along, against = tags.directions[links] >= 0, tags.directions[links] <= 0
    # Where a layer draws a street once for each direction, a trip takes the one that runs its way.
    against &= ~np.append(along, False)[opposite_edges(edges, tags.barred[links])]
    edges, links = (
        np.vstack([edges[along], edges[against, ::-1]]),
        np.append(links[along], links[against]),
    )
    lengths = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
    return Graph.of(
        xy, edges, lengths * (1 + 1e-6 * (np.arange(len(edges)) >= along.sum())), links, SPACING_M
    )


def _with_gaps_closed(lines: Tracks, parts: Any, levels: Ints) -> tuple[Tracks, Ints]:
    """Give each loose end a new vertex on the nearest other road; returns these vertex pairs."""
    ends = np.concatenate([lines.first, lines.last])
    loose = ends[cKDTree(lines.xy).query(lines.xy[ends], 2)[0][:, 1] > _SAME_M]
    points, owners = shapely.points(lines.xy[loose]), lines.owners
    which, other = shapely.STRtree(parts).query(points, "dwithin", GAP_M)
    along = shapely.line_locate_point(parts[other], points[which])
    at_end = np.minimum(along, lines.lengths[other] - along) <= GAP_M
    own = owners[loose[which]]
    allowed = (other != own) & (at_end | (levels[other] == levels[own]))
    which, other, along = which[allowed], other[allowed], along[allowed]
    order = np.lexsort((shapely.distance(points[which], parts[other]), which))
    best = order[np.unique(which[order], return_index=True)[1]]
    added = shapely.get_coordinates(shapely.line_interpolate_point(parts[other[best]], along[best]))
    closed, position = _with_vertices(lines, other[best], along[best], added)
    return closed, np.column_stack([position[loose[which[best]]], position[len(lines.xy) :]])


def _merged(lines: Tracks, levels: Ints, labels: Ints, bridged: Ints) -> tuple[Floats, Ints]:
    """The nodes, and the node of each vertex. Roads on different levels meet end to end only."""
    pairs = cKDTree(lines.xy).query_pairs(_SAME_M, output_type="ndarray")
    pairs = pairs[(np.ptp(labels[pairs], axis=1) == 0) | (labels[pairs] == UNKNOWN).any(axis=1)]
    is_end: Bools = np.zeros(len(lines.xy), dtype=bool)
    is_end[lines.first] = is_end[lines.last] = True
    level = levels[lines.owners][pairs]
    pairs = np.vstack([pairs[(level[:, 0] == level[:, 1]) | is_end[pairs].any(axis=1)], bridged])
    meeting = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(lines.xy),) * 2)
    count, nodes = connected_components(meeting, directed=False)
    xy = np.empty((count, 2))
    xy[nodes] = lines.xy
    xy[nodes[bridged[:, 1]]] = lines.xy[bridged[:, 1]]
    return xy, nodes.astype(np.int64)


def _subdivided(xy: Floats, edges: Ints, links: Ints, barred: Ints) -> tuple[Floats, Ints, Ints]:
    """Cut long edges, so that a trip can start, end or leave anywhere along a road.

    An edge shares its new nodes with one that runs against it for the same modes.
    """
    spans = xy[edges[:, 1]] - xy[edges[:, 0]]
    pieces = np.maximum(np.ceil(np.linalg.norm(spans, axis=1) / SPACING_M), 1).astype(np.int64)
    edge, rank = np.repeat(np.arange(len(edges)), pieces), ranges(np.zeros_like(pieces), pieces)
    inner = rank > 0
    sources = np.where(inner, len(xy) + np.cumsum(inner) - 1, edges[edge, 0])
    targets = np.where(rank == pieces[edge] - 1, edges[edge, 1], np.roll(sources, -1))
    added = (xy[edges[edge, 0]] + spans[edge] * (rank / pieces[edge])[:, None])[inner]
    numbers = np.arange(len(xy) + len(added))
    twins = opposite_edges(edges, barred)
    steps = np.flatnonzero(inner & (twins[edge] >= 0) & (twins[edge] < edge))
    numbers[sources[steps]] = sources[offsets_of(pieces)[twins[edge[steps]] + 1] - rank[steps]]
    used, numbers = np.unique(numbers[numbers], return_inverse=True)
    return np.vstack([xy, added])[used], numbers[np.column_stack([sources, targets])], links[edge]
