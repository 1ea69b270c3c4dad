"""Tables whose cells hold more than plain values, made plain."""

import json
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa

from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.io.recognition.values import as_text, matches, numbers, sample_of
from fdasyn_geo.support.errors import counted, note, warn
from fdasyn_geo.trips.table import plain_name

_WKB_LEAST_BYTES = 21
_PAIR = r"^(?:geo:)?\s*(-?\d{1,2}\.\d+)°?\s*,\s*(-?\d{1,3}\.\d+)°?$"
_PAIR_NAMES = ("latlng", "latlon", "latlong")
# column: (the value that marks a bad fix, a column that the table must also have)
_FLAGS = {
    "visible": ("false", "locationlong"),
    "manuallymarkedoutlier": ("true", None),
    "algorithmmarkedoutlier": ("true", None),
    "importmarkedoutlier": ("true", None),
    "valid": ("false", "fixtime"),
}
_PORTO_STEP_S = 15


def plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Records become dotted columns, binary ids text, and "lat, lon" two columns."""
    if not frame.columns.is_unique:
        return frame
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
        elif isinstance(first, UUID) or (isinstance(first, bytes) and not _is_wkb(first)):
            frame = frame.assign(**{str(name): frame[name].map(_id_text, na_action="ignore")})
        elif isinstance(first, str) and _is_pair(name, sample) and not _has(frame, "lat"):
            pairs = frame[name].astype("string").str.extract(_PAIR)
            frame = frame.drop(columns=name).assign(lat=pairs[0], lon=pairs[1])
    return _with_times_from_a_start(frame)


def _has(frame: pd.DataFrame, role: str) -> bool:
    return find_column(frame, role) is not None


def _is_wkb(cell: bytes) -> bool:
    return len(cell) >= _WKB_LEAST_BYTES and cell[0] < 2 and 0 in (cell[2], cell[3])


def _id_text(cell: Any) -> str:
    if not isinstance(cell, bytes):
        return str(cell)
    return cell.decode() if cell.isascii() and cell.decode().isprintable() else cell.hex()


def _is_pair(name: Any, sample: pd.Series) -> bool:
    """Only a degree sign, a geo: link or the name says that the latitude comes first."""
    first = sample.iloc[0]
    says_so = "°" in first or first.startswith("geo:") or plain_name(name).endswith(_PAIR_NAMES)
    return says_so and bool(matches(as_text(sample), _PAIR).all())


def _with_times_from_a_start(frame: pd.DataFrame) -> pd.DataFrame:
    """Two published layouts give a start, and each fix's time only by a rule."""
    names = {plain_name(name): name for name in frame}
    if {"polyline", "timestamp", "missingdata"} <= set(names):
        note(f"This is the layout of the Porto taxi data, with a fix every {_PORTO_STEP_S} s.")
        counts = frame[names["polyline"]].astype(str).str.count(r"\[") - 1
        starts = numbers(frame[names["timestamp"]])
        times = [
            (start + _PORTO_STEP_S * np.arange(count)).tolist() * (2 if count == 1 else 1)
            for start, count in zip(starts, counts, strict=True)
        ]
        return frame.drop(columns=names["timestamp"]).assign(timestamps=times)
    if {"starttime", "durationminutesoffsetfromstarttime"} <= set(names):
        starts = pd.to_datetime(
            frame[names["starttime"]], utc=True, format="ISO8601", errors="coerce"
        )
        minutes = numbers(frame[names["durationminutesoffsetfromstarttime"]])
        return frame.assign(time=starts + pd.to_timedelta(minutes, unit="min"))
    return frame


def without_flagged(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that their source marks as outliers or as no valid fix."""
    names = {plain_name(name): name for name in frame}
    for flag, (bad, beside) in _FLAGS.items():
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
