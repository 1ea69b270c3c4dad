"""90% intervals, learned as in split conformal prediction: from the misses of trial releases.

Quiet and busy places miss differently, so each level of volume has margins of its own.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fdasyn_geo.support.types import Floats

Residuals: TypeAlias = dict[str, Floats]  # (cases, 2): the release's count, and the miss there
Margins: TypeAlias = dict[str, Floats]  # (levels, 3): a log count, the low margin and the high one

LEVEL = 0.9
_DISPERSION = 0.1  # a large count is off by about this share, and a small one by its root
_LEVELS = (0.4, 0.7, 0.9)  # the quantiles of the counts that part them
_FEWEST_CASES = 30  # of a level
_UNKNOWN = np.array([[0.0, -4.0, 4.0]])  # the margins where the trials had hardly a case


def margins_of(trials: Sequence[Residuals]) -> Margins:
    return {name: _margins(np.vstack([trial[name] for trial in trials])) for name in trials[0]}


def _margins(cases: Floats) -> Floats:
    if len(cases) < _FEWEST_CASES / 3:
        return _UNKNOWN
    cases, rows = cases[np.argsort(cases[:, 0], kind="stable")], []
    cuts = np.unique([min(int(q * len(cases)), len(cases) - _FEWEST_CASES) for q in _LEVELS])
    for level in np.split(cases, cuts[np.diff(cuts, prepend=0) >= _FEWEST_CASES]):
        low, high = np.quantile(level[:, 1], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], method="weibull")
        rows.append((np.log1p(np.median(level[:, 0])), min(low, 0), max(high, 0)))
    # Rounded, since they come from real trips and can be read off the published intervals.
    return np.round(rows, 2)


def margins_at(margins: Floats, counts: Floats) -> list[Floats]:
    return [np.interp(np.log1p(counts), margins[:, 0], side) for side in margins.T[1:]]


def stabilised(counts: Floats) -> Floats:
    """Anscombe's transform, after which small and large negative binomial counts vary alike."""
    return np.asarray(2 / _DISPERSION * np.arcsinh(_DISPERSION * np.sqrt(counts + 0.375)))


def restored(values: Floats) -> Floats:
    """
    >>> restored(stabilised(np.array([0.0, 7, 900]))).round(6).tolist()
    [0.0, 7.0, 900.0]
    """
    roots = np.sinh(_DISPERSION / 2 * np.maximum(values, 0)) / _DISPERSION
    return np.asarray(np.maximum(roots**2 - 0.375, 0))
