"""Each step of the proof in docs/private.md, against the running code."""

import math
from datetime import UTC

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import brentq
from scipy.stats import beta, norm
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from fdasyn_geo.synthesis.measuring.noise import UNIT
from fdasyn_geo.synthesis.measuring.observing import Matcher
from fdasyn_geo.synthesis.model.tables import counting
from fdasyn_geo.synthesis.private import _budget, method
from fdasyn_geo.synthesis.private._budget import Budget
from fdasyn_geo.synthesis.private._entrance import admitted
from fdasyn_geo.synthesis.private._site import Site

AREA = (-27.89, 35.23, -27.81, 35.29)
YEAR = 365 * 86_400


@pytest.fixture(scope="module")
def panel():
    return fg.sample_trips(people=500, days=1)


def stranger(panel, kind, rng):
    """One more person, as extreme as can be."""
    trips = panel.sample(rng.integers(1, 30), random_state=rng)
    if kind == "thousands of trips":
        trips = panel.sample(3_000, replace=True, random_state=rng)
    elif kind == "one trip, thousands of times":
        trips = trips.iloc[[0] * 3_000]
    elif kind == "another year":
        later = trips["timestamps"].map(lambda times: [time + 9 * YEAR for time in times])
        trips = trips.assign(timestamps=later)
    elif kind == "far outside":
        trips = trips.set_geometry(trips.translate(117, -20))
    elif kind == "far out and back":
        lines = [type(g)([g.coords[0], (-27, 36), *g.coords[2:]]) for g in trips.geometry]
        trips = trips.set_geometry(lines, crs=trips.crs)
    elif kind == "huge survey weights":
        trips = trips.assign(weight=np.geomspace(1e-300, 1e300, len(trips)))
    elif kind == "new labels":
        trips = trips.assign(mode=[f"zeppelin {n}" for n in range(len(trips))])
    return trips.assign(person_id=-1, trip_id=-1 - np.arange(len(trips)))


KINDS = [
    "ordinary",
    "thousands of trips",
    "one trip, thousands of times",
    "another year",
    "far outside",
    "far out and back",
    "new labels",
    "huge survey weights",
]


def run(trips, monkeypatch, answers=None, **options):
    """The output, the exact tables and the noisy ones. `answers` replaces the noisy ones."""
    exact, noisy, budgets = {}, {}, []

    class Watched(Budget):
        def noisy(self, name, counts):
            budgets.append(self)
            exact[name], noisy[name] = counts, super().noisy(name, counts)
            return (answers or noisy)[name]

        def common_labels(self, people):
            exact["labels"], noisy["labels"] = pd.Series(people), super().common_labels(people)
            return (answers or noisy)["labels"]

    monkeypatch.setattr(method, "Budget", Watched)
    made = fg.synthesize(trips, method="private", seed=1, **options)
    return made, exact, noisy, budgets[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_one_more_person_moves_each_table_by_its_bound_at_most_and_nothing_else(
    panel, kind, monkeypatch
):
    rng = np.random.default_rng(KINDS.index(kind))
    place = {"roads": fg.sample_roads()} if KINDS.index(kind) % 2 else {"area": AREA}
    options = {"by": "mode", "epsilon": 8, **place}
    if "weights" in kind:
        panel = panel.assign(weight=rng.lognormal(5, 1, len(panel)))
    made, exact, noisy, _ = run(panel, monkeypatch, **options)
    more = pd.concat([stranger(panel, kind, rng), panel])
    if "weights" not in kind:  # without these columns, a table's weights must be named to be read
        more = more.drop(columns=["start_time", "end_time"])
    again, moved, _, _ = run(more, monkeypatch, noisy, **options)

    votes = moved.pop("labels").sub(exact.pop("labels"), fill_value=0)
    assert set(votes) <= {0, 1}
    assert votes.sum() <= _budget.LABELS_PER_PERSON
    shifts = [math.hypot(*(moved[name] - exact[name]).tolist()) / UNIT for name in exact]
    assert len(shifts) >= 28
    assert max(shifts) <= 1
    assert max(shifts) > 0.99 or kind in ("far outside", "new labels")
    assert_same_trips(again, made)
    pd.testing.assert_series_equal(again["mode"], made["mode"])


def gaussian_epsilon(rho, delta):
    """The exact ε of Gaussian noise (Balle and Wang 2018), which no valid account can undercut."""
    mu = math.sqrt(2 * rho)
    return brentq(
        lambda e: norm.cdf(mu / 2 - e / mu) - math.exp(e) * norm.cdf(-mu / 2 - e / mu) - delta,
        0,
        50,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "by"), [(0.5, None), (2, None), (6, "mode")])
def test_the_costs_add_up_to_epsilon(panel, epsilon, by, monkeypatch):
    options = {"roads": fg.sample_roads(), "n_trips": 5, "by": by, "epsilon": epsilon}
    budget = run(panel, monkeypatch, **options)[3]
    assert ("labels" in budget.costs) == bool(by)
    assert 0.999 * epsilon < budget.epsilon_spent() <= epsilon
    assert budget.delta == (5e-7 if by else 1e-6)
    assert 0.85 * epsilon < gaussian_epsilon(sum(budget.costs.values()), budget.delta) < epsilon


def test_a_table_cannot_be_asked_for_twice():
    budget = Budget(2, 1e-6, {"one": 1, "other": 3}, None)
    scale = budget.scale("one")
    noise = budget.noisy("one", np.zeros(5_000, dtype=np.int64)) / UNIT
    assert noise.std() == pytest.approx(scale, rel=0.07)
    assert budget.costs["one"] == pytest.approx(0.5 / scale**2)
    with pytest.raises(KeyError):
        budget.noisy("one", np.zeros(1, dtype=np.int64))


def test_one_persons_label_is_not_let_through():
    found = Budget(2, 1e-6, {"labels": 1}, None).common_labels({"common": 500, "rare": 1})
    assert found == ["common"]


def epsilon_at_least(inside, outside, threshold, delta=1e-6):
    """From one test of membership, with Clopper-Pearson bounds at 99%."""
    hits, alarms = np.sum(inside > threshold), np.sum(outside > threshold)
    least_hits = beta.ppf(0.005, hits, len(inside) - hits + 1) if hits else 0
    most_alarms = beta.ppf(0.995, alarms + 1, len(outside) - alarms)
    return math.log(max(least_hits - delta, 1e-9) / most_alarms)


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "holds"), [(1, True), (0.1, False)])
def test_an_audit_with_planted_people(panel, noise, holds, monkeypatch):
    """Each is alone on their day, with all their trips, and the whole budget is spent on days."""
    planted, inside = 4_000, np.random.default_rng(0).random(4_000) < 0.5
    people = np.repeat(np.flatnonzero(inside), 3)
    trips = panel.iloc[[0] * len(people)].assign(person_id=people)
    trips["timestamps"] = [
        [time + 86_400 * person for time in times]
        for person, times in zip(people, trips["timestamps"], strict=True)
    ]
    honest = Budget.scale
    monkeypatch.setattr(Budget, "scale", lambda self, name: noise * honest(self, name))
    budget = Budget(2, 1e-6, {"days": 1}, np.random.default_rng(1))
    gate = admitted(trips, None, Site.of(AREA, None, None, UTC), budget)[0]
    gate.set_clipping(typical_trips=1, max_trips=9, people=planted, trips=planted)
    first = int(panel["timestamps"].iloc[0][0] // 86_400)
    table = gate.ask("days", counting(planted, lambda t: t.days - first))
    seen = table.means
    bound = epsilon_at_least(seen[inside], seen[~inside], 1.5 * table.noise_sd)
    assert bound > 0.2
    assert (bound < 2) == holds


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "holds"), [(1, True), (0.001, False)])
def test_the_same_audit_on_the_released_trips(panel, noise, holds, monkeypatch):
    """Half of 800 planted people each have a date of their own. Do trips appear on those dates?"""
    inside = np.random.default_rng(0).random(800) < 0.5
    people = np.flatnonzero(inside)
    trips = panel.iloc[[0] * len(people)].assign(person_id=people, trip_id=people)
    trips["timestamps"] = [
        [time + 86_400 * person for time in times]
        for person, times in zip(people, trips["timestamps"], strict=True)
    ]
    honest = Budget.scale
    monkeypatch.setattr(Budget, "scale", lambda self, name: noise * honest(self, name))
    trips = trips.drop(columns=["start_time", "end_time"])
    made = fg.synthesize(trips, method="private", area=AREA, n_trips=4_000, seed=1)
    days = (made["start_time"].dt.floor("D") - panel["start_time"].iloc[0].floor("D")).dt.days
    seen = days.value_counts().reindex(range(800), fill_value=0).to_numpy()
    assert (epsilon_at_least(seen[inside], seen[~inside], 6) < 2) == holds


@pytest.mark.slow
@pytest.mark.parametrize("odd", [np.nan, 2.5, "1\0x", "\ud800"])
def test_one_odd_label_leaves_the_others_as_they_were(panel, odd):
    codes = (panel["person_id"] % 2 + 1).tolist()
    trips = panel.assign(
        code=pd.Series([*codes[:-1], odd], dtype=object).pipe(
            lambda s: s if isinstance(odd, str) else s.astype(float)
        )
    )
    made = fg.synthesize(trips, method="private", area=AREA, by="code", epsilon=9, n_trips=20)
    assert set(made["code"]) == {"1", "2"}


@pytest.mark.slow
def test_the_tag_of_a_split_voids_the_guarantee_and_is_not_handed_on(panel):
    part = fg.split_by_person(panel, seed=1)[0]
    with pytest.warns(fg.FdasynWarning, match="split_by_person.*no privacy guarantee"):
        assert "split_tag" not in fg.synthesize(part, method="private", area=AREA, n_trips=5)


def test_given_labels_and_dates_are_kept_and_cost_nothing(panel, monkeypatch):
    options = {"labels": ["car", "bike"], "dates": ("2024-05-06", "2024-05-07"), "area": AREA}
    made, *_, budget = run(panel, monkeypatch, epsilon=8, **options)
    assert set(made["mode"]) == {"bike", "car"}
    assert set(made["start_time"].dt.day) <= {6, 7}
    assert not {"labels", "seasons"} & set(budget.costs)
    assert (budget.delta, budget.epsilon_spent()) == (1e-6, pytest.approx(8, rel=1e-3))


@pytest.mark.slow
def test_one_odd_id_does_not_change_how_the_crs_is_spelled(panel):
    trips = panel.head(30).to_crs(32626).assign(person_id=[str(n) for n in range(30)])
    other = trips.assign(person_id=[*trips["person_id"][:-1], "x"])
    made = [
        fg.synthesize(t, method="private", area=AREA, n_trips=3, seed=1) for t in (trips, other)
    ]
    assert [each.crs.srs for each in made] == ["EPSG:32626"] * 2


def test_a_long_whole_label_keeps_its_digits(panel):
    trips = panel.assign(cell=617700169958293503)
    made = fg.synthesize(
        trips, method="private", area=AREA, by="cell", epsilon=9, n_trips=3, seed=1
    )
    assert set(made["cell"]) == {"617700169958293503"}
    with pytest.raises(fg.FdasynError, match="synthesis makes"):
        fg.synthesize(trips.assign(split_tag="a"), method="private", area=AREA, by="split_tag")


@pytest.mark.slow
def test_trips_with_a_fix_of_the_wrong_sign_are_matched_one_at_a_time(panel, monkeypatch):
    far, metres = panel.iloc[[0] * 4], []
    start, end = shapely.get_coordinates(far.geometry.iloc[0])[[0, -1]]
    line = shapely.LineString([start, start * (1, -1), end])
    far = far.set_geometry([line] * 4, crs=far.crs)
    seconds = (far["timestamps"].iloc[0][0] + np.array([0, 60, 120])).tolist()
    far = far.assign(person_id=-1, trip_id=-np.arange(1, 5), timestamps=[seconds] * 4)
    match = Matcher.__call__

    def recorded(self, tracks):
        metres.append(tracks.lengths.sum())
        return match(self, tracks)

    monkeypatch.setattr(Matcher, "__call__", recorded)
    run(pd.concat([panel, far], ignore_index=True), monkeypatch, area=AREA, n_trips=5)
    assert sum(metres) > 4 * 14e6
    assert max(metres) < 2 * 14e6


def test_a_query_with_no_cells_is_answered(panel):
    budget = Budget(2, 1e-6, {"none": 1}, np.random.default_rng(1))
    gate = admitted(panel.head(5), None, Site.of(AREA, None, None, UTC), budget)[0]
    gate.set_clipping(typical_trips=1, max_trips=9, people=5, trips=5)
    assert not len(gate.ask("none", counting(0, lambda t: 0 * t.days)).means)
