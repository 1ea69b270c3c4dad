"""Small statistics that the evaluation shares."""

import numpy as np
import pandas as pd
import scipy  # which loads scipy.stats on first use, since that takes half a second

from fdasyn_geo.functional.criteria import correlation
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
    """The Jensen-Shannon divergence of two tables of counts, in bits: from 0 (alike) to 1."""
    p, q = (side.to_numpy(dtype=float) for side in first.align(second, fill_value=0))
    if not (p.sum() and q.sum()):
        return float("nan")
    with np.errstate(invalid="ignore"):  # SciPy gives NaN where rounding takes a zero below zero
        return float(np.nan_to_num(scipy.spatial.distance.jensenshannon(p, q, 2) ** 2))


def agreement(real: pd.Series, synthetic: pd.Series) -> dict[str, float]:
    """The `divergence` and the `correlation` of two columns of counts."""
    pearson = correlation(real.to_numpy(), synthetic.to_numpy())
    return {"divergence": divergence(real, synthetic), "correlation": pearson}


def ks_statistic(first: Floats, second: Floats) -> float:
    """The Kolmogorov-Smirnov statistic of two samples."""
    with np.errstate(divide="ignore"):  # in the unused p-value, for one value on each side
        return float(scipy.stats.ks_2samp(first, second, method="asymp").statistic)


def auc(low: Floats, high: Floats) -> float:
    """P(low < high), with ties counting half: the Mann-Whitney U over the number of pairs."""
    ranks = scipy.stats.rankdata(np.concatenate([high, low]))[: len(high)]
    return float((ranks.sum() - len(high) * (len(high) + 1) / 2) / (len(low) * len(high)))
