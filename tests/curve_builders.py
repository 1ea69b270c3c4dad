"""Simulated curves, and slow definitions to hold the library against."""

import numpy as np


def wavy(count, samples=40, dimensions=2, seed=0, spread=0.3):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, samples)
    basis = np.array([x, np.sin(np.pi * x), np.sin(2 * np.pi * x) / 2, np.sin(3 * np.pi * x) / 3])
    centre = np.random.default_rng(99).normal(size=(4, dimensions))
    return np.einsum(
        "bt,nbd->ntd", basis, centre + spread * rng.normal(size=(count, 4, dimensions))
    )


def sampled_at(curve, at):
    x = np.linspace(0, 1, len(curve))
    return np.column_stack([np.interp(at, x, column) for column in curve.T])


def distance_on_fine_grid(reference, curve, warp, samples=4000):
    fine = np.linspace(0, 1, samples)
    warped = np.interp(fine, np.linspace(0, 1, len(warp)), warp)

    def roots(points):
        steps = np.diff(points, axis=0)
        return steps / np.sqrt(np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-30))

    return np.linalg.norm(roots(sampled_at(reference, fine)) - roots(sampled_at(curve, warped)))


def turned(curve, seed):
    from scipy.stats import special_ortho_group

    return curve @ special_ortho_group.rvs(curve.shape[-1], random_state=seed)
