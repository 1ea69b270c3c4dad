"""The private method: count through the gate, then build from the counts."""

from dataclasses import dataclass
from datetime import UTC

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.sources import AreaSource, LayerSource, ZoneLike
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.assembly import assembled
from fdasyn_geo.synthesis.job import MAX_TRIPS, TooFewError
from fdasyn_geo.synthesis.private._budget import Budget, rho_of
from fdasyn_geo.synthesis.private._building import Builder
from fdasyn_geo.synthesis.private._gate import Gate
from fdasyn_geo.synthesis.private._setting import Setting
from fdasyn_geo.synthesis.private._survey import Survey, budget_shares
from fdasyn_geo.synthesis.private._tables import Tables
from fdasyn_geo.trips.table import has_people, zone_of
from fdasyn_geo.trips.time_zones import parse_zone, zone_name

DEFAULT_EPSILON, DEFAULT_DELTA = 2.0, 1e-6
_USEFUL_SIGNAL = 400  # people times √(2ρ): about 1,000 people at the default ε


def people_needed(epsilon: float, delta: float) -> int:
    """About how many people give a useful result."""
    return int(round(_USEFUL_SIGNAL / (2 * rho_of(epsilon, delta)) ** 0.5, -1))


@dataclass(frozen=True)
class Request:
    """Everything that the user chose. None of it may come from the trips."""

    epsilon: float
    delta: float
    setting: Setting
    count: int | None
    seed: int | None

    @classmethod
    def of(
        cls,
        *,
        epsilon: float | None,
        privacy_delta: float | None,
        area: AreaSource | None,
        roads: LayerSource | None,
        oneway_column: str | None,
        timezone: ZoneLike | None,
        n_trips: int | None,
        seed: int | None,
    ) -> "Request":
        epsilon = DEFAULT_EPSILON if epsilon is None else epsilon
        delta = DEFAULT_DELTA if privacy_delta is None else privacy_delta
        return cls(
            checks.number("epsilon", epsilon, 0.01, 100),
            checks.number("privacy_delta", delta, 1e-12, 0.01),
            Setting.of(
                area, roads, oneway_column, UTC if timezone is None else parse_zone(timezone)
            ),
            n_trips,
            seed,
        )


def synthesize_private(
    table: GeoDataFrame, labels: pd.Series | None, request: Request, runner: Runner
) -> GeoDataFrame:
    _check(table, request)
    counting, building = runner.stages(counting=3, building=7)
    noise_rng, rng = checks.generator(request.seed).spawn(2)
    shares = budget_shares(request.setting, with_labels=labels is not None)
    budget = Budget(
        request.epsilon, request.delta, shares, None if request.seed is None else noise_rng
    )
    gate = Gate(table, labels, request.setting, budget)
    if labels is not None and not gate.labels:
        raise TooFewError(
            f"No label of {labels.name!r} has enough people to stand out of the noise. Use coarser "
            "groups, or none."
        )
    tables = Survey(gate, request.setting, counting).tables()
    del gate  # and with it the real trips
    _account(tables, budget, request)
    return _built(
        tables, request, None if labels is None else labels.name, table.crs, rng, building
    )


def _check(table: GeoDataFrame, request: Request) -> None:
    if not has_people(table) or table["person_id"].isna().any():
        raise FdasynError(
            "The private method protects whole people, so every trip needs a person_id. Give the "
            "column that says whose each trip is, and remove trips that have none."
        )
    if request.setting.zone is UTC and zone_name(zone_of(table)) != "UTC":
        warn(
            "The private method takes no time zone from the data, so it counts hours in UTC. Set "
            "timezone to keep local hours across a clock change."
        )
    if request.seed is not None:
        warn(
            "With a seed the noise can be repeated, so this run carries no privacy guarantee. Use "
            "it for tests only, and leave the seed out for trips that will be shared."
        )


def _account(tables: Tables, budget: Budget, request: Request) -> None:
    if request.seed is None:
        note(
            f"The trips are differentially private for each person, with ε = "
            f"{budget.epsilon_spent():.3g} and δ = {request.delta:g}. Trips were cut off at the "
            "edge of the area."
        )
    if tables.labels:
        note(f"Kept the labels {listed(tables.labels)}. Any rarer ones were left out.")
    needed = people_needed(request.epsilon, request.delta) * max(len(tables.labels), 1) ** 0.5
    if tables.people < needed:
        warn(
            f"There are too few people for a useful private result: about {tables.people:,.0f} in "
            f"the area, where this epsilon needs about {needed:,.0f}. The trips are largely noise. "
            "Check the area, or use the anchored method, which is made for small panels."
        )
    if not len(tables.days):
        warn("No dates stood out of the noise, so the trips lie in the first week of 2001.")


def _built(
    tables: Tables,
    request: Request,
    column: object,
    crs: object,
    rng: np.random.Generator,
    runner: Runner,
) -> GeoDataFrame:
    setting = request.setting
    counts = _shared_out(request.count or min(round(tables.trips.sum()), MAX_TRIPS), tables.trips)
    outcomes = [
        Builder(tables, group, setting, rng).build(int(count), step)
        for group, (count, step) in enumerate(zip(counts, runner.split(*counts), strict=True))
        if count
    ]
    labels = pd.DataFrame()
    if column is not None:
        labels[column] = pd.Series(tables.labels).replace("", None).repeat(counts).to_numpy()
    return assembled(
        outcomes, labels, setting.plane, crs, setting.zone, setting.roads is not None, rng
    )


def _shared_out(count: int, weights: Floats) -> Ints:
    return np.asarray(np.diff(np.round(count * np.cumsum([0, *weights]) / weights.sum())), np.int64)
