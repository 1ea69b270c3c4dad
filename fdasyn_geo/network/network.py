"""A road graph with what each metre of it costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.network.access import BITS
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.tags import Tags
from fdasyn_geo.support.types import Floats, Ints

PATIENCE = 0.5  # the power of travel time in a cost: people mind distance as much as time
_FITTING_ROUNDS = 5
_FITTING_STEP = 0.45
_SMALL_SHARE = 0.02  # classes with much less of the travel than this are left alone
_WIDEST_FACTOR = 3.0


@dataclass(frozen=True)
class Network:
    """`graph.links` are rows of `tags`. An edge with the link −1 is on no road of the layer."""

    graph: Graph
    tags: Tags

    @property
    def class_names(self) -> list[str]:
        return list(self.tags.classes.categories)

    @cached_property
    def edge_classes(self) -> Ints:
        """One past the last class where there is no road."""
        codes = np.append(self.tags.classes.codes, len(self.class_names))
        return np.asarray(codes[self.graph.links], dtype=np.int64)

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
        speeds = self.tags.speeds_kmh[graph.links]
        if mode in ("walk", "bike") or np.isnan(speeds).all():
            return network
        return network.repriced(np.nan_to_num(np.nanmedian(speeds) / speeds, nan=1) ** PATIENCE)

    def fitted_to_classes(self, wanted: Floats, trial: Callable[["Network"], Floats]) -> "Network":
        """Costs under which `trial`, which routes some trips, gives each class its share."""
        if len(self.class_names) < 2 or not wanted.sum() > 0:
            return self
        factors, network = np.ones(len(wanted)), self
        for _ in range(_FITTING_ROUNDS):
            found = trial(network)
            shares = [metres / max(metres.sum(), 1e-9) + _SMALL_SHARE for metres in (found, wanted)]
            factors *= (shares[0] / shares[1]) ** _FITTING_STEP
            factors = np.clip(factors, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)
            network = self.repriced(np.append(factors, 1)[self.edge_classes])
        return network
