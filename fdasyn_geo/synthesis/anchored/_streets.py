"""Streets without a map: the cells that many people pass in the same heading.

A busy street is there with or without any one person. The quiet ones at the threshold are not, so
the threshold is noisy, and whoever could tip many of them has less than a full vote.
"""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.network.streets import CELL_M, Streets, ground_around, street_nodes
from fdasyn_geo.support.arrays import codes_of, distinct, distinct_rows
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._bounds import repetition, shared_top
from fdasyn_geo.synthesis.anchored._crowds import HEADINGS, Crowds
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.model.setting import SHARERS

_MOST_TRIPS = 20_000  # more would only add streets that too few people share
_LEAST_COVERAGE = 0.5  # cells grow until the streets serve this share of the travel
_COARSENING = 0.45  # a power: people pass more cells with more trips, but about as their root
_DOUBT = 1.8  # the standard deviation of the noise on a log crowd
_DOUBT_RANGE = (-1.2, 1.5)  # in standard deviations; the first keeps a main street from being lost
_PATCH_CELLS = np.array([20, 3.3])  # along and across: a stretch of street comes or goes as one
_MOST_INFLUENCE = 0.32  # a person's squared part in the crowds of all the places that they pass
_FARTHEST = 0.5  # in typical trips: an end farther from every street is too rare to describe
_MOST_ENDS = 0.93  # the ground around the streets reaches this share of the ends, if it may


def shared_streets(
    tracks: Tracks,
    people: Ints,
    roads: Floats,
    least_crowd: float,
    least_people: int,
    rng: np.random.Generator,
    typical_m: float,
) -> Streets:
    """`roads` has points on those of the layer."""
    rows = np.sort(rng.permutation(len(tracks))[:_MOST_TRIPS])
    tracks, people = tracks.take(rows), codes_of(people[rows])
    # The more different trips each person has, the more street detail would be theirs.
    places = np.sort(codes_of(cell_keys(tracks.ends, typical_m / 2)), axis=1)
    coarseness = repetition(distinct_rows(np.c_[people, places])[:, 0]) ** _COARSENING
    least_crowd = min(least_crowd * coarseness**0.5, (people.max() + 1) / 6)
    cell = min(max(CELL_M * coarseness, typical_m / 1_000), typical_m / 25)
    probes = tracks.take(slice(None, None, len(tracks) // 1_000 + 1)).outlines(16)
    while True:
        crowds = Crowds.of(
            tracks, people, votes(tracks, people, 5 * cell), cell, cell * rng.random(2)
        )
        scores = noisy_crowds(crowds, cell, rng)
        is_street = scores >= least_crowd
        nodes, spacing = street_nodes(crowds.xy[is_street], scores[is_street], cell)
        ways = cKDTree(np.vstack([nodes, roads]))
        if cell > typical_m / 4 or np.mean(ways.query(probes)[0] < spacing) >= _LEAST_COVERAGE:
            break
        cell *= 1.5
    gaps = np.minimum(ways.query(tracks.ends)[0].max(axis=1), 1e9)
    if (near := len(np.unique(people[gaps <= _FARTHEST * typical_m + spacing]))) < least_people:
        raise TooFewError(
            f"Too few people to hide anyone: {near} travel near enough to others, and it takes "
            f"{least_people}. Add the trips of more people from the same area."
        )
    usual = np.quantile(
        gaps, _MOST_ENDS, weights=1 / np.bincount(people)[people], method="inverted_cdf"
    )
    reach = min(usual, shared_top(gaps, people), _FARTHEST * typical_m)
    return Streets(nodes, spacing, *ground_around(nodes, reach, typical_m, spacing, rng))


def votes(tracks: Tracks, people: Ints, cell_m: float) -> Floats:
    """Less than one for whoever travels through much ground that few others do."""
    trips, keys = cell_visits(tracks, cell_m, np.zeros(2))
    count = people.max() + 1
    cells, visitors = np.divmod(distinct(codes_of(keys) * count + people[trips]), count)
    crowds = np.bincount(cells)[cells]
    influence = np.bincount(
        visitors, (crowds >= SHARERS) / np.maximum(crowds, SHARERS + 1) ** 2, count
    )
    return np.asarray(np.sqrt(_MOST_INFLUENCE / np.maximum(influence, _MOST_INFLUENCE)))


def noisy_crowds(crowds: Crowds, cell_m: float, rng: np.random.Generator) -> Floats:
    """The people in each cell's busiest heading, beyond the few who may share a doorstep."""
    scores = np.zeros(len(crowds.xy))
    for heading, people in enumerate(crowds.by_heading.T):
        rows, angle = np.flatnonzero(people >= SHARERS), heading * np.pi / HEADINGS
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        field = _smooth_noise(crowds.xy[rows] @ turn / (cell_m * _PATCH_CELLS), rng)
        doubt = np.exp(_DOUBT * np.clip(field, *_DOUBT_RANGE))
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
