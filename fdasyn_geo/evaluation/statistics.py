"""Small statistics that the evaluation shares."""

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from fdasyn_geo.support.types import Floats


def z_scores(real: Floats, synthetic: Floats, scale: float) -> Floats:
    """Each synthetic count, times `scale`, less the real one, in standard errors of counting.

    >>> z_scores(np.array([30.0]), np.array([50.0]), 1).round(2).tolist()
    [2.24]
    """
    return np.asarray(
        (scale * synthetic - real) / np.sqrt(np.maximum(scale * (real + synthetic), 1e-9))
    )


def divergence(first: pd.Series, second: pd.Series) -> float:
    """Jensen-Shannon, base 2, between two tallies: 0 if alike, 1 if they share nothing."""
    p, q = (side.to_numpy(dtype=float) for side in first.align(second, fill_value=0))
    if not (p.sum() and q.sum()):
        return float("nan")
    p, q = p / p.sum(), q / q.sum()
    middle = (p + q) / 2
    return float(max(rel_entr(p, middle).sum() + rel_entr(q, middle).sum(), 0) / (2 * np.log(2)))


def ks_statistic(first: Floats, second: Floats) -> float:
    at = np.concatenate([first, second])
    one, other = (
        np.searchsorted(np.sort(side), at, "right") / len(side) for side in (first, second)
    )
    return float(np.abs(one - other).max())


def auc(members: Floats, strangers: Floats) -> float:
    """The chance that a member's value is below a stranger's; ties count half."""
    ranked = np.sort(strangers)
    below = np.searchsorted(ranked, members, "left") + np.searchsorted(ranked, members, "right")
    return float(1 - below.mean() / (2 * len(strangers)))
