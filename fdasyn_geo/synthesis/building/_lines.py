"""The line of a route. It keeps to the shape of each street, and curves on open ground."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.model.travel import Routes, Travel
from fdasyn_geo.synthesis.model.waypoints import waypoints_of

_WIDEST_STREET_M = 200.0  # a longer link off the roads crosses an area, such as open water
_SMOOTHINGS = 8  # more passes of a (¼, ½, ¼) filter in such areas; a learned street gets one


def lines_of(
    links: Links, routes: Routes, spacing: float, rng: np.random.Generator
) -> tuple[Tracks, Ints]:
    """The lines, and for each vertex the step that reaches it."""
    is_joined = np.diff(routes.trips, prepend=-1) == 0  # its first vertex ends the step before
    counts = links.shapes.counts[routes.links] - is_joined
    steps, offsets = np.repeat(np.arange(len(counts)), counts), offsets_of(counts)[routes.offsets]
    xy = links.shapes.at(ranges(links.shapes.offsets[routes.links] + is_joined, counts))
    taken, firsts, lasts = routes.links[steps], offsets[:-1], offsets[1:] - 1
    returns = links.sources[taken[firsts]] == links.graph.targets[taken[lasts]]
    # A node of the lattice stands for all the ground around it.
    is_open = links.off_the_ways[taken]
    xy[is_open] += spacing * (rng.random((is_open.sum(), 2)) - 0.5)
    xy[lasts[returns]] = xy[firsts[returns]]
    is_learned = ~links.on_roads[taken] & ~links.on_roads[np.roll(taken, -1)]
    is_learned[firsts] = is_learned[lasts] = False
    is_wide = is_learned & (is_open | (links.lengths[taken] > _WIDEST_STREET_M))
    for rows in map(np.flatnonzero, [is_learned] + _SMOOTHINGS * [is_wide]):
        xy[rows] = (xy[rows - 1] + xy[rows + 1]) / 4 + xy[rows] / 2
    return Tracks(xy, np.zeros(len(xy)), offsets), steps


def with_routes(links: Links, plans: Travel, routes: Routes) -> Travel:
    """The plans that have a route, with lengths and turning points found as a real trip's are."""
    trips = replace(plans, routes=routes).take(np.flatnonzero(np.diff(routes.offsets)))
    for block in blocks(len(trips), 5_000):
        own = trips.routes[block]
        lines, steps = lines_of(links, own, 0, np.random.default_rng(0))
        vertices = waypoints_of(lines)[:, 1:]
        trips.lengths[block] = lines.lengths
        trips.nodes[block, 1:] = links.graph.targets[own.links[steps[vertices]]]
        trips.vias[block] = np.sum(vertices != vertices[:, -1:], axis=1)
    return replace(trips, waypoints=links.graph.xy[trips.nodes])
