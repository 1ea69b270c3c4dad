"""The speeds and halts that are read from one real trip, against closed forms."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from trip_builders import ORIGIN, path, trips_of

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.router import follow
from fdasyn_geo.network.streets import Streets, joined
from fdasyn_geo.synthesis.measuring.observing import Matcher, motion_of
from fdasyn_geo.synthesis.model.waypoints import waypoints_of
from fdasyn_geo.trips.table import tracks_of


@pytest.mark.parametrize("standing_s", [0, 8, 45])
def test_a_halt_lasts_as_long_as_the_time_that_it_loses(standing_s):
    """Braking from 15 m/s at 1.5 m/s², and starting again, lose ten seconds."""
    clock = np.arange(0, 300.0)
    speeds = np.interp(clock, np.cumsum([120, 10, standing_s + 1e-6, 10]), [15, 0, 0, 15])
    xy = np.column_stack([np.cumsum(speeds), 0 * clock])
    track = Tracks(xy, clock, np.array([0, len(clock)]))
    motion = motion_of(track, waypoints_of(track))
    assert motion.halt_seconds == pytest.approx([standing_s + 10], abs=0.5)
    assert motion.halt_xy[0, 0] == pytest.approx(xy[130, 0], abs=25)
    assert motion.tracks.speeds == pytest.approx([15], rel=0.01)


def test_a_hop_onto_a_street_is_not_taken_for_speed():
    """The trip keeps to 10 m/s as it leaves a learned street for open ground, and comes back."""
    street = ORIGIN + path((0, 0), (4_000, 0), step_m=64)
    ground = ORIGIN + np.mgrid[0:4_001:200, -600:601:200].reshape(2, -1).T
    links = joined(None, Streets(street, 64, ground.astype(float), 200))
    line = path((0, 30), (1_500, 30), (1_500, 430), (2_500, 430), (2_500, 30), (4_000, 30))
    tracks = tracks_of(trips_of([line]))
    steady = Tracks(tracks.xy, tracks.running_sum(tracks.steps) / 10, tracks.offsets)
    routes, log_speeds = Matcher(links, 64)(steady)
    assert routes.lengths == pytest.approx([4_800], rel=0.1)
    assert np.exp(log_speeds) == pytest.approx(10, rel=0.05)


def test_another_trip_does_not_break_a_tie_between_nodes():
    """On a grid, rounded fixes are often equally near to several nodes."""
    rng = np.random.default_rng(0)
    xy = np.mgrid[0:600:20, 0:600:20].reshape(2, -1).T.astype(float)
    pairs = cKDTree(xy).query_pairs(21, output_type="ndarray")
    edges = np.vstack([pairs, pairs[:, ::-1]])
    graph = Graph.of(xy, edges, np.full(len(edges), 20.0), np.arange(len(edges)), 20.0)
    guides = Tracks.from_curves(10.0 * rng.integers(60, size=(1_000, 2, 2)))
    found = [follow(graph, guides, np.append(np.full(999, 10.0), last), 10) for last in (10, 300)]
    stop = found[0].tracks.offsets[-2]
    assert np.array_equal(found[0].nodes[:stop], found[1].nodes[:stop])
