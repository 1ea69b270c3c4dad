"""`expand`: weights with which trips add up to traffic counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from geopandas import GeoDataFrame
from scipy import sparse

from fdasyn_geo.cleaning.usable import require_trips
from fdasyn_geo.geometry.plane import Plane, cell_keys
from fdasyn_geo.io.layers import with_columns
from fdasyn_geo.io.sources import LayerSource, TripSource, ZoneLike
from fdasyn_geo.support import checks
from fdasyn_geo.support.arrays import codes_of
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Progress
from fdasyn_geo.synthesis.expansion._weights import Scaler
from fdasyn_geo.synthesis.expansion.counters import Counters
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.table import tracks_of, zone_of
from fdasyn_geo.trips.time_zones import parse_zone, zone_name

MAX_FACTOR = 5.0
_SITE_M = 100.0  # counts this near each other are left out together, or one would tell the other
_MOST_FOLDS = 40
_MISSED = 1.3  # a count that the fit misses by more than this factor, either way
_SAME_TRIPS = 0.7  # the overlap of two counters' trips, for one to contradict the other
_NO_WORSE = 0.03  # a difference between two errors that is not worth a warning
_COMPLAINTS = {
    "unpassed": "that no trip passes, which could not be used",
    "contradictory": "that nearly the same trips pass, but whose counts contradict each other",
    "missed": "that the weights cannot meet within their range",
}


@dataclass(frozen=True)
class Expansion:
    weights: Floats
    counters: GeoDataFrame  # the user's layer, with how each fared
    summary: dict[str, Any]


def expand(
    trips: TripSource,
    counts: LayerSource,
    *,
    count_column: str | None = None,
    max_factor: float = MAX_FACTOR,
    total_trips: float | None = None,
    timezone: ZoneLike | None = None,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """The trips with a `weight` each: how many real trips, over the same dates, it stands for.

    `.attrs["summary"]` holds `left_out_error`, the error at counters that were left out in turn;
    `one_factor_error`, the same with one weight for all; and the names of the counters that are
    `unpassed` or `contradictory`. Counts are public input, so any guarantee still holds.

    Args:
        counts: Points with a `count`, and optionally a `bearing` in degrees from north, local
            `hours` such as 7-9, and `days`. With no `days`, a count is over the trips' own dates.
        max_factor: No weight is more than this many times the common factor, or less by as much.
        total_trips: What the weights are to add up to, if that is known.
        timezone: Of the hours; by default that of the trips.

    >>> import fdasyn_geo as fg
    >>> trips, roads = fg.sample_trips(people=40, days=1), fg.sample_roads().to_crs(32626)
    >>> links = fg.link_volumes(trips, trips, roads).nlargest(5, "real")
    >>> counts = links.assign(count=100 * links["real"], geometry=links.centroid)
    >>> round(fg.expand(trips, counts)["weight"].mean())
    100
    """
    counters, table = Counters.of(counts, count_column), require_trips(trips, "trips")
    found = expansion(table, counters, Runner(progress), max_factor, total_trips, timezone)
    return weighted(table, found)


def weighted(table: GeoDataFrame, found: Expansion) -> GeoDataFrame:
    if WEIGHT in table:
        note(f"The trips' own column {WEIGHT!r} was replaced.")
    result = table.assign(**{WEIGHT: found.weights})
    result.attrs = {"summary": found.summary}
    return result


def expansion(
    table: GeoDataFrame,
    counters: Counters,
    runner: Runner,
    max_factor: float = MAX_FACTOR,
    total_trips: float | None = None,
    timezone: ZoneLike | None = None,
) -> Expansion:
    checks.number("max_factor", max_factor, 1, 1_000)
    if total_trips is not None:
        checks.number("total_trips", total_trips, 0, above=True)
    runner.report("Finding the trips that pass each counter")
    tracks = tracks_of(table)
    plane = Plane.around(tracks.xy, table.crs)
    tracks = tracks.moved(plane.project(tracks.xy, table.crs))
    zone = zone_of(table) if timezone is None else parse_zone(timezone)
    if timezone is None and zone_name(zone) == "UTC" and np.any(counters.hours != [0, 24]):
        warn("The counts' hours were read as UTC, like the trips. Set timezone if they are local.")
    passes, places, counts = (
        counters.passes(tracks, plane, zone),
        counters.places(plane),
        counters.counts,
    )
    passing = np.bincount(passes.indices, minlength=len(counts))
    if not counts[used := passing > 0].sum() > 0:
        raise FdasynError(
            "No trip passes a counter. Check that the counters lie on the streets, within 35 m, "
            "and check their CRS, bearings, hours and days."
        )
    scaler = Scaler(passes, counts, max_factor, total_trips)
    weights = scaler.weights(used)

    folds = np.full(len(counts), -1)
    folds[used] = codes_of(cell_keys(places[used], _SITE_M)) % _MOST_FOLDS
    left_out, by_one_factor = np.full((2, len(counts)), np.nan)
    tests = [
        used & (folds == n) for n in range(folds.max() + 1) if counts[used & (folds != n)].any()
    ]

    def without(test: Bools) -> Floats:
        return np.asarray(scaler.weights(used & ~test) @ passes)[test]

    for test, found in zip(tests, runner.map("Leaving out counters", without, tests), strict=True):
        left_out[test] = found
        by_one_factor[test] = scaler.factor(used & ~test) * passes.sum(axis=0)[test]
    fitted = weights @ passes
    status = np.select(
        [
            ~used,
            _contradict(passes, counts),
            np.abs(np.log((fitted + 1) / (counts + 1))) > np.log(_MISSED),
        ],
        ["unpassed", "contradictory", "missed"],
        "met",
    )
    summary: dict[str, Any] = {
        "left_out_error": _error(left_out, counts),
        "one_factor_error": _error(by_one_factor, counts),
        "counters": int(used.sum()),
        "lowest_weight": float(weights.min()),
        "highest_weight": float(weights.max()),
    }
    names = np.array(counters.names)
    summary |= {kind: names[status == kind].tolist() for kind in _COMPLAINTS}
    _account(summary)
    columns = {"trips": passing, "fitted": fitted.round(1), "left_out": left_out.round(1)}
    return Expansion(weights, with_columns(counters.layer, **columns, status=status), summary)


def _contradict(passes: sparse.csr_array, counts: Floats) -> Bools:
    """Pairs that share most of their trips, and would need them to weigh over twice as much."""
    passed = (passes > 0).astype(float)
    shared, sizes = (passed.T @ passed).tocoo(), passed.sum(axis=0)
    one, other = shared.coords
    factors = counts / (passes.sum(axis=0) + 1e-300)
    are_alike = shared.data >= _SAME_TRIPS * np.maximum(sizes[one], sizes[other])
    clash = are_alike & (factors[one] > 2 * factors[other])
    return np.isin(np.arange(len(counts)), [one[clash], other[clash]])


def _error(found: Floats, counts: Floats) -> float:
    """As a share of all that those counters counted."""
    known = ~np.isnan(found)
    return (
        float(np.abs(found - counts)[known].sum() / counts[known].sum()) if known.any() else np.nan
    )


def _account(summary: dict[str, Any]) -> None:
    errors = "One site is too few to test the weights on."
    if not np.isnan(summary["left_out_error"]):
        errors = (
            f"Counters that were left out in turn are off by {summary['left_out_error']:.0%}; with "
            f"one factor for all trips, by {summary['one_factor_error']:.0%}."
        )
    note(
        f"Fitted weights from {summary['lowest_weight']:.3g} to {summary['highest_weight']:.3g} to "
        f"{counted(summary['counters'], 'count')}. {errors}"
    )
    if summary["left_out_error"] > summary["one_factor_error"] + _NO_WORSE:
        warn(
            "Away from the counters, these weights do worse than one factor for all trips: the "
            "counts differ from the trips mostly by chance. Lower max_factor, or add counters."
        )
    for kind, complaint in _COMPLAINTS.items():
        if names := summary[kind]:
            warn(f"{counted(len(names), 'counter')} {complaint}: {listed(names)}.")
