"""Trips along one straight road, with speeds and stops that are known."""

import numpy as np
from trip_builders import ORIGIN, trips_of

from fdasyn_geo.trips.table import tracks_of

MONDAY = 1_714_953_600.0  # 2024-05-06 00:00 UTC
LENGTH_M = 6_000


def driven(count, speed, halts=lambda trip, rng: {}, *, seed=0, days=1, a_person=1):
    """`speed(east, eastward, start, trip)` is in m/s, and `halts` maps metres to seconds."""
    rng, lines, clocks = np.random.default_rng(seed), [], []
    for trip in range(count):
        start = MONDAY + 86_400 * rng.integers(days) + 3_600 * rng.uniform(5, 22)
        east = np.arange(100 * rng.integers(5), LENGTH_M - 100 * rng.integers(5) + 1, 50.0)
        eastward = trip % 2 == 0
        east = east if eastward else east[::-1]
        seconds = 50 / (speed(east, eastward, start, trip) * rng.lognormal(0, 0.08))
        waits = halts(trip, rng)
        pairs = np.column_stack([seconds * np.ones(len(east)), [waits.get(x, 0) for x in east]])
        passing = np.cumsum(pairs.ravel())
        clock = np.append(np.arange(passing[0], passing[-1] - 1, 5), passing[-1])
        xy = np.column_stack([np.interp(clock, passing, np.repeat(east, 2)), 0 * clock])
        lines.append(xy + rng.normal(0, 0.4, xy.shape))
        clocks.append((start + clock).round(3).tolist())
    return trips_of(lines, people=np.arange(count) // a_person).assign(timestamps=clocks)


def speeds_between(trips, west, east):
    """Each trip's speed over that stretch; negative if it goes west, and NaN if it is not there."""
    tracks = tracks_of(trips).evenly_spaced(20.0)
    inside = np.abs(tracks.xy[:, 0] - ORIGIN[0] - (west + east) / 2) < (east - west) / 2
    metres = tracks.sums(inside * tracks.differences(tracks.xy[:, 0]))
    seconds = tracks.sums(inside * tracks.differences(tracks.seconds))
    return np.where(np.abs(metres) > (east - west) / 2, metres, np.nan) / (seconds + 1e-9)


def halts_of(trips):
    """Where along the road each wait is, and its seconds."""
    tracks = tracks_of(trips)
    seconds = tracks.differences(tracks.seconds)
    stands = (tracks.steps < 0.5 * seconds) & (seconds > 0)
    return tracks.xy[stands, 0] - ORIGIN[0], seconds[stands]
