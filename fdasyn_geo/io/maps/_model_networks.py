"""The networks of SUMO and MATSim, as road layers with a row for each direction."""

import json
from typing import Any

import numpy as np
import shapely
from defusedxml import sax
from defusedxml.ElementTree import iterparse
from geopandas import GeoDataFrame

from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.maps._osm import read_osm
from fdasyn_geo.io.maps.map_parts import (
    BANNED_CAR_TURNS,
    BANNED_TURNS,
    SIMULATOR,
    Bounds,
    layer_of,
)
from fdasyn_geo.support.errors import FdasynError

_SUMO_CLASSES = {"car": "passenger", "bike": "bicycle", "walk": "pedestrian"}
_KMH_A_M_S = 3.6


def read_network_xml(path: Readable, window: Bounds | None) -> GeoDataFrame:
    with path.open("rb") as file:
        root = next(iterparse(file, ("start",)))[1].tag
    if root == "osm":
        return read_osm(path, window)
    if root not in ("net", "network"):
        raise FdasynError(
            f"{path.name} holds <{root[:40]}>, and no network. Give SUMO's .net.xml, MATSim's "
            "network.xml, or a file of OpenStreetMap."
        )
    layer = _sumo(path) if root == "net" else _matsim(path)
    layer.attrs[SIMULATOR] = "sumo" if root == "net" else "matsim"
    return layer


def _sumo(path: Readable) -> GeoDataFrame:
    from sumolib.net import NetReader

    reader = NetReader(withFoes=False)
    with path.open("rb") as file:
        sax.parse(file, reader)
    net, rows = reader.getNet(), []
    has_connections = any(edge.getOutgoing() for edge in net.getEdges())
    for edge in net.getEdges():
        start, end = edge.getFromNode(), edge.getToNode()
        xy = np.array([start.getCoord(), *edge.getRawShape(), end.getCoord()])
        modes = [mode for mode, kind in _SUMO_CLASSES.items() if edge.allows(kind)]
        onward = end.getOutgoing() if has_connections else []
        barred_to_cars = set(edge.getOutgoing()) - set(edge.getAllowedOutgoing("passenger"))
        rows.append(
            {
                "link_id": edge.getID(),
                "from_node_id": start.getID(),
                "to_node_id": end.getID(),
                "name": edge.getName(),
                "highway": edge.getType().partition("|")[0].rpartition(".")[2],
                "oneway": "yes",
                "allowed_uses": ",".join(modes) or "other",
                "speed_kmh": round(edge.getSpeed() * _KMH_A_M_S),
                BANNED_TURNS: _ids(each for each in onward if each not in edge.getOutgoing()),
                BANNED_CAR_TURNS: _ids(barred_to_cars if "car" in modes else ()),
                "geometry": shapely.remove_repeated_points(
                    shapely.LineString(xy - net.getLocationOffset())
                ),
            }
        )
    return layer_of(rows, net.getGeoProj().crs if net.hasGeoProj() else None)


def _ids(edges: Any) -> str:
    return ";".join(sorted(edge.getID() for edge in edges))


def _matsim(path: Readable) -> GeoDataFrame:
    nodes, rows, crs = {}, [], None
    with path.open("rb") as file:
        for _, element in iterparse(file):
            if element.get("name") == "coordinateReferenceSystem" and element.text != "Atlantis":
                crs = parse_crs(element.text.strip())
            elif element.tag == "node":
                nodes[element.get("id")] = float(element.get("x")), float(element.get("y"))
                element.clear()
            elif element.tag == "link":
                rows.append(_matsim_link(element, nodes))
                element.clear()
    return layer_of(rows, crs)


def _matsim_link(link: Any, nodes: dict[str, tuple[float, float]]) -> dict[str, Any]:
    more = {each.get("name"): each.text or "" for each in link.iter("attribute")}
    kind = more.get("osm:way:highway") or more.get("type") or link.get("type", "")
    return {
        "link_id": link.get("id"),
        "from_node_id": link.get("from"),
        "to_node_id": link.get("to"),
        "highway": kind.rpartition(".")[2],
        "oneway": "yes",
        "allowed_uses": link.get("modes", "car"),
        "speed_kmh": float(link.get("freespeed", "nan")) * _KMH_A_M_S,
        BANNED_CAR_TURNS: _disallowed(more.get("disallowedNextLinks", "{}")),
        "geometry": shapely.LineString([nodes[link.get("from")], nodes[link.get("to")]]),
    }


def _disallowed(text: str) -> str:
    """Of the sequences of links that cars may not take next, those with one link."""
    return ";".join(links[0] for links in json.loads(text).get("car", []) if len(links) == 1)
