"""FDASynthesis for any functional data: synthesis, tuning and tests on plain arrays."""

from fdasyn_geo.functional._synthesis import synthesize_curves
from fdasyn_geo.functional.moments import PermutationTest, covariance_test, mean_test
from fdasyn_geo.functional.tuning import tune_curves
from fdasyn_geo.functional.tuning_result import Tuning

__all__ = [
    "PermutationTest",
    "Tuning",
    "covariance_test",
    "mean_test",
    "synthesize_curves",
    "tune_curves",
]
