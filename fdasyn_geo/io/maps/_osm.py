"""Roads and their turn restrictions from OpenStreetMap."""

from collections import defaultdict
from itertools import groupby, product
from pathlib import Path

import pyogrio
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.formats.gdal_paths import gdal_path
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.maps.map_parts import (
    BANNED_CAR_TURNS,
    BANNED_TURNS,
    Bounds,
    elements_in,
    layer_of,
)
from fdasyn_geo.support.errors import FdasynError, counted, warn

_Relation = tuple[dict[str, str], list[tuple[str, str, str]]]  # tags; each member's type, id, role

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
        roads = pyogrio.read_dataframe(
            address, layer="lines", columns=columns, bbox=window, where="highway IS NOT NULL"
        )
    return _with_restrictions(roads, _relations_in(path))


def _relations_in(path: Path) -> list[_Relation]:
    """GDAL gives the members of a relation without their roles, so osmium reads these."""
    import osmium

    restrictions = osmium.filter.TagFilter(("type", "restriction"))
    file = osmium.io.File(str(path.absolute()), "pbf")
    return [
        (dict(each.tags), [(one.type, str(one.ref), one.role) for one in each.members])
        for each in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(restrictions)
    ]


def read_osm(path: Readable, window: Bounds | None) -> GeoDataFrame:
    """GDAL needs nodes first and in order, which Overpass and JOSM do not give."""
    west, south, east, north = window or (-180, -90, 180, 90)
    nodes, ways, relations = {}, [], []
    for element in elements_in(path, ("node", "way", "relation")):
        # Overpass can also put each node's place within its way.
        for node in [element] if element.tag == "node" else element.iterfind("nd[@lon]"):
            lon, lat = (float(node.get(axis, "nan")) for axis in ("lon", "lat"))
            if west <= lon <= east and south <= lat <= north:
                nodes[node.get("id") or node.get("ref")] = (lon, lat)
        if element.find("tag[@k='type'][@v='restriction']") is not None:
            members = [
                (m.get("type")[0], m.get("ref"), m.get("role")) for m in element.iter("member")
            ]
            relations.append(({t.get("k"): t.get("v") for t in element.iter("tag")}, members))
        if element.tag != "way":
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
    return _with_restrictions(layer_of(rows, WGS84), relations)


def _with_restrictions(roads: GeoDataFrame, relations: list[_Relation]) -> GeoDataFrame:
    """As bans from one way to another. A turn that is the only one allowed bans all the others."""
    if not (relations and len(roads)):
        return roads
    ids, lines = roads["osm_id"].astype(str).to_numpy(), roads.geometry.to_numpy()
    rows = {name: row for row, name in enumerate(ids)}
    bans: dict[str, dict[str, set[str]]] = {
        n: defaultdict(set) for n in (BANNED_TURNS, BANNED_CAR_TURNS)
    }
    unused = 0
    for tags, members in relations:
        starts, ends = (
            [way for kind, way, role in members if (kind, role) == ("w", side) and way in rows]
            for side in ("from", "to")
        )
        of_cars = tags.get("restriction:motorcar") or tags.get("restriction:motor_vehicle")
        rule, exempt = tags.get("restriction") or of_cars or "", tags.get("except", "")
        if not (starts and ends and rule) or "motorcar" in exempt:
            continue
        if any((kind, role) == ("w", "via") for kind, _, role in members):
            unused += 1
            continue
        binds_bicycles = "restriction" in tags and "bicycle" not in exempt
        for start, end in product(starts, ends):
            banned = {end}
            if rule.startswith("only_"):
                junction = shapely.intersection(lines[rows[start]].boundary, lines[rows[end]])
                banned = set(ids[roads.sindex.query(junction, "intersects")]) - {start, end}
            bans[BANNED_TURNS if binds_bicycles else BANNED_CAR_TURNS][start] |= banned
    if unused:
        warn(
            f"Trips may ignore {counted(unused, 'turn restriction')} of OpenStreetMap with a way "
            "between the two streets. Only those at a single junction are obeyed."
        )
    columns = {
        name: [";".join(sorted(own.get(way, ()))) for way in ids] for name, own in bans.items()
    }
    return roads.assign(**columns)
