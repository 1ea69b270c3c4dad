"""Trips from noisy tables and public inputs. No real trip can be reached from here."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import sparse

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.drawing import drawn_over_the_map, even_shares
from fdasyn_geo.synthesis.job import Outcome
from fdasyn_geo.synthesis.pairing import Pairing
from fdasyn_geo.synthesis.private._clock import drawn_speeds, drawn_starts
from fdasyn_geo.synthesis.private._histograms import METRES, SECONDS
from fdasyn_geo.synthesis.private._questions import Trips, passages, travel_by_class
from fdasyn_geo.synthesis.private._routes import Aim, Router, tasks_of
from fdasyn_geo.synthesis.private._setting import Setting
from fdasyn_geo.synthesis.private._tables import Tables, density_of_ends
from fdasyn_geo.synthesis.selection import Selection, candidates_for
from fdasyn_geo.synthesis.shrinkage import shrunk
from fdasyn_geo.synthesis.timetable import utc_seconds
from fdasyn_geo.trips.modes import mode_of

_TRIED = 1_500  # trips on which costs are fitted
_THRESHOLD = 4.0
_CLASS_IMPORTANCE = 30.0  # a few totals, which the many cells of the map would otherwise outvote


@dataclass(frozen=True)
class Builder:
    """For one group."""

    tables: Tables
    group: int
    setting: Setting
    rng: np.random.Generator

    def build(self, count: int, runner: Runner) -> Outcome:
        tables, rng = self.tables, self.rng
        placing, routing, choosing = runner.stages(placing=3, routing=5, choosing=2)
        placing.report("Placing trip ends")
        lengths = METRES.fitted(tables.lengths.counts[self.group], tables.lengths.deviation)
        typical = float(np.exp(np.log(lengths.quantiles(np.linspace(0.02, 0.98, 25))).mean()))
        mode = mode_of(tables.labels[self.group]) if tables.labels else None
        router = Router.of(self.setting, mode, tables.corridors[0], typical, rng)
        anchors = self._paired(self._ends(router, max(candidates_for(count), _TRIED)))
        round_trips = self._round_trips(anchors)

        aims = self._aims(router, typical)
        trial = tasks_of(anchors[:_TRIED], round_trips[:_TRIED], rng)
        router, aimed = router.fitted(trial, typical, aims)
        routed = router.routed(tasks_of(anchors, round_trips, rng), routing)
        moving = routed.tracks.lengths > 0
        routed = routed if moving.all() else routed.take(np.flatnonzero(moving))
        routed = replace(routed, tracks=self._timed(routed.tracks))

        choosing.report("Matching totals")
        selection = Selection(len(routed.tracks), count)
        selection.keep(round_trips[moving].astype(np.int64), importance=10)
        selection.keep_ends(routed.tracks.ends, typical / 4, rng)
        selection.match_bands(routed.tracks.lengths, lengths)
        durations = SECONDS.fitted(tables.durations.counts[self.group], tables.durations.deviation)
        selection.match_bands(routed.tracks.durations, durations)
        for aim, each in zip(aims, aimed, strict=True):
            table = _entries(aim, routed.tracks)
            targets = each * selection.unselected(table).sum() / max(each.sum(), 1e-9)
            selection.match(table, targets, aim.importance)
        routed = routed.take(selection.choose(routed.off_network.astype(float), rng))
        clock = drawn_starts(tables, self.group, routed.tracks, rng)
        return Outcome(routed, utc_seconds(clock, self.setting.zone) + rng.random(count).round(3))

    def _ends(self, router: Router, count: int) -> Floats:
        """(2, count, 2): starts and ends, unpaired, on the roads or anywhere in the area."""
        density = density_of_ends(self.tables.ends, self.setting, self.group)
        cells, xy = density.cells, router.graph.xy
        if not router.on_roads:
            rows = np.repeat(np.arange(len(cells)), max(4 * count // len(cells), 30))
            xy = cells.corners[rows] + cells.sides[rows, None] * self.rng.random((len(rows), 2))
        inside = shapely.intersects_xy(self.setting.area, *xy.T) & (cells.of(xy) >= 0)
        xy = xy[inside] if inside.any() else xy
        own = cells.of(xy)
        thickness = density.counts / cells.ground(self.setting)
        odds = cells.smoothed(thickness, xy, cells.sides[own] / 3) + 1e-15
        weights = density.counts[own] * odds / sums_by(own % len(cells), odds, len(cells))[own]

        districts, table = self.tables.sides
        own = districts.of(xy) % len(districts)
        totals = sums_by(own, weights, len(districts)) + 1e-9
        surplus = shrunk(table.counts[self.group], 0 * totals, table.deviation**2, _THRESHOLD)
        tilt = np.clip(surplus / totals, -0.999, 0.999)[own]
        sides = [weights * (1 + sign * tilt) for sign in (1, -1)]
        return np.array([xy[drawn_over_the_map(xy, side, count, self.rng)] for side in sides])

    def _paired(self, ends: Floats) -> Floats:
        spans, flows, districts = self.tables.spans, self.tables.flows, self.tables.districts
        wanted = METRES.fitted(spans.counts[self.group], spans.deviation)
        pairing = Pairing(ends[0], ends[1], districts.query(ends)[1], wanted)
        expected = np.pad(found := pairing.settle(self.rng), (0, districts.n - len(found))) + 0.1
        seen = flows.counts[self.group].reshape(expected.shape)
        expected *= max(np.sum(seen * expected), flows.deviation) / np.sum(expected**2)
        factors = shrunk(seen, expected, flows.deviation**2, _THRESHOLD, 0.3) / expected
        pairing.favour(np.clip(factors, 0.1, 20)[: len(found), : len(found)])
        pairing.settle(self.rng)
        # With next to no signal the distances may not fit the area, and any pairs must do.
        return pairs if len(pairs := pairing.pairs()) > ends.shape[1] / 2 else ends.swapaxes(0, 1)

    def _round_trips(self, anchors: Floats) -> Bools:
        table = self.tables.round_trips
        one_way, loops = table.counts[self.group].reshape(3, 2).T
        loops = shrunk(np.maximum(loops, 0), np.zeros(3), table.deviation**2, _THRESHOLD)
        shares = loops / (loops + np.maximum(one_way, table.deviation))
        third: Ints = np.searchsorted(self.tables.span_thirds, norms(anchors[:, 1] - anchors[:, 0]))
        return np.asarray(even_shares(third, self.rng) < shares[third])

    def _aims(self, router: Router, typical_m: float) -> list[Aim]:
        cells, table = self.tables.corridors
        graph, roads, classes = router.graph, self.setting.roads, self.tables.classes
        edges = cells.of(graph.xy)[graph.targets]
        aims = [Aim(passages(cells), table.counts[self.group], table.deviation, edges)]
        if roads is not None and classes is not None:
            question = travel_by_class(roads, typical_m)
            edges = replace(roads, graph=graph).edge_classes
            aims.append(
                Aim(
                    question,
                    classes.counts[self.group],
                    classes.deviation,
                    edges,
                    _CLASS_IMPORTANCE,
                )
            )
        return aims

    def _timed(self, lines: Tracks) -> Tracks:
        speeds = drawn_speeds(self.tables, self.group, lines.lengths, self.rng)
        return replace(lines, seconds=lines.running_sum(lines.steps) / speeds[lines.owners])


def _entries(aim: Aim, tracks: Tracks) -> sparse.csr_array:
    """(trips, cells of the aim)"""
    parts = []
    for block in blocks(len(tracks), 5_000):
        some = tracks.take(block)
        rows, cells, values = aim.question.entries(Trips(some, np.zeros(len(some))))
        known, shape = cells >= 0, (len(some), aim.question.size)
        parts.append(sparse.csr_array((values[known], (rows[known], cells[known])), shape))
    return sparse.vstack(parts, format="csr")
