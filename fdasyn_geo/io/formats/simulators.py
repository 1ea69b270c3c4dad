"""Trips as input for SUMO and MATSim."""

import gzip
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyproj import CRS

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.formats.text_writers import xml_text
from fdasyn_geo.support.files import replacing
from fdasyn_geo.support.types import FilePath, Floats
from fdasyn_geo.trips.demand import Demand
from fdasyn_geo.trips.modes import mode_of
from fdasyn_geo.trips.table import tracks_of

_VIA_EVERY_M, _MOST_VIAS = 1_000.0, 8
_KERB_M = 2.0  # to the right, so that a point picks the lane that runs the trip's way
_SUMO_TYPES = {"car": "passenger", "bike": "bicycle", "walk": "pedestrian"}


def write(demand: Demand, path: FilePath, layout: str) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        lines = (f"{line}\n".encode() for line in WRITERS[layout](demand))
        if scratch.suffix.lower() != ".gz":
            file.writelines(lines)
            return
        with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
            packed.writelines(lines)


def _labels(demand: Demand) -> list[str]:
    """Each trip's `mode`, or nothing."""
    modes = demand.table.get("mode", pd.Series([None] * len(demand.table)))
    return ["" if pd.isna(mode) else str(mode) for mode in modes]


def _ids(demand: Demand) -> Iterator[tuple[int, str, int]]:
    """Each departure's row, id and second. An id that is no plain number gives way to the row's."""
    ids = demand.table["trip_id"]
    numbers = ids.tolist() if ids.dtype.kind in "iu" else list(range(1, len(ids) + 1))
    for row, copy, second in zip(*(each.tolist() for each in demand.departures()), strict=True):
        yield row, f"{numbers[row]}_{copy}" if copy else str(numbers[row]), int(second)


def _sumo(demand: Demand) -> Iterator[str]:
    tracks, crs = tracks_of(demand.table), demand.table.crs
    plane, labels = Plane.around(tracks.xy, crs), _labels(demand)
    stops = _stops(tracks.moved(plane.project(tracks.xy, crs)))
    places = [f"{lon:.6f},{lat:.6f}" for lon, lat in plane.unproject(stops.xy).tolist()]
    kinds = [mode_of(label) or "car" for label in labels]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<routes>'
    for kind in sorted(set(kinds)):
        yield f'  <vType id="{kind}" vClass="{_SUMO_TYPES[kind]}"/>'
    for row, name, second in _ids(demand):
        start, *vias, end = places[stops.offsets[row] : stops.offsets[row + 1]]
        yield (
            f'  <trip id="{name}" type="{kinds[row]}" depart="{second}" fromLonLat="{start}" '
            f'viaLonLat="{" ".join(vias)}" toLonLat="{end}"'
        ) + (
            f'><param key="mode" value="{xml_text(labels[row])}"/></trip>' if labels[row] else "/>"
        )
    yield "</routes>"


def _stops(tracks: Tracks) -> Tracks:
    """Both ends, and at least one point between them."""
    counts = np.clip(tracks.lengths // _VIA_EVERY_M, 1, _MOST_VIAS).astype(np.int64) + 2
    stops = tracks.resampled(counts)
    cuts = np.minimum(10.0, tracks.lengths / 10)[:, None]
    behind, ahead = (tracks.trimmed(cuts * side).resampled(counts).xy for side in ([0, 1], [1, 0]))
    shares = (np.arange(len(stops.xy)) - stops.first[stops.owners]) / (counts - 1)[stops.owners]
    heading: Floats = ahead - behind
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    inner = (shares > 0) & (shares < 1)
    return stops.moved(stops.xy + _KERB_M * inner[:, None] * heading[:, ::-1] * [1, -1])


def _matsim(demand: Demand) -> Iterator[str]:
    tracks, crs, labels = tracks_of(demand.table), demand.table.crs, _labels(demand)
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
    for row, name, second in _ids(demand):
        x0, y0, x1, y1 = ends[row]
        mode = xml_text(labels[row] or "car")
        yield (
            f'  <person id="{name}"><plan selected="yes">'
            f'<activity type="origin" x="{x0:.1f}" y="{y0:.1f}" end_time="{_clock(second)}"/>'
            f'<leg mode="{mode}" dep_time="{_clock(second)}" trav_time="{_clock(durations[row])}"/>'
            f'<activity type="destination" x="{x1:.1f}" y="{y1:.1f}"/></plan></person>'
        )
    yield "</population>"


def _is_metric(crs: CRS) -> bool:
    """Web Mercator's metres are not metres."""
    return crs.is_projected and crs.axis_info[0].unit_name == "metre" and crs.to_epsg() != 3857


def _clock(seconds: int) -> str:
    return f"{seconds // 3_600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


WRITERS = {"sumo": _sumo, "matsim": _matsim}
