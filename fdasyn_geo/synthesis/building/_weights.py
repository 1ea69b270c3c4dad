"""One weight a candidate, so that the pool agrees with all tables at once."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.fitting import entropy_fit, with_values
from fdasyn_geo.synthesis.model.measurements import Target
from fdasyn_geo.synthesis.model.travel import Travel

_MISFITS = 0.1 * 1.5 ** np.arange(8)  # how far off a pool's cells may be, relative to their size
# So that no rare cell overturns it, the pool weighs at least like a sample of this many trips, or
# like one that has this many in the cell.
_LEAST_TRUST, _TRUSTED_TRIPS = 300.0, 15.0


@dataclass(frozen=True)
class Fit:
    weights: Floats
    terms: dict[str, Floats]  # for each table: the log odds that one unit in each cell brings
    tables: dict[str, sparse.csr_array]  # (candidates, cells)


def fitted(
    pool: Travel,
    targets: Mapping[str, Target],
    prior: Floats | None = None,
    steps: int = 50,
    held: Container[str] = (),
) -> Fit:
    """The tables named in `held` also resist being pulled out of true by the others."""
    # A pool of candidates is itself a sample, and its chance bumps are not worth fitting.
    chance = 1 / len(pool) if prior is None else 0.0
    prior = np.full(len(pool), 1 / len(pool)) if prior is None else prior / prior.sum()
    tables = {name: target.question.matrix(pool) for name, target in targets.items()}
    aims = [
        _aims(tables[name], prior, _levelled(target, prior @ tables[name]), chance, name in held)
        for name, target in targets.items()
    ]
    joined, (wanted, tolerance) = sparse.hstack(list(tables.values()), "csr"), np.hstack(aims)
    is_used = tolerance > 0  # the other columns are empty, and get a term of zero
    weights, terms = entropy_fit(joined, prior, wanted * is_used, tolerance + ~is_used, steps)
    parts = np.split(terms, np.cumsum([table.shape[1] for table in tables.values()]))
    return Fit(weights, dict(zip(targets, parts, strict=False)), tables)


def _levelled(target: Target, made: Floats) -> Target:
    if target.level is None or not (seen := np.sum(target.level * target.table.means)) > 0:
        return target
    factor = np.clip(np.sum(target.level * made) / seen, 0.5, 2)
    return replace(target, table=target.table.times(factor))


def _aims(
    matrix: sparse.csr_array, prior: Floats, target: Target, chance: float, is_held: bool
) -> Floats:
    """Values and tolerances, (2, cells), so that each cell moves as a Kalman filter would move it.

    How far off the pool usually is, the table's own cells tell, by maximum likelihood. The
    tolerance is zero where no candidate counts.
    """
    table, made = target.table, prior @ matrix
    sizes, squares = (
        prior @ with_values(matrix, each) for each in (abs(matrix.data), matrix.data**2)
    )
    gaps = table.means - made
    seen = np.maximum(squares, np.abs(table.means) * squares / (sizes + 1e-300))
    noise = table.deviation**2 + seen * (1 / table.sample + chance) * target.repeats
    variances = noise + np.outer(_MISFITS, sizes) ** 2
    misfit = _MISFITS[np.argmin(np.sum(gaps**2 / variances + np.log(variances), axis=1))]
    doubt = (misfit * sizes) ** 2 + 1e-300
    trust = np.minimum(_LEAST_TRUST, _TRUSTED_TRIPS * squares / (sizes**2 + 1e-300))
    loose = np.where(squares > 0, noise * np.maximum(squares / doubt, trust), 0)
    if not is_held:
        return np.array([table.means, loose])
    # A cell that is about right needs little pull, but it is well known. So it is aimed nearer,
    # to end where it would have, and held there by the filter's own variance.
    firm = np.minimum(loose, trust * noise * doubt / (noise + doubt))
    return np.array([made + gaps * (squares + firm) / (squares + loose + 1e-300), firm])
