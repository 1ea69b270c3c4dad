"""When trips start: a time of day for each candidate, and a date for each trip that is drawn."""

from dataclasses import replace

import numpy as np

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building._weights import fitted
from fdasyn_geo.synthesis.drawing import drawn_in_order
from fdasyn_geo.synthesis.model.measurements import Measurements, Target
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.travel import Travel, is_weekend
from fdasyn_geo.trips.time_zones import DAY_S

SLOTS = 96  # in a day
SLOT_S = DAY_S // SLOTS
_A_FRIDAY = 1  # with the Saturday after it, it stands for all weekdays and weekends


def drawn_clocks(
    found: Measurements, setting: Setting, segments: Ints, rng: np.random.Generator
) -> Floats:
    """The middle of a slot, on a day that only says whether it is at a weekend."""
    count, days = len(found.segments), found.calendar.days
    day_kinds = np.eye(2)[is_weekend(days)]
    covered = _covered(days, setting)
    prior = np.einsum("gd,dk,ds->gks", found.calendar.shares, day_kinds, covered)
    prior = prior[found.segments.groups].reshape(count, -1) * found.shares[:, None] + 1e-300
    clock = (_A_FRIDAY * SLOTS + np.arange(2 * SLOTS) + 0.5) * SLOT_S
    slots = Travel.at(np.tile(clock, count), np.repeat(found.segments.each, len(clock)))

    # All segments share one profile first, so that a small one only has to show how it differs.
    own, weights = found.targets["hours"], prior.ravel()
    together = Travel.at(slots.clock, 0 * slots.segments)
    pooled = own.table.pooled(count)
    means = np.pad(pooled.means, (0, len(own.table.means) - len(pooled.means)))
    shared = Target(own.question, replace(pooled, means=means))
    for travel, target in ((together, shared), (together, shared), (slots, own)):
        weights = fitted(travel, {"hours": target}, weights).weights
    result = np.empty(len(segments))
    for segment, odds in enumerate(weights.reshape(count, -1)):
        rows = np.flatnonzero(segments == segment)
        result[rows] = clock[rng.permutation(drawn_in_order(odds + 1e-300, len(rows), rng))]
    return result


def dated(found: Measurements, setting: Setting, trips: Travel, rng: np.random.Generator) -> Floats:
    """Whole seconds on the local clock, within each trip's slot and on its kind of day."""
    calendar, slots = found.calendar, (trips.clock % DAY_S // SLOT_S).astype(np.int64)
    covered, weekend = _covered(calendar.days, setting), is_weekend(calendar.days)
    # Slots differ only in whether they lie in the period on its first and its last day.
    edges = np.unique((covered[[0, -1]] > 0).T, axis=0, return_inverse=True)[1].ravel()
    groups, days = found.segments.groups[trips.segments], np.empty(len(trips), dtype=np.int64)
    kinds = (groups * 2 + trips.weekend) * 4 + edges[slots]
    for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
        odds = calendar.shares[groups[first]] * covered[:, slots[first]]
        odds = odds * (weekend == trips.weekend[first]) + 1e-300
        rows = np.flatnonzero(kinds == kind)
        days[rows] = calendar.days[rng.permutation(drawn_in_order(odds, len(rows), rng))]
    return np.floor(days * DAY_S + (slots + rng.random(len(slots))) * SLOT_S)


def _covered(days: Ints, setting: Setting) -> Floats:
    """(days, slots): each day shared out among those of its slots that lie in the period."""
    first, last = setting.period or (-np.inf, np.inf)
    starts = (days[:, None] * SLOTS + np.arange(SLOTS)) * SLOT_S
    covered = (starts + SLOT_S > first) & (starts < last)
    return np.asarray(covered / np.maximum(covered.sum(axis=1, keepdims=True), 1))
