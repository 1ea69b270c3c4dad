"""Noisy figures of a survey's expansion weights: where to trim them, and what they add up to."""

import numpy as np

from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model.distributions import Bins, Histogram
from fdasyn_geo.synthesis.model.measurements import SurveyWeights
from fdasyn_geo.synthesis.model.tables import Table

SHARES = {"weights": 5.0, "total weight": 3.0}  # of the noise budget, beside the other tables
# Weights are trimmed at this quantile of the people, as survey statisticians often do. A higher one
# would leave all others deeper in the noise.
_TRIMMED_AT = 0.95
_BINS = Bins(2.0 ** np.arange(-20.25, 30, 0.5), usual=100, prior_sd=10)
_LEVELS = (np.arange(200) + 0.5) / 200


def measured_weights(gate: Gate, people: float, trips: float) -> SurveyWeights:
    """`people` and `trips` are noisy numbers."""

    def histograms(weights: Floats) -> Floats:
        return np.eye(len(_BINS))[_BINS.of(weights)].reshape(len(weights), 2 * len(_BINS))

    table = gate.count_weights("weights", histograms, 2**0.5)
    shares = Table(table.means / people, table.noise_sd / people, people)
    tops, totals = (_fitted(shares.part(row, 2)) for row in range(2))
    top, most = float(tops.quantiles(_TRIMMED_AT)), 2 * float(totals.quantiles(_TRIMMED_AT))
    table = gate.count_weights("total weight", lambda weights: weights[:, 1:] / most, 1)
    total = most * max(float(table.means[0]), table.noise_sd)
    trimmed = np.minimum(tops.quantiles(_LEVELS) / top, 1)
    return SurveyWeights(
        total=total,
        top=top,
        mean_share=min(total / trips / top, 1),
        effective_share=float(trimmed.mean() ** 2 / np.mean(trimmed**2)),
    )


def _fitted(table: Table) -> Histogram:
    """From the bins that stand out and their neighbours, since most bins hold only noise."""
    is_clear = table.stands_out(3.5) | (table.means == table.means.max())
    is_near = np.convolve(is_clear, np.ones(5), "same") > 0
    counts = np.where(is_clear | (is_near & table.stands_out(1.5)), table.means, 0)
    return _BINS.bands(np.maximum(counts, 1e-12))
