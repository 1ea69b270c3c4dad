"""Volumes, speeds, visits and flows of synthetic trips, each with a 90% interval.

An interval is for what another sample of as many people would show.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.answers.margins import (
    Margins,
    Residuals,
    margins_at,
    restored,
    stabilised,
)
from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.counts.flows import flow_lines, zones_of
from fdasyn_geo.evaluation.counts.hexes import entries
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import FLOW_RESOLUTION, Grid
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.table import local_hours

Hours: TypeAlias = Mapping[str, tuple[float, float]]

PERIODS: Hours = {"morning": (6, 10), "midday": (10, 15), "evening": (15, 19), "night": (19, 6)}
FEWEST_ON_A_STREET = 3  # trips; fewer mark no street, and give no speed
_RELIABLE = 0.5  # a value is, if its interval reaches no farther than this share of it each way
_WHOLE_DAY = ""


@dataclass(frozen=True)
class _Tally:
    """One row a place, and one column for the whole day and each period."""

    counts: dict[str, pd.DataFrame]  # `volume`, `visits` and `trips`
    speeds: pd.DataFrame


def residuals(release: TripSet, others: TripSet, weights: Floats | None = None) -> Residuals:
    """How far other people's answers lie from a release's, on the scale of the margins."""
    streets, scale = Streets.of(release.tracks), len(others) / len(release)
    weights = np.ones(len(others)) if weights is None else weights
    made = _tally(release, np.full(len(release), scale), streets, PERIODS)
    seen = _tally(others, weights, streets, PERIODS)
    found: Residuals = {}
    for name, counts in made.counts.items():
        counts = counts[_is_shown(name, counts / scale)]
        right = seen.counts[name].reindex(counts.index, fill_value=0)
        found |= _by_span(name, counts, _each(stabilised, right) - _each(stabilised, counts))
    volumes = made.counts["volume"]
    known = (volumes >= FEWEST_ON_A_STREET * scale) & (seen.counts["volume"] >= FEWEST_ON_A_STREET)
    gaps = np.log(seen.speeds / made.speeds)[known].reindex(volumes.index)
    return found | _by_span("speed", volumes, gaps)


def summaries(
    trips: TripSet,
    weights: Floats,
    margins: Margins,
    sample_trips: float,
    periods: Hours,
    zones: Any,
    zone_column: str | None,
) -> dict[str, GeoDataFrame]:
    """The layers `streets`, `hexagons` and `flows`. The real sample had about `sample_trips`."""
    streets, unit = Streets.of(trips.tracks), weights.sum() / sample_trips
    shapes, codes = zones_of(
        trips.tracks.ends.reshape(-1, 2), trips.plane, zones, zone_column, None
    )
    tally, tables = _tally(trips, weights, streets, periods, codes.reshape(-1, 2)), {}
    for name, counts in tally.counts.items():
        counts = counts[_is_shown(name, counts / weights.mean())]
        steady = _each(stabilised, counts / unit)
        bounds = [
            unit * _each(restored, steady + m) for m in _margins(margins, name, counts / unit)
        ]
        tables[name] = _columns(name, name, counts, *bounds)

    volumes = tally.counts["volume"].loc[tables["volume"].index]
    speeds = 3.6 * tally.speeds.loc[volumes.index][volumes >= FEWEST_ON_A_STREET * weights.mean()]
    bounds = [speeds * np.exp(m) for m in _margins(margins, "speed", volumes / unit)]
    by_street = tables["volume"].join(_columns("speed_kmh", "speed", speeds, *bounds))
    east, north = streets.counters.headings[by_street.index].T
    by_street.insert(0, "bearing", np.degrees(np.arctan2(east, north)).round() % 360)

    grid, visits, flows = Grid.of(trips.plane), tables["visits"], tables["trips"]
    visits.insert(0, "cell", grid.names(visits.index.to_numpy()))
    origins, destinations = (flows.index.get_level_values(n).to_numpy() for n in (0, 1))
    flows.insert(0, "destination", shapes.index[destinations])
    flows.insert(0, "origin", shapes.index[origins])
    lines = streets.lines.lines()[by_street.index] if len(by_street) else []
    plane = trips.plane.crs
    layers = {
        "streets": (by_street, lines, plane),
        "hexagons": (visits, grid.polygons(visits.index.to_numpy(), trips.crs).array, trips.crs),
        "flows": (flows, flow_lines(shapes, origins, destinations), plane),
    }
    return {
        name: GeoDataFrame(table.reset_index(drop=True), geometry=each, crs=crs).to_crs(trips.crs)
        for name, (table, each, crs) in layers.items()
    }


def _tally(
    trips: TripSet,
    weights: Floats,
    streets: Streets,
    periods: Hours,
    zones: np.ndarray | None = None,
) -> _Tally:
    if zones is None:
        ends = trips.tracks.ends.reshape(-1, 2)
        zones = Grid.of(trips.plane, FLOW_RESOLUTION).cells(ends).reshape(-1, 2)
    flows = pd.DataFrame(zones, columns=["origin", "destination"])
    flows = flows.assign(trip=flows.index, seconds=trips.tracks.starts)[(zones >= 0).all(axis=1)]
    count = partial(_by_period, zone=trips.zone, weights=weights, periods=periods)
    volumes, speeds = count(streets.counters.passes(trips.tracks), ["counter"])
    counts = {
        "volume": volumes,
        "visits": count(entries(trips, Grid.of(trips.plane)), ["cell"])[0],
        "trips": count(flows, ["origin", "destination"])[0],
    }
    return _Tally(counts, speeds)


def _by_period(
    events: pd.DataFrame, keys: list[str], zone: tzinfo, weights: Floats, periods: Hours
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weighted counts at each place, and the median speeds if the events have any."""
    grouped, hours = events.groupby(keys), local_hours(events["seconds"].to_numpy(), zone)
    places, codes = grouped.size().index, grouped.ngroup().to_numpy()
    counts, speeds = pd.DataFrame(index=places), pd.DataFrame(index=places)
    for span, (first, last) in ({_WHOLE_DAY: (0, 24)} | dict(periods)).items():
        within = (hours - first) % 24 < ((last - first) % 24 or 24)
        counts[span] = sums_by(codes[within], weights[events["trip"][within]], len(places))
        if "speed" in events:
            medians = events["speed"][within].groupby(codes[within]).median()
            speeds[span] = medians.reindex(range(len(places))).to_numpy()
    return counts, speeds


def _each(function: Callable[[Floats], Floats], table: pd.DataFrame) -> pd.DataFrame:
    """Unlike `apply`, it also takes a table with no rows."""
    return pd.DataFrame(function(table.to_numpy(dtype=float)), table.index, table.columns)


def _is_shown(name: str, trips: pd.DataFrame) -> pd.Series:
    return trips[_WHOLE_DAY] > (FEWEST_ON_A_STREET - 0.5 if name == "volume" else 0)


def _by_span(name: str, counts: pd.DataFrame, gaps: pd.DataFrame) -> Residuals:
    cases = np.stack([table.to_numpy(dtype=float) for table in (counts, gaps)], axis=2)
    spans = {name: cases[:, 0], f"{name} by period": cases[:, 1:].reshape(-1, 2)}
    return {key: each[np.isfinite(each[:, 1])] for key, each in spans.items()}


def _margins(margins: Margins, name: str, counts: pd.DataFrame) -> Floats:
    """(2, places, spans): the low and the high ones."""
    keys = [f"{name} by period" if span else name for span in counts]
    columns = zip(keys, counts.to_numpy(dtype=float).T, strict=True)
    return np.stack([margins_at(margins[key], column) for key, column in columns], axis=2)


def _columns(
    name: str, stem: str, values: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame
) -> pd.DataFrame:
    columns = {}
    for span in values:
        tail = f"_{span}" if span else ""
        columns[f"{name}{tail}"] = values[span].round(2)
        columns[f"{stem}{tail}_low"] = np.minimum(low[span], values[span]).round(2)
        columns[f"{stem}{tail}_high"] = np.maximum(high[span], values[span]).round(2)
        if not span:
            columns[f"{stem}_reliable"] = high[span] - low[span] <= 2 * _RELIABLE * values[span]
    return pd.DataFrame(columns)
