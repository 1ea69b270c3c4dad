"""Travel time: a duration is the sum of the times on links and of the halts.

The time on a link is its usual one, times three factors: the hour's, the trip's own pace, and a
profile that says where along the way the trip is slow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building._driving import driven
from fdasyn_geo.synthesis.building._lines import lines_of, smooth_noise
from fdasyn_geo.synthesis.building.halts import LEVELS, Halts
from fdasyn_geo.synthesis.drawing import drawn_in_groups
from fdasyn_geo.synthesis.model import motion
from fdasyn_geo.synthesis.model.distributions import PACES
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import (
    OUTINGS,
    PROFILE_POINTS,
    ROLES,
    SPREAD,
)
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

_TOP_SPEEDS_M_S = {"walk": 4.0, "bike": 14.0, "car": 38.0}  # or twice the usual, as for trains
_FASTEST = 0.99  # no link is faster than this quantile of the travel
_RUSH_SD = 0.15  # the prior size of a wave of log speed through the day
_OUTING_SD = 0.15  # the same, of the gap between one kind of outing's mean pace and all trips'
_OWN_PACE = 0.7  # of the spread of paces; the rest is the error of the usual speeds


@dataclass(frozen=True)
class TravelTime:
    """A *class* is a segment's kind of outing: segment × OUTINGS + outing."""

    log_speeds: Floats  # (segments, links)
    top_speeds: Floats  # for each segment
    roles: Ints  # for each link
    rush: Floats  # (segments, roles, waves): the terms of the change in log speed through the day
    paces: Floats  # (classes, quantiles)
    profiles: Floats  # (profiles, PROFILE_POINTS): the log time on each part of a trip
    profile_classes: Ints
    halts: Halts

    @classmethod
    def estimated(
        cls, found: Measurements, trips: Travel, weights: Floats, rng: np.random.Generator
    ) -> "TravelTime":
        """The tables hold sums. The model's own weighted `trips` say how many are in each."""
        timing, count = found.timing, len(found.segments)
        classes = classes_of(found, trips)
        shares = sums_by(classes, weights, count * OUTINGS).reshape(count, -1) + 1e-9
        paces, unevenness = (
            _class_means(timing.paces, shares, column).ravel() for column in range(2)
        )
        spreads = [
            PACES.fitted(timing.pace_spread.part(n, count, found.shares[n])) for n in range(count)
        ]
        own = np.log([bands.quantiles(LEVELS) for bands in spreads])
        own -= own.mean(axis=1, keepdims=True)
        # The part of the spread that lies between the kinds of outing is already in their means.
        means = np.average(paces.reshape(count, -1), 1, shares)[:, None]
        between = np.average((paces.reshape(count, -1) - means) ** 2, 1, shares)
        own *= np.sqrt(np.clip(1 - between / own.var(axis=1), 0.25, 1))[:, None] * _OWN_PACE
        profiles, profile_classes = timing.profiles or _random_profiles(len(paces), rng)
        usual = np.exp(np.average(timing.log_speeds, 1, found.busyness * found.links.lengths))
        return cls(
            log_speeds=_without_outliers(timing.log_speeds, trips, weights),
            top_speeds=np.maximum(
                [_TOP_SPEEDS_M_S[gait] for gait in found.segments.gaits], 2 * usual
            ),
            roles=timing.roles,
            rush=_rush(found, trips, weights),
            paces=paces[:, None] + np.repeat(own, OUTINGS, axis=0),
            profiles=_as_uneven_as(profiles, profile_classes, unevenness),
            profile_classes=profile_classes,
            halts=Halts.estimated(found, trips, weights, classes),
        )

    def timed(self, links: Links, spacing: float, task: tuple[Travel, Ints, int]) -> Tracks:
        """Lines with elapsed seconds, from trips with routes, their classes, and a seed."""
        trips, classes, seed = task
        rng, routes = np.random.default_rng(seed), trips.routes
        waves = motion.rush_waves(trips, self.rush.shape[2] // 4)
        rush = np.einsum("trw,tw->tr", self.rush[trips.segments], waves)
        log_speeds = self.log_speeds[trips.segments[routes.trips], routes.links]
        log_speeds = log_speeds + rush[routes.trips, self.roles[routes.links]]
        lines, steps = lines_of(links, routes, spacing, rng)

        levels = rng.integers(len(LEVELS), size=len(trips))
        seconds = lines.steps * np.exp(
            self.paces[classes, levels][lines.owners] - log_speeds[steps]
        )
        profiles = self.profiles[
            drawn_in_groups(np.ones(len(self.profiles)), self.profile_classes, classes, rng)
        ]
        waits = self.halts.drawn(links, trips, classes, levels, (lines, steps), rng)
        return driven(lines, seconds, profiles, waits, self.top_speeds[trips.segments])


def _without_outliers(log_speeds: Floats, trips: Travel, weights: Floats) -> Floats:
    """A link that hardly anyone takes can seem very fast, by noise alone."""
    routes, count = trips.routes, len(log_speeds)
    segments, travel = trips.segments[routes.trips], weights[routes.trips] * routes.metres
    by_link = sums_by(segments * log_speeds.shape[1] + routes.links, travel, log_speeds.size)
    by_link = by_link.reshape(count, -1) + 1e-300
    tops = np.quantile(log_speeds, _FASTEST, axis=1, weights=by_link, method="inverted_cdf")
    return np.asarray(np.minimum(log_speeds, tops[:, None]))


def classes_of(found: Measurements, trips: Travel) -> Ints:
    return np.asarray(trips.segments * OUTINGS + motion.outings(trips, found.lengths))


def _class_means(sums: Table, shares: Floats, column: int) -> Floats:
    """(segments, OUTINGS), each shrunk towards its segment's mean."""
    seen = SPREAD * sums.means.reshape(len(shares), 2, OUTINGS)[:, column]
    variances = (SPREAD * sums.deviation / shares) ** 2 + SPREAD**2 / (sums.sample * shares)
    precisions = 1 / (variances + _OUTING_SD**2)
    usual = np.sum(precisions * seen / shares, axis=1) / (precisions.sum(axis=1) + _OUTING_SD**-2)
    return np.asarray(
        usual[:, None] + (seen / shares - usual[:, None]) * _OUTING_SD**2 * precisions
    )


def _random_profiles(classes: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """In place of elastic means, under a guarantee: mostly even, with a few slow stretches."""
    count = classes * PROFILE_POINTS
    noise = smooth_noise(count * PROFILE_POINTS, 1.0, rng).reshape(count, -1)
    return np.logaddexp(0, 2 * noise - 1), np.arange(count) % classes


def _as_uneven_as(profiles: Floats, classes: Ints, wanted: Floats) -> Floats:
    """Scaled to each class's measured unevenness, since a mean is smoother than its parts."""
    scales = np.linspace(0, 3, 31)
    made = [
        sums_by(classes, motion.unevenness(scale * profiles)) / np.bincount(classes)
        for scale in scales
    ]
    return np.asarray(profiles * scales[np.abs(made - wanted).argmin(axis=0)][classes, None])


def _rush(found: Measurements, trips: Travel, weights: Floats) -> Floats:
    """By Bayesian linear regression, for each fleet."""
    table, fleets = found.timing.rush, found.timing.fleets
    if table is None:
        return np.zeros((len(fleets), ROLES, 2))
    size = len(table.means) // (fleets.max() + 1) // ROLES
    waves = motion.rush_waves(trips, size // 4)
    on_roles = motion.by_role(trips, found.timing.roles, np.ones(len(trips.routes.links)))
    # Roads of all roles, and both kinds of day, have half of their pattern in common.
    shared = np.kron((1 + np.eye(ROLES)) / 2, (1 + np.eye(2)) / 2)
    prior, terms = (
        _RUSH_SD**2 * np.kron(shared, np.eye(size // 2)),
        np.zeros((len(fleets), ROLES, size)),
    )
    for fleet in range(fleets.max() + 1):
        sums, own = (
            table.part(fleet, fleets.max() + 1).times(SPREAD),
            weights * (fleets[trips.segments] == fleet),
        )
        blocks = [np.einsum("vt,tw->vw", own * share * waves.T, waves) for share in on_roles.T]
        design = sparse.block_diag(blocks).toarray()
        noise = np.diag(sums.deviation**2 + SPREAD**2 / 2 * np.diag(design) / sums.sample)
        fitted = (
            prior @ design @ np.linalg.solve(design @ prior @ design + noise, sums.means)
        ).reshape(ROLES, size)
        # The mean is taken out, since the paces have it.
        mean = np.einsum("t,tr,rw,tw->", own, on_roles, fitted, waves, optimize=True) / (
            own.sum() + 1e-12
        )
        fitted[:, [0, size // 2]] -= mean / waves[:, [0, size // 2]].max()
        terms[fleets == fleet] = fitted
    return terms
