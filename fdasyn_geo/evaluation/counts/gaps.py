"""Links that a road layer lacks: stretches where many real trips leave it."""

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.plane import WGS84, Plane
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.network.router import OFF_GRAPH, Paths
from fdasyn_geo.support.errors import counted, warn
from fdasyn_geo.support.types import Ints

# These were chosen by judgement.
_SHORTEST_M = 100.0  # a shorter stretch off the roads is taken for the scatter of GPS
_SHOWN_M = 400.0  # a longer one is cut to the part next to the road
_SAME_PLACE_M = 120.0  # stretches whose middles are this near stand for one missing link
_FEWEST_PEOPLE, _LEAST_SHARE = 5, 0.005  # a missing link has this many people, and share of trips
_MOST_LISTED = 20


def leaps_of(paths: Paths) -> pd.DataFrame:
    """`trip` and `geometry` of each stretch off the roads, seen from the road that it meets."""
    tracks = paths.tracks
    is_off = paths.edges == OFF_GRAPH
    is_off[tracks.first] = False
    marks = np.diff(is_off.astype(np.int64), prepend=0, append=0)
    firsts, stops = np.flatnonzero(marks > 0) - 1, np.flatnonzero(marks < 0)
    rows, trips = ranges(firsts, stops - firsts), tracks.owners[firsts]
    if not len(rows):
        return pd.DataFrame({"trip": trips, "geometry": []})
    leaps = Tracks(tracks.xy[rows], tracks.seconds[rows], offsets_of(stops - firsts))
    is_first, is_last = firsts == tracks.first[trips], stops > tracks.last[trips]
    beyond = np.maximum(leaps.lengths - _SHOWN_M, 0)
    lines = leaps.trimmed(np.column_stack([beyond * is_first, beyond * ~is_first])).lines()
    kept = (leaps.lengths > _SHORTEST_M) & ~(is_first & is_last)
    return pd.DataFrame({"trip": trips[kept], "geometry": lines[kept]})


def missing_links(leaps: pd.DataFrame, people: Ints, plane: Plane) -> GeoDataFrame:
    """One real stretch for each, with its `trips` and `people`, the busiest first."""
    lines, trips, rows = leaps["geometry"].to_numpy(), leaps["trip"].to_numpy(), []
    if len(lines):
        halfway = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        middles = shapely.get_coordinates(halfway)
        near = cKDTree(middles).query_ball_point(middles, _SAME_PLACE_M)
        is_free = np.ones(len(lines), dtype=bool)
        for leap in np.argsort([-len(each) for each in near], kind="stable"):
            own = np.unique(trips[near[leap]][is_free[near[leap]]])
            if is_free[leap] and len(own) >= _LEAST_SHARE * len(people):
                rows.append((len(own), len(np.unique(people[own])), lines[leap]))
                is_free[near[leap]] = False
    table = GeoDataFrame(rows, columns=["trips", "people", "geometry"], crs=plane.crs)
    table = table[table["people"] >= _FEWEST_PEOPLE].sort_values("trips", ascending=False)
    table = table.head(_MOST_LISTED).reset_index(drop=True)
    middles = table.interpolate(0.5, normalized=True).to_crs(WGS84)
    table = table.assign(lon=middles.x.round(4), lat=middles.y.round(4))
    if len(table):
        warn(
            f"The road layer lacks a link, or ends, in {counted(len(table), 'place')} that many "
            f"real trips pass. The busiest, with {table['trips'][0]:,}, is at latitude "
            f"{table['lat'][0]} and longitude {table['lon'][0]}. The report of an evaluation maps "
            "them: add those that matter."
        )
    return table
