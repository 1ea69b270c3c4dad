"""From events, such as the passes of a place, to weighted figures with their intervals.

An event is a row with the `trip` that caused it and its time in `seconds`. A `Figure` says what to
make of the events that share their keys. The same figure serves an answer and its calibration.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdasyn_geo.planning.intervals import BY_PERIOD, Intervals
from fdasyn_geo.support.arrays import quantiles_by, sums_by
from fdasyn_geo.support.types import Bools, Floats


@dataclass(frozen=True)
class Figure:
    column: str  # of the answer
    kind: str  # figures of one kind share their margins
    of: str | None = None  # the events' column of which it is a quantile; None for their count
    level: float = 0.5
    stem: str | None = None  # of the names of its interval, if not `column`


class Tally:
    """Events, grouped by their keys. `index` lists the groups, if some may have no event."""

    def __init__(
        self, events: pd.DataFrame, keys: Sequence[str], index: pd.Index | None = None
    ) -> None:
        grouped = events.groupby(list(keys))
        self.events, self._codes = events, grouped.ngroup().to_numpy()
        self.index = grouped.size().index
        if index is not None:
            self._codes, self.index = index.get_indexer(self.index)[self._codes], index

    def values(self, figure: Figure, weights: Floats, among: Bools | None = None) -> Floats:
        """One for each group. `weights` has one for each trip, and `among` picks events."""
        own = weights[self.events["trip"].to_numpy()]
        rows = np.flatnonzero(own > 0 if among is None else among & (own > 0))
        if figure.of is None:
            return sums_by(self._codes[rows], own[rows], len(self.index))
        values = self.events[figure.of].to_numpy()[rows]
        return quantiles_by(self._codes[rows], values, own[rows], figure.level, len(self.index))

    def table(
        self,
        figures: Sequence[Figure],
        weights: Floats,
        intervals: Intervals | None,
        among: Bools | None = None,
        suffix: str = "",
    ) -> pd.DataFrame:
        """The first figure must be the count. Each gets `_low` and `_high`, given intervals."""
        columns, trips = {}, self.values(figures[0], weights, among)
        for figure in figures:
            values = trips if figure is figures[0] else self.values(figure, weights, among)
            columns[figure.column + suffix] = values
            if intervals is not None:
                kind = figure.kind + ("" if among is None else BY_PERIOD)
                stem = (figure.stem or figure.column) + suffix
                low, high = intervals.around(kind, values, trips)
                columns |= {f"{stem}_low": low, f"{stem}_high": high}
        return pd.DataFrame(columns, self.index)
