"""Columns whose cells hold both coordinates, such as "48.1, 11.5"."""

import re
from typing import Any

import pandas as pd

from fdasyn_geo.trips.table import plain_name

_DEGREES = r"(-?\d{1,3}(?:\.\d+)?°?(?: ?[NSEW])?)"
_PAIR = rf"^(?:geo:|[(\[])?\s*{_DEGREES}\s*[,; ]\s*{_DEGREES}[)\]]?$"
_LON, _LAT = "(lng|lon|long|longitude)", "lat(itude)?"
_PLACES = r"(gps|geo)?(location|position|coordinates?|coords?|gps|point)"


def order_in(name: Any) -> tuple[str, str] | None:
    """
    >>> order_in("Longitude, Latitude"), order_in("lat_lng_wgs84"), order_in("location")
    (('lon', 'lat'), ('lat', 'lon'), None)
    """
    if re.search(_LAT + _LON, plain_name(name)):
        return "lat", "lon"
    return ("lon", "lat") if re.search(_LON + _LAT, plain_name(name)) else None


def pairs_in(cells: pd.Series) -> pd.DataFrame:
    """The `lat` and `lon` of each cell on its own, as text; missing where it holds no pair.

    Where the name gives no order, the latitude is first, as maps show it. A list in square
    brackets is then left alone, since JSON has the other order.
    """
    marks = "" if order_in(cells.name) else r"(?=geo:|.*°)"
    if marks and re.fullmatch(_PLACES, plain_name(cells.name)):
        marks = r"(?!\[)(?=.*\.\d.*\.\d|geo:|.*°)"
    pairs = cells.astype(object).str.extract(marks + _PAIR)
    return pairs.set_axis(order_in(cells.name) or ("lat", "lon"), axis=1)
