"""The guide between two anchors: an elastic mean of several people's similar trips."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.karcher import karcher_means
from fdasyn_geo.elastic.srvfs import arc_lengths, resample, srvf
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.anchored._pairs import Plans
from fdasyn_geo.synthesis.anchored._sample import OUTLINE, Sample
from fdasyn_geo.synthesis.job import Job

_TOLERANCE = 0.15  # streets move the line by more than further iterations would
_EVEN_SHARE = 0.2  # spread evenly, so that nobody is in a mix in name only
_MOST_IN_PANEL = 1_000


@dataclass(frozen=True)
class Mixes:
    """Each (trips, k): whose trips were averaged, and with what weight."""

    donors: Ints
    weights: Floats

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("nk,nk...->n...", self.weights, values[self.donors]))


class Donors:
    """The real trips that may be averaged, each in a frame that has its anchors at 0 and 1."""

    def __init__(self, sample: Sample, usable: Bools, job: Job) -> None:
        self.k, self.metric, self.weighting = job.k, job.metric, job.weighting
        start, goal = _complex(sample.anchors).T[:, :, None]
        shapes = (_complex(sample.outlines) - start) / np.where(goal == start, 1, goal - start)
        self.bearings = (goal - start)[:, 0]
        self.srvfs = srvf(_real(shapes))
        self.detours = np.abs(np.diff(shapes)).sum(axis=1)
        self.features = _features(Plans(sample.anchors, sample.round_trips, self.detours))
        self.kinds = [
            _ByPerson.of(np.flatnonzero(usable & (sample.round_trips == kind)), sample.people)
            for kind in (False, True)
        ]

    def mixes(self, plans: Plans, rng: np.random.Generator) -> Mixes:
        """The nearest trips in a fresh panel that has one trip a person.

        In so thin a panel the nearest trips are far off, so no trip marks the place where it was.
        """
        donors = np.empty((len(plans.anchors), self.k), dtype=np.int64)
        features = _features(plans)
        for kind in np.unique(plans.round_trips):
            panel, rows = self.kinds[int(kind)].panel(rng), plans.round_trips == kind
            donors[rows] = panel[cKDTree(self.features[panel]).query(features[rows], self.k)[1]]
        leads = np.repeat(donors[:, 0], self.k)
        distances = self.metric.distances(self.srvfs, self.srvfs, leads, donors.ravel())
        weights = self.weighting.draw(distances.reshape(donors.shape), rng)
        return Mixes(donors, capped(weights + 1e-12))

    def guides(self, plans: Plans, mixes: Mixes) -> Tracks:
        """The weighted Karcher means, laid between the anchors."""
        means = karcher_means(
            self.metric, self.srvfs, mixes.donors, mixes.weights, tolerance=_TOLERANCE
        ).curves()
        # A mean is shorter than its parts, so it gets back their mean length.
        means *= (mixes.mean(self.detours) / np.maximum(arc_lengths(means)[:, -1], 1e-9))[
            :, None, None
        ]
        shapes = _complex(resample(means, arc_lengths(means), OUTLINE))
        last = np.where(plans.round_trips, 0, 1)[:, None]
        shapes += (last - shapes[:, -1:]) * np.linspace(0, 1, OUTLINE)
        start, goal = _complex(plans.anchors).T[:, :, None]
        # Against its donors' direction, a trip retraces their bends; turned round, it would not.
        along = (mixes.mean(self.bearings) * np.conj(goal - start)[:, 0]).real
        back = (along < 0) & ~plans.round_trips
        shapes[back] = 1 - shapes[back, ::-1]
        return Tracks.from_curves(_real(start + shapes * (goal - start)))


@dataclass(frozen=True)
class _ByPerson:
    rows: Ints
    offsets: Ints

    @classmethod
    def of(cls, rows: Ints, people: Ints) -> "_ByPerson":
        counts = np.unique(people[rows], return_counts=True)[1]
        return cls(rows[np.argsort(people[rows], kind="stable")], offsets_of(counts))

    def panel(self, rng: np.random.Generator) -> Ints:
        crowd = len(self.offsets) - 1
        people = rng.choice(crowd, min(crowd, _MOST_IN_PANEL), replace=False)
        return np.asarray(self.rows[rng.integers(self.offsets[people], self.offsets[people + 1])])


def _features(plans: Plans) -> Floats:
    return np.column_stack([plans.anchors.reshape(-1, 4), plans.spans * plans.detours])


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
