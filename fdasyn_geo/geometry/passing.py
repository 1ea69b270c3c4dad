"""The one rule for whether a trip passes a place.

A trip passes a place when it comes within 35 m of it. If the place has a direction, the trip must
there head within 45° of that. Every pass counts, as at a roadside counter. A trip passes again only
after it has gone 70 m out of reach, so waiting or drifting at the place is a single pass.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

REACH_M = 35.0  # takes in the error of GPS, both carriageways, and a path beside the street
STEP_M = 20.0  # between *marks*, the evenly spaced points at which a trip is tested
_LEAST_COSINE = 0.5**0.5  # of 45°
_STEPS_AWAY = 4  # the 70 m after which a trip can pass again
_SPEED_STEPS = 5  # a speed is the mean over 100 m to either side
_METRES_A_TASK = 2e6


@dataclass(frozen=True)
class Places:
    """Points on the plane. Several of them may form one place, such as a line."""

    xy: Floats
    headings: Floats  # unit vectors, or zeros for any direction
    scale: float = 1.0  # multiplies every distance of the rule, for long trips such as at sea
    owners: Ints | None = None  # the place of each point, if it is not a place of its own

    @classmethod
    def with_bearings(cls, xy: Floats, radians: Floats) -> "Places":
        """Bearings are clockwise from north, or NaN for any direction."""
        return cls(xy, np.nan_to_num(np.column_stack([np.sin(radians), np.cos(radians)])))

    @classmethod
    def along(cls, marks: Tracks) -> "Places":
        """Each vertex of the lines, in the direction of its line."""
        return cls(marks.xy, headings_of(marks))

    def passes(self, tracks: Tracks) -> pd.DataFrame:
        """A row for each pass, in the order of the trips.

        `metres` (along the trip), `seconds` and `speed` are those at the nearest approach to the
        `place`. `entry_m` and `exit_m` say where along the `trip` it was within reach.
        """
        size = int(_METRES_A_TASK * self.scale / (tracks.lengths.mean() + 1))
        parts = Runner().map("", partial(self._passes, tracks), blocks(len(tracks), size))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _cells(self) -> tuple[Ints, Ints, Ints]:
        """The grid cells within reach of any point, their points, and the offsets of those."""
        reach = REACH_M * self.scale
        corners = reach * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        keys = cell_keys(self.xy[:, None] + corners, 2 * reach).ravel()
        cells, counts = np.unique(keys, return_counts=True)
        return cells, np.argsort(keys, kind="stable") // 4, offsets_of(counts)

    def _passes(self, everyone: Tracks, block: slice) -> pd.DataFrame:
        tracks, reach = everyone.take(block), REACH_M * self.scale
        marks, (keys, members, firsts) = tracks.evenly_spaced(STEP_M * self.scale), self._cells
        cells = pd.Index(keys).get_indexer(cell_keys(marks.xy, 2 * reach))
        owners = np.arange(len(self.xy)) if self.owners is None else self.owners
        found = _passes(
            (marks.xy, marks.offsets, cells),
            (self.xy, np.ascontiguousarray(self.headings), owners, members, firsts),
            reach,
        )
        trips, entries, exits, nearest, points = found[found[:, -1] >= 0].T
        first, last = marks.first[trips], marks.last[trips]
        step_m = (tracks.lengths / (marks.counts - 1))[trips]
        ahead = np.sum((self.xy[points] - marks.at(nearest)) * _headings(marks, nearest, trips), 1)
        position = np.clip(nearest + ahead / (step_m + 1e-9), first, last)
        low = np.maximum(nearest - _SPEED_STEPS, first)
        high = np.minimum(nearest + _SPEED_STEPS, last)
        speeds = (high - low) * step_m / (marks.seconds[high] - marks.seconds[low] + 1e-3)
        # In single precision where it will do, since there may be millions.
        return pd.DataFrame(
            {
                "place": owners[points].astype(np.int32),
                "trip": (trips + block.start).astype(np.int32),
                "metres": ((position - first) * step_m).astype(np.float32),
                "seconds": np.interp(position, np.arange(len(marks.xy)), marks.seconds),
                "speed": speeds.astype(np.float32),
                "entry_m": ((entries - first) * step_m).astype(np.float32),
                "exit_m": ((exits - first) * step_m).astype(np.float32),
            }
        )


def headings_of(marks: Tracks) -> Floats:
    """The unit vector of travel at each vertex, from the one before it to the one after."""
    return _headings(marks, np.arange(len(marks.xy)), marks.owners)


def _headings(marks: Tracks, rows: Ints, lines: Ints) -> Floats:
    before = np.maximum(rows - 1, marks.first[lines])
    after = np.minimum(rows + 1, marks.last[lines])
    spans = marks.at(after) - marks.at(before)
    return np.asarray(spans / (norms(spans)[:, None] + 1e-9))


@compiled
def _passes(marks: tuple[Floats, Ints, Ints], places: tuple[Any, ...], reach: float) -> Ints:
    """A row for each stay within reach of a place.

    It has the trip, the first and the last mark, the nearest mark in the right direction, and the
    point that this is near. The last is −1 if the direction was never right.
    """
    (xy, offsets, cells), (points, headings, owners, members, firsts) = marks, places
    found, rows, squares = [0][:0], np.full(len(points), -1), np.empty(len(points))
    for trip in range(len(offsets) - 1):
        of_earlier_trips = len(found)
        for mark in range(offsets[trip], offsets[trip + 1]):
            if cells[mark] < 0:
                continue
            before, after = max(mark - 1, offsets[trip]), min(mark + 1, offsets[trip + 1] - 1)
            east, north = xy[after, 0] - xy[before, 0], xy[after, 1] - xy[before, 1]
            least = _LEAST_COSINE * (np.sqrt(east**2 + north**2) + 1e-9)
            for member in range(firsts[cells[mark]], firsts[cells[mark] + 1]):
                n = members[member]
                square = (xy[mark, 0] - points[n, 0]) ** 2 + (xy[mark, 1] - points[n, 1]) ** 2
                if square > reach**2:
                    continue
                place, row = owners[n], rows[owners[n]]
                if row < of_earlier_trips or mark - found[row + 2] > _STEPS_AWAY:
                    rows[place], row, squares[place] = len(found), len(found), np.inf
                    for value in (trip, mark, mark, mark):
                        found.append(value)
                    found.append(-1)
                found[row + 2] = mark
                has_none = headings[n, 0] == 0 and headings[n, 1] == 0
                fits = has_none or east * headings[n, 0] + north * headings[n, 1] > least
                if fits and square < squares[place]:
                    found[row + 3], found[row + 4], squares[place] = mark, n, square
    return np.array(found).reshape(-1, 5)
