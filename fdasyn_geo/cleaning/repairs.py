"""Repairs within a track. Tracks here are in metres."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

_IMPOSSIBLE_M_S = 70.0  # a fix that is reached and left this fast is a spike
_SUDDEN_M_S = 14.0  # so is one at this speed, if the track around it is far slower
_SPIKE_M = 100.0  # the least leap that counts as a spike
_MOST_DROPPED_SHARE = 0.25  # of a track's fixes, which may be removed as out of reach
_COARSE_M = 200.0  # an accuracy like that comes from cell masts, not from satellites or Wi-Fi
_MOST_AT_A_MAST = 8  # fixes in a row
# A clock is coarse if this share of the fixes move in no time, and its tick is at most this.
_COARSE_CLOCK_SHARE, _LONGEST_TICK_S = 0.3, 60


def spread_over_coarse_clock(tracks: Tracks) -> tuple[Tracks, int]:
    """Where a clock is coarser than the fixes, spread those of one tick evenly across it."""
    gaps, owners = tracks.differences(tracks.seconds), tracks.owners
    tied = gaps == 0
    tied[tracks.first] = False
    shared = np.add.reduceat(tied & (tracks.steps > 0), tracks.first)
    tick = np.minimum.reduceat(np.where(gaps > 0, gaps, np.inf), tracks.first)
    coarse = shared >= np.maximum(_COARSE_CLOCK_SHARE * tracks.counts, 2)
    coarse &= tick <= _LONGEST_TICK_S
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
        detour += np.where(beside, np.linalg.norm(tracks.xy - centres[other], axis=1), 0)
    keep = np.zeros(len(new), dtype=bool)
    keep[np.lexsort((*tracks.xy.T, detour, runs))[heads]] = True  # ties go by place, not row order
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
    impossible = (speed > _IMPOSSIBLE_M_S) & (leap > bridge)
    found = (leap > _SPIKE_M) & (sudden | impossible)
    long = tracks.counts > 3
    for end, inward, speeds in ((tracks.first[long], 1, out), (tracks.last[long], -1, into)):
        far = np.linalg.norm(tracks.xy[end] - tracks.xy[end + inward], axis=1) > _SPIKE_M
        found[end] = far & (speeds[end] > np.maximum(_IMPOSSIBLE_M_S, 3 * speeds[end + inward]))
    return np.asarray(found)


def coarse_beside_precise(tracks: Tracks, accuracy: Floats, within_s: float) -> Bools:
    """Coarse fixes, as from a mast, that have a far better one shortly before or after."""
    rows, good = np.flatnonzero(accuracy > _COARSE_M), np.flatnonzero(accuracy < _COARSE_M / 2)
    found, owners = np.zeros(len(accuracy), dtype=bool), tracks.owners
    for side in (-1, 0) if len(good) else ():
        other = good[np.clip(np.searchsorted(good, rows) + side, 0, len(good) - 1)]
        is_near = np.abs(tracks.seconds[other] - tracks.seconds[rows]) <= within_s
        found[rows] |= is_near & (owners[other] == owners[rows])
    return found


def mast_jumps(tracks: Tracks, is_log: Bools) -> Bools:
    """Runs of fixes that leap to one spot and back, far faster than the travel around them."""
    if not is_log.any():
        return np.zeros(len(tracks.xy), dtype=bool)
    logs = (tracks.first[is_log], tracks.last[is_log])
    return _mast_jumps(tracks.xy, tracks.seconds, tracks.steps, *logs)


@compiled
def _mast_jumps(xy: Floats, seconds: Floats, steps: Floats, firsts: Ints, lasts: Ints) -> Bools:
    found = np.zeros(len(xy), dtype=np.bool_)
    for log in range(len(firsts)):
        for out in range(firsts[log] + 1, lasts[log]):
            if steps[out] < 3 * _SPIKE_M or found[out - 1]:
                continue
            back = out + 1
            while back < min(lasts[log], out + _MOST_AT_A_MAST) and steps[back] < _SPIKE_M / 4:
                back += 1
            bridge = np.sqrt(np.sum((xy[back] - xy[out - 1]) ** 2))
            waits = seconds[out] - seconds[out - 1], seconds[back] - seconds[back - 1]
            leap = min(steps[out] / waits[0], steps[back] / waits[1])
            through = bridge / (seconds[back] - seconds[out - 1])
            is_detour = steps[out] + steps[back] > 2 * bridge and steps[back] > 2 * _SPIKE_M
            if is_detour and leap > max(2 * _SUDDEN_M_S, 3 * through):
                found[out:back] = True
    return found


def reachable(tracks: Tracks, too_fast: Bools, most_m_s: float, least_s: float) -> Bools:
    """Mark the fixes that stay when a track's few impossible ones go.

    `too_fast` marks each fix that is reached too fast. From its longest sound stretch, a track
    keeps each further fix that it could have reached. One that would lose many keeps them all.
    """
    keep = np.ones(len(too_fast), dtype=bool)
    for track in np.unique(tracks.owners[too_fast]):
        rows = slice(tracks.offsets[track], tracks.offsets[track + 1])
        stretches = np.cumsum(too_fast[rows])
        anchor = int(np.searchsorted(stretches, np.bincount(stretches).argmax()))
        kept = _reached(tracks.xy[rows], tracks.seconds[rows], anchor, most_m_s, least_s)
        keep[rows] = kept if np.sum(~kept) <= max(_MOST_DROPPED_SHARE * len(kept), 1) else True
    return keep


@compiled
def _reached(xy: Floats, seconds: Floats, anchor: int, most_m_s: float, least_s: float) -> Bools:
    keep = np.ones(len(xy), dtype=np.bool_)
    for step in (1, -1):
        last = anchor
        for fix in range(anchor + step, len(xy) if step > 0 else -1, step):
            square = 0.0
            for axis in range(xy.shape[1]):
                square += (xy[fix, axis] - xy[last, axis]) ** 2
            keep[fix] = square <= (most_m_s * max(abs(seconds[fix] - seconds[last]), least_s)) ** 2
            last = fix if keep[fix] else last
    return keep
