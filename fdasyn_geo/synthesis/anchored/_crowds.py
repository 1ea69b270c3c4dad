"""How many people pass each small cell, in each heading."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints

HEADINGS = 6  # over half a turn: the two ways along a street count together
_STEPS_PER_CELL = 3
_EMPTY = np.iinfo(np.int64).min
_HASH_MULTIPLIER = 0x1E3779B97F4A7C15


@dataclass(frozen=True)
class Crowds:
    """One row a cell. Each person counts once in it, however often they pass."""

    xy: Floats  # the mean position
    by_heading: Floats  # (cells, HEADINGS): the number of people, each weighted by their vote

    @classmethod
    def of(
        cls, tracks: Tracks, people: Ints, votes: Floats, cell_m: float, shift: Floats
    ) -> "Crowds":
        order, capacity = np.argsort(people, kind="stable"), 2**16
        lines = ((tracks.xy + shift) / cell_m, tracks.offsets)
        while not len((table := _tally(lines, order, people, votes, capacity))[0]):
            capacity *= 4
        keys, moments, by_heading = (column[table[0] != _EMPTY] for column in table)
        x, y = moments[:, 1:].T / moments[:, 0]
        column, row = np.divmod(keys + 2**30, 2**31)
        centres = np.column_stack([column + x, row - 2**30 + y]) * cell_m - shift
        return cls(centres, by_heading)


@compiled
def _tally(
    lines: tuple[Floats, Ints], order: Ints, people: Ints, votes: Floats, capacity: int
) -> tuple[Ints, Floats, Floats]:
    """A hash table: keys, moments of each person's first passage, and votes. Empty if too small."""
    xy, offsets = lines
    keys, first_trip = np.full(capacity, _EMPTY), np.full(capacity, -1)
    moments, by_heading = np.zeros((capacity, 3)), np.zeros((capacity, HEADINGS))
    voted, filled = np.zeros(capacity, dtype=np.int64), 0
    for trip in order:
        for vertex in range(offsets[trip], offsets[trip + 1] - 1):
            east, north = xy[vertex + 1, 0] - xy[vertex, 0], xy[vertex + 1, 1] - xy[vertex, 1]
            length = np.hypot(east, north)
            below = int(np.floor(np.arctan2(north, east) / np.pi * HEADINGS)) % HEADINGS
            steps = int(_STEPS_PER_CELL * length) + 1
            for step in range(steps):
                column, x = divmod(xy[vertex, 0] + east * (step + 0.5) / steps, 1.0)
                row, y = divmod(xy[vertex, 1] + north * (step + 0.5) / steps, 1.0)
                key = int(column) * 2**31 + int(row)
                slot = (key * _HASH_MULTIPLIER >> 32) & (capacity - 1)
                while keys[slot] != key and keys[slot] != _EMPTY:
                    slot = (slot + 1) & (capacity - 1)
                if keys[slot] == _EMPTY:
                    keys[slot], filled = key, filled + 1
                    if 2 * filled > capacity:
                        return keys[:0], moments, by_heading
                if first_trip[slot] < 0 or people[first_trip[slot]] != people[trip]:
                    first_trip[slot], voted[slot] = trip, 0
                if first_trip[slot] == trip:
                    for n, value in enumerate((1.0, x, y)):
                        moments[slot, n] += value * (length / steps + 1e-9)
                for heading in (below, (below + 1) % HEADINGS):
                    if not voted[slot] >> heading & 1:
                        voted[slot] |= 1 << heading
                        by_heading[slot, heading] += votes[people[trip]]
    return keys, moments, by_heading
