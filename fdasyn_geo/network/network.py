"""A road graph with what each metre of it costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.network.access import BITS
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.tags import Tags
from fdasyn_geo.support.types import Floats, Ints

TIME_EXPONENT = 0.5  # a driver's cost is the geometric mean of distance and time
PRICE_STEP = 0.5  # a class's share of the travel falls with about the square of its price


def time_prices(speeds_kmh: Floats) -> Floats:
    """A driver's factor on each length: (median speed / speed)^TIME_EXPONENT, or 1 if unknown."""
    if np.isnan(speeds_kmh).all():
        return np.ones(len(speeds_kmh))
    return np.asarray(np.nan_to_num(np.nanmedian(speeds_kmh) / speeds_kmh, nan=1) ** TIME_EXPONENT)


def share_ratios(modelled: Floats, counted: Floats, margin: float) -> Floats:
    """Each class of road's modelled share of the travel over its counted one.

    Multiplying its price by this ratio to the power PRICE_STEP brings the two together. `margin`
    is added to both shares, so that a rare class keeps its price.
    """
    return np.asarray((modelled / modelled.sum() + margin) / (counted / counted.sum() + margin))


@dataclass(frozen=True)
class Network:
    """`graph.links` has the row of `tags` for each edge."""

    graph: Graph
    tags: Tags

    @property
    def class_names(self) -> list[str]:
        return list(self.tags.classes.categories)

    @cached_property
    def edge_classes(self) -> Ints:
        return np.asarray(self.tags.classes.codes[self.graph.links], dtype=np.int64)

    def repriced(self, factors: Floats) -> "Network":
        """Each edge's cost times its factor."""
        return replace(self, graph=replace(self.graph, costs=self.graph.costs * factors))

    def for_mode(self, mode: str | None) -> "Network":
        """The roads open to this mode. All but walkers and cyclists prefer the fast ones."""
        graph, network = self.graph, self
        if mode is not None:
            is_open = self.tags.barred[graph.links] & BITS[mode] == 0
            edges, links = graph.edges[is_open], graph.links[is_open]
            back = (mode == "walk") | ((mode == "bike") & self.tags.two_way_for_bikes[links])
            edges, links = np.vstack([edges, edges[back, ::-1]]), np.append(links, links[back])
            nodes, renumbered = np.unique(edges, return_inverse=True)
            costs = norms(graph.xy[edges[:, 0]] - graph.xy[edges[:, 1]])
            edges = renumbered.reshape(edges.shape)
            graph = Graph.of(graph.xy[nodes], edges, costs, links, graph.spacing)
            network = replace(self, graph=graph)
        if mode in ("walk", "bike"):
            return network
        return network.repriced(time_prices(self.tags.speeds_kmh[graph.links]))
