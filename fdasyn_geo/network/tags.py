"""What a road layer says of each link: its class, speed, direction, level and who may use it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.network._overture import with_plain_tags
from fdasyn_geo.network.access import (
    EVERYONE,
    FOOTWAYS,
    are_two_way_for_bikes,
    barred_modes,
    directions_by_mode,
)
from fdasyn_geo.network.directions import BOTH, CLOSED, directions_of
from fdasyn_geo.network.topology import banned_turns, end_labels
from fdasyn_geo.network.words import tag
from fdasyn_geo.support.types import Bools, Floats, Ints

UNCLASSED = "other"
_CLASS_COLUMNS = (
    *("highway", "fclass", "roadclass", "functionalclass", "funcclass", "roadtype", "class"),
    *("linktypename", "facilitytype", "linktype"),
)
_SPEED_COLUMNS = ("maxspeed", "speedkph", "speedkmh", "speedlimit", "speed")
_MOST_CLASSES = 30
_USUAL_KMH = {
    **dict.fromkeys(FOOTWAYS, 10),
    **{"motorway": 100, "trunk": 80, "primary": 55, "secondary": 50, "tertiary": 40},
    **{"unclassified": 35, "residential": 30, "living_street": 15, "service": 15, "track": 15},
}
_KMH_A_MPH = 1.609


@dataclass(frozen=True)
class Tags:
    """One value for each row of the layer."""

    classes: pd.Categorical
    speeds_kmh: Floats  # NaN where neither a limit nor the class tells
    directions: Ints  # +1 along the line only, −1 against it only, 0 both ways
    levels: Ints  # zero on the ground, and another number for each kind of bridge, tunnel or layer
    barred: Ints  # the modes that may not use it, as `access.BITS`
    two_way_for_bikes: Bools
    end_labels: Ints  # see `topology.end_labels`
    banned_turns: Ints  # not by row: see `topology.banned_turns`

    @classmethod
    def of(
        cls, roads: GeoDataFrame, oneway_column: str | None, passes: Floats | None = None
    ) -> "Tags":
        """`passes` is as in `directions_of`."""
        roads = with_plain_tags(roads.reset_index(drop=True))
        words = _class_words(roads)
        directions = directions_of(roads, oneway_column, words, passes)
        barred = barred_modes(roads, words)
        directions = np.where(directions == BOTH, directions_by_mode(roads, barred), directions)
        return cls(
            classes_of(roads),
            _speeds(roads, words),
            np.where(directions == CLOSED, BOTH, directions),
            _levels(roads),
            np.where(directions == CLOSED, EVERYONE, barred),
            are_two_way_for_bikes(roads),
            end_labels(roads),
            banned_turns(roads),
        )


def classes_of(roads: GeoDataFrame) -> pd.Categorical:
    words = _class_words(roads)
    common = words.isin(words[words != ""].value_counts().index[:_MOST_CLASSES])
    return pd.Categorical(words.where(common, UNCLASSED))


def _class_words(roads: GeoDataFrame) -> pd.Series:
    """Of a list, as OSMnx makes of merged links, the first counts."""
    return tag(roads, *_CLASS_COLUMNS).str.extract(r"([^\[\]'\";,]+)")[0].str.strip().fillna("")


def _speeds(roads: GeoDataFrame, classes: pd.Series) -> Floats:
    words = tag(roads, *_SPEED_COLUMNS)
    limits = words.str.extract(r"(\d+(?:\.\d+)?)")[0].astype(float)
    limits = limits.where(limits.between(5, 200)) * np.where(
        words.str.contains("mph"), _KMH_A_MPH, 1
    )
    usual = classes.str.removesuffix("_link").map(_USUAL_KMH).astype(float)
    # A side street has the town's limit, but not its speed.
    return np.asarray(np.fmin(limits, usual), dtype=np.float64)


def _levels(roads: GeoDataFrame) -> Ints:
    levels = np.zeros(len(roads), dtype=np.int64)
    for name in ("bridge", "tunnel", "layer"):
        words = tag(roads, name)
        if name == "layer":  # GIS tools also keep source names under it
            words = words.where(words.str.fullmatch(r"-?\d"), "")
        codes = pd.factorize(words.mask(words.isin(["", "no", "false", "f", "0"])))[0] + 1
        levels = levels * (codes.max() + 1) + codes
    return levels
