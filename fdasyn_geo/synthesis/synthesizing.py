"""`synthesize`: real trips in, synthetic trips out."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.neighbours import SEARCHES
from fdasyn_geo.functional.weights import Weighting
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.network.matching import Routed
from fdasyn_geo.network.modes import mode_of
from fdasyn_geo.network.roads import road_network
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, Floats, Progress
from fdasyn_geo.synthesis.anchored.method import PROTECTIONS, synthesize_anchored
from fdasyn_geo.synthesis.job import Job, Outcome, TooFewError
from fdasyn_geo.synthesis.paper.method import DEFAULT_K, synthesize_paper
from fdasyn_geo.trips.split_tags import SPLIT_TAG, SplitTag
from fdasyn_geo.trips.table import (
    build_table,
    has_people,
    label_column,
    people_of,
    tracks_of,
    zone_of,
)

METHODS = ("anchored", "paper")
_LAYERS = ("roads",)
_UNSAID = ("method", "protection", "seed", "client", "progress")
MAX_TRIPS = 10_000_000
_FEWEST_IN_GROUP = 3  # people; a rarer label would point at someone


def synthesize(
    trips: TripSource,
    *,
    method: str = "anchored",
    protection: str = "standard",
    n_trips: int | None = None,
    by: str | None = None,
    roads: LayerSource | None = None,
    oneway_column: str | None = None,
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

    Run `preprocess` first, and `evaluate` before sharing: no method here has a formal guarantee.
    Trips from `split_by_person` hand their `split_tag` on.

    Args:
        method: "anchored" keeps places and streets, and protects people. "paper" is
            FDASynthesis as published, for trips from one origin.
        protection: "standard" or "strong", for the anchored method.
        n_trips: How many to make; by default as many as there are.
        by: A column, such as the travel mode. Each group is made on its own and keeps its label.
        roads: A line layer or its path. Trips follow it, and `off_network` flags any that leave.
        oneway_column: Its one-way column, if not named "oneway"; "" ignores one-way streets.
        k: Trips in each mean. Anchored: from as many people, 6 or (strong) 8. Paper: 6.
        alpha0, delta, weight_function, beta0: As in `functional.synthesize_curves`.
        search: How the paper's method finds neighbours: "exact", "index" or "auto".
        aligner: "numba", or "fdasrsf" for the much slower reference library.
        seed: The same seed gives the same trips. Keep it as secret as the real data.
        client: A dask.distributed Client. Its workers see the raw data.
    """
    level = PROTECTIONS[checks.choice("protection", protection, PROTECTIONS)]
    checks.choice("search", search, SEARCHES)
    run: Callable[..., Outcome]
    if checks.choice("method", method, METHODS) == "anchored":
        k = checks.integer("k", level.k if k is None else k, 3)
        run = partial(synthesize_anchored, protection=level)
    elif protection != "standard":
        raise FdasynError("protection applies to the anchored method only. Use method='anchored'.")
    else:
        k = checks.integer("k", DEFAULT_K if k is None else k, 1)
        run = partial(synthesize_paper, search=search)
    metric, weighting = Metric(delta, aligner), Weighting(alpha0, weight_function, beta0)
    rng = checks.generator(seed)
    if n_trips is not None:
        checks.integer("n_trips", n_trips, 1, MAX_TRIPS)
    preparing, making, finishing = Runner(progress, client).stages(
        preparing=3, making=94, finishing=3
    )
    preparing.report("Preparing trips")
    table = _in_standard_order(usable_trips(trips))
    if method == "anchored" and not has_people(table):
        warn(
            "There is no person_id, so each trip is treated as a person. Someone with several "
            "trips is then not protected: give the column that says whose each trip is."
        )
    if method == "paper" and has_people(table) and table["person_id"].duplicated().any():
        warn(
            "The paper's method ignores people, and can give back the home of someone who repeats "
            "a trip. Use the anchored method for trips that will be shared."
        )
    tracks = tracks_of(table)
    plane = Plane.around(tracks.xy, table.crs)
    tracks = tracks.moved(plane.project(tracks.xy, table.crs))
    graph = None
    if roads is not None:
        graph = road_network(read_layer(roads, "roads", "LineString"), plane, tracks, oneway_column)
    people, zone = people_of(table), zone_of(table)
    job = Job(
        tracks,
        people,
        zone,
        n_trips or len(table),
        k,
        metric,
        weighting,
        graph,
        rng,
        _mode(table.get("mode")),
    )
    if by is None:
        outcomes, labels = [run(job, runner=making)], pd.DataFrame()
    else:
        outcomes, labels = _by_group(
            job, _group_column(table, by), run, making, exact=n_trips is not None
        )

    finishing.report("Assembling trips")
    too_rare = sum(outcome.too_rare for outcome in outcomes)
    _note_strays(outcomes)
    result = _released(outcomes, labels, job, plane, table.crs)
    if (tag := SplitTag.of(table)) is not None:
        given: dict[str, Any] = {"method": method, "protection": protection, "by": by, "k": k}
        given |= {"roads": roads, "alpha0": alpha0, "delta": delta, "beta0": beta0}
        given |= {"weight_function": weight_function, "n_trips": n_trips}
        result[SPLIT_TAG] = str(replace(tag, settings=settings_text(given)))
    _account(result, too_rare, len(table), method)
    finishing.report("Assembling trips", 1)
    return result


def settings_text(options: dict[str, Any]) -> str:
    """The method, and the options that differ from their defaults. It names no seed and no file."""
    defaults = {name: each.default for name, each in signature(synthesize).parameters.items()}
    chosen = defaults | options
    words = [f"method={chosen['method']}"]
    words += [f"protection={chosen['protection']}"] * (chosen["method"] == "anchored")
    for name, value in options.items():
        if name in _LAYERS and value is not None:
            words.append(f"{name}=given")
        elif name not in (*_LAYERS, *_UNSAID) and value != defaults[name]:
            words.append(f"{name}={value}")
    return " ".join(words)


def _in_standard_order(table: GeoDataFrame) -> GeoDataFrame:
    """By content, so that neither ids nor the order of rows can affect the result."""
    bounds = table.geometry.bounds.to_numpy().T
    times = (table[name].array.asi8 for name in ("end_time", "start_time"))
    return table.iloc[np.lexsort((*bounds, *times))].reset_index(drop=True)


def _group_column(table: GeoDataFrame, by: str) -> pd.Series:
    if not isinstance(by, Hashable):
        raise FdasynError(f"by names one column, not {by!r}. To use several, join them into one.")
    if by in ("trip_id", "person_id"):
        raise FdasynError(
            f"by={by!r} would copy ids into the output. Use a column such as the mode."
        )
    return label_column(table, by)


def _mode(labels: pd.Series | None) -> str | None:
    """The mode of travel, if all the labels name the same one."""
    modes = set() if labels is None else set(map(mode_of, labels.astype(str).unique()))
    return modes.pop() if len(modes) == 1 else None


def _by_group(
    job: Job, labels: pd.Series, run: Callable[..., Outcome], runner: Runner, *, exact: bool
) -> tuple[list[Outcome], pd.DataFrame]:
    """With `exact`, the share of a group that is left out goes to the others."""
    codes = pd.factorize(labels, use_na_sentinel=False)[0]
    groups = sorted((np.flatnonzero(codes == code) for code in np.unique(codes)), key=len)
    outcomes, firsts, left_out, owed, remaining = [], [], [], job.count, len(codes)
    for rows, step in zip(groups, runner.split(*map(len, groups)), strict=True):
        count = round(owed * len(rows) / remaining) if exact else len(rows)
        remaining -= len(rows)
        part = replace(job, tracks=job.tracks.take(rows), people=job.people[rows], count=count)
        part = replace(part, mode=_mode(labels.iloc[rows]) or job.mode)
        try:
            if len(np.unique(part.people)) < _FEWEST_IN_GROUP:
                raise TooFewError
            outcomes += [run(part, runner=step)] if count else []
        except TooFewError:
            left_out.append(len(rows))
            continue
        firsts += [rows[0]] * count
        owed -= count
    if not outcomes:
        raise TooFewError(
            f"Every group of {labels.name!r} has too few people. Use coarser groups, or none."
        )
    if left_out:
        warn(
            f"Left out {counted(len(left_out), 'group')} of {labels.name!r} with too few people "
            f"to hide anyone ({counted(sum(left_out), 'trip')})."
        )
    kept = labels.iloc[firsts]
    if isinstance(kept.dtype, pd.CategoricalDtype):  # its type still lists the groups left out
        kept = kept.cat.remove_unused_categories()
    # Built anew, so that no metadata of the real table comes along.
    return outcomes, pd.DataFrame({labels.name: kept.array})


def _released(
    outcomes: list[Outcome], labels: pd.DataFrame, job: Job, plane: Plane, crs: Any
) -> GeoDataFrame:
    """The trip table, built from nothing but the outcomes."""
    starts = np.concatenate([outcome.starts for outcome in outcomes])
    order = job.rng.permutation(len(starts))
    routed = Routed.joined([outcome.routed for outcome in outcomes])
    outcomes.clear()  # a large set cannot afford the copy
    routed = routed.take(order)
    columns = labels.reindex(order).reset_index(drop=True)
    columns.insert(0, "trip_id", np.arange(1, len(order) + 1))
    if job.roads is not None:
        columns["off_network"] = routed.off_network
    tracks = routed.tracks
    xy = plane.unproject(tracks.xy, crs).round(7 if crs.is_geographic else 2)
    tracks = Tracks(xy, _increasing(tracks, starts[order]), tracks.offsets)
    return build_table(tracks, columns, crs, job.zone)


def _increasing(tracks: Tracks, starts: Floats) -> Floats:
    """Whole milliseconds, at least one between two vertices."""
    millis = np.maximum(np.round(tracks.differences(tracks.seconds) * 1_000), 1)
    millis[tracks.first] = 0
    return (np.repeat(np.round(starts * 1_000), tracks.counts) + tracks.running_sum(millis)) / 1_000


def _note_strays(outcomes: list[Outcome]) -> None:
    known = [(o.strays, o.routed.tracks.lengths) for o in outcomes if o.strays is not None]
    if known:
        strays, lengths = np.concatenate(known, axis=1)
        note(
            f"{np.average(strays, weights=lengths):.0%} of the synthetic travel is off the streets "
            "that several people share, where it stands for a district and not for a street."
        )


def _account(result: GeoDataFrame, too_rare: int, real: int, method: str) -> None:
    note(
        f"Made {counted(len(result), 'synthetic trip')} from {real:,} real ones by the "
        f"{method} method."
    )
    if too_rare:
        warn(
            f"{too_rare:,} of {real:,} real trips went where too few others go, and were not used."
        )
    if "off_network" in result and (off := int(result["off_network"].sum())):
        warn(f"{counted(off, 'trip')} could not keep to the roads all the way: see 'off_network'.")
