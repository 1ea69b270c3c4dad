"""The anchored method. `docs/anchored.md` explains each step and what it protects."""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import SNAP_M, Routed, onto_roads
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.anchored._calibration import Population, Totals
from fdasyn_geo.synthesis.anchored._demand import Pairing, Places
from fdasyn_geo.synthesis.anchored._routes import Donors
from fdasyn_geo.synthesis.anchored._streets import Streets
from fdasyn_geo.synthesis.departures import Departures
from fdasyn_geo.synthesis.job import Job, Outcome, TooFewError, simplified
from fdasyn_geo.trips.table import local_hours


@dataclass(frozen=True)
class Protection:
    k: int  # people in each mean
    sharers: int  # people who make a street public
    blur: int  # people among whom an end moves, and in a total that is matched
    choices: int  # people from whom the k are picked
    few: float  # trips a person, above which routes draw on a part of them
    block: int  # trips among which ends are paired anew
    mismatch: float  # the usual change in log distance that this brings
    cell: float  # the side of the cells in which visits are matched, in median trip lengths


PROTECTIONS = {
    "standard": Protection(
        k=4, sharers=3, blur=8, choices=14, few=2, block=700, mismatch=0.5, cell=0.2
    ),
    "strong": Protection(
        k=8, sharers=8, blur=36, choices=48, few=1, block=1_400, mismatch=0.6, cell=0.7
    ),
}


@dataclass(frozen=True)
class _Router:
    """Turns pairs of ends into timed lines."""

    donors: Donors
    streets: Streets
    roads: Graph | None

    def __call__(self, task: tuple[Floats, Ints, int]) -> tuple[Routed, Ints, Floats]:
        """The lines; for each, the donor whose time of day it takes; and how much each strays."""
        ends, like, seed = task
        rng = np.random.default_rng(seed)
        mixes = self.donors.mixes(ends, like, rng)
        guides = self.donors.guides(ends, mixes)
        if self.roads is None:
            routed = Routed(self.streets.along(guides), np.zeros(len(guides), dtype=bool))
        else:
            routed = onto_roads(self.roads, guides)
        tolerance = self.streets.fine.spacing / 4 if self.roads is None else 0.5
        lines = simplified(routed.tracks, tolerance, np.maximum(guides.lengths / 16, tolerance))
        clocks = rng.permuted(mixes.donors, axis=1)[:, 0]
        strays = np.maximum(self.streets.strays(lines), routed.off_network / 4)
        return replace(routed, tracks=self.donors.timed(lines, mixes)), clocks, strays


def synthesize_anchored(job: Job, protection: Protection, runner: Runner) -> Outcome:
    tracks, people, rng = job.tracks, job.people, job.rng
    _require_people(people, job.k, "have trips")
    mapping, pairing, routing, choosing = runner.stages(
        mapping=12, pairing=8, routing=70, choosing=10
    )
    typical, sharers = float(np.median(tracks.lengths)), min(protection.sharers, 2 * job.k)
    places = Places.of(tracks.ends, people, max(job.k, sharers), typical / 200)
    streets = Streets.shared(places.without_doorsteps(tracks, rng), people, sharers, mapping)
    reach, usable = _common_trips(job, places, streets, typical)
    crowd = _require_people(people[usable], job.k, "travel near enough to others")
    repeats = places.repeats(people)
    weights = _person_weights(repeats, people, job.k)
    # Each return to a place is one more draw around it, so habits need a wider crowd.
    habit = float(np.median((repeats * weights)[usable]))
    blur = min(max(round(protection.blur * habit**0.6), job.k), crowd)

    real = tracks.take(usable)
    dealer = Pairing(real.ends, people[usable], protection.block, protection.mismatch, typical / 10)
    pairs = dealer.pairs(weights[usable], _candidates(job.count), rng, pairing)
    if not len(pairs):
        raise TooFewError("No two people have similar trips. Add more people from the same area.")
    places = Places.of(real.ends, people[usable], blur, typical / 200)
    ends = np.stack(
        [places.blurred(2 * pairs[:, n] + n, reach, streets.fine, rng) for n in (0, 1)], 1
    )
    round_trips = norms(real.ends[:, 1] - real.ends[:, 0]) < 0.05 * real.lengths
    ends[round_trips[pairs[:, 0]], 1] = ends[round_trips[pairs[:, 0]], 0]
    roads = None if job.roads is None else streets.favoured_on(job.roads)
    ends = ends if roads is None else roads.snapped(ends, SNAP_M)

    choices = min(max(protection.choices, 2 * job.k), crowd)
    donors = Donors(real, people[usable], choices, protection.few, job)
    size = min(100, job.metric.pairs_per_task(donors.outlines))
    tasks = [(ends[b], pairs[b, 0], int(rng.integers(2**63))) for b in blocks(len(ends), size)]
    parts, clocks, strays = zip(
        *routing.map("Building routes", _Router(donors, streets, roads), tasks), strict=True
    )
    routed = Routed.joined(parts)
    del parts

    choosing.report("Matching totals")
    starts = Departures(real.starts, people[usable], job.zone).draw(np.concatenate(clocks), rng)
    seen = Population(tracks, local_hours(tracks.starts, job.zone))
    made = Population(routed.tracks, local_hours(starts, job.zone))
    totals = Totals(seen, people, weights * job.count / weights.sum(), habit, made)
    totals.match_places(protection.cell * typical, blur, rng)
    totals.match_measures()
    totals.discourage(np.concatenate(strays))
    chosen = totals.choose(rng)
    del totals
    return Outcome(routed.take(chosen), starts[chosen], len(tracks) - len(usable))


def _candidates(count: int) -> int:
    """Four for each trip in a small set; a large one has enough choice with half as many again."""
    return count + max(count // 2, min(3 * count, 6_000), 200)


def _require_people(people: Ints, k: int, doing: str) -> int:
    crowd = len(np.unique(people))
    if crowd < 2 * k:
        raise TooFewError(
            f"Too few people to hide anyone: {crowd} {doing}, and mixing {k} people in each trip "
            f"needs at least {2 * k}. Add the trips of more people from the same area."
        )
    return crowd


def _common_trips(job: Job, places: Places, streets: Streets, typical: float) -> tuple[float, Ints]:
    """A reach, and the trips that have company within it at both ends and all the way."""
    company = places.gaps[:, job.k - 1].reshape(-1, 2)
    loneliness = np.full(job.people.max() + 1, np.inf)
    np.minimum.at(loneliness, job.people, company.mean(axis=1))  # by person, so none can sway it
    reach = max(typical / 2, 3 * float(np.median(loneliness[np.isfinite(loneliness)])))
    common = company.max(axis=1) <= reach
    if len(streets.coarse.xy):
        off_street = streets.coarse.tree.query(job.tracks.outlines(9)[:, 1:-1], eps=0.2)[0]
        common &= off_street.max(axis=1) <= reach
    return reach, np.flatnonzero(common)


def _person_weights(repeats: Ints, people: Ints, k: int) -> Floats:
    """Scale down whoever returns to one place more often than most people return to theirs."""
    habits = np.zeros(people.max() + 1)
    np.maximum.at(habits, people, repeats)
    habits = np.sort(habits[habits > 0])
    return np.asarray(np.minimum(1, min(np.quantile(habits, 0.9), habits[-k]) / repeats))
