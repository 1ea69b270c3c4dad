"""A choice of local days and hours, as `days`, `hours` and `dates` give it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.time_zones import DAY_S, LATEST_S

Days: TypeAlias = str | Sequence[str]
Hours: TypeAlias = Sequence[float]
Dates: TypeAlias = Sequence[str | date]

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS = {name: [n] for n, day in enumerate(_NAMES) for name in (day, f"{day}s", day[:3])}
_DAYS |= {name: [0, 1, 2, 3, 4] for name in ("weekday", "weekdays")}
_DAYS |= {"weekend": [5, 6], "weekends": [5, 6], "all": list(range(7))}
_MOST_DAYS = 3_660


@dataclass(frozen=True)
class When:
    """
    >>> night = When.of(days="fri sat", hours=(22, 6))
    >>> night.has_days(np.arange(7)).tolist()  # from Thursday, 1 January 1970
    [False, True, True, False, False, False, False]
    >>> night.has_times(3_600 * np.array([5.9, 6, 22])).tolist()
    [True, False, True]
    """

    weekdays: tuple[int, ...] = tuple(range(7))  # Monday is 0
    hours: tuple[float, float] = (0.0, 24.0)
    period: tuple[float, float] = (-np.inf, np.inf)  # in seconds on the local clock

    @classmethod
    def of(
        cls, days: Days | None = None, hours: Hours | None = None, dates: Dates | None = None
    ) -> "When":
        return cls(
            cls.weekdays if days is None else _weekdays(days),
            cls.hours if hours is None else _hours(hours),
            cls.period if dates is None else period_of(dates),
        )

    def has_days(self, days: Ints) -> Bools:
        """Days count from 1 January 1970."""
        first, last = np.divide(self.period, DAY_S)
        return np.asarray(np.isin((days + 3) % 7, self.weekdays) & (first <= days) & (days < last))

    def has_times(self, clock: Floats) -> Bools:
        first, last = self.hours
        return np.asarray((clock % DAY_S / 3_600 - first) % 24 < ((last - first) % 24 or 24))

    def has(self, clock: Floats) -> Bools:
        """For seconds since 1970 on the local clock."""
        return self.has_days((clock // DAY_S).astype(np.int64)) & self.has_times(clock)


def _weekdays(days: Any) -> tuple[int, ...]:
    text = " ".join(map(str, days)) if isinstance(days, list | tuple | set) else str(days)
    words = text.lower().replace(",", " ").split()
    if not words or not set(words) <= _DAYS.keys():
        raise FdasynError(
            f"`days` must be 'weekdays', 'weekends', or names such as 'tue wed thu', not {days!r}."
        )
    return tuple(sorted({day for word in words for day in _DAYS[word]}))


def _hours(hours: Any) -> tuple[float, float]:
    if isinstance(hours, str) or np.shape(hours) != (2,) or hours[0] == hours[1]:
        raise FdasynError(
            f"`hours` must be two different local hours, such as 7 and 10, not {hours!r}."
        )
    return checks.number("hours", hours[0], 0, 24), checks.number("hours", hours[1], 0, 24)


def period_of(dates: Any) -> tuple[float, float]:
    """From the start of the first day to the end of the last.

    >>> np.diff(period_of(("2024-05-01", "2024-05-31"))).item() / 86_400
    31.0
    """
    try:
        first, last = ((date.fromisoformat(str(day)[:10]) - date(1970, 1, 1)).days for day in dates)
    except (TypeError, ValueError) as error:
        raise FdasynError(
            f"`dates` must be the first and the last day, such as 2024-05-01 and 2024-05-31, not "
            f"{dates!r}."
        ) from error
    if not (0 <= last - first < _MOST_DAYS and max(-first, last + 1) * DAY_S < LATEST_S):
        raise FdasynError(
            f"In dates, the last day must follow the first within ten years: {dates}."
        )
    return first * DAY_S, (last + 1) * DAY_S
