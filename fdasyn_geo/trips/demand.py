"""Trips as a transport model takes them: weighted, and timed from one midnight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import ranges
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.table import clock_seconds, plain_name, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import DAY_S

WEIGHT = "weight"
_MOST_COPIES = 50_000_000
_SPREAD_S = 900  # copies of one trip leave within this, so that they form no convoy
_GOLDEN = (5**0.5 - 1) / 2


def weights_of(table: GeoDataFrame) -> Floats:
    """How many trips each stands for: its `weight`, or else one."""
    if WEIGHT not in table:
        if alike := [name for name in table if plain_name(name) == WEIGHT]:
            warn(f"Each trip counts once. To count it by {alike[0]!r}, rename that to {WEIGHT!r}.")
        return np.ones(len(table))
    weights: Floats = pd.to_numeric(table[WEIGHT], errors="coerce").astype(float).to_numpy()
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise FdasynError(
            f"The column {WEIGHT!r} must hold a number of at least 0 for each trip. Mend it, or "
            "remove it to count each trip once."
        )
    note(f"By their column {WEIGHT!r}, the trips stand for {weights.sum():,.0f}.")
    return weights


def with_positive_weights(table: GeoDataFrame) -> GeoDataFrame:
    """Real trips for a model. One that stands for none must not count as cover for the others."""
    if WEIGHT not in table:
        return table
    if not (weights := weights_of(table)).any():
        raise FdasynError(f"Every trip has a {WEIGHT!r} of 0. Check `weight_column`.")
    if not weights.all():
        warn(f"Left out {counted(int(np.sum(weights == 0)), 'trip')} with a weight of 0.")
    return table.assign(**{WEIGHT: weights})[weights > 0]


@dataclass(frozen=True)
class Demand:
    table: GeoDataFrame
    seconds: Floats  # since the first local midnight or, on a typical weekday, since its own
    weights: Floats
    folded: bool

    @classmethod
    def of(cls, table: GeoDataFrame, *, typical_weekday: bool) -> "Demand":
        weights = weights_of(table)
        days, times = np.divmod(clock_seconds(tracks_of(table).starts, zone_of(table)), DAY_S)
        if not typical_weekday:
            return cls(table, (days - days.min()) * DAY_S + times, weights, folded=False)
        working = (days + 3) % 7 < 5  # 1 January 1970 was a Thursday
        if not working.any():
            raise FdasynError("No trip starts from Monday to Friday. Leave `typical_weekday` out.")
        count = len(np.unique(days[working]))
        note(
            f"The typical weekday is the mean of {counted(count, 'day')}, and leaves out "
            f"{counted(int(np.sum(~working)), 'weekend trip')}."
        )
        return cls(table[working], times[working], weights[working] / count, folded=True)

    def departures(self) -> tuple[Ints, Ints, Floats]:
        """For each whole trip, in order of time: its row, which copy it is, and its second."""
        if not 0.5 <= self.weights.sum() <= _MOST_COPIES:
            raise FdasynError(
                f"The weights add up to {self.weights.sum():,.1f} trips, and a file can hold from "
                f"1 to {_MOST_COPIES:,}. Scale the column {WEIGHT!r}."
            )
        order = np.argsort(self.seconds, kind="stable")
        # Rounding the running total keeps the demand of every hour.
        copies = np.diff(np.floor(np.cumsum(self.weights[order]) + 0.5), prepend=0).astype(np.int64)
        rows, copy = np.repeat(order, copies), ranges(0 * copies, copies)
        seconds = self.seconds[rows] + ((copy * _GOLDEN + 0.5) % 1 - 0.5) * _SPREAD_S
        seconds = seconds % DAY_S if self.folded else np.abs(seconds)
        order = np.argsort(seconds, kind="stable")
        return rows[order], copy[order], np.floor(seconds[order])
