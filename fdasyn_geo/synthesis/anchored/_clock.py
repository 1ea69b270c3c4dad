"""When trips start: a model of dates, of times of day, and of which kind of trip goes when."""

from datetime import tzinfo

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._sample import Sample, shared_top
from fdasyn_geo.synthesis.timetable import SLOT_S, SLOTS, Timetable, fitted, is_weekend
from fdasyn_geo.trips.table import clock_seconds

_WIDTHS = (24, 12, 8, 4, 2, 1)  # in slots, from coarse to fine
_HOUR, _PERIOD = 4, 12
_LEAST_FACTOR = 0.02
_CALM = 0.5  # totals over time are few, and need less proof than those over the map
_QUIET = 0.7  # and less noise
_WARY = 2.5  # finer totals are many
_DATE_NOISE, _DATE_PROOF = 2.0, 10.0  # in a survey, the dates say who took part


class Clock:
    def __init__(
        self, sample: Sample, zone: tzinfo, threshold: float, rng: np.random.Generator
    ) -> None:
        self._sample, self._threshold = sample, threshold
        moments = (clock_seconds(sample.tracks.starts, zone) // SLOT_S).astype(np.int64)
        first = round(-shared_top(-moments, sample.people))
        last = round(shared_top(moments, sample.people))
        self._days, self._slots = np.divmod(moments, SLOTS)
        # One jolt for each person and period, or a daily habit would average its noise away.
        habits = sample.people * (SLOTS // _PERIOD) + self._slots // _PERIOD
        self._jolts = _QUIET * rng.standard_normal(habits.max() + 1)[habits]
        months = codes_of(sample.people * 2**20 + self._days // 28)
        self._date_jolts = _DATE_NOISE * rng.standard_normal(months.max() + 1)[months]
        days = np.arange(first // SLOTS, last // SLOTS + 1)
        grid = days[:, None] * SLOTS + np.arange(SLOTS)
        covered = ((first <= grid) & (grid <= last)).astype(float)
        weekly = self._odds(is_weekend(self._days), 2, 1.0)[is_weekend(days)]
        dates, times = self._dates(days, covered.sum(axis=1)), self._times(covered.sum(axis=0))
        self._timetable = Timetable(days, fitted(covered * weekly, dates, times))

    def draw(self, made: Tracks, rng: np.random.Generator) -> Floats:
        """Seconds on the local clock, by each trip's length, speed and direction."""
        sample = self._sample
        centre = np.median(made.ends.reshape(-1, 2), axis=0)
        kinds, odds = np.zeros(len(made), dtype=np.int64), np.ones((1, SLOTS))
        for own, real in zip(_traits(made, centre), _traits(sample.tracks, centre), strict=True):
            edges = sample.bands(real).quantiles(np.array([1 / 3, 2 / 3]))
            kinds = 3 * kinds + np.searchsorted(edges, own)
            odds = (odds[:, None] * self._odds(np.searchsorted(edges, real), 3)).reshape(-1, SLOTS)
        return self._timetable.draw(kinds, odds, rng)

    def _times(self, shares: Floats) -> Floats:
        for width in _WIDTHS:
            strictness = _CALM if width >= _HOUR else _WARY
            for _ in range(2):
                groups = np.arange(SLOTS) // width
                shares = self._reshaped(shares, groups, self._slots // width, strictness)
        return shares

    def _dates(self, days: Ints, shares: Floats) -> Floats:
        own, real = days - days[0], self._days - days[0]
        within = (real >= 0) & (real < len(days))
        shares = self._reshaped(shares, own % 7, np.where(within, real % 7, -1), _CALM)
        for level in range(len(days).bit_length(), -1, -1):
            runs, codes = own >> level, np.where(within, real >> level, -1)
            factors = self._sample.corrections(
                sums_by(runs, shares),
                np.arange(len(real)),
                codes,
                self._date_jolts,
                _DATE_PROOF * self._threshold,
            )
            shares = shares * np.maximum(factors, _LEAST_FACTOR)[runs]
        return np.asarray(shares / shares.sum())

    def _reshaped(self, shares: Floats, own: Ints, real: Ints, strictness: float) -> Floats:
        shares = shares * self._factors(sums_by(own, shares), real, strictness)[own]
        return np.asarray(shares / shares.sum())

    def _odds(self, kinds: Ints, count: int, strictness: float = _WARY) -> Floats:
        """(kinds, SLOTS): how much likelier than by chance each kind is in each period."""
        periods, weights = self._slots // _PERIOD, self._sample.weights
        by_kind, by_period = sums_by(kinds, weights, count), sums_by(periods, weights, 8)
        factors = self._factors(
            np.outer(by_kind, by_period).ravel(), kinds * 8 + periods, strictness
        )
        return np.repeat(factors.reshape(count, -1), _PERIOD, axis=1)

    def _factors(self, expected: Floats, codes: Ints, strictness: float) -> Floats:
        trips, threshold = np.arange(len(codes)), strictness * self._threshold
        factors = self._sample.corrections(expected, trips, codes, self._jolts, threshold)
        return np.maximum(factors, _LEAST_FACTOR)


def _traits(tracks: Tracks, centre: Floats) -> list[Floats]:
    away = norms(tracks.ends - centre)
    return [tracks.lengths, tracks.speeds, (away[:, 0] - away[:, 1]) / (tracks.lengths + 1)]
