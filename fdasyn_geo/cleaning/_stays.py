"""Stay point detection, for logs that drift indoors and jump to cell masts. Tracks are in metres.

A stay grows from a fix while later ones lie near its centre, as in Li et al. (2008). Three rules
make that robust. Fixes are weighted by their accuracy. Stray fixes are skipped, unless they form a
*path*: three distinct places away from the stay. And two stays merge if they are near, with no path
between them. A stay's *scatter* is the median distance of its fixes from its centre.
"""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Floats, Ints

_GPS_ERROR_M = 20.0  # added in quadrature to each fix's error, for its weight
_ACCURACY_FACTOR = 1.5  # a fix may lie off by this many times its stated accuracy
_DRIFT_SCATTERS = 4.0  # drift reaches this many times a stay's scatter beyond its radius
_PATH_PLACES = 3  # the fewest that make a path; a jump to a mast gives only one
_DRIFT_RADII = 2.5  # how far a phone may drift, where no stay has shown its scatter
_STROLLING_M_S = 0.8  # the slowest walk
_MIN_STRAIGHTNESS = 0.9  # of a walk: its straight distance over its length; drift meanders
_FEW_STRAYS = 4  # fixes; in a sparse log, so many may stray for up to twice the shortest stay
_MOST_FOR_A_MEDIAN = 200  # fixes, to bound the time

Fixes = tuple[Floats, Floats, Floats]  # positions, seconds and errors
Stay = tuple[int, int, Floats, float]  # its first and last fix, its centre and its scatter
Trail = tuple[int, int, int]  # a path so far: its number of places, and its first and last fix


def stays_in(tracks: Tracks, errors: Floats, is_log: Bools, radius: float, least_s: float) -> Ints:
    """(stays, 2): the fix of each arrival, and that of the departure. An unknown error is zero.

    The positions have three axes, in metres from the Earth's centre.
    """
    fixes = (tracks.xy, tracks.seconds, _ACCURACY_FACTOR * errors)
    if not is_log.any():
        return np.zeros((0, 2), dtype=np.int64)
    found = _stays(fixes, tracks.first[is_log], tracks.last[is_log] + 1, radius, least_s)
    return np.asarray(found).reshape(-1, 2)


def are_only_drift(trips: Tracks, among: Bools, radius: float, least_s: float) -> Bools:
    """Trips that last as long as a stay, end about where they began, and trace no path between."""
    spans = np.linalg.norm(np.diff(trips.ends, axis=1)[:, 0], axis=1)
    found = among & (trips.counts > 2) & (trips.durations >= least_s)
    found &= spans < _DRIFT_RADII * radius
    fixes = (trips.xy, trips.seconds, np.zeros(len(trips.xy)))
    for trip in np.flatnonzero(found):
        first, last = int(trips.first[trip]), int(trips.last[trip])
        centre = (trips.xy[first] + trips.xy[last]) / 2
        # A walk is smooth from fix to fix, and drift is not.
        bends = np.linalg.norm(np.diff(trips.xy[first : last + 1], 2, axis=0), axis=1)
        reach = min(radius + _DRIFT_SCATTERS * np.median(bends) / 2, _DRIFT_RADII * radius)
        found[trip] = not _has_a_path(fixes, first, last, centre, float(reach), radius)
    return np.asarray(found)


@compiled
def _gap(xyz: Floats, fix: int, place: Floats) -> float:
    x, y, z = xyz[fix, 0] - place[0], xyz[fix, 1] - place[1], xyz[fix, 2] - place[2]
    return float(np.sqrt(x * x + y * y + z * z))


@compiled
def _stays(fixes: Fixes, firsts: Ints, stops: Ints, radius: float, least_s: float) -> Ints:
    found, seconds, centre = [0][:0], fixes[1], np.empty(3)
    for log in range(len(firsts)):
        first, stop = firsts[log], stops[log]
        stays = [_no_stay()][:0]
        while first < stop:
            last = _grown(fixes, first, stop, radius, least_s, centre)
            if seconds[last] - seconds[first] >= least_s:
                stay = _trimmed(fixes, _centred(fixes, first, last, centre, radius), radius)
                # Walking through the radius is no part of the wait.
                if seconds[min(stay[1] + 1, last)] - seconds[max(stay[0] - 1, first)] >= least_s:
                    _append(stays, stay, fixes, radius, least_s)
                    first = last
            first += 1
        for number, (first, last, place, scatter) in enumerate(stays):
            # A log may also begin or end in mid-drift.
            reach = radius + _DRIFT_SCATTERS * scatter
            is_first, is_last = number == 0, number == len(stays) - 1
            if is_first and _keeps_near(fixes, firsts[log], first, place, reach, radius):
                first = firsts[log]
            if is_last and _keeps_near(fixes, last + 1, stop, place, reach, radius):
                last = stop - 1
            found.append(first)
            found.append(last)
    return np.array(found)


@compiled
def _no_stay() -> Stay:
    return 0, 0, np.zeros(3), 0.0


@compiled
def _append(stays: list[Stay], stay: Stay, fixes: Fixes, radius: float, least_s: float) -> None:
    """Adds the stay, or merges it with the one before, skipping a false stay at a mast."""
    for back in range(1, min(len(stays), 2) + 1):
        before = stays[-back]
        if back == 2 and not _may_be_a_mast(fixes[1], before, stays[-1], stay, least_s):
            break
        if _are_one_stay(fixes, before, stay, radius):
            longer = before if before[1] - before[0] > stay[1] - stay[0] else stay
            stay = (before[0], stay[1], longer[2], max(before[3], stay[3]))
            for _ in range(back):
                stays.pop()
            break
    stays.append(stay)


@compiled
def _may_be_a_mast(seconds: Floats, before: Stay, stay: Stay, after: Stay, least_s: float) -> bool:
    """Whether the stay is brief, or was reached and left with no time for a ride."""
    there, back = seconds[stay[0]] - seconds[before[1]], seconds[after[0]] - seconds[stay[1]]
    is_brief = seconds[stay[1]] - seconds[stay[0]] <= 2 * least_s
    return bool((is_brief and stay[1] - stay[0] <= _FEW_STRAYS) or max(there, back) < least_s)


@compiled
def _grown(
    fixes: Fixes, first: int, stop: int, radius: float, least_s: float, centre: Floats
) -> int:
    """The last fix of the stay that would begin at `first`. It sets `centre`."""
    xyz, seconds, errors = fixes
    total, last, trail = 0.0, first, (0, 0, 0)
    centre[0], centre[1], centre[2] = xyz[first, 0], xyz[first, 1], xyz[first, 2]
    for fix in range(first, stop):
        if fix > last + 1:
            allowed_s = min(least_s, seconds[last] - seconds[first])
            if fix - last <= min(_FEW_STRAYS, last - first + 1) + 1:
                allowed_s = 2 * least_s
            if seconds[fix] - seconds[last + 1] >= allowed_s:
                break
        if _gap(xyz, fix, centre) ** 2 <= radius**2 + errors[fix] ** 2:
            weight = 1 / (_GPS_ERROR_M**2 + errors[fix] ** 2)
            total, last, trail = total + weight, fix, (0, 0, 0)
            for axis in range(3):
                centre[axis] += (xyz[fix, axis] - centre[axis]) * weight / total
        else:
            trail = _extended(fixes, trail, fix, first, centre, 2 * radius, radius)
            if trail[0] == _PATH_PLACES:
                break
    return last


@compiled
def _extended(
    fixes: Fixes, trail: Trail, fix: int, earliest: int, centre: Floats, reach: float, radius: float
) -> Trail:
    """The trail, with the fix as a new place if it is clear of the stay and the trail's ends.

    A path goes on as it began, while the fixes after a leap to a mast only scatter around it.
    """
    (xyz, _, errors), (places, first, latest) = fixes, trail
    gap = _gap(xyz, fix, centre) - errors[fix]
    if gap <= radius:
        return trail
    if places:
        apart = min(max(radius, _gap(xyz, first, xyz[first - 1])) / 2, 2 * radius)
        if min(_gap(xyz, fix, xyz[first]), _gap(xyz, fix, xyz[latest])) <= apart:
            return trail
    if gap > reach or _is_walked_to(fixes, fix, earliest, radius):
        return places + 1, first if places else fix, fix
    return trail


@compiled
def _is_walked_to(fixes: Fixes, fix: int, earliest: int, metres: float) -> bool:
    """Whether three steps or more lead here over that distance, at a pace and nearly straight."""
    (xyz, seconds, _), walked, before = fixes, 0.0, fix
    while before > earliest and seconds[fix] - seconds[before - 1] < metres / _STROLLING_M_S:
        before -= 1
        walked += _gap(xyz, before, xyz[before + 1])
        straight = _gap(xyz, before, xyz[fix])
        if straight >= metres:
            return fix - before >= _PATH_PLACES and straight > _MIN_STRAIGHTNESS * walked
    return False


@compiled
def _centred(fixes: Fixes, first: int, last: int, centre: Floats, radius: float) -> Stay:
    """The stay with its median centre and its scatter, leaving out the walk in and out.

    A stay that began on the way in has its running centre off to that side.
    """
    (xyz, seconds, _), walk = fixes, radius / _STROLLING_M_S
    times = seconds[first : last + 1]
    inner = first + np.flatnonzero((times > times[0] + walk) & (times < times[-1] - walk))
    if len(inner) <= _FEW_STRAYS:
        return first, last, centre.copy(), 0.0
    inner = inner[:: len(inner) // _MOST_FOR_A_MEDIAN + 1]
    middle = np.array([np.median(xyz[inner, axis]) for axis in range(3)])
    gaps = np.array([_gap(xyz, int(fix), middle) for fix in inner])
    return first, last, middle, min(float(np.median(gaps)), radius)


@compiled
def _keeps_near(
    fixes: Fixes, first: int, stop: int, centre: Floats, reach: float, radius: float
) -> bool:
    if _has_a_path(fixes, first, stop, centre, reach, radius):
        return False
    while first < stop and _gap(fixes[0], first, centre) - fixes[2][first] <= reach:
        first += 1
    return first >= stop


@compiled
def _are_one_stay(fixes: Fixes, one: Stay, other: Stay, radius: float) -> bool:
    scatter = max(one[3], other[3])
    if np.sqrt(np.sum((one[2] - other[2]) ** 2)) > radius + _DRIFT_SCATTERS / 2 * scatter:
        return False
    centre, reach = (one[2] + other[2]) / 2, radius + _DRIFT_SCATTERS * scatter
    return not _has_a_path(fixes, one[1], other[0], centre, reach, radius)


@compiled
def _has_a_path(
    fixes: Fixes, first: int, last: int, centre: Floats, reach: float, radius: float
) -> bool:
    trail = (0, 0, 0)
    for fix in range(first + 1, last):
        trail = _extended(fixes, trail, fix, first, centre, reach, radius)
        if trail[0] == _PATH_PLACES:
            return True
    return False


@compiled
def _trimmed(fixes: Fixes, stay: Stay, radius: float) -> Stay:
    """The approach and the departure within the radius still belong to the trips."""
    (xyz, seconds, _), (first, last, centre, scatter) = fixes, stay
    arrival, departure, core = first, last, max(radius / 4, scatter)
    # Beyond the time that it takes to walk in, a fix outside the core is drift.
    longest = radius / _STROLLING_M_S
    while _gap(xyz, arrival, centre) > core and seconds[arrival + 1] - seconds[first] < longest:
        arrival += 1
        if arrival == last:
            return stay
    while _gap(xyz, departure, centre) > core and seconds[last] - seconds[departure - 1] < longest:
        departure -= 1
        if departure <= arrival:
            return stay
    return arrival, departure, centre, scatter
