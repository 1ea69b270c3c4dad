"""Formats that hold roads or zones and never trips: OpenStreetMap, GraphML and KML's shapes."""

from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyogrio
import shapely
from defusedxml.ElementTree import iterparse, parse
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.formats.gdal_paths import gdal_path
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.support.errors import FdasynError

Bounds: TypeAlias = tuple[float, float, float, float]  # west, south, east and north, in degrees

_OSM_KEYS = (
    *("highway", "name", "oneway", "junction", "maxspeed", "bridge", "tunnel", "layer", "access"),
    *("vehicle", "motor_vehicle", "motorcar", "bicycle", "foot", "oneway:bicycle", "cycleway"),
    *("oneway:motor_vehicle", "cycleway:left", "cycleway:right", "motorroad"),
)


def read_pbf(path: Path, window: Bounds | None) -> GeoDataFrame:
    with path.open("rb") as file:  # GDAL picks its driver by content
        if file.read(15)[4:] != b"\n\tOSMHeader":
            raise FdasynError(f"{path.name} is no OpenStreetMap extract inside. Download it again.")
    columns = ["osm_id", "name", "highway", "other_tags"]
    with gdal_path(path) as address:
        return pyogrio.read_dataframe(
            address, layer="lines", columns=columns, bbox=window, where="highway IS NOT NULL"
        )


def read_osm(path: Readable, window: Bounds | None) -> GeoDataFrame:
    """GDAL needs nodes first and in order, which Overpass and JOSM do not give."""
    west, south, east, north = window or (-180, -90, 180, 90)
    nodes, ways = {}, []
    for element in _elements(path, ("node", "way")):
        # Overpass can also put each node's place within its way.
        for node in [element] if element.tag == "node" else element.iterfind("nd[@lon]"):
            lon, lat = (float(node.get(axis, "nan")) for axis in ("lon", "lat"))
            if west <= lon <= east and south <= lat <= north:
                nodes[node.get("id") or node.get("ref")] = (lon, lat)
        if element.tag == "node":
            continue
        if element.find("tag[@k='highway']") is not None and element.get("action") != "delete":
            tags = {t.get("k"): t.get("v") for t in element.iter("tag") if t.get("k") in _OSM_KEYS}
            refs = [each.get("ref") for each in element.iter("nd")]
            if not nodes or any(ref in nodes for ref in refs):
                ways.append((tags | {"osm_id": element.get("id")}, refs))
    rows = [
        tags | {"geometry": shapely.LineString(points)}
        for tags, refs in ways
        for is_known, run in groupby(refs, nodes.__contains__)
        if is_known and len(points := [nodes[ref] for ref in run]) > 1
    ]
    return _layer(rows, WGS84)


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
    return _layer(rows, parse_crs(data_of(graph).get("crs") or WGS84))


def read_kml(path: Readable, _: Bounds | None) -> GeoDataFrame:
    rows = []
    for mark in _elements(path, ("Placemark",)):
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
    return _layer(rows, WGS84)


def _rings(polygon: Any, side: str) -> list[list[list[float]]]:
    return list(map(_positions, polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates")))


def _positions(element: Any) -> list[list[float]]:
    places = element.text.replace(", ", ",").split()
    return [[float(number) for number in place.split(",")[:2]] for place in places]


def _elements(path: Readable, tags: tuple[str, ...]) -> Iterator[Any]:
    with path.open("rb") as file:
        events = iterparse(file, ("start", "end"))
        _, root = next(events)
        for event, element in events:
            if event == "end" and element.tag.rpartition("}")[2] in tags:
                yield element
                root.clear()  # or a large file would stay in memory


def _layer(rows: list[dict[str, Any]], crs: Any) -> GeoDataFrame:
    frame = pd.DataFrame(rows, columns=None if rows else ["geometry"])
    return GeoDataFrame(frame, geometry="geometry", crs=crs)


MAP_READERS: dict[str, Callable[[Any, Bounds | None], GeoDataFrame]] = {
    ".pbf": read_pbf,
    ".osm": read_osm,
    ".graphml": read_graphml,
    ".kml": read_kml,
}
