"""`link_volumes`: trips counted on each link of the user's road layer."""

from functools import partial

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts._hiding import hidden_counts
from fdasyn_geo.evaluation.mistakes import compared_sets
from fdasyn_geo.evaluation.sets import TripSet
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
    """The road layer with the trips on each link, `real` and `synthetic`, and their `geh`.

    GEH = √(2(S − R)² / (S + R)), with S scaled to the real number of trips. Under 5 is the usual
    mark of a good fit for hourly traffic; counts this small pass it easily.
    `.attrs["summary"]` holds `geh_under_5`, the share of used links that pass, and `correlation`.

    Args:
        min_people: Hide real counts, and their GEH, that fewer people made.
    """
    checks.integer("min_people", min_people, 1)
    seen, made = compared_sets(real, synthetic)
    layer = read_layer(roads, "roads", "LineString")
    counts = count_links([seen, made], layer, oneway_column, Runner(progress))
    geh = geh_of(
        counts[0]["count"].to_numpy(), counts[1]["count"].to_numpy() * len(seen) / len(made)
    )
    shown = hidden_counts(counts[0]["count"].to_numpy(), counts[0]["people"].to_numpy(), min_people)
    result = with_columns(
        layer,
        real=shown,
        synthetic=counts[1]["count"].to_numpy(),
        geh=np.where(pd.isna(shown), np.nan, geh),
    )
    result.attrs["summary"] = summary = link_summary(counts[0], counts[1], len(seen) / len(made))
    note(f"GEH is under {GOOD_GEH:g} on {summary['geh_under_5']:.1%} of the links that are used.")
    return result


def geh_of(real: Floats, synthetic: Floats) -> Floats:
    return np.sqrt(2 * (synthetic - real) ** 2 / np.maximum(synthetic + real, 1e-9))


def link_summary(real: pd.DataFrame, other: pd.DataFrame, scale: float) -> dict[str, float]:
    seen, made = real["count"].to_numpy(), other["count"].to_numpy() * scale
    used = seen + made > 0
    passing = np.sum(geh_of(seen, made)[used] < GOOD_GEH) / used.sum() if used.any() else np.nan
    return {"geh_under_5": float(passing), "correlation": correlation(seen, made)}


def count_links(
    sets: list[TripSet], layer: GeoDataFrame, oneway_column: str | None, runner: Runner
) -> list[pd.DataFrame]:
    """For each set, `count` and `people` on each row of the layer."""
    graph = road_network(layer, sets[0].plane, sets[0].tracks, oneway_column).graph
    needed = np.minimum(layer.geometry.to_crs(sets[0].plane.crs).length.to_numpy() / 2, _ENOUGH_M)
    tables = []
    for trips, step in zip(sets, runner.split(*map(len, sets)), strict=True):
        work = partial(_driven, graph, needed, trips)
        uses = pd.concat(step.map("Matching trips to roads", work, blocks(len(trips), 100)))
        if missed := len(trips) - uses["trip"].nunique():
            warn(f"{missed:,} of {len(trips):,} trips use no link of the road layer.")
        people = uses.assign(person=trips.people[uses["trip"]]).groupby("link")["person"]
        tables.append(
            people.agg(count="size", people="nunique").reindex(range(len(layer)), fill_value=0)
        )
    return tables


def _driven(graph: Graph, needed: Floats, trips: TripSet, block: slice) -> pd.DataFrame:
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
    return totals[totals["metres"] >= needed[totals["link"]]]
