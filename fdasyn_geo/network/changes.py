"""Streets that a scenario closes or adds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.errors import FdasynError, counted
from fdasyn_geo.support.types import Bools, Floats, Ints

ADDED = "(added street)"
CLOSED_WITHIN_M = 20.0  # takes in a street's pavements and cycle paths, and a roughly drawn line
JOINED_WITHIN_M = 100.0  # a road has a node at least this near to each of its points
_LEARNED_WITHIN_M = 50.0  # a learned street is known only to about this
_PROBE_M = 5.0  # the spacing of the points at which a closed line is tested
_ALONG = 0.8  # the cosine of 37°: a street that crosses at a wider angle stays open


def closed_links(links: Links, lines: Tracks) -> Bools:
    """Those that run along any part of the lines, in either direction."""
    points = lines.evenly_spaced(_PROBE_M)
    rows = np.flatnonzero(points.steps > 0)
    spans = points.at(rows) - points.at(rows - 1)
    probes, shapes = shapely.points(points.at(rows) - spans / 2), links.shapes.lines()
    near, found = shapely.STRtree(shapes).query(probes, "dwithin", _LEARNED_WITHIN_M)
    probes, shapes = probes[near], shapes[found]
    along = shapely.line_locate_point(shapes, probes)
    headings = _place(shapes, along + 1) - _place(shapes, np.maximum(along - 1, 0))
    cosines = np.sum(headings * spans[near], axis=1) / (norms(headings) * norms(spans[near]) + 1e-9)
    # Beside the link and not beyond its end, or a closure would reach into the next block.
    margin = np.minimum(links.lengths[found] / 3, 2 * _PROBE_M)
    is_closed = (margin < along) & (along < links.lengths[found] - margin)
    is_closed &= np.abs(cosines) > _ALONG
    is_closed &= ~links.on_roads[found] | (shapely.distance(shapes, probes) < CLOSED_WITHIN_M)
    if not is_closed.any():
        raise FdasynError(
            f"No street of the model runs along the closed lines, within {CLOSED_WITHIN_M:g} m. "
            "Draw them along the street and not across it, and check their CRS."
        )
    return np.isin(np.arange(len(links)), found[is_closed])


def _place(shapes: Any, along: Floats) -> Floats:
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(shapes, along)))


@dataclass(frozen=True)
class Extended:
    """A network with added streets. Its old nodes keep their numbers, and its links do not."""

    links: Links
    rows: Ints  # of each old link, and then of each added one

    @classmethod
    def of(cls, links: Links, lines: Tracks) -> "Extended":
        """Each line is a two-way street that joins the network, or another line, at its ends."""
        ends, count = lines.ends.reshape(-1, 2), len(links.graph.xy)
        gaps, nodes = links.graph.tree.query(ends)
        meetings = [min(near) for near in cKDTree(ends).query_ball_point(ends, CLOSED_WITHIN_M)]
        nodes = np.where(gaps <= JOINED_WITHIN_M, nodes, count + np.array(meetings, dtype=np.int64))
        is_loose = (nodes >= count) & (np.bincount(nodes)[nodes] < 2)
        if loose := int(is_loose.reshape(-1, 2).any(axis=1).sum()):
            raise FdasynError(
                f"Of the added lines, {counted(loose, 'line')} would be a dead end. Draw each end "
                f"within {JOINED_WITHIN_M:g} m of a street of the model, or to another line's end."
            )
        xy, edges = np.vstack([links.graph.xy, ends]), nodes.reshape(-1, 2)
        drawn = [
            np.vstack([xy[start], lines.take([n]).xy, xy[end]])
            for n, (start, end) in enumerate(edges)
        ]
        drawn += [line[::-1] for line in drawn]
        offsets = offsets_of([len(line) for line in drawn])
        shapes = Tracks(np.vstack([ends[:0], *drawn]), np.zeros(offsets[-1]), offsets)
        edges, more = np.vstack([links.graph.edges, edges, edges[:, ::-1]]), (0, len(drawn))
        extended = Links.of(
            xy,
            edges,
            Tracks.joined([links.shapes, shapes]),
            np.pad(links.kinds, more, constant_values=len(links.kind_names)),
            [*links.kind_names, ADDED],
            np.pad(links.speeds_kmh, more, constant_values=np.nan),
            np.pad(links.contraflow, more),
            np.pad(links.barred, more),
            links.banned_turns,
        )
        return cls(extended, np.argsort(np.argsort(edges[:, 0], kind="stable")))

    def values(self, old: Any, added: Any) -> Any:
        """One value a link along the last axis, from those of the old links and the added ones."""
        result = np.empty((*old.shape[:-1], len(self.links)), old.dtype)
        result[..., self.rows[: old.shape[-1]]] = old
        result[..., self.rows[old.shape[-1] :]] = added
        return result
