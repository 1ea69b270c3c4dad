"""The error of each answer: Σ |given − right| / Σ right, the weighted absolute percentage error.

The right answers are those of people whom the generator never saw. Counts are scaled to their
number of trips, so sets of any size can be compared. The thresholds were chosen by judgement.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.counts.hexes import visits
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import FLOW_RESOLUTION, Grid
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.measuring.observing import motion_of
from fdasyn_geo.synthesis.model.places import districts
from fdasyn_geo.synthesis.model.waypoints import waypoints_of
from fdasyn_geo.trips.table import clock_seconds, local_hours
from fdasyn_geo.trips.time_zones import WEEK_S

_MOST_TRIPS = 10_000  # of each set, to bound the time
_FEWEST_TRIPS = 8  # at a place, for a speed, a travel time or the share that goes on
_FEWEST_PLACES = 5  # that have enough trips, or the question is not measured
_FEWEST_FOR_SHARES = 20  # trips on a street, for their turns or their districts
_FORK_SHARE = 0.8  # where more than this share goes one way, there is no turn to get right
_DISTRICTS = 10  # in which the trips on a street may start or end
_FASTEST_SHARE = 0.1  # of the travel, which counts as being on the fastest streets
_PERIOD_H = 3  # the length of a period of the day
_MIN_STANDING_SHARE = 0.05  # of the time: the least denominator of the error in stops


class _Reference:
    """The right answers, from one set of trips."""

    def __init__(self, truth: TripSet, rng: np.random.Generator) -> None:
        self._rng, truth = rng, truth.sampled(_MOST_TRIPS, rng)
        tracks = truth.tracks
        self._streets, self._trips = Streets.of(tracks), len(truth)
        self._interval_s = float(np.median(tracks.durations / (tracks.counts - 1)))
        self._centre = np.median(tracks.ends.reshape(-1, 2), axis=0)
        self._typical_m = float(np.median(tracks.lengths))
        ends = tracks.ends.reshape(-1, 2)
        numbers = districts(ends, np.ones(len(ends)), _DISTRICTS)
        self._districts = cKDTree(pd.DataFrame(ends).groupby(numbers).mean())
        self._right = self._answers(truth)

    def errors(self, trips: TripSet, *, is_synthetic: bool) -> dict[str, float]:
        """An error is NaN where the reference has too few trips to answer the question."""
        trips = trips.sampled(_MOST_TRIPS, self._rng)
        if is_synthetic:  # as the real logger would have recorded them
            counts = np.ceil(trips.tracks.durations / max(self._interval_s, 1)).astype(np.int64) + 1
            logged = trips.tracks.resampled(np.maximum(counts, 2), by_time=True)
            trips = replace(trips, tracks=logged).take(logged.lengths > 0)
        given, right, scale = self._answers(trips), self._right, self._trips / len(trips)
        errors = {}
        for name in ("visits", "ends", "flows", "hours", "weeks", "tide", "reach"):
            errors[name] = right[name].sub(given[name] * scale, fill_value=0).abs().sum()
            errors[name] /= right[name].sum()
        if len(right["weeks"]) < 3:
            errors["weeks"] = np.nan
        for name in ("volume", "period_volume"):
            # Each pass asks about its place, and is itself left out of the right answer.
            made = given[name].reindex(right[name].index, fill_value=0) * scale
            errors[name] = _error(made, right[name] - 1, right[name])
        for name, among in (
            ("route", "volume"),
            ("speed", "volume"),
            ("period_speed", "period_volume"),
            ("district_time", "flows"),
            ("corridor_time", "corridor_runs"),
        ):
            trips_there = right[among].reindex(right[name].index)
            known = right[name][trips_there >= _FEWEST_TRIPS]
            errors[name] = _error(given[name], known, trips_there)
            if name == "speed":
                order = known.sort_values(ascending=False).index
                travel = trips_there[order].cumsum()
                fastest = known[order[travel <= _FASTEST_SHARE * travel.max()]]
                errors["fast_speed"] = _error(given[name], fastest, trips_there)
        busy = right["volume"][right["volume"] >= _FEWEST_FOR_SHARES]
        forks = busy[right["turn"].groupby(level=0).max()[busy.index] < _FORK_SHARE]
        errors["turn"] = _misplaced(given["turn"], right["turn"], forks)
        errors["select_link"] = np.mean(
            [_misplaced(given[end], right[end], busy) for end in ("origin", "destination")]
        )
        for name in ("lengths", "durations"):
            errors[name] = float(np.mean(np.abs(given[name] / right[name] - 1)))
        standing = right["stops"].item()
        errors["stops"] = abs(given["stops"].item() - standing) / max(standing, _MIN_STANDING_SHARE)
        return {name: float(value) for name, value in errors.items()}

    def _answers(self, trips: TripSet) -> dict[str, pd.Series]:
        tracks, hexagons = trips.tracks, Grid.of(trips.plane)
        passes = self._streets.middles.passes(tracks)
        passes["period"] = local_hours(passes["seconds"].to_numpy(), trips.zone) // _PERIOD_H
        onward = self._streets.onward.passes(tracks)[["place", "trip"]].drop_duplicates()
        passes = passes.merge(onward.assign(goes_on=1.0), how="left").fillna({"goes_on": 0.0})
        by_place, by_period = passes.groupby("place"), passes.groupby(["place", "period"])
        routes = by_place["goes_on"].mean()

        ends = tracks.ends.reshape(-1, 2)
        cells = Grid.of(trips.plane, FLOW_RESOLUTION).cells(ends).reshape(-1, 2)
        by_flow = pd.Series(tracks.durations).groupby(list(cells.T))
        away, periods = norms(tracks.ends - self._centre), trips.hours // _PERIOD_H
        inward = np.sign(np.round((away[:, 0] - away[:, 1]) / (self._typical_m / 4)))
        reach = np.searchsorted(self._typical_m * np.array([2 / 3, 3 / 2]), tracks.lengths)
        motion = motion_of(tracks, waypoints_of(tracks), with_dips=False)
        deciles = np.arange(1, 10) / 10
        standing = motion.halt_seconds.sum() / tracks.durations.sum()
        corridors = self._streets.corridor_seconds(tracks, passes).groupby("place")["seconds"]
        origins, destinations = self._districts.query(tracks.ends)[1][passes["trip"]].T
        return {
            "volume": by_place.size(),
            "period_volume": by_period.size(),
            "route": routes[self._streets.goes_on[routes.index]],
            "turn": _shares(passes["place"], self._streets.turns(tracks, passes) + 1),
            "origin": _shares(passes["place"], origins),
            "destination": _shares(passes["place"], destinations),
            "corridor_time": corridors.median(),
            "corridor_runs": corridors.size(),
            "speed": by_place["speed"].median(),
            "period_speed": by_period["speed"].median(),
            "visits": visits(trips, hexagons, Runner())["count"],
            "ends": _counts(hexagons.cells(ends)),
            "flows": by_flow.size(),
            "district_time": by_flow.median(),
            "hours": _counts(trips.hours // 1),
            "weeks": _counts((clock_seconds(tracks.starts, trips.zone) / WEEK_S + 3 / 7) // 1),
            "tide": _counts(3 * periods + inward),
            "reach": _counts(3 * periods + reach),
            "lengths": pd.Series(np.quantile(tracks.lengths, deciles)),
            "durations": pd.Series(np.quantile(tracks.durations, deciles)),
            "stops": pd.Series([standing]),
        }


def _counts(cells: Floats | np.ndarray) -> pd.Series:
    return pd.Series(cells).value_counts()


def _shares(counters: pd.Series, classes: pd.Series | np.ndarray) -> pd.Series:
    """For each counting place, the share of its trips in each class that has any."""
    keys, counts = np.unique(counters.to_numpy(np.int64) * _DISTRICTS + classes, return_counts=True)
    places = keys // _DISTRICTS
    index = pd.MultiIndex.from_arrays([places, keys % _DISTRICTS])
    return pd.Series(counts / np.bincount(places, counts)[places], index)


def _misplaced(given: pd.Series, right: pd.Series, trips: pd.Series) -> float:
    """The total variation distance between the shares, averaged over places by their `trips`."""
    if len(trips) < _FEWEST_PLACES:
        return np.nan
    matched = np.minimum(given.reindex(right.index, fill_value=0), right).groupby(level=0).sum()
    return float(np.average(1 - matched[trips.index], weights=trips))


def _error(given: pd.Series, right: pd.Series, weights: pd.Series) -> float:
    """Σ w·|given − right| / Σ w·right, over the places that have both answers."""
    gaps = (given.reindex(right.index) - right).abs().dropna()
    weights = weights.reindex(gaps.index)
    if len(gaps) < _FEWEST_PLACES or not (total := (weights * right[gaps.index]).sum()):
        return np.nan
    return float((weights * gaps).sum() / total)


def error_figures(
    real: TripSet, synthetic: TripSet, holdout: TripSet | None, rng: np.random.Generator
) -> dict[str, float]:
    """Each question's `_error`, and as its `_error_floor` that of the real trips.

    With no holdout, the floor is the error between two halves of the people, over √2. It is added
    in quadrature to the error against the real trips, since another sample would differ by chance.
    """
    half = real.random_half(rng) if holdout is None else None
    reference = _Reference(real if holdout is None else holdout, rng)
    errors = reference.errors(synthetic, is_synthetic=True)
    if holdout is not None:
        floors = reference.errors(real, is_synthetic=False)
    elif half is None:
        floors = dict.fromkeys(errors, np.nan)
    else:
        between = _Reference(real.take(half), rng).errors(real.take(~half), is_synthetic=False)
        floors = {name: value / 2**0.5 for name, value in between.items()}
        errors = {k: float(np.hypot(errors[k], np.nan_to_num(floors[k]))) for k in errors}
    figures = {f"{name}_error": value for name, value in errors.items()}
    return figures | {f"{name}_error_floor": value for name, value in floors.items()}


def border_errors(trips: TripSet, shift_m: float) -> dict[str, float]:
    """The errors that come of moving all ends by `shift_m`: a dock may cross a cell's border."""
    ends, angles = trips.tracks.ends.reshape(-1, 2), np.linspace(0, 2 * np.pi, 8, endpoint=False)
    shifts = shift_m * np.column_stack([np.cos(angles), np.sin(angles)])
    errors = {}
    for name, resolution, width in (("ends_error", None, 1), ("flows_error", FLOW_RESOLUTION, 2)):
        grid = Grid.of(trips.plane, resolution)
        given, *moved = (
            pd.DataFrame(grid.cells(ends + shift).reshape(-1, width)).value_counts(normalize=True)
            for shift in (0, *shifts)
        )
        errors[name] = float(np.mean([given.sub(each, fill_value=0).abs().sum() for each in moved]))
    return errors
