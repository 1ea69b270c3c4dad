"""Each real trip's route, speeds and halts. They depend on that trip and the network alone."""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.network.matching import WRONG_WAY_COST, tolerances_for
from fdasyn_geo.network.router import OFF_GRAPH, follow
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.motion import AT_A_VIA, AT_AN_END, NEAR_M, Motion
from fdasyn_geo.synthesis.model.travel import Routes

STANDING_M_S = 0.5  # the drift of a receiver that stands still stays under this
_MIN_INTERVAL_S = 5.0  # over less, that drift would look like motion
_CRUISING = 0.8  # a trip covers this share of its length at its cruising speed or below
_SPEED_REACH_M = 40.0  # a speed is averaged this far to either side, since a step's time is rough
_FREE_SPEED_REACH_S = 30.0  # of motion to either side, for the speed that a halt interrupts
# The cost of a metre off the network, with and without a road layer. In `follow` a link costs as
# much at three tolerances from the trip, and at two.
_OFF_NETWORK_COST = {True: 10.0, False: 5.0}


def motion_of(tracks: Tracks, waypoints: Ints, *, with_dips: bool = True) -> Motion:
    """`waypoints` has the vertices that `waypoints_of` gives.

    A dip to under half of the speed around it is a halt too, since sparse fixes show a short stop
    in no other way. Without `with_dips`, a trip has to stand still.
    """
    lines = tracks.xy, tracks.seconds, tracks.offsets
    seconds, cruising, halts, halt_seconds = _motion(*lines, with_dips)
    trips = np.searchsorted(tracks.offsets, halts, side="right") - 1
    is_near = norms(tracks.at(waypoints[trips]) - tracks.at(halts)[:, None]) < NEAR_M
    sites = np.select([is_near[:, [0, -1]].any(axis=1), is_near.any(axis=1)], [AT_AN_END, AT_A_VIA])
    moving = Tracks(tracks.xy, seconds, tracks.offsets)
    return Motion(moving, cruising, trips, tracks.at(halts), halt_seconds, sites)


class Matcher:
    """Map matching onto `Links`, including their open ground."""

    def __init__(self, links: Links, spacing: float) -> None:
        """`spacing` is that of the shared streets' nodes."""
        is_open, graph = links.are(OPEN_GROUND), links.graph
        self._spacing = spacing * bool(np.any(~links.on_roads & ~is_open))
        self._has_roads = bool(links.on_roads.any())
        self._on_roads = np.append(links.on_roads, False)
        used, edges = np.unique(graph.edges[~is_open], return_inverse=True)
        costs = links.lengths * np.where(links.contraflow, WRONG_WAY_COST, 1)
        ways = edges.reshape(-1, 2), costs[~is_open], graph.links[~is_open]
        self._ways = Graph.of(graph.xy[used], *ways, graph.spacing)
        # Open ground has no line to follow, so a step there counts on the nearest link of its way.
        self._open = np.append(np.flatnonzero(is_open), -1)
        self._reach = float(np.median(links.lengths[is_open])) if is_open.any() else 0.0
        turned = self._reach / 2 * links.headings[is_open]
        self._open_tree = cKDTree(np.hstack([links.middles[is_open], turned]))

    def __call__(self, tracks: Tracks) -> tuple[Routes, Floats]:
        """The links that the trips took, and the log speed on each."""
        # Streets that were learned from sparse fixes run where their straight lines do.
        tolerances = np.maximum(tolerances_for(tracks) * self._has_roads, 0.6 * self._spacing + 1)
        off_cost = _OFF_NETWORK_COST[self._has_roads]
        paths = follow(self._ways, tracks, tolerances, off_cost, heuristic=1.0)
        lines, taken = paths.tracks, np.append(self._ways.links, -1)[paths.edges]
        # A hop between the trip and the network is no travel: it takes no time.
        off = np.flatnonzero((paths.edges == OFF_GRAPH) & (lines.steps > 0) & (paths.advances > 0))
        before, after = lines.xy[off - 1], lines.xy[off]
        turned = self._reach / 2 * (after - before) / lines.steps[off, None]
        steps = np.hstack([(before + after) / 2, turned])
        taken[off] = self._open[self._open_tree.query(steps, distance_upper_bound=self._reach)[1]]
        known = taken >= 0
        # A road's bends are real, but a path from node to node of a learned street zigzags.
        straightness = np.minimum(tracks.lengths / (lines.lengths + 1e-9), 1)[lines.owners]
        metres = lines.steps * np.where(self._on_roads[taken], 1, straightness)
        routes = Routes(taken[known], metres[known], offsets_of(known)[lines.offsets])
        log_speeds = _log_speeds(paths.advances, lines.seconds, lines.offsets)
        return _one_step_a_link(routes, log_speeds[known])


def _one_step_a_link(routes: Routes, values: Floats) -> tuple[Routes, Floats]:
    is_new = (np.diff(routes.links, prepend=-1) != 0) | (np.diff(routes.trips, prepend=-1) != 0)
    metres = np.bincount(np.cumsum(is_new) - 1, routes.metres).astype(float)
    return Routes(routes.links[is_new], metres, offsets_of(is_new)[routes.offsets]), values[is_new]


@compiled
def _log_speeds(steps: Floats, seconds: Floats, offsets: Ints) -> Floats:
    speeds = np.zeros(len(steps))
    for line in range(len(offsets) - 1):
        first, last = offsets[line], offsets[line + 1] - 1
        for vertex in range(first + 1, last + 1):
            low, high, behind, ahead = vertex - 1, vertex, steps[vertex] / 2, steps[vertex] / 2
            while low > first and behind + steps[low] / 2 < _SPEED_REACH_M:
                low, behind = low - 1, behind + steps[low]
            while high < last and ahead + steps[high + 1] / 2 < _SPEED_REACH_M:
                high, ahead = high + 1, ahead + steps[high + 1]
            speeds[vertex] = np.log((behind + ahead + 1) / (seconds[high] - seconds[low] + 0.1))
    return speeds


@compiled
def _motion(
    xy: Floats, seconds: Floats, offsets: Ints, with_dips: bool
) -> tuple[Floats, Floats, Ints, Floats]:
    """The times without halts, the cruising speeds, and each halt's slowest vertex and duration.

    A halt's duration is its control delay: the time lost to braking, standing and starting again.
    """
    running, speeds_of_trips = seconds.copy(), np.zeros(len(offsets) - 1)
    halts, halt_seconds = [0][:0], [0.0][:0]
    for trip in range(len(offsets) - 1):
        at = _fixes_apart(seconds, offsets[trip], offsets[trip + 1])
        metres = np.hypot(xy[at[1:], 0] - xy[at[:-1], 0], xy[at[1:], 1] - xy[at[:-1], 1])
        waits = seconds[at[1:]] - seconds[at[:-1]] + 1e-9
        speeds = metres / waits
        order = np.argsort(speeds)
        rank = np.searchsorted(np.cumsum(metres[order]), _CRUISING * metres.sum())
        cruising = speeds[order[rank]]
        stands = speeds < min(STANDING_M_S, cruising / 2)
        free = np.minimum(_free_speeds(speeds, np.cumsum(waits * ~stands)), cruising) + 1e-9
        held = stands | (speeds < free / 2) if with_dips else stands
        delays = np.where(stands, waits, np.maximum(waits - metres / free, 0))
        lost, begin = delays * held, 0
        for end in range(len(speeds) + 1):
            if end < len(speeds) and held[end]:
                continue
            if begin < end:
                total = lost[begin:end].sum()
                for side in (begin - 1, end):  # it began and ended within these two intervals
                    if 0 <= side < len(speeds) and lost[side] == 0:
                        lost[side], total = delays[side], total + delays[side]
                halts.append(at[begin + speeds[begin:end].argmin() + 1])
                halt_seconds.append(total)
            begin = end + 1
        speeds_of_trips[trip], rows = cruising, slice(offsets[trip], offsets[trip + 1])
        running[rows] -= np.interp(seconds[rows], seconds[at], np.cumsum(np.append(0.0, lost)))
    return running, speeds_of_trips, np.array(halts), np.array(halt_seconds)


@compiled
def _free_speeds(speeds: Floats, clock: Floats) -> Floats:
    """The mean of the top speeds just before and just after; near an end, the greater of them."""
    lows = np.searchsorted(clock, clock - _FREE_SPEED_REACH_S)
    highs = np.searchsorted(clock, clock + _FREE_SPEED_REACH_S, side="right")
    free = np.empty(len(speeds))
    for n in range(len(speeds)):
        before, after = speeds[lows[n] : n + 1].max(), speeds[n : highs[n]].max()
        is_inside = lows[n] > 0 and highs[n] < len(speeds)
        free[n] = (before + after) / 2 if is_inside else max(before, after)
    return free


@compiled
def _fixes_apart(seconds: Floats, first: int, stop: int) -> Ints:
    marks = [first]
    for vertex in range(first + 1, stop):
        if seconds[vertex] - seconds[marks[-1]] >= _MIN_INTERVAL_S or vertex == stop - 1:
            marks.append(vertex)
    return np.array(marks)
