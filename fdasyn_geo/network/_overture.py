"""Overture's segments, whose rules are nested records, in the tags of OpenStreetMap."""

import ast
import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.support.errors import counted, warn

_TAG_OF = {"foot": "foot", "bicycle": "bicycle", "vehicle": "vehicle", "car": "motorcar"}
_TAG_OF |= {"motor_vehicle": "motor_vehicle"}
_ACCESS = {"denied": "no", "allowed": "yes", "designated": "yes"}
_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel"}
_NESTED = ("access_restrictions", "road_flags", "speed_limits")


def with_plain_tags(roads: GeoDataFrame) -> GeoDataFrame:
    if "class" not in roads or not {"subtype", "access_restrictions"} & set(roads):
        return roads
    nested = [list(map(_rules, cells)) for cells in roads.reindex(columns=_NESTED).to_numpy()]
    if unread := sum(None in rules for rules in nested):
        warn(
            f"The rules of {counted(unread, 'road')} could not be read, so their one-way streets "
            "are unknown. Give Overture's GeoParquet or GeoJSON as it was downloaded."
        )
    if "prohibited_transitions" in roads and any(map(_rules, roads["prohibited_transitions"])):
        warn("Overture's prohibited_transitions are not read, so trips may make those turns.")
    rows = [_tags(*(each or [] for each in rules)) for rules in nested]
    tags = {key: [row.get(key) for row in rows] for key in {key for row in rows for key in row}}
    is_road = roads.reindex(columns=["subtype"], fill_value="road")["subtype"] == "road"
    return roads.assign(highway=roads["class"].where(is_road, "railway"), **tags)


def _rules(cell: Any) -> list[dict[str, Any]] | None:
    """Those that hold for most of the segment. None if the cell is no list of rules."""
    if pd.api.types.is_scalar(cell) and (pd.isna(cell) or cell in ("", "None", "nan")):
        return []
    with suppress(TypeError, ValueError, AttributeError, SyntaxError, RecursionError):
        rules = _parsed(cell) if isinstance(cell, str) else cell
        return [r for r in rules if r.get("between") is None or np.ptp(r["between"]) > 0.5]
    return None


def _parsed(text: str) -> Any:
    """JSON, or the arrays of records that GeoPandas prints into a GeoPackage."""
    with suppress(ValueError):
        return json.loads(text)
    text = re.sub(r"array\((\[.*?\])(,\s*dtype=\w+)?\)", r"\1", text, flags=re.DOTALL)
    return ast.literal_eval(re.sub(r"\}\s+\{", "}, {", text))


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
