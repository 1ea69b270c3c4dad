"""Candidates before they have a route: a segment, a time of day, two ends, and perhaps a detour."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.building._clock import drawn_clocks
from fdasyn_geo.synthesis.building._pairing import Pairing
from fdasyn_geo.synthesis.drawing import drawn_evenly, drawn_over_the_map
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.questions import LENGTH_CLASSES
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import Table
from fdasyn_geo.synthesis.model.travel import (
    CIRCUITY,
    DETOUR,
    RETURNING,
    ROUND_TRIP,
    SHAPES,
    WINDING,
)

_USUAL_SHAPES = np.array([0.85, 0.1, 0.05])  # direct, detour and round, until a table says more
_SIDE_TRIPS = 0.15  # the share of direct plans that get a slight detour, for the fit to choose from
_WANDERING, _MOST_VIAS = 0.7, 5  # further vias for each typical trip's length
_VIAS_TRIED = 64  # for each plan, so that some give about the wanted length
_VIA_LEEWAY = 0.15  # in the log length of the route


@dataclass(frozen=True)
class Plans:
    stops: Ints  # (plans, stops): the start, the vias and the end, which unused vias repeat
    segments: Ints
    clock: Floats

    def __len__(self) -> int:
        return len(self.stops)

    def take(self, rows: Any) -> "Plans":
        return Plans(self.stops[rows], self.segments[rows], self.clock[rows])

    def joined(self, others: "Plans") -> "Plans":
        pairs = ((getattr(self, f.name), getattr(others, f.name)) for f in fields(Plans))
        return Plans(*map(np.concatenate, pairs))


def planned(
    found: Measurements, setting: Setting, usable: list[Bools], count: int, rng: np.random.Generator
) -> Plans:
    """In random order. `usable` has, for each segment, the nodes that it can reach."""
    segments = np.sort(drawn_evenly(found.shares, count, rng))
    drafts = [
        _Draft(found, int(segment), usable[segment], int(size), rng)
        for segment, size in zip(*np.unique(segments, return_counts=True), strict=True)
    ]
    # Distances explain most flows. The pairs are swapped again for what they leave unexplained.
    expected = (np.sum([draft.pairing.settle(rng) for draft in drafts], axis=0) + 0.1) / count
    factors = _flows(found, slice(-1)).believed(expected) / expected
    for draft in drafts:
        draft.pairing.favour(factors)
        draft.pairing.settle(rng)
    stops = np.vstack([draft.stops() for draft in drafts])
    plans = Plans(stops, segments, drawn_clocks(found, setting, segments, rng))
    return plans.take(rng.permutation(count))


def _flows(found: Measurements, columns: slice) -> Table:
    table, count = found.targets["flows"].table, found.districts.max() + 1
    return Table(table.means.reshape(count, -1)[:, columns].ravel(), table.deviation, table.sample)


class _Draft:
    """The plans of one segment."""

    def __init__(
        self, found: Measurements, segment: int, usable: Bools, count: int, rng: np.random.Generator
    ) -> None:
        self._found, self._usable, self._rng, self._xy = found, usable, rng, found.links.graph.xy
        parts, share = len(found.segments), found.shares[segment]
        guess = np.repeat(_USUAL_SHAPES[:, None], LENGTH_CLASSES, axis=1) / LENGTH_CLASSES
        shapes = found.targets["shapes"].table.part(segment, parts, share).believed(guess, 1.0)
        self._shapes = shapes.reshape(SHAPES, -1) / shapes.sum()

        ends, districts = found.ends * usable + 1e-300, found.districts
        alike = np.repeat(sums_by(districts, ends)[:, None], 2, axis=1) / ends.sum() / 2**0.5
        sides = found.targets["sides"].table.part(segment, parts, share).believed(alike, 1.5)
        starts, goals = ends * (sides / alike)[districts].T
        round_share = self._shapes[ROUND_TRIP].sum()
        alike = sums_by(districts, starts) / starts.sum() * (round_share + 1e-9)
        homes = starts * (_flows(found, slice(-1, None)).believed(alike) / alike)[districts]
        self._homes = drawn_over_the_map(self._xy, homes, int(count * round_share), rng)

        # What the round trips take of a place, the others do not.
        taken = round_share * homes / homes.sum()
        pairs = [
            np.maximum(side / side.sum() - taken, side / side.sum() / 10)
            for side in (starts, goals)
        ]
        nodes = [drawn_over_the_map(self._xy, p, count - len(self._homes), rng) for p in pairs]
        self.pairing = Pairing(self._xy, np.array(nodes), districts, found.spans[segment])

    def stops(self) -> Ints:
        ends = np.vstack([self.pairing.pairs(), np.column_stack([self._homes] * 2)])
        stops, rng = ends[:, [0, *[1] * (_MOST_VIAS + 1)]], self._rng
        spans = norms(self._xy[ends[:, 1]] - self._xy[ends[:, 0]])
        is_round = np.arange(len(ends)) >= len(ends) - len(self._homes)
        wanted = np.where(is_round, *(self._lengths(s, len(ends)) for s in (ROUND_TRIP, DETOUR)))
        can_wind = (RETURNING * wanted < spans) & (spans < WINDING * wanted)
        chance = self._shapes[DETOUR].sum() * len(ends) / max(can_wind.sum(), 1)
        winds = is_round | (spans == 0) | (can_wind & (rng.random(len(ends)) < chance))
        strays = ~winds & (rng.random(len(ends)) < _SIDE_TRIPS)
        wanted[strays] = spans[strays] * rng.uniform(1.1 * CIRCUITY, 2, strays.sum())

        # A long outing wanders by several vias, each of which adds a part of its length.
        vias = np.where(
            winds, 1 + rng.poisson(wanted / self._found.lengths.median * _WANDERING), strays
        )
        vias, gone = np.minimum(vias, _MOST_VIAS), np.zeros(len(ends))
        for via in range(1, _MOST_VIAS + 1):
            rows = np.flatnonzero(vias >= via)
            here, goals = stops[rows, via - 1], ends[rows, 1]
            straight = CIRCUITY * norms(self._xy[here] - self._xy[goals])
            spare = (wanted[rows] - gone[rows] - straight) / (vias[rows] - via + 1) ** 0.5
            stops[rows, via] = self._vias(here, goals, straight + np.maximum(spare, 0))
            gone[rows] += CIRCUITY * norms(self._xy[stops[rows, via]] - self._xy[here])
        return np.asarray(stops)

    def _lengths(self, shape: int, count: int) -> Floats:
        classes = self._rng.permutation(drawn_evenly(self._shapes[shape], count, self._rng))
        return self._found.lengths.quantiles((classes + self._rng.random(count)) / LENGTH_CLASSES)

    def _vias(self, starts: Ints, goals: Ints, lengths: Floats) -> Ints:
        """Places that many trips pass, by which a route has about the wanted length."""
        links, rng, xy = self._found.links, self._rng, self._xy
        travel = self._found.busyness * links.lengths * self._usable[links.graph.targets]
        nodes = links.graph.targets[rng.permutation(drawn_evenly(travel, 2**13, rng))]
        tried = nodes[rng.integers(len(nodes), size=(len(starts), _VIAS_TRIED))]
        made = CIRCUITY * (norms(xy[tried] - xy[starts, None]) + norms(xy[tried] - xy[goals, None]))
        gaps = np.log((made + 1) / np.maximum(lengths, 1)[:, None]) / _VIA_LEEWAY
        best = np.argmax(rng.gumbel(size=gaps.shape) - gaps**2 / 2, axis=1)
        return np.asarray(tried[np.arange(len(tried)), best])
