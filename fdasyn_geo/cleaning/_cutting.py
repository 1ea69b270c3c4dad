"""Cut logs into trips at gaps and stays. Tracks here are in metres."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints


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
    tracks: Tracks, is_log: Bools, gaps: Bools, stay_radius_m: float, stay_s: float
) -> tuple[Ints, Ints]:
    """The first vertex and the vertex count of each trip. `gaps` marks where one must start."""
    in_log = np.repeat(is_log, tracks.counts)
    breaks = gaps.copy()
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
