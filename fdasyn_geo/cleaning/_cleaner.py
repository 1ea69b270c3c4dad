"""Repair, cut and judge one block of tracks."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.cleaning import repairs
from fdasyn_geo.cleaning._cutting import cut_logs
from fdasyn_geo.geometry.plane import WGS84, on_sphere, transform
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.errors import counted, note, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.table import (
    ACCURACY,
    build_table,
    flattened,
    tracks_of,
    zone_of,
)

_ANOTHER_DAY_S = 6 * 3_600  # a trip id that comes back after this is that of another trip


@dataclass(frozen=True)
class Filters:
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
    "default": Filters(3, 50, 10_000, 1_200, 1_200, 250, 5, salvage=True),
    "paper": Filters(6, 0, 3_000, 1_800, 1_200, 90, 0, salvage=False),
}


@dataclass
class Cleaner:
    filters: Filters
    remove_spikes: bool
    stay_radius_m: float
    stay_s: float
    counts: Counter[str] = field(default_factory=Counter)

    def cleaned(self, table: GeoDataFrame, is_log: Bools, first_row: int) -> GeoDataFrame:
        """One row a trip, with the row of its `source` and any `reason` to reject it."""
        given, filters = tracks_of(table), self.filters
        accuracy = flattened(table[ACCURACY]) if ACCURACY in table else None
        tracks, vertices = self._repaired(
            given.moved(on_sphere(transform(given.xy, table.crs, WGS84)))
        )
        if filters.salvage:
            stated = None if accuracy is None else accuracy[vertices]
            tracks, vertices = self._without_bad_fixes(tracks, vertices, stated, is_log)
        gaps = _gaps(tracks, is_log, filters)
        first, counts = cut_logs(tracks, is_log, gaps, self.stay_radius_m, self.stay_s)
        sources, chosen = tracks.owners[first] + first_row, ranges(first, counts)
        tracks = Tracks(tracks.xy[chosen], tracks.seconds[chosen], offsets_of(counts))
        vertices = vertices[chosen]
        accuracy = None if accuracy is None else accuracy[vertices]
        labels = pd.DataFrame({"source": sources, "reason": _reasons(tracks, accuracy, filters)})
        tracks = tracks.moved(given.xy[vertices])
        result = build_table(tracks, labels, table.crs, zone_of(table), accuracy)
        # A trip that did not change shares its line and its times, which halves the memory.
        own = sources - first_row
        same = np.logical_and.reduceat(tracks.seconds == given.seconds[vertices], tracks.first)
        same &= tracks.counts == given.counts[own]
        for name in ("timestamps", "geometry"):
            cells = np.where(same, table[name].to_numpy()[own], result[name].to_numpy())
            result[name] = GeoSeries(cells, crs=table.crs) if name == "geometry" else cells
        return result

    def _repaired(self, tracks: Tracks) -> tuple[Tracks, Ints]:
        """The repaired tracks, and which of the given vertices they hold."""
        tracks, spread = repairs.spread_over_coarse_clock(tracks)
        single = repairs.without_duplicates(tracks)
        tracks, vertices = tracks.keep(single), np.flatnonzero(single)
        spiky = repairs.spikes(tracks) & self.remove_spikes
        spiky &= np.repeat(np.add.reduceat(spiky, tracks.first) < tracks.counts, tracks.counts)
        self.counts.update(spread=spread, duplicates=int(np.sum(~single)), spikes=int(spiky.sum()))
        return tracks.keep(~spiky), vertices[~spiky]

    def _without_bad_fixes(
        self, tracks: Tracks, vertices: Ints, accuracy: Floats | None, is_log: Bools
    ) -> tuple[Tracks, Ints]:
        """A track with nothing but coarse fixes keeps them, to be rejected with that reason."""
        filters = self.filters
        if accuracy is not None:
            coarse = accuracy > filters.max_accuracy_m
            coarse &= np.repeat(~np.logical_and.reduceat(coarse, tracks.first), tracks.counts)
            tracks, vertices = tracks.keep(~coarse), vertices[~coarse]
            self.counts.update(coarse=int(coarse.sum()))
        too_fast = (filters.speeds_kmh(tracks) > filters.max_speed_kmh) & ~is_log[tracks.owners]
        if not self.remove_spikes or not too_fast.any():
            return tracks, vertices
        keep = repairs.reachable(
            tracks, too_fast, filters.max_speed_kmh / 3.6, filters.speed_over_s
        )
        self.counts.update(unreachable=int(np.sum(~keep)))
        return tracks.keep(keep), vertices[keep]

    def account(self) -> None:
        counts = self.counts
        if counts["spread"]:
            fixes = counted(counts["spread"], "fix", "fixes")
            note(f"Spread {fixes} over the ticks of a coarse clock, in row order.")
        if counts["duplicates"] or counts["spikes"]:
            duplicates = counted(counts["duplicates"], "duplicate fix", "duplicate fixes")
            note(f"Removed {duplicates} and {counted(counts['spikes'], 'GPS spike')}.")
        faults = {
            "coarse": f"with an accuracy worse than {self.filters.max_accuracy_m:g} m",
            "unreachable": f"beyond reach at {self.filters.max_speed_kmh:g} km/h",
        }
        for kind in (kind for kind in faults if counts[kind]):
            warn(f"Left out {counted(counts[kind], 'fix', 'fixes')} {faults[kind]}.")


def _gaps(tracks: Tracks, is_log: Bools, filters: Filters) -> Bools:
    """Where a new trip must start."""
    pauses, in_log = tracks.differences(tracks.seconds), is_log[tracks.owners]
    gaps = in_log & (pauses > filters.max_gap_s)
    if filters.salvage:
        jumps = (tracks.steps > filters.max_gap_m) | (
            filters.speeds_kmh(tracks) > filters.max_speed_kmh
        )
        gaps |= (in_log & jumps) | (pauses > max(_ANOTHER_DAY_S, filters.max_gap_s))
    return np.asarray(gaps)


def _reasons(tracks: Tracks, accuracy: Floats | None, filters: Filters) -> Any:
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
