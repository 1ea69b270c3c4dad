"""What the user may set for cleaning, and the limits that follow from it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support import checks
from fdasyn_geo.support.types import Bools, Floats, Ints

_RIDING_M_S = 3.5  # in a straight line across a gap; at this speed, the gap held no stop
_ON_FOOT_M_S = 2.5  # slower travel is walking
_PACE_STEPS = 3  # to either side of a gap, over which the speed of travel is measured
_RAIL_KMH, _RAIL_STEPS = 400.0, 3  # so many steps in a row at one speed and heading are no error
_STEADY_SHARE = 0.35  # by which the velocities of those steps may differ


@dataclass(frozen=True)
class Filters:
    min_points: int
    min_extent_m: float
    max_gap_m: float
    max_gap_s: float
    max_accuracy_m: float
    max_speed_kmh: float
    speed_over_s: float  # the least time for a speed; over a second, GPS noise looks fast
    salvage: bool  # drop a bad fix and cut at a jump, instead of rejecting the trip
    ride_s: float = 0.0  # in a log, a gap that is crossed at riding speed may last this long
    ride_m: float = 0.0  # and lead this far
    rail_kmh: float = 0.0  # a steady run may be this fast

    def are_too_fast(self, tracks: Tracks) -> Bools:
        """For each fix: whether it was reached too fast."""
        gaps = np.maximum(tracks.differences(tracks.seconds), max(self.speed_over_s, 1e-6))
        speeds: Floats = 3.6 * tracks.steps / gaps
        too_fast = speeds > self.max_speed_kmh
        too_fast[_steady(tracks, np.flatnonzero(too_fast & (speeds <= self.rail_kmh)))] = False
        return too_fast

    def are_rides(self, tracks: Tracks) -> Bools:
        """For each fix: whether it was reached as if underground, or by a long step of a train."""
        pauses, steps = tracks.differences(tracks.seconds), tracks.steps
        rides: Bools = (pauses <= self.ride_s) & (steps > _RIDING_M_S * pauses)
        far = np.flatnonzero(rides & (steps > self.max_gap_m) & (steps <= self.ride_m))
        rides &= steps <= self.max_gap_m
        # A long leap is a lost signal, unless it lies within a train's run or between two walks.
        rides[_steady(tracks, far)] = rides[far[paces_around(tracks, far) < _ON_FOOT_M_S]] = True
        return rides


def paces_around(tracks: Tracks, rows: Ints) -> Floats:
    """The speed just before each of these steps, or that just after it if it is greater."""
    owners, paces = np.searchsorted(tracks.offsets, rows, side="right") - 1, np.zeros(len(rows))
    for one, other in (
        (np.maximum(rows - 1 - _PACE_STEPS, tracks.first[owners]), rows - 1),
        (rows, np.minimum(rows + _PACE_STEPS, tracks.last[owners])),
    ):
        metres = np.linalg.norm(tracks.xy[other] - tracks.xy[one], axis=1)
        paces = np.maximum(paces, metres / (tracks.seconds[other] - tracks.seconds[one] + 1))
    return paces


def _steady(tracks: Tracks, rows: Ints) -> Ints:
    """Those of the steps that have enough others of like speed and heading around them."""
    owners = np.searchsorted(tracks.offsets, rows, side="right")[:, None] - 1
    around = rows[:, None] + np.arange(1 - _RAIL_STEPS, _RAIL_STEPS)
    is_own = (tracks.first[owners] < around) & (around <= tracks.last[owners])
    around = np.where(is_own, around, rows[:, None])
    waits = tracks.seconds[around] - tracks.seconds[around - 1] + 1e-6
    velocities = (tracks.xy[around] - tracks.xy[around - 1]) / waits[..., None]
    own = velocities[:, [_RAIL_STEPS - 1]]
    changes = np.linalg.norm(velocities - own, axis=2)
    is_alike = changes < _STEADY_SHARE * np.linalg.norm(own, axis=2)
    return np.asarray(rows[np.sum(is_alike & is_own, axis=1) >= _RAIL_STEPS])


PRESETS = {
    "default": Filters(3, 50, 10_000, 1_200, 1_200, 250, 5, True, 3_600, 30_000, _RAIL_KMH),
    "paper": Filters(6, 0, 3_000, 1_800, 1_200, 90, 0, salvage=False),
}
_EXCEPTIONS = {"max_gap_s": "ride_s", "max_gap_m": "ride_m", "max_speed_kmh": "rail_kmh"}


@dataclass(frozen=True)
class CleanOptions:
    """As in `preprocess`."""

    preset: str = "default"
    min_points: int | None = None
    min_extent_m: float | None = None
    max_gap_m: float | None = None
    max_gap_s: float | None = None
    max_accuracy_m: float | None = None
    max_speed_kmh: float | None = None
    remove_spikes: bool = True
    cut: bool | None = None
    stay_radius_m: float = 100.0
    stay_s: float = 300.0

    def filters(self) -> Filters:
        """A limit that the user states has no exceptions."""
        checks.number("stay_radius_m", self.stay_radius_m, 0, above=True)
        checks.number("stay_s", self.stay_s, 0, above=True)
        changes: dict[str, Any] = {}
        for name in ("min_extent_m", "max_accuracy_m", *_EXCEPTIONS):
            if (value := getattr(self, name)) is not None:
                changes[name] = value if value == math.inf else checks.number(name, value, 0)
                if name in _EXCEPTIONS:
                    changes[_EXCEPTIONS[name]] = value
        if self.min_points is not None:
            changes["min_points"] = checks.integer("min_points", self.min_points, 2)
        return replace(PRESETS[checks.choice("preset", self.preset, PRESETS)], **changes)
