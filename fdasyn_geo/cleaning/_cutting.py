"""Cut tracks into trips: a log is cut at stays, gaps and jumps. Tracks here are in metres."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.cleaning.limits import Filters, paces_around
from fdasyn_geo.geometry.tracks import Tracks, ranges
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.time_zones import ANOTHER_DAY_S

_WALKING_M_S = 1.0  # the slowest speed at which a gap is taken to be crossed


@dataclass(frozen=True)
class Cuts:
    first: Ints  # the first fix of each trip
    counts: Ints
    resting: int  # fixes that lie within stays
    too_fast: int  # lone fixes that were reached or left too fast
    lone: int  # other fixes that belong to no stay and no trip


def cut(tracks: Tracks, is_log: Bools, stays: Ints, filters: Filters, stay_s: float) -> Cuts:
    in_log, pauses = np.repeat(is_log, tracks.counts), tracks.differences(tracks.seconds)
    too_fast, rests = filters.are_too_fast(tracks), np.zeros(len(in_log), dtype=bool)
    rests[ranges(stays[:, 0] + 1, stays[:, 1] - stays[:, 0])] = True
    gaps = pauses > filters.max_gap_s
    if filters.salvage:
        gaps |= (tracks.steps > filters.max_gap_m) | _are_stops(tracks, pauses, stay_s)
        gaps = (gaps & ~filters.are_rides(tracks)) | too_fast
    breaks = (in_log & gaps) | rests
    breaks |= filters.salvage & (pauses > max(ANOTHER_DAY_S, filters.max_gap_s))
    breaks[tracks.first] = True

    first = np.flatnonzero(breaks)
    counts, owners = np.diff(first, append=len(breaks)), tracks.owners[first]
    moving = (counts > 1) | ~in_log[first]
    # A log with no movement comes back as one fix, to be rejected with a reason.
    idle = np.bincount(owners[moving], minlength=len(tracks)) == 0
    moving |= idle[owners] & (first == tracks.first[owners])
    left = first[~moving]
    is_resting = (rests | np.roll(rests, -1))[left]
    is_fast = (too_fast | np.roll(too_fast, -1))[left] & ~is_resting
    tallies = (is_resting.sum(), is_fast.sum(), np.sum(~is_resting & ~is_fast))
    return Cuts(first[moving], counts[moving], *map(int, tallies))


def _are_stops(tracks: Tracks, pauses: Floats, stay_s: float) -> Bools:
    """Gaps that last `stay_s` longer than their distance takes at the speed around them."""
    rows, stops = np.flatnonzero(pauses >= stay_s), np.zeros(len(pauses), dtype=bool)
    pace = np.maximum(paces_around(tracks, rows), _WALKING_M_S)
    stops[rows] = pauses[rows] - tracks.steps[rows] / pace >= stay_s
    return stops
