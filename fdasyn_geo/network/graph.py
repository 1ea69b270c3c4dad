"""A directed graph of points on the plane."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.tracks import offsets_of
from fdasyn_geo.support.arrays import rows_in
from fdasyn_geo.support.types import Floats, Ints


@dataclass(frozen=True)
class Graph:
    """The edges that leave node i are offsets[i]:offsets[i + 1]."""

    xy: Floats
    offsets: Ints
    targets: Ints
    costs: Floats
    links: Ints  # for each edge: the row of the road layer, or of `Links`, that it lies on
    spacing: float  # the usual length of an edge
    tree: cKDTree

    @classmethod
    def of(cls, xy: Floats, edges: Ints, costs: Floats, links: Ints, spacing: float) -> "Graph":
        order = np.argsort(edges[:, 0], kind="stable")
        offsets = offsets_of(np.bincount(edges[:, 0], minlength=len(xy)))
        targets = edges[order, 1].astype(np.int64)
        xy = np.ascontiguousarray(xy)
        return cls(xy, offsets, targets, costs[order], links[order], spacing, cKDTree(xy))

    @property
    def edges(self) -> Ints:
        """(edges, 2): the node that each leaves, and the one that it reaches."""
        sources = np.repeat(np.arange(len(self.xy)), np.diff(self.offsets))
        return np.column_stack([sources, self.targets])


def opposite_edges(edges: Ints, kinds: Ints) -> Ints:
    """For each edge: the first of its kind that runs between its nodes the other way, or −1."""
    places = np.array([edges.max(initial=0) + 1, 1]) * (kinds.max(initial=0) + 1)
    keys, firsts = np.unique(edges @ places + kinds, return_index=True)
    return np.asarray(np.append(firsts, -1)[rows_in(keys, edges[:, ::-1] @ places + kinds)])
