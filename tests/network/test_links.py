import numpy as np
import pytest
import shapely
from pyproj import CRS
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from trip_builders import METRIC, ORIGIN, path, roads_of, trips_of

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network import cheapest
from fdasyn_geo.network.cheapest import Legs, Router
from fdasyn_geo.network.links import STREET, Links
from fdasyn_geo.network.roads import road_network_within
from fdasyn_geo.network.router import follow
from fdasyn_geo.network.streets import Streets, joined
from fdasyn_geo.trips.table import tracks_of


def links_of(lines, *, for_walkers=False, **columns):
    everywhere = shapely.Point(ORIGIN).buffer(1e5)
    roads = road_network_within(roads_of(lines, **columns), Plane(CRS(METRIC)), everywhere, None)
    return Links.of_roads(roads, for_walkers=for_walkers)


def routed(links, stops, guides=None):
    count = len(stops)
    guides = np.zeros((count, 0, 2)) if guides is None else guides
    starts, goals = np.ascontiguousarray(np.transpose(stops))
    legs = Legs(starts, goals, np.zeros(count, int), guides, np.full(count, 50.0))
    found, offsets = Router.of(links, links.lengths).paths(legs, 0, np.random.default_rng(0))
    return np.split(found, offsets[1:-1])


@pytest.mark.parametrize("seed", range(20))
def test_cheapest_paths_against_scipy(seed, monkeypatch):
    """Chains, dead ends and one-way links. With no weight on its bound, A* is exact."""
    monkeypatch.setattr(cheapest, "_WEIGHT", 1.0)
    rng = np.random.default_rng(seed)
    xy, chain = 1e3 * rng.random((200, 2)), np.column_stack([np.arange(199), np.arange(1, 200)])
    extra = [chain[rng.random(199) < seed / 19, ::-1], rng.integers(200, size=(25, 2))]
    edges = np.vstack([chain, *extra])
    edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    nothing = np.zeros(len(edges), int)
    links = Links.of(
        xy, edges, Tracks.from_curves(xy[edges]), nothing, ["a"], nothing, nothing > 0, nothing
    )
    stops = rng.integers(200, size=(300, 2))
    wanted = dijkstra(csr_array((links.lengths, links.graph.edges.T), (200, 200)))[*stops.T]
    found = [links.lengths[rows].sum() for rows in routed(links, stops)]
    assert found == pytest.approx(np.where(np.isfinite(wanted), wanted, 0), rel=1e-5)


def test_a_guide_draws_a_path_to_the_longer_way():
    north = [(0, 0), (0, 300), (1000, 300), (1000, 0)]
    links = links_of([[(0, 0), (1000, 0)], north])
    stops = [links.graph.tree.query(ORIGIN + np.array([(0, 0), (1000, 0)]))[1]]
    assert links.lengths[routed(links, stops)[0]].sum() == pytest.approx(1000)
    guide = (ORIGIN + path(*north))[None]
    assert links.lengths[routed(links, stops, guide)[0]].sum() == pytest.approx(1600)


@pytest.mark.parametrize("for_walkers", [False, True])
def test_links_keep_the_roads_length_and_directions(for_walkers):
    ring = [(0, 0), (400, 0), (400, 400), (0, 400), (0, 0)]
    links = links_of([ring, [(0, 0), (-900, 30)]], oneway=["yes", "no"], for_walkers=for_walkers)
    assert links.lengths[~links.contraflow].sum() == pytest.approx(1600 + 2 * np.hypot(900, 30))
    assert links.lengths[links.contraflow].sum() == pytest.approx(1600 * for_walkers)
    assert links.lengths.max() < 160
    assert links.graph.xy[links.junctions].tolist() == [ORIGIN.tolist()]


def test_both_carriageways_go_on_along_the_shared_street():
    lines = [[(0, 15), (1000, 15)], [(1000, -15), (0, -15)], [(0, -15), (0, 15)]]
    side_street = [[(0, 15), (0, 80), (1000, 80)]]
    roads = links_of(lines + side_street, highway=["motorway"] * 3 + ["residential"])
    street = ORIGIN + path((0, 0), (3000, 0), step_m=64)
    links = joined(roads, Streets(street, 64, np.empty((0, 2)), 300))
    ends = links.graph.tree.query(ORIGIN + np.array([(0, -15), (3000, 0)]))[1]
    for rows in routed(links, [ends, ends[::-1]]):
        assert {links.kind_names[kind] for kind in links.kinds[rows]} == {"motorway", STREET}
        assert links.lengths[rows].sum() == pytest.approx(3000, abs=60)


def test_a_path_does_not_depend_on_the_other_guides():
    rng, graph = (
        np.random.default_rng(0),
        links_of([[(0, 0), (2000, 0)], [(900, 0), (900, 900)]]).graph,
    )
    lines = [path((0, 0), (900, 0), (900, 800)) + rng.normal(0, 20, (18, 2)) for _ in range(3)]
    tracks = tracks_of(trips_of([1e3 * lines[0], *lines[1:]]))
    together = follow(graph, tracks, np.array([250.0, 25, 25]), 10).tracks.take([2])
    alone = follow(graph, tracks.take([2]), np.array([25.0]), 10).tracks
    assert np.array_equal(together.xy, alone.xy)
    assert np.array_equal(together.seconds, alone.seconds)
