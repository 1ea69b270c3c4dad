"""When trips start: a time of day for each plan, and a date for each trip that is drawn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building.calibration import calibrated
from fdasyn_geo.synthesis.drawing import drawn_in_groups, drawn_in_order
from fdasyn_geo.synthesis.model.dates import utc_seconds
from fdasyn_geo.synthesis.model.measurements import Measurements, Target
from fdasyn_geo.synthesis.model.motion import TRIP_TYPES
from fdasyn_geo.synthesis.model.queries import LENGTH_CLASSES
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.shrinkage import crossed
from fdasyn_geo.synthesis.model.travel import Travel, is_weekend
from fdasyn_geo.trips.time_zones import DAY_S
from fdasyn_geo.trips.when import When

SLOTS = 96  # in a day
SLOT_S = DAY_S // SLOTS
_FRIDAY = 1  # 2 January 1970; it stands for all weekdays, and the next day for all weekends


def drawn_clocks(
    measurements: Measurements, setting: Setting, segments: Ints, rng: np.random.Generator
) -> Floats:
    """A start for each plan: the middle of a time slot, on the Friday or on the Saturday."""
    count, days = len(measurements.segments), measurements.calendar.days
    day_kinds = np.eye(2)[is_weekend(days)]
    covered = _covered(days, setting.period)
    prior = np.einsum("gd,dk,ds->gks", measurements.calendar.shares, day_kinds, covered)
    prior = prior[measurements.segments.groups].reshape(count, -1)
    prior = prior * measurements.shares[:, None] + 1e-300
    clock = (_FRIDAY * SLOTS + np.arange(2 * SLOTS) + 0.5) * SLOT_S
    slots = Travel.at(np.tile(clock, count), np.repeat(measurements.segments.each, len(clock)))

    # All segments share one profile first, so that a small one only has to show how it differs.
    own, weights = measurements.targets["hours"], prior.ravel()
    together = Travel.at(slots.clock, 0 * slots.segments)
    pooled = own.table.pooled(count)
    means = np.pad(pooled.means, (0, len(own.table.means) - len(pooled.means)))
    shared = Target(own.query, replace(pooled, means=means))
    for travel, target in ((together, shared), (together, shared), (slots, own)):
        weights = calibrated(travel, {"hours": target}, weights)
    result = np.empty(len(segments))
    for segment, odds in enumerate(weights.reshape(count, -1)):
        rows = np.flatnonzero(segments == segment)
        result[rows] = clock[rng.permutation(drawn_in_order(odds + 1e-300, len(rows), rng))]
    return result


@dataclass(frozen=True)
class Dates:
    """The odds of a day are those for a trip's group, times those for its trip type."""

    days: Ints
    by_group: Floats  # (groups, days)
    by_type: Floats  # (TRIP_TYPES, days)
    period: tuple[float, float] | None  # as in `Setting`
    zone: tzinfo

    @classmethod
    def estimated(
        cls, measurements: Measurements, setting: Setting, classes: Ints, weights: Floats
    ) -> "Dates":
        calendar, table = measurements.calendar, measurements.types_by_season
        by_type = np.ones((TRIP_TYPES, len(calendar.days)))
        if table is not None:
            by_day = sums_by(measurements.segments.groups, measurements.shares) @ calendar.shares
            types = sums_by(classes % TRIP_TYPES, weights, TRIP_TYPES)
            centring = np.eye(TRIP_TYPES) - types  # a season's total stays as it is
            prior = centring @ crossed(LENGTH_CLASSES, 2) @ centring.T
            seasons = sums_by(calendar.seasons, by_day)
            changes = np.zeros((len(seasons), TRIP_TYPES))
            for season, usual in enumerate(np.outer(seasons, types)):
                own = table.part(season, len(seasons))
                gaps = replace(own, means=own.means - usual)
                changes[season] = gaps.effects(np.diag(usual), 1, prior)
            by_type = np.maximum(1 + changes - seasons @ changes, 0.1)[calendar.seasons].T
        return cls(calendar.days, calendar.shares, by_type, setting.period, setting.zone)

    def chances(self, clock: Floats, groups: Ints, classes: Ints, when: When) -> Floats:
        """For each trip: the probability that it starts on those days and in those hours."""
        chances, is_wanted = _minutes(when).mean(axis=1)[_slots(clock)], when.has_days(self.days)
        for rows, odds in self._odds(clock, groups, classes):
            # With no day of its own kind, a trip counts only where all days are wanted.
            chances[rows] *= odds[is_wanted].sum() / odds.sum() if odds.any() else is_wanted.all()
        return np.asarray(chances)

    def drawn(
        self, clock: Floats, groups: Ints, classes: Ints, when: When, rng: np.random.Generator
    ) -> Floats:
        """UTC seconds, within the slot of each `clock` and on its kind of day."""
        days, minutes = np.empty(len(clock), dtype=np.int64), _minutes(when)
        for rows, odds in self._odds(clock, groups, classes):
            wanted = (odds + 1e-300) * when.has_days(self.days)
            days[rows] = self.days[rng.permutation(drawn_in_order(wanted, len(rows), rng))]
        slots_of_minutes = np.arange(minutes.size) * SLOTS // minutes.size
        minute = drawn_in_groups(minutes.ravel() + 1e-12, slots_of_minutes, _slots(clock), rng)
        # Never on a whole minute or second, as real starts mostly are, so that none equals one.
        seconds, millis = rng.integers(1, [60, 1_000], (len(days), 2)).T
        starts = utc_seconds(days * DAY_S + 60.0 * minute, self.zone)
        return np.asarray(starts + seconds + millis / 1_000)

    def _odds(self, clock: Floats, groups: Ints, classes: Ints) -> Iterator[tuple[Ints, Floats]]:
        """The rows of each set of like trips, and the odds of each day for them."""
        slots, weekend = _slots(clock), is_weekend(clock.astype(np.int64) // DAY_S)
        covered = _covered(self.days, self.period)
        # Slots differ only in whether they lie in the period on its first and its last day.
        edges = np.unique((covered[[0, -1]] > 0).T, axis=0, return_inverse=True)[1].ravel()
        kinds = ((groups * TRIP_TYPES + classes % TRIP_TYPES) * 2 + weekend) * 4 + edges[slots]
        for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
            odds = self.by_group[groups[first]] * self.by_type[classes[first] % TRIP_TYPES]
            odds *= covered[:, slots[first]] * (is_weekend(self.days) == weekend[first])
            yield np.flatnonzero(kinds == kind), odds


def _slots(clock: Floats) -> Ints:
    return (clock % DAY_S // SLOT_S).astype(np.int64)


def _minutes(when: When) -> Floats:
    """(slots, minutes): 1 for each minute of the day that is wanted, and else 0."""
    return when.has_times(np.arange(30.0, DAY_S, 60)).reshape(SLOTS, -1).astype(float)


def _covered(days: Ints, period: tuple[float, float] | None) -> Floats:
    """(days, slots): each day shared out among those of its slots that lie in the period."""
    first, last = period or (-np.inf, np.inf)
    starts = (days[:, None] * SLOTS + np.arange(SLOTS)) * SLOT_S
    covered = (starts + SLOT_S > first) & (starts < last)
    return np.asarray(covered / np.maximum(covered.sum(axis=1, keepdims=True), 1))
