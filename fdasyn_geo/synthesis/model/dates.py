"""On which dates people travel: seasons, then weeks, then the days of the weeks that are busy."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.model.distributions import MISFIT
from fdasyn_geo.synthesis.model.tables import Question, Table, counting
from fdasyn_geo.synthesis.model.travel import Travel

PLACEHOLDER_WEEK = 11_323 + np.arange(7)  # from Monday, 1 January 2001
_FIRST_DAY, _SEASON_DAYS, _SEASONS = 7_305, 91, 281  # quarters, from 1990 to 2060
_MONTH_DAYS, _MOST_SEASONS = 30, 12
_ANYWHERE = 4.2  # deviations; noise lifts one of the seasons this high in 1 run of 250
_QUIET = 0.05  # of the busiest week or day; at the edge, a quieter one must stand out of the noise
_SMOOTHINGS = (0.2, 0.7, 1.2, 2, 3.5, 6)  # in weeks
_NEXT_DOOR = 1.0  # the same, for a season beside one that is known to have trips


@dataclass(frozen=True)
class Calendar:
    days: Ints
    shares: Floats  # (groups, days); each row adds up to one
    left_out: float  # the share of the trips that lie on other dates

    @property
    def seasons(self) -> Ints:
        """For each day: 0, 1, 2 … for stretches of a month or more with like shares of trips."""
        shares = self.shares.mean(axis=0)
        count = min(np.count_nonzero(shares) // _MONTH_DAYS, _MOST_SEASONS)
        return codes_of(
            (count * (np.cumsum(shares) - shares / 2).clip(0, 1 - 1e-9)).astype(np.int64)
        )


def seasons() -> Question[Travel]:
    return counting(_SEASONS, lambda trips: (trips.days - _FIRST_DAY) // _SEASON_DAYS, overlap=0.5)


def days_to_count(table: Table) -> Ints:
    """The seasons that stand out, those that continue them, and one more on either side."""
    found = table.stands_out(_ANYWHERE)
    while (more := _beside(found) & ~found & table.stands_out(_NEXT_DOOR)).any():
        found |= more
    firsts = _FIRST_DAY + np.flatnonzero(_beside(found)) * _SEASON_DAYS
    return (firsts[:, None] + np.arange(_SEASON_DAYS)).ravel()


def _beside(marks: Bools) -> Bools:
    return np.convolve(marks, np.ones(3), mode="same") > 0


def weeks_of(days: Ints) -> Ints:
    """0, 1, 2 … for the weeks, from Monday to Sunday, that hold these days."""
    return np.unique((days + 3) // 7, return_inverse=True)[1]


def on_dates(days: Ints, cells: Ints) -> Question[Travel]:
    """`cells` has one for each of `days`, or −1. A last cell counts the trips on other dates."""
    size = int(cells.max()) + 2

    def cell_of(trips: Travel) -> Ints:
        rows = np.minimum(np.searchsorted(days, trips.days), len(days) - 1)
        return np.where(days[rows] == trips.days, cells[rows], size - 1)

    return counting(size, cell_of, identifying=True, overlap=max(1 / size, 0.15))


def weekdays() -> Question[Travel]:
    return counting(7, lambda trips: trips.days % 7, overlap=1 / 7, total=1)


def by_week(shares: Floats, weeks: Ints, table: Table) -> Floats:
    """The days' shares, moved to the weekly counts. Stein's risk says how to smooth those."""
    seen, variance = table.means[:-1], table.deviation**2
    curves = [gaussian_filter1d(seen, width, mode="nearest") for width in _SMOOTHINGS]
    own_weights = [gaussian_filter1d(np.eye(99)[49], width)[49] for width in _SMOOTHINGS]
    risks = np.sum((seen - curves) ** 2, axis=1) + 2 * variance * len(seen) * np.array(own_weights)
    smooth = np.maximum(curves[int(risks.argmin())], table.deviation / 20)
    return moved(shares * (smooth / sums_by(weeks, shares))[weeks], weeks, table, MISFIT / 2)


def moved(shares: Floats, cells: Ints, table: Table, misfit: float = MISFIT) -> Floats:
    """Shares that follow a table of their cells. Those in the cell −1 stay as they are."""
    counted = cells >= 0
    expected = sums_by(cells[counted], shares[counted], len(table.means)) + 1e-12
    shares = shares * np.append(table.believed(expected, misfit) / expected, 1)[cells]
    return np.asarray(shares / shares.sum())


def busy_stretch(shares: Floats, cells: Ints, table: Table) -> Floats:
    """Without the weeks or days before and after the data, where noise alone leaves a little."""
    peak = float(table.means[:-1].max())
    level = max(min(table.deviation, peak) / 2, _QUIET * peak, 1e-9)
    gains = np.append(0, np.cumsum(table.means[:-1] - level))
    stop = max(int(np.argmax(gains - np.minimum.accumulate(gains))), 1)
    first = int(gains[:stop].argmin())
    kept = ((first <= cells) & (cells < stop)) | table.stands_out(_ANYWHERE)[cells] | (cells < 0)
    return np.asarray(shares * kept / np.sum(shares * kept))
