"""Trips on the links of the user's own road layer, by direction, through map matching."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.links import metres_needed
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.layers import FEATURE_ID
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import matched, with_wrong_ways
from fdasyn_geo.network.roads import area_around, road_network_within
from fdasyn_geo.network.router import OFF_GRAPH
from fdasyn_geo.network.words import column_named, node_columns
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.errors import silently
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats

DIRECTIONS = ("along", "against")  # the line as it is drawn in the layer
# Such as link_id, LinkID, osmid, "Link No" and A_NODE.
_ID = r"[a-z]I[Dd]$|(?i:(^|[\W_])(id|no|nr)$|^(f|g|osm|object|link|edge|segment)id$|^[ab]_?node$)"
_NAMES = ("name", "street_name", "street", "road_name", "full_name")
_SPEED_REACH_M = 100.0  # to either side of a link's middle, or to its ends if they are farther
_TRIPS_A_TASK = 200


def labels_of_links(roads: GeoDataFrame, link_column: str | None) -> pd.DataFrame:
    """The columns that identify each link, under their own names; and its `name`, if it has one."""
    if link_column is None:
        columns = [name for name in roads if re.search(_ID, str(name))]
    else:
        columns = [find_column(roads, "link", link_column)]
    columns += [name for name in node_columns(roads) or () if name not in columns]
    # A GeoPackage numbers its own rows under the name `fid`.
    labels = pd.DataFrame(roads[columns]).rename(columns={"fid": FEATURE_ID})
    labels = labels.loc[:, ~labels.columns.duplicated()].reset_index(drop=True)
    if not any(labels[name].astype(str).is_unique for name in labels):
        labels["road_row"] = labels.index + 1
    if (name := column_named(roads, *_NAMES)) is not None and name not in labels:
        labels["name"] = roads[name].to_numpy()
    return labels


@dataclass(frozen=True)
class RoadLinks:
    """A *place* is twice a row of the layer, plus one for travel against its line."""

    lines: Any  # on the plane
    graph: Graph
    runs_against: Bools  # for each edge
    needed_m: Floats  # for each row: how much of it a trip must cover to count

    @classmethod
    def of(
        cls, roads: GeoDataFrame, oneway_column: str | None, plane: Plane, trips: Tracks
    ) -> "RoadLinks":
        with silently():  # synthesis has said it all
            graph = with_wrong_ways(
                road_network_within(roads, plane, area_around(trips), oneway_column)
            )
        lines = shapely.force_2d(roads.geometry.to_crs(plane.crs).to_numpy())
        start, end = graph.xy[graph.edges].transpose(1, 0, 2)
        points = shapely.points([(3 * start + end) / 4, (start + 3 * end) / 4])
        first, second = shapely.line_locate_point(lines[graph.links], points)
        return cls(lines, graph, second < first, metres_needed(lines))

    def passes(self, tracks: Tracks) -> pd.DataFrame:
        """A row for each time that a `trip` runs along a `place`, with `seconds` and `speed`."""
        tasks = blocks(len(tracks), _TRIPS_A_TASK)
        return pd.concat(Runner().map("", partial(self._passes, tracks), tasks), ignore_index=True)

    def _passes(self, everyone: Tracks, block: slice) -> pd.DataFrame:
        paths = matched(self.graph, everyone.take(block))
        tracks, edges = paths.tracks, paths.edges
        places = np.where(
            edges == OFF_GRAPH, -1, 2 * self.graph.links[edges] + self.runs_against[edges]
        )
        places[tracks.first] = -1
        is_new = np.diff(places, prepend=-2) != 0
        firsts, metres = np.flatnonzero(is_new), sums_by(np.cumsum(is_new) - 1, tracks.steps)
        counts = (places[firsts] >= 0) & (metres >= self.needed_m[places[firsts] // 2])
        firsts, metres = firsts[counts], metres[counts]
        trips, reach = tracks.owners[firsts], np.maximum(metres / 2, _SPEED_REACH_M)
        middles = tracks.running_sum(tracks.steps)[firsts - 1] + metres / 2
        low, high = (
            np.maximum(middles - reach, 0),
            np.minimum(middles + reach, tracks.lengths[trips]),
        )
        before, seconds, after = (tracks.seconds_at(trips, along) for along in (low, middles, high))
        return pd.DataFrame(
            {
                "place": places[firsts],
                "trip": trips + block.start,
                "seconds": seconds,
                "speed": (high - low) / (after - before + 1e-3),
            }
        )

    def shapes(self, places: Any) -> Any:
        """Each in its direction of travel."""
        lines = self.lines[places // 2]
        return np.where(places % 2, shapely.reverse(lines), lines)
