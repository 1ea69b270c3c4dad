"""Measure the dates of travel."""

import numpy as np

from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model import dates
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.trips.time_zones import DAY_S

_BUSY_WEEK = 5.0  # in SDs of a day's noise; the days of a week with fewer trips are not counted


def calendar(gate: Gate, setting: Setting, groups: Ints, sizes: Floats) -> Calendar:
    """`groups` has one for each segment, and `sizes` has each group's share."""
    days, shares = _period(gate, setting)
    weekdays = gate.ask("weekdays", dates.weekdays().split(groups))
    if not len(days):
        gate.noise.skip("weeks", "days")
        days = dates.PLACEHOLDER_WEEK
        return Calendar(days, _by_group(np.full(7, 1 / 7), sizes, [(days % 7, weekdays)]), 1.0)

    weeks = dates.weeks_of(days)
    weekly = gate.ask("weeks", dates.on_dates(days, weeks).split(groups))
    pooled = weekly.pooled(len(sizes))
    shares = dates.by_week(shares / shares.sum(), weeks, pooled)
    if setting.period is None:
        shares = dates.busy_stretch(shares, weeks, pooled)
    is_lost = np.append(sums_by(weeks, shares) == 0, True)
    lost = pooled.means[is_lost].sum()
    lost *= lost > 2 * pooled.noise_sd * is_lost.sum() ** 0.5
    shares = dates.moved(shares, days % 7, weekdays.pooled(len(sizes)), 0.5)

    is_busy = sums_by(weeks, shares)[weeks] > _BUSY_WEEK * gate.noise_sd("days")
    tables = [(weeks, weekly), (days % 7, weekdays)]
    if is_busy.any():
        cells = np.where(is_busy, np.cumsum(is_busy) - 1, -1)
        tables.append((cells, gate.ask("days", dates.on_dates(days, cells).split(groups))))
        daily = tables[-1][1].pooled(len(sizes))
        shares = dates.moved(shares, cells, daily, 0.5)
        if setting.period is None:
            shares = dates.busy_stretch(shares, cells, daily)
    else:
        gate.noise.skip("days")
    by_group = _by_group(shares, sizes, tables) if len(sizes) > 1 else shares[None]
    return Calendar(days, by_group, float(min(lost, 1)))


def _period(gate: Gate, setting: Setting) -> tuple[Ints, Floats]:
    """The days that may have trips, and how much of each lies in the period."""
    if setting.period is None:
        days = dates.days_to_count(gate.ask("seasons", dates.seasons()))
        return days, np.ones(len(days))
    gate.noise.skip("seasons")
    first, last = np.array(setting.period) / DAY_S
    days = np.arange(int(first // 1), int(np.ceil(last)))
    for since, until in np.reshape(setting.breaks, (-1, 2)) / DAY_S:
        days = days[(days < since) | (days + 1 > until)]
    return days, np.minimum(days + 1, last) - np.maximum(days, first)


def _by_group(shares: Floats, sizes: Floats, tables: list[tuple[Ints, Table]]) -> Floats:
    rows = np.tile(shares, (len(sizes), 1))
    for group, size in enumerate(sizes):
        for cells, table in tables:
            rows[group] = dates.moved(rows[group], cells, table.part(group, len(sizes), size))
    return rows
