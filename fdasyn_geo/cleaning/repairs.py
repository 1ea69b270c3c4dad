"""Repairs within a track, and the cutting of logs. Tracks here are in metres."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

IMPOSSIBLE_M_S = 70.0
_SUDDEN_M_S = 14.0
_SPIKE_M = 100.0
_COARSE_CLOCK_SHARE = 0.3


def spread_over_coarse_clock(tracks: Tracks) -> tuple[Tracks, int]:
    """Where a clock is coarser than the fixes, spread those of one tick evenly across it."""
    gaps, owners = tracks.differences(tracks.seconds), tracks.owners
    tied = gaps == 0
    tied[tracks.first] = False
    shared = np.add.reduceat(tied & (tracks.steps > 0), tracks.first)
    tick = np.minimum.reduceat(np.where(gaps > 0, gaps, np.inf), tracks.first)
    coarse = (shared >= np.maximum(_COARSE_CLOCK_SHARE * tracks.counts, 2)) & (tick <= 60)
    runs = np.cumsum(~tied) - 1
    rank = np.arange(len(tied)) - np.flatnonzero(~tied)[runs]
    shift = np.where(coarse, tick, 0)[owners] * rank / np.bincount(runs)[runs]
    return replace(tracks, seconds=tracks.seconds + shift), int(np.count_nonzero(shift))


def without_duplicates(tracks: Tracks) -> Bools:
    """Of the fixes that share a time, mark the one that makes the least detour."""
    new = tracks.differences(tracks.seconds) > 0
    new[tracks.first] = True
    if new.all():
        return new
    runs, heads, owners = np.cumsum(new) - 1, np.flatnonzero(new), tracks.owners
    centres = np.add.reduceat(tracks.xy, heads) / np.bincount(runs)[:, None]
    detour = np.zeros(len(new))
    for side in (-1, 1):
        other = np.clip(runs + side, 0, len(heads) - 1)
        beside = (owners[heads[other]] == owners) & (other != runs)
        detour += beside * np.linalg.norm(tracks.xy - centres[other], axis=1)
    keep = np.zeros(len(new), dtype=bool)
    keep[np.lexsort((*tracks.xy.T, detour, runs))[heads]] = (
        True  # place settles ties, not row order
    )
    return keep


def spikes(tracks: Tracks) -> Bools:
    """Single fixes that leap away and back, at a speed that the track does not have around them."""
    gaps = tracks.differences(tracks.seconds)
    into = np.divide(tracks.steps, gaps, out=np.zeros_like(gaps), where=gaps > 0)
    out = np.roll(into, -1)
    leap = np.minimum(tracks.steps, np.roll(tracks.steps, -1))
    bridge = np.linalg.norm(np.roll(tracks.xy, 1, axis=0) - np.roll(tracks.xy, -1, axis=0), axis=1)
    around = np.maximum(np.roll(into, 1), np.roll(out, -1))
    speed = np.minimum(into, out)
    sudden = (leap > 3 * bridge) & (speed > np.maximum(4 * around, _SUDDEN_M_S))
    impossible = (speed > IMPOSSIBLE_M_S) & (leap > bridge)
    found = (leap > _SPIKE_M) & (sudden | impossible)
    long = tracks.counts > 3
    for end, inward, speeds in ((tracks.first[long], 1, out), (tracks.last[long], -1, into)):
        far = np.linalg.norm(tracks.xy[end] - tracks.xy[end + inward], axis=1) > _SPIKE_M
        found[end] = far & (speeds[end] > np.maximum(IMPOSSIBLE_M_S, 3 * speeds[end + inward]))
    return np.asarray(found)


@compiled
def _distance(a: Floats, b: Floats) -> float:
    return float(np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))


@compiled
def resting(xyz: Floats, seconds: Floats, breaks: Bools, radius: float, duration: float) -> Bools:
    """Mark each fix that is reached by staying within `radius` for at least `duration`."""
    rests = np.zeros(len(seconds), dtype=np.bool_)
    centre, i = np.empty(3), 0
    while i < len(seconds):
        j = i + 1
        for axis in range(3):
            centre[axis] = xyz[i, axis]
        while j < len(seconds) and not breaks[j] and _distance(xyz[j], centre) <= radius:
            for axis in range(3):
                centre[axis] += (xyz[j, axis] - centre[axis]) / (j - i + 1)
            j += 1
        if seconds[j - 1] - seconds[i] < duration:
            i += 1
            continue
        # The approach and the departure within the radius still belong to the trips.
        arrival, departure = i, j - 1
        while arrival < departure and _distance(xyz[arrival], centre) > radius / 4:
            arrival += 1
        while departure > arrival and _distance(xyz[departure], centre) > radius / 4:
            departure -= 1
        if seconds[departure] - seconds[arrival] < duration / 2:
            arrival, departure = i, j - 1
        for k in range(arrival + 1, departure + 1):
            rests[k] = True
        i = j
    return rests


def cut_logs(
    tracks: Tracks, is_log: Bools, max_gap_s: float, stay_radius_m: float, stay_s: float
) -> tuple[Ints, Ints]:
    """The first vertex and the vertex count of each trip. Other tracks stay whole."""
    in_log = np.repeat(is_log, tracks.counts)
    breaks = in_log & (tracks.differences(tracks.seconds) > max_gap_s)
    breaks[tracks.first] = True
    if is_log.any():
        breaks |= in_log & resting(tracks.xy, tracks.seconds, breaks, stay_radius_m, stay_s)
    first = np.flatnonzero(breaks)
    counts = np.diff(first, append=len(breaks))
    moving = (counts > 1) | ~in_log[first]
    owners = tracks.owners[first]
    # A log with no movement comes back as one fix, to be rejected with a reason.
    idle = np.bincount(owners[moving], minlength=len(tracks)) == 0
    moving |= idle[owners] & (first == tracks.first[owners])
    return first[moving], counts[moving]
