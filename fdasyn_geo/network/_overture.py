"""Overture's segments, whose rules are nested records, in the tags of OpenStreetMap."""

import json
from contextlib import suppress
from typing import Any

from geopandas import GeoDataFrame

_TAG_OF = {"foot": "foot", "bicycle": "bicycle", "vehicle": "vehicle", "car": "motorcar"}
_TAG_OF |= {"motor_vehicle": "motor_vehicle"}
_ACCESS = {"denied": "no", "allowed": "yes", "designated": "yes"}
_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel"}
_NESTED = ("access_restrictions", "road_flags", "speed_limits")


def with_plain_tags(roads: GeoDataFrame) -> GeoDataFrame:
    if not {"subtype", "class"} <= set(roads):
        return roads
    nested = roads.reindex(columns=_NESTED).itertuples(index=False)
    rows = [_tags(*map(_rules, cells)) for cells in nested]
    tags = {key: [row.get(key) for row in rows] for key in {key for row in rows for key in row}}
    classes = roads["class"].where(roads["subtype"] == "road", "railway")
    return roads.assign(highway=classes, **tags)


def _rules(cell: Any) -> list[dict[str, Any]]:
    """Those that hold for the whole segment."""
    with suppress(TypeError, ValueError, AttributeError):
        rules = json.loads(cell) if isinstance(cell, str) else cell
        return [rule for rule in rules if rule.get("between") is None]
    return []


def _tags(*nested: list[dict[str, Any]]) -> dict[str, str]:
    access, flags, limits = nested
    tags: dict[str, str] = {}
    for rule in access:  # a later one overrides an earlier
        when = {key: value for key, value in (rule.get("when") or {}).items() if value is not None}
        heading, modes = when.pop("heading", None), list(when.pop("mode", [None]))
        answer = _ACCESS.get(rule.get("access_type", ""))
        if when or answer is None:  # only at times, or for some purposes
            continue
        if heading is None:
            keys = [_TAG_OF.get(mode) if mode else "access" for mode in modes]
            tags |= dict.fromkeys(filter(None, keys), answer)
        elif answer == "no" and {None, "vehicle", "motor_vehicle", "car"} & set(modes):
            tags["oneway"] = "yes" if heading == "backward" else "-1"
        elif answer == "yes" and "bicycle" in modes:
            tags["oneway:bicycle"] = "no"
    for flag in (flag for rule in flags for flag in rule.get("values", ())):
        if flag in ("is_under_construction", "is_abandoned"):
            tags["status"] = "closed"
        elif flag in _FLAGS:
            tags[_FLAGS[flag]] = "yes"
    for limit in filter(None, (rule.get("max_speed") for rule in limits)):
        tags["maxspeed"] = f"{limit.get('value')} {limit.get('unit')}"
    return tags
