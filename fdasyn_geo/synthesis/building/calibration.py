"""Maximum-entropy calibration: one weight a trip, so that a sample agrees with noisy tables.

This is raking with a ridge, as in surveys (Deville and Särndal, 1992). With counts on links among
the tables, it is also the matrix estimation of Van Zuylen and Willumsen (1980).
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.fitting import entropy_fit, with_values
from fdasyn_geo.synthesis.model.measurements import Target
from fdasyn_geo.synthesis.model.travel import Travel

_PRIOR_ERROR = 0.6  # the relative error of a cell before the fit
_PRIOR_TRIPS = 40.0  # the prior counts as at least this many real trips, also in a common cell
_MIN_EFFECTIVE_SHARE = 0.25  # Kish's effective sample size after weighting, over the actual one


def calibrated(trips: Travel, targets: Mapping[str, Target], prior: Floats | None = None) -> Floats:
    """Weights that add up to one. Without `prior` weights, the trips are a random sample."""
    sampling_variance = 1 / len(trips) if prior is None else 0.0
    prior = np.full(len(trips), 1 / len(trips)) if prior is None else prior / prior.sum()
    matrices = [target.query.matrix(trips) for target in targets.values()]
    aims = [
        _aims(matrix, prior, target, sampling_variance)
        for matrix, target in zip(matrices, targets.values(), strict=True)
    ]
    wanted, tolerances = np.hstack(aims)
    is_used, joined = tolerances > 0, sparse.hstack(matrices, "csr")
    # A table that the sample cannot match would put all weight on a few odd trips.
    for slack in 8.0 ** np.arange(6):
        weights = entropy_fit(joined, prior, wanted * is_used, slack * tolerances + ~is_used, 60)[0]
        if not sampling_variance or np.sum(weights**2) * _MIN_EFFECTIVE_SHARE < sampling_variance:
            break
    return weights


def _aims(
    matrix: sparse.csr_array, prior: Floats, target: Target, sampling_variance: float
) -> Floats:
    """The targets and tolerances for `entropy_fit`, (2, cells). An unused cell's tolerance is zero.

    The tolerances make each cell move towards the table by about prior variance / (prior variance +
    noise variance).
    """
    modelled = prior @ matrix
    table = target.rescaled(modelled)
    sizes = prior @ with_values(matrix, abs(matrix.data))
    squares = prior @ with_values(matrix, matrix.data**2)
    seen = np.maximum(squares, np.abs(table.means) * squares / (sizes + 1e-300))
    noise = table.noise_sd**2 + seen * (1 / table.sample + sampling_variance) * target.repeats
    prior_trips = squares / ((_PRIOR_ERROR * sizes) ** 2 + 1e-300)
    return np.array([table.means, noise * np.maximum(prior_trips, _PRIOR_TRIPS * (squares > 0))])
