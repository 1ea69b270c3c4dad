"""A time for each vertex of a line, with braking for its halts."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Bools, Floats, Ints

_ACCELERATION = 1.5  # m/s², as in calm driving
_PIECE_M = 40.0  # a trip is cut up, so that it can brake within a long edge
_TOLERANCE = 0.8  # a vertex is left out if that moves the trip by fewer metres and seconds
_FIX_EVERY_S = 60.0  # the longest time between vertices, since readers take a longer one for a gap


def driven(lines: Tracks, seconds: Floats, profiles: Floats, waits: Floats, tops: Floats) -> Tracks:
    """The lines with elapsed seconds.

    `seconds` and `waits` have the moving time to each vertex and the halt there. `profiles` shifts
    each trip's moving time along its way, and `tops` has the speed that it never passes.
    """
    moving, usual = lines.sums(seconds), lines.steps / (seconds + 1e-9) + 1e-9
    lines, rows, is_last = _in_pieces(lines)
    owners, waits = lines.owners, waits[rows] * is_last
    along = (lines.running_sum(lines.steps) - lines.steps / 2) / (lines.lengths[owners] + 1e-3)
    delays = profiles[owners, (along * profiles.shape[1]).astype(np.int64)]
    # Time is lost on the slower links of a trip, and little of it on a motorway.
    delays *= np.sqrt(np.minimum((lines.lengths / (moving + 1e-9))[owners] / usual[rows], 2))
    speeds = usual[rows] / np.exp(delays)
    speeds *= (lines.sums(lines.steps / speeds) / (moving + 1e-9))[owners]
    speeds = np.minimum(speeds, tops[owners])
    # Braking to a stop and starting again lose speed / acceleration seconds, which are part of a
    # halt's time. A shorter halt is only a dip in speed.
    braking = speeds / _ACCELERATION
    dips = np.where(waits > 0, speeds * np.maximum(1 - np.sqrt(waits / braking), 0), np.inf)
    seconds = _braking(lines.steps, speeds, dips, lines.offsets)
    lines = _with_halts(lines, seconds, np.maximum(waits - braking, 0))
    return lines.keep(_needed(lines.xy, lines.seconds, lines.offsets))


def _in_pieces(lines: Tracks) -> tuple[Tracks, Ints, Bools]:
    """The lines with more vertices, the old vertex that each leads to, and whether it is that."""
    piece_m = np.minimum(_PIECE_M, lines.lengths / 3 + 1e-6)
    pieces = np.maximum(np.ceil(lines.steps / piece_m[lines.owners]), 1).astype(np.int64)
    rows = np.repeat(np.arange(len(pieces)), pieces)
    left = 1 - (ranges(0 * pieces, pieces) + 1) / pieces[rows]
    xy = lines.at(rows)
    xy += left[:, None] * (lines.at(rows - 1) - xy)
    return Tracks(xy, np.zeros(len(xy)), offsets_of(pieces)[lines.offsets]), rows, left == 0


def _with_halts(lines: Tracks, seconds: Floats, waits: Floats) -> Tracks:
    """A halt repeats its vertex. `seconds` is what it takes to reach each from the one before."""
    repeats = np.ceil(waits / _FIX_EVERY_S).astype(np.int64)
    rows = np.repeat(np.arange(len(waits)), 1 + repeats)
    is_arrival = np.diff(rows, prepend=-1) != 0
    gaps = np.where(is_arrival, seconds[rows], (waits / np.maximum(repeats, 1))[rows])
    halted = Tracks(lines.at(rows), gaps, offsets_of(1 + repeats)[lines.offsets])
    return Tracks(halted.xy, halted.running_sum(gaps), halted.offsets)


@compiled
def _braking(steps: Floats, speeds: Floats, most: Floats, offsets: Ints) -> Floats:
    """The seconds for each step, if no vertex is passed faster than `most` or braking allows."""
    seconds = np.zeros(len(steps))
    squares = np.zeros(len(steps))  # of the speeds at the vertices
    for trip in range(len(offsets) - 1):
        first, last = offsets[trip], offsets[trip + 1] - 1
        for n in range(first, last + 1):
            slower = min(speeds[max(n, first + 1)], speeds[min(n + 1, last)])
            squares[n] = min(slower, most[n]) ** 2
            if n > first:
                squares[n] = min(squares[n], squares[n - 1] + 2 * _ACCELERATION * steps[n])
        for n in range(last, first, -1):
            squares[n - 1] = min(squares[n - 1], squares[n] + 2 * _ACCELERATION * steps[n])
            entering, leaving = np.sqrt(squares[n - 1]), np.sqrt(squares[n])
            seconds[n] = _seconds_over(steps[n], entering, leaving, speeds[n])
    return seconds


@inlined
def _seconds_over(metres: float, entering: float, leaving: float, wanted: float) -> float:
    """The time for a step with a trapezoidal speed profile: accelerate, cruise, then brake."""
    peak = min(wanted, np.sqrt(_ACCELERATION * metres + (entering**2 + leaving**2) / 2))
    peak = max(peak, entering, leaving, 1e-6)
    return (metres + ((peak - entering) ** 2 + (peak - leaving) ** 2) / (2 * _ACCELERATION)) / peak


@compiled
def _needed(xy: Floats, seconds: Floats, offsets: Ints) -> Bools:
    """Douglas and Peucker's simplification, in space and in time. Halts keep all their vertices."""
    kept = np.zeros(len(xy), dtype=np.bool_)
    for trip in range(len(offsets) - 1):
        first, last = offsets[trip], offsets[trip + 1] - 1
        kept[first] = kept[(first + last) // 2] = kept[last] = True  # cleaning asks for three
        for n in range(first, last):
            if xy[n, 0] == xy[n + 1, 0] and xy[n, 1] == xy[n + 1, 1]:
                kept[n] = kept[n + 1] = True
        low = first
        while low < last:
            high = low + 1
            while not kept[high]:
                high += 1
            east, north = xy[high, 0] - xy[low, 0], xy[high, 1] - xy[low, 1]
            square, span = east * east + north * north + 1e-12, seconds[high] - seconds[low]
            worst, largest = (low + high) // 2, span / _FIX_EVERY_S
            for n in range(low + 1, high):
                x, y = xy[n, 0] - xy[low, 0], xy[n, 1] - xy[low, 1]
                share = min(max((x * east + y * north) / square, 0.0), 1.0)
                aside = np.sqrt((x - share * east) ** 2 + (y - share * north) ** 2)
                error = max(aside, abs(seconds[n] - seconds[low] - share * span)) / _TOLERANCE
                if error > largest:
                    worst, largest = n, error
            if largest > 1 and high > low + 1:
                kept[worst] = True
            else:
                low = high
    return kept
