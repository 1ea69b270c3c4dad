"""A road layer's attributes as plain words, from columns or from GDAL's `other_tags`."""

import re
from typing import Any

import pandas as pd

from fdasyn_geo.trips.table import plain_name

_SHAPEFILE_LETTERS = 10
_NODE_COLUMNS = [("a", "b"), ("u", "v"), ("source", "target")] + [
    (start + word, end + word)
    for start, end in (("from", "to"), ("a", "b"), ("f", "t"), ("i", "j"), ("start", "end"))
    for word in ("_node_id", "_node", "_node_no", "_id")
]


def words_of(values: pd.Series) -> pd.Series:
    """In lower case, and empty where a cell is."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists, as OSMnx makes of merged links
        codes, distinct = pd.factorize(values.map(str, na_action="ignore"))
    words = [str(value).strip().lower().removesuffix(".0") for value in distinct]
    return pd.Series([*words, ""], dtype=object).take(codes).set_axis(values.index)


def column_named(roads: pd.DataFrame, *names: str) -> Any:
    """The first of these names that it has, in any spelling, or as a shapefile cuts it short."""
    columns = {plain_name(column): column for column in roads}
    if found := [columns[key] for key in map(plain_name, names) if key in columns]:
        return found[0]
    cut = [key for key, column in columns.items() if len(str(column)) == _SHAPEFILE_LETTERS]
    found = [key for name in names for key in cut if plain_name(name).startswith(key)]
    return columns[found[0]] if found else None


def tag(roads: pd.DataFrame, *names: str) -> pd.Series:
    """The first of these columns or else, where it is blank, the first name in `other_tags`."""
    return or_other_tag(roads, column_named(roads, *names), names[0])


def or_other_tag(roads: pd.DataFrame, column: Any, key: str) -> pd.Series:
    words = pd.Series("", roads.index, object) if column is None else words_of(roads[column])
    if "other_tags" not in roads:
        return words
    packed = words_of(roads["other_tags"]).str.extract(f'(?:^|,)"{re.escape(key)}"=>"([^"]*)"')[0]
    return words.where(words != "", packed.fillna(""))


def node_columns(roads: pd.DataFrame) -> tuple[Any, ...] | None:
    """Those with the ids of each link's two nodes."""
    pairs = (tuple(column_named(roads, name) for name in pair) for pair in _NODE_COLUMNS)
    return next((pair for pair in pairs if None not in pair), None)
