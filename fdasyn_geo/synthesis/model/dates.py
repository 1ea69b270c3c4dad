"""The dates of travel: first the seasons are counted, then the weeks, then the busy days."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.model.distributions import CURVE_ERROR_SD
from fdasyn_geo.synthesis.model.tables import LinearQuery, Table, counting
from fdasyn_geo.synthesis.model.travel import Travel

PLACEHOLDER_WEEK = 11_323 + np.arange(7)  # from Monday, 1 January 2001
_FIRST_DAY, _SEASON_DAYS, _SEASONS = 7_305, 91, 281  # quarters, from 1990 to 2060
_MONTH_DAYS, _MAX_SEASONS = 30, 12
_CLEAR_SDS = 4.2  # noise alone lifts one of the 281 seasons this high in 1 run of 250
_ADJACENT_SDS = 1.0  # enough for a season beside one that is known to have trips
_QUIET_SHARE = 0.05  # of the busiest week or day; quieter ones are trimmed from the period's ends
_SMOOTHINGS = (0.2, 0.7, 1.2, 2, 3.5, 6)  # the SDs of the Gaussian filters that are tried, in weeks


@dataclass(frozen=True)
class Calendar:
    days: Ints
    shares: Floats  # (groups, days); each row adds up to one
    left_out: float  # the share of the trips that lie on other dates

    @property
    def seasons(self) -> Ints:
        """Each day's season, from 0. There is one for each 30 days, and all have like shares."""
        shares = self.shares.mean(axis=0)
        count = min(np.count_nonzero(shares) // _MONTH_DAYS, _MAX_SEASONS)
        middles = (np.cumsum(shares) - shares / 2).clip(0, 1 - 1e-9)
        return codes_of((count * middles).astype(np.int64))


def seasons() -> LinearQuery[Travel]:
    return counting(_SEASONS, lambda trips: (trips.days - _FIRST_DAY) // _SEASON_DAYS, overlap=0.5)


def days_to_count(table: Table) -> Ints:
    """The days of the seasons that stand out or continue those, and of one more on either side."""
    has_trips = table.stands_out(_CLEAR_SDS)
    while (more := _beside(has_trips) & ~has_trips & table.stands_out(_ADJACENT_SDS)).any():
        has_trips |= more
    firsts = _FIRST_DAY + np.flatnonzero(_beside(has_trips)) * _SEASON_DAYS
    return (firsts[:, None] + np.arange(_SEASON_DAYS)).ravel()


def _beside(marks: Bools) -> Bools:
    return np.convolve(marks, np.ones(3), mode="same") > 0


def utc_seconds(clock: Floats, zone: tzinfo) -> Floats:
    """UTC seconds, from whole seconds on the local clock."""
    naive = pd.DatetimeIndex(clock.astype(np.int64).astype("datetime64[s]"))
    hour = pd.Timedelta(hours=1)
    local = naive.tz_localize(zone, ambiguous=np.ones(len(naive), bool), nonexistent=hour)
    return np.asarray(local.as_unit("s").asi8, dtype=np.float64)


def weeks_of(days: Ints) -> Ints:
    """0, 1, 2 … for the weeks, from Monday to Sunday, that hold these days."""
    return np.unique((days + 3) // 7, return_inverse=True)[1]


def on_dates(days: Ints, cells: Ints) -> LinearQuery[Travel]:
    """`cells` has one for each of `days`, or −1. A last cell counts the trips on other dates."""
    size = int(cells.max()) + 2

    def cell_of(trips: Travel) -> Ints:
        rows = np.minimum(np.searchsorted(days, trips.days), len(days) - 1)
        return np.where(days[rows] == trips.days, cells[rows], size - 1)

    return counting(size, cell_of, identifying=True, overlap=max(1 / size, 0.15))


def weekdays() -> LinearQuery[Travel]:
    return counting(7, lambda trips: trips.days % 7, overlap=1 / 7, total=1)


def by_week(shares: Floats, weeks: Ints, table: Table) -> Floats:
    """The days' shares, fitted to weekly counts smoothed by least Stein's unbiased risk (SURE)."""
    seen, variance = table.means[:-1], table.noise_sd**2
    curves = [gaussian_filter1d(seen, width, mode="nearest") for width in _SMOOTHINGS]
    own_weights = [gaussian_filter1d(np.eye(99)[49], width)[49] for width in _SMOOTHINGS]
    risks = np.sum((seen - curves) ** 2, axis=1) + 2 * variance * len(seen) * np.array(own_weights)
    smooth = np.maximum(curves[int(risks.argmin())], table.noise_sd / 20)
    shares = shares * (smooth / sums_by(weeks, shares))[weeks]
    return moved(shares, weeks, table, CURVE_ERROR_SD / 2)


def moved(shares: Floats, cells: Ints, table: Table, prior_sd: float = CURVE_ERROR_SD) -> Floats:
    """The shares, scaled to the posterior means of their cells. The cell −1 is not scaled."""
    counted = cells >= 0
    expected = sums_by(cells[counted], shares[counted], len(table.means)) + 1e-12
    shares = shares * np.append(table.posterior_mean(expected, prior_sd) / expected, 1)[cells]
    return np.asarray(shares / shares.sum())


def busy_stretch(shares: Floats, cells: Ints, table: Table) -> Floats:
    """The shares without the noise before and after the data, found as a maximum-sum subarray."""
    peak = float(table.means[:-1].max())
    level = max(min(table.noise_sd, peak) / 2, _QUIET_SHARE * peak, 1e-9)
    gains = np.append(0, np.cumsum(table.means[:-1] - level))
    stop = max(int(np.argmax(gains - np.minimum.accumulate(gains))), 1)
    first = int(gains[:stop].argmin())
    kept = ((first <= cells) & (cells < stop)) | table.stands_out(_CLEAR_SDS)[cells] | (cells < 0)
    return np.asarray(shares * kept / np.sum(shares * kept))
