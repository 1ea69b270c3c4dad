"""What a planner asks of the shared model, on sets whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import shapely
from street_builders import MONDAY
from trip_builders import ORIGIN, path, roads_of, trips_of

import fdasyn_geo as fg
from fdasyn_geo.trips.table import tracks_of

pytestmark = pytest.mark.slow

DOCKS = np.array([(0, 0), (2_000, 0), (2_000, 1_500)])
GRID = roads_of(
    [[(x, y), (x + 500, y)] for x in range(-1_000, 3_000, 500) for y in range(-1_000, 2_501, 500)]
    + [[(x, y), (x, y + 500)] for x in range(-1_000, 3_001, 500) for y in range(-1_000, 2_500, 500)]
)
AREA = GRID.dissolve().envelope.to_frame()
WAYS = {  # each with its share and its hour
    "east": ([(0, 0), (2_000, 0)], 0.3, 8),
    "west, by the longer way": ([(2_000, 0), (2_000, -500), (0, -500), (0, 0)], 0.3, 17),
    "north": ([(2_000, 0), (2_000, 1_500)], 0.25, 12),
    "round": ([(2_000, 1_500), (500, 1_500), (2_000, 1_500)], 0.15, 14),
}
SETTINGS = {
    "anchored": {},
    "anchored on roads": {"roads": GRID},
    "private on roads": {"method": "private", "roads": GRID},
    "private": {"method": "private", "area": AREA},
}


@pytest.fixture(scope="module")
def riders():
    """2,000 people with a trip each, in April and, three times as many, in June."""
    rng = np.random.default_rng(0)
    corners, shares, hours = zip(*WAYS.values(), strict=True)
    ways = rng.choice(len(WAYS), 2_000, p=shares)
    lines = [path(*corners[way], step_m=50) for way in ways]
    days = rng.integers(28, size=2_000) + np.where(rng.random(2_000) < 0.25, -35, 28)
    starts = MONDAY + 86_400 * days + 3_600 * rng.normal(np.take(hours, ways), 0.7)
    lines = [line + rng.normal(0, 4, line.shape) for line in lines]
    return trips_of(lines, step_s=10, starts=starts.round(), people=np.arange(2_000))


@pytest.fixture(scope="module", params=SETTINGS)
def made(request, riders):
    return fg.synthesize(riders, seed=1, **SETTINGS[request.param])


def passing(trips, point, heading):
    tracks = tracks_of(trips).evenly_spaced(20.0)
    near = np.linalg.norm(tracks.xy - ORIGIN - point, axis=1) < 60
    ahead = np.column_stack([tracks.differences(axis) for axis in tracks.xy.T]) @ heading > 10
    return tracks.sums(1.0 * (near & ahead)) > 0


def test_volumes_by_street_and_direction(made):
    counters = [((1_000, 0), (1, 0)), ((1_000, 0), (-1, 0)), ((1_000, -500), (-1, 0))]
    counters += [((2_000, 750), (0, 1)), ((1_200, 1_500), (1, 0))]
    shares = [passing(made, *counter).mean() for counter in counters]
    assert shares == pytest.approx([0.3, 0, 0.3, 0.25, 0.15], abs=0.07)


def test_trips_end_at_the_docks(made):
    ends = tracks_of(made).ends - ORIGIN
    assert np.mean(np.linalg.norm(ends[:, :, None] - DOCKS, axis=3).min(axis=2) < 100) > 0.9


@pytest.mark.parametrize("setting", SETTINGS)
def test_round_trips_come_back(riders, setting):
    """Over several runs, since the share in one varies by 0.03."""
    runs = [fg.synthesize(riders, seed=seed, n_trips=400, **SETTINGS[setting]) for seed in range(4)]
    ends = np.vstack([tracks_of(run).ends for run in runs])
    gaps = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    assert np.mean(gaps < 150) == pytest.approx(0.15, abs=0.04)


def test_the_main_direction_of_travel_changes_through_the_day(made):
    east, hours = passing(made, (1_000, 0), (1, 0)), made["start_time"].dt.hour
    assert east[hours < 10].mean() > 0.7
    assert east[hours >= 16].mean() < 0.12


def test_months_keep_their_shares(made):
    months = made["start_time"].dt.month.value_counts(normalize=True)
    assert [months[4], months[6]] == pytest.approx([0.25, 0.75], abs=0.07)


def test_under_the_guarantee_a_street_beyond_the_layer_is_found(riders):
    west = GRID[GRID.bounds["maxx"] <= ORIGIN[0] + 1_000]
    made = fg.synthesize(riders, method="private", roads=west, area=AREA, seed=1)
    points = shapely.points(tracks_of(made).outlines(20).reshape(-1, 2) - ORIGIN)
    streets = shapely.MultiLineString([corners for corners, _, _ in WAYS.values()])
    assert np.mean(shapely.distance(points[shapely.get_x(points) > 1_200], streets) < 35) > 0.85


def test_a_small_survey_keeps_its_five_modes():
    trips = fg.sample_trips(people=30, days=5)
    speeds = {"walk": 1.4, "bike": 4.5, "bus": 6.0, "car": 11.0, "train": 18.0}
    mode = np.array(list(speeds))[trips["person_id"] % 5]
    tracks = tracks_of(trips.to_crs(32626))
    elapsed = tracks.running_sum(tracks.steps) / pd.Series(speeds)[mode].to_numpy()[tracks.owners]
    times = np.split(tracks.starts[tracks.owners] + elapsed, tracks.offsets[1:-1])
    trips = trips.assign(mode=mode, timestamps=[each.tolist() for each in times])
    made = fg.synthesize(trips.drop(columns=["start_time", "end_time"]), by="mode", seed=1)
    found = pd.Series(tracks_of(made.to_crs(32626)).speeds).groupby(made["mode"]).median()
    assert found.to_dict() == pytest.approx(speeds, rel=0.25)
    assert (made["mode"].value_counts(normalize=True) - 0.2).abs().mean() < 0.08


def test_the_private_method_says_how_much_lies_outside_its_dates(riders):
    scattered = np.arange(len(riders)) < 300
    shifts = np.where(scattered, 86_400 * (400 + 30 * np.arange(len(riders))), 0)
    times = [list(np.add(t, s)) for t, s in zip(riders["timestamps"], shifts, strict=True)]
    with pytest.warns(fg.FdasynWarning, match=r"About 1\d% of the real trips lie on dates"):
        fg.synthesize(riders.assign(timestamps=times), method="private", roads=GRID, seed=1)


def test_street_volumes_do_not_bend_the_flows_between_real_docks(data):
    real = fg.preprocess(data / "trips" / "bikes" / "real.csv.gz")[0]
    flows = fg.zone_flows(real, fg.synthesize(real, roads=data / "roads" / "bikes.gpkg", seed=0))
    # Another real sample is off by 8%. With nothing held, these trips were off by 31%.
    assert (flows["synthetic"] - flows["real"]).abs().sum() < 0.18 * flows["real"].sum()
