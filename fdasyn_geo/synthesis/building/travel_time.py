"""Travel time: a duration is the sum of the times on links and of the halts.

The time on a link is its usual one, times three factors: the hour's, the trip's own pace, and a
profile that says where along the way the trip is slow.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.network.links import Links
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.building._driving import driven
from fdasyn_geo.synthesis.building._lines import lines_of
from fdasyn_geo.synthesis.building.halts import LEVELS, Halts
from fdasyn_geo.synthesis.drawing import drawn_in_groups
from fdasyn_geo.synthesis.model import motion
from fdasyn_geo.synthesis.model.distributions import PACES
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import LOG_SPEED_SD, PROFILE_POINTS, ROAD_TIERS, TRIP_TYPES
from fdasyn_geo.synthesis.model.queries import LENGTH_CLASSES
from fdasyn_geo.synthesis.model.shrinkage import crossed
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

_TOP_SPEEDS_M_S = {"walk": 4.0, "bike": 14.0, "car": 38.0}  # or twice the usual, as for trains
_RUSH_SD = 0.15  # the prior SD of each Fourier term of the log speed through the day
_OWN_PACE = 0.5  # the share of the spread of paces that is not due to classes or to links' errors


@dataclass(frozen=True)
class TravelTime:
    """A *class* is a trip type within a segment: segment × TRIP_TYPES + type."""

    log_speeds: Floats  # (segments, links)
    top_speeds: Floats  # for each segment
    tiers: Ints  # for each link
    rush: Floats  # (segments, tiers, waves): the Fourier terms of the log speed through the day
    paces: Floats  # (classes, quantiles)
    profiles: Floats  # (profiles, PROFILE_POINTS): the log time on each part of a trip
    profile_classes: Ints
    halts: Halts

    @classmethod
    def estimated(cls, measurements: Measurements, trips: Travel, weights: Floats) -> "TravelTime":
        """The tables hold sums. The model's own weighted `trips` say how many are in each."""
        timing, count = measurements.timing, len(measurements.segments)
        classes = classes_of(measurements, trips)
        shares = sums_by(classes, weights, count * TRIP_TYPES)
        paces, unevenness = (_class_means(timing.paces, shares, column) for column in range(2))
        spreads = [timing.pace_spread.part(n, count, measurements.shares[n]) for n in range(count)]
        own = np.log([PACES.fitted(table).quantiles(LEVELS) for table in spreads])
        own = _OWN_PACE * (own - own.mean(axis=1, keepdims=True))
        even = np.zeros((len(paces), PROFILE_POINTS)), np.arange(len(paces))  # under a guarantee
        profiles, profile_classes = timing.profiles or even
        travel = measurements.link_shares * measurements.links.lengths
        usual = np.exp(np.average(timing.log_speeds, 1, travel))
        tops = [_TOP_SPEEDS_M_S[speed_mode] for speed_mode in measurements.segments.speed_modes]
        return cls(
            log_speeds=timing.log_speeds,
            top_speeds=np.maximum(tops, 2 * usual),
            tiers=timing.tiers,
            rush=_rush(measurements, trips, weights),
            paces=paces[:, None] + np.repeat(own, TRIP_TYPES, axis=0),
            profiles=_as_uneven_as(profiles, profile_classes, unevenness),
            profile_classes=profile_classes,
            halts=Halts.estimated(measurements, trips, weights, classes),
        )

    def timed(self, links: Links, spacing: float, task: tuple[Travel, Ints, int]) -> Tracks:
        """Lines with elapsed seconds, from trips with routes, their classes, and a seed."""
        trips, classes, seed = task
        rng, routes = np.random.default_rng(seed), trips.routes
        waves = motion.rush_waves(trips, self.rush.shape[2] // 4)
        rush = np.einsum("trw,tw->tr", self.rush[trips.segments], waves)
        log_speeds = self.log_speeds[trips.segments[routes.trips], routes.links]
        log_speeds = log_speeds + rush[routes.trips, self.tiers[routes.links]]
        lines, steps = lines_of(links, routes, spacing, rng)

        levels = rng.integers(len(LEVELS), size=len(trips))
        paces = self.paces[classes, levels]
        seconds = lines.steps * np.exp(paces[lines.owners] - log_speeds[steps])
        rows = drawn_in_groups(np.ones(len(self.profiles)), self.profile_classes, classes, rng)
        profiles = self.profiles[rows]
        slowness = paces - self.paces.mean(axis=1)[classes] - rush.mean(axis=1)
        waits = self.halts.drawn(links, trips, classes, slowness, (lines, steps), rng)
        return driven(lines, seconds, profiles, waits, self.top_speeds[trips.segments])


def classes_of(measurements: Measurements, trips: Travel) -> Ints:
    return np.asarray(trips.segments * TRIP_TYPES + motion.trip_types(trips, measurements.lengths))


def _class_means(sums: Table, shares: Floats, column: int) -> Floats:
    """The mean pace or unevenness of each class, shrunk towards those of like classes."""
    own = replace(sums, means=sums.means.reshape(-1, 2, TRIP_TYPES)[:, column].ravel())
    prior = crossed(len(shares) // TRIP_TYPES, LENGTH_CLASSES, 2) / 4
    return LOG_SPEED_SD * own.effects(np.diag(shares), 1, prior)


def _as_uneven_as(profiles: Floats, classes: Ints, wanted: Floats) -> Floats:
    """The profiles, scaled to each class's measured unevenness, since averaging smooths them."""
    # A trip is often far slower than its median, and never far faster.
    profiles = np.maximum(profiles - np.median(profiles, axis=1, keepdims=True), 0)
    scales, counts = np.linspace(0, 3, 31), np.bincount(classes)
    made = [sums_by(classes, motion.unevenness(scale * profiles)) / counts for scale in scales]
    return np.asarray(profiles * scales[np.abs(made - wanted).argmin(axis=0)][classes, None])


def _rush(measurements: Measurements, trips: Travel, weights: Floats) -> Floats:
    """The terms of `TravelTime.rush`, by Bayesian linear regression for each mode group."""
    table, mode_groups = measurements.timing.rush, measurements.timing.mode_groups
    if table is None:
        return np.zeros((len(mode_groups), ROAD_TIERS, 2))
    size = len(table.means) // (mode_groups.max() + 1) // ROAD_TIERS
    waves = motion.rush_waves(trips, size // 4)
    ones = np.ones(len(trips.routes.links))
    on_tiers = motion.mean_by_tier(trips, measurements.timing.tiers, ones)
    prior = _RUSH_SD**2 * np.kron(crossed(ROAD_TIERS, 2), np.eye(size // 2))
    terms = np.zeros((len(mode_groups), ROAD_TIERS, size))
    for group in range(mode_groups.max() + 1):
        sums = table.part(group, mode_groups.max() + 1).times(LOG_SPEED_SD)
        own = weights * (mode_groups[trips.segments] == group)
        blocks = [np.einsum("vt,tw->vw", own * share * waves.T, waves) for share in on_tiers.T]
        design = sparse.block_diag(blocks).toarray()
        fitted = sums.effects(design, LOG_SPEED_SD / 2**0.5, prior).reshape(ROAD_TIERS, size)
        # The mean is taken out, since the paces have it.
        total = np.einsum("t,tr,rw,tw->", own, on_tiers, fitted, waves, optimize=True)
        mean = total / (own.sum() + 1e-12)
        fitted[:, [0, size // 2]] -= mean / waves[:, [0, size // 2]].max()
        terms[mode_groups == group] = fitted
    return terms
