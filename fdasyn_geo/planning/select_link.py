"""`select_link`: who uses a street, which other streets they take, and where they start and end."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.counts.flows import zones_of
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.sources import LayerSource, PlaceSource, TripSource
from fdasyn_geo.planning.corridors import runs_along, warn_of_unused_lines
from fdasyn_geo.planning.study import Direction, Study, in_directions, single_lines
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.types import Ints
from fdasyn_geo.trips.when import Dates, Days, Hours, When

TOTAL = Figure("trips", "link trips")
VOLUMES, ENDS = Figure("trips", "select link volume"), Figure("trips", "select link ends")
_RESOLUTION = 8  # of the H3 cells that stand in for zones: about 1 km across


@dataclass(frozen=True, eq=False)
class SelectLink:
    """The result of `select_link`. From a public folder, `trips` has `trips_low` and `trips_high`.

    Attributes:
        trips: The trips that run along the line.
        total: Their weighted number, as `trips`. One that runs along it twice counts twice.
        volumes: Pieces of street of about 100 m, in one direction, with those `trips` on each.
        origins, destinations: A row for each `zone`, with the `trips` that start or end in it.
    """

    trips: GeoDataFrame = field(repr=False)
    total: dict[str, float]
    volumes: GeoDataFrame = field(repr=False)
    origins: GeoDataFrame = field(repr=False)
    destinations: GeoDataFrame = field(repr=False)


def select_link(
    trips: TripSource,
    line: PlaceSource,
    *,
    zones: LayerSource | None = None,
    zone_column: str | None = None,
    direction: Direction = "along",
    days: Days | None = None,
    hours: Hours | None = None,
    dates: Dates | None = None,
) -> SelectLink:
    """The trips that run along the whole of a line, with their routes, origins and destinations.

    Args:
        trips: Anything that `read_trips` takes, or the public folder of a release.
        line: A short line finds all who use a street there. Of several, a trip may take any.
        zones, zone_column: Polygons or named points; without them, H3 cells about 1 km across.
        direction: "along" the line as it was drawn, "against" it, or "both".
        days, hours, dates: As in `Model.sample`, for the time at which a trip enters the line.

    >>> import fdasyn_geo as fg
    >>> trips = fg.sample_trips(people=20, days=1)
    >>> found = fg.select_link(trips, trips.geometry.head(1))
    >>> bool(found.origins["trips"].sum() == found.total["trips"] == len(found.trips))
    True
    """
    study = Study.of(trips, When.of(days, hours, dates), (TOTAL, VOLUMES, ENDS))
    layer, shapes = study.places(line, "lines", "LineString")
    travelled, rows = in_directions(single_lines(shapes, "lines"), direction)
    runs = runs_along(study.tracks, travelled)
    warn_of_unused_lines(len(layer), rows["row"][runs["place"]].nunique())
    runs = _on_any_line(runs.assign(place=rows["row"].to_numpy()[runs["place"]]))
    runs = runs if (wanted := study.wanted(runs)) is None else runs[wanted]

    pieces, passes = pieces_taken(study.tracks, runs)
    volumes = study.answer(Tally(passes, ["place"]), [VOLUMES]).sort_values("trips")
    ends = study.tracks.ends[runs["trip"]].reshape(-1, 2)
    named, codes = zones_of(ends, study.plane, zones, zone_column, resolution_for(zones))
    if outside := int(np.sum(codes < 0)):
        warn(f"{outside:,} of the {len(codes):,} starts and ends lie outside the zones.")
    total = study.answer(Tally(runs.assign(place=0), ["place"], pd.RangeIndex(1)), [TOTAL])
    return SelectLink(
        study.table.iloc[np.unique(runs["trip"])],
        total.iloc[0].to_dict(),
        _layer(study, volumes, pieces[volumes.index]),
        *(_by_zone(study, runs, side, named) for side in codes.reshape(-1, 2).T),
    )


def resolution_for(zones: LayerSource | None) -> int | None:
    return _RESOLUTION if zones is None else None


def _on_any_line(runs: pd.DataFrame) -> pd.DataFrame:
    """Each trip's runs on the first line that it takes, so that it is not counted on each."""
    runs = runs.sort_values("seconds", kind="stable")
    return runs[runs["place"] == runs.groupby("trip")["place"].transform("first")]


def pieces_taken(tracks: Tracks, runs: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """The lines of the streets that those trips take, and their passes there.

    A pass has the time of its trip's first run, since that is what the days and hours choose by.
    """
    firsts = runs.drop_duplicates("trip").sort_values("trip")
    if not len(firsts):
        return np.empty(0, dtype=object), firsts
    chosen = tracks.take(firsts["trip"].to_numpy())
    streets = Streets.of(chosen)
    passes = streets.middles.passes(chosen)
    passes = firsts.iloc[passes["trip"]].assign(place=passes["place"].to_numpy())
    return streets.lines.lines(), passes


def _by_zone(study: Study, runs: pd.DataFrame, codes: Ints, zones: GeoSeries) -> GeoDataFrame:
    table = study.answer(Tally(runs.assign(zone=codes)[codes >= 0], ["zone"]), [ENDS])
    table = table.sort_values("trips", ascending=False, kind="stable")
    table.insert(0, "zone", zones.index[table.index])
    return _layer(study, table, zones.to_numpy()[table.index])


def _layer(study: Study, table: pd.DataFrame, shapes: Any) -> GeoDataFrame:
    layer = GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=study.plane.crs)
    return layer.to_crs(study.table.crs)
