"""Tables whose cells hold more than plain values, made plain."""

import json
import re
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
from geopandas import GeoDataFrame

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.recognition.names import columns_for, unique_names
from fdasyn_geo.io.recognition.pairs import order_in, pairs_in
from fdasyn_geo.io.recognition.values import as_text, matches, sample_of
from fdasyn_geo.support.errors import counted, listed, note, warn
from fdasyn_geo.trips.table import plain_name

_WKB_LEAST_BYTES = 21
# column: (the value that marks a bad fix, a column that the table must also have)
FLAGS = {
    "visible": ("false", "locationlong"),
    "manuallymarkedoutlier": ("true", None),
    "algorithmmarkedoutlier": ("true", None),
    "importmarkedoutlier": ("true", None),
    "valid": ("false", "fixtime"),
}
_PORTO_STEP_S = 15


def plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Records become dotted columns, binary ids text, and "lat, lon" two columns."""
    require_within("columns", len(frame.columns))
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique()
        warn(f"Several columns are named {listed(twice)}. The first keeps the name.")
        frame = frame.set_axis(unique_names(frame.columns), axis=1)
    has_latitudes = bool(columns_for(frame, "lat"))
    for name in list(frame.columns):
        dtype = frame[name].dtype
        if (
            dtype.kind != "O"
            or dtype.name == "geometry"
            or not len(sample := sample_of(frame[name]))
        ):
            continue
        first = sample.iloc[0]
        if isinstance(first, dict) and "coordinates" not in first:
            parts = pd.json_normalize(
                [cell if isinstance(cell, dict) else {} for cell in frame[name]]
            )
            parts = plain_table(parts.set_axis(frame.index).add_prefix(f"{name}."))
            frame = frame.drop(columns=name).assign(
                **{c: parts[c] for c in parts if c not in frame}
            )
            has_latitudes |= bool(columns_for(parts, "lat"))
        elif isinstance(first, UUID) or (isinstance(first, bytes) and not _is_wkb(first)):
            frame = frame.assign(**{str(name): frame[name].map(_id_text, na_action="ignore")})
        elif isinstance(first, str) and not has_latitudes and _are_pairs(sample, frame):
            frame = frame.drop(columns=name).assign(**pairs_in(frame[name].astype("string")))
            has_latitudes = True
    return with_times_from_a_start(frame)


def has_shapes(frame: pd.DataFrame) -> bool:
    """By its type, since in a plain table someone's column `crs` would pass for an attribute."""
    return isinstance(frame, GeoDataFrame) and frame.active_geometry_name in frame


def _has_places(frame: pd.DataFrame) -> bool:
    is_named = any(map(order_in, frame)) or columns_for(frame, "wkt") or columns_for(frame, "y")
    return bool(is_named or (has_shapes(frame) and frame.geometry.notna().any()))


def _is_wkb(cell: bytes) -> bool:
    return len(cell) >= _WKB_LEAST_BYTES and cell[0] < 2 and 0 in (cell[2], cell[3])


def _id_text(cell: Any) -> str:
    if not isinstance(cell, bytes):
        return str(cell)
    return cell.decode() if cell.isascii() and cell.decode().isprintable() else cell.hex()


def _are_pairs(sample: pd.Series, frame: pd.DataFrame) -> bool:
    if not pairs_in(sample.astype(str))["lat"].notna().mean() > 0.9:
        return False
    if order_in(sample.name) is None and not re.search("°|^geo:", sample.iloc[0]):
        if _has_places(frame):
            return False
        warn(
            f"The column {sample.name!r} was read as latitude, then longitude. If it is the other "
            "way round, rename it to lon_lat."
        )
    return True


def with_times_from_a_start(frame: pd.DataFrame) -> pd.DataFrame:
    """Two published layouts give a start, and each fix's time only by a rule."""
    names = {plain_name(name): name for name in frame}
    if {"polyline", "timestamp", "missingdata"} <= set(names):
        note(f"This is the layout of the Porto taxi data, with a fix every {_PORTO_STEP_S} s.")
        counts = frame[names["polyline"]].astype(str).str.count(r"\[").fillna(0).astype(int) - 1
        starts = pd.to_numeric(frame[names["timestamp"]], errors="coerce").astype(float)
        times = [
            (start + _PORTO_STEP_S * np.arange(count)).tolist() * (2 if count == 1 else 1)
            for start, count in zip(starts, counts, strict=True)
        ]
        return frame.drop(columns=names["timestamp"]).assign(timestamps=times)
    if {"starttime", "durationminutesoffsetfromstarttime"} <= set(names):
        starts = pd.to_datetime(
            frame[names["starttime"]], utc=True, format="ISO8601", errors="coerce"
        )
        minutes = pd.to_numeric(frame[names["durationminutesoffsetfromstarttime"]], errors="coerce")
        minutes = minutes.astype(float).where(lambda found: found.abs() < 1e6)
        return frame.assign(time=starts + pd.to_timedelta(minutes, unit="min"))
    return frame


def without_flagged(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that their source marks as outliers or as no valid fix."""
    names = {plain_name(name): name for name in frame}
    for flag, (bad, beside) in FLAGS.items():
        if flag in names and (beside is None or beside in names):
            marked = matches(as_text(frame[names[flag]]), f"(?i)^{bad}$")
            if marked.any():
                fixes = counted(int(marked.sum()), "fix", "fixes")
                warn(f"Left out {fixes} that the column {names[flag]!r} marks as bad.")
                frame = frame[~marked].reset_index(drop=True)
    return frame


def positions(cell: Any) -> Any:
    """A cell's list of numbers, or of such lists, as an array; or None."""
    try:
        cell = json.loads(cell) if isinstance(cell, str) else cell
        cell = cell["coordinates"] if isinstance(cell, dict) else cell
        found = np.array(cell.tolist() if isinstance(cell, np.ndarray) else cell, dtype=float)
    except (ValueError, TypeError, KeyError, RecursionError, pa.ArrowException):
        return None
    return found[..., :2] if found.ndim in (1, 2) and 2 <= found.shape[-1] <= 4 else None
