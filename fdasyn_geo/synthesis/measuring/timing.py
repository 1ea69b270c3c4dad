"""Measure speeds, paces and halts. `motion` defines the terms and the queries."""

import math
from dataclasses import replace

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model import motion, places
from fdasyn_geo.synthesis.model.distributions import SPEEDS, Histogram
from fdasyn_geo.synthesis.model.link_shares import link_shares_of
from fdasyn_geo.synthesis.model.measurements import Timing
from fdasyn_geo.synthesis.model.queries import terms_for, volumes
from fdasyn_geo.synthesis.model.segments import Segments
from fdasyn_geo.synthesis.model.speeds import effects_by_place
from fdasyn_geo.synthesis.model.tables import Table

_MIN_GROUP_SDS = 15.0  # a mode group with a share under this many noise SDs gets no speeds by link
_KIND_SPREAD = 0.3  # the prior SD of the log speed of a class of road
# The limit to which each pass clips residuals. With the last, the estimate is close to a median,
# which a jam or a long stop does not move.
SPEED_PASSES = {"speeds 1": 0.9, "speeds 2": 0.55, "speeds 3": 0.3}
_SECOND_PASS = 0.003  # with a noise SD over this, one pass gets the budget of all three
_RESIDUAL = 0.35  # the assumed SD of residuals, for correcting the bias of clipping
_SLOWEST = 1.2  # the most by which a link's log speed may lie under its segment's
_MIN_RUSH_TERMS = 3  # enough for a morning and an evening peak


def timing(
    gate: Gate,
    links: Links,
    link_shares: Floats,
    segments: Segments,
    shares: Floats,
    lengths: Histogram,
    kinds: Table,
    rng: np.random.Generator,
) -> Timing:
    """`kinds` has each segment's travel by kind of link."""
    each, count = segments.each, len(segments)
    table = gate.ask("trip speeds", motion.trip_speeds().split(each))
    speeds = [_speeds(table.part(n, count, shares[n]), segments.likely_m_s[n]) for n in each]
    usual = np.log([bands.median for bands in speeds])
    is_car = np.equal(segments.speed_modes, "car")
    expected = usual[:, None] + np.outer(is_car, _by_class(links, link_shares))

    query = motion.speeds_by_kind(links, lengths.median, expected)
    seen = gate.ask("speeds by kind", query.split(each))
    travel = np.maximum(kinds.means - kinds.noise_sd, 0)
    variances = seen.noise_sd**2 + travel / seen.sample
    effects = motion.LOG_SPEED_SD * seen.means * travel
    effects /= travel**2 + variances * (motion.LOG_SPEED_SD / _KIND_SPREAD) ** 2
    expected += effects.reshape(count, -1)[:, links.kinds]

    mode_groups = _mode_groups(segments, shares, gate.noise_sd("speeds 1"))
    tiers, rush = motion.road_tiers(links, link_shares), None
    if mode_groups.max() >= 0:
        passing = _passing(
            gate, links, link_shares, mode_groups, shares, kinds, lengths.median, rng
        )
        expected = _by_link(gate, links, passing, mode_groups, expected, lengths.median, rng)
        expected = np.maximum(expected, usual[:, None] - _SLOWEST)
        terms = max(terms_for(gate.noise_sd("rush"), cells_per_term=4), _MIN_RUSH_TERMS)
        rush = gate.ask("rush", motion.rush(tiers, expected, terms).split(mode_groups))
    else:
        gate.noise.skip("passing", *SPEED_PASSES, "rush")
    travel = np.bincount(links.graph.targets, link_shares * links.lengths, len(links.graph.xy))
    cells = places.quadtree(links.graph.xy, travel / travel.sum(), gate.noise_sd("halts") / 4, rng)
    return Timing(
        log_speeds=expected,
        mode_groups=mode_groups,
        rush=rush,
        tiers=tiers,
        paces=gate.ask("paces", motion.paces_by_type(lengths, expected).split(each)),
        pace_spread=gate.ask("pace spread", motion.pace_spread(expected).split(each)),
        halts_by_type=gate.ask("halts by outing", motion.halts_by_type(lengths).split(each)),
        halts_by_duration=gate.ask("halt durations", motion.halts_by_duration()),
        halt_cells=cells,
        halts_at=gate.ask("halts", motion.halts_at(links, cells)),
    )


def _passing(
    gate: Gate,
    links: Links,
    link_shares: Floats,
    mode_groups: Ints,
    shares: Floats,
    kinds: Table,
    typical_m: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """Each mode group's share of the trips on each link, which turns sums of speeds into means.

    The anchored method's volumes are far noisier than its speeds, so it counts again. That count
    serves for nothing else.
    """
    each = range(mode_groups.max() + 1)
    if not gate.noise.is_guarantee:
        table = gate.ask("passing", volumes(links, typical_m).split(mode_groups))
        return [link_shares_of(links, table.part(n, len(each)), typical_m, rng) for n in each]
    gate.noise.skip("passing")
    parts = np.maximum(kinds.means.reshape(len(mode_groups), -1), kinds.noise_sd * shares[:, None])
    parts /= parts.sum(axis=0)
    return [link_shares * parts[mode_groups == n].sum(axis=0)[links.kinds] for n in each]


def _by_link(
    gate: Gate,
    links: Links,
    passing: list[Floats],
    mode_groups: Ints,
    expected: Floats,
    typical_m: float,
    rng: np.random.Generator,
) -> Floats:
    """The expected log speeds, (segments, links), plus the measured mean residuals."""
    passes, expected = dict(SPEED_PASSES), expected.copy()
    if gate.noise_sd("speeds 1") > _SECOND_PASS:
        gate.noise.merge("speeds 2", "speeds 3", into="speeds 1")
        passes = {"speeds 1": SPEED_PASSES["speeds 2"]}
    for name, widest in passes.items():
        query = motion.speeds_by_link(links, typical_m, expected, widest)
        table = gate.ask(name, query.split(mode_groups))
        slope = math.erf(widest / _RESIDUAL / 2**0.5)  # the share of gaps that are not cut off
        for group, own in enumerate(passing):
            sums = table.part(group, len(passing)).times(motion.CLIPPED_SD * widest / slope)
            effects = effects_by_place(links, sums, own, typical_m, rng)
            # A mean beyond the clipping limit can only come from an underestimated volume.
            expected[mode_groups == group] += np.clip(effects, -widest / slope, widest / slope)
    return expected


def _speeds(table: Table, likely_m_s: float | None) -> Histogram:
    bins = SPEEDS if likely_m_s is None else replace(SPEEDS, usual=likely_m_s, prior_sd=0.45)
    return bins.fitted(table)


def _by_class(links: Links, link_shares: Floats) -> Floats:
    """The log speed that each road's class and limit suggest, less its mean over all travel."""
    logs, known = np.log(links.speeds_kmh), np.isfinite(links.speeds_kmh)
    if not known.any():
        return np.zeros(len(links))
    mean = np.average(logs[known], weights=(link_shares * links.lengths)[known])
    return np.asarray(np.nan_to_num(logs - mean))


def _mode_groups(segments: Segments, shares: Floats, noise_sd: float) -> Ints:
    speed_modes = np.unique(segments.speed_modes, return_inverse=True)[1]
    is_large = np.bincount(speed_modes, shares) > _MIN_GROUP_SDS * noise_sd
    return np.where(is_large, np.cumsum(is_large) - 1, -1)[speed_modes]
