"""The table of synthetic trips, built from nothing but what a method gave back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.fitted.metadata import Metadata
from fdasyn_geo.synthesis.job import Outcome, Synthesis
from fdasyn_geo.trips.table import build_table


@dataclass(frozen=True)
class Stream:
    """Synthetic trips that are made as they are asked for, once. It holds no real trip."""

    outcome: Outcome
    columns: pd.DataFrame  # one row a trip
    plane: Plane
    crs: Any
    zone: tzinfo
    sample_people: float = 0.0  # as in `Synthesis`
    sample_trips: float = 0.0

    def with_columns(self, values: dict[str, Any]) -> "Stream":
        new = {name: value for name, value in values.items() if name not in self.columns}
        return replace(self, columns=self.columns.assign(**new))

    def blocks(self) -> Iterator[GeoDataFrame]:
        done = 0
        for tracks in self.outcome.parts:
            rows, done = slice(done, done + len(tracks)), done + len(tracks)
            xy = self.plane.unproject(tracks.xy, self.crs).round(7 if self.crs.is_geographic else 2)
            timed = Tracks(xy, _increasing(tracks, self.outcome.starts[rows]), tracks.offsets)
            yield build_table(timed, self.columns.iloc[rows], self.crs, self.zone)

    def whole(self) -> Synthesis:
        trips, outcome = pd.concat(self.blocks(), ignore_index=True), self.outcome
        ground = (outcome.on_open_ground, self.plane.unproject(outcome.open_ground))
        return Synthesis(trips, *ground, self.sample_people, self.sample_trips)


def assembled(outcome: Outcome, metadata: Metadata, zone: tzinfo) -> Stream:
    """The outcome with fresh ids, and with its labels and `off_network` where those apply."""
    columns = pd.DataFrame({"trip_id": np.arange(1, len(outcome.starts) + 1)})
    if (labels := metadata.labels) is not None:
        kept = labels.iloc[outcome.groups]
        if isinstance(kept.dtype, pd.CategoricalDtype):  # its type still lists the groups left out
            kept = kept.cat.remove_unused_categories()
        columns[labels.name] = kept.array  # bare, so that no metadata of the real table comes along
    if metadata.has_roads:
        columns["off_network"] = outcome.off_network
    if round(outcome.on_open_ground, 2):
        note(
            f"{outcome.on_open_ground:.0%} of the synthetic travel is off the streets that several "
            "people share, where it stands for a district and not for a street."
        )
    return Stream(outcome, columns, metadata.plane, metadata.crs, zone)


def _increasing(tracks: Tracks, starts: Floats) -> Floats:
    """Whole milliseconds, at least one between two vertices."""
    millis = np.maximum(np.round(tracks.differences(tracks.seconds) * 1_000), 1)
    millis[tracks.first] = 0
    return (np.repeat(np.round(starts * 1_000), tracks.counts) + tracks.running_sum(millis)) / 1_000
