"""Turn neighbours and weights into synthetic curves: the loop of the paper's Algorithm 1."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdasyn_geo.elastic.karcher import Means, karcher_means, restore_pose
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

_TYPICAL_ITERATIONS = 20  # of a Karcher mean; it only sizes the tasks


@dataclass(frozen=True)
class Noise:
    """A Gaussian process on the mean SRVF, with covariance σ²·exp(−|s − t| / ℓ) on each axis.

    Both are fitted to the aligned neighbours, unless `amplitude` gives σ. `directions` holds +1
    or −1 for each axis that must keep rising or falling, and 0 for the others.
    """

    amplitude: float | None
    directions: Floats
    seed: int

    def added(self, means: Means, first_row: int) -> Floats:
        residuals = means.aligned - means.srvfs[:, None]
        cells = residuals.shape[2]
        variance = np.einsum("gk,gktd,gktd->gd", means.weights, residuals, residuals)
        lagged = np.einsum(
            "gk,gktd,gktd->gd", means.weights, residuals[:, :, 1:], residuals[:, :, :-1]
        ) * (cells / max(cells - 1, 1))
        # On an even grid this process is AR(1), with the correlation exp(−step / ℓ).
        kept = np.divide(lagged, variance, out=np.zeros_like(lagged), where=variance > 0).clip(0, 1)
        noise = np.random.default_rng([self.seed, first_row]).normal(size=means.srvfs.shape)
        for cell in range(1, cells):
            noise[:, cell] = kept * noise[:, cell - 1] + np.sqrt(1 - kept**2) * noise[:, cell]
        sigma = np.sqrt(variance / cells)[:, None] if self.amplitude is None else self.amplitude
        noisy = means.srvfs + sigma * noise
        return np.where(self.directions == 0, noisy, self.directions * np.abs(noisy))


def blend(
    metric: Metric,
    curves: Floats,
    members: Ints,
    weights: Floats,
    runner: Runner,
    noise: Noise | None = None,
) -> Floats:
    """The weighted Karcher mean of `curves[members[i]]` for each row i."""
    size = metric.pairs_per_task(curves) // (members.shape[1] * _TYPICAL_ITERATIONS)
    work = partial(_blend_block, metric, curves, members, weights, noise)
    return np.concatenate(runner.map("Averaging curves", work, blocks(len(members), size)))


def _blend_block(
    metric: Metric,
    curves: Floats,
    members: Ints,
    weights: Floats,
    noise: Noise | None,
    block: slice,
) -> Floats:
    used = curves[members[block]]
    local = np.arange(members[block].size).reshape(used.shape[:2])
    srvfs = metric.srvfs(used.reshape(-1, *curves.shape[1:]))
    means = karcher_means(metric, srvfs, local, weights[block])
    if noise is not None:
        means = replace(means, srvfs=noise.added(means, block.start))
    return restore_pose(metric, means.curves(), used, weights[block])
