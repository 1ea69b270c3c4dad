"""Bounds and noise factors that the anchored method takes from the data, without the extremes."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.support.arrays import codes_of, distinct, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S, WEEK_S

_QUARTER_S = 900
_MAX_WEIGHT_RATIO = 2.0  # a person's total survey weight is capped at this times `shared_top`
_BREAK_S = 60 * DAY_S  # a longer time with too few people is a break between waves
_FEW_TRIPS, _MANY_TRIPS = 3, 10  # per person; the noise grows between these two
_MAX_TRIPS, _CELLS_PER_TRIP = 20_000, 12  # exposure's sample, and its cells along a typical trip
# The protection levels were set on halves of `ann_arbor` and `porto`, whose exposure is over 4. It
# is 2.2 on half of `sf_airport` and 0.5 on half of `bikes`. With this rule, the attack does about
# equally well on 185, 370 and 740 people of `sf_shifts`; with its square, it gains on larger sets.
_SAFE_EXPOSURE, _MAX_CROWDING = 3.0, 5.0


def repetition_factor(people: Ints) -> float:
    """The divisor of the budget: the mean trips per person, clipped to between 3 and 10, over 3.

    The chance in a release's own draws also hides each person. It does so less when there are more
    trips for each of them, and hardly at all from ten.
    """
    per_person = len(people) / len(np.unique(people))
    return float(np.clip(per_person, _FEW_TRIPS, _MANY_TRIPS) / _FEW_TRIPS)


def crowding_factor(tracks: Tracks, people: Ints) -> float:
    """The factor on the budget, from 1 to 5, which is high where many people use the same places.

    A person's *exposure* is Σ 1 / (people in the cell), over the cells that they pass. It is the
    chi-square by which their presence moves the map. No one person moves its mean far.
    """
    some = np.flatnonzero(rank_within(people) <= _MAX_TRIPS // (people.max() + 1))
    cell_m = max(float(np.median(tracks.lengths)) / _CELLS_PER_TRIP, 1)
    trips, keys = cell_visits(tracks.take(some), cell_m, np.zeros(2))
    count = people.max() + 1
    crowds = np.bincount(distinct(codes_of(keys) * count + people[some][trips]) // count)
    exposure = len(crowds) / count
    return float(np.clip(_SAFE_EXPOSURE / exposure, 1, _MAX_CROWDING))


def shared_top(values: Floats, people: Ints) -> float:
    """A robust maximum: the 4th highest of the people's maxima, or higher under nine people."""
    tops = np.full(people.max() + 1, -np.inf)
    np.maximum.at(tops, people, values)
    tops = np.sort(tops[np.isfinite(tops)])[::-1]
    skipped = min(MIN_PEOPLE - 1, (len(tops) - 1) // 4)
    return float(np.median(tops[skipped : skipped + MIN_PEOPLE]))


def shared_total(weights: Floats, people: Ints) -> float:
    """The sum of a survey's weights, to two digits. No one or two heavy people can move it far."""
    totals = sums_by(people, weights)
    most = _MAX_WEIGHT_RATIO * shared_top(totals, np.arange(len(totals)))
    return float(f"{np.minimum(totals, most).sum():.2g}")


def shared_range(values: Floats, people: Ints) -> tuple[float, float]:
    """The range of positive values that several people reach, widened by 10% at either end."""
    return -0.9 * shared_top(-values, people), 1.1 * shared_top(values, people)


def shared_period(starts: Floats, people: Ints, zone: tzinfo) -> tuple[float, float]:
    """The first and last start that several people reach, in quarter hours of the local clock."""
    quarters = clock_seconds(starts, zone) // _QUARTER_S
    first, last = -shared_top(-quarters, people), shared_top(quarters, people)
    return min(first, last) // 1 * _QUARTER_S, (max(first, last) // 1 + 1) * _QUARTER_S


def shared_breaks(starts: Floats, people: Ints, zone: tzinfo) -> list[tuple[float, float]]:
    """The months or years between waves of travel. Noise alone would fill them with trips."""
    weeks, count = (starts // WEEK_S).astype(np.int64), people.max() + 1
    around = distinct((weeks[:, None] + [-1, 0, 1]) * count + people[:, None]) // count
    weeks, crowds = np.unique(around, return_counts=True)
    shared = weeks[crowds >= MIN_PEOPLE] * WEEK_S
    middles = (shared[1:] + shared[:-1])[np.diff(shared) > _BREAK_S] / 2
    waves = np.searchsorted(middles, starts)
    periods = [
        shared_period(starts[waves == n], people[waves == n], zone) for n in np.unique(waves)
    ]
    return [(before[1], after[0]) for before, after in pairwise(periods)]
