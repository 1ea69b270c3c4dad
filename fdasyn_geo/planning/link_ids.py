"""`with_link_ids`: each trip's route, in the ids of a transport model's own links."""

from functools import partial
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import require_trips
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.io.writers.simulators import LINK_IDS, checked_mode
from fdasyn_geo.network import topology
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import matched
from fdasyn_geo.network.roads import area_around, road_network_within
from fdasyn_geo.network.router import OFF_GRAPH
from fdasyn_geo.network.words import column_named
from fdasyn_geo.support.errors import FdasynError, counted, silently, warn
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.synthesis.expansion.expanding import modes_of
from fdasyn_geo.trips.modes import mode_of
from fdasyn_geo.trips.table import tracks_of

_TRIPS_A_TASK = 200


def with_link_ids(
    trips: TripSource, roads: LayerSource, *, mode: str | None = None
) -> GeoDataFrame:
    """The trips with a column `link_ids`: the links that each runs along, with semicolons between.

    An empty item marks where a trip leaves the network. From such trips, `write_trips` names the
    links in its files for SUMO and MATSim.

    Args:
        roads: The model's network, or any road layer with a column `link_id`.
        mode: How all the trips are made, such as "bike". By default a column tells, or else "car".

    >>> import fdasyn_geo as fg
    >>> ";" in fg.with_link_ids(fg.sample_trips(people=1), fg.sample_roads())["link_ids"][0]
    True
    """
    table = require_trips(trips, "trips")
    layer = read_layer(roads, "roads", "LineString", table)
    if (column := column_named(layer, *topology.LINK_IDS)) is None:
        raise FdasynError("The roads have no ids. Name their column of ids link_id.")
    tracks, ids = tracks_of(table), written(layer[column]).fillna("").tolist()
    plane = Plane.around(tracks.xy, table.crs)
    tracks = tracks.moved(plane.project(tracks.xy, table.crs))
    with silently():  # synthesis has said it all
        network = road_network_within(layer, plane, area_around(tracks), None)
    modes = np.full(len(table), mode_of(mode)) if checked_mode(mode, ["sumo"]) else modes_of(table)
    routes = np.full(len(table), "", dtype=object)
    for kind, rows in (kinds := pd.Series(modes).fillna("car")).groupby(kinds).indices.items():
        match = partial(_routes, network.for_mode(kind).graph, [*ids, ""], tracks.take(rows))
        parts = Runner().map("", match, blocks(len(rows), _TRIPS_A_TASK))
        routes[rows] = [route for part in parts for route in part]
    if missed := int(np.sum(routes == "")):
        warn(f"{counted(missed, 'trip')} of {len(table):,} use no link of the network.")
    return table.assign(**{LINK_IDS: routes})


def _routes(graph: Graph, ids: list[str], tracks: Tracks, block: slice) -> list[str]:
    paths = matched(graph, tracks.take(block))
    rows = np.where(paths.edges == OFF_GRAPH, -1, graph.links[paths.edges])
    routes = (rows[first + 1 : stop].tolist() for first, stop in pairwise(paths.tracks.offsets))
    return [";".join(ids[row] for row, _ in groupby(route)).strip(";") for route in routes]
