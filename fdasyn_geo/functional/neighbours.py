"""The nearest curves by elastic distance, with no table of all pairs."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.elastic.srvfs import arc_lengths, inverse_srvf, resample, srvf
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import note, warn
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

SEARCHES = ("auto", "exact", "index")
EXACT_UP_TO = 3_000  # curves, for search="auto"

_OUTLINE_SAMPLES = 7
_SEEDS = 256  # candidates from the tree
_KEPT = 24  # neighbours whose own neighbours become candidates
_ROUNDS = 2  # of trying the neighbours of neighbours
_PROBES = 40  # curves searched exactly, to measure the recall
_MIN_RECALL = 0.85  # a lower one gets a warning
_STEP = "Finding similar curves"


@dataclass(frozen=True)
class Neighbours:
    """Both (queries, k), nearest first."""

    indices: Ints
    distances: Floats

    def first(self, k: int) -> "Neighbours":
        return Neighbours(self.indices[:, :k], self.distances[:, :k])

    @staticmethod
    def stacked(parts: list["Neighbours"]) -> "Neighbours":
        return Neighbours(
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.distances for part in parts]),
        )


def smallest(distances: Floats, k: int, indices: Ints | None = None) -> Neighbours:
    """The k smallest of each row. `indices` names the columns, if they differ from row to row."""
    order = np.argsort(distances, axis=1, kind="stable")[:, :k]
    found = order.copy() if indices is None else np.take_along_axis(indices, order, axis=1)
    return Neighbours(found, np.take_along_axis(distances, order, axis=1))


def from_matrix(matrix: Floats, rows: Ints, k: int) -> Neighbours:
    distances = matrix[rows]
    distances[np.arange(len(rows)), rows] = np.inf  # by index: duplicates tie with the curve itself
    return smallest(distances, k)


def nearest(
    metric: Metric, srvfs: Floats, rows: Ints, k: int, runner: Runner, search: str = "auto"
) -> Neighbours:
    """The k nearest other curves of each of `srvfs[rows]`."""
    checks.choice("search", search, SEARCHES)
    if search == "auto":
        # The index is built on outlines, which a rotation changes.
        small = len(rows) <= EXACT_UP_TO or metric.rotation_invariant
        search = "exact" if small else "index"
    if search == "exact" or len(srvfs) <= 2 * max(_SEEDS, k):
        return exact(metric, srvfs[rows], srvfs, k, runner, itself=rows)
    searching, checking = runner.stages(searching=9, checking=1)
    found = _indexed(metric, srvfs, k, searching)
    probes = np.linspace(0, len(srvfs) - 1, _PROBES).astype(np.int64)
    truth = exact(metric, srvfs[probes], srvfs, k, checking, itself=probes)
    share = recall(found.distances[probes, :k], truth.distances)
    message = f"The index found {share:.0%} of the true neighbours of {_PROBES} test curves."
    if share < _MIN_RECALL:
        warn(f"{message} Use search='exact' to find them all, in more time.")
    else:
        note(message)
    return Neighbours(found.indices[rows], found.distances[rows]).first(k)


def recall(found: Floats, true: Floats) -> float:
    """The share of found neighbours that are as near as the true k-th."""
    return float(np.mean(found <= true[:, -1:] * (1 + 1e-5)))


def exact(
    metric: Metric,
    queries: Floats,
    srvfs: Floats,
    k: int,
    runner: Runner,
    itself: Ints | None = None,
) -> Neighbours:
    """Align each query with every curve but `itself`, a few queries at a time."""
    skipped = np.full(len(queries), -1) if itself is None else itself
    work = partial(_exact_block, metric, queries, srvfs, skipped, k)
    size = metric.pairs_per_task(srvfs) // len(srvfs)
    return Neighbours.stacked(runner.map(_STEP, work, blocks(len(queries), size)))


def _exact_block(
    metric: Metric, queries: Floats, srvfs: Floats, skipped: Ints, k: int, block: slice
) -> Neighbours:
    candidates = np.tile(np.arange(len(srvfs)), (block.stop - block.start, 1))
    candidates[candidates == skipped[block, None]] = -1
    return smallest(_measure(metric, queries[block], srvfs, candidates), k)


def _measure(metric: Metric, queries: Floats, srvfs: Floats, candidates: Ints) -> Floats:
    """Distances from each query to its row of candidates, and infinity for -1."""
    rows, slots = np.nonzero(candidates >= 0)
    distances = np.full(candidates.shape, np.inf)
    distances[rows, slots] = metric.distances(queries, srvfs, rows, candidates[rows, slots])
    return distances


def _indexed(metric: Metric, srvfs: Floats, k: int, runner: Runner) -> Neighbours:
    """Seed from a k-d tree of outlines, then try the neighbours of neighbours, as in NN-descent."""
    kept, size = max(k, _KEPT), metric.pairs_per_task(srvfs) // 200
    seeding, *rounds = runner.split(*[1] * (_ROUNDS + 1))
    tasks = blocks(len(srvfs), size)
    tree = cKDTree(
        np.concatenate([_outlines(srvfs[block]) for block in blocks(len(srvfs), 10_000)])
    )
    found = Neighbours.stacked(seeding.map(_STEP, partial(_seed, metric, srvfs, tree, kept), tasks))
    tried: Ints = np.arange(len(srvfs))[:, None]
    for step in rounds:
        links = found.indices[:, :_KEPT].astype(np.int32)
        work = partial(_refine, metric, srvfs, found, links, tried)
        found, tried = Neighbours.stacked(step.map(_STEP, work, tasks)), links
    return found


def _outlines(srvfs: Floats) -> Floats:
    """Coarse SRVFs by arc length: near when the curves are, whatever their timing."""
    curves = inverse_srvf(srvfs)
    return srvf(resample(curves, arc_lengths(curves), _OUTLINE_SAMPLES)).reshape(len(srvfs), -1)


def _seed(metric: Metric, srvfs: Floats, tree: cKDTree, kept: int, block: slice) -> Neighbours:
    candidates = tree.query(tree.data[block], max(_SEEDS, 2 * kept), eps=1.0)[1]
    candidates[candidates == np.arange(block.start, block.stop)[:, None]] = -1
    return smallest(_measure(metric, srvfs[block], srvfs, candidates), kept, candidates)


def _refine(
    metric: Metric, srvfs: Floats, found: Neighbours, links: Ints, tried: Ints, block: slice
) -> Neighbours:
    own, count = np.arange(block.start, block.stop)[:, None], block.stop - block.start
    known = np.hstack([own, found.indices[block], tried[tried[block]].reshape(count, -1)])
    # Doubling, with the known ones even, sorts each known index just before its repeats.
    keys = np.sort(np.hstack([2 * known, 2 * links[links[block]].reshape(count, -1) + 1]), axis=1)
    fresh = (keys % 2 == 1) & (np.diff(keys // 2, axis=1, prepend=-1) != 0)
    candidates = np.where(fresh, keys // 2, -1)
    distances = _measure(metric, srvfs[block], srvfs, candidates)
    return smallest(
        np.hstack([found.distances[block], distances]),
        found.indices.shape[1],
        np.hstack([found.indices[block], candidates]),
    )
