"""`write_trips`: the trip table to a file that keeps every time."""

import struct
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.antimeridian import with_short_lines
from fdasyn_geo.io.conversion import to_points
from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.io.writers import simulators, text_writers
from fdasyn_geo.io.writers.layer_writer import output_format, write_growing_layer, write_layer
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.run_files import one_run
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.demand import Demand
from fdasyn_geo.trips.table import ZONE, tracks_of, zone_of
from fdasyn_geo.trips.time_zones import zone_name

LAYOUTS = ("lines", "points", "linestring_m", "kepler", "sumo", "matsim")
_LAYOUTS_OF = {  # the first is the default
    **dict.fromkeys((".csv", ".csv.gz"), ("points",)),
    **dict.fromkeys((".gpkg", ".fgb"), ("lines", "points", "linestring_m")),
    **dict.fromkeys((".geojson", ".json"), ("lines", "points", "kepler")),
    **dict.fromkeys((".parquet", ".geoparquet"), ("lines", "points")),
    ".gpx": ("lines",),
    **dict.fromkeys((".xml", ".xml.gz"), ("sumo", "matsim")),
}
_WKB_LINESTRING_M = 2002


def trip_format(path: FilePath, layout: str | None) -> tuple[str, str]:
    """The extension and the layout, or an error if they cannot be written."""
    suffix = output_format(path, tuple(_LAYOUTS_OF))
    allowed = _LAYOUTS_OF[suffix]
    if layout is not None and checks.choice("layout", layout, LAYOUTS) not in allowed:
        fitting = ", ".join(name for name, layouts in _LAYOUTS_OF.items() if layout in layouts)
        raise FdasynError(f"A {suffix} file cannot have the layout {layout!r}. Use {fitting}.")
    if layout is None and suffix.startswith(".xml"):
        raise FdasynError(
            "An .xml file can be for SUMO or for MATSim. Set `layout` to sumo or matsim."
        )
    return suffix, layout or allowed[0]


@one_run()
def write_trips(
    trips: TripSource,
    path: FilePath,
    *,
    layout: str | None = None,
    typical_weekday: bool = False,
    mode: str | None = None,
) -> None:
    """Write trips whole or not at all, in the format that the extension names.

    CSV has one row a point, `trip_id,time,lon,lat` and then any other columns. GeoPackage,
    FlatGeobuf, GeoJSON and GeoParquet have one line a trip, with a `timestamps` column; GPX one
    track a trip. CSV, GeoJSON and GPX are in WGS 84.

    Args:
        layout: "points" for one row a vertex, "linestring_m" for times as M values, or "kepler"
            for GeoJSON with [lon, lat, 0, time] vertices. For an .xml file, "sumo" or "matsim":
            these repeat each trip by its `weight`, and cannot be read back.
        typical_weekday: For those two, fold Mondays to Fridays into one mean day.
        mode: For those two, how all the trips are made, such as "bike". By default a column tells.

    >>> import fdasyn_geo as fg
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     fg.write_trips(fg.sample_trips(people=2).head(3), f"{folder}/trips.gpkg")
    ...     len(fg.read_trips(f"{folder}/trips.gpkg"))
    3
    """
    suffix, layout = trip_format(path, layout)
    simulators.checked_mode(mode, [layout])
    table = simulators.with_mode(as_trips(trips), mode)
    if layout in simulators.WRITERS:
        simulators.write(Demand.of(table, typical_weekday=typical_weekday), path, layout)
        return
    if typical_weekday:
        raise FdasynError("`typical_weekday` applies to the layouts 'sumo' and 'matsim' only.")
    zone = zone_name(zone_of(table))
    if suffix in text_writers.WRITERS:
        text_writers.write_text(text_writers.WRITERS[suffix](table), path)
        return
    if layout == "points":
        table = to_points(table)
    elif layout == "linestring_m":
        table = _measured(table)
    if zone != "UTC":
        table[ZONE] = zone
    if layout == "kepler":
        text_writers.write_text(text_writers.kepler(table), path)
    else:
        write_layer(table, path, "trips")


def write_in_parts(
    parts: Iterable[GeoDataFrame],
    path: FilePath,
    *,
    layout: str | None,
    typical_weekday: bool = False,
    mode: str | None = None,
) -> None:
    """As `write_trips`. A GeoPackage of lines never needs all the parts at once."""
    if trip_format(path, layout) != (".gpkg", "lines") or typical_weekday or mode:
        whole = pd.concat(parts, ignore_index=True)
        write_trips(whole, path, layout=layout, typical_weekday=typical_weekday, mode=mode)
        return
    write_growing_layer(map(_with_its_zone, parts), path, "trips")


def _with_its_zone(table: GeoDataFrame) -> GeoDataFrame:
    zone = zone_name(zone_of(table))
    return table if zone == "UTC" else table.assign(**{ZONE: zone})


def _measured(table: GeoDataFrame) -> GeoDataFrame:
    """Through WKB, since shapely has no other way to make M values."""
    tracks = tracks_of(with_short_lines(table))
    vertices = np.column_stack([tracks.xy, tracks.seconds]).astype("<f8")
    lines = [
        struct.pack("<BII", 1, _WKB_LINESTRING_M, stop - start) + vertices[start:stop].tobytes()
        for start, stop in pairwise(tracks.offsets)
    ]
    return table.drop(columns="timestamps").set_geometry(shapely.from_wkb(lines), crs=table.crs)
