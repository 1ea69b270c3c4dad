"""The paper's own evaluation: its two permutation tests and its nearest distances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdasyn_geo.cleaning.repairs import without_duplicates
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.functional.moments import PermutationTest, covariance_test, mean_test
from fdasyn_geo.functional.neighbours import exact
from fdasyn_geo.geometry.curves import SAMPLES, Scaling
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats

MOST_CURVES = 1_500  # of each set, to bound the time
MOST_QUERIES = 300  # of those, whose nearest real curve is looked for
_COVARIANCE_SAMPLES = np.linspace(0, SAMPLES - 1, 20).round().astype(int)


@dataclass(frozen=True)
class PaperChecks:
    real: Floats  # curves, in the real set's normalisation
    synthetic: Floats
    scaling: Scaling
    tests: dict[str, PermutationTest]
    to_real: Floats  # from each synthetic curve to the nearest real one
    among_real: Floats

    def figures(self) -> dict[str, float]:
        return {
            **{f"{name}_p": test.p_value for name, test in self.tests.items()},
            "nearest_synthetic_to_real": float(np.median(self.to_real)),
            "nearest_real_to_real": float(np.median(self.among_real)),
        }


def paper_checks(
    real: TripSet,
    synthetic: TripSet,
    permutations: int,
    delta: float,
    rng: np.random.Generator,
    runner: Runner,
) -> PaperChecks:
    scaling, metric = Scaling.of(real.tracks), Metric(delta)
    samples = (side.sampled(MOST_CURVES, rng).tracks for side in (real, synthetic))
    seen, made = (scaling.curves(tracks.keep(without_duplicates(tracks))) for tracks in samples)
    means, covariances, across, within = runner.stages(means=2, covariances=3, across=2, within=2)
    tests = {}
    if permutations:
        shuffles: dict[str, Any] = {"permutations": permutations, "seed": int(rng.integers(2**63))}
        tests["mean"] = mean_test(
            seen, made, delta=delta, realign=False, progress=means.report, **shuffles
        )
        coarse = (curves[:, _COVARIANCE_SAMPLES] for curves in (seen, made))
        found = covariance_test(*coarse, progress=covariances.report, **shuffles)
        tests |= {f"covariance_{name}": test for name, test in found.items()}
    srvfs, rows = metric.srvfs(seen), rng.permutation(len(seen))[:MOST_QUERIES]
    to_real = exact(metric, metric.srvfs(rng.permutation(made)[:MOST_QUERIES]), srvfs, 1, across)
    among_real = exact(metric, srvfs[rows], srvfs, 1, within, itself=rows)
    return PaperChecks(
        seen, made, scaling, tests, to_real.distances[:, 0], among_real.distances[:, 0]
    )
