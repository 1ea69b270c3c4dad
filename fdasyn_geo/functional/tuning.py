"""The paper's choice of δ, K and α₀ (its Algorithms 2 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.elastic.srvfs import as_curves
from fdasyn_geo.functional import _inputs, criteria
from fdasyn_geo.functional._tree_cut import dynamic_tree_cut
from fdasyn_geo.functional.blend import blend
from fdasyn_geo.functional.neighbours import Neighbours, from_matrix
from fdasyn_geo.functional.tuning_result import Tuning
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, Floats, Ints, Progress

CRITERIA = ("elbow", "threshold")
_SMALLEST_GROUP = 3  # fewer curves have no correlation of distances


@dataclass(frozen=True)
class _Trials:
    """What all cells of the grid share. A task is (k, alpha0, repeat)."""

    metric: Metric
    weighting: Weighting
    curves: Floats
    distances: Floats
    neighbours: Neighbours
    groups: list[Ints]
    seed: int

    def synthetic(self, task: tuple[int, float, int]) -> Floats:
        k, alpha0, repeat = task
        rng = np.random.default_rng([self.seed, k, round(alpha0 * 1e6), repeat])
        near = self.neighbours.first(k)
        weights = replace(self.weighting, alpha0=alpha0).draw(near.distances, rng)
        return self.metric.srvfs(blend(self.metric, self.curves, near.indices, weights, Runner()))

    def privacy(self, task: tuple[int, float, int]) -> float:
        real = self.metric.srvfs(self.curves)
        return criteria.privacy_indicator(self.metric, self.synthetic(task), real, self.groups)

    def utility(self, task: tuple[int, float, int]) -> Floats:
        groups = [group for group in self.groups if len(group) >= _SMALLEST_GROUP]
        return criteria.group_correlations(
            self.metric, self.synthetic(task), self.distances, groups
        )


def tune_curves(
    curves: ArrayLike,
    *,
    ks: Sequence[int] = range(3, 25, 3),
    alpha0s: Sequence[float] = range(1, 20, 2),
    delta: float | None = None,
    criterion: str = "elbow",
    threshold: float | None = None,
    repeats: int = 3,
    groups: ArrayLike | None = None,
    min_group_size: int = 20,
    max_curves: int = 2_000,
    weight_function: str = "exp",
    beta0: float = 1.0,
    grid: ArrayLike | None = None,
    rotation_invariant: bool = False,
    scale_invariant: bool = False,
    seed: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Choose δ, k and α₀ for `synthesize_curves`.

    Args:
        ks, alpha0s: The grid. Values of k above half the number of curves are left out.
        delta: Fix δ instead of choosing it from the cophenetic correlations.
        criterion: "elbow" takes the α₀ at which I⁽¹⁾ levels off; "threshold" the first at which
            it exceeds `threshold`, by default the lower quartile of real nearest distances.
        repeats: Syntheses for each cell. I⁽¹⁾ is their mean, and its range is reported.
        groups: One label a curve, instead of the dynamic tree cut.
        max_curves: A larger set is tuned on a random sample of this size.

    >>> curves = np.random.default_rng(0).normal(size=(30, 12)).cumsum(axis=1)
    >>> tune_curves(curves, ks=[3], alpha0s=[3, 7, 11], delta=1, repeats=1, seed=1).delta
    1.0
    """
    metric = Metric(1.0 if delta is None else delta, "numba", rotation_invariant, scale_invariant)
    weighting = Weighting(weight_function=weight_function, beta0=beta0)
    checks.choice("criterion", criterion, CRITERIA)
    checks.integer("repeats", repeats, 1, 1_000)
    checks.integer("min_group_size", min_group_size, _SMALLEST_GROUP)
    if threshold is not None:
        checks.number("threshold", threshold, 0)
    alphas = sorted({checks.number("Each alpha0", value, 1) for value in alpha0s})
    sizes = sorted({checks.integer("Each k", value, 1) for value in ks})
    if not (alphas and sizes):
        raise FdasynError("ks and alpha0s each need at least one value.")
    rng, array, notes = checks.generator(seed), as_curves(curves), []
    labels = None if groups is None else _inputs.group_codes(groups, len(array))
    rows = np.arange(len(array))
    if len(array) > checks.integer("max_curves", max_curves, 4, 10_000):
        rows = np.sort(rng.choice(len(array), max_curves, replace=False))
        notes.append(f"Tuned on a random sample of {max_curves:,} out of {len(array):,}.")
    array = _inputs.Grid.checked(grid, array.shape[1]).to_even(array[rows])
    sizes = _fitting(sizes, len(array), notes)

    measuring, comparing, phase1, phase2 = Runner(progress, client).stages(
        measuring=3, comparing=2, phase1=85, phase2=10
    )
    amplitude, phase = criteria.amplitude_and_phase(metric, metric.srvfs(array), measuring)
    delta_table = criteria.cophenetic_table(amplitude, phase, comparing)
    best_delta, flat = criteria.choose_delta(delta_table)
    metric = replace(metric, delta=best_delta if delta is None else delta)
    condensed = metric.mix(amplitude, phase)
    tree, distances = linkage(condensed, "complete"), squareform(condensed)
    if labels is None:
        smallest = max(_SMALLEST_GROUP, min(min_group_size, len(array) // 4))
        labels = dynamic_tree_cut(tree, distances, smallest)
    else:
        labels = labels[rows]
    members: list[Ints] = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if max(map(len, members)) < _SMALLEST_GROUP:
        raise FdasynError(f"No group has {_SMALLEST_GROUP} members. Use coarser groups, or none.")
    neighbours = from_matrix(distances, np.arange(len(array)), sizes[-1])
    if threshold is None:
        threshold = float(np.percentile(neighbours.distances[:, 0], 25))
    trials = _Trials(
        metric, weighting, array, distances, neighbours, members, int(rng.integers(2**63))
    )

    privacy = _privacy_table(trials, sizes, alphas, repeats, phase1)
    choices = _choices(privacy, criterion, threshold, notes)
    correlations = _correlation_table(trials, choices, repeats, phase2)
    quartiles = correlations.groupby("k")["correlation"].quantile(0.25)
    choices["i2"] = choices["k"].map(quartiles).astype(float)
    for message in notes:
        note(message)
    best = None if quartiles.empty else choices.loc[choices["i2"].idxmax()]
    if best is None:
        notes.append(
            f"No alpha0 lifts the least synthetic-to-real distance above the threshold "
            f"{threshold:.3g} (the best is {privacy['i1'].max():.3g}), so k and alpha0 were not "
            "chosen. Try larger values, a lower threshold, or the elbow criterion."
        )
        warn(notes[-1])
    return Tuning(
        delta=float(metric.delta),
        k=None if best is None else int(best["k"]),
        alpha0=None if best is None else float(best["alpha0"]),
        delta_is_flat=flat,
        criterion=criterion,
        threshold=threshold,
        notes=tuple(notes),
        delta_table=delta_table,
        privacy_table=privacy,
        choice_table=choices,
        correlation_table=correlations,
        groups=pd.Series(labels, index=rows, name="group"),
        linkage=tree,
    )


def _fitting(sizes: list[int], count: int, notes: list[str]) -> list[int]:
    _inputs.require_neighbours(count, max(sizes[0], _SMALLEST_GROUP))
    fitting = [k for k in sizes if k <= count // 2] or sizes[:1]
    if fitting != sizes:
        notes.append(f"With {counted(count, 'curve')}, the grid stops at k={fitting[-1]}.")
    return fitting


def _privacy_table(
    trials: _Trials, sizes: list[int], alphas: list[float], repeats: int, runner: Runner
) -> pd.DataFrame:
    tasks = [(k, alpha0, n) for alpha0 in alphas for k in sizes for n in range(repeats)]
    draws = pd.DataFrame(tasks, columns=["k", "alpha0", "repeat"])
    draws["value"] = runner.map("Trying k and alpha0", trials.privacy, tasks)
    cells = draws.groupby(["k", "alpha0"])["value"]
    return cells.agg(i1="mean", i1_min="min", i1_max="max").reset_index()


def _choices(
    privacy: pd.DataFrame, criterion: str, threshold: float, notes: list[str]
) -> pd.DataFrame:
    rows = []
    for k, cells in privacy.groupby("k"):
        alphas, values = cells["alpha0"].to_numpy(), cells["i1"].to_numpy()
        bend = criteria.elbow(alphas, values)
        passing = criteria.first_above(alphas, values, threshold)
        chosen = bend if criterion == "elbow" else passing
        if criterion == "elbow" and bend is None:
            chosen = float(alphas[values.argmax()])
            notes.append(f"k={k} shows no elbow, so its safest alpha0, {chosen:g}, stands in.")
        rows.append((k, bend, passing, chosen))
    names = ["alpha0_elbow", "alpha0_threshold", "alpha0"]
    table = pd.DataFrame(rows, columns=["k", *names]).astype(dict.fromkeys(names, float))
    if len(missed := table["k"][table["alpha0_threshold"].isna()]):
        unused = " The elbow criterion does not use the threshold." * (criterion == "elbow")
        notes.append(
            f"No alpha0 meets the threshold for k = {', '.join(map(str, missed))}.{unused}"
        )
    return table


def _correlation_table(
    trials: _Trials, choices: pd.DataFrame, repeats: int, runner: Runner
) -> pd.DataFrame:
    cells = choices.dropna(subset="alpha0")
    tasks = [
        (int(k), float(alpha0), n)
        for k, alpha0 in zip(cells["k"], cells["alpha0"], strict=True)
        for n in range(repeats)
    ]
    results = runner.map("Comparing distances", trials.utility, tasks)
    rows = [
        (k, group, value)
        for (k, _, _), values in zip(tasks, results, strict=True)
        for group, value in enumerate(values)
    ]
    table = pd.DataFrame(rows, columns=["k", "group", "correlation"]).astype({"correlation": float})
    return table.groupby(["k", "group"], as_index=False).mean()
