"""Sets of trips on one plane, ready to be compared."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries
from scipy.spatial import cKDTree

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.cleaning.usable import moving_trips, require_trips, without_strays
from fdasyn_geo.geometry.plane import WGS84, Plane, on_sphere, transform
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.sources import ZoneLike
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.drawing import drawn_evenly
from fdasyn_geo.trips.demand import WEIGHT, weights_of
from fdasyn_geo.trips.split_tags import SplitTag
from fdasyn_geo.trips.table import has_people, local_hours, people_of, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import parse_zone

ROUTE_POINTS = 50  # at even steps of length, at which two routes are compared
_SAME_AREA_M = 20_000  # a set whose starts lie farther from the real trip ends is refused


@dataclass(frozen=True)
class TripSet:
    tracks: Tracks
    ids: pd.Series
    people: Ints
    person_ids: pd.Series | None
    plane: Plane
    crs: Any
    zone: tzinfo
    motionless: int = 0  # trips that were left out
    tag: SplitTag | None = None
    weights: Floats | None = None  # a survey's expansion weights

    def __len__(self) -> int:
        return len(self.tracks)

    @cached_property
    def routes(self) -> Floats:
        return self.tracks.outlines(ROUTE_POINTS)

    @cached_property
    def fixes(self) -> cKDTree:
        return cKDTree(self.tracks.xy, balanced_tree=False, compact_nodes=False)

    @cached_property
    def hours(self) -> Floats:
        return local_hours(self.tracks.starts, self.zone)

    @property
    def extent(self) -> GeoSeries:
        corners = (*self.tracks.xy.min(axis=0), *self.tracks.xy.max(axis=0))
        return GeoSeries([shapely.box(*corners)], crs=self.plane.crs)

    def take(self, rows: Any) -> "TripSet":
        persons = None if self.person_ids is None else self.person_ids.iloc[rows]
        tracks, ids = self.tracks.take(rows), self.ids.iloc[rows]
        weights = None if self.weights is None else self.weights[rows]
        place = (self.plane, self.crs, self.zone)
        return TripSet(tracks, ids, self.people[rows], persons, *place, weights=weights)

    def by_weight(self, rng: np.random.Generator) -> "TripSet":
        """As many trips, resampled by their weights: what synthetic trips should resemble."""
        if self.weights is None or not self.weights.any():
            return self
        return replace(self.take(drawn_evenly(self.weights, len(self), rng)), weights=None)

    def joined(self, others: "TripSet") -> "TripSet":
        """These trips and then `others`, whose people are taken to be different ones."""
        people = np.concatenate([self.people, self.people.max() + 1 + others.people])
        return replace(
            self,
            tracks=Tracks.joined([self.tracks, others.tracks]),
            ids=pd.concat([self.ids, others.ids]),
            people=pd.factorize(people)[0],
            person_ids=None,
            weights=None,
        )

    def random_half(self, rng: np.random.Generator) -> Bools | None:
        """The trips of half the people, or None if there is only one person."""
        return held_out(self.people, 0.5, rng) if self.people.any() else None

    def sampled(self, most: int, rng: np.random.Generator) -> "TripSet":
        return self if len(self) <= most else self.take(rng.choice(len(self), most, replace=False))


def trip_sets(timezone: ZoneLike | None = None, **sources: Any) -> list[TripSet]:
    """Each source on the plane and in the time zone of the first."""
    sets: list[TripSet] = []
    for name, source in sources.items():
        sets.append(trip_set(source, name, sets[0] if sets else None, timezone))
    return sets


def trip_set(
    source: Any, name: str, beside: TripSet | None, timezone: ZoneLike | None = None
) -> TripSet:
    given = require_trips(source, f"{name} trips")
    moving = moving_trips(given, f"{name} trips")
    # A stray synthetic trip stays, since it is a fault of the generator that must be judged.
    table = moving if name == "synthetic" else without_strays(moving)
    tracks = tracks_of(table)
    if beside is None:
        plane = Plane.around(tracks.xy, table.crs)
        zone = zone_of(table) if timezone is None else parse_zone(timezone)
    else:
        _require_same_area(beside, transform(tracks.ends[:, 0], table.crs, WGS84), name)
        plane, zone = beside.plane, beside.zone
    return TripSet(
        tracks.moved(plane.project(tracks.xy, table.crs)),
        table["trip_id"],
        people_of(table),
        table["person_id"] if has_people(table) else None,
        plane,
        table.crs,
        zone,
        len(given) - len(moving),
        SplitTag.of(given),
        weights_of(table) if WEIGHT in table and name != "synthetic" else None,
    )


def _require_same_area(real: TripSet, starts: Floats, name: str) -> None:
    known = on_sphere(real.plane.unproject(real.tracks.ends.reshape(-1, 2)))
    gap = np.median(cKDTree(known).query(on_sphere(starts[:: len(starts) // 500 + 1]))[0])
    if gap > max(_SAME_AREA_M, 2 * np.median(real.tracks.lengths)):
        raise FdasynError(
            f"The {name} trips start about {gap / 1000:,.0f} km from the real ones. Check that "
            "both sets are from the same area, and that each has the right CRS."
        )
