"""Elastic analysis of curves in any number of dimensions.

Curves are arrays (curves, samples, dimensions) on an even grid, and linear between samples.
"""

from fdasyn_geo.elastic._api import align, distance, distance_matrix, karcher_mean
from fdasyn_geo.elastic.srvfs import inverse_srvf, srvf

__all__ = ["align", "distance", "distance_matrix", "inverse_srvf", "karcher_mean", "srvf"]
