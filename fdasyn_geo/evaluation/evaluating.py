"""`evaluate`: every check of one synthetic set, and its result."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation import mistakes
from fdasyn_geo.evaluation.counts.flows import count_flows
from fdasyn_geo.evaluation.counts.links import count_links, link_summary
from fdasyn_geo.evaluation.paper_checks import MOST_CURVES, paper_checks
from fdasyn_geo.evaluation.privacy.limits import CHECKS, Estimate, privacy_table
from fdasyn_geo.evaluation.privacy.one_release import attack_one_release
from fdasyn_geo.evaluation.privacy.traces import Traces, find_traces
from fdasyn_geo.evaluation.report import plots
from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings, findings
from fdasyn_geo.evaluation.sets import TripSet, trip_sets
from fdasyn_geo.evaluation.utility import (
    Profile,
    at_full_size,
    floors_from_halves,
    street_ratio,
    utility_figures,
    utility_table,
)
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.support import checks, pages
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import FilePath, Progress

_NEED_HOLDOUT = ("route_gap_ratio", "street_ratio", "replayed_trips_floor")
_PAIRS_SHOWN = 10
_NEXT_STEPS = {
    "unsafe": (
        "Do not publish them. Use strong protection or data from more people, make sure that a "
        "column says whose each trip is, and test again."
    ),
    "incomplete": (
        "Settle what is open above. One release and a holdout of a few hundred people seldom give "
        "narrow intervals: the audit does, and needs no holdout."
    ),
    "passed": (
        "You may publish this very set, once your data protection officer agrees. Each further "
        "release from the same data adds risk."
    ),
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of `evaluate`. It describes real trips, so keep it as private as they are.

    Attributes:
        verdict: "unsafe", "incomplete" (not tested, or unclear) or "passed".
        figures: Every figure by name; NaN where it could not be measured.
        utility, privacy: The figures with their yardsticks, intervals and limits.
        nearest_trips: Each synthetic trip with the real trip nearest to it: first those that
            repeat real fixes, then the closest.
        notes: Where a check used a sample or an estimate.
    """

    verdict: str
    figures: dict[str, float] = field(repr=False)
    utility: pd.DataFrame = field(repr=False)
    privacy: pd.DataFrame = field(repr=False)
    nearest_trips: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _findings: Findings = field(repr=False)
    _details: dict[str, Any] = field(repr=False)

    def summary(self) -> str:
        """The report's opening statements, as plain text."""
        lines = [HEADLINES[self.verdict], *self._findings.lines()]
        if mistakes.UNTAGGED in self.notes:
            lines.append(mistakes.UNTAGGED)
        return "\n".join([*lines, f"Next step: {_NEXT_STEPS[self.verdict]}"])

    def to_json(self, path: FilePath | None = None) -> str:
        """The figures at the top level, with intervals and findings. It holds no trip and no id."""
        tested = self.privacy.dropna(subset="value")
        intervals = {row.figure: [row.low, row.high] for row in tested.itertuples()}
        content = {
            **self.figures,
            "intervals": intervals,
            **asdict(self._findings),
            "notes": self.notes,
        }
        return save_text(strict_json(content), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """The report as one self-contained page, also written to `path` if given."""
        page = pages.render(
            "fdasyn_geo.evaluation.report",
            "evaluation.html",
            result=self,
            found=self._findings,
            headline=HEADLINES[self.verdict],
            next_step=_NEXT_STEPS[self.verdict],
            **self._details,
        )
        return save_text(page, path)

    def _repr_html_(self) -> str:
        return pages.notebook_frame(self.to_html())


def evaluate(
    real: Any,
    synthetic: Any,
    *,
    holdout: Any = None,
    roads: Any = None,
    oneway_column: str | None = None,
    zones: Any = None,
    zone_column: str | None = None,
    timezone: Any = None,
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
    """
    checks.integer("permutations", permutations, 0, 100_000)
    checks.number("delta", delta, 0, 1)
    rng, notes = checks.generator(seed), []
    shares = (8, 15, 10, 0 if holdout is None else 20, 0 if roads is None else 20, 40, 10)
    stages = Runner(progress).split(*shares)
    reading, profiling, tracing, attacking, matching, testing, drawing = stages
    reading.report("Preparing trips")
    sources = {"real": real, "synthetic": synthetic} | (
        {} if holdout is None else {"holdout": holdout}
    )
    sets = trip_sets(timezone, **sources)
    if min(map(len, sets)) < 2:
        raise FdasynError("An evaluation needs at least two trips in each set. Add more trips.")
    seen, made, held = sets[0], sets[1], sets[2] if holdout is not None else None
    mistakes.require_valid_test(seen, made, held)
    layer = None if roads is None else read_layer(roads, "roads", "LineString")
    flows = None if zones is None else count_flows(seen, made, zones, zone_column)

    steps = profiling.split(1, 1, 1)
    profiles = [Profile.of(trips, next(steps)) for trips in sets]
    if held is None:
        floors = floors_from_halves(seen, rng, next(steps))
        notes.append(
            "With no holdout, the second real sample is estimated from two halves of the people."
        )
    else:
        floors = at_full_size(profiles[0].against(profiles[2]), len(seen), len(seen), len(held))
    figures = utility_figures(
        profiles[0], profiles[1], floors, None if held is None else profiles[2]
    )
    traces = find_traces(seen, made, held, rng, tracing)
    figures |= dict.fromkeys(_NEED_HOLDOUT, np.nan) | traces.figures
    estimates = dict.fromkeys(CHECKS, Estimate()) | traces.estimates
    if held is not None:
        estimates |= attack_one_release(seen, made, held, rng, attacking)
        figures["street_ratio"] = street_ratio(seen, made, held, rng)
        notes += [] if any(trips.tag for trips in sets) else [mistakes.UNTAGGED]
    figures |= {name: found.value for name, found in estimates.items()}
    if flows is not None:
        figures |= {f"zone_{name}": value for name, value in flows.attrs["summary"].items()}
    links = [] if layer is None else count_links(sets, layer, oneway_column, matching)
    for suffix, counts, trips in zip(("", "_floor"), links[1:], sets[1:], strict=False):
        summary = link_summary(links[0], counts, len(seen) / len(trips))
        figures |= {f"link_{name}{suffix}": value for name, value in summary.items()}
    paper = paper_checks(seen, made, permutations, delta, rng, testing)
    figures |= paper.figures()
    if max(len(seen), len(made)) > MOST_CURVES:
        notes.append(
            f"The paper's tests and distances use random samples of {MOST_CURVES:,} trips a set."
        )

    drawing.report("Drawing the report")
    images = plots.draw_all(seen, made, profiles, paper, rng)
    if layer is not None:
        images["links"] = plots.link_maps(layer, links, seen, made)
    if flows is not None:
        images["flows"] = plots.flow_maps(flows, seen, made)
    nearest = _nearest_trips(seen, made, traces)
    shown = nearest.index.to_numpy()[:_PAIRS_SHOWN]
    images["pairs"] = plots.pair_maps(seen, made, traces.nearest[shown], shown, rng)
    utility, privacy = utility_table(figures), privacy_table(estimates)
    people = [len(np.unique(trips.people)) for trips in (seen, held) if trips is not None]
    found = findings(
        utility, privacy, figures, min(people), mistakes.doubts_about(seen, made, held)
    )
    details = {
        "images": images,
        "sizes": dict(zip(sources, map(len, sets), strict=True)),
        "people": None if seen.person_ids is None else people[0],
        "zone": str(seen.zone),
        "tests": paper.tests,
        "stamp": pages.stamp(),
        "settings": made.tag.settings if made.tag else "",
        "assumption": mistakes.UNTAGGED if mistakes.UNTAGGED in notes else "",
        "flows": None if flows is None else flows.drop(columns="geometry").nlargest(10, "real"),
    }
    drawing.report("Drawing the report", 1)
    return Evaluation(
        found.verdict,
        figures,
        utility,
        privacy,
        nearest.reset_index(drop=True),
        tuple(notes),
        found,
        details,
    )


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
