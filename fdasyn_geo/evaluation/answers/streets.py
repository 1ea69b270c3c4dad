"""The streets that a set of trips runs on, in short directed pieces, and who passes each."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints

_STEP_M = 20.0
_STEPS_A_PIECE = 5
_PASSING_M, _PASSING_COSINE = 35.0, 0.7  # a trip passes a counter this near, within 45° of its way
_SPEED_STEPS = 5  # to either side of a counter
_TURN_STEPS, _ONWARD_STEPS, _CORRIDOR_STEPS = 8, 30, 75  # 160 m, 600 m and 1.5 km beyond a counter
_MOST_TRACED_M = 2e7  # of travel; more finds only streets that hardly anyone takes
_LONGEST_TOWN_TRIP_M = 25_000.0  # where trips are longer, as at sea, all distances grow with them
_COLUMN = 2**28 + 40_503  # of cells; with a power of two, their keys would collide in a set


@dataclass(frozen=True)
class Counters:
    xy: Floats
    headings: Floats  # unit vectors
    scale: float

    def passes(self, tracks: Tracks) -> pd.DataFrame:
        """A row for each trip at each counter: its nearest pass, if there are several.

        The columns are `counter`, `trip`, `speed`, `seconds` (the time), `step` (how far along the
        trip it is) and `turn`: the quarter turns to the left 160 m on, or −1 if it has ended.
        """
        tasks = blocks(len(tracks), int(2e6 * self.scale / tracks.lengths.mean()))
        parts = Runner().map("Counting passes", partial(self._passes, tracks), tasks)
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _cells(self) -> tuple[Ints, Ints, Ints]:
        """The cells that lie within reach of a counter, and those counters, with their offsets."""
        reach = _PASSING_M * self.scale
        corners = reach * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        keys = cell_keys(self.xy[:, None] + corners, 2 * reach).ravel()
        cells, counts = np.unique(keys, return_counts=True)
        return cells, np.argsort(keys, kind="stable") // 4, offsets_of(counts)

    def _passes(self, everyone: Tracks, block: slice) -> pd.DataFrame:
        tracks = everyone.take(block)
        marks, reach = tracks.evenly_spaced(_STEP_M * self.scale), _PASSING_M * self.scale
        keys, *members = self._cells
        cells = pd.Index(keys).get_indexer(cell_keys(marks.xy, 2 * reach))
        rows, counters, trips = _nearest_marks(
            (marks.xy, marks.offsets, cells), (self.xy, self.headings, *members), reach
        ).T
        low = np.maximum(rows - _SPEED_STEPS, marks.first[trips])
        high = np.minimum(rows + _SPEED_STEPS, marks.last[trips])
        metres = (high - low) * (tracks.lengths / (marks.counts - 1))[trips]
        speeds = metres / (marks.seconds[high] - marks.seconds[low] + 1e-3)
        later = np.minimum(rows + _TURN_STEPS, marks.last[trips])
        spans = marks.at(np.minimum(later + 1, marks.last[trips])) - marks.at(later - 1)
        angles = np.arctan2(*self.headings[counters].T) - np.arctan2(*spans.T)
        turns = np.where(later < marks.last[trips], np.round(angles / (np.pi / 2)) % 4, -1)
        numbers = np.column_stack([counters, trips + block.start, rows - marks.first[trips], turns])
        # In half the memory, since there may be millions.
        table = pd.DataFrame(numbers.astype(np.int32), columns=["counter", "trip", "step", "turn"])
        return table.assign(speed=speeds, seconds=marks.seconds[rows])


@dataclass(frozen=True)
class Streets:
    """Pieces of about 100 m. Each is a part of the first trip that took it."""

    lines: Tracks
    counters: Counters  # at their middles
    onward: Counters  # where that trip was 600 m on, or at its end
    goes_on: Bools
    corridor_ends: Counters  # the same, 1.5 km on
    starts_a_corridor: Bools

    @classmethod
    def of(cls, tracks: Tracks) -> "Streets":
        scale = max(float(np.median(tracks.lengths)) / _LONGEST_TOWN_TRIP_M, 1)
        traced = np.cumsum(tracks.lengths).searchsorted(_MOST_TRACED_M * scale) + 1
        marks = tracks.take(slice(traced)).evenly_spaced(_STEP_M * scale)
        headings = _headings(marks)
        sectors = np.round(np.arctan2(*headings.T) / (np.pi / 4)).astype(np.int64) % 8
        cells = np.floor((marks.xy - marks.xy.min(axis=0)) / (_STEP_M * scale)).astype(np.int64) + 1
        firsts, counts = _new_pieces(cells, sectors, marks.offsets)
        rows, middles = ranges(firsts, counts), firsts + counts // 2
        ahead = np.minimum(middles + _ONWARD_STEPS, marks.last[marks.owners[middles]])
        far = np.minimum(middles + _CORRIDOR_STEPS, marks.last[marks.owners[middles]])
        return cls(
            Tracks(marks.xy[rows], np.zeros(len(rows)), offsets_of(counts)),
            Counters(marks.xy[middles], headings[middles], scale),
            Counters(marks.xy[ahead], headings[ahead], scale),
            ahead == middles + _ONWARD_STEPS,
            Counters(marks.xy[far], headings[far], scale),
            far == middles + _CORRIDOR_STEPS,
        )

    def corridor_seconds(self, tracks: Tracks, passes: pd.DataFrame) -> pd.DataFrame:
        """`counter` and `seconds`, for each of the `passes` that runs on to its corridor's end."""
        columns = ["counter", "trip", "step", "seconds"]
        runs = passes.loc[self.starts_a_corridor[passes["counter"]], columns].merge(
            self.corridor_ends.passes(tracks)[columns], on=["counter", "trip"], suffixes=("", "_on")
        )
        is_direct = ((runs["step_on"] - runs["step"]) / _CORRIDOR_STEPS).between(3 / 4, 4 / 3)
        return runs.assign(seconds=runs["seconds_on"] - runs["seconds"])[is_direct]

    def __len__(self) -> int:
        return len(self.lines)


def _headings(marks: Tracks) -> Floats:
    rows, owners = np.arange(len(marks.xy)), marks.owners
    before, after = (
        np.maximum(rows - 1, marks.first[owners]),
        np.minimum(rows + 1, marks.last[owners]),
    )
    spans = marks.at(after) - marks.at(before)
    return np.asarray(spans / (norms(spans)[:, None] + 1e-9))


@compiled
def _nearest_marks(
    marks: tuple[Floats, Ints, Ints], counters: tuple[Any, ...], reach: float
) -> Ints:
    """The mark, the counter and the trip, wherever a trip passes a counter in its direction."""
    (xy, offsets, cells), (places, headings, members, firsts) = marks, counters
    found, slots, squares = [0][:0], np.full(len(places), -1), np.empty(len(places))
    for trip in range(len(offsets) - 1):
        known = len(found)
        for mark in range(offsets[trip], offsets[trip + 1]):
            if cells[mark] < 0:
                continue
            before, after = max(mark - 1, offsets[trip]), min(mark + 1, offsets[trip + 1] - 1)
            east, north = xy[after, 0] - xy[before, 0], xy[after, 1] - xy[before, 1]
            least = _PASSING_COSINE * (np.sqrt(east**2 + north**2) + 1e-9)
            for member in range(firsts[cells[mark]], firsts[cells[mark] + 1]):
                n = members[member]
                square = (xy[mark, 0] - places[n, 0]) ** 2 + (xy[mark, 1] - places[n, 1]) ** 2
                if square > reach**2 or east * headings[n, 0] + north * headings[n, 1] <= least:
                    continue
                if slots[n] < known:
                    slots[n], squares[n] = len(found), square
                    found.append(mark)
                    found.append(n)
                    found.append(trip)
                elif square < squares[n]:
                    found[slots[n]], squares[n] = mark, square
    return np.array(found).reshape(-1, 3)


@compiled
def _new_pieces(cells: Ints, sectors: Ints, offsets: Ints) -> tuple[Ints, Ints]:
    """The first mark and the marks of each piece that no earlier trip has run beside."""
    taken, firsts, counts = {-1}, [0][:0], [0][:0]
    keys = (cells[:, 0] * _COLUMN + cells[:, 1]) * 8
    for trip in range(len(offsets) - 1):
        first, stop, known = offsets[trip], offsets[trip + 1], len(firsts)
        for mark in range(offsets[trip], stop):
            is_taken = keys[mark] + sectors[mark] in taken
            if is_taken or mark - first == _STEPS_A_PIECE or mark == stop - 1:
                if mark - first >= 2:
                    firsts.append(first)
                    counts.append(mark - first + 1)
                first = mark
        for piece in range(known, len(firsts)):
            for mark in range(firsts[piece], firsts[piece] + counts[piece]):
                for step in range(27):
                    beside = ((step // 9 - 1) * _COLUMN + step // 3 % 3 - 1) * 8
                    taken.add(keys[mark] + beside + (sectors[mark] + step % 3 - 1) % 8)
    return np.array(firsts), np.array(counts)
