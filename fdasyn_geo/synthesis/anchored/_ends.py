"""Where trips start and end: a cloud of points, reshaped from coarse to fine.

The cloud begins on the shared streets. Ever finer grids move its mass towards the real ends, but
only where these differ from it by more than another sample of people would.
"""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.plane import cell_keys, positions_in
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._sample import Sample, quantiles
from fdasyn_geo.synthesis.anchored._streets import REACH, Streets
from fdasyn_geo.synthesis.drawing import drawn_over_the_map

_POINTS = (6_000, 30_000)  # for the starts, and as many for the ends
_FINEST = 0.015  # cells, in the scale of districts
_NEIGHBOURHOOD = 0.4  # finer cells must stand out ever more, since they come near to addresses
_JITTER = 0.12  # of a cell
_LEAST_FACTOR = 0.6  # what one grid leaves of a cell's mass; a hole would show who is absent
_SNAP = 0.075  # in the scale of districts
_MOST_ENDS = 0.97


@dataclass(frozen=True)
class Ends:
    clouds: Floats  # (2, points, 2): for starts, and for ends
    ways: Graph
    town_m: float

    @classmethod
    def fitted(
        cls,
        sample: Sample,
        streets: Streets,
        ways: Graph,
        threshold: float,
        rng: np.random.Generator,
    ) -> "Ends":
        nodes, finest = streets.graph.xy, _FINEST * sample.town_m
        surroundings = _Surroundings(sample, streets, ways)
        points = int(np.clip(3 * sample.crowd + len(sample.people), *_POINTS))
        odds = streets.busyness / streets.busyness.sum()
        cloud = _Cloud(sample, nodes[rng.choice(len(nodes), (2, points), p=odds)])
        size = max(float(np.ptp(nodes, axis=0).max()) / 2, sample.typical_m)
        while size > finest:
            cloud.renew(_JITTER * min(size, sample.town_m), rng)
            surroundings.reshape(cloud, threshold)
            strictness = threshold * max(_NEIGHBOURHOOD * sample.town_m / size, 1)
            for _ in range(2):
                cloud.reshape_on_a_grid(size, strictness, rng)
            size /= np.sqrt(2)
        cloud.renew(0, rng)
        return cls(cloud.xy, ways, sample.town_m)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(2, count, 2): starts and ends, unpaired, and on a street where one is near."""
        rows = [drawn_over_the_map(xy, np.ones(len(xy)), count, rng) for xy in self.clouds]
        points = np.array([xy[each] for xy, each in zip(self.clouds, rows, strict=True)])
        points += rng.normal(0, _FINEST * self.town_m / 2, points.shape)
        return self.ways.snapped(points, _SNAP * self.town_m)


class _Cloud:
    def __init__(self, sample: Sample, xy: Floats) -> None:
        self.sample, self.xy, self.mass = sample, xy, np.ones(xy.shape[:2])
        self.real = sample.anchors.transpose(1, 0, 2)

    def renew(self, jitter_m: float, rng: np.random.Generator) -> None:
        """Points of equal mass again, shaken apart."""
        for xy, mass in zip(self.xy, self.mass, strict=True):
            xy[:] = xy[drawn_over_the_map(xy, mass, len(xy), rng)]
        self.xy += rng.normal(0, jitter_m, self.xy.shape)
        self.mass[:] = 1

    def reshape_on_a_grid(self, size: float, threshold: float, rng: np.random.Generator) -> None:
        """The grid is turned and shifted at random, so that none leaves its mark."""
        angle, shift = rng.uniform(0, np.pi / 2), size * rng.random(2)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        own, real = (cell_keys(xy @ turn + shift, size) for xy in (self.xy, self.real))
        keys = np.unique(own)
        own, real = positions_in(keys, own), positions_in(keys, real)
        self.reshape(own, real, threshold)
        # Starts and ends are mostly alike, so a difference between them needs more proof.
        side = np.array([[0], [1]])
        self.reshape(2 * own + side, np.where(real < 0, -1, 2 * real + side), 2 * threshold)

    def reshape(self, own: Ints, real: Ints, threshold: float) -> None:
        """`own` and `real` give the class of each point and of each real end."""
        expected = sums_by(own.ravel(), self.mass.ravel(), real.max() + 1)
        trips, jolts = np.tile(np.arange(real.shape[1]), 2), self.sample.jolts.T.ravel()
        factors = self.sample.corrections(expected, trips, real.ravel(), jolts, threshold)
        self.mass *= np.maximum(factors, _LEAST_FACTOR)[own]
        self.mass /= self.mass.mean(axis=1, keepdims=True)


class _Surroundings:
    """What lies next to a point: few trips end on a motorway, and none far from every way."""

    def __init__(self, sample: Sample, streets: Streets, ways: Graph) -> None:
        self._streets, real = streets, sample.anchors.transpose(1, 0, 2)
        self._real = self._kinds(*streets.graph.tree.query(real))
        self._reaches = []
        for graph in [streets.graph] + [ways] * (ways is not streets.graph):
            gaps = graph.tree.query(real)[0].ravel()
            usual = (
                float(quantiles(gaps, np.tile(sample.weights, 2), _MOST_ENDS)) + graph.spacing / 2
            )
            self._reaches.append((graph, min(usual, REACH * sample.town_m + graph.spacing)))

    def reshape(self, cloud: _Cloud, threshold: float) -> None:
        found = [graph.tree.query(cloud.xy) for graph, _ in self._reaches]
        for (gaps, _), (_, reach) in zip(found, self._reaches, strict=True):
            cloud.mass[gaps > reach] *= 1e-6
        for own, real in zip(self._kinds(*found[0]), self._real, strict=True):
            cloud.reshape(own, real, threshold)

    def _kinds(self, gaps: Floats, nodes: Ints) -> list[Ints]:
        """By the speed of the nearest street, and by its crowd. The last kind is beside none."""
        beside, kinds = gaps < 3 * self._streets.graph.spacing, []
        for values in (self._streets.log_speeds, self._streets.busyness):
            edges = np.quantile(values, [0.4, 0.7, 0.9])
            kinds.append(np.where(beside, np.searchsorted(edges, values)[nodes], len(edges) + 1))
        return kinds
