"""The tables of the General Modeling Network Specification (GMNS), as one road layer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.io.cells.names import words_of
from fdasyn_geo.io.cells.shapes import shapes_in
from fdasyn_geo.io.cells.values import as_text, matches, numbers, numbers_or_nan, refuse, written
from fdasyn_geo.io.maps.map_parts import BANNED_TURNS
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn

LINKS = "link.csv"
HEADERS = {  # some columns of each table beside the links
    "config.csv": ("dataset_name", "crs"),
    "node.csv": ("node_id", "x_coord", "y_coord"),
    "geometry.csv": ("geometry_id", "geometry"),
    "movement.csv": ("node_id", "ib_link_id", "ob_link_id"),
}
_ENDS = ("from_node_id", "to_node_id")

Beside = Callable[[str], pd.DataFrame | None]  # reads the table of that file name, if there is one


def gmns_links(links: pd.DataFrame, beside: Beside) -> tuple[pd.DataFrame, Any]:
    """The links, each drawn from its first node to its second; and the CRS, if one is named."""

    def table(name: str) -> pd.DataFrame | None:
        return None if (found := beside(name)) is None else _with_plain_names(found)

    config, nodes, links = table("config.csv"), table("node.csv"), _with_plain_names(links)
    crs = (
        None
        if config is None or "crs" not in config
        else next(iter(written(config["crs"]).dropna()), None)
    )
    if nodes is None or not set(_ENDS) <= set(links):
        return links, crs
    _require(nodes, "node.csv", *HEADERS["node.csv"])
    nodes = nodes.set_axis(_ids(nodes["node_id"])).loc[lambda own: ~own.index.duplicated()]
    places = np.column_stack([numbers(nodes[name]) for name in ("x_coord", "y_coord")])
    ends = np.column_stack([nodes.index.get_indexer(_ids(links[name])) for name in _ENDS])
    if not (is_known := (ends >= 0).all(axis=1)).all():
        warn(f"Left out {counted(int(np.sum(~is_known)), 'link')} whose nodes node.csv lacks.")
    links, ends = links[is_known], ends[is_known]
    lines = list(map(_between, _shapes(links, table("geometry.csv")), places[ends]))
    found = links.assign(geometry=lines, oneway=np.where(_are_directed(links), "yes", "no"))
    if "node_type" in nodes:
        is_centroid = matches(as_text(nodes["node_type"]), "(?i)centroid")
        found["is_centroid_connector"] = is_centroid[ends].any(axis=1)
    if (movements := table("movement.csv")) is not None:
        found[BANNED_TURNS] = _unlisted_turns(links, movements)
    return found.drop(columns=["directed", "dir_flag"], errors="ignore"), crs


def _with_plain_names(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: "_".join(words_of(name)))


def _ids(cells: pd.Series) -> pd.Series:
    return written(cells).str.removesuffix(".0")


def _require(table: pd.DataFrame, name: str, *columns: str) -> None:
    if missing := [column for column in columns if column not in table]:
        raise FdasynError(
            f"{name} lacks the column {listed(missing)}, which GMNS asks for. Add it."
        )


def _shapes(links: pd.DataFrame, geometries: pd.DataFrame | None) -> Any:
    cells = (
        written(links["geometry"]) if "geometry" in links else pd.Series(None, links.index, object)
    )
    if geometries is not None and "geometry_id" in links:
        _require(geometries, "geometry.csv", *HEADERS["geometry.csv"])
        by_id = dict(zip(_ids(geometries["geometry_id"]), geometries["geometry"], strict=True))
        cells = cells.astype(object).fillna(_ids(links["geometry_id"]).map(by_id))
    return shapes_in(cells.astype(object))


def _between(shape: Any, ends: Any) -> Any:
    """The nodes tell which way a shape is drawn more surely than `dir_flag` does."""
    xy = shapely.get_coordinates(shape)
    if len(xy) and np.abs(xy[[-1, 0]] - ends).sum() < np.abs(xy[[0, -1]] - ends).sum():
        xy = xy[::-1]
    xy = np.vstack([ends[0], xy, ends[1]])
    is_new = np.append(True, np.diff(xy, axis=0).any(axis=1))
    return shapely.LineString(xy[is_new] if is_new.sum() > 1 else ends)


def _are_directed(links: pd.DataFrame) -> Any:
    """Older files lack `directed`, and mark a two-way link by a `dir_flag` of 0."""
    column = next((name for name in ("directed", "dir_flag") if name in links), None)
    if column is None:
        return np.ones(len(links), dtype=bool)
    text, number = as_text(links[column]), numbers_or_nan(links[column])
    is_directed = matches(text, r"(?i)^(true|yes|t|y)$") | (np.abs(number) == 1)
    is_odd = ~is_directed & ~matches(text, r"(?i)^(false|no|f|n)$") & (number != 0)
    if column == "directed" and is_odd.any():
        refuse(links[column], is_odd, "does not say whether the link is one-way. Write 1 or 0.")
    return is_directed | is_odd


def _unlisted_turns(links: pd.DataFrame, movements: pd.DataFrame) -> pd.Series:
    """Where a link has movements at a node, they are the only turns from it there."""
    _require(links, LINKS, "link_id")
    names = list(HEADERS["movement.csv"])
    _require(movements, "movement.csv", *names)
    allowed, ids = movements[names].apply(_ids).drop_duplicates(), _ids(links["link_id"])
    starts, ends = (_ids(links[name]) for name in _ENDS)
    is_two_way = ~_are_directed(links)
    leaving = pd.DataFrame(
        {
            "node_id": pd.concat([starts, ends[is_two_way]]),
            "ob_link_id": pd.concat([ids, ids[is_two_way]]),
        }
    )
    turns = allowed[names[:2]].drop_duplicates().merge(leaving, on="node_id")
    turns = turns.merge(allowed, how="left", indicator=True)
    banned = turns[(turns["_merge"] == "left_only") & (turns["ib_link_id"] != turns["ob_link_id"])]
    return ids.map(banned.groupby("ib_link_id")["ob_link_id"].agg(";".join)).fillna("")
