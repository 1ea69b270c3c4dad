"""Which lines of a layer are roads at all, and who may use each. The rules are OpenStreetMap's."""

import re
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from fdasyn_geo.network.words import column_named, node_columns, tag, words_of
from fdasyn_geo.support.types import Bools, Ints
from fdasyn_geo.trips.modes import vehicle_of

FOOTWAYS = ("footway", "pedestrian", "path", "steps", "cycleway", "bridleway", "corridor")
MOTORWAYS = ("motorway", "motorway_link")
BITS = {"car": 1, "bike": 2, "walk": 4}  # a set of modes is the sum of theirs
EVERYONE = sum(BITS.values())
_CLOSED_CLASSES = {
    "car": (*FOOTWAYS, "busway", "bus_guideway"),
    "bike": (*MOTORWAYS, "steps"),
    "walk": MOTORWAYS,
}
_KEYS = {  # from the general to the particular, which overrides it
    "car": ("access", "vehicle", "motor_vehicle", "motorcar"),
    "bike": ("access", "vehicle", "bicycle"),
    "walk": ("access", "foot"),
}
_DENIED = ("no", "private", "agricultural", "forestry", "military", "emergency")
_GRANTED = ("yes", "designated", "permissive", "destination", "official")
_UNBUILT = (
    *("proposed", "planned", "construction", "under construction", "under_construction", "future"),
    *("unbuilt", "not built", "paper", "abandoned", "disused", "razed", "demolished", "closed"),
)
_NO_ROAD = (
    *("rail", "railway", "railroad", "light_rail", "subway", "tram", "funicular", "ferry"),
    *("canal", "river", "stream", "ditch", "drain", "waterway", "wall", "fence", "hedge"),
    *("platform", "raceway", "elevator", "boundary", "shoreline"),
)
_OTHER_THINGS = ("railway", "waterway", "barrier", "aerialway", "man_made", "power", "other_tags")
_OF_HERE = {"car": "ar_auto", "walk": "ar_pedest"}
_KINDS_OF_LINE = ("feature_code_desc", "fcode_desc", "feature_type", "feat_type", "type", "class")
_NO_ROAD_WORDS = r"\b(?:railway|railroad|rail line|river|creek|canal|shoreline|hydro line|ferry)\b"
_TIGER_PATHS = ("s1710", "s1720", "s1820", "s1830")  # walkways, stairs, cycle and bridle paths
_PATH_WORDS = (
    r"walkway|sidewalk|crosswalk|footpath|stair|^trail$|(?:bike|cycle|use)[ _-]?(?:path|way|trail)"
)
_CONNECTOR = r"centroid|zone.?connector|dummy"  # joins a zone to the streets, and is none itself
_CONNECTOR_FLAGS = (
    "is_centroid_connector",
    "centroid_connector",
    "centroidconnect",
    "is_connector",
)
_LISTS_OF_MODES = ("allowed_uses", "modes", "allowed_modes")
_STATUS = ("status", "road_status", "street_status", "life_cycle", "lifecycle_status")


def barred_modes(roads: pd.DataFrame, classes: pd.Series) -> Ints:
    """`classes` has each row's class of road, or nothing."""
    barred = np.zeros(len(roads), dtype=np.int64)
    words = {key: tag(roads, key) for keys in _KEYS.values() for key in keys}
    for mode, keys in _KEYS.items():
        by_class = classes.isin(_CLOSED_CLASSES[mode])
        by_class |= tag(roads, _OF_HERE[mode]).eq("n") if mode in _OF_HERE else False
        by_class |= tag(roads, "mtfcc").isin(_TIGER_PATHS) & (mode == "car")
        by_class |= classes.str.contains(_PATH_WORDS) & (mode == "car")
        by_class |= tag(roads, "motorroad").eq("yes") & (mode != "car")
        closed = by_class | _all_of(words[keys[0]], _DENIED)
        for key in keys[1:]:
            closed = (closed | _all_of(words[key], _DENIED)) & ~words[key].isin(_GRANTED)
        barred += BITS[mode] * closed.to_numpy(dtype=bool)
    return np.where(_are_no_roads(roads, classes), EVERYONE, barred | _unlisted_modes(roads))


def _unlisted_modes(roads: pd.DataFrame) -> Ints:
    """From a list of the allowed modes. One that no link lists is no part of that model."""
    cells = tag(roads, *_LISTS_OF_MODES)
    if column_named(roads, "tsysset") is not None:  # Visum has a list for each direction
        cells = (tag(roads, "tsysset") + "," + tag(roads, "r_tsysset")).replace(",", "closed")
    allowed = {cell: _listed_modes(cell) for cell in set(cells) - {""}}
    if not any(allowed.values()) and all(re.fullmatch("[a-z,]{1,40}", cell) for cell in allowed):
        # A letter a mode. Where walkers are w, b is for bicycles; elsewhere it is for buses.
        letters = {"c": "car", "a": "car", "w": "walk", "p": "walk"}
        letters |= {"b": "bike"} if "w" in "".join(allowed) else {}
        allowed = {
            c: sum({BITS[letters[n]] for n in c if n in letters and c != "closed"}) for c in allowed
        }
    if not any(allowed.values()):
        return np.zeros(len(roads), dtype=np.int64)
    modelled = reduce(or_, allowed.values(), EVERYONE if (cells == "").any() else BITS["car"])
    barred = {cell: modelled & ~own if own else EVERYONE for cell, own in allowed.items()}
    return np.asarray(cells.map(barred | {"": 0}), dtype=np.int64)


def _listed_modes(cell: str) -> int:
    words = set(re.findall(r"[^\W\d_]+", cell))
    kinds = {"walk" if word == "ped" else vehicle_of(word) for word in words}
    kinds |= {"car"} if kinds & {"truck", "taxi"} else set()
    return EVERYONE if "all" in words else sum(BITS[kind] for kind in BITS if kind in kinds)


def _all_of(words: pd.Series, known: tuple[str, ...]) -> pd.Series:
    """A cell may list several values, as OSMnx does for merged links."""
    items = {word: set(re.findall(r"\w+", word)) for word in words.unique()}
    return words.isin([word for word, own in items.items() if own and own <= set(known)])


def _are_no_roads(roads: pd.DataFrame, classes: pd.Series) -> Bools:
    other = classes.isin([*_UNBUILT, *_NO_ROAD]) | tag(roads, *_STATUS).isin(_UNBUILT)
    other |= tag(roads, "mtfcc").str.match(r"[a-rt-z]\d{4}$")  # in TIGER, roads begin with S
    for name in filter(None, (column_named(roads, name) for name in _KINDS_OF_LINE)):
        other |= words_of(roads[name]).str.contains(_NO_ROAD_WORDS)
    other |= classes.str.contains(_CONNECTOR) | tag(roads, *_CONNECTOR_FLAGS).isin(
        ["1", "true", "yes"]
    )
    if node_columns(roads) is not None:  # outside transport models, a connector is a ramp
        other |= classes.isin(["connector", "cc"])
    # In an extract of all lines, only those with a `highway` are roads.
    if column_named(roads, "highway") is not None and column_named(roads, *_OTHER_THINGS):
        other |= (classes == "") & (classes != "").any()
    return np.asarray(other)


def are_two_way_for_bikes(roads: pd.DataFrame) -> Bools:
    found = tag(roads, "oneway:bicycle").isin(["no", "false", "0"])
    found |= tag(roads, "oneway:motor_vehicle").isin(["yes", "-1"])
    for key in ("cycleway", "cycleway:left", "cycleway:right"):
        found |= tag(roads, key).str.startswith("opposite")
    return np.asarray(found)


def directions_by_mode(roads: pd.DataFrame, barred: Ints) -> Ints:
    """A street that is one-way for motor vehicles, or a path that is for bicycles. Else zero."""
    motors, bikes = (
        tag(roads, f"oneway:{key}").map({"yes": 1, "-1": -1}).fillna(0).to_numpy(dtype=np.int64)
        for key in ("motor_vehicle", "bicycle")
    )
    return np.asarray(np.where(barred & BITS["car"], bikes, motors))
