"""What a transport model's layer says of how its links meet: nodes, levels and banned turns."""

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.maps.map_parts import BANNED_CAR_TURNS, BANNED_TURNS
from fdasyn_geo.network.access import BITS
from fdasyn_geo.network.words import column_named, node_columns, words_of
from fdasyn_geo.support.errors import FdasynError, counted, note
from fdasyn_geo.support.types import Bools, Ints

UNKNOWN = -1
LINK_IDS = ("link_id", "osm_id", "edge_id", "id")
_LEVEL_COLUMNS = [
    (f"{start}_{word}", f"{end}_{word}")
    for start, end in (("f", "t"), ("from", "to"), ("ref", "nref"), ("start", "end"))
    for word in ("zlev", "zlevel", "elev", "level", "elevation_level", "grade_separation")
]
_MOST_LEVELS = 12  # a column with more values holds heights


def end_labels(roads: GeoDataFrame) -> Ints:
    """(rows, 3): a label for a line's start, its inner vertices and its end, or UNKNOWN.

    Lines that touch do not meet where their labels differ. A label is a node's id or a level.
    """
    labels = np.full((len(roads), 3), UNKNOWN)
    if (names := node_columns(roads)) is not None:
        nodes = _codes(roads, names)
        places = _end_places(roads)
        # A line may be drawn against the order of its nodes. The ids then say nothing of its ends.
        distinct = pd.Series(places.ravel()).groupby(nodes.ravel()).nunique()
        is_sure = distinct.eq(1).reindex(nodes.ravel()).to_numpy().reshape(-1, 2)
        labels[:, ::2] = np.where(is_sure, nodes, UNKNOWN)
    for pair in _LEVEL_COLUMNS if names is None else ():
        names = tuple(column_named(roads, name) for name in pair)
        if None not in names and (levels := _codes(roads, names)).max() < _MOST_LEVELS:
            note(f"Roads meet only on the same level, by {names[0]!r} and {names[1]!r}.")
            labels[:, ::2] = levels
            labels[:, 1] = np.where(levels[:, 0] == levels[:, 1], levels[:, 0], UNKNOWN)
            break
    return labels


def _codes(roads: pd.DataFrame, names: tuple[object, ...]) -> Ints:
    words = np.column_stack([words_of(roads[name]).replace("", None) for name in names])
    return np.asarray(pd.factorize(words.ravel())[0].reshape(-1, 2))


def _end_places(roads: GeoDataFrame) -> Ints:
    """(rows, 2): one number for each place at which lines start or end."""
    xy, rows = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
    firsts = np.searchsorted(rows, np.arange(len(roads) + 1))
    ends = np.append(xy @ [1, 1j], np.nan)[np.column_stack([firsts[:-1], firsts[1:] - 1])]
    return np.asarray(pd.factorize(ends.ravel())[0].reshape(-1, 2))


def have_twins(roads: GeoDataFrame) -> Bools:
    """Whether another row runs between the same two nodes the other way."""
    names = node_columns(roads)
    ends = _end_places(roads) if names is None else _codes(roads, names)
    size = ends.max(initial=0) + 2
    return np.asarray(np.isin(ends @ [1, size], ends @ [size, 1]) & (ends[:, 0] != ends[:, 1]))


def banned_turns(roads: pd.DataFrame) -> Ints:
    """(bans, 3): the row that a turn leaves, the one that it enters, and the modes it binds."""
    found = [np.empty((0, 3), dtype=np.int64)]
    for name, modes in (
        (BANNED_TURNS, BITS["car"] + BITS["bike"]),
        (BANNED_CAR_TURNS, BITS["car"]),
    ):
        if (column := column_named(roads, name)) is None:
            continue
        if (id_column := column_named(roads, *LINK_IDS)) is None:
            raise FdasynError(f"The roads' column {column!r} needs their ids. Name those link_id.")
        ids = written(roads[id_column]).rename("id").astype(object).reset_index()
        onward = written(roads[column]).dropna().str.split(";").explode().str.strip()
        pairs = onward.rename("id").astype(object).reset_index().merge(ids, on="id")
        found.append(pairs.drop(columns="id").assign(modes=modes).to_numpy(np.int64))
    if count := sum(map(len, found)):
        note(f"The roads ban {counted(count, 'turn')}.")
    return np.vstack(found)
