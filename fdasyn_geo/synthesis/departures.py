"""Start times for the paper's method. They keep the hour and the weekday, and copy no real one."""

from datetime import tzinfo

import numpy as np

from fdasyn_geo.geometry.people import PeopleIndex, people_in
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.dates import utc_seconds
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S

_HOUR_S = 3_600
_MIN_BLUR_S = 600.0  # the least SD of the noise on a time of day
_TRIES = 20  # to draw a start within the real period
_MAX_AVOIDED = 0.01  # draws avoid the seconds of real starts only if at most this share hits one


class Departures:
    """A smoothed distribution of the real start times."""

    def __init__(self, starts: Floats, people: Ints, zone: tzinfo) -> None:
        self.starts, self.zone = starts, zone
        days, self.times = np.divmod(clock_seconds(starts, zone), DAY_S)
        self.days = days.astype(np.int64)
        # A time of day that few people share is blurred until it is shared.
        angles = 2 * np.pi * self.times / DAY_S
        dial = np.column_stack([np.cos(angles), np.sin(angles)]) * DAY_S / (2 * np.pi)
        gaps = PeopleIndex(dial, people).nearest(dial, MIN_PEOPLE)[0][:, -1]
        self.blur = np.clip(gaps, _MIN_BLUR_S, 3 * _HOUR_S)
        self.dates, codes = np.unique(self.days, return_inverse=True)
        crowd = people_in(codes, people, len(self.dates))
        # A date that few people share is drawn only if no date is shared; then it moves by weeks.
        self.shared = bool(np.sum(crowd[crowd >= MIN_PEOPLE]) >= crowd.sum() / 2)
        self.popularity = crowd * (crowd >= MIN_PEOPLE) if self.shared else crowd

    def draw(self, like: Ints, rng: np.random.Generator) -> Floats:
        """UTC seconds near the time of day of each trip in `like`, on any date of its weekday."""
        low = np.floor(self.starts.min() / _HOUR_S) * _HOUR_S
        high = np.floor(self.starts.max() / _HOUR_S + 1) * _HOUR_S
        drawn, pending = np.empty(len(like)), np.arange(len(like))
        for _ in range(_TRIES):
            rows = like[pending]
            days, blur = self._dates(rows, rng), rng.normal(0, self.blur[rows])
            clock = days * DAY_S + self.times[rows] + blur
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
    if np.isin(seconds, taken).mean() <= _MAX_AVOIDED:
        while (clash := np.isin(seconds, taken)).any():
            seconds[clash] += rng.integers(-60, 61, clash.sum())
    millis = seconds * 1_000 + rng.integers(1, 1_000, len(seconds))
    while (clash := np.isin(millis, np.round(real * 1_000))).any():
        millis[clash] += 1
    return np.asarray(millis / 1_000)
