"""Select the real trips for the gate, each by its own data and by public values alone."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.usable import is_uncut
from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.io.cells.values import NO_ID
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.private._budget import LABELS_PER_PERSON, Budget
from fdasyn_geo.synthesis.private._site import Site
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.spelling import spelled, spelled_label
from fdasyn_geo.trips.table import clock_seconds, tracks_of

_MAX_WEIGHT = 1e12  # so that no sum of them overflows


def admitted(
    table: GeoDataFrame, by: Hashable | None, site: Site, budget: Budget
) -> tuple[Gate, list[str]]:
    """A gate with what lies in the area and the period of each trip that has a known label."""
    tracks, people = tracks_of(table), _people(table["person_id"])
    tracks = _within(tracks.moved(site.plane.project(tracks.xy, table.crs)), site.area)
    with np.errstate(invalid="ignore"):  # a far fix may have no place on the plane
        is_used = np.isfinite(tracks.lengths) & (tracks.lengths > 0) & (tracks.durations > 0)
    is_used &= (people >= 0) & ~is_uncut(table)
    weights = np.minimum(table[WEIGHT].to_numpy(float), _MAX_WEIGHT) if WEIGHT in table else None
    is_used &= weights is None or weights > 0
    if site.period is not None:
        clock = clock_seconds(tracks.starts, site.zone)
        is_used &= (site.period[0] <= clock) & (clock < site.period[1])
    labels, groups = list(site.labels or ()), np.zeros(len(table), dtype=np.int64)
    if by is not None:
        words = np.array([spelled_label(label) for label in table[by]], dtype=object)
        labels = labels or budget.common_labels(_people_by_label(words[is_used], people[is_used]))
        groups = pd.Index(labels, dtype=object).get_indexer(words)
    rows = np.flatnonzero(is_used & (groups >= 0))
    if len(rows) < len(table):
        note(
            f"Left out {len(table) - len(rows):,} of the trips: those outside the area, the dates "
            "or the labels, and those that have no person or no weight, are not cut or do not move."
        )
    own = None if weights is None else weights[rows]
    return Gate(tracks.take(rows), people[rows], groups[rows], site.zone, budget, 0, own), labels


def _people(ids: pd.Series) -> Ints:
    """By the id as written; −1 where there is none."""
    names = pd.Series([spelled(each) for each in ids], dtype=object)
    return np.asarray(pd.factorize(names.mask(names.isin(NO_ID) | names.str.isspace()))[0])


def _within(tracks: Tracks, area: shapely.Geometry) -> Tracks:
    """Each trip from its first fix in the area to its last. With none, one fix of it is left."""
    inside, vertices = shapely.intersects_xy(area, *tracks.xy.T), np.arange(len(tracks.xy))
    candidates = np.where(inside, vertices, tracks.last[tracks.owners])
    first = np.minimum.reduceat(candidates, tracks.first)
    last = np.maximum(np.maximum.reduceat(np.where(inside, vertices, 0), tracks.first), first)
    return tracks.keep((first[tracks.owners] <= vertices) & (vertices <= last[tracks.owners]))


def _people_by_label(words: np.ndarray, people: Ints) -> dict[str, int]:
    """Each person counts for their most used labels only."""
    used = pd.DataFrame({"person": people, "label": words}).value_counts().reset_index()
    used = used.sort_values(["count", "label"], ascending=[False, True])
    counted = used["label"][rank_within(used["person"].to_numpy()) < LABELS_PER_PERSON]
    return {str(label): int(count) for label, count in counted.value_counts().items()}
