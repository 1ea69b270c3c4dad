"""The private method: count through the gate, then build from the counts."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pyproj import CRS

from fdasyn_geo.cleaning.usable import is_uncut
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.building.builder import TravelModel, estimated
from fdasyn_geo.synthesis.fitted.metadata import Metadata
from fdasyn_geo.synthesis.groups import group_column
from fdasyn_geo.synthesis.job import MAX_TRIPS, TooFewError
from fdasyn_geo.synthesis.losses import warn_of_losses
from fdasyn_geo.synthesis.measuring import weights
from fdasyn_geo.synthesis.measuring.measure import SHARES, measure
from fdasyn_geo.synthesis.model.measurements import Measurements
from fdasyn_geo.synthesis.model.setting import Setting
from fdasyn_geo.synthesis.options import SynthesisOptions
from fdasyn_geo.synthesis.private import _streets
from fdasyn_geo.synthesis.private._budget import Budget, rho_of
from fdasyn_geo.synthesis.private._entrance import admitted
from fdasyn_geo.synthesis.private._site import Site, labels_of, roads_within
from fdasyn_geo.synthesis.private.costs import checked_privacy
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.modes import mode_of
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import has_people, zone_of
from fdasyn_geo.trips.time_zones import parse_zone, zone_name
from fdasyn_geo.trips.when import period_of

DEFAULT_EPSILON, DEFAULT_DELTA = 2.0, 1e-6
_LABELS = {"labels": 6.0}  # the share of the budget, beside those of the other tables
_USEFUL_SIGNAL_TO_NOISE = 400  # people times √(2ρ): about 1,000 people at the default ε


def people_needed(epsilon: float, delta: float) -> int:
    """About how many people give a useful result."""
    return int(round(_USEFUL_SIGNAL_TO_NOISE / (2 * rho_of(epsilon, delta)) ** 0.5, -1))


@dataclass(frozen=True)
class Request:
    """Everything that the user chose. None of it may come from the trips."""

    epsilon: float
    delta: float
    site: Site
    count: int | None
    seed: int | None
    by: Hashable | None
    settings: str

    @classmethod
    def of(cls, options: SynthesisOptions) -> "Request":
        epsilon = DEFAULT_EPSILON if options.epsilon is None else options.epsilon
        delta = DEFAULT_DELTA if options.privacy_delta is None else options.privacy_delta
        zone = UTC if options.timezone is None else parse_zone(options.timezone)
        site = Site.of(options.area, options.roads, options.oneway_column, zone)
        site = site if options.dates is None else replace(site, period=period_of(options.dates))
        site = site if options.labels is None else replace(site, labels=labels_of(options.labels))
        epsilon, delta = checked_privacy(epsilon, delta)
        by = grouping(options.by, options.labels)
        return cls(epsilon, delta, site, options.n_trips, options.seed, by, str(options))


def roads_for(options: dict[str, Any], trips: GeoDataFrame) -> GeoDataFrame:
    """The layer, read once for many runs. The private method takes no extent from the trips."""
    if options.get("method") == "private":
        return roads_within(options["roads"], options.get("area"))
    return read_layer(options["roads"], "roads", "LineString", trips)


def grouping(by: Hashable | None, labels: object) -> Hashable | None:
    """The column of the groups."""
    return "mode" if by is None and labels is not None else by


def void_because(table: GeoDataFrame, seed: object) -> str | None:
    """Why a run has no guarantee. It depends on the options and the layout, and on no row."""
    if seed is not None:
        return (
            "With a seed the noise can be repeated, so this run carries no privacy guarantee. Use "
            "it for tests only, and leave the seed out for trips that will be shared."
        )
    if SPLIT_TAG in table:  # it is read only if the layout names it
        return (
            "These trips are a part from `split_by_person|split_by_person`, where who is in "
            "depends on everyone else. So this run carries no privacy guarantee. Give the data "
            "before the split."
        )
    return None


def fit_private(
    table: GeoDataFrame,
    request: Request,
    least_trips: int,
    runner: Runner,
    before_noise: Callable[[], object],
) -> tuple[TravelModel, Metadata, np.random.Generator]:
    """The model is made large enough for a draw of `least_trips`. The generator is for draws."""
    site, by = request.site, request.by
    _check(table, request)
    if (void := void_because(table, request.seed)) is not None:
        warn(void)
    counting, building = runner.stages(counting=3, building=5)
    noise_rng, rng = checks.generator(request.seed).spawn(2)
    shares = SHARES | _streets.SHARES | ({} if by is None or site.labels else _LABELS)
    shares |= weights.SHARES if WEIGHT in table else {}
    budget = Budget(
        request.epsilon, request.delta, shares, None if request.seed is None else noise_rng
    )
    before_noise()
    gate, common = admitted(table, by, site, budget)
    if by is not None and not common:
        raise TooFewError(
            f"No label of {by!r} has enough people to stand out of the noise. Use coarser "
            "groups, or none, or set `labels`."
        )
    modes = [mode_of(label) for label in common] or [None]
    setting = Setting(site.plane, site.zone, site.roads, site.period, modes)
    streets = partial(_streets.noisy_streets, gate, site, rng)
    measurements = measure(gate, setting, streets, rng, counting)
    code = table.crs.to_authority(min_confidence=100)
    crs = CRS(":".join(code) if code else table.crs.to_wkt())
    del table, gate, streets  # and with them the real trips
    _account(measurements, common, budget, request, is_guaranteed=void is None)
    count = request.count or min(round(measurements.trips), MAX_TRIPS)
    total, strength = measurements.trips if request.count else count, 1.0
    if measurements.survey_weights is not None:  # such a sample tells as much as a smaller one
        total, strength = measurements.survey_weights.total, measurements.survey_weights.mean_share
    metadata = Metadata(
        method="private",
        settings=request.settings,
        guarantee=(request.epsilon, request.delta) if void is None else None,
        default_trips=count,
        total_trips=total,
        plane=site.plane,
        crs=crs,
        labels=None if by is None else pd.Series(common, name=by).replace("", None),
        constants={},
        has_roads=site.roads is not None,
        is_weighted=measurements.survey_weights is not None,
        noisy_people=measurements.people * strength,
        noisy_trips=strength * (measurements.trips if request.count else count),
    )
    return estimated(measurements, setting, max(count, least_trips), rng, building), metadata, rng


def _check(table: GeoDataFrame, request: Request) -> None:
    if not has_people(table):
        raise FdasynError(
            "The private method protects whole people, so every trip needs a "
            "`person_id|person_id`. Give the column that says whose each trip is."
        )
    if is_uncut(table).all():
        raise FdasynError(
            "The trips are logs with no trip ids. `preprocess|Run preprocess` to cut them."
        )
    if request.by is not None:
        group_column(table, request.by)
    if request.site.zone is UTC and zone_name(zone_of(table)) != "UTC":
        warn(
            "The private method takes no time zone from the data, so it counts hours in UTC. Set "
            "`timezone` to keep local hours across a clock change."
        )


def _account(
    measurements: Measurements,
    labels: list[str],
    budget: Budget,
    request: Request,
    *,
    is_guaranteed: bool,
) -> None:
    if is_guaranteed:
        note(
            f"The trips are differentially private for each person, with ε = "
            f"{budget.epsilon_spent():.3g} and δ = {request.delta:g}. Trips were cut off at the "
            "edge of the area."
        )
    if labels:
        note(f"Kept the labels {listed(labels)}. Any others were left out.")
    needed = people_needed(request.epsilon, request.delta) * max(len(labels), 1) ** 0.5
    if (people := measurements.people) < needed:
        warn(
            f"There are too few people for a useful private result: about {people:,.0f} in "
            f"the area, where this epsilon needs about {needed:,.0f}. The trips are largely noise. "
            "Check the area, or use the anchored method, which is made for small panels."
        )
    warn_of_losses(measurements)
