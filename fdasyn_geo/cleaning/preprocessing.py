"""`preprocess`: repair, cut and filter trips, and account for every one."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning._cleaner import Cleaner
from fdasyn_geo.cleaning.limits import CleanOptions
from fdasyn_geo.cleaning.usable import is_uncut
from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Ints, Progress
from fdasyn_geo.trips.table import UNCUT, as_datetimes, labels_of, zone_of

_FIXES_A_BLOCK = 500_000
_SHARED_IDS = "If trip ids restart for each person, set `person_column`."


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
    trips at stays within `stay_radius_m` for `stay_s`, at silences that leave time for one, and at
    jumps. Rides underground and fast trains stay whole, unless you state a limit that they pass.

    Args:
        preset: "default" or "paper". It sets each limit that is None; `math.inf` lifts one.
        min_points: Distinct positions (3; the paper has 6).
        min_extent_m: How far a trip must get from its start (50; the paper has none).
        max_gap_m, max_gap_s: Between two fixes (10,000 and 1,200; the paper has 3,000 and 1,800).
        max_accuracy_m: The worst stated accuracy, if there is a column for it (1,200).
        max_speed_kmh: Between two fixes (250; the paper has 90).
        cut: Cut every track (True), none (False), or those with no trip id (None).

    >>> import fdasyn_geo as fg
    >>> kept, rejected = fg.preprocess(fg.sample_trips(people=2, days=1), min_points=10_000)
    >>> rejected["reason"].unique().tolist()
    ['fewer than 10000 distinct points']
    """
    options = CleanOptions(
        preset=preset,
        min_points=min_points,
        min_extent_m=min_extent_m,
        max_gap_m=max_gap_m,
        max_gap_s=max_gap_s,
        max_accuracy_m=max_accuracy_m,
        max_speed_kmh=max_speed_kmh,
        remove_spikes=remove_spikes,
        cut=cut,
        stay_radius_m=stay_radius_m,
        stay_s=stay_s,
    )
    options.filters()  # a wrong option need not wait for a large file
    found = cleaned(as_trips(trips), options, progress)
    return found.kept, found.rejected


@dataclass(frozen=True)
class Cleaned:
    kept: GeoDataFrame
    rejected: GeoDataFrame
    stays: GeoDataFrame  # confidential, since people's homes are among them


def cleaned(table: GeoDataFrame, options: CleanOptions, progress: Progress | None) -> Cleaned:
    """No track affects another, which the private method's guarantee relies on."""
    runner, cleaner, parts = Runner(progress), Cleaner(options, options.filters()), []
    is_log = is_uncut(table) if options.cut is None else np.full(len(table), options.cut)
    for block in _blocks(table):
        runner.report("Cleaning trips", block.start / len(table))
        parts.append(cleaner.cleaned(table.iloc[block], is_log[block], block.start))
    result = pd.concat(parts, ignore_index=True)
    cleaner.report_repairs()
    reasons, sources = result.pop("reason"), result.pop("source").to_numpy()
    labels = _piece_labels(labels_of(table), sources, is_log)
    result = GeoDataFrame(labels.join(pd.DataFrame(result)), geometry="geometry", crs=table.crs)
    kept = result[reasons == ""].reset_index(drop=True)
    rejected = result.assign(reason=reasons)[reasons != ""].reset_index(drop=True)
    _account(kept, rejected)
    runner.report("Cleaning trips", 1)
    return Cleaned(kept, rejected, _stay_layer(pd.concat(cleaner.stays, ignore_index=True), table))


def _stay_layer(stays: pd.DataFrame, table: GeoDataFrame) -> GeoDataFrame:
    name = "person_id" if "person_id" in table else "trip_id"
    columns = {
        name: table[name].iloc[stays["source"]].array,
        "start_time": as_datetimes(stays["start"].to_numpy(), zone_of(table)),
        "end_time": as_datetimes(stays["end"].to_numpy(), zone_of(table)),
        "minutes": ((stays["end"] - stays["start"]) / 60).round(1),
        "fixes": stays["fixes"],
    }
    points = shapely.points(stays[["lon", "lat"]].to_numpy())
    return GeoDataFrame(columns, geometry=points, crs=WGS84).to_crs(table.crs)


def _blocks(table: GeoDataFrame) -> list[slice]:
    """Rows with about as many fixes each, since cleaning takes many times their memory."""
    numbers = np.cumsum(shapely.get_num_coordinates(table.geometry.to_numpy())) // _FIXES_A_BLOCK
    edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(table)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _account(kept: GeoDataFrame, rejected: GeoDataFrame) -> None:
    note(f"Kept {len(kept):,} of {counted(len(kept) + len(rejected), 'trip')}.")
    if len(rejected):
        hint = "" if "person_id" in kept or len(kept) > len(rejected) else f" {_SHARED_IDS}"
        warn(f"Rejected {counted(len(rejected), 'trip')}: {_tally(rejected)}.{hint}")


def require_kept(found: Cleaned) -> GeoDataFrame:
    kept, rejected = found.kept, found.rejected
    if kept.empty:
        raise FdasynError(
            f"Every trip was rejected: {_tally(rejected)}. Check the columns that were taken, or "
            "relax the limits, such as `max_gap_s` and `max_speed_kmh`."
            + ("" if "person_id" in kept else f" {_SHARED_IDS}")
        )
    return kept


def _tally(rejected: GeoDataFrame) -> str:
    return "; ".join(
        f"{n:,} with {reason}" for reason, n in rejected["reason"].value_counts().items()
    )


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
