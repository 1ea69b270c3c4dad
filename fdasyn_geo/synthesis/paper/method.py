"""The paper's method on trips: Algorithm 1 on (east, north, elapsed time)."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.functional.blend import blend
from fdasyn_geo.functional.neighbours import nearest
from fdasyn_geo.functional.weights import warn_of_near_copies
from fdasyn_geo.geometry.curves import Scaling
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.synthesis.departures import Departures
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.job import Job, Outcome, TooFewError
from fdasyn_geo.synthesis.paper._roads import on_roads

DEFAULT_K = 6
_TRIPS_PER_PART = 5_000


def synthesize_paper(job: Job, search: str, runner: Runner) -> Outcome:
    """Each group is made on its own."""
    sizes, parts = np.bincount(job.groups), []
    counts = np.diff(np.round(job.count * np.cumsum([0, *sizes]) / sizes.sum())).astype(np.int64)
    for group, step in enumerate(runner.split(*sizes)):
        rows = np.flatnonzero(job.groups == group)
        own = replace(job, tracks=job.tracks.take(rows), people=job.people[rows])
        if count := counts[group]:
            parts.append(_one_group(replace(own, count=count), job.modes[group], search, step))
    tracks, starts, off_network = zip(*parts, strict=True)
    joined, groups = Tracks.joined(tracks), np.repeat(np.arange(len(sizes)), counts)
    order = job.rng.permutation(len(groups))
    lines = (joined.take(order[block]) for block in blocks(len(order), _TRIPS_PER_PART))
    starts_s, is_off = np.concatenate(starts)[order], np.concatenate(off_network)[order]
    return Outcome(lines, starts_s, groups[order], is_off)


def _one_group(
    job: Job, mode: str | None, search: str, runner: Runner
) -> tuple[Tracks, Floats, Bools]:
    """The synthetic trips, their starts, and whether each leaves the roads."""
    if len(job.tracks) <= job.k:
        raise TooFewError(
            f"k={job.k} needs at least {job.k + 1} trips, and there are {len(job.tracks)}. Lower k "
            "or add trips."
        )
    searching, averaging, routing = runner.stages(
        searching=6, averaging=3, routing=0 if job.roads is None else 3
    )
    searching.report("Fitting curves")
    scaling = Scaling.of(job.tracks)
    curves = scaling.curves(job.tracks)
    references = np.sort(drawn_evenly(np.ones(len(curves)), job.count, job.rng))
    rows, slots = np.unique(references, return_inverse=True)
    srvfs = np.concatenate([job.metric.srvfs(curves[b]) for b in blocks(len(curves), 10_000)])
    neighbours = nearest(job.metric, srvfs, rows, job.k, searching, search)
    del srvfs
    weights = job.weighting.draw(neighbours.distances[slots], job.rng)
    warn_of_near_copies(weights)
    means = scaling.tracks(blend(job.metric, curves, neighbours.indices[slots], weights, averaging))
    off_network = np.zeros(len(means), dtype=bool)
    if job.roads is not None:
        means, off_network = on_roads(job, job.roads, mode, means, routing)
    starts = Departures(job.tracks.starts, job.people, job.zone).draw(references, job.rng)
    return means, starts, off_network
