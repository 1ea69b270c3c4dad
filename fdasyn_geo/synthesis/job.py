"""What a synthesis method is given, and what it gives back."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import shapely

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.network.network import Network
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints

MAX_TRIPS = 10_000_000
_SMOOTHING = 0.15


class TooFewError(FdasynError):
    """A set, or one group of it, is too small to hide anyone in."""


@dataclass(frozen=True)
class Job:
    tracks: Tracks  # in metres
    people: Ints
    zone: tzinfo
    count: int
    k: int
    metric: Metric
    weighting: Weighting
    roads: Network | None  # at a cost of one a metre
    rng: np.random.Generator
    mode: str | None = None  # of all the trips, if it is known


@dataclass(frozen=True)
class Outcome:
    routed: Routed  # with elapsed seconds
    starts: Floats
    too_rare: int = 0
    strays: Floats | None = None  # the share of each line that is off the streets and roads


def simplified(tracks: Tracks, tolerance_m: float, longest_m: Floats) -> Tracks:
    """Fewer vertices and no times, with enough left on straight stretches to carry speeds."""
    lines = shapely.simplify(tracks.lines(), tolerance_m, preserve_topology=False)
    lines = np.where(shapely.length(lines) > 0, lines, tracks.lines())
    moving = shapely.length(lines) > 0
    lines[moving] = shapely.segmentize(lines[moving], longest_m[moving])
    xy = shapely.get_coordinates(lines)
    return Tracks(xy, np.zeros(len(xy)), offsets_of(shapely.get_num_coordinates(lines)))


def smoothed(tracks: Tracks) -> Tracks:
    """A path over cells zigzags."""
    before, here, after = (np.roll(tracks.xy, step, axis=0) for step in (1, 0, -1))
    smooth = here + _SMOOTHING * (before - 2 * here + after)
    smooth[tracks.first], smooth[tracks.last] = here[tracks.first], here[tracks.last]
    return tracks.moved(smooth)
