"""`evaluate`: every check of one synthetic set, and its result."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo import _checks, _pages
from fdasyn_geo._errors import FdasynError, counted
from fdasyn_geo._files import save_text, strict_json
from fdasyn_geo._runner import Runner
from fdasyn_geo._typing import FilePath, Progress
from fdasyn_geo.evaluation import _plots, _utility
from fdasyn_geo.evaluation._findings import (
    HEADLINES,
    Findings,
    findings,
    privacy_table,
    utility_table,
)
from fdasyn_geo.evaluation._flows import count_flows
from fdasyn_geo.evaluation._links import count_links, link_summary
from fdasyn_geo.evaluation._paper_checks import MOST_CURVES, paper_checks
from fdasyn_geo.evaluation._privacy import ATTACKS, Attacks, attack
from fdasyn_geo.evaluation._sets import TripSet, trip_sets
from fdasyn_geo.trips._layers import read_layer

_NEED_HOLDOUT = ("route_gap_ratio", "street_ratio", "replayed_trips_floor", *ATTACKS)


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
        found = self._findings
        lists = {
            "Preserved": found.preserved,
            "Not preserved": found.not_preserved,
            "Not tested": found.not_tested,
        }
        lines = [f"{title}: {'; '.join(items)}." for title, items in lists.items() if items]
        return "\n".join([HEADLINES[self.verdict], *found.risks, *found.doubts, *lines])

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
        page = _pages.render(
            "evaluation.html",
            result=self,
            found=self._findings,
            headline=HEADLINES[self.verdict],
            **self._details,
        )
        return save_text(page, path)

    def _repr_html_(self) -> str:
        return _pages.notebook_frame(self.to_html())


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
            `split_by_person`. Without it most privacy attacks cannot run.
        roads, zones: Layers or their paths, to add link volumes and zone flows.
        timezone: For hours of the day; by default that of the real trips.
        permutations: For each of the paper's tests; 0 skips them.
        delta: The share of amplitude in the paper's distance.
    """
    _checks.integer("permutations", permutations, 0, 100_000)
    _checks.number("delta", delta, 0, 1)
    rng, notes = _checks.generator(seed), []
    shares = (8, 20, 15, 0 if roads is None else 20, 45, 10)
    reading, profiling, attacking, matching, testing, drawing = Runner(progress).split(*shares)
    reading.report("Preparing trips")
    sources = {"real": real, "synthetic": synthetic} | (
        {} if holdout is None else {"holdout": holdout}
    )
    sets = trip_sets(timezone, **sources)
    if min(map(len, sets)) < 2:
        raise FdasynError("An evaluation needs at least two trips in each set. Add more trips.")
    seen, made, held = sets[0], sets[1], sets[2] if holdout is not None else None
    layer = None if roads is None else read_layer(roads, "roads", "LineString")
    flows = None if zones is None else count_flows(seen, made, zones, zone_column)

    steps = profiling.split(1, 1, 1)
    profiles = [_utility.Profile.of(trips, next(steps)) for trips in sets]
    if held is None:
        floors = _utility.floors_from_halves(seen, rng, next(steps))
        notes.append(
            "With no holdout, the second real sample is estimated from two halves of the people."
        )
    else:
        floors = _utility.at_full_size(
            profiles[0].against(profiles[2]), len(seen), len(seen), len(held)
        )
    figures = _utility.utility_figures(profiles[0], profiles[1], floors) | dict.fromkeys(
        _NEED_HOLDOUT, np.nan
    )
    attacks = attack(seen, made, held, rng, attacking)
    figures |= attacks.figures | {name: found.value for name, found in attacks.estimates.items()}
    if held is not None:
        figures["street_ratio"] = _utility.street_ratio(seen, made, held, rng)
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
    images = _plots.draw_all(seen, made, profiles, paper, rng)
    if layer is not None:
        images["links"] = _plots.link_maps(layer, links, seen, made)
    if flows is not None:
        images["flows"] = _plots.flow_maps(flows, seen, made)
    utility, privacy = utility_table(figures), privacy_table(attacks.estimates)
    people = [len(np.unique(trips.people)) for trips in (seen, held) if trips is not None]
    found = findings(utility, privacy, figures, min(people), _doubts(seen, made, held))
    details = {
        "images": images,
        "sizes": dict(zip(sources, map(len, sets), strict=True)),
        "people": None if seen.person_ids is None else people[0],
        "zone": str(seen.zone),
        "tests": paper.tests,
        "flows": None if flows is None else flows.drop(columns="geometry").nlargest(10, "real"),
    }
    drawing.report("Drawing the report", 1)
    return Evaluation(
        found.verdict,
        figures,
        utility,
        privacy,
        _nearest_trips(seen, made, attacks),
        tuple(notes),
        found,
        details,
    )


def _doubts(real: TripSet, synthetic: TripSet, holdout: TripSet | None) -> list[str]:
    doubts = []
    if real.person_ids is None:
        doubts.append(
            "The real trips have no person ids, so nothing shows that people with several "
            "trips are protected."
        )
    elif holdout is not None and holdout.person_ids is not None:
        shared = set(real.person_ids.dropna().map(str)) & set(holdout.person_ids.dropna().map(str))
        if shared:
            doubts.append(
                f"{len(shared):,} person ids are in both the real trips and the holdout. If "
                "they are the "
                "same people, the attacks look weaker than they are."
            )
    if synthetic.motionless:
        rows = counted(synthetic.motionless, "synthetic trip")
        doubts.append(f"Not tested, as motionless: {rows}. Remove such rows: they may mark homes.")
    if synthetic.person_ids is not None:
        doubts.append("The synthetic trips have person ids. Remove them unless they are made up.")
    return doubts


def _nearest_trips(real: TripSet, synthetic: TripSet, attacks: Attacks) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "synthetic_trip_id": synthetic.ids.to_numpy(),
            "real_trip_id": real.ids.to_numpy()[attacks.nearest],
            "gap_m": attacks.gaps,
            "replayed": attacks.replays,
        }
    )
    return table.sort_values(["replayed", "gap_m"], ascending=[False, True], ignore_index=True)
