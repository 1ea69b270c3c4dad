"""The anchored method, step by step. `docs/anchored.md` explains what each step protects."""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.geometry.plane import positions_in
from fdasyn_geo.geometry.visits import cell_visits
from fdasyn_geo.network.matching import Routed, class_metres, matched
from fdasyn_geo.network.network import Network
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.anchored._clock import Clock
from fdasyn_geo.synthesis.anchored._ends import Ends
from fdasyn_geo.synthesis.anchored._pairs import Plans, paired, planned
from fdasyn_geo.synthesis.anchored._routes import Donors
from fdasyn_geo.synthesis.anchored._sample import Sample
from fdasyn_geo.synthesis.anchored._speeds import Speeds, in_rhythm
from fdasyn_geo.synthesis.anchored._streets import REACH, Streets
from fdasyn_geo.synthesis.anchored._ways import Ways
from fdasyn_geo.synthesis.departures import off_the_real_ones
from fdasyn_geo.synthesis.job import Job, Outcome, TooFewError
from fdasyn_geo.synthesis.selection import Selection, candidates_for
from fdasyn_geo.synthesis.timetable import utc_seconds

_TRIPS_A_TASK = 100  # they share one panel
_VISIT_CELL = 0.2  # in the scale of districts
_EXCURSION = 0.15  # the same; a mean that swings out much farther runs where nobody goes
_MATCHED, _TRIED = 1_500, 250  # real trips, and plans, from which the costs of roads are fitted


@dataclass(frozen=True)
class Protection:
    k: int  # people in each mean
    noise: float  # on every total, in multiples of what each person adds to it
    threshold: float  # in variances: a smaller difference from the model is taken for chance
    street_crowd: float  # the least noisy crowd that makes a street


PROTECTIONS = {
    "standard": Protection(k=6, noise=1.05, threshold=1.2, street_crowd=3.5),
    "firm": Protection(k=6, noise=1.5, threshold=1.6, street_crowd=5.5),
    "strong": Protection(k=8, noise=2.2, threshold=2.2, street_crowd=10),
}


def synthesize_anchored(job: Job, protection: Protection, runner: Runner) -> Outcome:
    rng, threshold = job.rng, protection.threshold
    _require_people(job.people, job.k, "have trips")
    mapping, placing, routing, choosing = runner.stages(
        mapping=8, placing=12, routing=70, choosing=10
    )
    mapping.report("Finding shared streets")
    sample = Sample.of(job.tracks, job.people, protection.noise, rng)
    streets = Streets.shared(sample, protection.street_crowd, rng)
    common = _near_streets(sample.outlines, sample, streets)
    _require_people(sample.people[common], job.k, "travel near enough to others")
    ways = Ways.of(streets, job.roads and job.roads.for_mode(job.mode))

    placing.report("Placing trip ends")
    ends = Ends.fitted(sample, streets, ways.graph, threshold, rng)
    anchors = paired(sample, ends.draw(candidates_for(job.count), rng), threshold, rng)
    usable = common & _of_a_shared_kind(sample, common, job.k)
    plans = planned(sample, anchors, usable, rng)

    builder = _Builder(Donors(sample, usable, job), ways, Speeds.fitted(sample))
    class_m = np.zeros(0) if job.roads is None else _class_metres(sample, job.roads, rng)
    builder = builder.fitted_to_classes(class_m, plans, rng)
    candidates, strays = builder.build(plans, rng, routing)

    choosing.report("Matching totals")
    faults = strays + (ways.excursions(candidates.tracks) / (_EXCURSION * sample.town_m)) ** 2
    chosen = _chosen(sample, plans, candidates, faults, class_m, job.count, threshold, rng)
    routed = candidates.take(chosen)
    clock = Clock(sample, job.zone, threshold, rng).draw(routed.tracks, rng)
    starts = off_the_real_ones(utc_seconds(clock, job.zone), job.tracks.starts, rng)
    too_rare = round(len(job.tracks) * (1 - common.mean()))
    return Outcome(routed, starts, too_rare, strays[chosen])


def _require_people(people: Ints, k: int, doing: str) -> None:
    if (crowd := len(np.unique(people))) < 2 * k:
        raise TooFewError(
            f"Too few people to hide anyone: {crowd} {doing}, and mixing {k} people in each trip "
            f"needs at least {2 * k}. Add the trips of more people from the same area."
        )


def _near_streets(outlines: Floats, sample: Sample, streets: Streets) -> Bools:
    gaps = streets.graph.tree.query(outlines[:, [0, 6, 12, 17, -1]])[0]
    return np.asarray(gaps.max(axis=1) <= REACH * sample.typical_m + streets.graph.spacing)


def _of_a_shared_kind(sample: Sample, among: Bools, k: int) -> Bools:
    """Round trips are made only if k people have them, and so are one-way trips."""
    crowds = [
        len(np.unique(sample.people[among & (sample.round_trips == kind)])) for kind in (0, 1)
    ]
    return np.where(sample.round_trips, crowds[1] >= k, crowds[0] >= k)


@dataclass(frozen=True)
class _Builder:
    """Turns plans into lines with elapsed seconds."""

    donors: Donors
    ways: Ways
    speeds: Speeds

    def fitted_to_classes(
        self, wanted: Floats, plans: Plans, rng: np.random.Generator
    ) -> "_Builder":
        if self.ways.roads is None:
            return self
        plans = plans.take(slice(_TRIED))
        guides = self.donors.guides(plans, self.donors.mixes(plans, rng))

        def trial(roads: Network) -> Floats:
            routed = replace(self.ways, roads=roads).along(guides, plans.spans, rng)
            return np.asarray(routed.class_m.sum(axis=0))

        roads = self.ways.roads.fitted_to_classes(wanted, trial)
        return replace(self, ways=replace(self.ways, roads=roads))

    def build(
        self, plans: Plans, rng: np.random.Generator, runner: Runner
    ) -> tuple[Routed, Floats]:
        """The lines, and the share of each that is off the ways."""
        size = max(_TRIPS_A_TASK, min(len(plans.anchors) // 200, 500))
        size = min(size, self.donors.metric.pairs_per_task(self.donors.srvfs))
        tasks = [
            (plans.take(b), int(rng.integers(2**63))) for b in blocks(len(plans.anchors), size)
        ]
        parts, paces, strays = zip(*runner.map("Building routes", self._lines, tasks), strict=True)
        routed = Routed.joined(parts)
        tracks = routed.tracks
        durations = self.speeds.durations(tracks.lengths, np.concatenate(paces), rng)
        tracks.seconds[:] *= np.repeat(durations, tracks.counts)
        return routed, np.concatenate(strays)

    def _lines(self, task: tuple[Plans, int]) -> tuple[Routed, Floats, Floats]:
        plans, seed = task
        rng = np.random.default_rng(seed)
        mixes = self.donors.mixes(plans, rng)
        routed = self.ways.along(self.donors.guides(plans, mixes), plans.spans, rng)
        routed = replace(routed, tracks=in_rhythm(routed.tracks, mixes.mean(self.speeds.rhythms)))
        return routed, mixes.mean(self.speeds.paces), self.ways.strays(routed)


def _class_metres(sample: Sample, roads: Network, rng: np.random.Generator) -> Floats:
    """The noisy mean that a real trip travels on each class of road."""
    if len(roads.class_names) < 2:
        return np.zeros(0)
    rows = rng.permutation(len(sample.tracks))[:_MATCHED]
    metres = class_metres(roads, matched(roads.graph, sample.tracks.take(rows)))
    return np.asarray(np.average(metres, axis=0, weights=sample.resampling[rows]))


def _chosen(
    sample: Sample,
    plans: Plans,
    routed: Routed,
    faults: Floats,
    class_m: Floats,
    count: int,
    threshold: float,
    rng: np.random.Generator,
) -> Ints:
    candidates = routed.tracks
    selection, cell = Selection(len(candidates), count), _VISIT_CELL * sample.town_m
    for made, seen in (
        (candidates.lengths, sample.tracks.lengths),
        (candidates.durations, sample.tracks.durations),
    ):
        selection.match_bands(made, sample.bands(seen))
        selection.match_sums(made[:, None], np.array([sample.mean(seen) * count]), importance=3)
    selection.match_sums(routed.class_m, class_m * count)
    selection.keep(plans.round_trips.astype(np.int64), importance=10)
    selection.keep_ends(candidates.ends, cell, rng)
    for shift in cell * (rng.random(2) + np.array([[0.0], [0.5]])):
        rows, own = cell_visits(candidates, cell, shift)
        trips, real = cell_visits(sample.tracks, cell, shift)
        keys, own = np.unique(own, return_inverse=True)
        table = selection.marks(rows, own, len(keys))
        targets, real = selection.unselected(table), positions_in(keys, real)
        targets *= sample.corrections(targets, trips, real, sample.trip_jolts[trips], threshold)
        selection.match(table, targets * sample.contrast(targets, trips, real))
    return selection.choose(faults, rng)
