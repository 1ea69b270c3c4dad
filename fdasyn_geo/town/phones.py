"""Phone logs of the simulated town, with their true trips and the faults of real phones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.town.simulation import CORNER, CRS, MONDAY, Town

_OUTDOORS_M, _INDOORS_M = 8.0, (15.0, 70.0)  # the error of a fix along each axis
_DRIFT_S = 120.0  # an error indoors lasts about this long
_MAST_JUMPS_AN_HOUR, _MAST_M = 0.5, (400.0, 1_500.0)
_SILENT_STAYS, _UNDERGROUND, _BY_TRAIN = 0.35, 0.3, 0.1  # shares of stays, long rides and days
_TRAIN_M_S, _TRAIN_M = 83.0, 60_000.0


@dataclass(frozen=True)
class PhoneLogs:
    fixes: pd.DataFrame  # person_id, time, lon, lat and accuracy
    trips: pd.DataFrame  # person_id, and the true `start` and `end` in seconds since 1970


def phone_logs(people: int, every_s: float, seed: int) -> PhoneLogs:
    """A day each: from home to work, by one or two errands back, and for some out by train."""
    rng, town, fixes, trips = np.random.default_rng(seed), Town.built(), [], []
    for person in range(people):
        journeys = _day(town, rng)
        fixes.append(_recorded(journeys, every_s, rng).assign(person_id=person))
        trips += [(person, each.seconds[0], each.seconds[-1]) for each in journeys]
    return PhoneLogs(
        pd.concat(fixes, ignore_index=True),
        pd.DataFrame(trips, columns=["person_id", "start", "end"]),
    )


def _day(town: Town, rng: np.random.Generator) -> list[Tracks]:
    stops = rng.choice(len(town.nodes), rng.integers(3, 5), replace=False).tolist()
    clock, journeys = MONDAY + 3_600 * rng.normal(8, 0.7), []
    for start, goal in zip(stops, [*stops[1:], stops[0]], strict=True):
        is_near = np.linalg.norm(town.nodes[start] - town.nodes[goal]) < 1_500
        mode = "walk" if is_near else rng.choice(["car", "bike"])
        journeys.append(town.journey([start, goal], str(mode), clock, rng))
        minutes = rng.uniform(180, 420) if len(journeys) == 1 else rng.uniform(10, 60)
        clock = journeys[-1].seconds[-1] + 60 * minutes
    if rng.random() < _BY_TRAIN:
        ends = journeys[-1].xy[-1] + np.array([[0, 0], [_TRAIN_M, 0]])
        journeys.append(
            Tracks(ends, clock + np.array([0, _TRAIN_M / _TRAIN_M_S]), np.array([0, 2]))
        )
    return journeys


def _recorded(journeys: list[Tracks], every_s: float, rng: np.random.Generator) -> pd.DataFrame:
    day = Tracks.joined(journeys)
    times = np.arange(day.seconds[0] - 3_600, day.seconds[-1] + 3_600, every_s)
    times += rng.uniform(0, every_s / 4, len(times))
    xy = np.column_stack([np.interp(times, day.seconds, axis) for axis in day.xy.T])
    # Even phases are stays, and odd ones trips.
    edges = np.column_stack([day.starts, day.seconds[day.last]]).ravel()
    phases = np.searchsorted(edges, times)
    errors = np.where(phases % 2, _OUTDOORS_M, rng.uniform(*_INDOORS_M, len(edges) + 1)[phases])
    memory = np.exp(-every_s / _DRIFT_S)
    drift = lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=xy.shape), axis=0)
    xy += errors[:, None] * (0.9 * drift + 0.44 * rng.normal(size=xy.shape))
    accuracy = 1.5 * errors * rng.lognormal(0, 0.4, len(times))  # a phone only guesses at it
    for first in rng.integers(len(times), size=int(_MAST_JUMPS_AN_HOUR * np.ptp(times) / 3_600)):
        run, metres = slice(first, first + rng.integers(1, 5)), rng.uniform(*_MAST_M)
        angle = rng.uniform(0, 2 * np.pi)
        xy[run] = xy[first] + metres * np.array([np.cos(angle), np.sin(angle)])
        xy[run] += rng.normal(0, 5, xy[run].shape)
        accuracy[run] = metres * rng.lognormal(0, 0.4)
    heard = ~np.any([(a < times) & (times < b) for a, b in _silences(day, edges, rng)], axis=0)
    lon, lat = transform(xy + CORNER, CRS, WGS84).T
    columns = {"time": pd.to_datetime(times.round(3), unit="s", utc=True), "lon": lon, "lat": lat}
    return pd.DataFrame(columns | {"accuracy": accuracy.round()})[heard]


def _silences(day: Tracks, edges: Floats, rng: np.random.Generator) -> list[tuple[float, float]]:
    """Whole stays, with the time that a receiver needs to wake; and the middle of rides."""
    silences = [(0.0, 0.0)]
    for arrival, departure in edges[1:-1].reshape(-1, 2):
        if rng.random() < _SILENT_STAYS:
            silences.append((arrival + rng.uniform(-10, 60), departure + rng.uniform(0, 45)))
    for start, seconds, speed in zip(day.starts, day.durations, day.speeds, strict=True):
        if seconds > 420 and 4 < speed < 30 and rng.random() < _UNDERGROUND:
            silences.append((start + 0.15 * seconds, start + 0.85 * seconds))
    return silences
