"""The paper's means, drawn along a road layer."""

from functools import partial

import numpy as np
import shapely

from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.matching import Routed, class_metres, matched, onto_roads
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.router import OFF_GRAPH
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.job import Job
from fdasyn_geo.synthesis.model.setting import SHARERS

_TOLERANCE = 0.2  # of a mean's length
_MATCHED, _TRIED = 1_500, 250  # real trips, and means, from which costs are fitted


def on_roads(job: Job, roads: Network, mode: str | None, means: Tracks, runner: Runner) -> Routed:
    if len(roads.tags.banned_turns):
        warn("The paper's method ignores banned turns. The other methods obey them.")
    real, tried = (
        job.rng.permutation(len(side))[:most]
        for side, most in ((job.tracks, _MATCHED), (means, _TRIED))
    )
    paths = matched(roads.graph, job.tracks.take(real))
    on = paths.edges != OFF_GRAPH
    links, people = roads.graph.links[paths.edges[on]], job.people[real][paths.tracks.owners[on]]
    crowds = people_in(links, people, len(roads.tags.levels)) if on.any() else None
    wanted, roads = class_metres(roads, paths).sum(axis=0), roads.for_mode(mode)
    if crowds is not None:
        beyond_few = np.maximum(crowds[roads.graph.links] - SHARERS + 2, 1)
        roads = roads.repriced(1 + beyond_few**-0.5)
    roads = roads.fitted_to_classes(
        wanted, lambda trial: _timed(trial, means, tried).class_m.sum(axis=0)
    )
    work = partial(_timed, roads, means)
    return Routed.joined(runner.map("Following roads", work, blocks(len(means), 200)))


def _timed(roads: Network, means: Tracks, rows: object) -> Routed:
    """Each share of the path's length is reached when the mean reaches that share of its own."""
    guides = means.take(rows)
    routed = onto_roads(roads, guides, _TOLERANCE * guides.lengths)
    lines = _simplified(routed.tracks, 0.5, np.maximum(guides.lengths / 30, roads.graph.spacing))
    wanted, known = (
        2 * t.owners + t.running_sum(t.steps) / np.maximum(t.lengths, 1e-9)[t.owners]
        for t in (lines, guides)
    )
    seconds = np.interp(wanted, known, guides.seconds)
    seconds[lines.first], seconds[lines.last] = 0, guides.durations
    return Routed(Tracks(lines.xy, seconds, lines.offsets), routed.off_network, routed.class_m)


def _simplified(tracks: Tracks, tolerance_m: float, longest_m: Floats) -> Tracks:
    """Fewer vertices and no times, with enough left on straight stretches to carry speeds."""
    lines = shapely.simplify(tracks.lines(), tolerance_m, preserve_topology=False)
    lines = np.where(shapely.length(lines) > 0, lines, tracks.lines())
    moving = shapely.length(lines) > 0
    lines[moving] = shapely.segmentize(lines[moving], longest_m[moving])
    xy = shapely.get_coordinates(lines)
    return Tracks(xy, np.zeros(len(xy)), offsets_of(shapely.get_num_coordinates(lines)))
