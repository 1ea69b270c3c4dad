"""Trips as the paper's curves: (east, north, elapsed time) against record order."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats

SAMPLES = 50
_SAME = 1e-6  # an axis that spans under a micrometre holds only rounding noise


@dataclass(frozen=True)
class Scaling:
    """Maps each axis of a set of trips onto [0, 1]. An axis with no range stays flat."""

    low: Floats
    span: Floats

    @classmethod
    def of(cls, tracks: Tracks) -> "Scaling":
        span = np.append(np.ptp(tracks.xy, axis=0), tracks.durations.max())
        return cls(np.append(tracks.xy.min(axis=0), 0), np.where(span > _SAME, span, 1.0))

    def curves(self, tracks: Tracks, samples: int = SAMPLES) -> Floats:
        """Natural cubic splines for place and a monotone spline for time, at even steps."""
        curves, at = np.empty((len(tracks), samples, 3)), np.linspace(0, 1, samples)
        counts, first = tracks.counts, tracks.first
        for count in np.unique(counts):  # trips with as many fixes share their knots
            alike, knots = np.flatnonzero(counts == count), np.linspace(0, 1, count)
            for block in blocks(len(alike), 500_000 // max(count, samples)):
                rows = alike[block]
                vertices = first[rows, None] + np.arange(count)
                place = scipy.interpolate.CubicSpline(
                    knots, tracks.xy[vertices], axis=1, bc_type="natural"
                )
                elapsed = tracks.seconds[vertices] - tracks.seconds[vertices[:, :1]]
                curves[rows, :, :2] = place(at)
                curves[rows, :, 2] = scipy.interpolate.PchipInterpolator(knots, elapsed, axis=1)(at)
        curves -= self.low
        curves /= self.span
        return curves

    def tracks(self, curves: Floats) -> Tracks:
        """Back to metres and elapsed seconds."""
        values = curves * self.span + self.low
        return Tracks.from_curves(values[:, :, :2], values[:, :, 2] - values[:, :1, 2])
