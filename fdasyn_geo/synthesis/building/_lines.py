"""The line of a route. It keeps to a road's own shape, and rounds the corners of other links."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.travel import Routes

_SWAY = 0.25  # of the lattice's spacing: on open ground a node stands for all that lies around it
_SWAY_LINKS = 3.0  # the sway is alike over about this many links


def drawn_lengths(links: Links, routes: Routes) -> Floats:
    """Those of `lines_of`, but for the sway."""
    if not len(routes.links):
        return np.zeros(len(routes))
    steps, on_road, xy = routes.links, links.on_roads[routes.links], links.graph.xy
    sources, targets = xy[links.sources[steps]], xy[links.graph.targets[steps]]
    entries, exits = (
        np.where(on_road[:, None], n, links.middles[steps]) for n in (sources, targets)
    )
    is_first = np.diff(routes.trips, prepend=-1) != 0
    before = np.where(is_first[:, None], sources, np.roll(exits, 1, axis=0))
    metres = norms(entries - before) + routes.metres * on_road
    metres += norms(targets - exits) * np.roll(is_first, -1)
    return sums_by(routes.trips, metres, len(routes))


def lines_of(
    links: Links, routes: Routes, spacing: float, rng: np.random.Generator
) -> tuple[Tracks, Ints]:
    """The lines, and for each vertex the step that reaches it."""
    on_road, shapes = links.on_roads[routes.links], links.shapes
    counts = np.where(on_road, shapes.counts[routes.links], 1)
    steps = np.repeat(np.arange(len(counts)), counts)
    xy = shapes.xy[ranges(shapes.first[routes.links], counts)]
    xy[~on_road[steps]] = links.middles[routes.links[~on_road]]

    firsts, lasts = routes.offsets[:-1], routes.offsets[1:] - 1
    nodes = np.column_stack(
        [links.sources[routes.links[firsts]], links.graph.targets[routes.links[lasts]]]
    )
    offsets = offsets_of(counts)[routes.offsets]
    places = np.column_stack([offsets[:-1], offsets[1:]]).ravel()
    xy = np.insert(xy, places, links.graph.xy[nodes.ravel()], axis=0)
    steps = np.insert(steps, places, np.column_stack([firsts, lasts]).ravel())
    lines = Tracks(xy, np.zeros(len(xy)), offsets + 2 * np.arange(len(offsets)))

    sway = np.column_stack([smooth_noise(len(xy), _SWAY_LINKS, rng) for _ in range(2)])
    on_a_way = np.isin(np.arange(len(links.graph.xy)), links.sources[~links.are(OPEN_GROUND)])
    is_open = ~(on_a_way[links.sources] & on_a_way[links.graph.targets])[routes.links[steps]]
    is_new = lines.steps > 0
    is_new[lines.first] = True
    swayed = lines.moved(xy + _SWAY * spacing * is_open[:, None] * sway)
    return swayed.keep(is_new), steps[is_new]


def smooth_noise(count: int, reach: float, rng: np.random.Generator) -> Floats:
    """Standard normal values that are alike over about `reach` of them."""
    smooth = gaussian_filter1d(rng.standard_normal(count), reach, mode="wrap")
    return np.asarray(smooth * np.sqrt(2 * np.sqrt(np.pi) * reach))
