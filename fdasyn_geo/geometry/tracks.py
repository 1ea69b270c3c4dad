"""Many lines as flat arrays with offsets, so that nothing is computed row by row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Bools, Floats, Ints

_LINES_A_BLOCK = 10_000


def offsets_of(counts: Any) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """arange(start, start + count) for each pair, joined."""
    return np.repeat(starts - offsets_of(counts)[:-1], counts) + np.arange(counts.sum())


@dataclass(frozen=True)
class Tracks:
    """Line i holds the vertices offsets[i]:offsets[i + 1]; none is empty."""

    xy: Floats
    seconds: Floats
    offsets: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "xy", np.ascontiguousarray(self.xy))  # or `at` would copy it all

    @classmethod
    def from_curves(cls, curves: Floats, seconds: Floats | None = None) -> "Tracks":
        count, samples, _ = curves.shape
        times = np.zeros(count * samples) if seconds is None else seconds.ravel()
        return cls(curves.reshape(-1, 2), times, np.arange(count + 1) * samples)

    @classmethod
    def from_lines(cls, lines: Any) -> "Tracks":
        """From shapely's LineStrings, with no times."""
        xy = shapely.get_coordinates(lines)
        return cls(xy, np.zeros(len(xy)), offsets_of(shapely.get_num_coordinates(lines)))

    @classmethod
    def joined(cls, parts: Sequence["Tracks"]) -> "Tracks":
        return cls(
            np.concatenate([part.xy for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            offsets_of(np.concatenate([part.counts for part in parts])),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def first(self) -> Ints:
        return self.offsets[:-1]

    @property
    def last(self) -> Ints:
        return self.offsets[1:] - 1

    @property
    def owners(self) -> Ints:
        """The line of each vertex."""
        return np.repeat(np.arange(len(self)), self.counts)

    @property
    def ends(self) -> Floats:
        """(lines, 2, axes): the first and the last vertex."""
        return self.at(np.column_stack([self.first, self.last]))

    @property
    def starts(self) -> Floats:
        return self.seconds[self.first]

    @property
    def durations(self) -> Floats:
        return self.seconds[self.last] - self.starts

    @cached_property
    def steps(self) -> Floats:
        """The distance to each vertex from the one before; zero at the start of a line."""
        return np.asarray(np.sqrt(sum(self.differences(axis) ** 2 for axis in self.xy.T)))

    @cached_property
    def lengths(self) -> Floats:
        if len(self) > _LINES_A_BLOCK:  # steps would stay in memory
            return np.concatenate([self.take(b).lengths for b in blocks(len(self), _LINES_A_BLOCK)])
        return np.add.reduceat(self.steps, self.first)

    @property
    def speeds(self) -> Floats:
        return self.lengths / np.maximum(self.durations, 1e-3)

    def at(self, vertices: Ints) -> Floats:
        """`xy[vertices]`, which takes ten times as long."""
        return self.xy.take(vertices, axis=0)

    def differences(self, values: Floats) -> Floats:
        result = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=result[1:])
        result[self.first] = 0
        return result

    def sums(self, values: Floats) -> Floats:
        """The sum over each line of one value a vertex."""
        return np.add.reduceat(values, self.first)

    def running_sum(self, values: Floats) -> Floats:
        """The sum within each line up to each vertex, for values that are zero at its start."""
        total = np.cumsum(values)
        return np.asarray(total - np.repeat(total[self.first], self.counts))

    def moved(self, xy: Floats) -> "Tracks":
        return replace(self, xy=xy)

    def take(self, rows: Any) -> "Tracks":
        counts = self.counts[rows]
        vertices = ranges(self.first[rows], counts)
        return Tracks(self.at(vertices), self.seconds[vertices], offsets_of(counts))

    def replaced(self, rows: Ints, others: "Tracks") -> "Tracks":
        """The same lines, with `others` in the place of `rows`."""
        order = np.arange(len(self))
        order[rows] = len(self) + np.arange(len(rows))
        return Tracks.joined([self, others]).take(order)

    def points_at(self, lines: Ints, metres: Floats) -> Floats:
        """The place that far along each of those lines, or its end."""
        return np.column_stack([self._interpolated(axis, lines, metres) for axis in self.xy.T])

    def seconds_at(self, lines: Ints, metres: Floats) -> Floats:
        return self._interpolated(self.seconds, lines, metres)

    def _interpolated(self, values: Floats, lines: Ints, metres: Floats) -> Floats:
        """All lines are laid end to end, a metre apart."""
        along = np.cumsum(self.steps) + self.owners
        wanted = along[self.first[lines]] + np.clip(metres, 0, self.lengths[lines])
        return np.asarray(np.interp(wanted, along, values))

    def trimmed(self, cuts: Floats) -> "Tracks":
        """Without the first and the last metres that `cuts`, (lines, 2), gives for each."""
        along, owners = self.running_sum(self.steps), self.owners
        kept = np.clip(along, cuts[owners, 0], (self.lengths - cuts[:, 1])[owners])
        return self.moved(self.points_at(owners, kept))

    def keep(self, vertices: Bools) -> "Tracks":
        """Only the marked vertices, of which each line needs one."""
        rows = np.flatnonzero(vertices)
        return Tracks(self.at(rows), self.seconds[rows], np.searchsorted(rows, self.offsets))

    def resampled(self, counts: Any, *, by_time: bool = False) -> "Tracks":
        """`counts` vertices a line, from end to end at even steps of length or of time.

        No rounding error passes from one line to the next, as the private method requires.
        """
        steps = self.differences(self.seconds) if by_time else self.steps
        offsets = offsets_of(np.broadcast_to(counts, len(self)))
        return Tracks(*_resampled(self.xy, self.seconds, steps, self.offsets, offsets), offsets)

    def evenly_spaced(self, steps_m: Floats | float, most: int = 100_000) -> "Tracks":
        """Vertices at most a step apart, from end to end, and at most `most` a line."""
        counts = np.minimum(np.ceil(self.lengths / steps_m) + 2, most)
        return self.resampled(counts.astype(np.int64))

    def outlines(self, samples: int) -> Floats:
        """(lines, samples, 2), at even steps of length."""
        result = np.empty((len(self), samples, 2))
        for block in blocks(len(self), _LINES_A_BLOCK):  # resampling takes much memory
            result[block] = self.take(block).resampled(samples).xy.reshape(-1, samples, 2)
        return result

    def lines(self) -> Any:
        return shapely.from_ragged_array(shapely.GeometryType.LINESTRING, self.xy, (self.offsets,))


@compiled
def _resampled(
    xy: Floats, seconds: Floats, steps: Floats, old: Ints, new: Ints
) -> tuple[Floats, Floats]:
    places, times = np.empty((new[-1], 2)), np.empty(new[-1])
    for line in range(len(old) - 1):
        last, count = old[line + 1] - 1, new[line + 1] - new[line]
        length, vertex, passed = steps[old[line] : last + 1].sum(), min(old[line] + 1, last), 0.0
        for n in range(count):
            wanted = n * length / max(count - 1, 1)
            while vertex < last and passed + steps[vertex] < wanted:
                passed, vertex = passed + steps[vertex], vertex + 1
            share = min((wanted - passed) / max(steps[vertex], 1e-9), 1.0)
            row, before = new[line] + n, max(vertex - 1, old[line])
            for axis in range(2):
                places[row, axis] = xy[before, axis] + share * (xy[vertex, axis] - xy[before, axis])
            times[row] = seconds[before] + share * (seconds[vertex] - seconds[before])
    return places, times


def rank_within(codes: Ints) -> Ints:
    """0, 1, 2 … over the rows of each code."""
    order = np.argsort(codes, kind="stable")
    rank = np.empty(len(codes), dtype=np.int64)
    rank[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return rank
