"""Streets without a map: the cells that many people pass in the same heading.

One person could tip a quiet street over the threshold. So the counts get noise, and a person who
could tip many streets counts for less than one: their *vote*.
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
from fdasyn_geo.synthesis.anchored._bounds import repetition_factor, shared_top
from fdasyn_geo.synthesis.anchored._crowds import HEADINGS, Crowds
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE

_MAX_TRIPS = 20_000  # more would only add streets that too few people share
_MIN_COVERAGE = 0.5  # cells grow until the streets serve this share of the travel
_COARSENING = 0.45  # cells grow with this power of repetition, about as the cells passed do
_LOG_NOISE_SD = 1.8  # of the noise on the log of a cell's number of people
_NOISE_RANGE = (-1.2, 1.5)  # in SDs; the lower limit keeps a main street from being lost
_PATCH_CELLS = np.array([20, 3.3])  # the noise's correlation lengths along and across a street
_WIDE_CELLS = 5  # votes and open ground are decided in cells this many times as wide
_MAX_INFLUENCE = 0.32  # the bound on a person's Σ (vote / people in the cell)², over their cells
_FARTHEST = 0.5  # in typical trips: an end farther from every street is too rare to describe
_REACHED_ENDS = 0.93  # the share of the ends that open ground is to reach, within _FARTHEST


def shared_streets(
    tracks: Tracks,
    people: Ints,
    roads: Floats,
    least_crowd: float,
    least_people: int,
    rng: np.random.Generator,
    typical_m: float,
) -> Streets:
    """The streets, and the open ground around them. `roads` has the nodes of any road layer."""
    rows = np.sort(rng.permutation(len(tracks))[:_MAX_TRIPS])
    tracks, people = tracks.take(rows), codes_of(people[rows])
    # The more different trips each person has, the more street detail would be theirs.
    places = np.sort(codes_of(cell_keys(tracks.ends, typical_m / 2)), axis=1)
    repetition = repetition_factor(distinct_rows(np.c_[people, places])[:, 0])
    coarseness = repetition**_COARSENING
    least_crowd = min(least_crowd * coarseness**0.5, (people.max() + 1) / 6)
    cell = min(max(CELL_M * coarseness, typical_m / 1_000), typical_m / 25)
    probes = tracks.take(slice(None, None, len(tracks) // 1_000 + 1)).outlines(16)
    while True:
        wide = _WIDE_CELLS * cell
        weights = votes(tracks, people, wide)
        crowds = Crowds.of(tracks, people, weights, cell, cell * rng.random(2))
        scores = noisy_crowds(crowds, cell, rng)
        is_street = scores >= least_crowd
        nodes, spacing = street_nodes(crowds.xy[is_street], scores[is_street], cell)
        ways = cKDTree(np.vstack([nodes, roads]))
        if cell > typical_m / 4 or np.mean(ways.query(probes)[0] < spacing) >= _MIN_COVERAGE:
            break
        cell *= 1.5
    # People who spread over parallel streets make no street, but the district is still shared.
    # With many trips each, a few people could draw that ground towards their homes.
    crowds = Crowds.of(tracks, people, weights, wide, wide * rng.random(2))
    is_shared = noisy_crowds(crowds, wide, rng) >= least_crowd * repetition**2
    anchors = np.vstack([nodes, crowds.xy[is_shared]])
    ways = cKDTree(np.vstack([anchors, roads]))
    gaps = np.minimum(ways.query(tracks.ends)[0].max(axis=1), 1e9)
    if (near := len(np.unique(people[gaps <= _FARTHEST * typical_m + spacing]))) < least_people:
        raise TooFewError(
            f"Too few people to hide anyone: {near} travel near enough to others, and it takes "
            f"{least_people}. Add the trips of more people from the same area."
        )
    per_trip = 1 / np.bincount(people)[people]
    usual = np.quantile(gaps, _REACHED_ENDS, weights=per_trip, method="inverted_cdf")
    reach = min(usual, shared_top(gaps, people), _FARTHEST * typical_m)
    return Streets(nodes, spacing, *ground_around(anchors, reach, typical_m, spacing, rng))


def votes(tracks: Tracks, people: Ints, cell_m: float) -> Floats:
    """Each person's weight in the counts: one, or less if that would exceed _MAX_INFLUENCE."""
    trips, keys = cell_visits(tracks, cell_m, np.zeros(2))
    count = people.max() + 1
    cells, visitors = np.divmod(distinct(codes_of(keys) * count + people[trips]), count)
    crowds = np.bincount(cells)[cells]
    squares = (crowds >= MIN_PEOPLE) / np.maximum(crowds, MIN_PEOPLE + 1) ** 2
    influence = np.bincount(visitors, squares, count)
    return np.asarray(np.sqrt(_MAX_INFLUENCE / np.maximum(influence, _MAX_INFLUENCE)))


def noisy_crowds(crowds: Crowds, cell_m: float, rng: np.random.Generator) -> Floats:
    """Each cell's score: (people − 2) × log-normal noise, in the heading where that is highest."""
    scores = np.zeros(len(crowds.xy))
    for heading, people in enumerate(crowds.by_heading.T):
        rows, angle = np.flatnonzero(people >= MIN_PEOPLE), heading * np.pi / HEADINGS
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        field = _smooth_noise(crowds.xy[rows] @ turn / (cell_m * _PATCH_CELLS), rng)
        factors = np.exp(_LOG_NOISE_SD * np.clip(field, *_NOISE_RANGE))
        scores[rows] = np.maximum(scores[rows], (people[rows] - (MIN_PEOPLE - 1)) * factors)
    return scores


def _smooth_noise(points: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal values at the points, with a correlation length of about one unit."""
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    base, within = np.divmod(points + rng.random(2), 1)
    lattice = (base.astype(np.int64)[:, None] + corners) @ np.array([2**31, 1])
    used, codes = np.unique(lattice, return_inverse=True)
    weights = np.abs(1 - corners - within[:, None]).prod(axis=2)
    values = rng.standard_normal(len(used))[codes.reshape(lattice.shape)]
    return np.asarray(np.sum(weights * values, axis=1) / norms(weights))
