"""What a synthesis method is given, and what it gives back."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import shapely

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints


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
    roads: Graph | None
    rng: np.random.Generator


@dataclass(frozen=True)
class Outcome:
    routed: Routed  # with elapsed seconds
    starts: Floats
    too_rare: int = 0


def drawn_evenly(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows in proportion to their weights, with no more chance variation than rounding needs."""
    order = rng.permutation(len(weights))
    totals = np.cumsum(weights[order])
    marks = (np.arange(count) + rng.random()) / count * totals[-1]
    return np.asarray(order[np.searchsorted(totals, marks)])


def simplified(tracks: Tracks, tolerance_m: float, longest_m: Floats) -> Tracks:
    """Fewer vertices and no times, with enough left on straight stretches to carry speeds."""
    lines = shapely.simplify(tracks.lines(), tolerance_m, preserve_topology=False)
    lines = np.where(shapely.length(lines) > 0, lines, tracks.lines())
    moving = shapely.length(lines) > 0
    lines[moving] = shapely.segmentize(lines[moving], longest_m[moving])
    xy = shapely.get_coordinates(lines)
    return Tracks(xy, np.zeros(len(xy)), offsets_of(shapely.get_num_coordinates(lines)))
