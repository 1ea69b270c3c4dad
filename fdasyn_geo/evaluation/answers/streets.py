"""The streets that a set of trips runs on, in short directed pieces."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdasyn_geo.geometry.passing import STEP_M, Places, headings_of
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Bools, Ints

_STEPS_A_PIECE = 5
_TURN_STEPS, _ONWARD_STEPS, _CORRIDOR_STEPS = 8, 30, 75  # 160 m, 600 m and 1.5 km beyond a piece
_MOST_TRACED_M = 2e7  # of travel; more finds only streets that hardly anyone takes
_LONGEST_TOWN_TRIP_M = 25_000.0  # where trips are longer, as at sea, all distances grow with them
_COLUMN = 2**28 + 40_503  # of cells; with a power of two, their keys would collide in a set


@dataclass(frozen=True)
class Streets:
    """Pieces of about 100 m. Each is a part of the first trip that took it."""

    lines: Tracks
    middles: Places
    onward: Places  # where that trip was 600 m on, or at its end
    goes_on: Bools
    corridor_ends: Places  # the same, 1.5 km on
    starts_a_corridor: Bools

    @classmethod
    def of(cls, tracks: Tracks) -> "Streets":
        scale = max(float(np.median(tracks.lengths)) / _LONGEST_TOWN_TRIP_M, 1)
        traced = np.cumsum(tracks.lengths).searchsorted(_MOST_TRACED_M * scale) + 1
        marks = tracks.take(slice(traced)).evenly_spaced(STEP_M * scale)
        headings = headings_of(marks)
        sectors = np.round(np.arctan2(*headings.T) / (np.pi / 4)).astype(np.int64) % 8
        cells = np.floor((marks.xy - marks.xy.min(axis=0)) / (STEP_M * scale)).astype(np.int64) + 1
        firsts, counts = _new_pieces(cells, sectors, marks.offsets)
        rows, middles = ranges(firsts, counts), firsts + counts // 2
        ahead = np.minimum(middles + _ONWARD_STEPS, marks.last[marks.owners[middles]])
        far = np.minimum(middles + _CORRIDOR_STEPS, marks.last[marks.owners[middles]])
        return cls(
            Tracks(marks.xy[rows], np.zeros(len(rows)), offsets_of(counts)),
            Places(marks.xy[middles], headings[middles], scale),
            Places(marks.xy[ahead], headings[ahead], scale),
            ahead == middles + _ONWARD_STEPS,
            Places(marks.xy[far], headings[far], scale),
            far == middles + _CORRIDOR_STEPS,
        )

    def turns(self, tracks: Tracks, passes: pd.DataFrame) -> Ints:
        """For each pass: the quarter turns to the left 160 m on, or −1 if the trip has ended."""
        trips, step_m = passes["trip"].to_numpy(), STEP_M * self.middles.scale
        later = passes["metres"].to_numpy() + _TURN_STEPS * step_m
        spans = tracks.points_at(trips, later + step_m) - tracks.points_at(trips, later - step_m)
        angles = np.arctan2(*self.middles.headings[passes["place"]].T) - np.arctan2(*spans.T)
        quarters = np.round(angles / (np.pi / 2)).astype(np.int64) % 4
        return np.where(later < tracks.lengths[trips], quarters, -1)

    def corridor_seconds(self, tracks: Tracks, passes: pd.DataFrame) -> pd.DataFrame:
        """`place` and `seconds`, for each of the `passes` that runs on to its corridor's end."""
        columns = ["place", "trip", "metres", "seconds"]
        runs = passes.loc[self.starts_a_corridor[passes["place"]], columns].merge(
            self.corridor_ends.passes(tracks)[columns], on=["place", "trip"], suffixes=("", "_on")
        )
        length = _CORRIDOR_STEPS * STEP_M * self.middles.scale
        is_direct = ((runs["metres_on"] - runs["metres"]) / length).between(3 / 4, 4 / 3)
        return runs.assign(seconds=runs["seconds_on"] - runs["seconds"])[is_direct]

    def __len__(self) -> int:
        return len(self.lines)


@compiled
def _new_pieces(cells: Ints, sectors: Ints, offsets: Ints) -> tuple[Ints, Ints]:
    """The first mark and the number of marks of each piece that no earlier trip has run beside.

    A piece claims the 3 × 3 cells around each mark, in the three nearest of eight directions.
    """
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
