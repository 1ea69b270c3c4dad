"""The paper's method on trips: Algorithm 1 on (east, north, elapsed time)."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.functional.blend import blend
from fdasyn_geo.functional.neighbours import nearest
from fdasyn_geo.functional.weights import warn_of_near_copies
from fdasyn_geo.geometry.curves import Scaling
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.departures import Departures
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.synthesis.job import Job, Outcome, TooFewError
from fdasyn_geo.synthesis.paper._roads import on_roads

DEFAULT_K = 6
_TRIPS_A_PART = 5_000


def synthesize_paper(job: Job, search: str, runner: Runner) -> Outcome:
    """Each group is made on its own."""
    sizes, parts = np.bincount(job.groups), []
    counts = np.diff(np.round(job.count * np.cumsum([0, *sizes]) / sizes.sum())).astype(np.int64)
    for group, step in enumerate(runner.split(*sizes)):
        rows = np.flatnonzero(job.groups == group)
        own = replace(job, tracks=job.tracks.take(rows), people=job.people[rows])
        if counts[group]:
            parts.append(
                _one_group(replace(own, count=counts[group]), job.modes[group], search, step)
            )
    routed, starts = Routed.joined([part[0] for part in parts]), [part[1] for part in parts]
    groups = np.repeat(np.arange(len(sizes)), counts)
    order = job.rng.permutation(len(groups))
    lines = (routed.tracks.take(order[block]) for block in blocks(len(order), _TRIPS_A_PART))
    return Outcome(lines, np.concatenate(starts)[order], groups[order], routed.off_network[order])


def _one_group(job: Job, mode: str | None, search: str, runner: Runner) -> tuple[Routed, Floats]:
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
    found = nearest(job.metric, srvfs, rows, job.k, searching, search)
    del srvfs
    weights = job.weighting.draw(found.distances[slots], job.rng)
    warn_of_near_copies(weights)
    means = scaling.tracks(blend(job.metric, curves, found.indices[slots], weights, averaging))
    routed = (
        Routed.free(means) if job.roads is None else on_roads(job, job.roads, mode, means, routing)
    )
    starts = Departures(job.tracks.starts, job.people, job.zone).draw(references, job.rng)
    return routed, starts
