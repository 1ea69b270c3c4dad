"""Match recorded trips to a road network, with `router.follow`."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.network import Network
from fdasyn_geo.network.router import Paths, follow
from fdasyn_geo.support.types import Floats

WRONG_WAY_COST = 1.5  # of a metre against a one-way street, so that the right carriageway wins
OFF_ROAD_COST = 40.0  # of a metre off the roads; one on a road at the corridor's edge costs 17
_GPS_TOLERANCE_M, _MAX_TOLERANCE_M = 25.0, 250.0
_TOLERANCE_PER_STEP = 0.4  # of the step between fixes: a corner of a block lies about that far off


def matched(roads: Graph, trips: Tracks) -> Paths:
    """The paths that recorded trips took. `roads` must cost by the metre."""
    return follow(roads, trips, tolerances_for(trips), OFF_ROAD_COST)


def with_wrong_ways(roads: Network) -> Graph:
    """For counting trips as they were made: one may go against a one-way street, at a price."""
    graph = roads.graph
    back = np.flatnonzero(roads.tags.directions[graph.links] != 0)
    edges = np.vstack([graph.edges, graph.edges[back, ::-1]])
    costs = np.append(graph.costs, WRONG_WAY_COST * graph.costs[back])
    links = np.append(graph.links, graph.links[back])
    return Graph.of(graph.xy, edges, costs, links, graph.spacing)


def tolerances_for(trips: Tracks) -> Floats:
    """How far each trip's true route may lie from its line, which is farther if fixes are few."""
    usual_step = trips.lengths / np.maximum(trips.counts - 1, 1)
    return np.asarray(np.clip(_TOLERANCE_PER_STEP * usual_step, _GPS_TOLERANCE_M, _MAX_TOLERANCE_M))
