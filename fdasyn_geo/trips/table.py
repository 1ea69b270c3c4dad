"""The trip table: a plain GeoDataFrame with one row a trip."""

import re
import unicodedata
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.tracks import Tracks, offsets_of, ranges
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.time_zones import LATEST_S

ACCURACY = "accuracies_m"  # optional: one value a vertex
UNCUT = "uncut"  # optional: the row is a whole log that `preprocess` has yet to cut into trips
ZONE = "timezone"  # in files only, whose date-times cannot name a zone
DERIVED = ("start_time", "end_time", "timestamps", "geometry", ACCURACY)


def plain_name(name: Any) -> str:
    return _plain(str(name))


@lru_cache(4_096)
def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


_RESERVED = set(map(plain_name, ("trip_id", "person_id", "time", "lon", "lat", ZONE, *DERIVED)))


def build_table(
    tracks: Tracks, labels: pd.DataFrame, crs: Any, zone: tzinfo, accuracy: Floats | None = None
) -> GeoDataFrame:
    """`labels` holds `trip_id` and any other columns, one row a track."""
    if np.any(tracks.counts == 1):  # a line needs two vertices, and the trip must not vanish
        counts = np.maximum(tracks.counts, 2)
        vertices = np.minimum(ranges(tracks.first, counts), np.repeat(tracks.last, counts))
        tracks = Tracks(tracks.xy[vertices], tracks.seconds[vertices], offsets_of(counts))
        accuracy = None if accuracy is None else accuracy[vertices]
    table = labels.reset_index(drop=True)
    table["start_time"] = as_datetimes(tracks.starts, zone)
    table["end_time"] = as_datetimes(tracks.seconds[tracks.last], zone)
    # Lists, since GDAL writes an array in a cell as lossy text.
    table["timestamps"] = _cells(tracks.seconds, tracks.offsets)
    if accuracy is not None:
        table[ACCURACY] = _cells(accuracy, tracks.offsets)
    return GeoDataFrame(table, geometry=tracks.lines() if len(tracks) else [], crs=crs)


def _cells(values: Floats, offsets: Ints) -> pd.Series:
    return pd.Series([values[a:b].tolist() for a, b in pairwise(offsets.tolist())], dtype=object)


def flattened(cells: pd.Series) -> Floats:
    return np.fromiter(chain.from_iterable(cells), dtype=np.float64)


def tracks_of(table: GeoDataFrame) -> Tracks:
    lines = table.geometry.to_numpy()
    offsets = offsets_of(shapely.get_num_coordinates(lines))
    return Tracks(shapely.get_coordinates(lines), flattened(table["timestamps"]), offsets)


def is_sound(table: pd.DataFrame) -> bool:
    """Whether this is a trip table that reading it again would leave as it is, ids aside."""
    needed = {"trip_id", "start_time", "end_time", "timestamps", "geometry"}
    if not (
        isinstance(table, GeoDataFrame)
        and len(table)
        and needed <= set(table)
        and ZONE not in table
    ):
        return False
    if not (
        table.columns.is_unique
        and table.columns[0] == "trip_id"
        and table.active_geometry_name == "geometry"
    ):
        return False
    lines, ids = table.geometry.to_numpy(), table["trip_id"]
    lists = [name for name in ("timestamps", ACCURACY) if name in table]
    counts = shapely.get_num_coordinates(lines).tolist()
    return (
        table.crs is not None
        and ids.is_unique
        and not ids.hasnans
        and (UNCUT not in table or table[UNCUT].dtype == bool)
        and isinstance(table["start_time"].dtype, pd.DatetimeTZDtype)
        and bool(
            np.all(
                (shapely.get_type_id(lines) == 1) & (shapely.get_coordinate_dimension(lines) == 2)
            )
        )
        and min(counts) > 0
        and all(
            [isinstance(cell, list) and len(cell) for cell in table[name]] == counts
            for name in lists
        )
        and all(_has_sound_fixes(table.iloc[block]) for block in blocks(len(table), 20_000))
    )


def _has_sound_fixes(table: GeoDataFrame) -> bool:
    try:
        tracks = tracks_of(table)
    except (TypeError, ValueError):
        return False
    bounds = [180, 90] if table.crs.is_geographic else [1e8, 1e8]
    return bool(
        np.all(np.abs(tracks.xy) <= bounds)
        and tracks.xy.any(axis=1).all()
        and np.all(np.abs(tracks.seconds) < LATEST_S)
        and np.all(tracks.differences(tracks.seconds) >= 0)
        and (table["start_time"] == as_datetimes(tracks.starts, UTC)).all()
        and (table["end_time"] == as_datetimes(tracks.seconds[tracks.last], UTC)).all()
    )


def labels_of(table: GeoDataFrame) -> pd.DataFrame:
    return pd.DataFrame(table.drop(columns=list(DERIVED), errors="ignore"))


def free_name(name: Any) -> Any:
    """Under its own name, a column like `time` would be misread when the file is next opened."""
    return f"source_{name}" if plain_name(name) in _RESERVED else name


def point_labels(table: GeoDataFrame) -> pd.DataFrame:
    """The labels, named so that they can stand beside each point's time and place."""
    return labels_of(table).rename(
        columns=lambda name: name if name in ("trip_id", "person_id", ZONE) else free_name(name)
    )


def zone_of(table: GeoDataFrame) -> tzinfo:
    zone: tzinfo = table["start_time"].dt.tz
    return zone


def as_datetimes(seconds: Floats, zone: tzinfo) -> pd.DatetimeIndex:
    micros = np.round(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
    return pd.DatetimeIndex(micros, tz="UTC").tz_convert(zone)


def clock_seconds(seconds: Floats, zone: tzinfo) -> Floats:
    """What a local clock shows, as seconds since 1970."""
    wall = as_datetimes(seconds, zone).tz_localize(None)
    return np.asarray(wall.to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6)


def local_hours(seconds: Floats, zone: tzinfo) -> Floats:
    return clock_seconds(seconds, zone) % 86_400 / 3_600


def has_people(table: GeoDataFrame) -> bool:
    return "person_id" in table and bool(table["person_id"].notna().any())


def people_of(table: GeoDataFrame) -> Ints:
    """A number for each trip's person. Trips with a missing id count as one person together."""
    if not has_people(table):
        return np.arange(len(table))
    return np.asarray(pd.factorize(table["person_id"], use_na_sentinel=False)[0])


def label_column(table: GeoDataFrame, name: Any) -> pd.Series:
    labels = labels_of(table)
    if name not in labels:
        raise FdasynError(
            f"The trips have no column {name!r} with one value for each trip. They have "
            f"{listed(labels.columns)}."
        )
    return labels[name]
