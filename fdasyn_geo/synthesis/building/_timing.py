"""A time for each vertex: speeds along the route, stops on it, and braking for them."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.building._durations import Durations
from fdasyn_geo.synthesis.building._lines import lines_of, smooth_noise
from fdasyn_geo.synthesis.drawing import drawn_within
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import PAUSE_S
from fdasyn_geo.synthesis.model.travel import Routes

_ACCELERATION = 1.5  # m/s², as in calm driving
_PIECE_M, _MOST_PIECES = 40.0, 200  # a trip is cut up, so that it can brake within a long edge
_FLUTTER, _FLUTTER_LINKS = 0.08, 2.0  # the spread of one trip's log speed, and its reach
_SPEEDING = 1.2  # nobody keeps up more than this times a link's usual speed, or their own mean
# A late trip loses its time in queues and on a few stretches, so a street's median speed stays.
_QUEUE_M, _DAWDLING = 30.0, 1.0  # the latter in deviations of the flutter: a sixth of the way
_MEDIAN_PASS = 1 / 3  # that slows a quarter of the passes, so the median is here among the rest
_NEWTON_STEPS, _CLOSE_ENOUGH = 5, 0.005  # to meet a duration, which is smooth in the log pace
_BETWEEN_JUNCTIONS = 0.15  # the odds of a stop there, against one at a junction
_HALTING = 4.0  # stops gather on slow links by this power, since braking for them makes links slow
_ONE_PAUSE_S = 900.0  # more time than this is often spent in several pauses
_OFF_LINE_M, _OFF_TIME_S = 0.8, 1.0  # a vertex is left out if that moves the trip less than this
_FIX_EVERY_S = 60.0  # at least, in a stop too: readers take a longer silence for a gap


@dataclass(frozen=True)
class Timer:
    links: Links
    spacing: float
    halting: Floats  # (2, links): the odds that a trip stops at a link's end, and that it pauses

    @classmethod
    def of(cls, found: Measurements, passing: Floats) -> "Timer":
        """`passing` has the share of the trips that take each link."""
        links, timing = found.links, found.timing
        odds = np.where(links.junctions[links.graph.targets], 1, _BETWEEN_JUNCTIONS)
        odds *= np.where(links.are(OPEN_GROUND), _BETWEEN_JUNCTIONS, 1)
        cells, rows = timing.halt_cells[links.graph.targets], []
        for kind in range(2):  # pauses are looked for where the stops are
            table = timing.halts.part(kind, 2)
            expected = sums_by(cells, odds * passing, len(table.means)) + 1e-12
            expected *= max(table.means.sum(), table.deviation) / expected.sum()
            rows.append(odds := odds * (table.believed(expected, 1.0) / expected)[cells])
        return cls(links, found.spacing, np.array(rows))

    def __call__(self, task: tuple[Routes, Floats, Durations, int]) -> Tracks:
        """Lines with elapsed seconds, from routes, each step's usual log speed, and a seed."""
        routes, log_speeds, durations, seed = task
        rng = np.random.default_rng(seed)
        lines, steps = lines_of(self.links, routes, self.spacing, rng)
        flutter = smooth_noise(len(log_speeds), _FLUTTER_LINKS, rng)
        own = np.minimum(np.exp(_FLUTTER * flutter) * durations.paces[routes.trips], _SPEEDING)
        speeds = (np.exp(log_speeds) * own / np.quantile(own, _MEDIAN_PASS))[steps]
        # Nobody dawdles on a road that is much faster than the rest of their way.
        typical = sums_by(routes.trips, routes.shares * log_speeds)[routes.trips]
        dawdling = (flutter < -_DAWDLING) & (log_speeds < typical + np.log(_SPEEDING))

        at_a_node = (np.diff(steps, append=-1) != 0) | (lines.counts == 2)[lines.owners]
        at_a_node[lines.last] = False
        taken = routes.links[steps]
        stopping, pausing = (at_a_node * (odds[taken] + 1e-12) + 1e-30 for odds in self.halting)
        stopping *= np.exp(-_HALTING * log_speeds)[steps]
        waits = _waits(lines, stopping, durations.stopped, durations.a_stop, rng)
        # Squared, so that a long pause keeps to the places where most people make one.
        waits += _waits(lines, pausing**2, durations.paused, np.full(len(lines), _ONE_PAUSE_S), rng)

        lines, rows, is_last = _in_pieces(lines)
        waits = waits[rows] * is_last
        seconds = _driven(
            lines.steps,
            speeds[rows],
            waits > 0,
            dawdling[steps][rows],
            lines.offsets,
            durations.moving,
            durations.tops,
        )
        lines = _with_halts(lines, seconds, waits)
        return lines.keep(_needed(lines.xy, lines.seconds, lines.offsets))


def _waits(
    lines: Tracks, odds: Floats, seconds: Floats, usual: Floats, rng: np.random.Generator
) -> Floats:
    """Each trip's `seconds`, in halts of about the usual length, at vertices drawn by `odds`."""
    counts = np.maximum(np.round(seconds / usual), seconds > PAUSE_S / 60).astype(np.int64)
    trips = np.repeat(np.arange(len(lines)), counts)
    parts = rng.gamma(2, size=len(trips))
    parts *= seconds[trips] / sums_by(trips, parts, len(lines))[trips]
    return sums_by(drawn_within(odds, lines.offsets, counts, rng), parts, len(odds))


def _in_pieces(lines: Tracks) -> tuple[Tracks, Ints, Bools]:
    """More vertices; the old one that each leads to; and whether it is that one."""
    piece_m = np.clip(_PIECE_M, lines.lengths / _MOST_PIECES, lines.lengths / 3 + 1e-6)[
        lines.owners
    ]
    pieces = np.maximum(np.ceil(lines.steps / piece_m), 1).astype(np.int64)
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
def _driven(
    steps: Floats,
    usual: Floats,
    halts: Bools,
    dawdling: Bools,
    offsets: Ints,
    moving: Floats,
    tops: Floats,
) -> Floats:
    """The seconds to each vertex from the one before, which add up to each trip's `moving`."""
    seconds = np.zeros(len(steps))
    for trip in range(len(moving)):
        rows = slice(offsets[trip], offsets[trip + 1])
        metres, stands, pace = steps[rows], halts[rows], 0.0
        limits = np.minimum(
            _SPEEDING * np.maximum(usual[rows], metres.sum() / moving[trip]), tops[trip]
        )
        queueing = np.maximum(_queueing(metres, stands), 0.5 * dawdling[rows])
        for _ in range(_NEWTON_STEPS):
            elasticities = queueing if pace < 0 else np.full(len(metres), 1.0)
            factors = np.exp(pace * queueing) if pace < 0 else elasticities * np.exp(pace)
            speeds = np.minimum(usual[rows] * factors, limits)
            seconds[rows] = _braking(metres, speeds, stands)
            total = seconds[rows].sum() + 1e-9
            step = (
                np.log(total / moving[trip]) * total / np.sum(seconds[rows] * elasticities + 1e-9)
            )
            if abs(step) < _CLOSE_ENOUGH:
                break
            pace += min(max(step, -1.0), 1.0)
        seconds[rows] *= max(moving[trip] / total, 1.0)
    return seconds


@compiled
def _queueing(steps: Floats, halts: Bools) -> Floats:
    """One just before a halt and at both ends of a trip, and less with the distance from them."""
    nearness, fading = np.zeros(len(steps)), np.exp(-steps / _QUEUE_M)
    ahead = behind = 1.0
    for n in range(len(steps) - 1, -1, -1):
        nearness[n] = 1.0 if halts[n] else ahead
        ahead = max(nearness[n] * fading[n], 1e-12)
    for n in range(1, len(steps)):
        nearness[n], behind = max(nearness[n], behind), max(behind * fading[n], 1e-12)
    return nearness


@compiled
def _braking(steps: Floats, speeds: Floats, halts: Bools) -> Floats:
    """The seconds for each step, if each vertex is passed no faster than acceleration allows."""
    seconds, last = np.zeros(len(steps)), len(steps) - 1
    squares = np.zeros(len(steps))  # of the speeds at the vertices
    for n in range(len(steps)):
        squares[n] = 0.0 if halts[n] else min(speeds[max(n, 1)], speeds[min(n + 1, last)]) ** 2
        if n:
            squares[n] = min(squares[n], squares[n - 1] + 2 * _ACCELERATION * steps[n])
    for n in range(last, 0, -1):
        squares[n - 1] = min(squares[n - 1], squares[n] + 2 * _ACCELERATION * steps[n])
    passing = np.sqrt(squares)
    for n in range(1, len(steps)):
        seconds[n] = _seconds_over(steps[n], passing[n - 1], passing[n], speeds[n])
    return seconds


@inlined
def _seconds_over(metres: float, entering: float, leaving: float, wanted: float) -> float:
    """Speeding up from one end, cruising if there is room, and slowing down for the other."""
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
                aside = np.sqrt((x - share * east) ** 2 + (y - share * north) ** 2) / _OFF_LINE_M
                error = max(aside, abs(seconds[n] - seconds[low] - share * span) / _OFF_TIME_S)
                if error > largest:
                    worst, largest = n, error
            if largest > 1 and high > low + 1:
                kept[worst] = True
            else:
                low = high
    return kept
