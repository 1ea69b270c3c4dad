"""Smooth factors by place, time of day and mode, which carry the counts to trips that pass none.

The log of a trip's weight is linear in its traits, with a normal prior on each term. This is ridge
regression on the log counts, fitted by Gauss-Newton steps.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.expansion._reduction import PERIOD_STARTS

# Standard deviations, in logarithms. They were chosen with `make bench ONLY=counts`: a wider prior
# follows the noise of synthetic trips, and a narrower one leaves more of a sample's bias.
_TRAIT_SD, _COUNT_SD, _LEVEL_SD = 0.25, 0.3, 10.0
_FEWEST_COUNTS = 10  # fewer cannot tell a trend from one odd counter
_STEPS = 6
_KNOTS = (-1.5, -0.5, 0.5, 1.5)  # on each axis, in standard deviations of the trips' ends


def traits_of(tracks: Tracks, hours: Floats, modes: Any) -> Floats:
    """(trips, traits): the period of the day, the mode, and how near the ends are to each knot."""
    ends = tracks.ends - np.median(tracks.ends, axis=(0, 1))
    ends /= np.quantile(np.abs(ends), 0.68) + 1
    knots = np.stack(np.meshgrid(_KNOTS, _KNOTS), axis=-1).reshape(-1, 2)
    nearness = [np.exp(-np.sum((end[:, None] - knots) ** 2, axis=2)) for end in ends.swapaxes(0, 1)]
    kinds = (np.searchsorted(PERIOD_STARTS, hours, side="right"), modes)
    return np.hstack([*nearness, *(pd.get_dummies(each).to_numpy(float) for each in kinds)])


def trend(traits: Floats, prior: Floats, passes: sparse.csr_array, counts: Floats) -> Floats:
    """A factor for each trip. It is one for all if there are few counts."""
    trips = np.bincount(passes.indices, minlength=len(counts))
    if np.sum(is_used := (trips > 0) & (counts > 0)) < _FEWEST_COUNTS:
        return np.ones(len(prior))
    passes, counts, deviations = (
        passes[:, is_used],
        counts[is_used],
        np.sqrt(_COUNT_SD**2 + 1 / trips[is_used]),
    )
    design = np.column_stack([np.full(len(prior), _LEVEL_SD), _TRAIT_SD * traits])
    terms = np.zeros(design.shape[1])
    for _ in range(_STEPS):
        weights = prior * np.exp(design @ terms)
        fitted = weights @ passes
        slopes = passes.T @ (weights[:, None] * design) / fitted[:, None]
        wanted = (np.log(counts / fitted) + slopes @ terms) / deviations
        slopes /= deviations[:, None]
        terms = np.linalg.solve(slopes.T @ slopes + np.eye(len(terms)), slopes.T @ wanted)
    factors = np.exp(design[:, 1:] @ terms[1:])
    return np.asarray(factors * (prior @ passes).sum() / ((prior * factors) @ passes).sum())
