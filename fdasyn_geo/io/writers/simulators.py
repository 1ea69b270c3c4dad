"""Trips as input for SUMO and MATSim."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from fdasyn_geo.geometry.left_hand import drives_on_the_left
from fdasyn_geo.geometry.plane import WGS84, Plane, on_sphere, transform
from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.io.writers.text_writers import write_text, xml_text
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import FilePath, Floats
from fdasyn_geo.trips.demand import Demand
from fdasyn_geo.trips.modes import mode_column, vehicle_of
from fdasyn_geo.trips.table import tracks_of

LINK_IDS = "link_ids"  # an optional column, as `with_link_ids` makes it
_MOST_VIAS = 8
_MODES = "car, bike, walk, bus, train, taxi, truck or motorcycle"
_WALKING_M_S, _MANY = 2.0, 0.1
# A bend gets a via point if it is wider than this share of the trip. Off the roads, a line stands
# only for its neighbourhood, so a via point would cause a detour and serves for loops alone.
_BEND_ON_ROADS, _BEND_ELSEWHERE, _LEAST_BEND_M = 0.1, 0.45, 100.0
_INWARD_M, _KERB_M = 12.0, 2.0  # so that a point picks the lane that runs the trip's way
_SUMO_CLASSES = {"car": "passenger", "bike": "bicycle"}
_SUMO_CLASSES |= {kind: kind for kind in ("taxi", "truck", "motorcycle")}
_SUMO_PERSONS = {"walk": "walk", **dict.fromkeys(("bus", "transit"), 'personTrip modes="public"')}
_MATSIM_MODES = {"bike": "bike", "walk": "walk", "bus": "pt", "transit": "pt"}  # others are cars


def checked_mode(mode: str | None, layouts: Collection[str]) -> str | None:
    if mode is not None and not WRITERS.keys() & set(layouts):
        raise FdasynError("`mode` applies to exports for SUMO and MATSim only. Leave it out.")
    if mode is not None and vehicle_of(mode) is None:
        raise FdasynError(f"`mode` must be one of {_MODES}, not {mode!r}.")
    return mode


def with_mode(table: GeoDataFrame, mode: str | None) -> GeoDataFrame:
    if mode is None:
        return table
    if (column := mode_column(table)) is not None:
        note(f"All trips are written as by {mode}, whatever their column {column!r} says.")
    return table.drop(columns=[] if column is None else [column]).assign(mode=mode)


def write(demand: Demand, path: FilePath, layout: str) -> None:
    write_text((f"{line}\n" for line in WRITERS[layout](demand)), path)


def _modes(demand: Demand, otherwise: str) -> tuple[list[str], list[str | None]]:
    """Each trip's label or nothing, and the vehicle that it names."""
    if (column := mode_column(demand.table)) is None:
        note(
            "No column names the mode of travel, so all trips are written as cars. Set `mode` to "
            "change that."
        )
        if (slow := np.mean(_speeds(demand) < _WALKING_M_S)) > _MANY:
            warn(
                f"{slow:.0%} of the trips are as slow as walkers, and were written as cars. To "
                "keep the modes, synthesize with by set to their column."
            )
        return [""] * len(demand.table), ["car"] * len(demand.table)
    labels = ["" if pd.isna(mode) else str(mode) for mode in demand.table[column]]
    if blank := labels.count(""):
        warn(f"Wrote {counted(blank, 'trip')} with nothing in {column!r} as by car.")
    vehicles = {label: vehicle_of(label or "car") for label in labels}
    if unknown := [label for label, vehicle in vehicles.items() if vehicle is None]:
        warn(
            f"The modes {listed(unknown)} in {column!r} are unknown, and {otherwise}. Rename them "
            f"to {_MODES}."
        )
    return labels, [vehicles[label] for label in labels]


def _speeds(demand: Demand) -> Floats:
    tracks = tracks_of(demand.table)
    return tracks.moved(on_sphere(transform(tracks.xy, demand.table.crs, WGS84))).speeds


def _ids(demand: Demand) -> Iterator[tuple[int, str, int]]:
    """Each departure's row, id and second. An id that is no plain number gives way to the row's."""
    ids = demand.table["trip_id"]
    numbers = ids.tolist() if ids.dtype.kind in "iu" else list(range(1, len(ids) + 1))
    for row, copy, second in zip(*(each.tolist() for each in demand.departures()), strict=True):
        yield row, f"{numbers[row]}_{copy}" if copy else str(numbers[row]), int(second)


def _routes(demand: Demand) -> list[list[str]]:
    """Each trip's links, if they are known. An empty id marks a gap."""
    cells = (
        demand.table[LINK_IDS].fillna("") if LINK_IDS in demand.table else [""] * len(demand.table)
    )
    return [list(map(xml_text, str(cell).split(";"))) if cell else [] for cell in cells]


def _sumo(demand: Demand) -> Iterator[str]:
    tracks, crs = tracks_of(demand.table), demand.table.crs
    plane, (labels, vehicles) = Plane.around(tracks.xy, crs), _modes(demand, "were written as cars")
    tracks = tracks.moved(plane.project(tracks.xy, crs))
    bend = _BEND_ON_ROADS if "off_network" in demand.table else _BEND_ELSEWHERE
    side = -1 if drives_on_the_left(*plane.unproject(np.median(tracks.xy, axis=0)[None])[0]) else 1
    note(f"Traffic there is taken to keep {'left' if side < 0 else 'right'}.")
    stops = _stops(tracks, bend, side)
    places = [f"{lon:.6f},{lat:.6f}" for lon, lat in plane.unproject(stops.xy).tolist()]
    kinds = [vehicle or "car" for vehicle in vehicles]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    if not all(routes := _routes(demand)):
        yield "<!-- Give duarouter the option mapmatch.junctions, or trips make U-turns. -->"
    yield "<routes>"
    for kind in sorted(set(kinds) & set(_SUMO_CLASSES)):
        yield f'  <vType id="{kind}" vClass="{_SUMO_CLASSES[kind]}"/>'
    for row, name, second in _ids(demand):
        start, *vias, end = places[stops.offsets[row] : stops.offsets[row + 1]]
        label = f'<param key="mode" value="{xml_text(labels[row])}"/>' * bool(labels[row])
        unit = "" if routes[row] else "LonLat"
        if route := list(filter(None, routes[row])):
            start, vias, end = route[0], route[1:-1], route[-1]
        if (leg := _SUMO_PERSONS.get(kinds[row])) is None:
            by_way_of = f' via{unit}="{" ".join(vias)}"' * bool(vias)
            yield (
                f'  <trip id="{name}" type="{kinds[row]}" depart="{second}" from{unit}="{start}"'
                f'{by_way_of} to{unit}="{end}">{label}</trip>'
            )
        else:
            # SUMO takes no via points here, and fails on legs that meet at a junction.
            leg = f'<{leg} from{unit}="{start}" to{unit}="{end}"/>'
            yield f'  <person id="{name}" depart="{second}">{leg}{label}</person>'
    yield "</routes>"


def _stops(tracks: Tracks, bend: float, side: int) -> Tracks:
    """Both ends and the wide bends, each moved a little along the way and towards the kerb."""
    lines, tolerances = tracks.lines(), np.maximum(bend * tracks.lengths, _LEAST_BEND_M)
    while True:
        outlines = shapely.simplify(lines, tolerances, preserve_topology=False)
        if not (too_many := shapely.get_num_coordinates(outlines) > _MOST_VIAS + 2).any():
            break
        tolerances[too_many] *= 1.5
    xy, rows = shapely.get_coordinates(outlines, return_index=True)
    stops = Tracks(xy, np.zeros(len(xy)), offsets_of(np.bincount(rows)))
    along = shapely.line_locate_point(lines[rows], shapely.points(xy)) + _INWARD_M
    along[stops.last] = tracks.lengths - _INWARD_M
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[rows], np.maximum(at, 0)))
        for at in (along - 1, along + 1)
    )
    return stops.moved(
        (behind + ahead) / 2 + side * _KERB_M / 2 * (ahead - behind)[:, ::-1] * [1, -1]
    )


def _matsim(demand: Demand) -> Iterator[str]:
    tracks, crs = tracks_of(demand.table), demand.table.crs
    labels, vehicles = _modes(demand, "were written as they are")
    plane = Plane(crs) if _is_metric(crs) else Plane.around(tracks.xy, crs)
    ends = plane.project(tracks.ends.reshape(-1, 2), crs).reshape(-1, 4).tolist()
    durations, code = tracks.durations.round().astype(int).tolist(), plane.crs.to_epsg()
    system = f"EPSG:{code}" if code else xml_text(plane.crs.to_wkt("WKT1_GDAL"))
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<!DOCTYPE population SYSTEM "http://www.matsim.org/files/dtd/population_v6.dtd">'
    yield '<population desc="Each agent makes one trip. These are single trips, not whole days.">'
    yield (
        '  <attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">'
        f"{system}</attribute></attributes>"
    )
    routes = _routes(demand)
    for row, name, second in _ids(demand):
        x0, y0, x1, y1 = ends[row]
        vehicle = vehicles[row]
        mode = xml_text(labels[row]) if vehicle is None else _MATSIM_MODES.get(vehicle, "car")
        links = routes[row]
        first, last = (f' link="{links[n]}"' if links else "" for n in (0, -1))
        route = "/>"
        if links and all(links) and mode == "car":  # MATSim moves the others without a route
            between = f'start_link="{links[0]}" end_link="{links[-1]}"'
            route = f'><route type="links" {between}>{" ".join(links)}</route></leg>'
        yield (
            f'  <person id="{name}"><plan selected="yes">'
            f'<activity type="origin"{first} x="{x0:.1f}" y="{y0:.1f}" '
            f'end_time="{_clock(second)}"/>'
            f'<leg mode="{mode}" dep_time="{_clock(second)}" trav_time="{_clock(durations[row])}"'
            f'{route}<activity type="destination"{last} x="{x1:.1f}" y="{y1:.1f}"/></plan></person>'
        )
    yield "</population>"


def _is_metric(crs: CRS) -> bool:
    """Web Mercator's metres are not metres."""
    return crs.is_projected and crs.axis_info[0].unit_name == "metre" and crs.to_epsg() != 3857


def _clock(seconds: int) -> str:
    return f"{seconds // 3_600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


WRITERS = {"sumo": _sumo, "matsim": _matsim}
