"""Traffic counts, and what each trip adds to each of them."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import sparse

from fdasyn_geo.geometry.passing import Places
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.values import numbers, refuse
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource
from fdasyn_geo.network.words import column_named
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.expansion._coverage import DAILY_MEANS, coverage
from fdasyn_geo.synthesis.model.travel import is_weekend
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S

_TOTAL = r"(?i)(grand )?(totals?|sum)\W*"
_THOUSANDS = r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+"


@dataclass(frozen=True)
class Counters:
    layer: GeoDataFrame  # the rows that have a place and a count
    names: list[str]
    counts: Floats
    bearings: Floats  # in radians; NaN for both directions
    hours: Floats  # (counters, 2): from which local hour to which
    days: Floats  # (counters, 2): the weekdays and weekend days; NaN for the trips' own dates

    @classmethod
    def of(cls, source: LayerSource, count_column: str | None) -> "Counters":
        layer = read_layer(source, "counts", "Point").reset_index(drop=True)
        column = count_column and find_column(layer, "count", count_column)
        if (column := column or column_named(layer, "count", "volume", *DAILY_MEANS)) is None:
            raise FdasynError(
                f"The counts have no column 'count'. Set count_column to one of {listed(layer)}."
            )
        counts = _counts(layer[column])
        if (bad := (counts < 0) | np.isinf(counts)).any():
            refuse(layer[column], bad, "is no count. Correct it, or empty the cell.")
        name = column_named(layer, "name", "counter", "counter_id", "station", "site", "id")
        names = pd.Series(layer.index + 1 if name is None else layer[name]).map(str)
        usable = ~np.isnan(counts) & (layer.count_coordinates() == 1) & layer.is_valid
        if not usable.all():
            warn(f"Left out {counted(int((~usable).sum()), 'counter')} with no count or no place.")
        if (is_total := usable & names.str.fullmatch(_TOTAL)).any():
            warn(f"Left out the row {names[is_total].iloc[0]!r}, which sums up the others.")
            usable &= ~is_total
        if not counts[usable].sum() > 0:
            raise FdasynError(f"No counter has a count above zero in {column!r}. Check the layer.")
        layer = layer[usable].reset_index(drop=True)
        return cls(layer, list(names[usable]), counts[usable], *coverage(layer, column))

    def require_near(self, lines: GeoDataFrame, what: str) -> None:
        area = shapely.box(*lines.total_bounds)
        if not self.layer.to_crs(lines.crs).intersects(area).any():
            raise FdasynError(f"No counter lies among the {what}. Check the layer and its CRS.")

    def places(self, plane: Plane) -> Floats:
        return plane.project(self.layer.get_coordinates().to_numpy(), self.layer.crs)

    def passes(self, tracks: Tracks, plane: Plane, zone: tzinfo) -> sparse.csr_array:
        """(trips, counters): what a weight of one adds to each count."""
        dates = (clock_seconds(tracks.starts, zone) // DAY_S).astype(np.int64)
        found = Places.with_bearings(self.places(plane), self.bearings).passes(tracks)
        trips, counters, seconds = (found[name].to_numpy() for name in ("trip", "place", "seconds"))
        first, last = self.hours[counters].T
        within = (clock_seconds(seconds, zone) / 3_600 - first) % 24 < (last - first - 1e-9) % 24

        sampled = np.bincount(is_weekend(np.unique(dates)), minlength=2)
        covered = np.where(np.isnan(self.days), sampled, self.days)
        # Where the trips lack one kind of day, the other stands in for a count of both.
        known = covered * (sampled > 0)
        known *= covered.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 1e-300)
        values = within * (known / np.maximum(sampled, 1))[counters, is_weekend(dates)[trips]]
        table = sparse.csr_array((values, (trips, counters)), (len(tracks), len(self.counts)))
        table.eliminate_zeros()
        return table


def _counts(cells: pd.Series) -> Floats:
    """Counts are large and have no three decimals, so 1,200 and 1.200 are both twelve hundred."""
    words = cells.astype(str).str.strip()
    is_grouped = words.str.fullmatch(_THOUSANDS) & cells.map(type).eq(str)
    others = numbers(cells.mask(is_grouped))
    if not is_grouped.any():
        return others
    if np.any(others % 1 > 0) or np.any(others >= 1_000):
        refuse(cells, is_grouped.to_numpy(), "may have decimals or thousands. Remove the mark.")
    warn(f"In counts such as {words[is_grouped].iloc[0]!r}, the mark was taken to group thousands.")
    return numbers(cells.mask(is_grouped, words.str.replace(r"\D", "", regex=True)))
