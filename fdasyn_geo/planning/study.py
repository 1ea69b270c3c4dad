"""The trips that a planner's tool is asked about, and the places that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import require_trips
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import read_layer, read_places
from fdasyn_geo.io.sources import PlaceSource, TripSource
from fdasyn_geo.planning import intervals as stated
from fdasyn_geo.planning.intervals import Intervals
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.trips.demand import weights_of
from fdasyn_geo.trips.table import clock_seconds, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import DAY_S
from fdasyn_geo.trips.when import When

Direction: TypeAlias = Literal["along", "against", "both"]
_OUTSKIRTS_M = 20_000.0  # a place this near the trips gets its answer, even if that is zero
TRIPS_FILE, SUMMARIES_FILE = "synthetic_trips.gpkg", "summaries.gpkg"  # of a public folder


@dataclass(frozen=True)
class Study:
    table: GeoDataFrame
    tracks: Tracks  # on the plane
    plane: Plane
    weights: Floats
    when: When
    intervals: Intervals | None  # of a public folder

    @classmethod
    def of(cls, source: TripSource, when: When, figures: Sequence[Figure]) -> "Study":
        folder = public_folder(source)
        table = require_trips(source if folder is None else folder / TRIPS_FILE, "trips")
        tracks, weights = tracks_of(table), weights_of(table)
        plane = Plane.around(tracks.xy, table.crs)
        _require_days(tracks, zone_of(table), when)
        intervals = None if folder is None else _intervals_in(folder, weights, figures)
        tracks = tracks.moved(plane.project(tracks.xy, table.crs))
        return cls(table, tracks, plane, weights, when, intervals)

    def clock(self, events: pd.DataFrame) -> Floats:
        return clock_seconds(events["seconds"].to_numpy(), zone_of(self.table))

    def wanted(self, events: pd.DataFrame) -> Bools | None:
        """Those in the chosen days and hours, or None if none were chosen."""
        return None if self.when == When() else self.when.has(self.clock(events))

    def answer(self, tally: Tally, figures: Sequence[Figure]) -> pd.DataFrame:
        return tally.table(figures, self.weights, self.intervals, self.wanted(tally.events))

    def places(self, source: PlaceSource, what: str, kind: str) -> tuple[GeoDataFrame, Any]:
        """The user's layer, and its shapes on the plane."""
        layer = read_places(source, what, kind)
        shapes = shapely.force_2d(layer.geometry.to_crs(self.plane.crs).to_numpy())
        area = shapely.box(*self.tracks.xy.min(axis=0), *self.tracks.xy.max(axis=0))
        is_finite = np.isfinite(shapely.bounds(shapes)).all()
        if not (is_finite and shapely.dwithin(shapes, area, _OUTSKIRTS_M).any()):
            raise FdasynError(f"The {what} lie outside the area of the trips. Check their CRS.")
        return layer, shapes


def public_folder(source: object) -> Path | None:
    """If `source` is the public folder of a release, or the folder that holds it."""
    if not isinstance(source, str | PathLike):
        return None
    for folder in (local_path(source), local_path(source) / "public"):
        if folder.is_dir() and all((folder / n).is_file() for n in (TRIPS_FILE, "datasheet.html")):
            return folder
    return None


def _intervals_in(folder: Path, weights: Floats, figures: Sequence[Figure]) -> Intervals | None:
    for path in folder.iterdir():  # so that no output replaces a part of the release
        current_run().reads(path)
    if (folder / stated.FILE_NAME).exists():
        return Intervals.load(folder)
    if not (folder / SUMMARIES_FILE).exists():
        warn(f"{folder} states no intervals, so the figures have none.")
        return None
    warn(
        f"{folder} has no {stated.FILE_NAME}, so the intervals are those that it states for street "
        "volumes and speeds. They were not tested for this question."
    )
    streets = read_layer(f"{folder / SUMMARIES_FILE}|streets", "streets", "LineString")
    return Intervals.from_streets(streets, weights.mean(), [figure.kind for figure in figures])


def _require_days(tracks: Tracks, zone: tzinfo, when: When) -> None:
    days = (clock_seconds(tracks.starts, zone) // DAY_S).astype(np.int64)
    if not when.has_days(days).any():
        first, last = np.array([days.min(), days.max()]).astype("datetime64[D]")
        raise FdasynError(
            f"No trip lies on those days. The trips run from {first} to {last}. Change days or "
            "dates."
        )


def single_lines(shapes: Any, what: str) -> Any:
    """A line of several parts becomes one line, if they meet end to end."""
    merged = shapely.line_merge(shapes, directed=True)
    merged = np.where(shapely.get_num_geometries(merged) > 1, shapely.line_merge(shapes), merged)
    if broken := int(np.sum(shapely.get_num_geometries(merged) > 1)):
        raise FdasynError(
            f"Of the {what}, {counted(broken, 'feature')} fork or have gaps. Give each part as a "
            "line of its own."
        )
    return np.where(shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING, shapes, merged)


def in_directions(lines: Any, direction: str) -> tuple[Any, pd.DataFrame]:
    """The lines as they are travelled; and for each, its `row` and its `direction`."""
    checks.choice("direction", direction, get_args(Direction))
    names = ["along", "against"] if direction == "both" else [direction]
    rows = pd.MultiIndex.from_product([range(len(lines)), names], names=["row", "direction"])
    table = rows.to_frame(index=False)
    own = lines[table["row"].to_numpy()]
    return np.where(table["direction"] == "along", own, shapely.reverse(own)), table
