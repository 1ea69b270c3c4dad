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
_ONWARD_STEPS = 30
_MOST_TRACED_M = 2e7  # of travel; more finds only streets that hardly anyone takes
_LONGEST_TOWN_TRIP_M = 25_000.0  # where trips are longer, as at sea, all distances grow with them
_COLUMN = 2**28 + 40_503  # of cells; with a power of two, their keys would collide in a set


@dataclass(frozen=True)
class Counters:
    xy: Floats
    headings: Floats  # unit vectors
    scale: float

    def passes(self, tracks: Tracks) -> pd.DataFrame:
        """`counter`, `trip`, `speed` and `seconds` (the time), once for each trip at each."""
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
        numbers = np.column_stack([counters, trips + block.start]).astype(np.int32)  # of millions
        table = pd.DataFrame(numbers, columns=["counter", "trip"])
        return table.assign(speed=speeds, seconds=marks.seconds[rows])


@dataclass(frozen=True)
class Streets:
    """Pieces of about 100 m. Each is a part of the first trip that took it."""

    lines: Tracks
    counters: Counters  # at their middles
    onward: Counters  # where that trip was 600 m on, or at its end
    goes_on: Bools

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
        return cls(
            Tracks(marks.xy[rows], np.zeros(len(rows)), offsets_of(counts)),
            Counters(marks.xy[middles], headings[middles], scale),
            Counters(marks.xy[ahead], headings[ahead], scale),
            ahead == middles + _ONWARD_STEPS,
        )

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
