"""Which lines of a layer are roads at all, and who may use each. The rules are OpenStreetMap's."""

import numpy as np
import pandas as pd

from fdasyn_geo.network.words import column_named, tag
from fdasyn_geo.support.types import Bools, Ints

FOOTWAYS = ("footway", "pedestrian", "path", "steps", "cycleway", "bridleway", "corridor")
MOTORWAYS = ("motorway", "motorway_link")
BITS = {"car": 1, "bike": 2, "walk": 4}  # a set of modes is the sum of theirs
EVERYONE = sum(BITS.values())
_CLOSED_CLASSES = {"car": FOOTWAYS, "bike": (*MOTORWAYS, "steps"), "walk": MOTORWAYS}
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
_STATUS = ("status", "road_status", "street_status", "life_cycle", "lifecycle_status")


def barred_modes(roads: pd.DataFrame, classes: pd.Series) -> Ints:
    """`classes` has each row's class of road, or nothing."""
    barred = np.zeros(len(roads), dtype=np.int64)
    words = {key: tag(roads, key) for keys in _KEYS.values() for key in keys}
    for mode, keys in _KEYS.items():
        by_class = classes.isin(_CLOSED_CLASSES[mode])
        closed = by_class | words[keys[0]].isin(_DENIED)
        for key in keys[1:]:
            closed = (closed | words[key].isin(_DENIED)) & ~words[key].isin(_GRANTED)
        uses = tag(roads, "allowed_uses")  # of GMNS
        named = {"car": "auto|car|sov|hov|truck", "bike": "bike|bicycle", "walk": "walk|ped"}[mode]
        closed |= (uses != "") & ~uses.str.contains(f"all|{named}")
        barred += BITS[mode] * closed.to_numpy(dtype=bool)
    return np.where(_are_no_roads(roads, classes), EVERYONE, barred)


def _are_no_roads(roads: pd.DataFrame, classes: pd.Series) -> Bools:
    other = classes.isin([*_UNBUILT, *_NO_ROAD]) | tag(roads, *_STATUS).isin(_UNBUILT)
    # In an extract of all lines, only those with a `highway` are roads.
    if column_named(roads, "highway") is not None and column_named(roads, *_OTHER_THINGS):
        other |= (classes == "") & (classes != "").any()
    return np.asarray(other)


def are_two_way_for_bikes(roads: pd.DataFrame) -> Bools:
    lanes = tag(roads, "cycleway").str.startswith("opposite")
    return np.asarray(lanes | tag(roads, "oneway:bicycle").isin(["no", "false", "0"]))
