"""`fit` and `synthesize`: real trips in, and a model or synthetic trips out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Unpack

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.private_reading import read_privately
from fdasyn_geo.io.sources import AreaSource, LayerSource, TripSource, ZoneLike
from fdasyn_geo.network.roads import BuiltRoads, road_network
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, Progress
from fdasyn_geo.synthesis.anchored.method import PROTECTIONS, fit_anchored
from fdasyn_geo.synthesis.assembly import Stream, assembled
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.fitted.metadata import Metadata
from fdasyn_geo.synthesis.fitted.model import Model, stream_of
from fdasyn_geo.synthesis.groups import Groups, common_groups, group_column, shared_mode
from fdasyn_geo.synthesis.job import Job
from fdasyn_geo.synthesis.options import (
    Aligner,
    Level,
    Method,
    Search,
    SeededArguments,
    SynthesisOptions,
    WeightFunction,
)
from fdasyn_geo.synthesis.paper.method import DEFAULT_K, synthesize_paper
from fdasyn_geo.synthesis.private.method import Request, fit_private
from fdasyn_geo.trips.demand import WEIGHT, with_positive_weights
from fdasyn_geo.trips.split_tags import SPLIT_TAG, SplitTag
from fdasyn_geo.trips.table import has_people, people_of, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import parse_zone

TRIPS_OF_A_STUDY = 10_000  # a model that is kept has routes enough for a draw of this many


def synthesize(
    trips: TripSource,
    *,
    method: Method = "anchored",
    protection: Level = "standard",
    n_trips: int | None = None,
    by: str | None = None,
    roads: LayerSource | None = None,
    oneway_column: str | None = None,
    epsilon: float | None = None,
    privacy_delta: float | None = None,
    area: AreaSource | None = None,
    labels: Sequence[object] | None = None,
    dates: Sequence[str | date] | None = None,
    timezone: ZoneLike | None = None,
    k: int | None = None,
    alpha0: float = 7.0,
    delta: float = 1.0,
    weight_function: WeightFunction = "exp",
    beta0: float = 1.0,
    search: Search = "auto",
    aligner: Aligner = "numba",
    seed: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """Synthetic trips in the same CRS: shuffled, with fresh ids and drawn start times.

    Run `preprocess` first, and `audit` before sharing: only "private" has a formal guarantee.
    Trips from `split_by_person` hand their `split_tag` on, except under a guarantee. If the trips
    have a survey's `weight`, each counts by it, and all synthetic trips get one common `weight`.

    Args:
        method: "anchored" keeps places and streets, and protects people. "paper" is
            FDASynthesis as published, for trips from one origin. "private" is differentially
            private for each person, and needs a thousand people or more.
        protection: "standard", "firm" or "strong", for the anchored method.
        n_trips: How many to make; by default as many as there are, or a noisy count of them.
        by: A column, such as the travel mode. Each trip gets the label of its group.
        roads: A line layer or its path. Trips follow it, and `off_network` flags any that leave.
        oneway_column: Its one-way column, if it is not found; "" ignores one-way streets.
        epsilon, privacy_delta: The private method's ε (2) and δ (1e-6).
        area: For the private method: (west, south, east, north) in degrees, or a polygon layer.
            By default it is the extent of `roads`. Do not take it from the trips.
        labels: For the private method: the groups to keep, of `by` or else of the column `mode`.
        dates: For the private method: the first and the last day. Giving these two saves the part
            of the budget that would go to finding them.
        timezone: Of the hours. By default that of the trips or, for the private method, UTC.
        k: Trips in each mean. Anchored: from as many people, 6 or (strong) 8. Paper: 6.
        alpha0, delta, weight_function, beta0: As in `functional.synthesize_curves`.
        search: How the paper's method finds neighbours: "exact", "index" or "auto".
        aligner: "numba", or "fdasrsf" for the much slower reference library.
        seed: The same seed gives the same trips. Keep it as secret as the real data. With a seed,
            the private method has no guarantee.
        client: A dask.distributed Client. Its workers see the raw data.

    >>> import fdasyn_geo as fg
    >>> fg.synthesize(fg.sample_trips(people=40, days=1), n_trips=3)["trip_id"].tolist()
    [1, 2, 3]
    """
    options = SynthesisOptions(
        method=method,
        protection=protection,
        n_trips=n_trips,
        by=by,
        roads=roads,
        oneway_column=oneway_column,
        epsilon=epsilon,
        privacy_delta=privacy_delta,
        area=area,
        labels=labels,
        dates=dates,
        timezone=timezone,
        k=k,
        alpha0=alpha0,
        delta=delta,
        weight_function=weight_function,
        beta0=beta0,
        search=search,
        aligner=aligner,
        seed=seed,
    )
    return streamed(trips, options, Runner(progress, client)).whole().trips


def fit(
    trips: TripSource,
    *,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: Unpack[SeededArguments],
) -> Model:
    """A model of the real travel, from which trips can be drawn without the real data.

    It takes the options of `synthesize`, which is `fit` and then `Model.sample`. `n_trips` is the
    number that a draw has by default. Only a model with the private method's guarantee may be
    shared: any other tells more than the one set of trips that an audit tests.

    >>> import fdasyn_geo as fg
    >>> fg.fit(fg.sample_trips(people=40, days=1), protection="firm")
    <Model method=anchored protection=firm>
    """
    chosen = SynthesisOptions.of(options, "fit")
    if chosen.method == "paper":
        raise FdasynError(
            "The paper's method has no model: it needs the real trips for every draw. Use "
            "`anchored|method='anchored'` or `private|method='private'`."
        )
    model = Model(*_fitted(trips, chosen, TRIPS_OF_A_STUDY, Runner(progress, client))[:2])
    note(model.summary())
    return model


def _fitted(
    trips: TripSource,
    options: SynthesisOptions,
    least_trips: int,
    runner: Runner,
    before_noise: Callable[[], object] = lambda: None,
) -> tuple[TravelModel, Metadata, np.random.Generator]:
    preparing, fitting = runner.stages(preparing=3, fitting=97)
    preparing.report("Preparing trips")
    if options.method == "private":
        request = Request.of(options)
        # Even a trip table, since to ask whether it is sound would be to look at everyone.
        trips = read_privately(trips, Layout(timezone=options.timezone), request.by).trips
        # A tag is drawn from the real coordinates, which a guarantee cannot allow.
        constants = {} if options.seed is None else _tag(trips, options)
        travel, metadata, rng = fit_private(trips, request, least_trips, fitting, before_noise)
        return travel, replace(metadata, constants=constants), rng
    job, metadata = _prepared(trips, options)
    del trips  # the job has all that is needed, in a fraction of the memory
    protection = PROTECTIONS[options.protection]
    travel, estimate = fit_anchored(job, protection, max(job.count, least_trips), fitting)
    # Whoever sets the number of trips may mean to hide the real one.
    total = estimate if options.n_trips or job.weights is not None else job.count
    metadata = replace(metadata, total_trips=total, is_weighted=job.weights is not None)
    return travel, metadata, job.rng


def _prepared(trips: TripSource, options: SynthesisOptions) -> tuple[Job, Metadata]:
    table = usable_trips(trips)
    if options.method == "paper" and WEIGHT in table:
        warn(f"The paper's method ignores the column {WEIGHT!r}. The other methods use it.")
    table = _in_standard_order(table if options.method == "paper" else with_positive_weights(table))
    job, labels = _job(table, options)
    metadata = Metadata(
        method=options.method,
        settings=str(options),
        guarantee=None,
        default_trips=job.count,
        total_trips=job.count,
        plane=job.plane,
        crs=table.crs,
        labels=labels,
        constants=shared_mode(table) | _tag(table, options),
        has_roads=job.roads is not None,
    )
    return job, metadata


def _tag(table: GeoDataFrame, options: SynthesisOptions) -> dict[str, str]:
    tag = SplitTag.of(table)
    return {} if tag is None else {SPLIT_TAG: str(replace(tag, settings=str(options)))}


def streamed(trips: TripSource, options: SynthesisOptions, runner: Runner) -> Stream:
    """`synthesize`, for a caller who writes the trips as they come."""
    handed = [trips]
    del trips  # so that the real trips can be freed before the synthetic ones are made
    return fitted_and_streamed(handed.pop(), options, 0, runner)[1]


def fitted_and_streamed(
    trips: TripSource,
    options: SynthesisOptions,
    least_trips: int,
    runner: Runner,
    before_noise: Callable[[], object] = lambda: None,
) -> tuple[Model | None, Stream]:
    """The model is made large enough for draws of `least_trips`. The paper's method has none."""
    handed, model = [trips], None
    del trips
    if options.method == "paper":
        runner.report("Preparing trips")
        job, metadata = _prepared(handed.pop(), options)
        outcome = synthesize_paper(job, options.search, runner)
        made = assembled(outcome, metadata, job.zone)
        made = made.with_columns(metadata.constants)
    else:
        fitting, drawing = runner.stages(fitting=4, drawing=1)
        travel, metadata, rng = _fitted(handed.pop(), options, least_trips, fitting, before_noise)
        model = Model(travel, metadata)
        made = stream_of(model, metadata.default_trips, rng, drawing)
        if options.method == "private":
            people, count = metadata.noisy_people, metadata.noisy_trips
            made = replace(made, sample_people=people, sample_trips=count)
        if metadata.is_weighted:
            made = made.with_columns({WEIGHT: metadata.total_trips / metadata.default_trips})
    note(f"Made {counted(len(made.columns), 'synthetic trip')} by the {options.method} method.")
    if "off_network" in made.columns and (off := int(made.columns["off_network"].sum())):
        warn(
            f"{counted(off, 'trip')} could not keep to the roads all the way: see 'off_network'. "
            "An evaluation with these roads maps the links that they lack."
        )
    return model, made


def _job(table: GeoDataFrame, options: SynthesisOptions) -> tuple[Job, pd.Series | None]:
    """For the methods that take elastic means; and the label of each group."""
    k, rng, groups = _k(table, options), checks.generator(options.seed), Groups.of_all(table)
    metric = Metric(options.delta, options.aligner)
    weighting = Weighting(options.alpha0, options.weight_function, options.beta0)
    if options.by is not None:
        least_trips = k + 1 if options.method == "paper" else 1
        table, groups = common_groups(table, group_column(table, options.by), least_trips, rng)
    tracks, built = tracks_of(table), options.roads
    plane = built.plane if isinstance(built, BuiltRoads) else Plane.around(tracks.xy, table.crs)
    tracks, roads = tracks.moved(plane.project(tracks.xy, table.crs)), None
    if isinstance(built, BuiltRoads):
        roads = built.network
    elif built is not None:
        layer = read_layer(built, "roads", "LineString", table)
        roads = road_network(layer, plane, tracks, options.oneway_column)
    job = Job(
        tracks=tracks,
        people=people_of(table),
        groups=groups.of_trips,
        modes=groups.modes,
        plane=plane,
        zone=zone_of(table) if options.timezone is None else parse_zone(options.timezone),
        count=options.n_trips or len(table),
        k=k,
        metric=metric,
        weighting=weighting,
        roads=roads,
        rng=rng,
        weights=table[WEIGHT].to_numpy() if WEIGHT in table else None,
    )
    return job, groups.labels


def _k(table: GeoDataFrame, options: SynthesisOptions) -> int:
    if options.method == "anchored":
        if not has_people(table):
            warn(
                "There is no `person_id|person_id`, so each trip is treated as a person. Someone "
                "with several trips is then not protected: give the column that says whose each "
                "trip is."
            )
        usual = PROTECTIONS[options.protection].k
        return checks.integer("k", usual if options.k is None else options.k, 3)
    if has_people(table) and table["person_id"].duplicated().any():
        warn(
            "The paper's method ignores people, and can give back the home of someone who repeats "
            "a trip. Use the anchored method for trips that will be shared."
        )
    return checks.integer("k", DEFAULT_K if options.k is None else options.k, 1)


def _in_standard_order(table: GeoDataFrame) -> GeoDataFrame:
    """By content, so that neither ids nor the order of rows can affect the result."""
    bounds = table.geometry.bounds.to_numpy().T
    times = (table[name].array.asi8 for name in ("end_time", "start_time"))
    return table.iloc[np.lexsort((*bounds, *times))].reset_index(drop=True)
