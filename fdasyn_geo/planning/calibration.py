"""How far a trial release misses the answers of other people. The intervals are fitted to that.

Both sets of trips are asked the same questions: the summaries, and each tool at places that lie at
random on the other people's travel, so that busy streets are asked about most.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.counts.flows import zones_of
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.passing import STEP_M, headings_of
from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.planning import corridors, screenlines, select_link, summaries, turns
from fdasyn_geo.planning.intervals import BY_PERIOD, Misses, misses_of
from fdasyn_geo.planning.road_links import RoadLinks
from fdasyn_geo.planning.summaries import FEWEST_ON_A_STREET, PERIODS, Geography, in_periods
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import silently
from fdasyn_geo.support.types import Floats, Ints

_MOST_TRIPS, _MOST_METRES = 10_000, 3e7  # of each set, to bound the time
_PLACES, _SELECT_LINK_TREES = 120, 12  # for each tool; a tree of streets gives hundreds of cases
_LINK_M, _CORRIDOR_M, _SCREENLINE_M = (60, 200), (400, 2_000), (100, 3_000)  # ranges of length
_TURNING_COSINE = 0.7  # a junction is where a trip's heading changes by more than 45°

# A tally, its figures, and the fewest synthetic trips with which an answer is given.
Question = tuple[Tally, Sequence[Figure], float]


@dataclass(frozen=True)
class Trial:
    """`trips` has a trial release, and then the trips of other people."""

    trips: TripSet
    synthetic: int  # the number of trips in the release
    made: Floats  # weights that give the release's answers
    seen: Floats  # weights that give the right answers

    @classmethod
    def of(cls, release: TripSet, others: TripSet, weights: Floats | None = None) -> "Trial":
        """`weights` are for the other people's trips. They are random, so their order is free."""
        release, others = _bounded(release), _bounded(others)
        seen = np.ones(len(others)) if weights is None else weights[: len(others)]
        made = np.full(len(release), len(others) / len(release))
        both = np.pad(made, (0, len(others))), np.pad(seen, (len(release), 0))
        return cls(release.joined(others), len(release), *both)

    def misses(
        self, geography: Geography, links: RoadLinks | None, rng: np.random.Generator
    ) -> Misses:
        found: dict[str, list[Floats]] = {}
        with silently():
            questions = [*self._summaries(geography, links), *self._tools(geography, rng)]
        for tally, figures, fewest in questions:
            shown = tally.values(figures[0], self.made) >= (fewest - 0.5) * self.made[0]
            for among in (None, *in_periods(tally, self.trips, PERIODS).values()):
                trips = tally.values(figures[0], self.made, among)
                are_enough = tally.values(figures[0], self.seen, among) > FEWEST_ON_A_STREET - 0.5
                for figure in figures:
                    given, right = (tally.values(figure, w, among) for w in (self.made, self.seen))
                    kind = figure.kind + ("" if among is None else BY_PERIOD)
                    rows = shown if figure.of is None else shown & are_enough
                    cases = misses_of(kind, given[rows], right[rows], trips[rows])
                    found.setdefault(kind, []).append(cases)
        return {kind: np.vstack(cases) for kind, cases in found.items()}

    def _summaries(self, geography: Geography, links: RoadLinks | None) -> Iterator[Question]:
        streets = Streets.of(self.trips.tracks.take(slice(self.synthetic)))
        for name, tally in summaries.tallies_of(self.trips, streets, links, geography)[0].items():
            figures = summaries.FIGURES[name]
            yield tally, figures, FEWEST_ON_A_STREET if len(figures) > 1 else 1

    def _tools(self, geography: Geography, rng: np.random.Generator) -> Iterator[Question]:
        tracks, marks, every = self.trips.tracks, self._marks, pd.RangeIndex(_PLACES)
        headings = headings_of(marks)

        rows, lines = self._stretches(_CORRIDOR_M, rng)
        runs = self._of_other_trips(corridors.runs_along(tracks, lines), rows)
        yield Tally(runs, ["place"], every), corridors.FIGURES, 0

        rows = rng.integers(len(marks.xy), size=_PLACES)
        across = headings[rows, ::-1] * [1, -1] * _lengths(_SCREENLINE_M, rng)[:, None] / 2
        lines = shapely.linestrings(marks.xy[rows, None] + across[:, None] * [[-1], [1]])
        events = self._of_other_trips(screenlines.crossings(tracks, lines), rows)
        for side in (-1, 1):
            tally = Tally(events.query(f"side == {side}"), ["place"], every)
            yield tally, [screenlines.RIGHTWARD], 0

        bends = np.sum(np.roll(headings, 2, axis=0) * np.roll(headings, -2, axis=0), axis=1)
        odds = (bends < _TURNING_COSINE) + 1e-9
        rows = rng.choice(len(marks.xy), _PLACES, p=odds / odds.sum())
        moves = self._of_other_trips(turns.movements(tracks, marks.xy[rows])[0], rows)
        yield Tally(moves, turns.KEYS), turns.FIGURES, 1

        rows, lines = self._stretches(_LINK_M, rng)
        runs = self._of_other_trips(corridors.runs_along(tracks, lines), rows)
        yield Tally(runs, ["place"], every), [select_link.TOTAL], 0
        ends, resolution = tracks.ends.reshape(-1, 2), select_link.resolution_for(geography.zones)
        codes = zones_of(ends, self.trips.plane, geography.zones, geography.zone_column, resolution)
        for side in codes[1].reshape(-1, 2)[runs["trip"]].T:
            yield Tally(runs.assign(zone=side)[side >= 0], ["place", "zone"]), [select_link.ENDS], 1
        for _, own in runs[runs["place"] < _SELECT_LINK_TREES].groupby("place"):
            passes = select_link.pieces_taken(tracks, own)[1]
            yield Tally(passes, ["place"]), [select_link.VOLUMES], 1

    @cached_property
    def _marks(self) -> Tracks:
        return self.trips.tracks.take(slice(self.synthetic, None)).evenly_spaced(STEP_M)

    def _stretches(
        self, metres: tuple[float, float], rng: np.random.Generator
    ) -> tuple[Ints, np.ndarray]:
        """Random parts of the others' trips: a mark on each, and its line."""
        marks = self._marks
        rows = rng.choice(np.delete(np.arange(len(marks.xy)), marks.last), _PLACES)
        steps = np.minimum(_lengths(metres, rng) // STEP_M, marks.last[marks.owners[rows]] - rows)
        counts = steps.astype(np.int64) + 1
        xy = marks.at(ranges(rows, counts))
        return rows, Tracks(xy, np.zeros(len(xy)), offsets_of(counts)).lines()

    def _of_other_trips(self, events: pd.DataFrame, rows: Ints) -> pd.DataFrame:
        """The trip that a place was put on is sure to pass it, and so does not count there."""
        placed_on = self.synthetic + self._marks.owners[rows]
        return events[events["trip"].to_numpy() != placed_on[events["place"].to_numpy(np.int64)]]


def _lengths(between: tuple[float, float], rng: np.random.Generator) -> Floats:
    """A log-uniform length for each place."""
    return np.asarray(between[0] * (between[1] / between[0]) ** rng.random(_PLACES))


def _bounded(trips: TripSet) -> TripSet:
    most = min(_MOST_TRIPS, int(_MOST_METRES / trips.tracks.lengths.mean()) + 1)
    return trips.sampled(most, np.random.default_rng(0))
