"""Time zones by name, and back."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from importlib import resources
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from fdasyn_geo.geometry.plane import on_sphere
from fdasyn_geo.support.errors import FdasynError

DAY_S = 86_400
WEEK_S = 7 * DAY_S
ANOTHER_DAY_S = 6 * 3_600  # a trip id that comes back after this is that of another trip
LATEST_S = 7e9  # since 1970, either way: the years 1748 to 2191


def parse_zone(name: Any) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    text = str(name).strip()
    if text.upper() in ("UTC", "Z"):
        return UTC
    try:
        if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d?)(?::?(\d\d))?", text):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(span if offset[1] == "+" else -span)
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError, TypeError, RecursionError) as error:
        raise FdasynError(
            f"Unknown timezone {text!r}. Use a name such as 'Europe/Lisbon', or '+02:00'."
        ) from error


def zone_name(zone: tzinfo) -> str:
    """Text that `parse_zone` reads back."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)
    return "UTC" if not offset else str(timezone(offset))


def nearest_zone(lon: float, lat: float) -> str:
    """The zone whose own city is nearest. Near a border it may be the neighbour's.

    >>> nearest_zone(-83.74, 42.28), nearest_zone(139.7, 35.7)
    ('America/Detroit', 'Asia/Tokyo')
    """
    table = (resources.files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t(\S+)", table, re.M)
    cities = [(_degrees(east, e), _degrees(north, n)) for north, n, east, e, _ in rows]
    gaps = np.linalg.norm(on_sphere(np.array(cities)) - on_sphere(np.array([[lon, lat]])), axis=1)
    return str(rows[gaps.argmin()][-1])


def _degrees(whole: str, minutes: str) -> float:
    return int(whole) + int(whole[0] + minutes) / 60
