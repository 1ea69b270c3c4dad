"""The data sheet's findings and their map. They come from the public summaries alone."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.flows import zones_of
from fdasyn_geo.evaluation.report.panels import add_lines, map_panels
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.planning.summaries import Geography
from fdasyn_geo.planning.wording import compass_point
from fdasyn_geo.support import pages
from fdasyn_geo.support.types import Floats

_OF_EACH_KIND = 3
_STREETS_APART = 0.3  # in median trip lengths, or the busiest streets would all be pieces of one
_NAMED_WITHIN_M = 25.0  # a piece of street takes the name of the busiest link this near


@dataclass(frozen=True)
class Finding:
    what: str
    trips: float
    low: float
    high: float


@dataclass(frozen=True)
class Highlights:
    findings: dict[str, list[Finding]]  # under their headings
    picture: str


def highlights(
    trips: TripSet, tables: dict[str, GeoDataFrame], open_ground: Floats, geography: Geography
) -> Highlights:
    """`open_ground` has points in degrees, where trips are on no street."""
    layers = {name: layer.to_crs(trips.plane.crs) for name, layer in tables.items()}
    apart_m = _STREETS_APART * float(np.median(trips.tracks.lengths))
    streets = _busiest_apart(layers["streets"], apart_m)
    hours, flows = (layers[name].nlargest(_OF_EACH_KIND, "trips") for name in ("hours", "flows"))
    ends = trips.tracks.ends.reshape(-1, 2)
    zones = zones_of(ends, trips.plane, geography.zones, geography.zone_column, None)[0]
    zones = zones.loc[pd.unique(flows[["origin", "destination"]].to_numpy().ravel())]
    letters = dict(zip(zones.index, ascii_uppercase, strict=False))
    names = {
        zone: f"{zone} ({letter})" if geography.zones is not None else f"district {letter}"
        for zone, letter in letters.items()
    }
    findings = {
        "The busiest streets": [
            _finding(row, "volume", f"{n}. {_street(row, layers.get('links'), trips)}")
            for n, row in enumerate(streets.itertuples(), start=1)
        ],
        "The busiest hours": [
            _finding(row, "trips", f"Starting from {row.hour:02}:00 to {row.hour + 1:02}:00")
            for row in hours.itertuples()
        ],
        "The largest flows": [
            _finding(row, "trips", _flow(names[row.origin], names[row.destination]))
            for row in flows.itertuples()
        ],
    }
    marks = dict(enumerate(streets.interpolate(0.5, normalized=True), start=1))
    picture = _map(trips, layers["streets"], marks, zones.set_axis(letters.values()), open_ground)
    return Highlights(findings, picture)


def _finding(row: Any, column: str, what: str) -> Finding:
    return Finding(what, *(getattr(row, column + end) for end in ("", "_low", "_high")))


def _busiest_apart(streets: GeoDataFrame, apart_m: float) -> GeoDataFrame:
    left = streets
    chosen: list[int] = []
    while len(left) and len(chosen) < _OF_EACH_KIND:
        chosen.append(left["volume"].idxmax())
        left = left[left.distance(left.geometry[chosen[-1]]) > apart_m]
    return streets.loc[chosen]


def _street(piece: Any, links: GeoDataFrame | None, trips: TripSet) -> str:
    """By its name in the road layer, or else by its place."""
    middle, way = piece.geometry.centroid, compass_point(piece.bearing)
    if links is not None and "name" in links:
        near = links[links.distance(middle) < _NAMED_WITHIN_M].dropna(subset="name")
        if len(near) and (name := str(near.loc[near["volume"].idxmax(), "name"]).strip()):
            return f"{name}, going {way}"
    lon, lat = trips.plane.unproject(shapely.get_coordinates(middle))[0]
    return f"At {lat:.4f}, {lon:.4f}, going {way}"


def _flow(origin: str, destination: str) -> str:
    return f"Within {origin}" if origin == destination else f"From {origin} to {destination}"


def _map(
    trips: TripSet, streets: GeoDataFrame, marks: dict[int, Any], zones: Any, open_ground: Floats
) -> str:
    figure, (axes,) = map_panels(trips, [""], width=5.2, tallest=1.25)
    shares = streets["volume"].to_numpy() / max(streets["volume"], default=1)
    add_lines(axes, shapely.get_parts(zones.boundary.to_numpy()), "#aaaaaa", 0.6, capstyle="round")
    add_lines(axes, streets.geometry, pages.SYNTHETIC, 0.25 + 3.5 * shares, capstyle="round")
    if len(open_ground):
        xy = trips.plane.project(open_ground, WGS84)
        axes.plot(*xy.T, ".", color=pages.REAL, markersize=1.2, alpha=0.5)
    letters, arrow = dict(zones.representative_point().items()), {"arrowstyle": "-", "lw": 0.6}
    for shape, points, shift in (("circle", marks, 18), ("square", letters, -22)):
        box = {"boxstyle": f"{shape},pad=0.2", "facecolor": "white", "linewidth": 0.6}
        style = {"textcoords": "offset points", "bbox": box, "arrowprops": arrow, "fontsize": 9}
        for label, point in points.items():
            axes.annotate(label, (point.x, point.y), (shift, 6), **style)
    return pages.embedded(figure)
