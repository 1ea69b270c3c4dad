"""The route between a start and an end: an elastic mean of several people's similar trips."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.elastic.karcher import karcher_means
from fdasyn_geo.elastic.srvfs import arc_lengths, norms, resample, srvf
from fdasyn_geo.functional.neighbours import smallest
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._panels import Panels, panel_shares
from fdasyn_geo.synthesis.job import Job

SAMPLES = 48
_TOLERANCE = 1e-2  # streets move the line by more than further iterations would
_SAME_MODE = 0.4  # speeds within this log ratio differ by traffic, not by mode
_BEND = 1.0
_EVEN_SHARE = 0.2  # spread evenly, so that nobody is in a mix in name only
_DETOUR_WEIGHT = 0.6


@dataclass(frozen=True)
class Mixes:
    """Each (trips, k): whose trips were averaged, and with what weight."""

    donors: Ints
    weights: Floats


class Donors:
    """The real trips that may be averaged."""

    def __init__(
        self,
        tracks: Tracks,
        people: Ints,
        choices: int,
        few: float,
        job: Job,
    ) -> None:
        self.k, self.metric, self.weighting = job.k, job.metric, job.weighting
        self.choices = choices
        even = tracks.resampled(SAMPLES)
        self.outlines = even.xy.reshape(-1, SAMPLES, 2)
        elapsed = even.seconds.reshape(-1, SAMPLES) - tracks.starts[:, None]
        self.timing = elapsed / tracks.durations[:, None]
        self.lengths, self.log_speeds = tracks.lengths, np.log(tracks.speeds)
        self.detours = self.lengths - norms(self.outlines[:, -1] - self.outlines[:, 0])
        # Speed counts for much where modes are mixed, and for little where only traffic varies.
        self.metres_per_log_speed = float(np.median(self.lengths) * min(self.log_speeds.var(), 0.5))
        features = self._features(tracks.ends, np.arange(len(tracks)))
        self.panels = Panels(features, people, panel_shares(people, few), job.k, job.rng)

    def _features(self, ends: Floats, like: Ints) -> Floats:
        """The detour tells a round trip from standing still, and speed a walk from a drive."""
        kind = [
            _DETOUR_WEIGHT * self.detours[like],
            self.metres_per_log_speed * self.log_speeds[like],
        ]
        return np.column_stack([ends.reshape(-1, 4), *kind])

    def mixes(
        self,
        ends: Floats,
        like: Ints,
        rng: np.random.Generator,
    ) -> Mixes:
        """Of the nearest people's trips, one at random and those most like it in shape.

        Averaging two corridors would give a line between them that nobody takes.
        """
        k, choices = self.k, self.choices
        gaps, near = self.panels.nearest(self._features(ends, like), choices, rng)
        srvfs = self._srvfs(near, ends)
        slots = np.arange(near.size).reshape(near.shape)
        # Trips much farther off than the k-th are another kind of trip, or in another town.
        alike = gaps <= 2 * gaps[:, k - 1 : k]
        speed_gaps = np.abs(self.log_speeds[near] - self.log_speeds[like, None])
        lead = slots[:, 0] + np.where(alike, speed_gaps + rng.random(near.shape), np.inf).argmin(
            axis=1
        )
        distances = self.metric.distances(srvfs, srvfs, np.repeat(lead, choices), slots.ravel())
        unlike = np.abs(self.log_speeds[near] - self.log_speeds[near.ravel()[lead], None])
        distances += np.maximum(unlike - _SAME_MODE, 0).ravel()
        chosen = smallest(np.where(alike, distances.reshape(near.shape), np.inf), k, near)
        return Mixes(chosen.indices, capped(self.weighting.draw(chosen.distances, rng) + 1e-12))

    def guides(self, ends: Floats, mixes: Mixes) -> Tracks:
        """The weighted Karcher means, pinned to the ends."""
        members = np.arange(mixes.donors.size).reshape(mixes.donors.shape)
        srvfs = self._srvfs(mixes.donors, ends)
        means = karcher_means(
            self.metric, srvfs, members, mixes.weights, tolerance=_TOLERANCE
        ).curves()
        # A mean is shorter than its parts, so it gets back their mean length.
        wanted = np.sum(mixes.weights * self._pinned_lengths(mixes.donors, ends), axis=1)
        means *= (wanted / np.maximum(arc_lengths(means)[:, -1], 1e-9))[:, None, None]
        return Tracks.from_curves(_pinned(resample(means, arc_lengths(means), SAMPLES), ends))

    def timed(self, lines: Tracks, mixes: Mixes) -> Tracks:
        """The lines with elapsed seconds, at their donors' mean speed and rhythm."""
        speeds = np.exp(np.sum(mixes.weights * self.log_speeds[mixes.donors], axis=1))
        timing = np.einsum("nk,nkt->nt", mixes.weights, self.timing[mixes.donors])
        owners, lengths = lines.owners, np.maximum(lines.lengths, 1e-9)
        at = np.minimum(lines.running_sum(lines.steps) / lengths[owners], 1) * (SAMPLES - 1)
        shares = np.interp(at + owners * SAMPLES, np.arange(timing.size), timing.ravel())
        return Tracks(lines.xy, shares * (lengths / speeds)[owners], lines.offsets)

    def _pinned_lengths(self, rows: Ints, ends: Floats) -> Floats:
        return np.asarray(
            norms(np.diff(_pinned(self.outlines[rows], ends[:, None], _BEND), axis=2)).sum(axis=2)
        )

    def _srvfs(self, rows: Ints, ends: Floats) -> Floats:
        """In units of the trip's own length, so that weights mean the same at any scale."""
        scale = self.lengths[rows].mean(axis=1)[:, None, None, None]
        return srvf(_pinned(self.outlines[rows], ends[:, None], _BEND) / scale).reshape(
            rows.size, -1, 2
        )


def _pinned(curves: Floats, ends: Floats, bend: float = np.inf) -> Floats:
    """The curves bent to start and stop at `ends`.

    Each end drags along `bend` times as much of the curve as it moves, so the middle of a long
    trip stays on its corridor.
    """
    share = np.linspace(0, 1, curves.shape[-2])[:, None]
    length = np.maximum(norms(np.diff(curves, axis=-2)).sum(axis=-1), 1e-9)[..., None, None]
    for side, along in ((0, share), (-1, 1 - share)):
        shift = ends[..., [side], :] - curves[..., [side], :]
        dragged = np.minimum(bend * (norms(shift)[..., None] / length + 1e-9), 1)
        curves = curves + np.maximum(1 - along / dragged, 0) * shift
    return curves


def capped(weights: Floats) -> Floats:
    """Rows of weights with none over a half. Zeros stay zero; each row needs three others."""
    even = (weights > 0) / np.sum(weights > 0, axis=1, keepdims=True)
    weights = weights / weights.sum(axis=1, keepdims=True)
    top, level = weights.max(axis=1, keepdims=True), even.max(axis=1, keepdims=True)
    share = np.maximum((top - 0.5) / np.maximum(top - level, 1e-9), _EVEN_SHARE)
    return np.asarray((1 - share) * weights + share * even)
