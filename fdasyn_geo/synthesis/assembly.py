"""The table of synthetic trips, built from nothing but what a method gave back."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.job import Outcome, Synthesis
from fdasyn_geo.trips.table import build_table

_TRIPS_A_BLOCK = 5_000


def assembled(
    outcome: Outcome,
    labels: pd.Series | None,
    plane: Plane,
    crs: Any,
    zone: tzinfo,
    on_roads: bool,
    rng: np.random.Generator,
) -> Synthesis:
    """Shuffled, with fresh ids. `labels` has one for each group, and the name of their column."""
    order = rng.permutation(len(outcome.starts))
    columns = pd.DataFrame({"trip_id": np.arange(1, len(order) + 1)})
    if labels is not None:
        kept = labels.iloc[outcome.groups[order]]
        if isinstance(kept.dtype, pd.CategoricalDtype):  # its type still lists the groups left out
            kept = kept.cat.remove_unused_categories()
        columns[labels.name] = kept.array  # bare, so that no metadata of the real table comes along
    if on_roads:
        columns["off_network"] = outcome.off_network[order]
    if round(outcome.on_open_ground, 2):
        note(
            f"{outcome.on_open_ground:.0%} of the synthetic travel is off the streets that several "
            "people share, where it stands for a district and not for a street."
        )
    parts = []
    for block in blocks(len(order), _TRIPS_A_BLOCK):
        tracks = outcome.tracks.take(order[block])
        xy = plane.unproject(tracks.xy, crs).round(7 if crs.is_geographic else 2)
        tracks = Tracks(xy, _increasing(tracks, outcome.starts[order[block]]), tracks.offsets)
        parts.append(build_table(tracks, columns.iloc[block], crs, zone))
    open_ground = plane.unproject(outcome.open_ground)
    return Synthesis(pd.concat(parts, ignore_index=True), outcome.on_open_ground, open_ground)


def _increasing(tracks: Tracks, starts: Floats) -> Floats:
    """Whole milliseconds, at least one between two vertices."""
    millis = np.maximum(np.round(tracks.differences(tracks.seconds) * 1_000), 1)
    millis[tracks.first] = 0
    return (np.repeat(np.round(starts * 1_000), tracks.counts) + tracks.running_sum(millis)) / 1_000
