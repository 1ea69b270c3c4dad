"""`synthesize`: real trips in, synthetic trips out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.neighbours import SEARCHES
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.alone.reading import read_alone
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.sources import AreaSource, LayerSource, TripSource, ZoneLike
from fdasyn_geo.network.roads import road_network
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, Progress
from fdasyn_geo.synthesis.anchored.method import PROTECTIONS, synthesize_anchored
from fdasyn_geo.synthesis.assembly import assembled
from fdasyn_geo.synthesis.groups import Groups, common_groups, group_column, shared_mode
from fdasyn_geo.synthesis.job import MAX_TRIPS, Job, Outcome, Synthesis
from fdasyn_geo.synthesis.paper.method import DEFAULT_K, synthesize_paper
from fdasyn_geo.synthesis.private.method import Request, synthesize_private
from fdasyn_geo.trips.split_tags import SPLIT_TAG, SplitTag
from fdasyn_geo.trips.table import (
    has_people,
    is_sound,
    people_of,
    tracks_of,
    zone_of,
)
from fdasyn_geo.trips.time_zones import parse_zone

METHODS = ("anchored", "paper", "private")
_TAKEN_BY = {
    "protection": ("anchored",),
    **dict.fromkeys(("epsilon", "privacy_delta", "area", "labels", "dates"), ("private",)),
    **dict.fromkeys(("k", "alpha0", "delta", "weight_function", "beta0"), ("anchored", "paper")),
}
_LAYERS = ("roads", "area")
_UNSAID = ("trips", "oneway_column", "method", "protection", "seed", "client", "progress")


def synthesize(
    trips: TripSource,
    *,
    method: str = "anchored",
    protection: str = "standard",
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
    weight_function: str = "exp",
    beta0: float = 1.0,
    search: str = "auto",
    aligner: str = "numba",
    seed: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """Synthetic trips in the same CRS: shuffled, with fresh ids and drawn start times.

    Run `preprocess` first, and `audit` before sharing: only "private" has a formal guarantee.
    Trips from `split_by_person` hand their `split_tag` on, except under a guarantee.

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
    return synthesized(**locals()).trips


def synthesized(trips: TripSource, **given: Any) -> Synthesis:
    """`synthesize`, with what a release says of the trips."""
    options = _defaults() | given | {"trips": None}
    method = checks.choice("method", options["method"], METHODS)
    checks.choice("protection", options["protection"], PROTECTIONS)
    checks.choice("search", options["search"], SEARCHES)
    _refuse_foreign_options(method, options)
    if options["n_trips"] is not None:
        checks.integer("n_trips", options["n_trips"], 1, MAX_TRIPS)
    preparing, making = Runner(options["progress"], options["client"]).stages(
        preparing=3, making=97
    )
    preparing.report("Preparing trips")
    if method == "private":
        request = Request.of(**{name: options[name] for name in signature(Request.of).parameters})
        is_table = isinstance(trips, GeoDataFrame) and is_sound(trips)
        table = trips if is_table else read_alone(trips, ReadOptions(), request.by).trips
        made = synthesize_private(table, request, making)
    else:
        table = _in_standard_order(usable_trips(trips))
        made = _from_elastic_means(table, options, making)
    # A tag is drawn from the real coordinates, which a guarantee cannot allow.
    is_guaranteed = method == "private" and options["seed"] is None
    if not is_guaranteed and (tag := SplitTag.of(table)) is not None:
        made.trips[SPLIT_TAG] = str(replace(tag, settings=settings_text(options)))
    note(f"Made {counted(len(made.trips), 'synthetic trip')} by the {method} method.")
    if "off_network" in made.trips and (off := int(made.trips["off_network"].sum())):
        warn(f"{counted(off, 'trip')} could not keep to the roads all the way: see 'off_network'.")
    making.report("Assembling trips", 1)
    return made


def _defaults() -> dict[str, Any]:
    return {name: each.default for name, each in signature(synthesize).parameters.items()}


def _refuse_foreign_options(method: str, options: dict[str, Any]) -> None:
    """An option that is ignored would let the user believe in a protection that is not there."""
    for name, methods in _TAKEN_BY.items():
        default = _defaults()[name]
        given = options[name] is not None if default is None else options[name] != default
        if given and method not in methods:
            raise FdasynError(
                f"{name} applies to the {' and the '.join(methods)} method only. Use "
                f"method={methods[0]!r}, or leave it out."
            )


def _from_elastic_means(table: GeoDataFrame, options: dict[str, Any], runner: Runner) -> Synthesis:
    run, k = _method(table, options)
    metric = Metric(options["delta"], options["aligner"])
    weighting = Weighting(options["alpha0"], options["weight_function"], options["beta0"])
    rng, groups = checks.generator(options["seed"]), Groups.of_all(table)
    if options["by"] is not None:
        least_trips = k + 1 if options["method"] == "paper" else 1
        table, groups = common_groups(table, group_column(table, options["by"]), least_trips, rng)
    tracks = tracks_of(table)
    plane = Plane.around(tracks.xy, table.crs)
    tracks, roads = tracks.moved(plane.project(tracks.xy, table.crs)), None
    if options["roads"] is not None:
        layer = read_layer(options["roads"], "roads", "LineString", table)
        roads = road_network(layer, plane, tracks, options["oneway_column"])
    zone = zone_of(table) if options["timezone"] is None else parse_zone(options["timezone"])
    job = Job(
        tracks=tracks,
        people=people_of(table),
        groups=groups.of_trips,
        modes=groups.modes,
        plane=plane,
        zone=zone,
        count=options["n_trips"] or len(table),
        k=k,
        metric=metric,
        weighting=weighting,
        roads=roads,
        rng=rng,
    )
    making, finishing = runner.stages(making=94, finishing=3)
    outcome = run(job, runner=making)
    finishing.report("Assembling trips")
    made = assembled(outcome, groups.labels, plane, table.crs, zone, roads is not None, rng)
    for name, mode in shared_mode(table).items():
        if name not in made.trips:
            made.trips.insert(1, name, mode)
    return made


def _method(table: GeoDataFrame, options: dict[str, Any]) -> tuple[Callable[..., Outcome], int]:
    """The function to run, and its k."""
    k, level = options["k"], PROTECTIONS[options["protection"]]
    if options["method"] == "anchored":
        k = checks.integer("k", level.k if k is None else k, 3)
        if not has_people(table):
            warn(
                "There is no person_id, so each trip is treated as a person. Someone with several "
                "trips is then not protected: give the column that says whose each trip is."
            )
        return partial(synthesize_anchored, protection=level), k
    k = checks.integer("k", DEFAULT_K if k is None else k, 1)
    if has_people(table) and table["person_id"].duplicated().any():
        warn(
            "The paper's method ignores people, and can give back the home of someone who repeats "
            "a trip. Use the anchored method for trips that will be shared."
        )
    return partial(synthesize_paper, search=options["search"]), k


def settings_text(options: dict[str, Any]) -> str:
    """The method, and the options that differ from their defaults. It names no seed and no file."""
    defaults = _defaults()
    chosen = defaults | options
    words = [f"method={chosen['method']}"]
    words += [f"protection={chosen['protection']}"] * (chosen["method"] == "anchored")
    for name, value in options.items():
        if name in _LAYERS and value is not None:
            words.append(f"{name}=given")
        elif name in ("labels", "dates") and value is not None:
            words.append(f"{name}={value if isinstance(value, str) else ','.join(map(str, value))}")
        elif name not in (*_LAYERS, *_UNSAID) and value != defaults[name]:
            words.append(f"{name}={value}")
    return " ".join(words)


def _in_standard_order(table: GeoDataFrame) -> GeoDataFrame:
    """By content, so that neither ids nor the order of rows can affect the result."""
    bounds = table.geometry.bounds.to_numpy().T
    times = (table[name].array.asi8 for name in ("end_time", "start_time"))
    return table.iloc[np.lexsort((*bounds, *times))].reset_index(drop=True)
