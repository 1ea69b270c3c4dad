"""Each protection alone. Every test here fails when its protection is taken out."""

from copy import deepcopy
from datetime import UTC
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from trip_builders import ORIGIN, START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.network.streets import Streets, joined
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.anchored import _streets, method
from fdasyn_geo.synthesis.anchored._bounds import (
    crowding_factor,
    shared_breaks,
    shared_period,
    shared_range,
)
from fdasyn_geo.synthesis.anchored._crowds import HEADINGS, Crowds
from fdasyn_geo.synthesis.groups import common_groups
from fdasyn_geo.synthesis.measuring.clipping import centred_sum, clipped_sum
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.measuring.measure import SHARES
from fdasyn_geo.synthesis.measuring.noise import UNIT, Noise
from fdasyn_geo.synthesis.model import places
from fdasyn_geo.synthesis.model.tables import averaging, counting
from fdasyn_geo.trips.table import tracks_of

SKIPPED = {"seasons", "speeds 2", "speeds 3", "outings by season"}  # the town has a few known days


@pytest.fixture(scope="module")
def measured(town):
    """Each table's noise in an anchored run, and the number of people that its cells need."""
    asked, noises = {}, {}

    class WatchedNoise(Noise):
        def noisy(self, name, counts):
            # A table may have only one cell, so a copy adds its noise to many zeros as well.
            sample = Noise.noisy(deepcopy(self), name, np.zeros(20_000, dtype=np.int64))
            due, noisy = self.scale(name), super().noisy(name, counts)
            noises[name] = ((noisy - counts) / UNIT, sample / UNIT, due)
            return noisy

    class WatchedGate(Gate):
        def ask(self, name, query):
            asked[name] = query.identifying and self._min_people
            return super().ask(name, query)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(method, "Noise", WatchedNoise)
        patch.setattr(method, "Gate", WatchedGate)
        fg.synthesize(town, seed=1, n_trips=50)
    return noises, asked


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(SHARES) - SKIPPED))
def test_every_table_gets_its_noise(measured, name):
    """Chance fails this for under one seed in a million."""
    noise, sample, due = measured[0][name]
    assert due > 0.15
    assert sample.std() == pytest.approx(due, rel=0.035)  # seven standard errors
    assert np.array_equal(noise[: len(sample)], sample[: len(noise)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ends 1",
        "ends 4",
        "weeks",
        "days",
        "speeds 1",
        "halts",
        "turns",
        "flows",
        "vias 1",
        "vias 2",
        "vias by end",
    ],
)
def test_tables_of_places_and_dates_suppress_cells_with_under_three_people(measured, name):
    assert measured[1][name] == 3


def noise_for(level, people, crowding=1):
    job = SimpleNamespace(people=people, weights=None, rng=None)
    return method._noise(method.PROTECTIONS[level], job, crowding)


def test_stronger_levels_and_more_trips_a_person_get_more_noise():
    def scale(level, trips):
        return noise_for(level, np.repeat(np.arange(50), trips)).scale("volumes")

    assert scale("standard", 2) < scale("firm", 2) / 1.14 < scale("strong", 2) / 1.74
    # No level may have less noise than it was released with.
    assert np.all(
        np.less_equal([each.rho for each in method.PROTECTIONS.values()], [2.75, 1.9, 0.8])
    )
    assert scale("firm", 10) > 1.7 * scale("firm", 2)


def by_day(people, days, *, identifying):
    """The exact table of the day on which each trip starts, in trips."""
    lines = [path((0, 0), (1_000, 0))] * len(people)
    tracks = tracks_of(trips_of(lines, starts=START + 86_400 * np.array(days)))
    noise = Noise(1e12, {"days": 1}, np.random.default_rng(0))
    gate = Gate(tracks, np.array(people), np.zeros(len(people), int), UTC, noise, min_people=3)
    gate.set_clipping(typical_trips=1, max_trips=1_000, people=len(set(people)), trips=len(people))
    query = counting(3, lambda t: t.days - int(START // 86_400), identifying=identifying)
    means = gate.ask("days", query).means
    return means / means[0] * days.count(0)


def test_clipping_makes_a_hundred_repeats_count_as_one_trip():
    counts = by_day([0, 1, 2] + [3] * 100, [0, 0, 0] + [1] * 100, identifying=False)
    assert counts == pytest.approx([3, 1, 0], abs=0.01)


@pytest.mark.parametrize(("identifying", "most"), [(True, 0.5**0.5), (False, 4 / np.hypot(1, 1.6))])
def test_among_many_people_only_places_and_dates_keep_the_tightest_bound(identifying, most):
    """A trip on another day is √2 from the average one. With a bound of 4, its count adds 1.6."""
    people = [*range(3_000), *[3_000, 3_001, 3_002] * 100]
    counts = by_day(people, [0] * 3_000 + [1] * 300, identifying=identifying)
    assert counts == pytest.approx([3_000, 3 * most, 0], rel=0.01, abs=0.01)


def test_a_cell_with_only_two_people_is_suppressed():
    counts = by_day([0, 1, 2, 3, 4, 4, 5, 6, 7], [0, 0, 0, 1, 1, 1, 2, 2, 2], identifying=True)
    assert counts == pytest.approx([3, 0, 3], abs=0.01)


def test_any_row_is_clipped_to_the_bound():
    rows = np.random.default_rng(0).standard_cauchy((200, 30))
    for row in rows:
        total = clipped_sum(sparse.csr_array(row[None]), 2.0)
        assert np.linalg.norm(total) <= UNIT


def from_the_airport():
    """200 people with ten trips each: all in cell 0, each in one of 40 more, and their count."""
    spread = np.random.default_rng(0).multinomial(10, np.full(40, 1 / 40), 200)
    return np.column_stack([np.full(200, 10.0), spread, np.full(200, 10.0)])


def test_what_everyone_shares_takes_none_of_the_bound():
    rows = from_the_airport()
    total = centred_sum(sparse.csr_array(rows), 5.0) * 5.0 / UNIT
    assert total == pytest.approx(rows.sum(axis=0), rel=0.01)


def test_nobody_moves_a_centred_mean_by_more_than_the_bound():
    def means(rows):
        total = centred_sum(sparse.csr_array(rows), 5.0)
        return total / total[-1]

    rows, rng = from_the_airport(), np.random.default_rng(1)
    for trips in np.geomspace(1, 10_000, 30):
        shape = rng.choice([0, 1]) * np.eye(41)[0] + rng.dirichlet(np.full(41, 0.02))
        moved = means(np.vstack([rows, trips * np.append(shape, 1)])) - means(rows)
        assert np.linalg.norm(moved) <= 1.01 * 5.0 / 2_000


def crowd_of(people):
    """Stretches of street far apart, each passed by as many people."""
    xy = np.column_stack([np.zeros(400), 1_000.0 * np.arange(400)])
    return Crowds(xy, np.outer(np.full(400, people), np.eye(HEADINGS)[0]))


def test_one_more_person_changes_the_chance_of_a_street_only_a_little():
    level, rng = method.PROTECTIONS["firm"].street_crowd, np.random.default_rng(0)
    shown = [np.mean(_streets.noisy_crowds(crowd_of(n), 40, rng) >= level) for n in range(60)]
    assert shown[:3] == [0, 0, 0]
    assert np.diff(shown).max() < 0.3
    assert shown[-1] == 1


def test_a_person_on_many_quiet_streets_counts_for_less():
    quiet = [path((0, 1_000 * n), (5_000, 1_000 * n)) for n in range(1, 4)]
    lines = quiet * 3 + [path((0, 0), (5_000, 0))] * 30
    people = np.array([0, 0, 0, *range(1, 37)])
    votes = _streets.votes(tracks_of(trips_of(lines)), people, 200)
    assert votes[0] < 0.4 < votes[1] < votes[-1] == 1


def test_outliers_do_not_set_the_period_or_the_range_of_lengths():
    people = np.append(np.arange(20), [20, 20, 21])
    starts = np.append(START + 600 * np.arange(20), START + np.array([9e6, 9e7, -9e6]))
    first, last = shared_period(starts, people, UTC)
    assert START - 900 <= first < last <= START + 13_000
    shortest, longest = shared_range(np.append(np.linspace(1e3, 2e3, 20), [5e4, 6e4, 9]), people)
    assert 900 < shortest < longest < 2_200


def test_a_label_is_kept_at_a_random_threshold_of_three_to_five_people():
    sizes = np.arange(1, 7)
    table = pd.DataFrame({"person_id": np.arange(21), "job": np.repeat(sizes, sizes)})
    runs = (common_groups(table, table["job"], 1, np.random.default_rng(n)) for n in range(90))
    shown = np.mean([np.isin(sizes, groups.labels) for _, groups in runs], axis=0)
    assert shown == pytest.approx([0, 0, 1 / 3, 2 / 3, 1, 1], abs=0.12)
    assert shown[:2].tolist() == [0, 0]


def test_starts_avoid_whole_minutes_and_seconds_and_follow_no_real_one():
    starts = START + 120 * np.arange(100) + 7 * (np.arange(100) % 2)
    trips = trips_of([path((0, 0), (1_000, 0))] * 100, starts=starts, people=np.arange(100))
    made = np.array(
        [times[0] for times in fg.synthesize(trips, n_trips=4_000, seed=1)["timestamps"]]
    )
    assert np.all(made % 1 != 0)
    assert np.all(made % 60 >= 1)
    assert np.isin(made // 1, starts).mean() == pytest.approx(50 / 12_000, abs=0.003)


def test_an_end_is_blurred_until_others_share_it_and_a_dock_stays_sharp():
    """Three people leave from one dock. Their homes lie 600 m apart, in one cell of a table."""
    homes, rng = [1_000, 1_600, 2_200], np.random.default_rng(0)
    tracks = tracks_of(trips_of([path((0, 0), (east, 0)) for east in homes * 40]))
    street = Streets(ORIGIN + path((-3_000, 0), (6_000, 0), step_m=50), 50, np.empty((0, 2)), 300)
    links, people = joined(None, street), np.arange(120) % 3
    gate = Gate(tracks, people, 0 * people, UTC, Noise(1e12, {"ends": 1}, rng), min_people=3)
    gate.set_clipping(typical_trips=40, max_trips=1_000, people=3, trips=120)
    gate.match(links, 50, 1_000, Runner())

    def near_the_real_ends(trips):
        east = links.graph.xy[trips.end_nodes, 0] - ORIGIN[0]
        return (
            np.column_stack([abs(east[:, 0]) < 60, abs(east[:, 1] - np.tile(homes, 40)) < 60]) / 100
        )

    at_the_dock, at_home = 100 * gate.ask("ends", averaging(2, near_the_real_ends)).means
    assert at_the_dock == pytest.approx(1, abs=0.01)
    assert at_home < 0.2


@pytest.mark.slow
def test_only_an_end_point_that_several_people_share_becomes_a_zone(monkeypatch):
    """On a busy street, one person ends 300 trips at a door, and 30 people 90 at a dock."""
    rng, sizes, zones = np.random.default_rng(0), [], places.zones
    ends = [*rng.uniform(0, 6_000, (400, 2)), *[(6_000, 1_500)] * 300, *[(0, 4_500)] * 90]
    people = np.concatenate([np.arange(400) // 2, np.full(300, 200), 201 + np.arange(90) // 3])
    lines = [path((start, 0), (end + 1, 0)) for start, end in ends]

    def watched(xy, *others):
        found = zones(xy, *others)
        nearest = [np.abs(xy - ORIGIN - [east, 0]).sum(axis=1).argmin() for east in (1_500, 4_500)]
        sizes.append([np.ptp(xy[found == found[node], 0]) for node in nearest])
        return found

    monkeypatch.setattr(places, "zones", watched)
    for seed in range(5):
        fg.synthesize(trips_of(lines, people=people), seed=seed, n_trips=10)
    door, dock = np.median(sizes, axis=0)
    assert dock < 250 < door


def test_only_people_who_share_their_streets_get_less_noise():
    def cover_of(streets):
        lines = [
            path((0, 1_000 * (n % streets)), (3_000, 1_000 * (n % streets))) for n in range(90)
        ]
        return crowding_factor(tracks_of(trips_of(lines)), np.arange(90))

    assert cover_of(90) == cover_of(30) == 1
    assert cover_of(10) == pytest.approx(3 / (10 * 13 / 90), rel=0.1)
    assert cover_of(1) == 5
    alone, covered = (noise_for("firm", np.arange(90), crowding) for crowding in (1, 4))
    assert alone.scale("turns") == pytest.approx(2 * covered.scale("turns"))
    assert alone.scale("days") == pytest.approx(covered.scale("days"))


@pytest.mark.slow
def test_one_persons_stop_and_speed_do_not_show():
    """On a shared street, one person always waits at one spot and then races."""
    line, rng = path((0, 0), (4_000, 0), step_m=100), np.random.default_rng(0)
    trips = trips_of([line + rng.normal(0, 3, line.shape) for _ in range(120)], step_s=10)

    def stops_near_the_first_door(door, seed, people=-1):
        own = np.insert(line, door, [line[door]] * 6, axis=0)
        times = np.cumsum(np.where(np.arange(len(own)) > 26, 3, 10))
        extra = trips_of([own] * 100, trip_id=1_000 + np.arange(100))
        extra["timestamps"] = [(START + 900 * n + times).tolist() for n in range(100)]
        everyone = pd.concat(
            [trips.assign(person_id=np.arange(120)), extra.assign(person_id=people)]
        )
        tracks = tracks_of(fg.synthesize(everyone, seed=seed))
        seconds, east = tracks.differences(tracks.seconds), tracks.xy[:, 0] - ORIGIN[0]
        speed = tracks.steps[east > 2_500].sum() / seconds[east > 2_500].sum()
        assert (speed < 11.5) == np.isscalar(people)
        return np.sum((tracks.steps == 0) & (seconds > 0) & (np.abs(east - 1_000) < 100))

    # Noise alone makes stops, so the count is held against that with the door a kilometre on.
    there, elsewhere = (
        sum(stops_near_the_first_door(door, seed) for seed in range(1, 5)) for door in (10, 20)
    )
    assert there - elsewhere <= 3
    # The same trips by a hundred people do show.
    assert stops_near_the_first_door(10, 1, people=-1 - np.arange(100)) > 30


def test_one_or_two_people_do_not_close_a_break_between_waves():
    days = np.append(np.tile([0, 6, 100, 106], 20), [30, 53, 75])
    people = np.append(np.repeat(np.arange(20), 4), [20, 21, 21])
    breaks = shared_breaks(days * 86_400.0, people, UTC)
    assert np.round(np.divide(breaks, 86_400)).tolist() == [[6, 100]]
