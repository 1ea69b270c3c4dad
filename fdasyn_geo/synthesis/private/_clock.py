"""Speeds and start times, from the noisy tables."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.drawing import even_shares
from fdasyn_geo.synthesis.private._histograms import SPEEDS
from fdasyn_geo.synthesis.private._tables import PERIODS, Tables
from fdasyn_geo.synthesis.shrinkage import shrunk
from fdasyn_geo.synthesis.timetable import SLOTS, Timetable, fitted, is_weekend

_PLACEHOLDER_WEEK = 11_323 + np.arange(7)  # from Monday, 1 January 2001
_THRESHOLD = 3.0
_DATE_THRESHOLD = 10.0  # most of the days that were counted are empty
_STRAY = 0.02  # of the busiest day: less is what noise leaves on an empty one
_LEAST_FACTOR = 0.002


def drawn_speeds(tables: Tables, group: int, lengths: Floats, rng: np.random.Generator) -> Floats:
    """From the speeds of each third of the lengths, blended so that no step shows between them."""
    shares = even_shares(np.searchsorted(tables.length_thirds, lengths), rng)
    rows = tables.speeds.counts[group].reshape(3, -1)
    logs = np.log([SPEEDS.fitted(row, tables.speeds.deviation).quantiles(shares) for row in rows])
    low, high = np.log(tables.length_thirds)
    at = np.clip(0.5 + (np.log(lengths + 1) - low) / max(high - low, 0.1), 0, 2)
    return np.asarray(
        np.exp(np.sum(np.maximum(1 - np.abs(at - np.arange(3)[:, None]), 0) * logs, 0))
    )


def drawn_starts(tables: Tables, group: int, made: Tracks, rng: np.random.Generator) -> Floats:
    """Seconds on the local clock."""
    third = np.searchsorted(tables.length_thirds, made.lengths)
    pace = np.sum(made.speeds[:, None] > tables.speed_thirds[third], axis=1)
    by_length, by_pace = (
        _odds(seen, tables.periods.deviation)
        for seen in tables.periods.counts[group].reshape(2, 3, PERIODS)
    )
    odds = np.repeat((by_length[:, None] * by_pace).reshape(9, -1), SLOTS // PERIODS, axis=1)
    return _timetable(tables, group).draw(3 * third + pace, odds, rng)


def _timetable(tables: Tables, group: int) -> Timetable:
    days = tables.days if len(tables.days) else _PLACEHOLDER_WEEK
    dates: Floats = np.ones(len(days))
    if len(tables.days):
        seen, deviation = tables.dates.counts[group, :-1], tables.dates.deviation
        dates = _from_coarse_to_fine(
            seen, deviation, _busy_stretch(seen), threshold=_DATE_THRESHOLD
        )
        dates *= dates > _STRAY * dates.max()
    weekly = sums_by(days % 7, dates, 7)
    dates *= _factors(tables.weekdays.counts[group], weekly, tables.weekdays.deviation)[days % 7]
    by_kind, deviation = tables.hours.counts[group].reshape(2, 24), tables.hours.deviation
    hours = _from_coarse_to_fine(by_kind.sum(axis=0), deviation * 2**0.5, np.ones(24), misfit=0.7)
    odds = np.repeat(_odds(by_kind, deviation), SLOTS // 24, axis=1)[is_weekend(days)]
    return Timetable(days, fitted(odds, dates, np.repeat(hours, SLOTS // 24)))


def _busy_stretch(seen: Floats) -> Floats:
    """One on the run of days that best explains the counts, and next to nothing elsewhere."""
    first, stop = 0, len(seen)
    for _ in range(4):
        gains = np.append(0, np.cumsum(seen - max(seen[first:stop].mean(), 0) / 2))
        stop = max(int(np.argmax(gains - np.minimum.accumulate(gains))), 1)
        first = int(gains[:stop].argmin())
    positions = np.arange(len(seen))
    return np.where((first <= positions) & (positions < stop), 1, 1e-4)


def _from_coarse_to_fine(seen: Floats, deviation: float, shares: Floats, **doubts: float) -> Floats:
    for level in range(len(seen).bit_length() - 1, -1, -1):
        runs = np.arange(len(seen)) >> level
        spread = deviation * np.sqrt(np.bincount(runs))
        factors = _factors(sums_by(runs, seen), sums_by(runs, shares), spread, **doubts)
        shares = shares * factors[runs]
    return shares


def _odds(seen: Floats, deviation: float) -> Floats:
    """How much likelier each cell of a table is than its margins suggest."""
    rows, columns = (np.maximum(seen.sum(axis), deviation) for axis in (1, 0))
    return _factors(seen, np.outer(rows, columns), deviation)


def _factors(
    seen: Floats,
    expected: Floats | Ints,
    deviation: Floats | float,
    misfit: float = 0.2,
    threshold: float = _THRESHOLD,
) -> Floats:
    scale = max(np.sum(seen * expected), 1e-9) / np.sum(expected**2)
    scaled = np.maximum(expected * scale, 1e-9)
    believed = shrunk(seen, scaled, deviation**2, threshold, misfit)
    return np.asarray(np.maximum(believed / scaled, _LEAST_FACTOR))
