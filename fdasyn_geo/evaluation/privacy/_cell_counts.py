"""Features from counts: whether a release has more trips than expected in a person's cells.

Cells are sized by the typical trip: with `cells_a_trip` 16, a cell is a sixteenth of its length.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fdasyn_geo.evaluation.privacy._descriptors import Descriptors
from fdasyn_geo.geometry.visits import is_among
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints

_RARE_PEOPLE = 3  # the most who share a place that counts as rare
_HASH_FACTOR = 1_000_003  # joins cell numbers into one key; a rare hash collision only adds noise
_TURN_STEPS = 2  # to either side, over which a heading is taken
_LOOK_BACK_CELLS = 1_000  # a trip that returns to a cell after more than these counts twice

Entries = tuple[Ints, Floats]  # a trip for each entry, and its position in units of cells


def _streets(cells_a_trip: float) -> Callable[[Descriptors], Entries]:
    return lambda m: (m.streets.owners, m.streets.xy * cells_a_trip / m.typical_m)


def _directed_streets(m: Descriptors) -> Entries:
    east, north = (m.streets.differences(axis) for axis in m.streets.xy.T)
    quarter = np.round(np.arctan2(north, east) / (np.pi / 2)) % 4
    trips, position = _streets(16)(m)
    return trips, np.column_stack([position, quarter])


def _turns(m: Descriptors) -> Entries:
    """Where a trip turns sharply, with the headings before and after, in quarter turns."""
    streets = m.streets
    rows = np.arange(_TURN_STEPS, len(streets.xy) - _TURN_STEPS)
    rows = rows[streets.owners[rows - _TURN_STEPS] == streets.owners[rows + _TURN_STEPS]]
    here = streets.at(rows)
    spans = (here - streets.at(rows - _TURN_STEPS), streets.at(rows + _TURN_STEPS) - here)
    before, after = (np.arctan2(*span.T) for span in spans)
    quarters = np.round(np.column_stack([before, after]) / (np.pi / 2)) % 4
    turns = np.cos(after - before) < 0.5
    return streets.owners[rows[turns]], np.hstack([here * 16 / m.typical_m, quarters])[turns]


def _turning_points(m: Descriptors) -> Entries:
    """The waypoints of winding trips, each with the coarse cell in which its trip starts."""
    trips, places = np.nonzero(m.waypoints[:, 1:-1] != m.waypoints[:, -1:])
    points = m.trips.tracks.at(m.waypoints[trips, places + 1])
    return trips, np.hstack([8 * points, 2 * m.ends[trips, :2]]) / m.typical_m


def _seasons(m: Descriptors) -> list[Floats]:
    """The month, the class of length, and whether the trip winds."""
    winds = m.waypoints[:, 1] != m.waypoints[:, -1]
    return [m.days / 30, np.log2(m.trips.tracks.lengths / m.typical_m), winds]


def _ends(cells_a_trip: float) -> Callable[[Descriptors], Entries]:
    def entries(m: Descriptors) -> Entries:
        trips, side = np.divmod(np.arange(2 * len(m.ends)), 2)
        return trips, np.column_stack([m.ends.reshape(-1, 2) * cells_a_trip / m.typical_m, side])

    return entries


def _each_trip(position: Callable[[Descriptors], list[Floats]]) -> Callable[[Descriptors], Entries]:
    return lambda m: (np.arange(len(m.ends)), np.column_stack(position(m)))


@dataclass(frozen=True)
class CellGrid:
    topic: str
    entries: Callable[[Descriptors], Entries]
    most_people: float = np.inf  # a cell that more people visit is left out

    def visits(self, trips: Descriptors) -> tuple[Ints, Ints]:
        """Each trip with the key of each cell that it is in, once."""
        rows, position = self.entries(trips)
        return _each_cell_once(rows, np.ascontiguousarray(position, dtype=np.float64))


@compiled
def _each_cell_once(rows: Ints, position: Floats) -> tuple[Ints, Ints]:
    """The entries of a trip must follow one another."""
    trips, keys = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    count = first = 0
    for entry in range(len(rows)):
        key = 0
        for axis in range(position.shape[1]):
            key = key * _HASH_FACTOR + int(np.floor(position[entry, axis]))
        if not count or rows[entry] != trips[count - 1]:
            first = count
        if not is_among(key, keys, max(first, count - _LOOK_BACK_CELLS), count):
            trips[count], keys[count], count = rows[entry], key, count + 1
    return trips[:count], keys[:count]


CELL_GRIDS = (
    *(CellGrid("streets", _streets(cells)) for cells in (50, 16, 5)),
    CellGrid("streets", _directed_streets),
    *(CellGrid("starts and ends", _ends(cells)) for cells in (20, 8, 3)),
    CellGrid("routes", _each_trip(lambda m: [3 * m.ends / m.typical_m])),
    CellGrid("routes", _each_trip(lambda m: [m.ends / m.typical_m])),
    CellGrid("turns", _turns),
    CellGrid("turns", _turning_points),
    CellGrid("pairs of ends", _each_trip(lambda m: [12 * m.ends / m.typical_m])),
    CellGrid("seasons", _each_trip(_seasons)),
    CellGrid(
        "times of day", _each_trip(lambda m: [2 * m.ends[:, :2] / m.typical_m, m.trips.hours / 2])
    ),
    CellGrid("times of day", _each_trip(lambda m: [2 * m.trips.hours])),
    CellGrid("dates", _each_trip(lambda m: [m.days])),
    CellGrid("speeds and durations", _each_trip(lambda m: [4 * m.pace / m.typical_m])),
    CellGrid("rare places", _ends(20), _RARE_PEOPLE),
    CellGrid("rare places", _streets(30), _RARE_PEOPLE),
)
CELL_COUNT_TOPICS = [grid.topic for grid in CELL_GRIDS for _ in ("own cells", "shared with others")]


@dataclass(frozen=True)
class KnownCells:
    """The cells of one grid that the known trips visit."""

    grid: CellGrid
    keys: Ints
    by_person: sparse.csr_array  # (people, cells)

    @classmethod
    def of(cls, grid: CellGrid, known: Descriptors) -> "KnownCells":
        trips, visited = grid.visits(known)
        cells, keys = pd.factorize(visited)
        people = known.trips.people
        shape = (people.max() + 1, len(keys))
        by_person = sparse.csr_array((np.ones(len(cells)), (people[trips], cells)), shape)
        kept = np.flatnonzero((by_person > 0).sum(axis=0) <= grid.most_people)
        return cls(grid, keys[kept], by_person[:, kept])

    def counts(self, release: Descriptors) -> Floats:
        """The trips of the release in each known cell."""
        cells = pd.Index(self.keys).get_indexer(self.grid.visits(release)[1])
        return np.bincount(cells[cells >= 0], minlength=len(self.keys)).astype(float)

    def surplus_over_everyone(self, counts: Floats) -> Floats:
        """The counts, less those expected if the release followed all known people alike."""
        totals = self.by_person.sum(axis=0)
        return np.asarray(counts - totals * counts.sum() / max(totals.sum(), 1))

    def features(self, surplus: Floats) -> Floats:
        """(people, 2): the surplus in a person's cells, and that of the others who share them.

        With the second, an attack can discount a surplus that somebody else explains.
        """
        # Both who is in the data and which trips are drawn make a count vary.
        variance = ((self.by_person**2).sum(axis=0) + self.by_person.sum(axis=0)) / 4 + 1
        shares = self.by_person * variance**-0.5
        own = shares @ (surplus * variance**-0.5)
        others = shares @ (shares.T @ own) - (shares**2).sum(axis=1) * own
        return np.column_stack([own, others])
