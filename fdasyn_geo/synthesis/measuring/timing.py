"""The questions about speeds and stops."""

import math
from dataclasses import replace

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model import motion, places
from fdasyn_geo.synthesis.model.busyness import busyness_of
from fdasyn_geo.synthesis.model.distributions import SPEEDS, Bands
from fdasyn_geo.synthesis.model.measurements import Timing
from fdasyn_geo.synthesis.model.questions import terms_for, volumes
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
        passing = _passing(gate, links, busyness, fleets, shares, kinds, lengths.median, rng)
        expected = _by_link(gate, links, passing, fleets, expected, lengths.median, rng)
        expected = np.maximum(expected, usual[:, None] - _SLOWEST)
        terms = max(terms_for(gate.deviation("rush"), a_term=4), _LEAST_RUSH_TERMS)
        rush = gate.ask("rush", motion.rush(roles, expected, terms).split(fleets))
    else:
        gate.noise.skip("passing", *SPEED_PASSES, "rush")
    travel = np.bincount(links.graph.targets, busyness * links.lengths, len(links.graph.xy))
    cells = places.quadtree(links.graph.xy, travel / travel.sum(), gate.deviation("halts") / 4, rng)
    return Timing(
        log_speeds=expected,
        fleets=fleets,
        rush=rush,
        roles=roles,
        paces=gate.ask("paces", motion.paces_by_outing(lengths, expected).split(each)),
        pace_spread=gate.ask("pace spread", motion.pace_spread(expected).split(each)),
        halts_by_outing=gate.ask("halts by outing", motion.halts_by_outing(lengths).split(each)),
        halts_by_duration=gate.ask("halt durations", motion.halts_by_duration()),
        halt_cells=cells,
        halts_at=gate.ask("halts", motion.halts_at(links, cells)),
    )


def _passing(
    gate: Gate,
    links: Links,
    busyness: Floats,
    fleets: Ints,
    shares: Floats,
    kinds: Table,
    typical_m: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """Each fleet's share of the trips on each link, which turns sums of speeds into means.

    The anchored method's volumes are far noisier than its speeds, so it counts again. That count
    serves for nothing else.
    """
    each = range(fleets.max() + 1)
    if not gate.noise.is_guarantee:
        table = gate.ask("passing", volumes(links, typical_m).split(fleets))
        return [busyness_of(links, table.part(n, len(each)), typical_m, rng) for n in each]
    gate.noise.skip("passing")
    parts = np.maximum(kinds.means.reshape(len(fleets), -1), kinds.deviation * shares[:, None])
    parts /= parts.sum(axis=0)
    return [busyness * parts[fleets == n].sum(axis=0)[links.kinds] for n in each]


def _by_link(
    gate: Gate,
    links: Links,
    passing: list[Floats],
    fleets: Ints,
    expected: Floats,
    typical_m: float,
    rng: np.random.Generator,
) -> Floats:
    """The expected log speeds, (segments, links), moved to what the trips show."""
    passes, expected = dict(SPEED_PASSES), expected.copy()
    if gate.deviation("speeds 1") > _SECOND_PASS:
        gate.noise.merge("speeds 2", "speeds 3", into="speeds 1")
        passes = {"speeds 1": SPEED_PASSES["speeds 2"]}
    for name, widest in passes.items():
        question = motion.speeds_by_link(links, typical_m, expected, widest)
        table = gate.ask(name, question.split(fleets))
        slope = math.erf(widest / _RESIDUAL / 2**0.5)  # the share of gaps that are not cut off
        for fleet, own in enumerate(passing):
            sums = table.part(fleet, len(passing)).times(motion.GAP * widest / slope)
            effects = effects_by_place(links, sums, own, typical_m, rng)
            # No mean is wider than the gaps. One that seems so has too low a count beneath it.
            expected[fleets == fleet] += np.clip(effects, -widest / slope, widest / slope)
    return expected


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
