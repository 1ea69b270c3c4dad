"""How long each trip takes: its own pace, its time in stops, and its pauses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.drawing import even_shares
from fdasyn_geo.synthesis.model.distributions import SECONDS, USUAL_MOVE, Bands
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.motion import (
    BRIEF_STOP_S,
    OUTINGS,
    PAUSE_NORM,
    PAUSE_S,
    SPREAD,
    outings,
)
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import Travel

_TOPS_M_S = {"walk": 4.0, "bike": 14.0, "car": 38.0}  # or twice the median, as for trains
_SPRINT = 1.6  # of the fastest trips' mean speed; more than this on a link is its noise
_OWN_PACE = 0.5  # the part of a trip's delay that shows all along its way, in logarithms
_LEAST_PACE = 0.08  # the spread of log speeds among trips on one route, at least
_MOST_STOPPED = 0.75  # of a trip's time
_USUAL_SPREAD = 0.3  # the squared relative spread of log pauses, where noise hides it
_USUAL_PAUSE, _PAUSE_SPREAD = 0.7, 0.4  # the mean log of pauses in `PAUSE_S`, and how sets differ


@dataclass(frozen=True)
class Durations:
    paces: Floats  # its speed on the open road, against the usual one
    moving: Floats
    stopped: Floats
    a_stop: Floats  # the usual length of one of its stops
    paused: Floats
    tops: Floats  # the speed that it never passes


def durations_of(
    found: Measurements, trips: Travel, usual_seconds: Floats, rng: np.random.Generator
) -> Durations:
    """`usual_seconds` is what each trip would take at the usual speeds of its links."""
    seconds, stopped, a_stop, paused = np.zeros((4, len(trips)))
    timing, count = found.timing, len(found.segments)
    for segment in np.unique(trips.segments):
        rows, share = np.flatnonzero(trips.segments == segment), found.shares[segment]
        kinds = outings(trips, found.lengths)[rows]
        usual = np.log(trips.lengths / usual_seconds)[rows]
        speeds = _speeds(usual, timing.speeds[segment], rng)
        seconds[rows] = trips.lengths[rows] / speeds
        stopping = timing.stopping.part(segment, count, share)
        stopped[rows], a_stop[rows] = _stops(usual - np.log(speeds), stopping, rng)
        pausing = timing.pausing.part(segment, count, share)
        paused[rows] = _pauses(kinds, pausing, timing.pause_lengths, rng)

    # Lengths, speeds and pauses go together in more ways than the tables hold. The durations tell.
    totals = seconds + paused
    made = SECONDS.bands(np.bincount(SECONDS.of(totals), minlength=len(SECONDS)) + 1e-9)
    wanted = SECONDS.fitted(timing.durations, like=made)
    ranks = np.clip(made.ranks(totals), 0.01, 0.995)
    # In a small panel, the gap is mostly the noise in each segment's lengths, and speeds must stay.
    doubt = found.targets["lengths"].table.deviation * count / USUAL_MOVE
    factors = (wanted.quantiles(ranks) / made.quantiles(ranks)) ** (1 / (1 + doubt**2))
    seconds *= factors
    medians, fastest = np.transpose(
        [bands.quantiles(np.array([0.5, 0.99])) for bands in timing.speeds]
    )
    tops = np.minimum([_TOPS_M_S[gait] for gait in found.segments.gaits], _SPRINT * fastest)
    tops = np.maximum(tops, 2 * medians)
    moving, paces = seconds * (1 - stopped), np.ones(len(trips))
    for segment in np.unique(trips.segments):
        quickness = (usual_seconds / moving)[trips.segments == segment]
        paces[trips.segments == segment] = (quickness / np.median(quickness)) ** _OWN_PACE
    return Durations(
        paces, moving, seconds * stopped, a_stop, paused * factors, tops[trips.segments]
    )


def _speeds(usual: Floats, wanted: Bands, rng: np.random.Generator) -> Floats:
    """Speeds with the wanted distribution, in the order that streets and chance give."""
    real = np.log(wanted.quantiles(np.linspace(0.005, 0.995, 100)))
    pace = np.sqrt(max(real.var() - usual.var(), _LEAST_PACE**2))
    return wanted.quantiles(_ranks(usual + rng.normal(0, pace, len(usual))))


def _stops(delays: Floats, table: Table, rng: np.random.Generator) -> tuple[Floats, float]:
    """Each trip's share of time in stops, most for the most delayed; and a stop's usual length."""
    mean, square, brevity = SPREAD * table.means
    mean *= max(1 - (SPREAD * table.deviation / (mean + 1e-12)) ** 2, 0)
    if mean <= 0:
        return np.zeros(len(delays)), BRIEF_STOP_S
    mean = min(mean, _MOST_STOPPED)
    variance = np.clip(square - mean**2, mean**2 / 10, mean * (1 - mean) / 3)
    size = max(mean * (1 - mean) / variance - 1, 2)
    ranks = _ranks(delays + rng.normal(0, delays.std() + 1e-9, len(delays)))
    shares = np.minimum(betaincinv(mean * size, (1 - mean) * size, ranks), _MOST_STOPPED)
    return shares, BRIEF_STOP_S / float(np.clip(brevity / mean, 2 * BRIEF_STOP_S / PAUSE_S, 1))


def _pauses(kinds: Ints, pausing: Table, lengths: Table, rng: np.random.Generator) -> Floats:
    shares = np.bincount(kinds, minlength=OUTINGS) / len(kinds) + 1e-9
    share, logs, squares = PAUSE_NORM * lengths.means * [1, 1, 3]
    deviation = PAUSE_NORM * lengths.deviation
    if share < 1.5 * deviation:
        return np.zeros(len(kinds))
    chances = pausing.believed(shares * share)
    pauses = even_shares(kinds, rng) < (chances * share / chances.sum() / shares)[kinds]
    doubt = (2 * deviation / _PAUSE_SPREAD) ** 2
    mean_log = np.clip((logs * share + doubt * _USUAL_PAUSE) / (share**2 + doubt), 0.1, 3)
    # The variance over the squared mean, of a gamma distribution.
    spread = (squares / share / mean_log**2 - 1) * share**2 + 9 * doubt * _USUAL_SPREAD
    spread = np.clip(spread / (share**2 + 9 * doubt), 0.01, 1.5 * _USUAL_SPREAD)
    # Longer outings have the longer pauses.
    ranks = _ranks((kinds + rng.normal(0, OUTINGS / 4, len(kinds)))[pauses])
    seconds = np.zeros(len(kinds))
    seconds[pauses] = PAUSE_S * np.exp(gammaincinv(1 / spread, ranks) * mean_log * spread)
    return seconds


def _ranks(values: Floats) -> Floats:
    """Evenly spread over (0, 1), in the order of the values. scipy.stats takes long to import."""
    return np.asarray((np.argsort(np.argsort(values)) + 0.5) / max(len(values), 1))
