"""Halts, as a point process whose rate depends on the place and on the type of trip."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import rows_in, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model import motion
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import HALT_EDGES_S, HALT_ENTRIES, SITES, TRIP_TYPES
from fdasyn_geo.synthesis.model.queries import LENGTH_CLASSES
from fdasyn_geo.synthesis.model.shrinkage import crossed
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

LEVELS = (np.arange(100) + 0.5) / 100  # at which distributions are kept as quantiles
_BETWEEN_JUNCTIONS = 0.15  # the odds of a halt there, against one at a junction
_SLOW_LINK_POWER = 3.0  # the odds fall with this power of a link's speed, since braking slows it
_SLOW_TRIP_LOGIT = 8.0  # the slope of the logistic curve from a trip's slowness to its halts


@dataclass(frozen=True)
class Halts:
    """The first axis of each array is for stops, and then for pauses."""

    odds: Floats  # (2, links): of a halt at a link's end
    rates: Floats  # (2, SITES, classes): for each unit of odds, each trip, or each turning point
    seconds: Floats  # (2, 2, LEVELS): on direct trips, and on winding ones

    @classmethod
    def estimated(
        cls, measurements: Measurements, trips: Travel, weights: Floats, classes: Ints
    ) -> "Halts":
        passing = sums_by(trips.routes.links, weights[trips.routes.trips], len(measurements.links))
        odds = _odds(measurements, passing)
        rates = _rates(measurements, trips, weights, classes, odds)
        return cls(odds, rates, _seconds(measurements.timing.halts_by_duration))

    def drawn(
        self,
        links: Links,
        trips: Travel,
        classes: Ints,
        slowness: Floats,
        drawing: tuple[Tracks, Ints],
        rng: np.random.Generator,
    ) -> Floats:
        """The seconds at each vertex of what `lines_of` gave. `slowness` is in log time."""
        (lines, steps), routes = drawing, trips.routes
        # A slow trip also halts more often, so that a fast commuter is not made to stand.
        propensity = 2 * expit(_SLOW_TRIP_LOGIT * slowness)
        waits, turns = np.zeros(len(steps)), _turns_at(links, trips)
        for kind in range(2):
            en_route, at_ends, at_vias = self.rates[kind][:, classes] * propensity
            on_the_way = self.odds[kind, routes.links] * en_route[routes.trips]
            by_step = on_the_way + turns * at_vias[routes.trips]
            expected = np.where(np.diff(steps, append=-1) != 0, by_step[steps], 0)
            expected[lines.first] = expected[lines.last] = at_ends / 2
            counts = np.diff(np.floor(np.cumsum(expected) + rng.random()), prepend=0)
            vertices = np.repeat(np.arange(len(steps)), counts.astype(np.int64))
            winds = classes[lines.owners[vertices]] % 2
            seconds = self.seconds[kind, winds, rng.integers(len(LEVELS), size=len(vertices))]
            waits += sums_by(vertices, seconds, len(steps))
        return waits


def _turns_at(links: Links, trips: Travel) -> Floats:
    """For each step: the share of a turning point that is at its end."""
    rows, nodes = trips.turning_points
    routes, count = trips.routes, len(links.graph.xy)
    reached = routes.trips * count + links.graph.targets[routes.links]
    hits = rows_in(np.unique(rows * count + nodes), reached)
    return np.asarray((hits >= 0) / np.bincount(hits + 1)[hits + 1])


def _odds(measurements: Measurements, passing: Floats) -> Floats:
    """(2, links): the odds of a stop and of a pause. `passing` has each link's share of trips."""
    links, timing = measurements.links, measurements.timing
    at_a_junction = links.junctions[links.graph.targets] & ~links.are(OPEN_GROUND)
    odds = np.where(at_a_junction, 1, _BETWEEN_JUNCTIONS)
    odds = odds * np.exp(-_SLOW_LINK_POWER * (measurements.shares @ timing.log_speeds))
    cells, rows = timing.halt_cells[links.graph.targets], []
    for kind in range(2):  # pauses are looked for where the stops are
        table = timing.halts_at.part(kind, 2)
        expected = sums_by(cells, odds * passing, len(table.means)) + 1e-12
        expected *= max(table.means.sum(), table.noise_sd) / expected.sum()
        odds = odds * (table.posterior_mean(expected, 1.0) / expected)[cells]
        rows.append(odds)
    return np.array(rows)


def _rates(
    measurements: Measurements, trips: Travel, weights: Floats, classes: Ints, odds: Floats
) -> Floats:
    """(2, SITES, classes): the counted halts over the exposure, shrunk towards a common rate."""
    table, routes = measurements.timing.halts_by_type, trips.routes
    seen = table.means.reshape(-1, 2, SITES, TRIP_TYPES).transpose(1, 2, 0, 3).reshape(2, SITES, -1)
    rates, prior = np.zeros(seen.shape), crossed(len(measurements.segments), LENGTH_CLASSES, 2)
    for kind, site in np.ndindex(2, SITES):
        en_route = sums_by(routes.trips, odds[kind, routes.links], len(trips))
        chances = (en_route, np.ones(len(trips)), trips.vias)[site]
        exposure = sums_by(classes, weights * chances, seen.shape[2]) + 1e-12
        own = Table(seen[kind, site], table.noise_sd, table.sample)
        # One rate for all classes comes first, by weighted least squares; noise alone gives none.
        rate = own.means @ exposure / (exposure @ exposure)
        variance = table.noise_sd**2 / (exposure @ exposure)
        if rate > 0 and (rate := rate - 2 * variance / rate) > 0:
            rate /= 1 + variance / (3 * HALT_ENTRIES[kind]) ** 2  # a prior SD of three halts
            rest = replace(own, means=own.means - rate * exposure)
            effects = rest.effects(np.diag(exposure), float(rate**0.5), rate**2 * prior)
            rates[kind, site] = np.maximum(rate + effects, 0) / HALT_ENTRIES[kind]
    return rates


def _seconds(table: Table) -> Floats:
    """(2, 2, LEVELS): the quantiles of the durations, as in `Halts.seconds`."""

    def counts_like(guess: Floats, seen: Floats) -> Floats:
        own = Table(seen, table.noise_sd, table.sample)
        return own.posterior_mean(guess / guess.sum() * max(seen.sum(), own.noise_sd))

    counts, quantiles = table.means.reshape(2, -1, 2), np.zeros((2, 2, len(LEVELS)))
    for kind, winds in np.ndindex(2, 2):
        bands = np.flatnonzero((HALT_EDGES_S[:-1] >= motion.PAUSE_S) == kind)
        # The first guess is that each band has a third as many halts as the one before.
        pooled = counts_like((1 / 3) ** np.arange(len(bands)), counts[kind, bands].sum(axis=1))
        below = np.append(0, np.cumsum(counts_like(pooled, counts[kind, bands, winds])))
        edges = np.log(HALT_EDGES_S[bands[0] : bands[-1] + 2])
        quantiles[kind, winds] = np.exp(np.interp(LEVELS * below[-1], below, edges))
    return quantiles
