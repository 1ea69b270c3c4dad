"""Coordinates and their reference system."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from fdasyn_geo.io.cells.kinds import TEXT
from fdasyn_geo.io.cells.values import as_text, matches, numbers_or_nan
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats
from fdasyn_geo.trips.table import plain_name

ASK_FOR_CRS = "Set `crs` to the system that they are in, such as 'EPSG:25832'."
LARGEST_MAP_M = 7e7  # with the number of its zone before an easting
_SIDED = r"^[NSEW]|[NSEW]$|°\s*\d"  # degrees that are more than a plain number
_SEXAGESIMAL = (
    r"^(?P<before>[NSEW+-])?\s*(?P<degrees>\d{1,3}(?:\.\d+)?)(?:[°\s]+(?P<minutes>\d\d?(?:\.\d+)?)"
    r"(?:['′\s]+(?P<seconds>\d\d?(?:\.\d+)?))?)?[°'′\"″\s]*(?P<after>[NSEW])?$"
)
_DEGREES = r"(-?\d{1,3}(?:\.\d+)?°?(?: ?[NSEW])?)"
_PAIR = rf"(?:geo:|[(\[])?\s*{_DEGREES}\s*[,; ]\s*{_DEGREES}[)\]]?$"
_LON, _LAT = "(lng|lon|long|longitude)", "lat(itude)?"
_PLACES = r"(gps|geo)?(location|position|coordinates?|coords?|gps|point)"


def parse_crs(value: Any) -> CRS:
    try:
        crs = CRS.from_user_input(value)
    except (CRSError, UnicodeError) as error:
        raise FdasynError(
            f"Unknown crs {str(value)[:60]!r}. Use a code such as 'EPSG:4326'."
        ) from error
    if not (crs.is_geographic or crs.is_projected):
        raise FdasynError(
            f"The reference system {crs.name!r} is not a map of the Earth. {ASK_FOR_CRS}"
        )
    return crs


def crs_of_srid(srid: int) -> CRS:
    return parse_crs(f"{'EPSG' if srid < 32_768 else 'ESRI'}:{srid}")


def coordinates(cells: pd.Series) -> Floats:
    """Numbers, or degrees with a letter for their side, and perhaps minutes and seconds."""
    found = numbers_or_nan(cells)
    odd = np.flatnonzero(np.isnan(found))
    text = as_text(cells.iloc[odd])
    if (sided := matches(text, _SIDED)).any():
        found[odd[sided]] = _sexagesimal(text.filter(sided).to_pandas())
    return found


def _sexagesimal(values: pd.Series) -> Floats:
    """NaN where a cell is something else."""
    parts = values.astype("string").str[:100].str.replace(",", ".").str.extract(_SEXAGESIMAL)
    degrees, minutes, seconds = (
        parts[name].astype(float) for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3_600
    size = size.mask((minutes > 60) | (seconds > 60))
    negative = parts["before"].isin(["S", "W", "-"]) | parts["after"].isin(["S", "W"])
    return np.asarray(np.where(negative, -size, size), dtype=np.float64)


def divisor_in(name: Any) -> int | None:
    """That of degrees under a name such as `longitudeE7`."""
    power = re.search(r"(?i)e([5-7])$", str(name))
    return int(10 ** int(power[1])) if power else None


def order_in(name: Any) -> tuple[str, str] | None:
    """
    >>> order_in("Longitude, Latitude"), order_in("lat_lng_wgs84"), order_in("location")
    (('lon', 'lat'), ('lat', 'lon'), None)
    """
    if re.search(_LAT + _LON, plain_name(name)):
        return "lat", "lon"
    return ("lon", "lat") if re.search(_LON + _LAT, plain_name(name)) else None


def pairs_in(cells: pd.Series) -> pd.DataFrame:
    """The `lat` and `lon` of cells such as "48.1, 11.5", as text; missing where one holds no pair.

    Where the name gives no order, the latitude is first, as maps show it. A list in square
    brackets is then left alone, since JSON has the other order.
    """
    marks = "" if order_in(cells.name) else r"(?=geo:|.*°)"
    if marks and re.fullmatch(_PLACES, plain_name(cells.name)):
        marks = r"(?!\[)(?=[^.]*\.\d[^.]*\.\d|geo:|.*°)"
    pairs = cells.str.strip().str[:100].astype(object).str.extract("^" + marks + _PAIR)
    return pairs.set_axis(order_in(cells.name) or ("lat", "lon"), axis=1).astype(TEXT)
