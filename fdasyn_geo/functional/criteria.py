"""The indicators and choices of the paper's tuning, each as a small pure function."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cophenet, linkage

from fdasyn_geo.elastic.metric import Metric, phase_of
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints

DELTAS = np.linspace(0, 1, 21).round(2)
FLAT_RANGE = 0.1  # a curve of differences that varies by less than this offers no compromise


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's r, and zero where either side is constant."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def amplitude_and_phase(metric: Metric, srvfs: Floats, runner: Runner) -> tuple[Floats, Floats]:
    """Both condensed distance tables, from one alignment a pair."""
    rows, columns = np.triu_indices(len(srvfs), 1)
    tasks = [(rows[b], columns[b]) for b in blocks(len(rows), metric.pairs_per_task(srvfs))]
    parts = runner.map("Measuring distances", partial(_both, metric, srvfs), tasks)
    amplitude, phase = np.concatenate(parts, axis=1)
    return amplitude, phase


def _both(metric: Metric, srvfs: Floats, pairs: tuple[Ints, Ints]) -> Floats:
    amplitude, warps = metric.align(srvfs, srvfs, *pairs)
    return np.array([amplitude, phase_of(warps)])


def cophenetic_table(amplitude: Floats, phase: Floats, runner: Runner) -> pd.DataFrame:
    """For each δ, how the dendrogram of D correlates with Dₐ and with Dₚ."""
    work = partial(_cophenetic_row, amplitude, phase)
    rows = runner.map("Comparing amplitude and phase", work, DELTAS.tolist())
    table = pd.DataFrame(rows, columns=["delta", "amplitude", "phase"])
    return table.assign(difference=(table["amplitude"] - table["phase"]).abs())


def _cophenetic_row(amplitude: Floats, phase: Floats, delta: float) -> tuple[float, float, float]:
    heights = cophenet(linkage(Metric(delta).mix(amplitude, phase), "complete"))
    return delta, correlation(heights, amplitude), correlation(heights, phase)


def choose_delta(table: pd.DataFrame) -> tuple[float, bool]:
    """δ, and whether the curve is flat. A flat curve gives 1, the easiest to interpret."""
    if np.ptp(table["difference"].to_numpy()) < FLAT_RANGE:
        return 1.0, True
    return float(table["delta"][table["difference"].idxmin()]), False


def privacy_indicator(metric: Metric, synthetic: Floats, real: Floats, groups: list[Ints]) -> float:
    """I⁽¹⁾: the least distance between a synthetic and a real SRVF of one group."""
    return min(float(metric.matrix(synthetic[g], real[g], Runner()).min()) for g in groups)


def group_correlations(
    metric: Metric, synthetic: Floats, real_distances: Floats, groups: list[Ints]
) -> Floats:
    """|ρ| of each group, between its synthetic and its real distances over distinct pairs."""
    values = []
    for group in groups:
        rows, columns = (group[side] for side in np.triu_indices(len(group), 1))
        made = metric.distances(synthetic, synthetic, rows, columns)
        values.append(abs(correlation(made, real_distances[rows, columns])))
    return np.array(values)


def elbow(alphas: Floats, values: Floats) -> float | None:
    """Where a rising curve levels off: its point highest above its chord. None if it has none."""
    if len(alphas) < 3 or values[-1] <= values[0]:
        return None
    height = values - np.interp(alphas, alphas[[0, -1]], values[[0, -1]])
    return float(alphas[height.argmax()]) if height.max() > 1e-9 * np.ptp(values) else None


def first_above(alphas: Floats, values: Floats, threshold: float) -> float | None:
    passing = alphas[values > threshold]
    return float(passing[0]) if len(passing) else None
