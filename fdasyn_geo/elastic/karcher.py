"""Weighted Karcher means of many small groups at once."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.elastic.metric import Metric, best_rotations, warp_roots
from fdasyn_geo.elastic.srvfs import inner, inverse_srvf, norms, resample
from fdasyn_geo.support.types import Floats, Ints

TOLERANCE = 1e-4
MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Means:
    srvfs: Floats  # square-root velocity functions: (groups, intervals, axes)
    aligned: Floats  # (groups, members, intervals, axes)
    warps: Floats  # (groups, members, samples)
    weights: Floats  # (groups, members)
    objectives: Floats  # (iterations, groups)

    def curves(self) -> Floats:
        """The means as curves from the origin, centred by the inverse of their mean warp."""
        paths = inverse_srvf(self.srvfs)
        return resample(paths, mean_warps(self.warps, self.weights), paths.shape[1])


def karcher_means(
    metric: Metric,
    srvfs: Floats,
    members: Ints,
    weights: Floats,
    *,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
) -> Means:
    """Minimise Σ p·Dₐ(mean, member)² for each row of `members`, by aligning and averaging in turn.

    Dₐ is the elastic distance, and the weights p of a group add up to one.
    A group stops when its objective falls by less than `tolerance` of itself.
    """
    groups, size = members.shape
    heaviest = members[np.arange(groups), weights.argmax(axis=1)]
    means = srvfs[heaviest] if start is None else start.copy()
    aligned = srvfs[members]
    warps = np.tile(np.linspace(0, 1, srvfs.shape[1] + 1), (groups, size, 1))
    energy = np.sum(weights * inner(aligned, aligned), axis=1)
    history = [np.full(groups, np.inf)]
    active = np.arange(groups)
    while len(active) and len(history) <= MAX_ITERATIONS:
        rows, slots = np.repeat(active, size), np.tile(np.arange(size), len(active))
        new, new_warps = metric.register(means, srvfs, rows, members[active].ravel())
        current, new = aligned[active], new.reshape(len(active), size, *srvfs.shape[1:])
        # An aligner may miss the optimum; keeping the better warp makes the descent certain.
        gain = np.einsum("gtd,gktd->gk", means[active], new - current)
        better = gain > 0
        current[better] = new[better]
        warps[rows[better.ravel()], slots[better.ravel()]] = new_warps[better.ravel()]
        aligned[active] = current
        means[active] = np.einsum("gk,gktd->gtd", weights[active], current)
        objective = history[-1].copy()
        objective[active] = energy[active] - inner(means[active], means[active])
        floor = tolerance * objective[active] + 1e-12 * energy[active]
        active = active[history[-1][active] - objective[active] > floor]
        history.append(objective)
    return Means(means, aligned, warps, weights, np.maximum(history[1:], 0))


def restore_pose(metric: Metric, means: Floats, members: Floats, weights: Floats) -> Floats:
    """Give mean curves the weighted mean start of their member curves.

    Where the metric ignores size or orientation, they get the members' mean of those too.
    """
    shapes = members - members[:, :, :1]
    if metric.scale_invariant:
        wanted = np.sum(weights * norms(np.diff(shapes, axis=2)).sum(axis=2), axis=1)
        have = norms(np.diff(means, axis=1)).sum(axis=1)
        means = (
            means * np.divide(wanted, have, out=np.ones_like(have), where=have > 0)[:, None, None]
        )
    if metric.rotation_invariant:
        means = means @ best_rotations(np.einsum("gk,gktd->gtd", weights, shapes), means)
    return np.asarray(means + np.einsum("gk,gkd->gd", weights, members[:, :, 0])[:, None])


def mean_warps(warps: Floats, weights: Floats) -> Floats:
    """The weighted Karcher mean of each group's warps, on the sphere of ψ = √γ′."""
    roots, pull = warp_roots(warps), weights
    for _ in range(4):
        mean = np.einsum("gk,gkt->gt", pull, roots)
        mean /= norms(mean)[:, None]
        angles = np.arccos(np.clip(np.einsum("gt,gkt->gk", mean, roots), -1, 1))
        pull = weights / np.sinc(angles / np.pi)
    return np.pad(np.cumsum(mean**2, axis=1), ((0, 0), (1, 0)))
