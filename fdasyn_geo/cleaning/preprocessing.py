"""`preprocess`: repair, cut and filter trips, and account for every one."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning import repairs
from fdasyn_geo.cleaning._cutting import cut_logs
from fdasyn_geo.cleaning.usable import is_uncut
from fdasyn_geo.geometry.plane import WGS84, on_sphere, transform
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints, Progress
from fdasyn_geo.trips.table import (
    ACCURACY,
    UNCUT,
    build_table,
    flattened,
    labels_of,
    tracks_of,
    zone_of,
)

_ANOTHER_DAY_S = 6 * 3_600  # a trip id that comes back after this is that of another trip
_SHARED_IDS = "If trip ids restart for each person, set person_column."


@dataclass(frozen=True)
class _Filters:
    min_points: int
    min_extent_m: float
    max_gap_m: float
    max_gap_s: float
    max_accuracy_m: float
    max_speed_kmh: float
    speed_over_s: float  # between fixes a second apart, GPS noise alone looks like speeding
    salvage: bool  # drop a bad fix and cut at a jump, instead of rejecting the trip

    def speeds_kmh(self, tracks: Tracks) -> Floats:
        gaps = np.maximum(tracks.differences(tracks.seconds), max(self.speed_over_s, 1e-6))
        return np.asarray(3.6 * tracks.steps / gaps)


PRESETS = {
    "default": _Filters(3, 50, 10_000, 1_200, 1_200, 250, 5, salvage=True),
    "paper": _Filters(6, 0, 3_000, 1_800, 1_200, 90, 0, salvage=False),
}


def preprocess(
    trips: TripSource,
    *,
    preset: str = "default",
    min_points: int | None = None,
    min_extent_m: float | None = None,
    max_gap_m: float | None = None,
    max_gap_s: float | None = None,
    max_accuracy_m: float | None = None,
    max_speed_kmh: float | None = None,
    remove_spikes: bool = True,
    cut: bool | None = None,
    stay_radius_m: float = 100.0,
    stay_s: float = 300.0,
    progress: Progress | None = None,
) -> tuple[GeoDataFrame, GeoDataFrame]:
    """Repair and filter trips. Returns the kept ones, and the rejected ones with a `reason`.

    Fixes are ordered by time, duplicates resolved and bad fixes removed. Logs are cut into
    trips at gaps and jumps, and at stays within `stay_radius_m` for `stay_s`.

    Args:
        preset: "default" or "paper". It sets each limit that is None; `math.inf` lifts one.
        min_points: Distinct positions (3; the paper has 6).
        min_extent_m: How far a trip must get from its start (50; the paper has none).
        max_gap_m, max_gap_s: Between two fixes (10,000 and 1,200; the paper has 3,000 and 1,800).
        max_accuracy_m: The worst stated accuracy, if there is a column for it (1,200).
        max_speed_kmh: Between two fixes (250; the paper has 90).
        cut: Cut every track (True), none (False), or those with no trip id (None).
    """
    limits = {
        "min_extent_m": min_extent_m,
        "max_gap_m": max_gap_m,
        "max_gap_s": max_gap_s,
        "max_accuracy_m": max_accuracy_m,
        "max_speed_kmh": max_speed_kmh,
    }
    filters = _filters(preset, min_points, limits)
    radius = checks.number("stay_radius_m", stay_radius_m, 0, above=True)
    stay = checks.number("stay_s", stay_s, 0, above=True)

    runner, table = Runner(progress), as_trips(trips)
    runner.report("Cleaning trips", 0.2)
    given, labels = tracks_of(table), labels_of(table)
    tracks, vertices = _repaired(
        given.moved(on_sphere(transform(given.xy, table.crs, WGS84))), remove_spikes
    )
    is_log = is_uncut(table) if cut is None else np.full(len(table), cut)
    accuracy = flattened(table[ACCURACY]) if ACCURACY in table else None
    if filters.salvage:
        stated = None if accuracy is None else accuracy[vertices]
        tracks, vertices = _without_bad_fixes(tracks, vertices, stated, is_log, filters)
    first, counts = cut_logs(tracks, is_log, _gaps(tracks, is_log, filters), radius, stay)
    labels = _piece_labels(labels, tracks.owners[first], is_log)
    chosen = ranges(first, counts)
    tracks, vertices = (
        Tracks(tracks.xy[chosen], tracks.seconds[chosen], offsets_of(counts)),
        vertices[chosen],
    )
    runner.report("Cleaning trips", 0.6)
    accuracy = None if accuracy is None else accuracy[vertices]
    reasons = _reasons(tracks, accuracy, filters)
    result = build_table(
        tracks.moved(given.xy[vertices]), labels, table.crs, zone_of(table), accuracy
    )
    kept = result[reasons == ""].reset_index(drop=True)
    rejected = result.assign(reason=reasons)[reasons != ""].reset_index(drop=True)
    _account(kept, rejected)
    runner.report("Cleaning trips", 1)
    return kept, rejected


def _filters(preset: str, min_points: int | None, limits: dict[str, float | None]) -> _Filters:
    changes: dict[str, Any] = {
        name: value if value == math.inf else checks.number(name, value, 0)
        for name, value in limits.items()
        if value is not None
    }
    if min_points is not None:
        changes["min_points"] = checks.integer("min_points", min_points, 2)
    return replace(PRESETS[checks.choice("preset", preset, PRESETS)], **changes)


def _account(kept: GeoDataFrame, rejected: GeoDataFrame) -> None:
    note(f"Kept {len(kept):,} of {counted(len(kept) + len(rejected), 'trip')}.")
    if len(rejected):
        hint = "" if "person_id" in kept or len(kept) > len(rejected) else f" {_SHARED_IDS}"
        warn(f"Rejected {counted(len(rejected), 'trip')}: {_tally(rejected)}.{hint}")


def require_kept(kept: GeoDataFrame, rejected: GeoDataFrame) -> GeoDataFrame:
    if kept.empty:
        raise FdasynError(
            f"Every trip was rejected: {_tally(rejected)}. Check the columns that were taken, or "
            "relax the limits, such as max_gap_s and max_speed_kmh."
            + ("" if "person_id" in kept else f" {_SHARED_IDS}")
        )
    return kept


def _tally(rejected: GeoDataFrame) -> str:
    return "; ".join(
        f"{n:,} with {reason}" for reason, n in rejected["reason"].value_counts().items()
    )


def _repaired(tracks: Tracks, remove_spikes: bool) -> tuple[Tracks, Ints]:
    """The repaired tracks, and which of the given vertices they hold."""
    tracks, spread = repairs.spread_over_coarse_clock(tracks)
    if spread:
        note(
            f"Spread {counted(spread, 'fix', 'fixes')} over the ticks of a coarse "
            "clock, in row order."
        )
    single = repairs.without_duplicates(tracks)
    tracks, vertices = tracks.keep(single), np.flatnonzero(single)
    spiky = repairs.spikes(tracks) & remove_spikes
    spiky &= np.repeat(np.add.reduceat(spiky, tracks.first) < tracks.counts, tracks.counts)
    if spiky.any() or not single.all():
        duplicates = counted(int(np.sum(~single)), "duplicate fix", "duplicate fixes")
        note(f"Removed {duplicates} and {counted(int(spiky.sum()), 'GPS spike')}.")
    return tracks.keep(~spiky), vertices[~spiky]


def _without_bad_fixes(
    tracks: Tracks, vertices: Ints, accuracy: Floats | None, is_log: Bools, filters: _Filters
) -> tuple[Tracks, Ints]:
    """A track with nothing but coarse fixes keeps them, to be rejected with that reason."""
    coarse = (
        np.zeros(len(vertices), bool) if accuracy is None else accuracy > filters.max_accuracy_m
    )
    coarse &= np.repeat(~np.logical_and.reduceat(coarse, tracks.first), tracks.counts)
    if coarse.any():
        tracks, vertices = tracks.keep(~coarse), vertices[~coarse]
    too_fast = (filters.speeds_kmh(tracks) > filters.max_speed_kmh) & ~is_log[tracks.owners]
    keep = repairs.reachable(tracks, too_fast, filters.max_speed_kmh / 3.6, filters.speed_over_s)
    if coarse.any() or not keep.all():
        warn(
            f"Left out {counted(int(coarse.sum()), 'fix', 'fixes')} with an accuracy worse than "
            f"{filters.max_accuracy_m:g} m, and {int(np.sum(~keep)):,} that could not be reached."
        )
    return (tracks, vertices) if keep.all() else (tracks.keep(keep), vertices[keep])


def _gaps(tracks: Tracks, is_log: Bools, filters: _Filters) -> Bools:
    """Where a new trip must start."""
    pauses, in_log = tracks.differences(tracks.seconds), is_log[tracks.owners]
    gaps = in_log & (pauses > filters.max_gap_s)
    if filters.salvage:
        jumps = (tracks.steps > filters.max_gap_m) | (
            filters.speeds_kmh(tracks) > filters.max_speed_kmh
        )
        gaps |= (in_log & jumps) | (pauses > max(_ANOTHER_DAY_S, filters.max_gap_s))
    return np.asarray(gaps)


def _piece_labels(labels: pd.DataFrame, sources: Ints, is_log: Any) -> pd.DataFrame:
    pieces = labels.drop(columns=UNCUT, errors="ignore").iloc[sources].reset_index(drop=True)
    repeated = (np.bincount(sources) > 1) & ~is_log
    if repeated.any():
        note(f"Split {counted(int(repeated.sum()), 'trip id')} that came back hours later.")
    if is_log.any():
        logs = counted(int(is_log.sum()), "log")
        note(f"Cut {logs} into {counted(int(is_log[sources].sum()), 'trip')} at gaps and stays.")
    if is_log.any() or repeated.any():
        number = pieces.groupby(sources).cumcount() + 1
        pieces["trip_id"] = pieces["trip_id"].map(str) + ("." + number.map(str)).where(
            (is_log | repeated)[sources], ""
        )
        if UNCUT in labels and is_log.all():
            pieces["trip_id"] = np.arange(1, len(pieces) + 1)
    return pieces


def _reasons(tracks: Tracks, accuracy: Floats | None, filters: _Filters) -> Any:
    """The first filter that each trip fails, or an empty text."""

    def worst(values: Floats) -> Floats:
        return np.asarray(np.fmax.reduceat(values, tracks.first))

    gaps, owners = tracks.differences(tracks.seconds), tracks.owners
    places = pd.DataFrame(tracks.xy).assign(trip=owners)
    distinct = np.bincount(owners[~places.duplicated().to_numpy()])
    extent = worst(np.linalg.norm(tracks.xy - tracks.xy[tracks.first][owners], axis=1))
    speeds = filters.speeds_kmh(tracks)
    stated = np.zeros(len(gaps)) if accuracy is None else accuracy
    failures = {
        f"fewer than {filters.min_points} distinct points": distinct < filters.min_points,
        f"no movement beyond {filters.min_extent_m:g} m": extent < filters.min_extent_m,
        f"a gap over {filters.max_gap_s:g} s": worst(gaps) > filters.max_gap_s,
        f"a gap over {filters.max_gap_m:g} m": worst(tracks.steps) > filters.max_gap_m,
        f"an accuracy worse than {filters.max_accuracy_m:g} m": worst(stated)
        > filters.max_accuracy_m,
        f"a speed over {filters.max_speed_kmh:g} km/h": worst(speeds) > filters.max_speed_kmh,
    }
    return np.select(list(failures.values()), list(failures), default="")
