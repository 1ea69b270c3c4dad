"""The bounds that the anchored method takes from the data. Several people reach each of them."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.support.arrays import codes_of, distinct, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.setting import SHARERS
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S, WEEK_S

_QUARTER_S = 900
_HEAVIEST = 2.0  # times the total weight that several people reach: the most that one may add
_BREAK_S = 60 * DAY_S
_FEW_TRIPS, _MANY_TRIPS = 3, 10
_MOST_TRIPS, _CELLS_A_TRIP = 20_000, 12  # from which exposure is measured, and along a typical one
# The protection levels were set on `ann_arbor` and `porto`, whose exposure is about 3.4. It is 1.4
# on `sf_airport` and 0.4 on `bikes`, where the attack finds less with this much more budget.
_SAFE_EXPOSURE, _MOST_COVER = 3.0, 4.0


def repetition(people: Ints) -> float:
    """From one up, by how many trips each person has. The protection grows with it.

    A release also blurs each person by the chance in its own draws: the less so, the more trips it
    has for each of them, and hardly at all from ten.
    """
    return float(
        np.clip(len(people) / len(np.unique(people)), _FEW_TRIPS, _MANY_TRIPS) / _FEW_TRIPS
    )


def cover(tracks: Tracks, people: Ints) -> float:
    """From one up, by how well the people hide each other. The budget of noise grows with it.

    A person's exposure is the sum of one over the crowd, over the cells that they pass. It is the
    chi-square by which their presence moves the map. No one person moves its mean far.
    """
    some = np.flatnonzero(rank_within(people) <= _MOST_TRIPS // (people.max() + 1))
    cell_m = max(float(np.median(tracks.lengths)) / _CELLS_A_TRIP, 1)
    trips, keys = cell_visits(tracks.take(some), cell_m, np.zeros(2))
    count = people.max() + 1
    crowds = np.bincount(distinct(codes_of(keys) * count + people[some][trips]) // count)
    exposure = len(crowds) / count
    return float(np.clip(_SAFE_EXPOSURE / exposure, 1, _MOST_COVER))


def shared_top(values: Floats, people: Ints) -> float:
    """About the greatest value that several people reach. No one or two can move it far."""
    tops = np.full(people.max() + 1, -np.inf)
    np.maximum.at(tops, people, values)
    tops = np.sort(tops[np.isfinite(tops)])[::-1]
    skipped = min(SHARERS - 1, (len(tops) - 1) // 4)
    return float(np.median(tops[skipped : skipped + SHARERS]))


def shared_total(weights: Floats, people: Ints) -> float:
    """The sum of a survey's weights, to two digits. No one or two heavy people can move it far."""
    totals = sums_by(people, weights)
    most = _HEAVIEST * shared_top(totals, np.arange(len(totals)))
    return float(f"{np.minimum(totals, most).sum():.2g}")


def shared_range(values: Floats, people: Ints) -> tuple[float, float]:
    """Of positive values, with a tenth to spare."""
    return -0.9 * shared_top(-values, people), 1.1 * shared_top(values, people)


def shared_period(starts: Floats, people: Ints, zone: tzinfo) -> tuple[float, float]:
    """On the local clock, in whole quarters of an hour."""
    quarters = clock_seconds(starts, zone) // _QUARTER_S
    first, last = -shared_top(-quarters, people), shared_top(quarters, people)
    return min(first, last) // 1 * _QUARTER_S, (max(first, last) // 1 + 1) * _QUARTER_S


def shared_breaks(starts: Floats, people: Ints, zone: tzinfo) -> list[tuple[float, float]]:
    """The months or years between waves of travel. Noise alone would fill them with trips."""
    weeks, count = (starts // WEEK_S).astype(np.int64), people.max() + 1
    around = distinct((weeks[:, None] + [-1, 0, 1]) * count + people[:, None]) // count
    weeks, crowds = np.unique(around, return_counts=True)
    shared = weeks[crowds >= SHARERS] * WEEK_S
    middles = (shared[1:] + shared[:-1])[np.diff(shared) > _BREAK_S] / 2
    waves = np.searchsorted(middles, starts)
    periods = [
        shared_period(starts[waves == n], people[waves == n], zone) for n in np.unique(waves)
    ]
    return [(before[1], after[0]) for before, after in pairwise(periods)]
