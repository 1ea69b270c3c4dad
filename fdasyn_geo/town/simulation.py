"""A simulated town with commuters. It lies in the open Atlantic, so nobody takes it for real."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support import checks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.table import build_table

CRS, CORNER = "EPSG:32626", np.array([420_000.0, 3_900_000.0])
_COLUMNS, _ROWS, _BLOCK_M = 25, 21, 240.0
_RIVER_ROW = 8
_CENTRES = np.array([[12, 12], [4, 4], [20, 16], [20, 4]]) * _BLOCK_M  # of jobs and shops
MONDAY = datetime(2024, 5, 6, tzinfo=UTC).timestamp()
_SPEEDS_M_S = {"car": (7.0, 13.0), "bike": (4.2, 4.6), "walk": (1.4, 1.4)}  # side and main streets
_FIX_EVERY_S, _NOISE_M = 15.0, 5.0


@dataclass(frozen=True)
class Town:
    nodes: Floats
    links: Ints
    main: Ints

    @classmethod
    def built(cls) -> "Town":
        column, row = np.divmod(np.arange(_COLUMNS * _ROWS), _ROWS)
        bends = 130 * np.column_stack([np.sin(row / 3.0), np.sin(column / 3.5)])
        jitter = np.random.default_rng(0).normal(0, 22, bends.shape)
        east = np.flatnonzero(column < _COLUMNS - 1)
        north = np.flatnonzero((row < _ROWS - 1) & ((row != _RIVER_ROW) | (column % 8 == 4)))
        links = np.vstack(
            [np.column_stack([east, east + _ROWS]), np.column_stack([north, north + 1])]
        )
        main = np.concatenate([row[east] % 4 == 0, column[north] % 4 == 0]).astype(np.int64)
        return cls(np.column_stack([column, row]) * _BLOCK_M + bends + jitter, links, main)

    def draw_node(self, rng: np.random.Generator, centre: Floats, spread_m: float) -> int:
        pull = np.exp(-0.5 * (np.linalg.norm(self.nodes - centre, axis=1) / spread_m) ** 2)
        return int(rng.choice(len(pull), p=pull / pull.sum()))

    def journey(
        self, stops: list[int], mode: str, start: float, rng: np.random.Generator
    ) -> Tracks:
        a, b = self.links.T
        seconds = np.linalg.norm(self.nodes[a] - self.nodes[b], axis=1)
        seconds *= rng.lognormal(0, 0.2, len(a)) / np.array(_SPEEDS_M_S[mode])[self.main]
        graph = csr_array((seconds, (a, b)), shape=(len(self.nodes),) * 2)
        path, clock = [stops[0]], [start]
        for goal in stops[1:]:
            remaining, toward = dijkstra(graph, False, goal, return_predecessors=True)
            while path[-1] != goal:
                clock.append(clock[-1] + remaining[path[-1]] - remaining[toward[path[-1]]])
                path.append(toward[path[-1]])
        times = np.round(np.linspace(start, clock[-1], int((clock[-1] - start) / _FIX_EVERY_S) + 3))
        xy = np.column_stack([np.interp(times, clock, axis) for axis in self.nodes[path].T])
        return Tracks(xy + rng.normal(0, _NOISE_M, xy.shape), times, np.array([0, len(times)]))


def sample_trips(*, people: int = 200, days: int = 3, seed: int | None = 0) -> GeoDataFrame:
    """Simulated GPS trips: commutes by car, bike and foot, errands, and evening strolls.

    The columns `mode` and `source` (always "simulated") come beside those of the trip table.

    >>> sample_trips(people=2, days=1)["source"].unique().tolist()
    ['simulated']
    """
    rng, town, tracks, labels = checks.generator(seed), Town.built(), [], []
    checks.integer("days", days, 1)
    for person in range(1, checks.integer("people", people, 1) + 1):
        home = work = town.draw_node(rng, town.nodes.mean(axis=0), 2_000)
        while work == home:
            work = town.draw_node(rng, _CENTRES[rng.choice(4, p=[0.46, 0.18, 0.18, 0.18])], 350)
        near = np.linalg.norm(town.nodes[home] - town.nodes[work]) < 1_200
        mode = str(
            rng.choice(["car", "bike", "walk"], p=[0.2, 0.2, 0.6] if near else [0.7, 0.3, 0])
        )
        leaves, returns = rng.normal(8, 0.8), rng.normal(17, 1.0)
        for day in range(days):
            plans = [([home, work], mode, leaves), ([work, home], mode, returns)]
            if rng.random() < 0.25:
                shop = town.draw_node(rng, _CENTRES[rng.integers(4)], 500)
                plans.append(([home, shop], "car", returns + 2))
            elif rng.random() < 0.12:
                corners = [town.draw_node(rng, town.nodes[home], 450) for _ in range(2)]
                plans.append(([home, *corners, home], "walk", returns + 2.5))
            for stops, how, hour in plans:
                if len(set(stops)) > 1:
                    start = MONDAY + 3_600 * (24 * day + hour + rng.normal(0, 0.2))
                    tracks.append(town.journey(stops, how, start, rng))
                    labels.append((len(tracks), person, how, "simulated"))
    joined = Tracks.joined(tracks)
    degrees = transform(joined.xy + CORNER, CRS, WGS84).round(7)
    columns = pd.DataFrame(labels, columns=["trip_id", "person_id", "mode", "source"])
    return build_table(joined.moved(degrees), columns, WGS84, UTC)


def sample_roads() -> GeoDataFrame:
    """The streets of the simulated town of `sample_trips`.

    >>> sorted(sample_roads()["highway"].unique())
    ['primary', 'residential']
    """
    town = Town.built()
    columns = {
        "link_id": np.arange(1, len(town.links) + 1),
        "highway": np.where(town.main, "primary", "residential"),
        "source": "simulated",
    }
    lines = shapely.linestrings(town.nodes[town.links] + CORNER)
    return GeoDataFrame(columns, geometry=lines, crs=CRS).to_crs(WGS84)
