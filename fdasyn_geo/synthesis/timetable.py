"""Draw start times from a table of dates by times of day."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.drawing import even_shares

DAY_S = 86_400
SLOTS = 96  # in a day
SLOT_S = DAY_S // SLOTS
_ROUNDS = 20


def is_weekend(days: Ints) -> Ints:
    """Days count from 1 January 1970, a Thursday."""
    return np.asarray((days + 3) % 7 >= 5).astype(np.int64)


def utc_seconds(clock: Floats, zone: tzinfo) -> Floats:
    """From whole seconds on the local clock."""
    naive = pd.DatetimeIndex(clock.astype(np.int64).astype("datetime64[s]"))
    hour = pd.Timedelta(hours=1)
    local = naive.tz_localize(zone, ambiguous=np.ones(len(naive), bool), nonexistent=hour)
    return np.asarray(local.as_unit("s").asi8, dtype=np.float64)


def fitted(odds: Floats, rows: Floats, columns: Floats) -> Floats:
    """The table with these odds ratios and these sums, by iterative proportional fitting."""
    table = odds.copy()
    for _ in range(_ROUNDS):
        table *= (rows / np.maximum(table.sum(axis=1), 1e-300))[:, None]
        table *= columns / np.maximum(table.sum(axis=0), 1e-300)
    return table


@dataclass(frozen=True)
class Timetable:
    days: Ints
    shares: Floats  # (days, SLOTS)

    def draw(self, kinds: Ints, odds: Floats, rng: np.random.Generator) -> Floats:
        """Whole seconds on the local clock. `odds`, (kinds, SLOTS), says when each kind travels."""
        trips = np.bincount(kinds, minlength=len(odds)) / len(kinds)
        slots = _columns(fitted(odds, trips, self.shares.sum(axis=0)), kinds, rng)
        days = self.days[_columns(self.shares.T, slots, rng)]
        return np.floor(days * DAY_S + (slots + rng.random(len(slots))) * SLOT_S)


def _columns(table: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each of `rows`, a column drawn in proportion to that row of the table."""
    shares, columns = even_shares(rows, rng), np.empty(len(rows), dtype=np.int64)
    for row in np.unique(rows):
        totals = np.cumsum(table[row] + 1e-300)
        columns[rows == row] = np.searchsorted(totals, shares[rows == row] * totals[-1])
    return columns
