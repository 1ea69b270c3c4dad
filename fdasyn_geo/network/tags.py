"""What a road layer says of each link: its class, speed, direction and level.

The rules are OpenStreetMap's, and also cover the columns of Geofabrik's and OSMnx's exports.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.table import plain_name

UNCLASSED = "other"
FOOTWAYS = ("footway", "pedestrian", "path", "steps", "cycleway", "bridleway", "corridor")
MOTORWAYS = ("motorway", "motorway_link")
_CLASS_COLUMNS = ("highway", "fclass", "roadclass", "functionalclass", "roadtype", "class")
_SPEED_COLUMNS = ("maxspeed", "speedkph", "speedkmh", "speedlimit", "speed")
_MOST_CLASSES = 30
_USUAL_KMH = {
    **dict.fromkeys(FOOTWAYS, 10),
    **{"motorway": 100, "trunk": 80, "primary": 55, "secondary": 50, "tertiary": 40},
    **{"unclassified": 35, "residential": 30, "living_street": 15, "service": 15, "track": 15},
}
_KMH_A_MPH = 1.609
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1", "1.0", "y", "t", "f", "ft", "forward"), 1),
    **dict.fromkeys(("-1", "-1.0", "tf", "reverse", "backward"), -1),
    **dict.fromkeys(("no", "false", "0", "0.0", "n", "b", "both", "reversible", "alternating"), 0),
}
_MOSTLY_ODD = 0.5  # of the values; then the column means something else


@dataclass(frozen=True)
class Tags:
    """One value for each row of the layer."""

    classes: pd.Categorical
    speeds_kmh: Floats  # NaN where neither a limit nor the class tells
    directions: Ints  # +1 along the line only, −1 against it only, 0 both ways
    levels: Ints  # zero on the ground, and another number for each kind of bridge, tunnel or layer

    @classmethod
    def of(cls, roads: GeoDataFrame, oneway_column: str | None) -> "Tags":
        classes = classes_of(roads)
        words = pd.Series(classes, roads.index).astype(str)
        directions = _directions(roads, oneway_column, words)
        return cls(classes, _speeds(roads, words), directions, _levels(roads))


def classes_of(roads: GeoDataFrame) -> pd.Categorical:
    """Of a list, as OSMnx makes of merged links, the first counts."""
    words = _tag(roads, *_CLASS_COLUMNS).str.extract(r"([^\[\]'\";,]+)")[0].str.strip()
    common = words.isin(words.value_counts().index[:_MOST_CLASSES])
    return pd.Categorical(words.where(common, UNCLASSED))


def _words(values: pd.Series) -> pd.Series:
    return values.astype(object).where(values.notna(), "").map(str).str.strip().str.lower()


def _tag(roads: GeoDataFrame, *names: str) -> pd.Series:
    """The first of these columns or else, where it is blank, the key in GDAL's `other_tags`."""
    columns = {plain_name(column): column for column in roads}
    found = next((columns[name] for name in names if name in columns), None)
    return _or_other_tag(roads, found, names[0])


def _or_other_tag(roads: GeoDataFrame, column: str | None, key: str) -> pd.Series:
    words = pd.Series("", roads.index, object) if column is None else _words(roads[column])
    if "other_tags" not in roads:
        return words
    packed = _words(roads["other_tags"]).str.extract(f'(?:^|,)"{re.escape(key)}"=>"([^"]*)"')[0]
    return words.where(words != "", packed.fillna(""))


def _speeds(roads: GeoDataFrame, classes: pd.Series) -> Floats:
    words = _tag(roads, *_SPEED_COLUMNS)
    limits = words.str.extract(r"(\d+(?:\.\d+)?)")[0].astype(float)
    limits = limits.where(limits.between(5, 200)) * np.where(
        words.str.contains("mph"), _KMH_A_MPH, 1
    )
    usual = classes.str.removesuffix("_link").map(_USUAL_KMH).astype(float)
    # A side street has the town's limit, but not its speed.
    return np.asarray(np.fmin(limits, usual), dtype=np.float64)


def _directions(roads: GeoDataFrame, given: str | None, classes: pd.Series) -> Ints:
    if given == "":
        return np.zeros(len(roads), dtype=np.int64)
    column = find_column(roads, "oneway", given)
    words = _or_other_tag(roads, column, "oneway")
    meanings = dict(_DIRECTIONS)
    if words.eq("b").any():  # Geofabrik's code: both, forward, or toward the start
        meanings["t"] = -1
    elif words.eq("f").any():
        raise FdasynError(
            f"In the one-way column {column!r}, F could mean false or forward. Use yes, no and -1."
        )
    source, odd = column or "other_tags", (words != "") & ~words.isin(meanings)
    if odd.sum() > max(_MOSTLY_ODD * (words != "").sum(), 0.01 * len(words), 1):
        raise FdasynError(
            f"The one-way column {source!r} holds {listed(words[odd].unique(), 5)}. Use yes, "
            "no and -1, or F, T and B; or set oneway_column to '' to ignore it."
        )
    if odd.any():
        warn(
            f"Took {counted(int(odd.sum()), 'road link')} as two-way, since {source!r} holds "
            f"{listed(words[odd].unique(), 5)} there."
        )
    if (words != "").any():
        note(f"One-way streets come from the column {source!r}.")
    implied = classes.eq("motorway") | _tag(roads, "junction").isin(["roundabout", "circular"])
    return np.asarray(np.where(words == "", implied, words.map(meanings).fillna(0)), np.int64)


def _levels(roads: GeoDataFrame) -> Ints:
    levels = np.zeros(len(roads), dtype=np.int64)
    for name in ("bridge", "tunnel", "layer"):
        words = _tag(roads, name)
        if name == "layer":  # GIS tools also keep source names under it
            words = words.where(words.str.fullmatch(r"-?\d(\.0)?"), "")
        codes = pd.factorize(words.mask(words.isin(["", "no", "false", "f", "0", "0.0"])))[0] + 1
        levels = levels * (codes.max() + 1) + codes
    return levels
