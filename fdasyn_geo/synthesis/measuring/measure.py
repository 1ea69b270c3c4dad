"""The queries to the gate, in order. Earlier noisy tables decide the cells of later ones."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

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
from fdasyn_geo.synthesis.model import motion, places, queries
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import METRES, TRIPS_PER_PERSON, Histogram
from fdasyn_geo.synthesis.model.link_shares import link_shares_of
from fdasyn_geo.synthesis.model.measurements import Measurements, SurveyWeights, Target
from fdasyn_geo.synthesis.model.queries import terms_for
from fdasyn_geo.synthesis.model.segments import USUAL_M_S, Segments
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.model.tables import LinearQuery, Table, counting
from fdasyn_geo.synthesis.model.travel import CIRCUITY, MAX_VIAS, SHAPES, Travel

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
    "end kinds": 3,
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
    "halts by outing": 4,
    "halt durations": 2,
    "halts": 2,
}
_UNCLIPPED_SHARE = 0.75  # the quantile of trips per person that sets the clipping bound
_MAX_TRIPS = 50_000  # that are counted; more would add detail that the noise takes out again
_CELL_SDS = 3.0  # a cell of ends is split if it is expected to hold more than this many noise SDs
_FIRST_CELLS = 16  # about as many as the first grid has; few, since its prior is weak
_MAX_ZONES = 40  # the table of flows grows with its square
_MIN_ZONE = 0.3  # the smallest zone's share of the ends, over the average zone's
_CORRELATION_LENGTH = 0.06  # in typical trips: how far the same trips stay together on a street
_DISTANCE_PRIOR_SD = 0.3  # of the log of a segment's usual straight-line distance


def measure(
    gate: Gate,
    setting: Setting,
    streets_at: Callable[[float], Streets],
    rng: np.random.Generator,
    runner: Runner,
) -> Measurements:
    """All the noisy tables. `streets_at` finds the shared streets, given the median trip length."""
    return _Measurer(gate, setting, rng).run(streets_at, runner)


@dataclass
class _Measurer:
    _gate: Gate
    _setting: Setting
    _rng: np.random.Generator
    _targets: dict[str, Target] = field(default_factory=dict)

    def run(self, streets_at: Callable[[float], Streets], runner: Runner) -> Measurements:
        gate, setting = self._gate, self._setting
        mapping, matching, counting_ = runner.stages(mapping=2, matching=5, counting=3)
        mapping.report("Finding shared streets")
        people, trips, survey_weights = self._totals()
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
        types_by_season = self._through_the_year(dates, lengths)
        link_shares = self._link_shares(links, lengths)
        turn_keys = self._busy_turns(links, link_shares)
        self._target("turns", queries.turns(links, turn_keys), np.ones(len(turn_keys)))
        counting_.report("Counting, with noise", 0.2)
        by_kind = queries.travel_by_kind(links, lengths.median).split(segments.each)
        kinds = self._target("kinds", by_kind, np.ones(by_kind.size)).table
        of_routes = set(self._targets)
        times = timing(gate, links, link_shares, segments, shares, lengths, kinds, self._rng)
        ends = self._ends(links, link_shares, shares @ times.log_speeds)
        zones = self._between_zones(links, ends, segments, lengths.median)
        vias, legs = self._turning_points(links, link_shares, ends, zones, lengths)
        of_places = [name for name in self._targets if name not in of_routes] + ["spans"]
        spans = self._distances(lengths, segments, shares)
        self._target("returns", counting(1, lambda trips: trips.round_trips - 1))
        self._target("sides by period", queries.sides_by_period(zones))
        self._through_the_day(links.graph.xy, ends, lengths, segments)
        counting_.report("Counting, with noise", 0.5)
        return Measurements(
            people=people,
            trips=trips,
            survey_weights=survey_weights,
            reach_m=reach,
            off_the_map=off_the_map,
            links=links,
            spacing=streets.ground_spacing,
            link_shares=link_shares,
            segments=segments,
            shares=shares,
            lengths=lengths,
            spans=spans,
            ends=ends,
            zones=zones,
            vias=vias,
            legs=legs,
            turn_keys=turn_keys,
            types_by_season=types_by_season,
            calendar=dates,
            targets=self._targets,
            of_places=of_places,
            timing=times,
        )

    def _target(self, name: str, query: LinearQuery[Travel], level: Floats | None = None) -> Target:
        self._targets[name] = Target(query, self._gate.ask(name, query), level=level)
        return self._targets[name]

    def _totals(self) -> tuple[float, float, SurveyWeights | None]:
        """Noisy numbers of people and of trips, and any survey weights. They set the clipping."""
        gate, bins = self._gate, TRIPS_PER_PERSON
        table = gate.count_people("trips a person", lambda n: np.eye(len(bins))[bins.of(n)], 1)
        crowd = max(float(np.maximum(table.means, 0)[table.stands_out(2)].sum()), table.noise_sd)
        shares = Table(table.means / crowd, table.noise_sd / crowd, crowd)
        per_person = bins.fitted(shares)
        usual, most = np.maximum(per_person.quantiles(np.array([_UNCLIPPED_SHARE, 0.97])), 1)

        def answer(trips: Ints) -> Floats:
            return np.column_stack([np.full(len(trips), 0.5), np.minimum(trips / most, 1)])

        totals = gate.count_people("totals", answer, 1.25**0.5).means * [2, most]
        people, trips = np.maximum(totals, 1).tolist()
        weights = measured_weights(gate, people, trips) if gate.is_weighted else None
        gate.set_clipping(usual, int(max(_MAX_TRIPS // people, 1)), people, max(trips, people))
        if weights is not None:
            gate.trim_weights(weights.top, weights.mean_share, weights.effective_share)
        return people, trips, weights

    def _segments(self) -> Segments:
        modes = self._setting.modes
        cruising = self._gate.ask("cruising", motion.cruising_speeds().split(np.arange(len(modes))))
        segments = Segments.of(cruising, modes)
        self._gate.segment(segments.of_bins)
        return segments

    def _shares(self, segments: Segments) -> Floats:
        if len(segments) == 1:
            self._gate.noise.skip("segments")
            return np.ones(1)
        table = self._gate.ask("segments", queries.by_segment(len(segments)))
        shares = np.maximum(table.means, table.noise_sd / 2)
        return np.asarray(shares / shares.sum())

    def _off_the_map(self, links: Links, reach_m: float) -> float:
        """The share of the trips with an end over `reach_m` from the network."""

        def cells(trips: Travel) -> Ints:
            return np.where(links.graph.tree.query(trips.ends)[0].max(axis=1) > reach_m, 0, -1)

        table = self._gate.ask("coverage", counting(1, cells))
        return float(np.clip(table.means * table.stands_out(2), 0, 1)[0])

    def _link_shares(self, links: Links, lengths: Histogram) -> Floats:
        repeats = np.maximum(_CORRELATION_LENGTH * lengths.median / links.lengths, 1)
        query = queries.volumes(links, lengths.median)
        table = self._gate.ask("volumes", query)
        link_shares = link_shares_of(links, table, lengths.median, self._rng)
        level = np.sqrt(links.lengths) * link_shares / (link_shares + table.noise_sd / 4)
        self._targets["volumes"] = Target(query, table, repeats, level)
        return link_shares

    def _busy_turns(self, links: Links, link_shares: Floats) -> Ints:
        """The keys of the turns whose links have enough trips for a count to exceed its noise."""
        before, after = links.forks()
        most = np.minimum(link_shares[before], link_shares[after]) * queries.TURN_ENTRY
        return np.sort(links.turn_keys(before, after)[most > self._gate.noise_sd("turns")])

    def _ends(self, links: Links, link_shares: Floats, log_speeds: Floats) -> Floats:
        """Each node's share of the trip ends, refined by tables of ever finer cells."""
        ground = places.prior_end_shares(links, link_shares)
        ground = self._refined(
            "end kinds", ground, places.node_kinds(links, link_shares, log_speeds)
        )
        xy, shares, cells = links.graph.xy, ground, None
        for name in ("ends 1", "ends 2", "ends 3", "ends 4"):
            most = _CELL_SDS * max(self._gate.noise_sd(name), 2 / self._gate.sample)
            shares = shares if cells is None else places.smoothed(xy, shares, ground, cells)
            most = 1 / _FIRST_CELLS if cells is None else min(most, 1 / _FIRST_CELLS)
            cells = places.quadtree(xy, shares, most, self._rng)
            shares = self._refined(name, shares, cells)
        return self._refined("end density", shares, places.density_classes(links, shares))

    def _refined(self, name: str, shares: Floats, cells: Ints) -> Floats:
        table = self._target(name, places.ends_in(cells)).table
        return places.refined(shares, cells, table, 2**0.5)

    def _zone_count(self, name: str) -> int:
        """The number of zones at which the average flow between two is as large as its error."""
        noise_sd = np.hypot(self._gate.noise_sd(name), 2 / self._gate.sample)
        return int(np.clip(noise_sd**-0.5, 2, _MAX_ZONES))

    def _between_zones(
        self, links: Links, ends: Floats, segments: Segments, typical_m: float
    ) -> Ints:
        count = self._zone_count("flows")
        zones = places.zones(links.graph.xy, ends, count, _MIN_ZONE / count, typical_m)
        self._target("flows", queries.flows(zones))
        self._target("sides", queries.sides(zones).split(segments.each))
        return zones

    def _turning_points(
        self, links: Links, link_shares: Floats, ends: Floats, zones: Ints, lengths: Histogram
    ) -> tuple[Floats, Histogram]:
        """Each node's share of them, and the lengths of the legs between them."""
        counts, xy = self._target("via counts", queries.via_counts()).table, links.graph.xy
        winding = max(counts.means.sum(), counts.noise_sd)
        total = max(float(counts.means @ np.tile(np.arange(1, MAX_VIAS + 1) ** 0.5, 2)), winding)
        shares: Floats = (places.prior_end_shares(links, link_shares) + ends) / 2
        for name in ("vias 1", "vias 2"):
            noise = max(self._gate.noise_sd(name), 2 / self._gate.sample)
            cells = places.quadtree(xy, shares, _CELL_SDS * noise / total, self._rng)
            table = self._target(name, queries.vias_in(cells)).table
            shares = places.refined(shares, cells, table, total)
        count = max(int(self._zone_count("vias by end") ** 2 * total / (zones.max() + 1)), 1)
        via_zones = places.districts(xy, shares, min(count, _MAX_ZONES))
        self._target("vias by end", queries.vias_by_end(zones, via_zones))
        table = self._target("legs", queries.leg_lengths()).table.part(0, 1, winding)
        bins = replace(METRES, usual=lengths.median / 2, prior_sd=_DISTANCE_PRIOR_SD, outliers=0)
        return shares, bins.fitted(table)

    def _through_the_year(self, dates: Calendar, lengths: Histogram) -> Table | None:
        if not dates.seasons.any():
            self._gate.noise.skip("outings by season")
            return None
        return self._gate.ask("outings by season", motion.types_by_season(dates, lengths))

    def _distances(self, lengths: Histogram, segments: Segments, shares: Floats) -> list[Histogram]:
        series = queries.length_series(lengths, terms_for(self._gate.noise_sd("lengths")))
        self._target("lengths", series.split(segments.each))
        self._target("shapes", queries.shapes_by_length(lengths).split(segments.each))
        spans = self._target("spans", counting(len(METRES), _span_bins).split(segments.each)).table
        shapes = self._targets["shapes"].table.means.reshape(len(segments), SHAPES, -1)
        one_way = np.clip(shares - shapes[:, -1].sum(axis=1), shares / 10, shares)
        # The prior, for a segment that the noise hides: distance grows with the root of the speed.
        reach = np.sqrt([USUAL_M_S[speed_mode] for speed_mode in segments.speed_modes])
        usual = lengths.median / CIRCUITY * reach / np.average(reach, weights=shares)
        bins = [replace(METRES, usual=metres, prior_sd=_DISTANCE_PRIOR_SD) for metres in usual]
        return [bins[n].fitted(spans.part(n, len(segments), one_way[n])) for n in segments.each]

    def _through_the_day(
        self, xy: Floats, ends: Floats, lengths: Histogram, segments: Segments
    ) -> None:
        terms = terms_for(self._gate.noise_sd("hours"))
        self._target("hours", queries.hours(terms).split(segments.each))
        terms = terms_for(self._gate.noise_sd("daily patterns"), cells_per_term=12)
        self._target("daily patterns", queries.daily_patterns(_median(xy, ends), lengths, terms))


def _length_bins(trips: Travel) -> Ints:
    return METRES.of(trips.lengths)


def _span_bins(trips: Travel) -> Ints:
    return np.where(trips.round_trips, -1, METRES.of(trips.spans))


def _median(xy: Floats, shares: Floats) -> Floats:
    return np.asarray(np.quantile(xy, 0.5, axis=0, weights=shares, method="inverted_cdf"))
