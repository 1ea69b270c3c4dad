"""Planted leaks: strangers' trips that take nothing of the members but speeds, or stops."""

import numpy as np
import pytest
from street_builders import driven

import fdasyn_geo as fg

PEOPLE = 300
SPOTS = 50.0 * np.random.default_rng(0).integers(12, 108, (PEOPLE, 1))


def travel(leak, people, seed):
    """Everyone takes as long. They differ in where they are fast, or in where they stop."""
    waves = np.random.default_rng(1).uniform([300, 0], [900, 7], (PEOPLE, 2))

    def speed(east, eastward, start, trip):
        length, phase = waves[people[trip // 4]]
        return 12 * np.exp(0.5 * (leak == "speeds by place") * np.sin(7 * east / length + phase))

    def halts(trip, rng):
        return dict.fromkeys(SPOTS[people[trip // 4]], 40 * (leak == "stops"))

    trips = driven(4 * len(people), speed, halts, seed=seed, a_person=4)
    # Ten parallel roads, so that few people share each spot.
    lanes = 2_000 * (np.repeat(people, 4) % 10)
    moved = [trips.geometry.iloc[[n]].translate(0, y).iloc[0] for n, y in enumerate(lanes)]
    return trips.set_geometry(moved, crs=trips.crs).assign(person_id=np.repeat(people, 4))


def imitation(leak, trips, seed):
    people = trips["person_id"].unique()
    return travel(leak, people, seed + 100).drop(columns="person_id")


@pytest.mark.slow
@pytest.mark.parametrize("leak", ["speeds by place", "stops"])
def test_the_audit_finds_the_leak_and_names_it(leak):
    everyone = travel(leak, np.arange(PEOPLE // 2), 0)
    result = fg.audit(everyone, lambda half, seed: imitation(leak, half, seed), releases=8)
    assert result.figures["attack_auc"] > 0.8
    assert result.verdict == "unsafe"
    assert result.people.head(30)["why"].str.startswith(leak).mean() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("leak", ["speeds by place", "stops"])
def test_evaluate_finds_the_leak_and_passes_its_absence(leak):
    real, holdout, others = (travel(leak, np.arange(100 * n, 100 * n + 100), n) for n in range(3))
    aucs = [
        fg.evaluate(real, imitation(leak, side, 7), holdout=holdout, permutations=0).figures[
            "attack_auc"
        ]
        for side in (real, others)
    ]
    assert aucs[0] > 0.7
    assert aucs[1] < 0.6
