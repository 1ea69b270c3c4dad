"""The questions put to the gate, in order. Later ones are shaped by earlier noisy answers."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.private._cells import Cells, Density
from fdasyn_geo.synthesis.private._gate import Gate
from fdasyn_geo.synthesis.private._histograms import METRES, SECONDS, SPEEDS, TRIPS_A_PERSON
from fdasyn_geo.synthesis.private._questions import (
    Entries,
    Question,
    Table,
    Trips,
    passages,
    travel_by_class,
)
from fdasyn_geo.synthesis.private._setting import Setting
from fdasyn_geo.synthesis.private._tables import PERIODS, THIRDS, Tables, density_of_ends
from fdasyn_geo.synthesis.timetable import is_weekend

# Of ρ, in percent when every table is asked for.
_SHARES = {
    **{"trips a person": 1.5, "totals": 1, "seasons": 1.5, "dates": 1.5, "weekdays": 0.5},
    **{"hours": 2.5, "spans": 2, "round trips": 0.5, "lengths": 2, "durations": 1.5},
    **{"speeds": 2, "periods": 1.5, "ends 1": 4, "ends 2": 11, "ends 3": 25, "sides": 3},
    **{"flows": 4, "corridors": 28, "classes": 2, "labels": 5},
}
# For each level of ends: the count that a cell should hold, in deviations; the most splits a side.
_LEVELS = (("ends 2", 6.0, 5), ("ends 3", 2.5, 6))
_FIRST_SPLITS = 6
_CORRIDOR_COUNT = 0.8
_FIRST_DAY, _SEASON_DAYS, _SEASONS = 7_305, 64, 400  # from 1990 to 2060
_SIGNIFICANT = 4.2  # deviations; noise lifts one of the seasons this high in 1 run of 200
_MOST_DISTRICTS = 32


def budget_shares(setting: Setting, *, with_labels: bool) -> dict[str, float]:
    asked = {"labels": with_labels, "classes": _has_classes(setting)}
    return {name: share for name, share in _SHARES.items() if asked.get(name, True)}


def _has_classes(setting: Setting) -> bool:
    return setting.roads is not None and len(setting.roads.class_names) > 1


class Survey:
    def __init__(self, gate: Gate, setting: Setting, runner: Runner) -> None:
        self._gate, self._setting, self._runner, self._asked = gate, setting, runner, 0
        bins = TRIPS_A_PERSON
        table = gate.count_people(
            "trips a person", lambda trips: np.eye(len(bins))[bins.of(trips.sum(axis=1))], 1
        )
        usual, most = bins.fitted(*table.pooled).quantiles(np.array([0.55, 0.98]))
        # Whoever has the usual number of trips, all unlike, just reaches the bound.
        self._bound = float(max(usual, 1) ** 0.5)
        self._most = float(max(most, 1))

    def tables(self) -> Tables:
        people, trips = self._totals()
        days, dates = self._dates()
        spans = self._count("spans", len(METRES), lambda t: METRES.of(t.spans))
        span_thirds = METRES.fitted(*spans.pooled).quantiles(THIRDS)
        lengths = self._count("lengths", len(METRES), lambda t: METRES.of(t.tracks.lengths))
        typical, *thirds = METRES.fitted(*lengths.pooled).quantiles(np.array([0.5, *THIRDS]))
        speeds, speed_thirds, periods = self._speeds(np.array(thirds))
        ends = self._ends()
        density = density_of_ends(ends, self._setting)
        districts = _districts(density, int(np.clip((people / 25) ** 0.5, 2, _MOST_DISTRICTS)))
        return Tables(
            labels=self._gate.labels,
            people=people,
            trips=trips,
            days=days,
            dates=dates,
            weekdays=self._count("weekdays", 7, lambda t: t.days % 7),
            hours=self._count("hours", 48, lambda t: 24 * is_weekend(t.days) + t.hours),
            spans=spans,
            round_trips=self._count(
                "round trips",
                6,
                lambda t: 2 * np.searchsorted(span_thirds, t.spans) + t.round_trips,
            ),
            span_thirds=span_thirds,
            lengths=lengths,
            durations=self._count(
                "durations", len(SECONDS), lambda t: SECONDS.of(t.tracks.durations)
            ),
            length_thirds=np.array(thirds),
            speeds=speeds,
            speed_thirds=speed_thirds,
            periods=periods,
            ends=ends,
            sides=self._sides(ends[1][0]),
            districts=districts,
            flows=self._count(
                "flows", districts.n**2, lambda t: districts.query(t.anchors)[1] @ [districts.n, 1]
            ),
            corridors=self._corridors(density, ends[-1][1].pooled[1], typical),
            classes=self._classes(typical),
        )

    def _ask(self, name: str, question: Question, norm: float = 1) -> Table:
        """`norm` is what one usual trip adds."""
        self._runner.report("Counting, with noise", self._asked / len(_SHARES))
        self._asked += 1
        return self._gate.count_trips(name, question, norm * self._bound)

    def _count(
        self, name: str, size: int, cells: Callable[[Trips], Ints], norm: float = 1
    ) -> Table:
        return self._ask(name, Question.counting(size, cells), norm)

    def _totals(self) -> tuple[float, Floats]:
        def answer(trips: Ints) -> Floats:
            shares = trips / np.maximum(trips.sum(axis=1, keepdims=True), self._most)
            return np.column_stack([np.full(len(trips), 0.5), shares])

        people, *trips = self._gate.count_people("totals", answer, 1.25**0.5).counts[0]
        return max(2 * people, 1), np.maximum(np.array(trips) * self._most, 1)

    def _dates(self) -> tuple[Ints, Table]:
        table = self._count("seasons", _SEASONS, lambda t: (t.days - _FIRST_DAY) // _SEASON_DAYS)
        seen, deviation = table.pooled
        found, days = np.flatnonzero(seen > _SIGNIFICANT * deviation), np.arange(0)
        if len(found):  # a neighbour may hold a few last days
            seasons = np.unique(found[:, None] + np.arange(-1, 2))
            seasons = seasons[np.pad(seen, 1)[seasons + 1] > 2 * deviation]
            days = (_FIRST_DAY + seasons[:, None] * _SEASON_DAYS + np.arange(_SEASON_DAYS)).ravel()
        known = np.append(days, np.iinfo(np.int64).max)
        return days, self._count("dates", len(known), lambda t: _position(known, t.days))

    def _speeds(self, length_thirds: Floats) -> tuple[Table, Floats, Table]:
        def third(trips: Trips) -> Ints:
            return np.searchsorted(length_thirds, trips.tracks.lengths)

        size = len(SPEEDS)
        speeds = self._count(
            "speeds", 3 * size, lambda t: third(t) * size + SPEEDS.of(t.tracks.speeds)
        )
        seen, deviation = speeds.pooled
        thirds = np.array(
            [SPEEDS.fitted(s, deviation).quantiles(THIRDS) for s in seen.reshape(3, -1)]
        )

        def kinds_by_period(trips: Trips) -> Ints:
            pace = np.sum(trips.tracks.speeds[:, None] > thirds[third(trips)], axis=1)
            kinds = np.column_stack([third(trips), 3 + pace])
            return np.asarray(kinds * PERIODS + (trips.hours * PERIODS // 24)[:, None])

        return speeds, thirds, self._count("periods", 6 * PERIODS, kinds_by_period, 2**0.5)

    def _ends(self) -> list[tuple[Cells, Table]]:
        def level(name: str, cells: Cells) -> tuple[Cells, Table]:
            count = self._count(name, len(cells), lambda t: cells.of(t.anchors.reshape(-1, 2)), 1.6)
            return cells, count

        first = Cells.over(self._setting.area).split(np.array([_FIRST_SPLITS**2]), _FIRST_SPLITS)
        levels, last = [level("ends 1", first)], "ends 1"
        for name, wanted, most in _LEVELS:
            deviation = levels[-1][1].pooled[1] * (_SHARES[last] / _SHARES[name]) ** 0.5
            density = density_of_ends(levels, self._setting)
            levels.append(
                level(name, density.cells.split(density.counts / deviation / wanted, most))
            )
            last = name
        return levels

    def _sides(self, cells: Cells) -> tuple[Cells, Table]:
        def entries(trips: Trips) -> Entries:
            rows, side = np.divmod(np.arange(2 * len(trips.tracks)), 2)
            return rows, cells.of(trips.anchors.reshape(-1, 2)), 1.0 - 2 * side

        return cells, self._ask("sides", Question(len(cells), entries), 1.6)

    def _corridors(self, ends: Density, deviation: float, typical_m: float) -> tuple[Cells, Table]:
        # Main roads also cross districts where few trips end.
        for_length = np.minimum(ends.cells.sides / (typical_m / 3), 2) ** 2
        wanted = np.maximum(ends.counts / deviation / _CORRIDOR_COUNT, for_length)
        cells = ends.cells.split(wanted, 3)
        side = np.average(
            cells.sides,
            weights=ends.counts[cells.parents]
            * (cells.sides / ends.cells.sides[cells.parents]) ** 2,
        )
        return cells, self._ask(
            "corridors", passages(cells), max(typical_m / float(side), 0.25) ** 0.5
        )

    def _classes(self, typical_m: float) -> Table | None:
        if self._setting.roads is None or not _has_classes(self._setting):
            return None
        return self._ask("classes", travel_by_class(self._setting.roads, typical_m), 1.5)


def _position(known: Ints, values: Ints) -> Ints:
    positions = np.searchsorted(known, values)
    return np.where(known[positions] == values, positions, -1)


def _districts(density: Density, count: int) -> cKDTree:
    """Centres from weighted k-means, started far apart."""
    xy, weights = density.cells.centres, np.sqrt(density.counts)
    centres = xy[[weights.argmax()]]
    while len(centres) < min(count, len(xy)):
        centres = np.vstack([centres, xy[np.argmax(weights * cKDTree(centres).query(xy)[0])]])
    for _ in range(10):
        members = (cKDTree(centres).query(xy)[1] == np.arange(len(centres))[:, None]) * weights
        centres = (members @ xy + 1e-9 * centres) / (members.sum(axis=1, keepdims=True) + 1e-9)
    return cKDTree(centres)
