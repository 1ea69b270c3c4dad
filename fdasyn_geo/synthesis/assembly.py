"""The table of synthetic trips, built from nothing but what a method gave back."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.job import Outcome
from fdasyn_geo.trips.table import build_table

_TRIPS_A_BLOCK = 5_000


def assembled(
    outcomes: list[Outcome],
    labels: pd.DataFrame,
    plane: Plane,
    crs: Any,
    zone: tzinfo,
    on_roads: bool,
    rng: np.random.Generator,
) -> GeoDataFrame:
    """Shuffled, with fresh ids. It empties `outcomes`, since a large set cannot afford the copy."""
    starts = np.concatenate([outcome.starts for outcome in outcomes])
    order = rng.permutation(len(starts))
    routed = Routed.joined([outcome.routed for outcome in outcomes])
    outcomes.clear()
    columns = labels.reindex(order).reset_index(drop=True)
    columns.insert(0, "trip_id", np.arange(1, len(order) + 1))
    if on_roads:
        columns["off_network"] = routed.off_network[order]
    parts = []
    for block in blocks(len(order), _TRIPS_A_BLOCK):
        tracks = routed.tracks.take(order[block])
        xy = plane.unproject(tracks.xy, crs).round(7 if crs.is_geographic else 2)
        tracks = Tracks(xy, _increasing(tracks, starts[order[block]]), tracks.offsets)
        parts.append(build_table(tracks, columns.iloc[block], crs, zone))
    return pd.concat(parts, ignore_index=True)


def _increasing(tracks: Tracks, starts: Floats) -> Floats:
    """Whole milliseconds, at least one between two vertices."""
    millis = np.maximum(np.round(tracks.differences(tracks.seconds) * 1_000), 1)
    millis[tracks.first] = 0
    return (np.repeat(np.round(starts * 1_000), tracks.counts) + tracks.running_sum(millis)) / 1_000
