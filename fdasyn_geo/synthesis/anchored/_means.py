"""A guide between two places: a weighted elastic mean of several people's similar trips."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.karcher import karcher_means
from fdasyn_geo.elastic.srvfs import arc_lengths, norms, resample, srvf
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, rank_within
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.job import Job

_POINTS = 20  # that describe a leg
_TOLERANCE = 0.15  # streets move the line by more than further iterations would
_EVEN_SHARE = 0.2  # of the weight is spread evenly, so that nobody is in a mix in name only
_MOST_DONORS = 10_000  # trips; a panel takes only one a person


@dataclass(frozen=True)
class Mixes:
    """Each (guides, k): whose legs were averaged, and with what weight."""

    donors: Ints
    weights: Floats

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("nk,nk...->n...", self.weights, values[self.donors]))


class Means:
    """Holds the legs of real trips, each in a frame that has its ends at 0 and 1."""

    def __init__(self, job: Job) -> None:
        self._k, self._metric, self._weighting = job.k, job.metric, job.weighting
        # Everyone's first trips come first, so a sample of them keeps all the people that it can.
        order = job.rng.permutation(len(job.tracks))
        rows = order[np.argsort(rank_within(job.people[order]), kind="stable")[:_MOST_DONORS]]
        outlines, trips = _legs(job.tracks.take(rows))
        order = np.argsort(job.people[rows][trips], kind="stable")
        outlines, self.people = outlines[order], job.people[rows][trips][order]
        self._offsets = offsets_of(np.unique(self.people, return_counts=True)[1])
        self._ends, points = outlines[:, [0, -1]].reshape(-1, 4), _complex(outlines)
        self._bearings = points[:, -1] - points[:, 0]
        shapes = (points - points[:, :1]) / np.where(self._bearings, self._bearings, 1)[:, None]
        self._srvfs, self._detours = srvf(_real(shapes)), np.abs(np.diff(shapes)).sum(axis=1)

    def __call__(self, ends: Floats, rng: np.random.Generator) -> Floats:
        """The weighted Karcher means, laid between each pair of ends."""
        mixes = self.mixes(ends, rng)
        means = karcher_means(
            self._metric, self._srvfs, mixes.donors, mixes.weights, tolerance=_TOLERANCE
        ).curves()
        # A mean is shorter than its parts, so it gets back their mean length.
        stretch = mixes.mean(self._detours) / np.maximum(arc_lengths(means)[:, -1], 1e-9)
        shapes = _complex(resample(means, arc_lengths(means), _POINTS)) * stretch[:, None]
        shapes += (1 - shapes[:, -1:]) * np.linspace(0, 1, _POINTS)
        start, goal = _complex(ends).T[:, :, None]
        # Against its donors' direction, a trip retraces their bends; turned round, it would not.
        back = (mixes.mean(self._bearings) * np.conj(goal - start)[:, 0]).real < 0
        shapes[back] = 1 - shapes[back, ::-1]
        return _real(start + shapes * (goal - start))

    def mixes(self, ends: Floats, rng: np.random.Generator) -> Mixes:
        """The nearest legs in a fresh panel that has one leg a person.

        In so thin a panel the nearest legs are far off, so none marks the place where it was.
        """
        panel = rng.integers(self._offsets[:-1], self._offsets[1:])
        donors = panel[cKDTree(self._ends[panel]).query(ends.reshape(-1, 4), self._k)[1]]
        leads = np.repeat(donors[:, 0], self._k)
        distances = self._metric.distances(self._srvfs, self._srvfs, leads, donors.ravel())
        weights = self._weighting.draw(distances.reshape(donors.shape), rng)
        return Mixes(donors, capped(weights + 1e-12))


def _legs(tracks: Tracks) -> tuple[Floats, Ints]:
    """The outline and the trip of each. A trip that winds is two legs, parted where it turns."""
    outlines = tracks.outlines(_POINTS)
    away = norms(outlines - outlines[:, :1]) + norms(outlines - outlines[:, -1:])
    turns = tracks.lengths * away.argmax(axis=1) / (_POINTS - 1)
    rows = np.flatnonzero(away.max(axis=1) > 1.5 * away[:, 0])
    winding, nothing = tracks.take(rows), np.zeros(len(rows))
    if not len(rows):
        return outlines, np.arange(len(tracks))
    rest = winding.lengths - turns[rows]
    outlines[rows] = winding.trimmed(np.column_stack([nothing, rest])).outlines(_POINTS)
    back = winding.trimmed(np.column_stack([turns[rows], nothing])).outlines(_POINTS)
    return np.vstack([outlines, back]), np.append(np.arange(len(tracks)), rows)


def _complex(xy: Floats) -> np.ndarray:
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


def _real(points: np.ndarray) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def capped(weights: Floats) -> Floats:
    """Rows of weights with none over a half. Each row needs three."""
    weights, even = weights / weights.sum(axis=1, keepdims=True), 1 / weights.shape[1]
    top = weights.max(axis=1, keepdims=True)
    share = np.maximum((top - 0.5) / np.maximum(top - even, 1e-9), _EVEN_SHARE)
    return np.asarray((1 - share) * weights + share * even)
