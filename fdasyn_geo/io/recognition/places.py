"""Coordinates and their reference system."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.io.recognition.values import as_text, forgive, matches, numbers, present, sample_of
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.types import Floats

ASK_FOR_CRS = "Set crs to the system that they are in, such as 'EPSG:25832'."
LARGEST_MAP_M = 7e7  # with the number of its zone before an easting
SIDED = r"^[NSEW]|[NSEW]$|°\s*\d"  # degrees that are more than a plain number
_SEXAGESIMAL = (
    r"^(?P<before>[NSEW+-])?\s*(?P<degrees>\d{1,3}(?:\.\d+)?)(?:[°\s]+(?P<minutes>\d\d?(?:\.\d+)?)"
    r"(?:['′\s]+(?P<seconds>\d\d?(?:\.\d+)?))?)?[°'′\"″\s]*(?P<after>[NSEW])?$"
)


def parse_crs(value: Any) -> CRS:
    try:
        crs = CRS.from_user_input(value)
    except CRSError as error:
        raise FdasynError(
            f"Unknown crs {str(value)[:60]!r}. Use a code such as 'EPSG:4326'."
        ) from error
    if not (crs.is_geographic or crs.is_projected):
        raise FdasynError(
            f"The reference system {crs.name!r} is not a map of the Earth. {ASK_FOR_CRS}"
        )
    return crs


def _share_in_degrees(xy: Floats) -> float:
    xy = xy[:: len(xy) // 1_000_000 + 1]
    known = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    return float(np.mean((np.abs(known) <= 360).all(axis=1))) if len(known) else 1.0


def resolve_crs(xy: Floats, stated: Any, given: Any, *, may_be_degrees: bool = False) -> CRS:
    """The source's own system wins, unless it has none or its numbers contradict it."""
    degrees = _share_in_degrees(xy) > 0.5
    if stated is not None and (CRS(stated).is_projected or (CRS(stated).is_geographic and degrees)):
        if given is not None and not parse_crs(given).equals(stated, ignore_axis_order=True):
            warn(f"The data is in {CRS(stated).name}, so crs={given!r} was not used.")
        return CRS(stated)
    if given is not None and (parse_crs(given).is_projected or degrees):
        if degrees and parse_crs(given).is_projected:
            warn(f"The coordinates look like degrees, but were read in crs={given!r}. Check that.")
        return parse_crs(given)
    if not degrees:
        raise FdasynError(f"The coordinates are too large to be degrees. {ASK_FOR_CRS}")
    if not may_be_degrees:
        raise FdasynError(
            "The geometry has no CRS. Set crs: 'EPSG:4326' for longitude and latitude."
        )
    warn("The coordinates name no CRS and were read as longitude and latitude. Else, set crs.")
    return CRS(WGS84)


def checked_places(xy: Floats, crs: CRS) -> Floats:
    """The coordinates in x, y order, with NaN for fixes that are no place. It reuses `xy`."""
    xy[~(np.isfinite(xy).all(axis=1) & xy.any(axis=1))] = np.nan
    if crs.is_projected:
        lost = np.isfinite(xy[:, 0]) & ~np.isfinite(transform(xy, crs, WGS84)[:, 0])
        if lost.mean() > 0.5:
            raise FdasynError(f"The coordinates lie outside {crs.name}. {ASK_FOR_CRS}")
        xy[lost] = np.nan
        return xy
    x, y = np.abs(xy[:: len(xy) // 1_000_000 + 1]).T
    # AIS writes a latitude of exactly 91 for "not available".
    if np.sum((y > 90) & (y != 91) & (x <= 90)) > np.isfinite(x).sum() / 2:
        warn("Latitudes lie beyond 90°, so longitude and latitude were swapped back.")
        xy = xy[:, ::-1].copy()
    xy[(np.abs(xy[:, 1]) > 90) | (xy[:, 0] < -180) | (xy[:, 0] > 360)] = np.nan
    xy[xy[:, 0] > 180, 0] -= 360
    return xy


def coordinates(values: pd.Series) -> Floats:
    """Numbers, or degrees with a letter for their side, and perhaps minutes and seconds."""
    if not matches(as_text(sample_of(values)), SIDED).any():
        return numbers(values)
    found = sexagesimal(values)
    bad = present(as_text(values)) & np.isnan(found)
    forgive(values, bad, "is not a coordinate. Correct it or empty the cell.")
    return found


def sexagesimal(values: pd.Series) -> Floats:
    """NaN where a cell is something else."""
    parts = values.astype("string").str.strip().str.replace(",", ".").str.extract(_SEXAGESIMAL)
    degrees, minutes, seconds = (
        parts[name].astype(float) for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3_600
    negative = parts["before"].isin(["S", "W", "-"]) | parts["after"].isin(["S", "W"])
    return np.asarray(np.where(negative, -size, size), dtype=np.float64)


def in_whole_degrees(xy: Floats, x_name: Any) -> Floats:
    """From ten-millionths, if the name says E7 or the numbers are too large for any map."""
    some = xy[:: len(xy) // 1_000_000 + 1]
    if not np.isfinite(some).all(axis=1).any():
        return xy
    size, power = np.nanmedian(np.abs(some).max(axis=1)), re.search(r"(?i)e([5-7])$", str(x_name))
    if size > 360 and (power or LARGEST_MAP_M < size <= 1.8e9):
        note(f"The coordinates were read as degrees times 10^{power[1] if power else 7}.")
        return np.asarray(xy / 10 ** int(power[1] if power else 7))
    return xy
