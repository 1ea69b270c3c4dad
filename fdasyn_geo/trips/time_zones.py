"""Time zones by name, and back."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from fdasyn_geo.support.errors import FdasynError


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
    except (KeyError, ValueError, OSError) as error:
        raise FdasynError(
            f"Unknown timezone {text!r}. Use a name such as 'Europe/Lisbon', or '+02:00'."
        ) from error


def zone_name(zone: tzinfo) -> str:
    """Text that `parse_zone` reads back."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)
    return "UTC" if not offset else str(timezone(offset))
