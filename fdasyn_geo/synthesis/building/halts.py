"""Halts, as a point process whose rate depends on the place and on the kind of outing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import rows_in, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model import motion
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import A_HALT, HALT_EDGES_S, OUTINGS, SITES
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

LEVELS = (np.arange(100) + 0.5) / 100  # at which distributions are kept as quantiles
_BETWEEN_JUNCTIONS = 0.15  # the odds of a halt there, against one at a junction
_SLOW_LINK_POWER = 3.0  # halts gather on slow links, since braking for them makes those slow
_SHARPENING = 1.25  # a power, since shrinkage leaves a few halts in each of many empty places
_PRONENESS_SHAPE = 3.0  # of the gamma distribution of how often each trip halts, against its like


@dataclass(frozen=True)
class Halts:
    """The first axis of each array is for stops, and then for pauses."""

    odds: Floats  # (2, links): of a halt at a link's end
    rates: Floats  # (2, SITES, classes): for each unit of odds, each trip, or each turning point
    seconds: Floats  # (2, 2, LEVELS): on direct trips, and on winding ones

    @classmethod
    def estimated(
        cls, found: Measurements, trips: Travel, weights: Floats, classes: Ints
    ) -> "Halts":
        odds = _odds(
            found, sums_by(trips.routes.links, weights[trips.routes.trips], len(found.links))
        )
        rates = _rates(found, trips, weights, classes, odds)
        return cls(odds, rates, _seconds(found.timing.halts_by_duration))

    def drawn(
        self,
        links: Links,
        trips: Travel,
        classes: Ints,
        levels: Ints,
        drawing: tuple[Tracks, Ints],
        rng: np.random.Generator,
    ) -> Floats:
        """The seconds at each vertex of what `lines_of` gave. `levels` ranks the trips by pace."""
        (lines, steps), routes = drawing, trips.routes
        # Who is slow also halts more often, so that a commuter is not made to stand.
        proneness = gammaincinv(_PRONENESS_SHAPE, LEVELS)[levels] / _PRONENESS_SHAPE
        waits, turns = np.zeros(len(steps)), _turns_at(links, trips)
        for kind in range(2):
            en_route, at_ends, at_vias = self.rates[kind][:, classes] * proneness
            by_step = (
                self.odds[kind, routes.links] * en_route[routes.trips]
                + turns * at_vias[routes.trips]
            )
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
    found = rows_in(
        np.unique(rows * count + nodes), routes.trips * count + links.graph.targets[routes.links]
    )
    return np.asarray((found >= 0) / np.bincount(found + 1)[found + 1])


def _odds(found: Measurements, passing: Floats) -> Floats:
    """`passing` has the share of the trips that take each link."""
    links, timing = found.links, found.timing
    odds = np.where(
        links.junctions[links.graph.targets] & ~links.are(OPEN_GROUND), 1, _BETWEEN_JUNCTIONS
    )
    odds = odds * np.exp(-_SLOW_LINK_POWER * (found.shares @ timing.log_speeds))
    cells, rows = timing.halt_cells[links.graph.targets], []
    for kind in range(2):  # pauses are looked for where the stops are
        table = timing.halts_at.part(kind, 2)
        expected = sums_by(cells, odds * passing, len(table.means)) + 1e-12
        expected *= max(table.means.sum(), table.deviation) / expected.sum()
        rows.append(odds := odds * (table.believed(expected, 1.0) / expected)[cells] ** _SHARPENING)
    return np.array(rows)


def _rates(
    found: Measurements, trips: Travel, weights: Floats, classes: Ints, odds: Floats
) -> Floats:
    table, count, routes = found.timing.halts_by_outing, len(found.segments), trips.routes
    seen = table.means.reshape(count, 2, SITES, OUTINGS).transpose(1, 2, 0, 3).reshape(2, SITES, -1)
    rates = np.zeros(seen.shape)
    for kind, site in np.ndindex(2, SITES):
        en_route = sums_by(routes.trips, odds[kind, routes.links], len(trips))
        chances = (en_route, np.ones(len(trips)), trips.vias)[site]
        exposure = sums_by(classes, weights * chances, seen.shape[2]) + 1e-12
        own = Table(seen[kind, site], table.deviation, table.sample)
        # One rate for all classes comes first, by weighted least squares; noise alone gives none.
        rate, variance = (
            own.means @ exposure / (exposure @ exposure),
            table.deviation**2 / (exposure @ exposure),
        )
        if rate > 0 and (rate := rate - 2 * variance / rate) > 0:
            rate /= 1 + variance / A_HALT[kind] ** 2  # the prior: seldom over one halt a chance
            rates[kind, site] = own.believed(rate * exposure) / exposure / A_HALT[kind]
    return rates


def _seconds(table: Table) -> Floats:
    def counts_like(guess: Floats, seen: Floats) -> Floats:
        own = Table(seen, table.deviation, table.sample)
        return own.believed(guess / guess.sum() * max(seen.sum(), own.deviation))

    counts, quantiles = table.means.reshape(2, -1, 2), np.zeros((2, 2, len(LEVELS)))
    for kind, winds in np.ndindex(2, 2):
        bands = np.flatnonzero((HALT_EDGES_S[:-1] >= motion.PAUSE_S) == kind)
        # The first guess is that each band has a third as many halts as the one before.
        pooled = counts_like((1 / 3) ** np.arange(len(bands)), counts[kind, bands].sum(axis=1))
        below = np.append(0, np.cumsum(counts_like(pooled, counts[kind, bands, winds])))
        edges = np.log(HALT_EDGES_S[bands[0] : bands[-1] + 2])
        quantiles[kind, winds] = np.exp(np.interp(LEVELS * below[-1], below, edges))
    return quantiles
