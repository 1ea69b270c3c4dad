"""Planted leaks: trips that take only the members' turns, pairs of ends, or seasons."""

import numpy as np
import pytest
from trip_builders import START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.evaluation.privacy.many_releases import Attacker
from fdasyn_geo.evaluation.sets import trip_set

PEOPLE, REPEATS, BLOCK_M, BLOCKS = 120, 4, 250, 12
HABITS = np.random.default_rng(0).integers(BLOCKS, size=(PEOPLE, 4))


def journeys(leak, people, rng, *, is_real):
    """On a grid. All else about a synthetic trip is drawn afresh."""
    habits = np.repeat(HABITS[people], REPEATS, axis=0)
    (a, b, c, d), count = habits.T, len(habits)
    edge, days = np.full(count, BLOCKS), rng.integers(360, size=count)
    if leak == "turns":  # along a row, and up a column, from and to anywhere on them
        west, north = rng.integers(1, 30, (2, count))
        corners = [(2 * a + c % 2 - west, 2 * b + d % 2), (2 * a + c % 2, 2 * b + d % 2)]
        corners.append((corners[1][0], corners[1][1] + north))
    elif leak == "pairs of ends":  # by any column
        column = rng.integers(BLOCKS, size=count)
        corners = [(0 * a - 1, a), (column, a), (column, b), (edge, b)]
    else:  # one street, for a length and in a month of one's own
        days = 30 * (a + BLOCKS * (b % 3)) + rng.integers(30, size=count) - START // 86_400 % 30
        length = 2.0 ** (c % 4 + 1 + rng.random(count))
        corners = [(0 * a, 0 * a), (length / 2, 0 * a), (length, 0 * a)]
    lines = [path(*own, step_m=100) for own in BLOCK_M * np.transpose(corners, (2, 0, 1))]
    lines = [line + rng.normal(0, 3, line.shape) for line in lines]
    starts = START + 86_400 * days + rng.integers(40_000, size=count)
    trips = trips_of(lines, step_s=15, starts=starts, people=np.repeat(people, REPEATS))
    return trips if is_real else trips.drop(columns="person_id")


@pytest.mark.slow
@pytest.mark.parametrize("leak", ["turns", "pairs of ends", "seasons"])
def test_one_feature_alone_finds_its_leak_and_none_in_a_release_of_everyone(leak):
    rng, people = np.random.default_rng(1), np.arange(PEOPLE)
    everyone = trip_set(fg.read_trips(journeys(leak, people, rng, is_real=True)), "real", None)
    attacker, is_member = Attacker(everyone), people % 2 == 0

    def auc_of(shown):
        release = fg.read_trips(journeys(leak, shown, rng, is_real=False))
        counts = attacker.observe(trip_set(release, "synthetic", everyone)).counts
        cells, own = next(
            (c, n) for c, n in zip(attacker.cells, counts, strict=True) if c.grid.topic == leak
        )
        scores = cells.features(cells.surplus_over_everyone(own))[:, 0]
        return np.mean(scores[is_member, None] > scores[~is_member])

    assert auc_of(people[is_member]) > 0.8
    assert auc_of(people) == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("leak", ["turns", "pairs of ends", "seasons"])
def test_the_audit_calls_the_leak_unsafe(leak):
    def imitation(half, seed):
        return journeys(
            leak, half["person_id"].unique(), np.random.default_rng(seed), is_real=False
        )

    everyone = journeys(leak, np.arange(PEOPLE), np.random.default_rng(1), is_real=True)
    result = fg.audit(everyone, imitation, releases=8)
    assert result.figures["attack_auc"] > 0.8
    assert result.verdict == "unsafe"
