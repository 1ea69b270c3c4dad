"""Repair, cut and judge one block of tracks."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.cleaning import repairs
from fdasyn_geo.cleaning._cutting import cut
from fdasyn_geo.cleaning._stays import are_only_drift, stays_in
from fdasyn_geo.cleaning.limits import CleanOptions, Filters
from fdasyn_geo.geometry.plane import WGS84, on_sphere, transform
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.errors import counted, note, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.table import ACCURACY, build_table, flattened, tracks_of, zone_of

_WORST_ERROR_M = 1_000.0  # a cap on stated accuracies, or one fix would fit a stay anywhere


@dataclass
class Cleaner:
    options: CleanOptions
    filters: Filters
    counts: Counter[str] = field(default_factory=Counter)
    stays: list[pd.DataFrame] = field(default_factory=list)

    def cleaned(self, table: GeoDataFrame, is_log: Bools, first_row: int) -> GeoDataFrame:
        """One row a trip, with the row of its `source` and any `reason` to reject it."""
        given, filters, options = tracks_of(table), self.filters, self.options
        accuracy = flattened(table[ACCURACY]) if ACCURACY in table else None
        in_metres = given.moved(on_sphere(transform(given.xy, table.crs, WGS84)))
        tracks, vertices = self._repaired(in_metres)
        if filters.salvage:
            stated = None if accuracy is None else accuracy[vertices]
            tracks, vertices = self._without_bad_fixes(tracks, vertices, stated, is_log)
        radius, least_s = float(options.stay_radius_m), float(options.stay_s)
        errors = np.zeros(len(vertices)) if accuracy is None else accuracy[vertices]
        errors = np.clip(np.nan_to_num(errors), 0, _WORST_ERROR_M)
        stays = stays_in(tracks, errors, is_log, radius, least_s)
        self.stays.append(_stay_rows(tracks, stays, first_row))
        cuts = cut(tracks, is_log, stays, filters, options.stay_s)
        self.counts.update(resting=cuts.resting, unreachable=cuts.too_fast, lone=cuts.lone)

        sources, chosen = tracks.owners[cuts.first] + first_row, ranges(cuts.first, cuts.counts)
        tracks = Tracks(tracks.xy[chosen], tracks.seconds[chosen], offsets_of(cuts.counts))
        vertices = vertices[chosen]
        accuracy = None if accuracy is None else accuracy[vertices]
        from_logs = is_log[sources - first_row]
        reasons = _reasons(tracks, accuracy, filters, from_logs)
        is_idle = are_only_drift(tracks, from_logs & (reasons == ""), radius, least_s)
        is_idle &= filters.salvage
        reasons = np.where(is_idle, "only drift and jumps around one place", reasons)
        labels = pd.DataFrame({"source": sources, "reason": reasons})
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
        spiky = repairs.spikes(tracks) & self.options.remove_spikes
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
            outdone = repairs.coarse_beside_precise(tracks, accuracy, self.options.stay_s)
            outdone &= is_log[tracks.owners] & ~coarse & (self.options.max_accuracy_m is None)
            tracks, vertices = tracks.keep(~coarse & ~outdone), vertices[~coarse & ~outdone]
            self.counts.update(coarse=int(coarse.sum()), outdone=int(outdone.sum()))
        if self.options.remove_spikes and (jumps := repairs.mast_jumps(tracks, is_log)).any():
            tracks, vertices = tracks.keep(~jumps), vertices[~jumps]
            self.counts.update(jumps=int(jumps.sum()))
        too_fast = filters.are_too_fast(tracks) & ~is_log[tracks.owners]
        if not self.options.remove_spikes or not too_fast.any():
            return tracks, vertices
        keep = repairs.reachable(
            tracks, too_fast, filters.max_speed_kmh / 3.6, filters.speed_over_s
        )
        self.counts.update(unreachable=int(np.sum(~keep)))
        return tracks.keep(keep), vertices[keep]

    def report_repairs(self) -> None:
        counts = self.counts
        if counts["spread"]:
            fixes = counted(counts["spread"], "fix", "fixes")
            note(f"Spread {fixes} over the ticks of a coarse clock, in row order.")
        if counts["duplicates"] or counts["spikes"]:
            duplicates = counted(counts["duplicates"], "duplicate fix", "duplicate fixes")
            note(f"Removed {duplicates} and {counted(counts['spikes'], 'GPS spike')}.")
        if stays := sum(map(len, self.stays)):
            fixes = counted(counts["resting"], "fix", "fixes")
            note(f"Found {counted(stays, 'stay')}, and left out the {fixes} within them.")
        faults = {
            "coarse": f"with an accuracy worse than {self.filters.max_accuracy_m:g} m",
            "outdone": "with a coarse accuracy, beside far better ones",
            "jumps": "that leap to one spot and back, as to a mast",
            "lone": "that stand alone between two gaps",
            "unreachable": f"beyond reach at {self.filters.max_speed_kmh:g} km/h",
        }
        for kind in (kind for kind in faults if counts[kind]):
            warn(f"Left out {counted(counts[kind], 'fix', 'fixes')} {faults[kind]}.")


def _stay_rows(tracks: Tracks, stays: Ints, first_row: int) -> pd.DataFrame:
    counts = stays[:, 1] - stays[:, 0] + 1
    fixes = pd.DataFrame(tracks.xy[ranges(stays[:, 0], counts)])
    x, y, z = fixes.groupby(np.repeat(np.arange(len(stays)), counts)).median().to_numpy().T
    columns = {"lon": np.arctan2(y, x), "lat": np.arctan2(z, np.hypot(x, y))}
    arrivals, departures = tracks.seconds[stays].T
    return np.degrees(pd.DataFrame(columns)).assign(
        source=tracks.owners[stays[:, 0]] + first_row, start=arrivals, end=departures, fixes=counts
    )


def _reasons(tracks: Tracks, accuracy: Floats | None, filters: Filters, from_logs: Bools) -> Any:
    """The first filter that each trip fails, or an empty text."""

    def worst(values: Floats) -> Floats:
        return np.asarray(np.fmax.reduceat(values, tracks.first))

    gaps, owners = tracks.differences(tracks.seconds), tracks.owners
    places = pd.DataFrame(tracks.xy).assign(trip=owners)
    distinct = np.bincount(owners[~places.duplicated().to_numpy()])
    extent = worst(np.linalg.norm(tracks.xy - tracks.xy[tracks.first][owners], axis=1))
    is_judged = ~(filters.are_rides(tracks) & from_logs[owners])
    error_m = worst(np.zeros(len(gaps)) if accuracy is None else accuracy)
    is_too_fast = np.logical_or.reduceat(filters.are_too_fast(tracks), tracks.first)
    failures = {
        f"fewer than {filters.min_points} distinct points": distinct < filters.min_points,
        f"no movement beyond {filters.min_extent_m:g} m": extent < filters.min_extent_m,
        f"a gap over {filters.max_gap_s:g} s": worst(gaps * is_judged) > filters.max_gap_s,
        f"a gap over {filters.max_gap_m:g} m": worst(tracks.steps * is_judged) > filters.max_gap_m,
        f"an accuracy worse than {filters.max_accuracy_m:g} m": error_m > filters.max_accuracy_m,
        f"a speed over {filters.max_speed_kmh:g} km/h": is_too_fast,
    }
    return np.select(list(failures.values()), list(failures), default="")
