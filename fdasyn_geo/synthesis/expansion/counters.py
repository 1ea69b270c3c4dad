"""Traffic counts as they are published, reduced to counters; and what each trip adds to those."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import sparse

from fdasyn_geo.geometry.passing import Places
from fdasyn_geo.geometry.plane import WGS84, Plane, on_sphere
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource
from fdasyn_geo.network.words import column_named
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.expansion import _cells, _reduction
from fdasyn_geo.synthesis.expansion._columns import NO_DAYS, Columns
from fdasyn_geo.synthesis.expansion._long_table import long_table, unclear_column
from fdasyn_geo.synthesis.expansion._reduction import COUNTER, DAYS, HOURS
from fdasyn_geo.synthesis.model.travel import is_weekend
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.time_zones import DAY_S

RepeatedRows: TypeAlias = Literal["sum", "mean"]
_NAMES = ("name", "counter", "counter_id", "station", "site", "id")
_LIKE_A_NAME = r"site|station|count(er|point)|compteur|zählstelle|location|segment|intersection"
_MAY_MATTER = r"dir(ection)?$|^direction|richtung|hour|time$|date$|period|^days?$|daytype"
_SITE_M = 30.0  # across a wide road; a trip that passes one such sensor passes the others
_MOST_A_DAY = 500_000  # more than the busiest motorways carry
_NOUNS = {"car": "motor vehicles", "bike": "bicycles", "walk": "pedestrians", "": "all trips"}


class CountArguments(TypedDict, total=False):
    """The options of `expand` that say how to read the counts."""

    count_column: str | None
    count_class: str | None
    count_days: str | float | None
    count_rows: RepeatedRows | None


@dataclass(frozen=True)
class CountTable:
    """The counts as they were given. Which of them are used depends on the trips."""

    layer: GeoDataFrame  # with a point for each row
    counts: pd.DataFrame  # as `long_table` gives them
    columns: list[Any]  # that hold them
    options: CountArguments

    @classmethod
    def of(cls, source: LayerSource, options: CountArguments) -> "CountTable":
        if unknown := set(options) - set(CountArguments.__annotations__):
            raise FdasynError(f"There is no option {listed(sorted(unknown))} for counts.")
        if (rule := options.get("count_rows")) is not None:
            checks.choice("count_rows", rule, ("sum", "mean"))
        days = options.get("count_days")
        if days is not None and not _cells.fits(_cells.counted_days, str(days).lower()):
            raise FdasynError(f"`count_days`={days!r} {NO_DAYS}")
        layer = read_layer(source, "counts", "Point or LineString").reset_index(drop=True)
        shapes = layer.geometry.to_numpy().copy()
        is_line = np.isin(shapely.get_type_id(shapes), (1, 5))
        shapes[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        layer = layer.set_geometry(shapely.centroid(shapes), crs=layer.crs)
        return cls(layer, *long_table(layer, options.get("count_column")), options)

    def require_near(self, lines: GeoDataFrame, what: str) -> None:
        area = shapely.box(*lines.total_bounds)
        if not self.layer.to_crs(lines.crs).intersects(area).any():
            raise FdasynError(f"No counter lies among the {what}. Check the layer and its CRS.")

    def counters(self, dates: Ints, modes: set[str | None], zone: tzinfo) -> "Counters":
        """For trips on these days since 1970, and by these modes."""
        layer, options = self.layer, self.options
        columns = Columns(layer, [*self.columns, layer.geometry.name])
        name = column_named(layer, *_NAMES) or next(iter(columns.named_like(_LIKE_A_NAME)), None)
        names = pd.Series(layer.index + 1 if name is None else layer[name]).map(str)
        sites = _sites(layer, names)
        rows = _placed(self._described(columns, sites, zone), names)
        rows = _reduction.of_the_trips_modes(rows, modes, options.get("count_class"))
        if rows["is_unclear"].any():
            raise unclear_column(rows["column"][rows["is_unclear"]].unique())
        others = pd.DataFrame(layer[columns.unused])
        rows = _reduction.summed(rows, others, name, options.get("count_rows"))
        if blank := int(rows["count"].isna().sum()):
            warn(f"Left out {counted(blank, 'count')} with an empty cell.")
        if not rows["count"].sum() > 0:
            raise FdasynError(
                f"No counter has a count above zero in {listed(self.columns)}. Check the layer."
            )
        unread = [each for each in columns.named_like(_MAY_MATTER) if not (rows["parts"] > 1).any()]
        if unread:
            warn(
                f"The counts' column {listed(unread)} was not used. If it says what a count "
                "covers, give that as bearing (90 or E), hours (7-9) or days (weekday, or "
                "2024-05-06)."
            )
        of_sites = names.groupby(sites).first()
        rows, dead = _reduction.without_outages(rows.dropna(subset="count"), of_sites)
        rows = _reduction.nearest_in_time(_on_days_like_the_trips(rows, dates), dates)
        note(f"Counts: {(understood := _in_words(rows))}.")
        table = _reduction.averaged(rows)
        table["counter"] = table.groupby(COUNTER, dropna=False, sort=False).ngroup()
        firsts = table.drop_duplicates("counter")
        # A column that differs within a site, such as the hour, says nothing of it as a whole.
        varies = (
            layer.drop(columns=layer.geometry.name).astype(str).groupby(sites).nunique().max() > 1
        )
        kept = layer.drop(columns=varies.index[varies]).iloc[firsts["row"]].reset_index(drop=True)
        return Counters(kept, of_sites[firsts["site"]].tolist(), table, understood, dead)

    def _described(self, columns: Columns, sites: Ints, zone: tzinfo) -> pd.DataFrame:
        """The counts with their site, direction, class and period. A column's name comes first."""
        cells = columns.periods(sites, zone).assign(site=sites, bearing=columns.bearings())
        cells = cells.iloc[self.counts["row"]].reset_index(drop=True)
        rows = self.counts.combine_first(cells)
        labels = columns.classes().to_numpy()[rows["row"]]
        rows["class"] = np.where(labels == "", rows["class"], labels)
        rows[HOURS] = rows[HOURS].fillna({"start": 0, "end": 24})
        by_name = rows["days"].mask(
            rows["days"].eq("1") & rows[DAYS].sum(axis=1).eq(1) & ~rows["is_of_vehicles"], ""
        )
        if (given := self.options.get("count_days")) is not None:
            by_name[:] = str(given).lower()
        for word in set(by_name) - {""}:
            rows.loc[by_name == word, DAYS] = _cells.counted_days(word)
        is_stated = rows["stated_weekdays"].notna() & (given is None)
        rows.loc[is_stated, DAYS] = rows.loc[
            is_stated, ["stated_weekdays", "stated_weekend"]
        ].to_numpy()
        if (
            rows["is_a_rate"].any()
            and (hours := rows["end"] - rows["start"]).between(0, 0.99).any()
        ):
            warn(f"{listed(self.columns)} was taken as vehicles an hour, and not in each interval.")
            rows["count"] *= hours.where(rows["is_a_rate"], 1)
        return _with_years_as_mean_days(rows[rows[DAYS].sum(axis=1, min_count=1) != 0].copy())


def _sites(layer: GeoDataFrame, names: pd.Series) -> Ints:
    """A number for each place, or −1. The sensors of one name that lie together are one site."""
    degrees = shapely.bounds(layer.geometry.to_crs(WGS84).to_numpy())[:, :2]
    xyz = pd.DataFrame(on_sphere(degrees))
    firsts = xyz.groupby(names).transform("first")
    xyz = firsts.where(
        np.sqrt(((xyz - firsts) ** 2).sum(axis=1, skipna=False)) < _SITE_M, xyz, axis=0
    )
    return np.asarray(xyz.groupby(list(xyz), sort=False).ngroup().fillna(-1), dtype=np.int64)


def _with_years_as_mean_days(rows: pd.DataFrame) -> pd.DataFrame:
    """A count with a year and no date is nearly always an annual average."""
    is_yearly = rows["weekdays"].isna() & rows["year"].notna()
    if rows["count"][is_yearly].max() > _MOST_A_DAY:
        raise FdasynError(
            "The counts have a year and no date, and are too large for one day. If they are "
            "totals of a year, set `count_days` to 365."
        )
    if is_yearly.any():
        warn("Each count was taken as a mean day of its year. If it is a total, set `count_days`.")
        rows.loc[is_yearly, DAYS] = _cells.counted_days("1")
    return rows


def _placed(rows: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    is_total = names.map({name: _cells.is_a_total(name) for name in names.unique()}).to_numpy(bool)
    if is_total.any():
        warn(f"Left out the row {names[is_total].iloc[0]!r}, which sums up the others.")
    rows = rows[~is_total[rows["row"]]]
    if nowhere := rows["row"][rows["site"] < 0].nunique():
        warn(f"Left out {counted(nowhere, 'row')} of the counts with no place.")
    return rows[rows["site"] >= 0]


def _on_days_like_the_trips(rows: pd.DataFrame, dates: Ints) -> pd.DataFrame:
    has_kind = np.bincount(is_weekend(dates), minlength=2) > 0
    is_alike = rows[DAYS].fillna(1) @ has_kind > 0
    if rows["weekdays"].isna().any() and len(dates) > 1:
        warn(
            f"The counts name no days, so each was taken as the total over the trips' {len(dates)} "
            "dates. If each is of one day, set `count_days` to 1 or to 'weekday'."
        )
    return rows[is_alike] if is_alike.any() else rows


def _in_words(rows: pd.DataFrame) -> str:
    """Such as "41 sites, weekday 7:00 to 19:00, bicycles, 2024"."""
    kinds = {(1, 0): "weekday", (0, 1): "weekend day"}
    days = [
        "the trips' dates"
        if np.isnan(week)
        else kinds.get((week, end))
        or ("mean day" if np.isclose(week + end, 1) else f"{week + end:g} days")
        for week, end in rows[DAYS].drop_duplicates().to_numpy()
    ]
    first, last = (
        f"{int(hour)}:{round(hour % 1 * 60):02}"
        for hour in (rows["start"].min(), rows["end"].max())
    )
    classes = rows["mode"].mask(rows["mode"] == "", rows["class"].map(_cells.mode_in)).fillna("")
    years = rows["year"].dropna().astype(int)
    words = [
        counted(rows["site"].nunique(), "site")
        + " by direction" * bool(rows["bearing"].notna().any()),
        f"{' or '.join(list(dict.fromkeys(days))[:3])} {first} to {last}",
        " and ".join(_NOUNS[mode] for mode in classes.unique()),
        " to ".join(map(str, dict.fromkeys([years.min(), years.max()]))) if len(years) else "",
    ]
    return ", ".join(filter(None, words))


@dataclass(frozen=True)
class Counters:
    """A *counter* is a site, a direction and a mode. It has a count for each of its periods."""

    layer: GeoDataFrame  # a row for each counter, as are the names
    names: list[str]
    table: pd.DataFrame  # a row for each count, with its `counter`, hours, days and `count`
    understood: str
    dead: list[str]

    def places(self, plane: Plane) -> Floats:
        return plane.project(self.layer.get_coordinates().to_numpy(), self.layer.crs)

    def days_covered(self, sampled: Ints) -> Floats:
        """(counts, 2): weekdays and weekend days. `sampled` has those of the trips."""
        days = self.table[DAYS].to_numpy(float)
        return np.where(np.isnan(days), sampled, days)

    def passes(
        self, tracks: Tracks, modes: Any, plane: Plane, zone: tzinfo
    ) -> tuple[sparse.csr_array, Floats]:
        """(trips, counts): what a weight of one adds to each count. And the hours of each count."""
        table, dates = self.table, (clock_seconds(tracks.starts, zone) // DAY_S).astype(np.int64)
        bearings = np.radians(table.drop_duplicates("counter")["bearing"].to_numpy(float))
        found = Places.with_bearings(self.places(plane), bearings).passes(tracks)
        found = found.merge(table["counter"].reset_index(), left_on="place", right_on="counter")
        trips, counts, seconds = (found[name].to_numpy() for name in ("trip", "index", "seconds"))
        hours = ((table["end"] - table["start"] - 1e-9) % 24).to_numpy()
        within = (
            clock_seconds(seconds, zone) / 3_600 - table["start"].to_numpy()[counts]
        ) % 24 < hours[counts]
        counted_modes = table["mode"].to_numpy(object)[counts]
        within &= (counted_modes == "") | (counted_modes == modes[trips])

        sampled = np.bincount(is_weekend(np.unique(dates)), minlength=2)
        covered = self.days_covered(sampled)
        # Where the trips lack one kind of day, the other stands in for a count of both.
        known = covered * (sampled > 0)
        known *= covered.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 1e-300)
        values = within * (known / np.maximum(sampled, 1))[counts, is_weekend(dates)[trips]]
        passes = sparse.csr_array((values, (trips, counts)), (len(tracks), len(table)))
        passes.eliminate_zeros()
        return passes, hours * covered.sum(axis=1)
