"""The questions put to the gate, in order. Later ones are shaped by earlier noisy answers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.network.streets import Streets, joined
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.measuring._dates import calendar
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.measuring.timing import timing
from fdasyn_geo.synthesis.measuring.weights import measured_weights
from fdasyn_geo.synthesis.model import motion, places, questions
from fdasyn_geo.synthesis.model.busyness import busyness_of
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import METRES, TRIPS_A_PERSON, Bands
from fdasyn_geo.synthesis.model.measurements import Measurements, SurveyWeights, Target
from fdasyn_geo.synthesis.model.questions import terms_for
from fdasyn_geo.synthesis.model.segments import USUAL_M_S, Segments
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import Question, Table, counting
from fdasyn_geo.synthesis.model.travel import CIRCUITY, MOST_VIAS, Travel

# Each table's part of the noise budget. Those with many cells that planners ask about get most.
SHARES = {
    "trips a person": 0.7,
    "totals": 1.5,
    "cruising": 1,
    "segments": 0.5,
    "scale": 1,
    "seasons": 1.5,
    "weeks": 4.5,
    "weekdays": 0.5,
    "days": 1,
    "coverage": 0.3,
    "volumes": 24,
    "turns": 3.5,
    "kinds": 4,
    "ends 1": 2,
    "ends 2": 4,
    "ends 3": 7,
    "ends 4": 11,
    "end kinds": 1,
    "end density": 2.5,
    "flows": 7,
    "sides": 2,
    "via counts": 0.7,
    "vias 1": 1.5,
    "vias 2": 2.5,
    "vias by end": 3,
    "legs": 0.7,
    "outings by season": 2,
    "spans": 1.5,
    "shapes": 1.5,
    "returns": 1,
    "lengths": 2,
    "hours": 4,
    "daily patterns": 4,
    "sides by period": 2,
    "trip speeds": 1,
    "paces": 1,
    "pace spread": 0.5,
    "speeds by kind": 1,
    "passing": 1.5,
    "speeds 1": 4.5,
    "speeds 2": 4.5,
    "speeds 3": 4.5,
    "rush": 3,
    "halts by outing": 1.5,
    "halt durations": 0.7,
    "halts": 2,
}
_UNBOUNDED = 0.75  # the share of people who stay under the bound, if their trips are all unlike
_MOST_TRIPS = 50_000  # that are looked at; more would add detail that the noise takes out again
_CELL_DEVIATIONS = 3.0  # what a cell of ends may hold before it is halved
_FIRST_CELLS = 16  # about; few, since the first guess at the ends says nothing of where they are
_MOST_ZONES = 40  # the table of flows grows with its square
_LEAST_ZONE = 0.3  # of the average zone's share of the ends
_CORRELATION_LENGTH = 0.06  # in typical trips: how far the same trips stay together on a street
_SPAN_DOUBT = 0.3  # in logarithms, of the first guess at a segment's distances


class Survey:
    def __init__(self, gate: Gate, setting: Setting, rng: np.random.Generator) -> None:
        self._gate, self._setting, self._rng = gate, setting, rng
        self._targets: dict[str, Target] = {}

    def run(self, streets_at: Callable[[float], Streets], runner: Runner) -> Measurements:
        """`streets_at` finds the shared streets, given the length of a typical trip."""
        gate, setting = self._gate, self._setting
        mapping, matching, counting_ = runner.stages(mapping=2, matching=5, counting=3)
        mapping.report("Finding shared streets")
        people, trips, expansion = self._totals()
        segments = self._segments()
        lengths = METRES.fitted(gate.ask("scale", counting(len(METRES), _length_bins)))
        streets = streets_at(lengths.median)
        for_walkers = "walk" in setting.modes
        roads = None
        if setting.roads is not None:
            roads = Links.of_roads(setting.roads, for_walkers=for_walkers)
        links = joined(roads, streets)
        reach = max(2 * streets.ground_spacing, lengths.median / 8)
        off_the_map = self._off_the_map(links, reach)
        gate.match(links, streets.spacing, reach, matching)

        counting_.report("Counting, with noise")
        shares = self._shares(segments)
        dates = calendar(gate, setting, segments.groups, sums_by(segments.groups, shares))
        busyness = self._busyness(links, lengths)
        turn_keys = self._busy_turns(links, busyness)
        self._target("turns", questions.turns(links, turn_keys), np.ones(len(turn_keys)))
        counting_.report("Counting, with noise", 0.2)
        by_kind = questions.travel_by_kind(links, lengths.median).split(segments.each)
        kinds = self._target("kinds", by_kind, np.ones(by_kind.size)).table
        of_routes = set(self._targets)
        ends = self._ends(links, busyness)
        zones = self._between_zones(links, ends, segments, lengths.median)
        vias, legs = self._turning_points(links, busyness, ends, zones, lengths)
        of_places = [name for name in self._targets if name not in of_routes] + ["spans"]
        spans = self._distances(lengths, segments, shares)
        self._target("sides by period", questions.sides_by_period(zones))
        self._through_the_day(links.graph.xy, ends, lengths, segments)
        counting_.report("Counting, with noise", 0.5)
        return Measurements(
            people=people,
            trips=trips,
            survey_weights=expansion,
            reach_m=reach,
            off_the_map=off_the_map,
            links=links,
            spacing=streets.ground_spacing,
            busyness=busyness,
            segments=segments,
            shares=shares,
            lengths=lengths,
            spans=spans,
            ends=ends,
            zones=zones,
            vias=vias,
            legs=legs,
            returns=gate.ask("returns", counting(1, lambda trips: trips.round_trips - 1)),
            turn_keys=turn_keys,
            outings_by_season=self._through_the_year(dates, lengths),
            calendar=dates,
            targets=self._targets,
            of_places=of_places,
            timing=timing(gate, links, busyness, segments, shares, lengths, kinds, self._rng),
        )

    def _target(self, name: str, question: Question[Travel], level: Floats | None = None) -> Target:
        self._targets[name] = Target(question, self._gate.ask(name, question), level=level)
        return self._targets[name]

    def _totals(self) -> tuple[float, float, SurveyWeights | None]:
        gate, bins = self._gate, TRIPS_A_PERSON
        table = gate.count_people("trips a person", lambda n: np.eye(len(bins))[bins.of(n)], 1)
        crowd = max(float(np.maximum(table.means, 0)[table.stands_out(2)].sum()), table.deviation)
        shares = Table(table.means / crowd, table.deviation / crowd, crowd)
        usual, most = np.maximum(bins.fitted(shares).quantiles(np.array([_UNBOUNDED, 0.97])), 1)

        def answer(trips: Ints) -> Floats:
            return np.column_stack([np.full(len(trips), 0.5), np.minimum(trips / most, 1)])

        totals = gate.count_people("totals", answer, 1.25**0.5).means * [2, most]
        people, trips = np.maximum(totals, 1).tolist()
        expansion = measured_weights(gate, people, trips) if gate.is_weighted else None
        gate.bound(usual, int(max(_MOST_TRIPS // people, 1)), people, max(trips, people))
        if expansion is not None:
            gate.trim_weights(expansion.top, expansion.mean_share, expansion.effective_share)
        return people, trips, expansion

    def _segments(self) -> Segments:
        modes = self._setting.modes
        cruising = self._gate.ask("cruising", motion.cruising_speeds().split(np.arange(len(modes))))
        segments = Segments.found(cruising, modes)
        self._gate.segment(segments.of_bins)
        return segments

    def _shares(self, segments: Segments) -> Floats:
        if len(segments) == 1:
            self._gate.noise.skip("segments")
            return np.ones(1)
        table = self._gate.ask(
            "segments", counting(len(segments), lambda trips: trips.segments, overlap=0.7, total=1)
        )
        shares = np.maximum(table.means, table.deviation / 2)
        return np.asarray(shares / shares.sum())

    def _off_the_map(self, links: Links, reach_m: float) -> float:
        def cells(trips: Travel) -> Ints:
            return np.where(links.graph.tree.query(trips.ends)[0].max(axis=1) > reach_m, 0, -1)

        table = self._gate.ask("coverage", counting(1, cells))
        return float(np.clip(table.means * table.stands_out(2), 0, 1)[0])

    def _busyness(self, links: Links, lengths: Bands) -> Floats:
        repeats = np.maximum(_CORRELATION_LENGTH * lengths.median / links.lengths, 1)
        question = questions.volumes(links, lengths.median)
        table = self._gate.ask("volumes", question)
        busyness = busyness_of(links, table, lengths.median, self._rng)
        level = np.sqrt(links.lengths) * busyness / (busyness + table.deviation / 4)
        self._targets["volumes"] = Target(question, table, repeats, level)
        return busyness

    def _busy_turns(self, links: Links, busyness: Floats) -> Ints:
        """Those between links with enough trips for a count of them to stand out of its noise."""
        before, after = links.forks()
        most = np.minimum(busyness[before], busyness[after]) * questions.A_TURN
        return np.sort(links.turn_keys(before, after)[most > self._gate.deviation("turns")])

    def _ends(self, links: Links, busyness: Floats) -> Floats:
        xy, shares, cells = links.graph.xy, (ground := places.frontage(links, busyness)), None
        for name in ("ends 1", "ends 2", "ends 3", "ends 4"):
            most = _CELL_DEVIATIONS * max(self._gate.deviation(name), 2 / self._gate.sample)
            shares = shares if cells is None else places.smoothed(xy, shares, ground, cells)
            most = 1 / _FIRST_CELLS if cells is None else min(most, 1 / _FIRST_CELLS)
            cells = places.quadtree(xy, shares, most, self._rng)
            shares = self._refined(name, shares, cells)
        shares = self._refined("end kinds", shares, places.node_kinds(links))
        return self._refined("end density", shares, places.density_classes(links, shares))

    def _refined(self, name: str, shares: Floats, cells: Ints) -> Floats:
        return places.refined(
            shares, cells, self._target(name, places.ends_in(cells)).table, 2**0.5
        )

    def _zone_count(self, name: str) -> int:
        """So many that the average cell of a table of their pairs is as large as its noise."""
        deviation = np.hypot(self._gate.deviation(name), 2 / self._gate.sample)
        return int(np.clip(deviation**-0.5, 2, _MOST_ZONES))

    def _between_zones(
        self, links: Links, ends: Floats, segments: Segments, typical_m: float
    ) -> Ints:
        count = self._zone_count("flows")
        zones = places.zones(links.graph.xy, ends, count, _LEAST_ZONE / count, typical_m)
        self._target("flows", questions.flows(zones))
        self._target("sides", questions.sides(zones).split(segments.each))
        return zones

    def _turning_points(
        self, links: Links, busyness: Floats, ends: Floats, zones: Ints, lengths: Bands
    ) -> tuple[Floats, Bands]:
        """Each node's share of them, and the lengths of the legs between them."""
        counts, xy = self._target("via counts", questions.via_counts()).table, links.graph.xy
        winding = max(counts.means.sum(), counts.deviation)
        total = max(float(counts.means @ np.tile(np.arange(1, MOST_VIAS + 1) ** 0.5, 2)), winding)
        shares: Floats = (places.frontage(links, busyness) + ends) / 2
        for name in ("vias 1", "vias 2"):
            noise = max(self._gate.deviation(name), 2 / self._gate.sample)
            cells = places.quadtree(xy, shares, _CELL_DEVIATIONS * noise / total, self._rng)
            table = self._target(name, questions.vias_in(cells)).table
            shares = places.refined(shares, cells, table, total)
        count = max(int(self._zone_count("vias by end") ** 2 * total / (zones.max() + 1)), 1)
        via_zones = places.districts(xy, shares, min(count, _MOST_ZONES))
        self._target("vias by end", questions.vias_by_end(zones, via_zones))
        table = self._target("legs", questions.leg_lengths()).table.part(0, 1, winding)
        return shares, replace(
            METRES, usual=lengths.median / 2, doubt=_SPAN_DOUBT, outliers=0
        ).fitted(table)

    def _through_the_year(self, dates: Calendar, lengths: Bands) -> Table | None:
        if not dates.seasons.any():
            self._gate.noise.skip("outings by season")
            return None
        return self._gate.ask("outings by season", motion.outings_by_season(dates, lengths))

    def _distances(self, lengths: Bands, segments: Segments, shares: Floats) -> list[Bands]:
        series = questions.length_series(lengths, terms_for(self._gate.deviation("lengths")))
        self._target("lengths", series.split(segments.each))
        self._target("shapes", questions.shapes_by_length(lengths).split(segments.each))
        spans = self._target("spans", counting(len(METRES), _span_bins).split(segments.each)).table
        shapes = self._targets["shapes"].table.means.reshape(
            len(segments), -1, questions.LENGTH_CLASSES
        )
        one_way = np.clip(shares - shapes[:, -1].sum(axis=1), shares / 10, shares)
        # Where a segment is lost in the noise: who goes four times as fast goes twice as far.
        reach = np.sqrt([USUAL_M_S[gait] for gait in segments.gaits])
        usual = lengths.median / CIRCUITY * reach / np.average(reach, weights=shares)
        return [
            replace(METRES, usual=usual[n], doubt=_SPAN_DOUBT).fitted(
                spans.part(n, len(segments), one_way[n])
            )
            for n in segments.each
        ]

    def _through_the_day(
        self, xy: Floats, ends: Floats, lengths: Bands, segments: Segments
    ) -> None:
        self._target(
            "hours", questions.hours(terms_for(self._gate.deviation("hours"))).split(segments.each)
        )
        terms = terms_for(self._gate.deviation("daily patterns"), a_term=12)
        self._target("daily patterns", questions.daily_patterns(_median(xy, ends), lengths, terms))


def _length_bins(trips: Travel) -> Ints:
    return METRES.of(trips.lengths)


def _span_bins(trips: Travel) -> Ints:
    return np.where(trips.round_trips, -1, METRES.of(trips.spans))


def _median(xy: Floats, shares: Floats) -> Floats:
    return np.array(
        [np.quantile(axis, 0.5, weights=shares, method="inverted_cdf") for axis in xy.T]
    )
