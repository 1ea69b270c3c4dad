"""The summaries of a release: volumes, speeds, visits and flows, each with a 90% interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.counts.flows import flow_lines, zones_of
from fdasyn_geo.evaluation.counts.hexes import entries
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import Grid
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.planning.intervals import Intervals
from fdasyn_geo.planning.road_links import DIRECTIONS, RoadLinks, labels_of_links
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.when import When

Periods: TypeAlias = Mapping[str, tuple[float, float]]

PERIODS: Periods = {"morning": (6, 10), "midday": (10, 15), "evening": (15, 19), "night": (19, 6)}
FEWEST_ON_A_STREET = 3  # trips; fewer mark no street, and give no speed
FIGURES = {
    "streets": (Figure("volume", "volume"), Figure("speed_kmh", "speed", "kmh", stem="speed")),
    "links": (
        Figure("volume", "link volume"),
        Figure("speed_kmh", "link speed", "kmh", stem="speed"),
    ),
    "hexagons": (Figure("visits", "visits"),),
    "flows": (Figure("trips", "flows"),),
    "hours": (Figure("trips", "departures"),),
}
_MAX_RELIABLE_RATIO = 4.0  # of an interval's high end to its low one, as from half a value to twice


@dataclass(frozen=True)
class Geography:
    """The user's roads and zones, and the columns that describe them, as far as given."""

    roads: GeoDataFrame | None = None
    oneway_column: str | None = None
    link_column: str | None = None
    zones: GeoDataFrame | None = None
    zone_column: str | None = None

    def check(self) -> None:
        """Refuses a wrong column before the work, which takes minutes."""
        if self.link_column is not None and self.roads is None:
            raise FdasynError("`link_column` names a column of the roads. Set `roads` too.")
        for layer, column in ((self.roads, self.link_column), (self.zones, self.zone_column)):
            if column is not None and isinstance(layer, GeoDataFrame):
                find_column(layer, "", column)

    def links_for(self, trips: TripSet) -> RoadLinks | None:
        if self.roads is None:
            return None
        return RoadLinks.of(self.roads, self.oneway_column, trips.plane, trips.tracks)


def tallies_of(
    trips: TripSet, streets: Streets, links: RoadLinks | None, geography: Geography
) -> tuple[dict[str, Tally], GeoSeries]:
    """One for each name in FIGURES that applies; and the zones of the flows."""
    tracks, ends = trips.tracks, trips.tracks.ends.reshape(-1, 2)
    zones, codes = zones_of(ends, trips.plane, geography.zones, geography.zone_column, None)
    starts = pd.DataFrame(codes.reshape(-1, 2), columns=["origin", "destination"])
    starts = starts.assign(trip=starts.index, seconds=tracks.starts, hour=trips.hours // 1)
    tallies = {
        "hexagons": Tally(entries(trips, Grid.of(trips.plane)), ["cell"]),
        "flows": Tally(starts.query("origin >= 0 and destination >= 0"), ["origin", "destination"]),
        "hours": Tally(starts, ["hour"]),
    }
    for name, places in (("streets", streets.middles), ("links", links)):
        if places is not None:
            passes = places.passes(tracks)
            events = passes[["place", "trip", "seconds"]].assign(kmh=3.6 * passes["speed"])
            tallies[name] = Tally(events, ["place"])
    return tallies, zones


def in_periods(tally: Tally, trips: TripSet, periods: Periods) -> dict[str, Bools]:
    clock = clock_seconds(tally.events["seconds"].to_numpy(), trips.zone)
    return {name: When(hours=hours).has_times(clock) for name, hours in periods.items()}


def summaries(
    trips: TripSet,
    weights: Floats,
    intervals: Intervals,
    periods: Periods,
    geography: Geography,
    fewest: int = FEWEST_ON_A_STREET,
) -> dict[str, GeoDataFrame]:
    """A layer for each name in FIGURES that applies. That of the hours has no shapes.

    A street or a link is left out if under `fewest` trips take it.
    """
    streets, links = Streets.of(trips.tracks), geography.links_for(trips)
    tallies, zones = tallies_of(trips, streets, links, geography)
    tables = {
        name: _table(name, tally, weights, intervals, in_periods(tally, trips, periods), fewest)
        for name, tally in tallies.items()
    }

    def layer(name: str, shapes: Any, labels: Mapping[str, Any]) -> GeoDataFrame:
        table = tables[name].reset_index(drop=True)
        named = {(f"{k}_input" if k in table else k): np.asarray(v) for k, v in labels.items()}
        table = pd.DataFrame(named).join(table)
        return GeoDataFrame(table, geometry=shapes, crs=trips.plane.crs).to_crs(trips.crs)

    rows, grid = tables["streets"].index.to_numpy(np.int64), Grid.of(trips.plane)
    bearings = np.degrees(np.arctan2(*streets.middles.headings[rows].T)).round() % 360
    lines = streets.lines.lines()[rows] if len(rows) else []
    layers = {"streets": layer("streets", lines, {"bearing": bearings})}
    if links is not None and geography.roads is not None:
        places = tables["links"].index.to_numpy(np.int64)
        labels = labels_of_links(geography.roads, geography.link_column).iloc[places // 2]
        labels = labels.assign(direction=np.take(DIRECTIONS, places % 2))
        layers["links"] = layer("links", links.shapes(places), dict(labels.items()))
    cells = tables["hexagons"].index.to_numpy()
    shapes = grid.polygons(cells, trips.plane.crs).array
    layers["hexagons"] = layer("hexagons", shapes, {"cell": grid.names(cells)})
    origins, destinations = (tables["flows"].index.get_level_values(n).to_numpy() for n in (0, 1))
    names = {"origin": zones.index[origins], "destination": zones.index[destinations]}
    layers["flows"] = layer("flows", flow_lines(zones, origins, destinations), names)
    hours = tables["hours"].index.astype(int)
    return layers | {"hours": layer("hours", [None] * len(hours), {"hour": hours})}


def _table(
    name: str,
    tally: Tally,
    weights: Floats,
    intervals: Intervals,
    periods: Mapping[str, Bools],
    fewest: int,
) -> pd.DataFrame:
    figures, parts = FIGURES[name], []
    least = (fewest - 0.5) * weights.mean() if len(figures) > 1 else 0
    for suffix, among in [("", None), *((f"_{n}", own) for n, own in periods.items())]:
        part = tally.table(figures, weights, intervals, among, suffix)
        part.loc[part.iloc[:, 0] <= least, part.columns[3:]] = np.nan  # too few for a speed
        parts.append(part.round(2))
    whole = parts[0]
    for figure in figures:
        stem = figure.stem or figure.column
        low, high = whole[f"{stem}_low"], whole[f"{stem}_high"]
        is_usable = (low > 0) & (high <= _MAX_RELIABLE_RATIO * low)
        position = whole.columns.get_loc(f"{stem}_high") + 1
        whole.insert(position, f"{stem}_reliable", is_usable)
    return pd.concat(parts, axis=1)[whole.iloc[:, 0] > least]


def by_link(links: GeoDataFrame) -> pd.DataFrame:
    """One row a link, as a join needs it: each figure ends in `_along` or in `_against`."""
    table = pd.DataFrame(links.drop(columns="geometry"))
    labels = list(table.columns[: table.columns.get_loc("direction")])
    link = table[labels].astype(str).groupby(labels, sort=False, dropna=False).ngroup()
    sides = [
        table.drop(columns=[*labels, "direction"]).set_axis(link)[own].add_suffix(f"_{direction}")
        for direction in DIRECTIONS
        for own in [(table["direction"] == direction).to_numpy()]
    ]
    return table[labels].set_axis(link)[~link.duplicated().to_numpy()].join(sides)
