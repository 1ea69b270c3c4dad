"""The usual speed at each step of a route, with the slowing at its time of day."""

import numpy as np
from scipy import sparse

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.measurements import Timing
from fdasyn_geo.synthesis.model.motion import ROLES, SPREAD, by_role, rush_waves
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

_RUSH = 0.15  # about the size of a wave of log speed through the day


def usual_log_speeds(timing: Timing, pool: Travel, weights: Floats) -> Floats:
    """The table of the rush holds sums. The weighted pool says how many trips are in each."""
    routes, fleets = pool.routes, int(timing.fleets.max()) + 1
    log_speeds = timing.log_speeds[pool.segments[routes.trips], routes.links]
    if timing.rush is None:
        return np.asarray(log_speeds)
    terms = np.zeros((fleets + 1, ROLES, len(timing.rush.means) // fleets // ROLES))
    for fleet in range(fleets):
        own = weights * (timing.fleets[pool.segments] == fleet)
        terms[fleet] = _regressed(
            pool, own, timing.roles, timing.rush.part(fleet, fleets).times(SPREAD)
        )
    waves = rush_waves(pool, terms.shape[2] // 4)
    slowing = np.einsum("trw,tw->tr", terms[timing.fleets[pool.segments]], waves)
    return np.asarray(log_speeds + slowing[routes.trips, timing.roles[routes.links]])


def _regressed(pool: Travel, weights: Floats, roles: Ints, sums: Table) -> Floats:
    """(roles, waves), by Bayesian linear regression."""
    size = len(sums.means) // ROLES
    waves, shares = (
        rush_waves(pool, size // 4),
        by_role(pool, roles, np.ones(len(pool.routes.links))),
    )
    blocks = [np.einsum("vt,tw->vw", weights * share * waves.T, waves) for share in shares.T]
    design = sparse.block_diag(blocks).toarray()
    # Roads of all roles, and both kinds of day, have half of their pattern in common.
    prior = _RUSH**2 * np.kron(np.kron(_half_shared(ROLES), _half_shared(2)), np.eye(size // 2))
    noise = np.diag(sums.deviation**2 + SPREAD**2 / 2 * np.diag(design) / sums.sample)
    terms = prior @ design @ np.linalg.solve(design @ prior @ design + noise, sums.means)
    return np.asarray(terms.reshape(ROLES, size))


def _half_shared(count: int) -> Floats:
    return np.asarray((1 + np.eye(count)) / 2)
