"""Streets without a map: the cells that many people pass in the same heading.

A busy street is there with or without any one person. The quiet ones at the threshold are not, so
the threshold is noisy, and whoever could tip many of them has less than a full vote.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.support.arrays import codes_of, distinct
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.anchored._crowds import HEADINGS, Crowds
from fdasyn_geo.synthesis.anchored._sample import SHARERS, Sample

_CELL_M = 40.0  # a street's width plus the scatter of GPS
_LEAST_COVERAGE = 0.5  # cells grow until the streets serve this share of the travel
REACH = 0.5  # in the scale of districts: an end farther from every street is too rare to describe
_DOUBT = 1.3  # the standard deviation of the noise on a log crowd
_MOST_DOUBT = 1.5  # in standard deviations, so that a main street is never lost
_PATCH_CELLS = np.array([20, 3.3])  # along and across: a stretch of street comes or goes as one
_NODE_CELLS = 1.6  # the least distance between nodes
_GAP_NODES = 2.1  # a longer edge leaps over ground where no street is known
_FEWEST_NODES = 15  # of a piece of street on its own
_QUIET_COST = 0.8
_LEAP_COST = 10.0
_FEW_PLACES = 5.5
_MOST_SWAY = 0.38
_HABIT_POWER = 1.3


@dataclass(frozen=True)
class Streets:
    graph: Graph
    busyness: Floats  # of each node, in multiples of the threshold
    log_speeds: Floats
    widths: Floats
    cell_m: float

    @classmethod
    def shared(cls, sample: Sample, least_crowd: float, rng: np.random.Generator) -> "Streets":
        # The more places each person has, the more street detail would be theirs.
        many = max(sample.variety / _FEW_PLACES, 1)
        cell = min(max(_CELL_M * many**1.25, sample.typical_m / 1_000), sample.town_m / 25)
        least_crowd = min(least_crowd * many**0.5, sample.crowd / 6)
        while True:
            votes = _votes(sample, max(sample.town_m / 18, 1.5 * cell))
            crowds = Crowds.of(sample.tracks, sample.people, votes, cell, cell * rng.random(2))
            scores = _noisy_crowds(crowds, cell, rng)
            nodes = _thinned(crowds.xy, scores, least_crowd, _NODE_CELLS * cell)
            nodes = nodes[_in_long_pieces(crowds.xy[nodes], _GAP_NODES * _NODE_CELLS * cell)]
            if cell > sample.typical_m / 4 or _serve(crowds.xy[nodes], _NODE_CELLS * cell, sample):
                break
            cell *= 1.5
        busyness = scores[nodes] / least_crowd
        graph = _joined(crowds.xy[nodes], busyness, _NODE_CELLS * cell, sample.typical_m / 2)
        return cls(graph, busyness, crowds.log_speeds[nodes], crowds.widths[nodes], cell)


def _serve(nodes: Floats, spacing: float, sample: Sample) -> bool:
    """Whether most travel is on these streets, and most starts and most ends are within reach."""
    gaps = cKDTree(nodes).query(sample.outlines[:: len(sample.outlines) // 1_000 + 1])[0]
    reached = np.mean(gaps[:, [0, -1]] < spacing + REACH * sample.town_m / 2, axis=0)
    return bool(min(np.mean(gaps < spacing), *reached) >= _LEAST_COVERAGE)


def _votes(sample: Sample, cell_m: float) -> Floats:
    """Less than one for whoever travels much, or through much ground that few others do."""
    trips, keys = cell_visits(sample.tracks, cell_m, np.zeros(2))
    cells = codes_of(keys)
    cells, people = np.divmod(distinct(cells * sample.crowd + sample.people[trips]), sample.crowd)
    crowds = np.bincount(cells)[cells]
    sway = np.bincount(
        people, (crowds >= SHARERS) / np.maximum(crowds, SHARERS + 1) ** 2, sample.crowd
    )
    habits = np.bincount(sample.people, sample.habits) / np.bincount(sample.people)
    return np.minimum(np.sqrt(_MOST_SWAY / np.maximum(sway, _MOST_SWAY)), habits**_HABIT_POWER)


def prices(busyness: Floats) -> Floats:
    """What a metre costs, since people keep to the busier streets."""
    return np.asarray(1 + _QUIET_COST / np.sqrt(busyness))


def _noisy_crowds(crowds: Crowds, cell_m: float, rng: np.random.Generator) -> Floats:
    """The people in each cell's busiest heading, beyond the few who may share a doorstep."""
    scores = np.zeros(len(crowds.xy))
    for heading, people in enumerate(crowds.by_heading.T):
        rows, angle = np.flatnonzero(people >= SHARERS), heading * np.pi / HEADINGS
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        field = _smooth_noise(crowds.xy[rows] @ turn / (cell_m * _PATCH_CELLS), rng)
        doubt = np.exp(_DOUBT * np.clip(field, -_MOST_DOUBT, _MOST_DOUBT))
        scores[rows] = np.maximum(scores[rows], (people[rows] - (SHARERS - 1)) * doubt)
    return scores


def _smooth_noise(points: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal values that are alike within about one unit."""
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    base, within = np.divmod(points + rng.random(2), 1)
    lattice = (base.astype(np.int64)[:, None] + corners) @ np.array([2**31, 1])
    used, codes = np.unique(lattice, return_inverse=True)
    weights = np.abs(1 - corners - within[:, None]).prod(axis=2)
    values = rng.standard_normal(len(used))[codes.reshape(lattice.shape)]
    return np.asarray(np.sum(weights * values, axis=1) / norms(weights))


def _thinned(xy: Floats, scores: Floats, least: float, spacing: float) -> Ints:
    """Rows from the busiest down, each at least `spacing` from those before it."""
    rows = np.flatnonzero(scores >= least)
    rows = rows[np.argsort(-scores[rows], kind="stable")]
    pairs = cKDTree(xy[rows]).query_pairs(spacing, output_type="ndarray")
    return np.asarray(rows[_unshadowed(pairs[np.argsort(pairs[:, 0])], len(rows))])


@compiled
def _unshadowed(pairs: Ints, count: int) -> Bools:
    kept = np.ones(count, dtype=np.bool_)
    for n in range(len(pairs)):
        if kept[pairs[n, 0]]:
            kept[pairs[n, 1]] = False
    return kept


def _in_long_pieces(xy: Floats, reach: float) -> Bools:
    """Specks are where a few trips happened to meet."""
    pairs = cKDTree(xy).query_pairs(reach, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(xy),) * 2)
    pieces = connected_components(touching, directed=False)[1]
    sizes = np.bincount(pieces)
    return np.asarray(sizes[pieces] >= min(_FEWEST_NODES, sizes.max(initial=0)))


def _joined(xy: Floats, busyness: Floats, spacing: float, longest_m: float) -> Graph:
    edges = np.empty((0, 2), dtype=np.int64)
    if len(xy) > 3:  # joggled, since the nodes of a single straight street span no triangle
        offsets, targets = Delaunay(xy - xy[0], qhull_options="QJ").vertex_neighbor_vertices
        edges = np.column_stack([np.repeat(np.arange(len(xy)), np.diff(offsets)), targets])
    lengths = norms(xy[edges[:, 0]] - xy[edges[:, 1]])
    edges, lengths = edges[lengths <= longest_m], lengths[lengths <= longest_m]
    leaps = np.maximum(lengths - _GAP_NODES * spacing, 0)
    costs = lengths * prices(busyness)[edges].mean(axis=1) + _LEAP_COST * leaps
    return Graph.of(xy, edges, costs, np.full(len(edges), -1), spacing)
