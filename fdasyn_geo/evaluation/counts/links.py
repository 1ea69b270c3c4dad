"""`link_volumes`: trips counted on each link of the user's road layer."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts._hiding import hidden_counts
from fdasyn_geo.evaluation.counts.gaps import leaps_of, missing_links
from fdasyn_geo.evaluation.mistakes import compared_sets
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import z_scores
from fdasyn_geo.functional.criteria import correlation
from fdasyn_geo.io.layers import read_layer, with_columns
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.network.graph import Graph
from fdasyn_geo.network.matching import matched
from fdasyn_geo.network.roads import road_network
from fdasyn_geo.network.router import OFF_GRAPH
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import note, warn
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats, Progress

GOOD_GEH = 5.0
_ENOUGH_M = 100.0  # of a long link; of a short one, half


def link_volumes(
    real: TripSource,
    synthetic: TripSource,
    roads: LayerSource,
    *,
    oneway_column: str | None = None,
    min_people: int = 1,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """The road layer with the trips on each link, `real` and `synthetic`, and how they differ.

    `z_score` is the difference in standard errors of counting: beyond ±2 it is more than chance.
    GEH = √(2(S − R)² / (S + R)), with S scaled to the real number of trips. Under 5 is the usual
    mark of a good fit for hourly traffic; counts this small pass it easily.
    `.attrs["summary"]` holds `geh_under_5`, the share of used links that pass, `correlation`,
    and `busy_error`: the mean error on the links that carry half the passages, as a share of them.

    Args:
        min_people: Hide real counts, and their GEH, that fewer people made.

    >>> import fdasyn_geo as fg
    >>> real = fg.sample_trips(people=40, days=1)
    >>> synthetic = fg.synthesize(real, seed=1)
    >>> fg.link_volumes(real, synthetic, fg.sample_roads()).nlargest(1, "real")["highway"].item()
    'primary'
    """
    checks.integer("min_people", min_people, 1)
    seen, made = compared_sets(real, synthetic)
    layer = read_layer(roads, "roads", "LineString", seen.extent)
    uses, _ = link_uses([seen, made], layer, oneway_column, Runner(progress))
    counts = [link_counts(each, len(layer)) for each in uses]
    result = volumes_on(layer, counts, len(seen) / len(made), min_people)
    error = result.attrs["summary"]["busy_error"]
    note(f"On the busy links, volumes are off by {error:.0%} on average.")
    return result


def volumes_on(
    layer: GeoDataFrame, counts: list[pd.DataFrame], scale: float, min_people: int = 1
) -> GeoDataFrame:
    """`scale` is the number of real trips over that of synthetic ones."""
    real_counts, made_counts = (table["count"].to_numpy() for table in counts[:2])
    geh = geh_of(real_counts, made_counts * scale)
    shown = hidden_counts(counts[0]["count"].to_numpy(), counts[0]["people"].to_numpy(), min_people)
    result = with_columns(
        layer,
        real=shown,
        synthetic=counts[1]["count"].to_numpy(),
        geh=np.where(pd.isna(shown), np.nan, geh),
        z_score=np.where(pd.isna(shown), np.nan, z_scores(real_counts, made_counts, scale)),
    )
    result.attrs["summary"] = link_summary(counts[0], counts[1], scale)
    return result


def geh_of(real: Floats, synthetic: Floats) -> Floats:
    return np.sqrt(2 * (synthetic - real) ** 2 / np.maximum(synthetic + real, 1e-9))


def link_summary(real: pd.DataFrame, other: pd.DataFrame, scale: float) -> dict[str, float]:
    seen, made = real["count"].to_numpy(), other["count"].to_numpy() * scale
    used = seen + made > 0
    passing = np.sum(geh_of(seen, made)[used] < GOOD_GEH) / used.sum() if used.any() else np.nan
    # Chosen by both sides: by the real counts alone, the lucky ones would be picked.
    both = seen + made
    order = np.argsort(-both, kind="stable")
    busy = order[: np.searchsorted(np.cumsum(both[order]), both.sum() / 2) + 1]
    return {
        "geh_under_5": float(passing),
        "correlation": correlation(seen, made),
        "busy_error": float(np.abs(made - seen)[busy].sum() / max(seen[busy].sum(), 1)),
    }


def link_uses(
    sets: list[TripSet], layer: GeoDataFrame, oneway_column: str | None, runner: Runner
) -> tuple[list[pd.DataFrame], GeoDataFrame]:
    """For each set, each `trip` on each `link`: its `person`, `metres` and whether it `counts`.

    And the links that the layer lacks, by the first set.
    """
    graph = road_network(layer, sets[0].plane, sets[0].tracks, oneway_column).graph
    needed = metres_needed(layer.geometry.to_crs(sets[0].plane.crs).to_numpy())
    tables, leaps = [], []
    for trips, step in zip(sets, runner.split(*map(len, sets)), strict=True):
        work = partial(_driven, graph, needed, trips)
        parts = step.map("Matching trips to roads", work, blocks(len(trips), 100))
        uses, off = map(pd.concat, zip(*parts, strict=True))
        leaps.append(off)
        if missed := len(trips) - uses["trip"][uses["counts"]].nunique():
            warn(f"{missed:,} of {len(trips):,} trips use no link of the road layer.")
        tables.append(uses.assign(person=trips.people[uses["trip"]]))
    return tables, missing_links(leaps[0], sets[0].people, sets[0].plane)


def metres_needed(lines: Any) -> Floats:
    """How much of each link a trip must cover to count on it."""
    # Just under half, or rounding would decide for the synthetic trips that end at a link's middle.
    return np.asarray(np.minimum(0.499 * shapely.length(lines), _ENOUGH_M))


def link_counts(uses: pd.DataFrame, links: int) -> pd.DataFrame:
    """`count` and `people` on each row of the layer."""
    people = uses[uses["counts"]].groupby("link")["person"]
    return people.agg(count="size", people="nunique").reindex(range(links), fill_value=0)


def _driven(
    graph: Graph, needed: Floats, trips: TripSet, block: slice
) -> tuple[pd.DataFrame, pd.DataFrame]:
    paths = matched(graph, trips.tracks.take(block))
    on = paths.edges != OFF_GRAPH
    steps = pd.DataFrame(
        {
            "trip": paths.tracks.owners[on] + block.start,
            "link": graph.links[paths.edges[on]],
            "metres": paths.tracks.steps[on],
        }
    )
    totals = steps.groupby(["trip", "link"], as_index=False).sum()
    uses, leaps = totals.assign(counts=totals["metres"] >= needed[totals["link"]]), leaps_of(paths)
    return uses, leaps.assign(trip=leaps["trip"] + block.start)
