"""The line of a route. It keeps to a road's own shape, and rounds the corners of other links."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.model.travel import Routes, Travel
from fdasyn_geo.synthesis.model.waypoints import waypoints_of

_SHIFT = 0.25  # the SD of the jitter of vertices on open ground, in spacings of the lattice
_SHIFT_LINKS = 3.0  # the correlation length of that jitter, in links
_WIDEST_STREET_M = 200.0  # a longer link off the roads crosses an area, such as open water
_SMOOTHINGS = 8  # passes of a (¼, ½, ¼) filter over the vertices in such areas


def lines_of(
    links: Links, routes: Routes, spacing: float, rng: np.random.Generator
) -> tuple[Tracks, Ints]:
    """The lines, and for each vertex the step that reaches it."""
    on_roads, is_open = links.on_roads, links.off_the_ways
    xy, steps, offsets = _vertices(
        (links.graph.xy, links.sources, links.graph.targets, links.middles, on_roads),
        (links.shapes.xy, links.shapes.offsets),
        routes.links,
        routes.offsets,
    )
    taken = routes.links[steps]
    if spacing and len(rows := np.flatnonzero(is_open[taken])):
        for axis in range(2):
            xy[rows, axis] += _SHIFT * spacing * smooth_noise(len(rows), _SHIFT_LINKS, rng)
        firsts, lasts = offsets[:-1], offsets[1:] - 1
        returns = links.sources[taken[firsts]] == links.graph.targets[taken[lasts]]
        xy[lasts[returns]] = xy[firsts[returns]]
    is_wide = ((~on_roads & (links.lengths > _WIDEST_STREET_M)) | is_open)[taken]
    is_wide[offsets[:-1]] = is_wide[offsets[1:] - 1] = False
    _smooth(xy, np.flatnonzero(is_wide))
    return Tracks(xy, np.zeros(len(xy)), offsets), steps


def with_routes(links: Links, plans: Travel, routes: Routes) -> Travel:
    """The plans that have a route, with lengths and turning points found as a real trip's are."""
    kept, lengths, nodes, vias = np.flatnonzero(np.diff(routes.offsets)), [], [], []
    for block in blocks(len(kept), 5_000):
        own = routes[kept[block]]
        lines, steps = lines_of(links, own, 0, np.random.default_rng(0))
        vertices = waypoints_of(lines)
        lengths.append(lines.lengths)
        nodes.append(links.graph.targets[own.links[steps[vertices]]])
        vias.append(np.sum(vertices[:, 1:-1] != vertices[:, -1:], axis=1))
    trips = replace(plans, routes=routes).take(kept)
    if not len(kept):
        return trips
    waypoints = np.column_stack([trips.nodes[:, 0], np.vstack(nodes)[:, 1:]])
    return replace(
        trips,
        waypoints=links.graph.xy[waypoints],
        nodes=waypoints,
        vias=np.concatenate(vias),
        lengths=np.concatenate(lengths),
    )


@compiled
def _vertices(
    graph: tuple[Floats, Ints, Ints, Floats, Bools],
    shapes: tuple[Floats, Ints],
    links: Ints,
    offsets: Ints,
) -> tuple[Floats, Ints, Ints]:
    """From node to node: along each road's shape, and through the middle of any other link."""
    (nodes, sources, targets, middles, on_roads), (points, firsts) = graph, shapes
    most = 2 * len(offsets)
    for link in links:
        most += firsts[link + 1] - firsts[link]
    xy, steps, stops = np.empty((most, 2)), np.empty(most, np.int64), np.zeros_like(offsets)
    for route in range(len(offsets) - 1):
        first, last, count = offsets[route], offsets[route + 1] - 1, stops[route] + 1
        xy[count - 1, 0], xy[count - 1, 1] = nodes[sources[links[first]]]
        steps[count - 1] = first
        for step in range(first, last + 1):
            link = links[step]
            for row in range(firsts[link], firsts[link + 1]):
                x = points[row, 0] if on_roads[link] else middles[link, 0]
                y = points[row, 1] if on_roads[link] else middles[link, 1]
                if step == last and row == firsts[link + 1] - 1:
                    x, y = nodes[targets[link], 0], nodes[targets[link], 1]
                if x != xy[count - 1, 0] or y != xy[count - 1, 1]:
                    xy[count, 0], xy[count, 1], steps[count] = x, y, step
                    count += 1
        stops[route + 1] = count
    return xy[: stops[-1]], steps[: stops[-1]], stops


@compiled
def _smooth(xy: Floats, rows: Ints) -> None:
    for axis in range(2):
        for _ in range(_SMOOTHINGS):
            values = (xy[rows - 1, axis] + xy[rows + 1, axis]) / 4 + xy[rows, axis] / 2
            for n, row in enumerate(rows):
                xy[row, axis] = values[n]


def smooth_noise(count: int, reach: float, rng: np.random.Generator) -> Floats:
    """Standard normal values with a correlation length of about `reach` values."""
    smooth = gaussian_filter1d(rng.standard_normal(count), reach, mode="wrap")
    return np.asarray(smooth * np.sqrt(2 * np.sqrt(np.pi) * reach))
