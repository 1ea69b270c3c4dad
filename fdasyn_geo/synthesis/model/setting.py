"""The inputs of the model other than its tables. The private method has them from the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.network.network import Network

MIN_PEOPLE = 3  # people; the anchored method shows no place, date or label that fewer have


@dataclass(frozen=True)
class Setting:
    plane: Plane
    zone: tzinfo
    roads: Network | None
    period: tuple[float, float] | None  # the first and last start on the local clock, if known
    modes: list[str | None]  # for each group: "walk", "bike" or "car", if its label says so
    lengths_m: tuple[float, float] = (60.0, math.inf)  # between which trips lie; less is no trip
    breaks: Sequence[tuple[float, float]] = ()  # within the period, as between a survey's waves
