"""`expand`: weights with which trips add up to traffic counts."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Unpack

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from scipy import sparse

from fdasyn_geo.cleaning.usable import require_trips
from fdasyn_geo.geometry.plane import Plane, cell_keys
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import with_columns
from fdasyn_geo.io.sources import LayerSource, TripSource, ZoneLike
from fdasyn_geo.support import checks
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints, Progress
from fdasyn_geo.synthesis.expansion._trends import traits_of
from fdasyn_geo.synthesis.expansion._weights import Scaler
from fdasyn_geo.synthesis.expansion.counters import CountArguments, CountTable
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.modes import mode_column, mode_of
from fdasyn_geo.trips.table import clock_seconds, local_hours, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import DAY_S, parse_zone, zone_name

MAX_FACTOR = 5.0
_SITE_M = 100.0  # counts this near each other are left out together, or one would tell the other
_MOST_FOLDS = 40
_GOOD_GEH = 5.0  # the usual limit for hourly flows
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
    counters: GeoDataFrame  # with how each fared
    summary: dict[str, Any]


def expand(
    trips: TripSource,
    counts: LayerSource,
    *,
    max_factor: float = MAX_FACTOR,
    total_trips: float | None = None,
    timezone: ZoneLike | None = None,
    progress: Progress | None = None,
    **reading: Unpack[CountArguments],
) -> GeoDataFrame:
    """The trips with a `weight` each: how many real trips, over the same dates, it stands for.

    The counts are reduced to a site, a direction, a class and a period, and the log says what was
    understood. `summary_of` the result has the errors at the sites, and at sites that were left out
    of the fit. Counts are public input, so any guarantee still holds.

    Args:
        counts: Points or lines with counts, as a layer or a table; or a folder with a table of
            counts and one of their sites.
        max_factor: No weight is more than this many times the common factor, or less by as much.
        total_trips: What the weights are to add up to, if that is known.
        timezone: Of the hours; by default that of the trips.
        count_column: The column of the counts, if several could be.
        count_class: The class to use, by its label or as "car", "bike" or "walk". In a table with
            no classes, it says which trips were counted.
        count_days: What each count covers: "weekday", "weekend", or a number of days.
        count_rows: Whether rows of one place and period are parts ("sum") or repeats ("mean").

    >>> import fdasyn_geo as fg
    >>> trips, roads = fg.sample_trips(people=40, days=1), fg.sample_roads().to_crs(32626)
    >>> links = fg.link_volumes(trips, trips, roads).nlargest(5, "real")
    >>> round(fg.expand(trips, links.assign(count=100 * links["real"]))["weight"].mean())
    100
    """
    given, table = CountTable.of(counts, reading), require_trips(trips, "trips")
    return weighted(
        table, expansion(table, given, Runner(progress), max_factor, total_trips, timezone)
    )


def weighted(table: GeoDataFrame, found: Expansion) -> GeoDataFrame:
    if WEIGHT in table:
        note(f"The trips' own column {WEIGHT!r} was replaced.")
    result = table.assign(**{WEIGHT: found.weights})
    result.attrs = {"summary": found.summary}
    return result


def modes_of(table: pd.DataFrame) -> Any:
    """For each trip: "car", "bike", "walk" or None."""
    if (column := mode_column(table)) is None:
        return np.full(len(table), None)
    codes, labels = pd.factorize(table[column], use_na_sentinel=False)
    return np.array([mode_of(label) for label in labels], dtype=object)[codes]


def expansion(
    table: GeoDataFrame,
    given: CountTable,
    runner: Runner,
    max_factor: float = MAX_FACTOR,
    total_trips: float | None = None,
    timezone: ZoneLike | None = None,
) -> Expansion:
    tracks = tracks_of(table)
    plane = Plane.around(tracks.xy, table.crs)
    zone = zone_of(table) if timezone is None else parse_zone(timezone)
    trips = Sample(
        tracks.moved(plane.project(tracks.xy, table.crs)),
        modes_of(table),
        np.ones(len(table)),
        plane,
        zone,
    )
    return fitted_to_counts(trips, given, runner, max_factor, total_trips)


@dataclass(frozen=True)
class Sample:
    tracks: Tracks  # on the plane
    modes: Any  # as `modes_of` gives them
    prior: Floats  # weights with a mean of one
    plane: Plane
    zone: tzinfo


def fitted_to_counts(
    trips: Sample, given: CountTable, runner: Runner, max_factor: float, total_trips: float | None
) -> Expansion:
    checks.number("max_factor", max_factor, 1, 1_000)
    if total_trips is not None:
        checks.number("total_trips", total_trips, 0, above=True)
    runner.report("Finding the trips that pass each counter")
    dates = np.unique(clock_seconds(trips.tracks.starts, trips.zone) // DAY_S).astype(np.int64)
    counters = given.counters(dates, set(trips.modes), trips.zone)
    if zone_name(trips.zone) == "UTC" and np.any(counters.table[["start", "end"]] != [0, 24]):
        warn(
            "The counts' hours were read as UTC, like the trips. Set `timezone` if they are local."
        )
    passes, hours = counters.passes(trips.tracks, trips.modes, trips.plane, trips.zone)
    owners, counts = (counters.table[name].to_numpy() for name in ("counter", "count"))
    by_counter = passes @ sparse.csr_array((np.ones(len(owners)), (np.arange(len(owners)), owners)))
    passing = np.bincount(by_counter.indices, minlength=len(counters.names))
    # A period with no trip, at a counter that others pass, still tells how thin the sample is.
    if not counts[used := (passing > 0)[owners]].sum() > 0:
        raise FdasynError(
            "No trip passes a counter. Check that the counters lie on the streets, within 35 m, "
            "and check their CRS, bearings, hours and days."
        )
    traits = traits_of(trips.tracks, local_hours(trips.tracks.starts, trips.zone), trips.modes)
    scaler = Scaler(passes, counts, trips.prior, traits, max_factor, total_trips)
    weights = scaler.weights(used)
    sites = cell_keys(counters.places(trips.plane), _SITE_M)[owners]
    counted_, fitted, left_out, by_one_factor, hours = (
        sums_by(owners, each)
        for each in (counts, weights @ passes, *_left_out(scaler, used, sites, runner), hours)
    )
    is_missed = np.abs(np.log((fitted + 1) / (counted_ + 1))) > np.log(_MISSED)
    status = np.select(
        [passing == 0, _contradict(by_counter, counted_), is_missed], list(_COMPLAINTS), "met"
    )
    geh = np.sqrt(2 * (fitted - counted_) ** 2 / np.maximum(fitted + counted_, 1e-9) / hours)
    summary: dict[str, Any] = {
        "understood": counters.understood,
        "left_out_error": _error(left_out, counted_),
        "one_factor_error": _error(by_one_factor, counted_),
        "geh_under_5": float(np.mean(geh[passing > 0] < _GOOD_GEH)),
        "counters": int(np.sum(passing > 0)),
        "lowest_weight": float(weights.min()),
        "highest_weight": float(weights.max()),
        "dead": counters.dead,
    }
    summary |= {kind: np.array(counters.names)[status == kind].tolist() for kind in _COMPLAINTS}
    _account(summary)
    figures = {"counted": counted_, "fitted": fitted, "geh": geh, "left_out": left_out}
    columns = {name: values.round(1) for name, values in figures.items()}
    bearings = counters.table.drop_duplicates("counter")["bearing"].to_numpy()
    layer = with_columns(counters.layer, towards=bearings, trips=passing, **columns, status=status)
    return Expansion(weights, layer, summary)


def _left_out(scaler: Scaler, used: Bools, sites: Ints, runner: Runner) -> Floats:
    """(2, counts): by weights that were fitted without its site, and by one factor for all."""
    folds = np.full(len(used), -1)
    folds[used] = codes_of(sites[used]) % _MOST_FOLDS
    tests = [folds == n for n in range(folds.max() + 1) if scaler.counts[used & (folds != n)].any()]

    def without(test: Bools) -> Floats:
        weights = [scaler.weights(used & ~test), scaler.factor(used & ~test) * scaler.prior]
        return np.asarray(np.array(weights) @ scaler.passes)[:, test]

    found = np.full((2, len(used)), np.nan)
    for test, own in zip(tests, runner.map("Leaving out counters", without, tests), strict=True):
        found[:, test] = own
    return found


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
        f"{counted(summary['counters'], 'counter')}, of which {summary['geh_under_5']:.0%} have a "
        f"GEH under 5 for their mean hour. {errors}"
    )
    if summary["left_out_error"] > summary["one_factor_error"] + _NO_WORSE:
        warn(
            "Away from the counters, these weights do worse than one factor for all trips: the "
            "counts differ from the trips mostly by chance. Lower `max_factor`, or add counters."
        )
    for kind, complaint in _COMPLAINTS.items():
        if names := summary[kind]:
            warn(f"{counted(len(names), 'counter')} {complaint}: {listed(names)}.")
