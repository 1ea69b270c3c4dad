"""The paper's elastic means, moved onto a road layer by `router.follow`."""

from functools import partial

import numpy as np
import shapely

from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.matching import OFF_ROAD_COST, matched
from fdasyn_geo.network.network import PRICE_STEP, Network, share_ratios
from fdasyn_geo.network.router import OFF_GRAPH, Paths, follow
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.job import Job
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE

_TOLERANCE, _MIN_TOLERANCE_M = 0.2, 150.0  # for `follow`; the first is a share of a mean's length
_HEURISTIC = 2.0  # for `follow`
_SNAP_M = 250.0  # an end this near a road moves onto it
_MAX_GAP_M, _WIDENING = 800.0, 3.0  # a path with less off the roads is tried with more tolerance
_MIN_PROGRESS = 0.2  # a path shorter than this share of its mean is replaced by the mean
_MATCHED, _TRIED, _ROUNDS = 1_500, 250, 5  # the real trips, means and steps that fit the prices
_RARE_SHARE, _MAX_PRICE = 0.02, 3.0  # the margin for `share_ratios`, and the limit either way


def on_roads(
    job: Job, roads: Network, mode: str | None, means: Tracks, runner: Runner
) -> tuple[Tracks, Bools]:
    """The means as timed paths, and whether each leaves the roads.

    Roads that many people use cost less, and each class is priced to get its real share of travel.
    """
    if len(roads.tags.banned_turns):
        warn("The paper's method ignores banned turns. The other methods obey them.")
    real = job.rng.permutation(len(job.tracks))[:_MATCHED]
    tried = means.take(job.rng.permutation(len(means))[:_TRIED])
    paths, own = matched(roads.graph, job.tracks.take(real)), roads.for_mode(mode)
    if (on := paths.edges != OFF_GRAPH).any():
        people = job.people[real][paths.tracks.owners[on]]
        crowds = people_in(roads.graph.links[paths.edges[on]], people, len(roads.tags.levels))
        own = own.repriced(1 + np.maximum(crowds[own.graph.links] - MIN_PEOPLE + 2, 1) ** -0.5)
        own = _priced_by_class(own, _class_metres(roads, paths), tried)
    parts = runner.map("Following roads", partial(_timed, own, means), blocks(len(means), 200))
    return Tracks.joined([lines for lines, _ in parts]), np.concatenate([off for _, off in parts])


def _priced_by_class(roads: Network, wanted: Floats, guides: Tracks) -> Network:
    prices, priced = np.ones(len(wanted)), roads
    for _ in range(_ROUNDS if np.count_nonzero(wanted) and len(wanted) > 1 else 0):
        metres = _class_metres(roads, _paths(priced, guides, _TOLERANCE * guides.lengths))
        prices *= share_ratios(metres + 1e-9, wanted, _RARE_SHARE) ** PRICE_STEP
        prices = prices.clip(1 / _MAX_PRICE, _MAX_PRICE)
        priced = roads.repriced(prices[roads.edge_classes])
    return priced


def _class_metres(roads: Network, paths: Paths) -> Floats:
    on, classes = paths.edges != OFF_GRAPH, len(roads.class_names)
    return sums_by(roads.edge_classes[paths.edges[on]], paths.tracks.steps[on], classes)


def _timed(roads: Network, means: Tracks, rows: object) -> tuple[Tracks, Bools]:
    """Each share of the path's length is reached when the mean reaches that share of its own."""
    guides = means.take(rows)
    lines, off_network = onto_roads(roads, guides, _TOLERANCE * guides.lengths)
    lines = _simplified(lines, 0.5, np.maximum(guides.lengths / 30, roads.graph.spacing))
    wanted, known = (
        2 * t.owners + t.running_sum(t.steps) / np.maximum(t.lengths, 1e-9)[t.owners]
        for t in (lines, guides)
    )
    seconds = np.interp(wanted, known, guides.seconds)
    seconds[lines.first], seconds[lines.last] = 0, guides.durations
    return Tracks(lines.xy, seconds, lines.offsets), off_network


def onto_roads(roads: Network, guides: Tracks, tolerances: Floats) -> tuple[Tracks, Bools]:
    """A connected line along each guide, and whether it leaves the roads."""
    tolerances = np.maximum(tolerances, _MIN_TOLERANCE_M)
    lines, gaps_m = _lines(roads, guides, tolerances)
    # A short gap, as over a river, may only mean that the bridge lies outside the corridor.
    if len(rows := np.flatnonzero((gaps_m > 0) & (gaps_m < _MAX_GAP_M))):
        wider, left_m = _lines(roads, guides.take(rows), _WIDENING * tolerances[rows])
        lines = lines.replaced(rows[left_m == 0], wider.take(np.flatnonzero(left_m == 0)))
        gaps_m[rows[left_m == 0]] = 0
    return lines, gaps_m > 0.01


def _lines(roads: Network, guides: Tracks, tolerances: Floats) -> tuple[Tracks, Floats]:
    """A line along each guide, and its metres off the roads."""
    paths = _paths(roads, guides, tolerances)
    gaps_m = np.add.reduceat(paths.tracks.steps * (paths.edges == OFF_GRAPH), paths.tracks.first)
    stuck = np.flatnonzero(paths.tracks.lengths < _MIN_PROGRESS * guides.lengths)
    gaps_m[stuck] = guides.lengths[stuck]
    return paths.tracks.replaced(stuck, guides.take(stuck)), gaps_m


def _paths(roads: Network, guides: Tracks, tolerances: Floats) -> Paths:
    tolerances = np.maximum(tolerances, _MIN_TOLERANCE_M)
    paths = follow(roads.graph, guides, tolerances, OFF_ROAD_COST, _HEURISTIC)
    keep = _without_spurs(paths.nodes, paths.tracks.steps, paths.tracks.offsets)
    return Paths(
        paths.tracks.keep(keep), paths.nodes[keep], paths.edges[keep], paths.advances[keep]
    )


@compiled
def _without_spurs(nodes: Ints, steps: Floats, offsets: Ints) -> Bools:
    """The vertices that stay, without out-and-back spurs or short hops to and from the road."""
    keep, stack = np.zeros(len(nodes), dtype=np.bool_), np.empty(len(nodes), dtype=np.int64)
    for line in range(len(offsets) - 1):
        first, last = offsets[line], offsets[line + 1] - 1
        head, tail, before, after = first, last, 0.0, 0.0
        while head < last and nodes[head] == OFF_GRAPH:
            head += 1
            before += steps[head]
        while tail > head and nodes[tail] == OFF_GRAPH:
            after += steps[tail]
            tail -= 1
        if head < tail:
            first, last = head if before <= _SNAP_M else first, tail if after <= _SNAP_M else last
        depth = 0
        for vertex in range(first, last + 1):
            node = nodes[vertex]
            if depth > 1 and node != OFF_GRAPH and node == nodes[stack[depth - 2]]:
                depth -= 1
            else:
                stack[depth] = vertex
                depth += 1
        if depth < (last - first) / 2:  # the trip itself goes out and back
            for vertex in range(first, last + 1):
                keep[vertex] = True
        for level in range(depth):
            keep[stack[level]] = True
    return keep


def _simplified(tracks: Tracks, tolerance_m: float, longest_m: Floats) -> Tracks:
    """Fewer vertices and no times, with enough left on straight stretches to carry speeds."""
    lines = shapely.simplify(tracks.lines(), tolerance_m, preserve_topology=False)
    lines = np.where(shapely.length(lines) > 0, lines, tracks.lines())
    moving = shapely.length(lines) > 0
    lines[moving] = shapely.segmentize(lines[moving], longest_m[moving])
    xy = shapely.get_coordinates(lines)
    return Tracks(xy, np.zeros(len(xy)), offsets_of(shapely.get_num_coordinates(lines)))
