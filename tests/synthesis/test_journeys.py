"""Whole journeys, at a crossroads where turns, pairs of ends, outings and seasons are known."""

import numpy as np
import pytest
from trip_builders import START, metres, path, roads_of, trips_of

import fdasyn_geo as fg

pytestmark = pytest.mark.slow

WEST, EAST, SOUTH, NORTH = DOCKS = np.array([(-1500, 0), (1500, 0), (0, -1500), (0, 1500)])
CENTRE, LAKE = (0, 0), (1500, 2500)
BYPASS = [WEST, (-1500, 1500), NORTH]  # as long as the way through the centre
ROADS = roads_of([*([CENTRE, dock] for dock in DOCKS), BYPASS, [EAST, LAKE]])
# Nobody turns left from the west, though others keep both of those streets busy.
WAYS = [[WEST, CENTRE, EAST], [SOUTH, CENTRE, NORTH], BYPASS, [EAST, LAKE, EAST]]
OPTIONS = {
    "anchored": {"roads": ROADS},
    "learned streets": {},
    "private": {
        "method": "private",
        "epsilon": 8,
        "roads": ROADS,
        "area": ROADS.envelope.buffer(1_500).to_frame(),
    },
}


@pytest.fixture(scope="module")
def real():
    """Over half a year. A ride to the lake and back is four times as common in the first half."""
    rng, count = np.random.default_rng(0), 1_600
    days = rng.integers(180, size=count)
    ways = np.where(rng.random(count) < np.where(days < 90, 0.4, 0.1), 3, np.arange(count) % 3)
    lines = [path(*WAYS[way], step_m=50) for way in ways]
    lines = [line + rng.normal(0, 2, line.shape) for line in lines]
    starts = START + 86_400 * days + rng.integers(36_000, size=count)
    return trips_of(lines, step_s=10, starts=starts, people=np.arange(count) // 2)


@pytest.fixture(scope="module", params=OPTIONS)
def made(request, real):
    return fg.synthesize(real, seed=1, **OPTIONS[request.param])


def docks_of(trips):
    ends = np.array([line[[0, -1]] for line in metres(trips)])
    return np.linalg.norm(ends[:, :, None] - DOCKS, axis=3).argmin(axis=2)


def pass_by(trips, place):
    return np.array([np.linalg.norm(line - place, axis=1).min() < 200 for line in metres(trips)])


def test_the_pairs_of_docks_are_kept(real, made):
    wanted, found = (np.bincount(docks_of(each) @ [4, 1], minlength=16) for each in (real, made))
    assert np.abs(found / len(made) - wanted / len(real)).sum() / 2 < 0.08


def test_a_turn_that_nobody_makes_is_avoided(made):
    west_to_north = made[(docks_of(made) == [0, 3]).all(axis=1)]
    assert len(west_to_north) > 250
    assert pass_by(west_to_north, BYPASS[1]).mean() > 0.9


def test_round_trips_keep_their_share_and_their_turning_point(real, made):
    returns, real_returns = (np.equal(*docks_of(each).T) for each in (made, real))
    assert returns.mean() == pytest.approx(real_returns.mean(), abs=0.04)
    assert pass_by(made[returns], LAKE).mean() > 0.8


def test_trip_types_keep_their_season(made):
    is_early = np.array([times[0] for times in made["timestamps"]]) < START + 90 * 86_400
    returns = np.equal(*docks_of(made).T)
    assert returns[is_early].mean() > 2 * returns[~is_early].mean()


def test_the_evaluation_knows_wrong_turns_ends_and_corridor_times():
    """At three crossroads, both sets have the same volumes on every street."""

    def crossing(pairs, step_s, seed):
        rng = np.random.default_rng(seed)
        lines = [path(2 * start, CENTRE, 2 * end, step_m=50) for start, end in pairs * 75]
        lines = [
            line + rng.normal(0, 1, line.shape) + [0, 9_000 * (n % 3)]
            for n, line in enumerate(lines)
        ]
        starts = START + rng.integers(86_400, size=len(lines))
        return trips_of(lines, step_s=step_s, starts=starts, people=1_000 * seed + np.arange(300))

    mixed = [(WEST, EAST), (WEST, NORTH), (SOUTH, NORTH), (SOUTH, EAST)]
    real, holdout = crossing(mixed, 10, 1), crossing(mixed, 10, 2)
    straight = crossing(mixed[::2] * 2, 13, 3).drop(columns="person_id")
    figures = fg.evaluate(real, straight, holdout=holdout, permutations=0).figures
    assert figures["turn_error"] == pytest.approx(0.5, abs=0.08)
    assert figures["select_link_error"] == pytest.approx(0.25, abs=0.06)
    assert figures["corridor_time_error"] == pytest.approx(0.3, abs=0.03)
    for name in ("turn", "select_link", "corridor_time"):
        assert figures[f"{name}_error_floor"] < 0.05
