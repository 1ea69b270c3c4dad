import numpy as np
import pytest
import shapely
from pyproj import CRS
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from trip_builders import METRIC, ORIGIN, path, roads_of, trips_of

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import STREET, Links
from fdasyn_geo.network.recursive_logit import Moves, RecursiveLogit
from fdasyn_geo.network.roads import road_network_within
from fdasyn_geo.network.router import follow
from fdasyn_geo.network.streets import Streets, joined
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.trips.table import tracks_of


def links_of(lines, *, for_walkers=False, **columns):
    everywhere = shapely.Point(ORIGIN).buffer(1e5)
    roads = road_network_within(roads_of(lines, **columns), Plane(CRS(METRIC)), everywhere, None)
    return Links.of_roads(roads, for_walkers=for_walkers)


def routed(
    links, legs, utilities=lambda links, moves: -0.2 * links.lengths[moves.links], banned=None
):
    moves = Moves.of(links, np.ones(len(links), bool), banned)
    logit = RecursiveLogit(moves, utilities(links, moves))
    found, offsets = logit.routes(np.array(legs), np.random.default_rng(0), Runner())
    return np.split(found, offsets[1:-1])


def nodes_at(links, *places):
    return links.graph.tree.query(ORIGIN + np.array(places))[1]


def random_links(seed, nodes):
    """Chains, dead ends and one-way links."""
    rng = np.random.default_rng(seed)
    xy, chain = 1e3 * rng.random((nodes, 2)), np.arange(nodes - 1)[:, None] + [0, 1]
    extra = [chain[rng.random(nodes - 1) < seed / 9, ::-1], rng.integers(nodes, size=(25, 2))]
    edges = np.vstack([chain, *extra])
    edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    nothing = np.zeros(len(edges), int)
    shapes = Tracks.from_curves(xy[edges])
    return Links.of(xy, edges, shapes, nothing, ["a"], nothing, nothing > 0, nothing)


@pytest.mark.parametrize("seed", range(10))
def test_at_a_high_cost_routes_are_scipys_shortest_paths(seed):
    """Most of these are so costly that the sum over their routes underflows."""
    links, legs = random_links(seed, 200), np.random.default_rng(seed).integers(200, size=(200, 2))
    wanted = dijkstra(csr_array((links.lengths, links.graph.edges.T), (200, 200)))[*legs.T]
    routes = routed(links, legs, lambda links, moves: -0.3 * links.lengths[moves.links])
    found = [links.lengths[rows].sum() for rows in routes]
    assert found == pytest.approx(np.where(np.isfinite(wanted), wanted, 0), abs=40)


def test_two_routes_are_chosen_as_a_logit_says():
    links = links_of([[(0, 0), (1000, 0)], [(0, 0), (0, 100), (1000, 100), (1000, 0)]])
    legs = [nodes_at(links, (0, 0), (1000, 0))] * 4_000
    routes = routed(links, legs, lambda links, moves: -0.01 * links.lengths[moves.links])
    lengths = np.array([links.lengths[rows].sum() for rows in routes]).round()
    assert set(lengths) == {1000, 1200}
    assert np.mean(lengths == 1200) == pytest.approx(1 / (1 + np.exp(2)), abs=0.015)


@pytest.mark.parametrize("seed", range(1, 10, 2))
def test_expected_flows_against_a_dense_inverse(seed):
    links, rng = random_links(seed, 30), np.random.default_rng(seed)
    moves = Moves.of(links, np.ones(len(links), bool))
    utilities, size = rng.uniform(-4, -2, len(moves.links)), len(moves.nodes)
    weights = np.zeros((size, size))
    weights[moves.sources, moves.targets] = np.exp(utilities)
    sums, wanted = np.linalg.inv(np.eye(size) - weights), 0
    legs = np.column_stack([np.arange(20), np.arange(10, 30)])
    for start, goal in legs:
        onward, first = sums @ (moves.nodes == goal), moves.starts[start]
        wanted += (
            sums[first, moves.sources] * np.exp(utilities) * onward[moves.targets] / onward[first]
        )
    assert RecursiveLogit(moves, utilities).flows(legs, np.ones(20)) == pytest.approx(
        wanted, abs=1e-9
    )


def test_a_banned_turn_is_made_by_way_of_the_block():
    block = [(0, 0), (100, 0), (100, -100), (0, -100), (0, 0)]
    links = links_of([[(-100, 0), (0, 0)], [(0, 0), (0, 100)], block])
    leg = nodes_at(links, (-100, 0), (0, 100))
    direct = routed(links, [leg])[0]
    around = routed(links, [leg], banned=links.turn_keys(direct[:1], direct[1:]))[0]
    assert [links.lengths[rows].sum() for rows in (direct, around)] == pytest.approx([200, 600])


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
