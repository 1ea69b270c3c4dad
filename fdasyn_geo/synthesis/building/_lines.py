"""The line of a route. It keeps to a road's own shape, and rounds the corners of other links."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.travel import Routes

_SWAY = 0.25  # of the lattice's spacing: on open ground a node stands for all that lies around it
_WIDEST_STREET_M, _SMOOTHINGS = 200.0, 8  # a longer link crosses an area, such as open water
_SWAY_LINKS = 3.0  # the sway is alike over about this many links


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

    is_new = lines.steps > 0
    is_new[lines.first] = True
    lines, steps = lines.keep(is_new), steps[is_new]
    if on_road.all():
        return lines, steps

    on_a_way = np.isin(np.arange(len(links.graph.xy)), links.sources[~links.are(OPEN_GROUND)])
    is_open = ~(on_a_way[links.sources] & on_a_way[links.graph.targets])[routes.links[steps]]
    sway = np.column_stack([smooth_noise(len(steps), _SWAY_LINKS, rng) for _ in range(2)])
    xy = lines.xy + _SWAY * spacing * is_open[:, None] * sway
    is_wide = (~links.on_roads & (links.lengths > _WIDEST_STREET_M))[routes.links[steps]] | is_open
    is_wide[lines.first] = is_wide[lines.last] = False
    for _ in range(_SMOOTHINGS):
        xy += is_wide[:, None] * (np.roll(xy, 1, axis=0) + np.roll(xy, -1, axis=0) - 2 * xy) / 4
    return lines.moved(xy), steps


def smooth_noise(count: int, reach: float, rng: np.random.Generator) -> Floats:
    """Standard normal values that are alike over about `reach` of them."""
    smooth = gaussian_filter1d(rng.standard_normal(count), reach, mode="wrap")
    return np.asarray(smooth * np.sqrt(2 * np.sqrt(np.pi) * reach))
