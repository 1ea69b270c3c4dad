"""The questions about speeds and stops."""

import math
from dataclasses import replace

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model import motion, places
from fdasyn_geo.synthesis.model.distributions import SPEEDS, Bands
from fdasyn_geo.synthesis.model.measurements import Timing
from fdasyn_geo.synthesis.model.questions import terms_for
from fdasyn_geo.synthesis.model.segments import Segments
from fdasyn_geo.synthesis.model.speeds import effects_by_place
from fdasyn_geo.synthesis.model.tables import Table

_LEAST_FLEET = 15.0  # deviations; with fewer trips, no link's speed would stand out of the noise
_KIND_SPREAD = 0.3  # of the log speed of a kind of road, around what its class suggests
# The widest gap in log speed that counts. The last pass is about a median, which a jam or a
# long stop does not move.
SPEED_PASSES = {"speeds 1": 0.9, "speeds 2": 0.55, "speeds 3": 0.3}
_SECOND_PASS = 0.003  # with more noise than this, one table tells more than two
_RESIDUAL = 0.35  # the spread of those gaps
_SLOWEST = 1.2  # no link is slower than this under its segment's log speed
_LEAST_RUSH_TERMS = 3  # enough for a morning and an evening peak


def timing(
    gate: Gate,
    links: Links,
    busyness: Floats,
    segments: Segments,
    shares: Floats,
    lengths: Bands,
    kinds: Table,
    rng: np.random.Generator,
) -> Timing:
    """`kinds` has each segment's travel by kind of link."""
    each, count = segments.each, len(segments)
    table = gate.ask("trip speeds", motion.trip_speeds().split(each))
    speeds = [_speeds(table.part(n, count, shares[n]), segments.likely_m_s[n]) for n in each]
    usual = np.log([bands.median for bands in speeds])
    expected = usual[:, None] + np.outer(
        np.equal(segments.gaits, "car"), _by_class(links, busyness)
    )

    seen = gate.ask(
        "speeds by kind", motion.speeds_by_kind(links, lengths.median, expected).split(each)
    )
    travel = np.maximum(kinds.means - kinds.deviation, 0)
    variances = seen.deviation**2 + travel / seen.sample
    effects = motion.SPREAD * seen.means * travel
    effects /= travel**2 + variances * (motion.SPREAD / _KIND_SPREAD) ** 2
    expected += effects.reshape(count, -1)[:, links.kinds]

    fleets = _fleets(segments, shares, gate.deviation("speeds 1"))
    roles, rush = motion.roles_of(links, busyness), None
    if fleets.max() >= 0:
        # Each fleet's part of the travel on each kind of link.
        parts = np.maximum(kinds.means.reshape(count, -1), kinds.deviation * shares[:, None])
        parts /= parts.sum(axis=0)
        passes = dict(SPEED_PASSES)
        if gate.deviation("speeds 1") > _SECOND_PASS:
            gate.noise.merge("speeds 2", "speeds 3", into="speeds 1")
            passes = {"speeds 1": SPEED_PASSES["speeds 2"]}
        for name, widest in passes.items():
            table = gate.ask(
                name, motion.speeds_by_link(links, lengths.median, expected, widest).split(fleets)
            )
            slope = math.erf(widest / _RESIDUAL / 2**0.5)  # the share of gaps that are not cut off
            for fleet in range(fleets.max() + 1):
                own = busyness * parts[fleets == fleet].sum(axis=0)[links.kinds]
                sums = table.part(fleet, fleets.max() + 1).times(motion.GAP * widest / slope)
                expected[fleets == fleet] += effects_by_place(links, sums, own, lengths.median, rng)
        expected = np.maximum(expected, usual[:, None] - _SLOWEST)
        terms = max(terms_for(gate.deviation("rush"), a_term=4), _LEAST_RUSH_TERMS)
        rush = gate.ask("rush", motion.rush(roles, expected, terms).split(fleets))
    else:
        gate.noise.skip(*SPEED_PASSES, "rush")
    passing = np.bincount(links.graph.targets, busyness * links.lengths, len(links.graph.xy))
    cells = places.quadtree(
        links.graph.xy, passing / passing.sum(), gate.deviation("halts") / 4, rng
    )
    return Timing(
        speeds=speeds,
        durations=gate.ask("durations", motion.durations()),
        log_speeds=expected,
        fleets=fleets,
        rush=rush,
        roles=roles,
        stopping=gate.ask("stopping", motion.stopping().split(each)),
        pausing=gate.ask("pausing", motion.pausing(lengths).split(each)),
        pause_lengths=gate.ask("pause lengths", motion.pause_lengths()),
        halt_cells=cells,
        halts=gate.ask("halts", motion.halts_at(links, cells)),
    )


def _speeds(table: Table, likely_m_s: float | None) -> Bands:
    bins = SPEEDS if likely_m_s is None else replace(SPEEDS, usual=likely_m_s, doubt=0.45)
    return bins.fitted(table)


def _by_class(links: Links, busyness: Floats) -> Floats:
    """The log speed that each road's class and limit suggest, against the average metre driven."""
    logs, known = np.log(links.speeds_kmh), np.isfinite(links.speeds_kmh)
    if not known.any():
        return np.zeros(len(links))
    mean = np.average(logs[known], weights=(busyness * links.lengths)[known])
    return np.asarray(np.nan_to_num(logs - mean))


def _fleets(segments: Segments, shares: Floats, deviation: float) -> Ints:
    gaits = np.unique(segments.gaits, return_inverse=True)[1]
    is_large = np.bincount(gaits, shares) > _LEAST_FLEET * deviation
    return np.where(is_large, np.cumsum(is_large) - 1, -1)[gaits]
