"""The trips that a method or a measure can work on."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, warn
from fdasyn_geo.trips.strays import Strays
from fdasyn_geo.trips.table import UNCUT, tracks_of


def usable_trips(trips: TripSource, what: str = "trips") -> GeoDataFrame:
    """Trips that can become curves: cut from their logs, with a length and a duration."""
    return without_strays(moving_trips(require_trips(trips, what), what))


def without_strays(table: GeoDataFrame) -> GeoDataFrame:
    if not (found := Strays.among(table)):
        return table
    for strays in found:
        warn(f"Left out {strays.words}. To use them, correct them or give them alone.")
    return table[~np.any([strays.rows for strays in found], axis=0)].reset_index(drop=True)


def require_trips(trips: TripSource, what: str) -> GeoDataFrame:
    if isinstance(trips, pd.DataFrame) and not len(trips):
        raise FdasynError(
            f"There are no {what}: the table is empty. Check the file or the filters."
        )
    table = as_trips(trips)
    if is_uncut(table).any():
        raise FdasynError(
            f"The {what} are logs with no trip ids. `preprocess|Run preprocess` to cut them into "
            "trips."
        )
    return table


def moving_trips(table: GeoDataFrame, what: str) -> GeoDataFrame:
    tracks = tracks_of(table)
    moving = (tracks.lengths > 0) & (tracks.durations > 0)
    if not moving.any():
        raise FdasynError(f"None of the {what} moves over time. Check the columns that were read.")
    if not moving.all():
        warn(f"Left out {np.sum(~moving):,} of the {what}, which have one fix or do not move.")
    return table if moving.all() else table[moving].reset_index(drop=True)


def is_uncut(table: GeoDataFrame) -> Any:
    return table[UNCUT].to_numpy(dtype=bool) if UNCUT in table else np.zeros(len(table), bool)
