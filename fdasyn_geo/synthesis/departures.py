"""Start times that keep the hour and the weekday, and copy nobody's."""

from datetime import tzinfo

import numpy as np

from fdasyn_geo.geometry.people import PeopleIndex, people_in
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.setting import SHARERS
from fdasyn_geo.synthesis.timetable import utc_seconds
from fdasyn_geo.trips.table import clock_seconds

_DAY, _HOUR = 86_400, 3_600
_LEAST_BLUR_S = 600.0
_TRIES = 20
_MOST_AVOIDED = 0.01


class Departures:
    """A smoothed distribution of the real start times."""

    def __init__(self, starts: Floats, people: Ints, zone: tzinfo) -> None:
        self.starts, self.zone = starts, zone
        days, self.times = np.divmod(clock_seconds(starts, zone), _DAY)
        self.days = days.astype(np.int64)
        # A time of day that few people share is blurred until it is shared.
        angles = 2 * np.pi * self.times / _DAY
        dial = np.column_stack([np.cos(angles), np.sin(angles)]) * _DAY / (2 * np.pi)
        gaps = PeopleIndex(dial, people).nearest(dial, SHARERS)[0][:, -1]
        self.blur = np.clip(gaps, _LEAST_BLUR_S, 3 * _HOUR)
        self.dates, codes = np.unique(self.days, return_inverse=True)
        crowd = people_in(codes, people, len(self.dates))
        # A date that few people share is drawn only if no date is shared; then it moves by weeks.
        self.shared = bool(np.sum(crowd[crowd >= SHARERS]) >= crowd.sum() / 2)
        self.popularity = crowd * (crowd >= SHARERS) if self.shared else crowd

    def draw(self, like: Ints, rng: np.random.Generator) -> Floats:
        """UTC seconds near the time of day of each trip in `like`, on any date of its weekday."""
        low, high = (
            np.floor(self.starts.min() / _HOUR) * _HOUR,
            np.floor(self.starts.max() / _HOUR + 1) * _HOUR,
        )
        drawn, pending = np.empty(len(like)), np.arange(len(like))
        for _ in range(_TRIES):
            rows = like[pending]
            clock = (
                self._dates(rows, rng) * _DAY + self.times[rows] + rng.normal(0, self.blur[rows])
            )
            drawn[pending] = utc_seconds(np.floor(clock), self.zone)
            pending = pending[(drawn[pending] < low) | (drawn[pending] >= high)]
            if not len(pending):
                break
        return off_the_real_ones(drawn, self.starts, rng)

    def _dates(self, rows: Ints, rng: np.random.Generator) -> Ints:
        dates = np.empty(len(rows), dtype=np.int64)
        for weekday in range(7):
            asking = self.days[rows] % 7 == weekday
            odds = self.popularity * (self.dates % 7 == weekday)
            odds = odds if odds.any() else self.popularity
            dates[asking] = rng.choice(self.dates, asking.sum(), p=odds / odds.sum())
        return dates if self.shared else dates + 7 * rng.integers(-2, 3, len(rows))


def off_the_real_ones(seconds: Floats, real: Floats, rng: np.random.Generator) -> Floats:
    """No draw equals a real start. While few would, none even shares its second.

    Where real starts are dense, a gap at each of their seconds would give them away.
    """
    taken = np.floor(real)
    if np.isin(seconds, taken).mean() <= _MOST_AVOIDED:
        while (clash := np.isin(seconds, taken)).any():
            seconds[clash] += rng.integers(-60, 61, clash.sum())
    millis = seconds * 1_000 + rng.integers(1, 1_000, len(seconds))
    while (clash := np.isin(millis, np.round(real * 1_000))).any():
        millis[clash] += 1
    return np.asarray(millis / 1_000)
