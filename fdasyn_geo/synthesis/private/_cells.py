"""Square cells that are split where noisy counts show enough trips, and what each one holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from fdasyn_geo.geometry.tracks import offsets_of, ranges
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.private._setting import Setting

_FINEST_M = 80.0
_UNEVENNESS = 0.8  # how much a cell's count differs from its prior, as a share of it
_TRACE = 0.02  # of its prior: what a cell keeps when it seems empty
_NINE = np.stack(np.meshgrid(*[[-1, 0, 1]] * 2), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Cells:
    corners: Floats
    sides: Floats
    parent: "Cells | None" = None
    splits: Ints | None = None  # each of the parent's cells has the square of this many here

    @classmethod
    def over(cls, area: shapely.Geometry) -> "Cells":
        low, high = np.reshape(area.bounds, (2, 2))
        return cls(low[None], (high - low).max(keepdims=True))

    def __len__(self) -> int:
        return len(self.sides)

    @cached_property
    def centres(self) -> Floats:
        return np.asarray(self.corners + self.sides[:, None] / 2)

    @cached_property
    def parents(self) -> Ints:
        assert self.splits is not None
        return np.repeat(np.arange(len(self.splits)), self.splits**2)

    def split(self, wanted: Floats, most: int) -> "Cells":
        """Each cell into about as many as wanted, and at most `most` a side."""
        splits = np.minimum(np.round(np.sqrt(wanted)), self.sides // _FINEST_M)
        splits = np.clip(splits, 1, most).astype(np.int64)
        parents = np.repeat(np.arange(len(self)), splits**2)
        steps = np.column_stack(np.divmod(ranges(0 * splits, splits**2), splits[parents]))
        sides = (self.sides / splits)[parents]
        return Cells(self.corners[parents] + steps * sides[:, None], sides, self, splits)

    def of(self, xy: Floats) -> Ints:
        """The cell of each point, or −1."""
        if self.parent is None or self.splits is None:
            inside = (xy >= self.corners) & (xy <= self.corners + self.sides)
            return np.where(inside.all(axis=1), 0, -1)
        above = self.parent.of(xy)
        splits = self.splits[above]
        shares = (xy - self.parent.corners[above]) / self.parent.sides[above, None]
        column, row = np.clip(shares.T * splits, 0, splits - 1).astype(np.int64)
        return np.where(above < 0, -1, offsets_of(self.splits**2)[above] + column * splits + row)

    def ground(self, setting: Setting) -> Floats:
        """How much road each cell holds or, with no roads, how much of the area."""
        if setting.roads is not None:
            cells = self.of(setting.roads.graph.xy)
            return np.bincount(cells[cells >= 0], minlength=len(self)) + 1e-3
        boxes = shapely.box(*self.corners.T, *(self.corners + self.sides[:, None]).T)
        return np.asarray(shapely.area(shapely.intersection(boxes, setting.area)) + 1e-3)

    def smoothed(self, values: Floats, xy: Floats, reach: Floats) -> Floats:
        """Between the mean and the geometric mean of the cells' values around each point."""
        around = self.of((xy[:, None] + _NINE * reach[:, None, None]).reshape(-1, 2))
        roots = np.sqrt(np.append(values, 0))[around].reshape(len(xy), -1)
        return np.asarray(roots.mean(axis=1) ** 2)


@dataclass(frozen=True)
class Density:
    """A count for each cell, and its variance."""

    cells: Cells
    counts: Floats
    variances: Floats

    def spread_over(self, finer: Cells, setting: Setting) -> "Density":
        """With no new data: by the ground in each finer cell, and towards busy neighbours."""
        parents, ground = finer.parents, finer.ground(setting)
        thickness = self.counts / sums_by(parents, ground)
        nearby = self.cells.smoothed(thickness, finer.centres, self.cells.sides[parents] / 2.5)
        odds = ground * (nearby + 1e-12)
        shares = odds / sums_by(parents, odds)[parents]
        counts = self.counts[parents] * shares
        new = (_UNEVENNESS * counts) ** 2 * (1 - shares)
        return Density(finer, counts, self.variances[parents] * shares**1.5 + new)

    def updated(self, seen: Floats, deviation: float) -> "Density":
        """A Kalman step, which also believes any count that stands far out of the noise."""
        gap, noise = seen - self.counts, deviation**2
        gain = np.maximum(
            self.variances / (self.variances + noise), 1 - 9 * noise / (gap**2 + 1e-9)
        )
        counts = np.maximum(self.counts + gain * gap, _TRACE * self.counts)
        variances = gain * noise
        # Noise leaves a little in every empty cell, and the sea has many.
        counts *= counts**2 / (counts**2 + variances / 2 + 1e-300)
        return Density(self.cells, counts + 1e-9, variances)
