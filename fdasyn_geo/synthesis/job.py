"""What a synthesis method is given, and what it gives back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.network import Network
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Bools, Floats, Ints

MAX_TRIPS = 10_000_000


class TooFewError(FdasynError):
    """A set, or one group of it, is too small to hide anyone in."""


@dataclass(frozen=True)
class Job:
    """The prepared real trips and the options, for the anchored and the paper's method."""

    tracks: Tracks  # in metres
    people: Ints
    groups: Ints
    modes: list[str | None]  # for each group, if its label or the column `mode` tells
    plane: Plane
    zone: tzinfo
    count: int
    k: int
    metric: Metric
    weighting: Weighting
    roads: Network | None  # at a cost of one a metre
    rng: np.random.Generator
    weights: Floats | None = None  # a survey's expansion weights


@dataclass(frozen=True)
class Outcome:
    """Synthetic trips on the plane, in random order, as a method returns them."""

    parts: Iterator[Tracks]  # some trips at a time, with elapsed seconds
    starts: Floats
    groups: Ints
    off_network: Bools
    on_open_ground: float = 0.0  # the share of the travel that is on no road or shared street
    open_ground: Floats = field(default_factory=lambda: np.empty((0, 2)))  # some points of it


@dataclass(frozen=True)
class Synthesis:
    """The synthetic trips, and what a release may say of them. It is all as public as they are."""

    trips: GeoDataFrame
    on_open_ground: float
    open_ground: Floats  # in degrees
    sample_people: float = 0.0  # noisy counts of the real sample, under the guarantee
    sample_trips: float = 0.0
