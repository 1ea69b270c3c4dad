import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import binom, mannwhitneyu, norm
from town_people import disguised, people, strangers

import fdasyn_geo as fg
from fdasyn_geo.evaluation.privacy.limits import CHECKS, Estimate, privacy_table
from fdasyn_geo.evaluation.privacy.one_release import attack_one_release
from fdasyn_geo.evaluation.privacy.scoring import Scores
from fdasyn_geo.evaluation.privacy.traces import find_traces
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.support.runner import Runner

LEVEL = 0.05


@pytest.fixture(scope="module")
def real():
    return people(1, 150)


@pytest.fixture(scope="module")
def holdout():
    return people(2, 150)


def at_other_times(trips):
    """The same lines and paces, with the start times of strangers."""
    starts = np.resize([times[0] for times in people(7, 150)["timestamps"]], len(trips))
    pairs = zip(trips["timestamps"], np.random.default_rng(0).permutation(starts), strict=True)
    return trips.assign(timestamps=[[t - own[0] + start for t in own] for own, start in pairs])


def moved(trips):
    return trips.set_geometry(trips.translate(700, -400))


def scattered_and_turned(trips):
    rng = np.random.default_rng(0)
    lines = [
        shapely.affinity.translate(
            shapely.affinity.rotate(line, rng.uniform(0, 360)), *rng.normal(0, 600, 2)
        )
        for line in trips.geometry
    ]
    return trips.set_geometry(lines, crs=trips.crs)


def trimmed_and_blurred(trips):
    trips = trips[trips.count_coordinates() >= 10]
    rng, cuts = np.random.default_rng(0), trips.count_coordinates() // 5
    lines = [shapely.get_coordinates(g)[n:-n] for g, n in zip(trips.geometry, cuts, strict=True)]
    times = [own[n:-n] for own, n in zip(trips["timestamps"], cuts, strict=True)]
    lines = [shapely.LineString(xy + rng.normal(0, 50, xy.shape)) for xy in lines]
    return trips.assign(timestamps=times).set_geometry(lines, crs=trips.crs)


@pytest.mark.slow
@pytest.mark.parametrize("disguise", [moved, scattered_and_turned, trimmed_and_blurred])
def test_moved_turned_or_blurred_copies_are_unsafe(real, holdout, disguise):
    made = disguise(at_other_times(disguised(real, 3)))
    result = fg.evaluate(real, made, holdout=holdout, permutations=0)
    assert result.verdict == "unsafe"
    assert result.privacy.set_index("figure").at["attack_auc", "result"] == "risk"


@pytest.mark.slow
def test_a_fifth_of_the_people_copied_among_strangers_are_named(real, holdout):
    few = at_other_times(disguised(real[real["person_id"] % 5 == 0], 3))
    made = pd.concat([strangers(3, 120), moved(few).assign(trip_id=-few["trip_id"])])
    result = fg.evaluate(real, made, holdout=holdout, permutations=0)
    assert result.privacy.set_index("figure").at["attack_hits", "result"] == "risk"


@pytest.mark.slow
def test_start_times_alone_reveal_the_members(real, holdout):
    made = strangers(3, 200).head(len(real))
    pairs = zip(made["timestamps"], real["timestamps"], strict=True)
    made["timestamps"] = [[t - own[0] + copied[0] + 2 for t in own] for own, copied in pairs]
    result = fg.evaluate(real, made, holdout=holdout, permutations=0)
    assert abs(result.figures["start_excess"]) < 0.05
    assert result.figures["attack_auc"] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(50, 50, 50), (70, 70, 25), (30, 30, 90)])
def test_strangers_are_called_unsafe_no_more_often_than_stated(sizes):
    (everyone,), rng, runs = trip_sets(real=people(5, 600)), np.random.default_rng(0), 20
    alarms = 0
    for _ in range(runs):
        groups = np.split(rng.permutation(600)[: sum(sizes)], np.cumsum(sizes)[:2])
        sets = [everyone.take(np.isin(everyone.people, group)) for group in groups]
        estimates = find_traces(*sets, rng, Runner()).estimates
        estimates |= attack_one_release(*sets, rng, Runner())
        alarms += privacy_table(estimates)["result"].eq("risk").any()
    assert alarms <= binom.ppf(0.9, runs, LEVEL)


@pytest.mark.slow
def test_a_large_sample_of_strangers_passes():
    result = fg.evaluate(people(1, 600), strangers(3, 600), holdout=people(2, 600), permutations=0)
    assert result.verdict == "passed"
    assert "Of 100 people in the data" in result.summary()


@pytest.mark.slow
@pytest.mark.parametrize("size", [60, 600])
def test_the_figures_and_their_intervals_against_two_normal_distributions(size):
    rng, member = np.random.default_rng(0), (np.arange(2 * size) < size)[None]
    truth = {"attack_auc": norm.cdf(1 / 2**0.5), "attack_hits": norm.sf(norm.isf(0.01) - 1)}
    covered = dict.fromkeys(truth, 0)
    for _ in range(60):
        scores = rng.normal(size=member.shape) + member
        found = Scores(scores, member).estimates(rng)
        for name, value in truth.items():
            covered[name] += found[name].low <= value <= found[name].high
    assert min(covered.values()) >= 54
    expected = mannwhitneyu(scores[member], scores[~member]).statistic / size**2
    assert found["attack_auc"].value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "found", "result", "blocks"),
    [
        ("attack_hits", (0.02, 0.0, 0.05), "within limit", False),
        ("attack_hits", (0.02, 0.0, 0.12), "unclear", True),
        ("attack_hits", (0.08, 0.0, 0.20), "unclear", True),
        ("attack_hits", (0.08, 0.02, 0.20), "risk", True),
        ("attack_auc", (0.28, 0.2, 0.36), "within limit", False),
        ("place_excess", (0.01, -0.08, 0.10), "unclear", False),
        ("place_excess", (0.06, -0.2, 0.3), "unclear", False),
        ("place_excess", (0.10, -0.01, 0.2), "unclear", True),
        ("place_excess", (-0.06, -0.14, 0.02), "within limit", False),
        ("place_excess", (-0.2, -0.3, -0.1), "unclear", True),
    ],
)
def test_only_an_interval_under_the_limit_is_within_it(name, found, result, blocks):
    judged, why, blocking = CHECKS[name].judge(Estimate(*found))
    assert (judged, blocking) == (result, blocks)
    assert bool(why) == (result == "unclear")
