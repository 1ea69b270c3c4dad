"""The way to the gate. What passes of a trip depends on that trip and on public values alone."""

from numbers import Integral, Real

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.private._budget import LABELS_A_PERSON, Budget
from fdasyn_geo.synthesis.private._site import Site
from fdasyn_geo.trips.table import people_of, tracks_of


def admitted(
    table: GeoDataFrame, labels: pd.Series | None, site: Site, budget: Budget
) -> tuple[Gate, list[str]]:
    """A gate with what lies in the area of each trip that has a common label; and those labels."""
    tracks = tracks_of(table)
    tracks = _within(tracks.moved(site.plane.project(tracks.xy, table.crs)), site.area)
    with np.errstate(invalid="ignore"):  # a far fix may have no place on the plane
        moving = np.isfinite(tracks.lengths) & (tracks.lengths > 0) & (tracks.durations > 0)
    rows, people = np.flatnonzero(moving), people_of(table)
    common: list[str] = []
    groups = np.zeros(len(table), dtype=np.int64)
    if labels is not None:
        words = np.array([_spelled(label) for label in labels], dtype=object)
        common = budget.common_labels(_people_by_label(words[rows], people[rows]))
        groups = pd.Index(common, dtype=object).get_indexer(words)
        rows = rows[groups[rows] >= 0]
    return Gate(tracks.take(rows), people[rows], groups[rows], site.zone, budget), common


def _within(tracks: Tracks, area: shapely.Geometry) -> Tracks:
    """Each trip from its first fix in the area to its last. With none, one fix of it is left."""
    inside, vertices = shapely.intersects_xy(area, *tracks.xy.T), np.arange(len(tracks.xy))
    first = np.minimum.reduceat(
        np.where(inside, vertices, tracks.last[tracks.owners]), tracks.first
    )
    last = np.maximum(np.maximum.reduceat(np.where(inside, vertices, 0), tracks.first), first)
    return tracks.keep((first[tracks.owners] <= vertices) & (vertices <= last[tracks.owners]))


def _spelled(label: object) -> str:
    """By the value alone: one person's blank would turn everyone else's 1 into 1.0."""
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    if isinstance(label, Real) and not isinstance(label, Integral):
        return str(int(number)) if (number := float(label)).is_integer() else f"{number:.15g}"
    # pandas and OpenDP both end a text at its first NUL.
    return str(label).encode(errors="replace").decode().replace("\0", "\ufffd")


def _people_by_label(words: np.ndarray, people: Ints) -> dict[str, int]:
    """Each person counts for their most used labels only."""
    used = pd.DataFrame({"person": people, "label": words}).value_counts().reset_index()
    used = used.sort_values(["count", "label"], ascending=[False, True])
    counted = used["label"][rank_within(used["person"].to_numpy()) < LABELS_A_PERSON]
    return {str(label): int(count) for label, count in counted.value_counts().items()}
