"""`evaluate`: every check of one synthetic set."""

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation import mistakes
from fdasyn_geo.evaluation.answers.errors import error_figures
from fdasyn_geo.evaluation.counts.flows import count_flows
from fdasyn_geo.evaluation.counts.links import link_counts, link_uses
from fdasyn_geo.evaluation.paper_checks import MOST_CURVES, paper_checks
from fdasyn_geo.evaluation.privacy.limits import CHECKS, Estimate, privacy_table
from fdasyn_geo.evaluation.privacy.one_release import attack_one_release
from fdasyn_geo.evaluation.privacy.traces import Traces, find_traces
from fdasyn_geo.evaluation.report.evaluation import NEXT_STEPS, Evaluation
from fdasyn_geo.evaluation.report.findings import HEADLINES, findings
from fdasyn_geo.evaluation.report.plots import Illustrations
from fdasyn_geo.evaluation.sets import TripSet, trip_sets
from fdasyn_geo.evaluation.shared_streets import off_street_shares
from fdasyn_geo.evaluation.traffic import Traffic
from fdasyn_geo.evaluation.utility import (
    Profile,
    at_full_size,
    floors_from_halves,
    street_ratio,
    utility_figures,
    utility_table,
)
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource, TripSource, ZoneLike
from fdasyn_geo.support import checks, pages
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress

_NEED_HOLDOUT = ("route_gap_ratio", "street_ratio", "replayed_trips_floor")
_PAIRS_SHOWN = 10  # nearest pairs of trips, which the report draws
_MOST_MATCHED = 20_000  # trips of each set that are map-matched, to bound the time


def evaluate(
    real: TripSource,
    synthetic: TripSource,
    *,
    holdout: TripSource | None = None,
    roads: LayerSource | None = None,
    oneway_column: str | None = None,
    zones: LayerSource | None = None,
    zone_column: str | None = None,
    timezone: ZoneLike | None = None,
    permutations: int = 500,
    delta: float = 1.0,
    seed: int | None = 0,
    progress: Progress | None = None,
) -> Evaluation:
    """How useful and how private the synthetic trips are. They may come from any generator.

    Args:
        holdout: Real trips of other people, which the generator never saw; see
            `split_by_person`. Without it most privacy attacks cannot run. Sets that do not
            belong together are refused. To judge a setting with no holdout, use `audit`.
        roads, zones: Layers or their paths, to add link volumes and zone flows.
        timezone: For hours of the day; by default that of the real trips.
        permutations: For each of the paper's tests; 0 skips them.
        delta: The share of amplitude in the paper's distance.

    >>> import fdasyn_geo as fg
    >>> real = fg.sample_trips(people=40, days=1)
    >>> synthetic = fg.synthesize(real, seed=1)
    >>> fg.evaluate(real, synthetic, permutations=0).figures["trips_ratio"]
    1.0
    """
    checks.integer("permutations", permutations, 0, 100_000)
    checks.number("delta", delta, 0, 1)
    rng = checks.generator(seed)
    reading, profiling, attacking, matching, testing = Runner(progress).stages(
        reading=5,
        profiling=10,
        attacking=10 if holdout is None else 35,
        matching=0 if roads is None else 20,
        testing=40,
    )
    reading.report("Preparing trips")
    sources = {"real": real, "synthetic": synthetic}
    sources |= {} if holdout is None else {"holdout": holdout}
    sets = trip_sets(timezone, **sources)
    if min(map(len, sets)) < 2:
        raise FdasynError("An evaluation needs at least two trips in each set. Add more trips.")
    seen, made, held = sets[0], sets[1], None if holdout is None else sets[2]
    mistakes.require_valid_test(seen, made, held)
    layer = None if roads is None else read_layer(roads, "roads", "LineString", seen.extent)
    flows = None if zones is None else count_flows(seen, made, zones, zone_column)

    sets = [trips.by_weight(rng) for trips in sets]  # for usefulness; the attacks see everyone
    weighted = (sets[0], made, held and sets[2])
    profiles, figures = _usefulness(*weighted, rng, profiling)
    tracing, attacking = attacking.stages(tracing=1, attacking=0 if held is None else 2)
    traces = find_traces(seen, made, held, rng, tracing)
    estimates = dict.fromkeys(CHECKS, Estimate()) | traces.estimates
    if held is not None:
        estimates |= attack_one_release(seen, made, held, rng, attacking)
    some = sets if layer is None else [trips.sampled(_MOST_MATCHED, rng) for trips in sets]
    uses, missing = ([], None) if layer is None else link_uses(some, layer, oneway_column, matching)
    links = [] if layer is None else [link_counts(each, len(layer)) for each in uses]
    traffic = Traffic.of(some, uses, layer, rng)
    paper = paper_checks(seen, made, permutations, delta, rng, testing)
    figures |= error_figures(*weighted, rng)
    figures |= off_street_shares(seen, made, rng)
    figures |= traces.figures | {name: found.value for name, found in estimates.items()}
    by_zone = {} if flows is None else {f"zone_{k}": v for k, v in flows.attrs["summary"].items()}
    figures |= traffic.figures | by_zone | paper.figures()

    utility, privacy = utility_table(figures), privacy_table(estimates)
    people = [len(np.unique(trips.people)) for trips in (seen, held) if trips is not None]
    doubts = mistakes.doubts_about(seen, made, held)
    found = findings(utility, privacy, figures, min(people), doubts)
    nearest, notes = _nearest_trips(seen, made, traces), _notes(seen, made, held)
    if list(map(len, some)) != list(map(len, sets)):
        notes += (f"Road volumes and travel times use samples of {_MOST_MATCHED:,} trips a set.",)
    shown = nearest.index.to_numpy()[:_PAIRS_SHOWN]
    pairs = (traces.nearest[shown], shown)
    scale = len(some[0]) / len(some[1])
    drawn = Illustrations(seen, made, profiles, paper, pairs, layer, links, missing, flows, scale)
    details = {
        "headline": HEADLINES[found.verdict],
        "summary_notes": [note for note in notes if note == mistakes.UNTAGGED],
        "next_step": NEXT_STEPS[found.verdict],
        "sizes": dict(zip(sources, map(len, sets), strict=True)),
        "people": None if seen.person_ids is None else people[0],
        "zone": str(seen.zone),
        "tests": paper.tests,
        "traffic": traffic,
        "stamp": pages.stamp(),
        "settings": made.tag.settings if made.tag else "",
        "drawn": drawn,
    }
    testing.report("Judging the figures", 1)
    nearest = nearest.reset_index(drop=True)
    return Evaluation(found.verdict, figures, privacy, utility, notes, found, details, nearest)


def _usefulness(
    real: TripSet,
    synthetic: TripSet,
    holdout: TripSet | None,
    rng: np.random.Generator,
    runner: Runner,
) -> tuple[list[Profile], dict[str, float]]:
    steps = runner.split(1, 1, 1)
    seen, made = Profile.of(real, next(steps)), Profile.of(synthetic, next(steps))
    unknown = dict.fromkeys(_NEED_HOLDOUT, np.nan)
    if holdout is None:
        floors = floors_from_halves(real, rng, next(steps))
        return [seen, made], utility_figures(seen, made, floors, None) | unknown
    unseen = Profile.of(holdout, next(steps))
    floors = at_full_size(seen.against(unseen), len(real), len(real), len(holdout))
    figures = utility_figures(seen, made, floors, unseen) | unknown
    figures["street_ratio"] = street_ratio(real, synthetic, holdout, rng)
    return [seen, made, unseen], figures


def _notes(real: TripSet, synthetic: TripSet, holdout: TripSet | None) -> tuple[str, ...]:
    notes = []
    if holdout is None:
        notes.append(
            "With no holdout, the second real sample is estimated from two halves of the people. "
            "Errors are then against the input, with that sample's chance added."
        )
    elif not (real.tag or synthetic.tag or holdout.tag):
        notes.append(mistakes.UNTAGGED)
    if max(len(real), len(synthetic)) > MOST_CURVES:
        notes.append(
            f"The paper's tests and distances use random samples of {MOST_CURVES:,} trips a set."
        )
    return tuple(notes)


def _nearest_trips(real: TripSet, synthetic: TripSet, traces: Traces) -> pd.DataFrame:
    """Its index is the row of the synthetic trip."""
    table = pd.DataFrame(
        {
            "synthetic_trip_id": synthetic.ids.to_numpy(),
            "real_trip_id": real.ids.to_numpy()[traces.nearest],
            "gap_m": traces.gaps,
            "replayed": traces.replays,
        }
    )
    return table.sort_values(["replayed", "gap_m"], ascending=[False, True])
