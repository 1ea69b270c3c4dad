"""Formats that hold roads or zones and never trips, and the readers of GraphML and KML's shapes."""

from collections.abc import Callable
from typing import Any

import shapely
from defusedxml.ElementTree import parse
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.maps._model_networks import read_network_xml
from fdasyn_geo.io.maps._osm import read_osm, read_pbf
from fdasyn_geo.io.maps.map_parts import Bounds, elements_in, layer_of


def read_graphml(path: Readable, _: Bounds | None) -> GeoDataFrame:
    """As OSMnx saves it. Of a directed graph, each edge is a street in one direction."""
    with path.open("rb") as file:
        root = parse(file).getroot()
    names = {key.get("id"): key.get("attr.name") for key in root.iterfind("{*}key")}

    def data_of(element: Any) -> dict[str, Any]:
        return {names[each.get("key")]: each.text for each in element.iterfind("{*}data")}

    graph, nodes, rows = root.find("{*}graph"), {}, []
    for node in graph.iterfind("{*}node"):
        data = data_of(node)
        nodes[node.get("id")] = [
            float(data.get(a) or data[b]) for a, b in (("x", "lon"), ("y", "lat"))
        ]
    edges = {(edge.get("source"), edge.get("target")) for edge in graph.iterfind("{*}edge")}
    is_directed = graph.get("edgedefault") == "directed"
    for edge in graph.iterfind("{*}edge"):
        data, ends = data_of(edge), (edge.get("source"), edge.get("target"))
        line = shapely.LineString([nodes[end] for end in ends])
        data["geometry"] = shapely.from_wkt(data["geometry"]) if data.get("geometry") else line
        if is_directed and (ends[::-1] not in edges or "oneway" not in data):
            data["oneway"] = "yes"
        rows.append(data)
    return layer_of(rows, parse_crs(data_of(graph).get("crs") or WGS84))


def read_kml(path: Readable, _: Bounds | None) -> GeoDataFrame:
    rows = []
    for mark in elements_in(path, ("Placemark",)):
        row = {"Name": mark.findtext("{*}name"), "Description": mark.findtext("{*}description")}
        row |= {each.get("name"): each.text for each in mark.iterfind(".//{*}SimpleData")}
        row |= {each.get("name"): each.findtext("{*}value") for each in mark.iterfind(".//{*}Data")}
        areas = [
            shapely.Polygon(*_rings(each, "outer"), _rings(each, "inner"))
            for each in mark.iterfind(".//{*}Polygon")
        ]
        lines = [_positions(each) for each in mark.iterfind(".//{*}LineString/{*}coordinates")]
        points = [_positions(each)[0] for each in mark.iterfind(".//{*}Point/{*}coordinates")]
        if areas or lines:
            shape = shapely.MultiPolygon(areas) if areas else shapely.MultiLineString(lines)
            rows.append(row | {"geometry": shape})
        elif points:
            rows.append(row | {"geometry": shapely.Point(points[0])})
    return layer_of(rows, WGS84)


def _rings(polygon: Any, side: str) -> list[list[list[float]]]:
    return list(map(_positions, polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates")))


def _positions(element: Any) -> list[list[float]]:
    places = element.text.replace(", ", ",").split()
    return [[float(number) for number in place.split(",")[:2]] for place in places]


MAP_READERS: dict[str, Callable[[Any, Bounds | None], GeoDataFrame]] = {
    ".pbf": read_pbf,
    ".osm": read_osm,
    ".graphml": read_graphml,
    ".kml": read_kml,
    ".xml": read_network_xml,
}
