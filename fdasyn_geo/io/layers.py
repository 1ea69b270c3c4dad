"""Map layers that are not trips, such as roads, zones and counters."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax import SAXException

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import Transformer

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.places import coordinates, order_in, pairs_in, parse_crs
from fdasyn_geo.io.cells.shapes import shapes_in
from fdasyn_geo.io.cells.values import numbers, sample_of, written
from fdasyn_geo.io.formats.finding import File, Files, files_of
from fdasyn_geo.io.formats.loading import one_table, opening
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.vector import MAGIC, choose_layer, feature_ids, layer_types
from fdasyn_geo.io.maps.counts import at_their_sites
from fdasyn_geo.io.maps.gmns import HEADERS, LINKS, gmns_links
from fdasyn_geo.io.maps.map_parts import Bounds
from fdasyn_geo.io.maps.readers import MAP_READERS
from fdasyn_geo.io.sources import LayerSource, PlaceSource
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.table import plain_name

FEATURE_ID = "road_fid"  # the column for a GeoPackage's own number of each link
_CRS_AT_THE_END = r"(?i)\|((?:EPSG|ESRI):\d+)$"
_NAME_THE_CRS = "add it to the file's path, as in 'name.csv|EPSG:25832'"
_AXES = [rf"[{own}][ck]oor.*|.*([ck]oor|utm|wgs).*[{own}]" for own in ("ex", "ny")]  # as in EKoord
_MALFORMED = (AttributeError, LookupError, RuntimeError, SAXException, TypeError, ValueError)
_MARGIN_DEGREES = 0.05  # of latitude: more than the 3 km that a network reaches beyond the trips


def read_layer(
    source: LayerSource,
    what: str,
    kind: str,
    around: GeoDataFrame | GeoSeries | None = None,
    *,
    with_ids: bool = False,
) -> GeoDataFrame:
    """A layer of `kind` ("Point", "LineString" or "Polygon"; or "Polygon or Point") with a CRS.

    A path may end in "|layer", and then in "|EPSG:code" if the file names no CRS. Of an
    OpenStreetMap extract, only the part `around` is read.
    """
    layer: Any = source
    crs = None
    if not isinstance(source, pd.DataFrame):
        path, *stated = re.split(_CRS_AT_THE_END, str(source))
        crs = next(iter(stated), None)
        name, asked = _path_and_layer(path)
        with files_of(name, also=tuple(MAP_READERS)) as files:
            load = partial(
                _loaded, asked=asked, what=what, kind=kind, around=around, with_ids=with_ids
            )
            file, *others = _chosen(files, name, asked, most=2 if what == "counts" else 1)
            layer = load(file.path)
            if others:
                layer = at_their_sites(layer, load(others[0].path))
            if file.name.name.lower() == LINKS:
                layer, named = gmns_links(layer, partial(_beside, file, files))
                crs = crs or named
    is_a_layer = isinstance(layer, GeoDataFrame) and layer.active_geometry_name in layer
    if not (is_a_layer and layer.geometry.notna().any()) and len(layer):
        layer = _with_shapes(pd.DataFrame(layer), what, crs)
    if not isinstance(layer, GeoDataFrame) or not layer.geom_type.isin(_types(kind)).any():
        raise FdasynError(f"The {what} must be a map layer with {kind} features in this area.")
    if layer.crs is None and crs is None:
        raise FdasynError(f"The {what} have no CRS. Assign one to the layer, or {_NAME_THE_CRS}.")
    return layer if layer.crs is not None else layer.set_crs(parse_crs(crs))


def _types(kind: str) -> list[str]:
    return [prefix + name for name in kind.split(" or ") for prefix in ("", "Multi")]


def read_zones(source: LayerSource) -> GeoDataFrame:
    return read_layer(source, "zones", "Polygon or Point")


def read_places(source: PlaceSource, what: str, kind: str) -> GeoDataFrame:
    """Chosen features, each of which must be a `kind` with a place and, if a line, a length."""
    if isinstance(source, shapely.Geometry):
        raise FdasynError(f"The {what} need a CRS. Give GeoSeries([shape], crs=...), or a layer.")
    layer = read_layer(
        source.to_frame("geometry") if isinstance(source, GeoSeries) else source, what, kind
    )
    shapes = layer.geometry.to_numpy()
    is_good = layer.geom_type.isin(_types(kind)) & np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if bad := int(np.sum(~is_good | ((kind == "LineString") & ~(shapely.length(shapes) > 0)))):
        raise FdasynError(
            f"Of the {what}, {counted(bad, 'feature')} cannot serve as a {kind}. Remove the "
            "empty ones, and those of another shape."
        )
    return layer


def is_an_extract(source: LayerSource) -> bool:
    """Whether it may be far larger than the area, and should be read only once that is known."""
    if isinstance(source, pd.DataFrame) or not {".osm", ".pbf"} & set(Path(source).suffixes):
        return False
    with opening(path := local_path(source)):
        current_run().reads(path)
        return True


def _path_and_layer(source: FilePath) -> tuple[str, str]:
    """A bar begins the name of a layer only if it is no part of the file's own path."""
    parts = str(source).split("|")
    cut = len(parts)
    while cut > 1 and not os.path.lexists(local_path("|".join(parts[:cut]))):
        cut -= 1
    return "|".join(parts[:cut]), "|".join(parts[cut:])


def _beside(file: File, files: Files, name: str) -> pd.DataFrame | None:
    if isinstance(file.path, Path) and (other := file.path.with_name(name)).exists():
        current_run().reads(other)
        return one_table(other, header=HEADERS[name])
    wanted = str(file.name.with_name(name)).lower()
    found = (each.path for each in files.found if str(each.name).lower() == wanted)
    return next((one_table(path, header=HEADERS[name]) for path in found), None)


def _chosen(files: Files, name: str, asked: str, most: int) -> list[File]:
    if files.damaged:
        raise next(iter(files.damaged.values()))
    # The links of GMNS come with other tables.
    found = [
        f for f in files.found if f.name.name.lower() == (asked.lower() or LINKS)
    ] or files.found
    found = [file for file in found if file.name.suffix not in (".txt", ".xml")] or found  # readmes
    if not 0 < len(found) <= most:
        held = listed(file.name for file in found) or "none"
        raise FdasynError(
            f"{name} must hold one map layer, and has {held}. To choose one, write '{name}|FILE'."
        )
    return found


def _loaded(
    source: Readable,
    asked: str,
    what: str,
    kind: str,
    around: GeoDataFrame | GeoSeries | None,
    *,
    with_ids: bool,
) -> pd.DataFrame:
    with opening(source) as path:
        if (reader := MAP_READERS.get(path.suffix.lower())) is not None:
            try:
                return reader(path, None if around is None else _window(around))
            except FdasynError:
                raise
            except _MALFORMED as error:
                raise FdasynError(
                    f"{path.name} is not plain, complete {path.suffix[1:].upper()} with places "
                    f"({type(error).__name__}: {error}). Export it again."
                ) from error
        if isinstance(path, Path) and path.suffix.lower() in MAGIC:
            kinds = layer_types(path)
            fitting = [name for name in kinds if kind.split()[0] in kinds[name]]
            try:
                asked = choose_layer(path, list(kinds), fitting, asked or None)
            except FdasynError as error:
                raise FdasynError(f"{error} For {what}, write '{path.name}|LAYER'.") from error
            if with_ids and path.suffix.lower() == ".gpkg":
                layer = one_table(source, asked)
                return layer.assign(**{FEATURE_ID: feature_ids(path, asked)})
    return one_table(source, asked or None)


def _window(around: GeoDataFrame | GeoSeries) -> Bounds:
    to_degrees = Transformer.from_crs(around.crs, WGS84, always_xy=True)
    west, south, east, north = to_degrees.transform_bounds(*around.total_bounds)
    wide = _MARGIN_DEGREES / max(np.cos(np.radians(max(north, -south))), 0.05)
    return west - wide, south - _MARGIN_DEGREES, east + wide, north + _MARGIN_DEGREES


def _with_shapes(table: pd.DataFrame, what: str, crs: Any) -> GeoDataFrame:
    """From a column of WKT or WKB, from two of coordinates, or from one with both."""
    table = table.drop(columns=[n for n, kind in table.dtypes.items() if kind == "geometry"])
    samples = {name: cells.dropna().iloc[:: len(cells) // 50 + 1] for name, cells in table.items()}
    found = {name: shapes_in(cells) for name, cells in samples.items()}
    # Some layers also give a centre, which has fewer vertices.
    sizes = {
        name: shapely.get_num_coordinates(own).mean()
        for name, own in found.items()
        if 2 * shapely.is_geometry(own).sum() > len(own)
        and not str(samples[name].iloc[0]).startswith("[")
    }
    if sizes:
        column = max(sizes, key=sizes.__getitem__)
        table, shapes = table.drop(columns=column), shapes_in(table[column])
        crs = f"EPSG:{srid}" if (srid := shapely.get_srid(shapes).max()) > 0 else crs
        if lost := int(shapely.is_missing(shapes).sum()):
            warn(f"Left out {counted(lost, 'row')} of the {what} with no valid WKT in {column!r}.")
    else:
        table, shapes = _with_points(table, what, is_planar=crs and parse_crs(crs).is_projected)
    bounds = np.abs(shapely.bounds(shapes))
    if crs is None and np.any(bounds[np.isfinite(bounds)] > 360):
        raise FdasynError(
            f"The {what} are not in degrees, and a table names no CRS. Open it in QGIS and assign "
            f"its CRS, or {_NAME_THE_CRS}."
        )
    if crs is None:
        note(f"The {what} name no CRS, and were read as longitude and latitude.")
    table = table.drop(columns="geometry", errors="ignore")
    return GeoDataFrame(table, geometry=shapes, crs=parse_crs(crs or WGS84))


def _with_points(table: pd.DataFrame, what: str, *, is_planar: bool) -> tuple[pd.DataFrame, Any]:
    pairs = [("lon", "lat"), ("x", "y")][:: -1 if is_planar else 1]
    by_letter = [[n for n in table if re.fullmatch(axis, plain_name(n))] for axis in _AXES]
    choices = [[find_column(table, role) for role in pair] for pair in pairs]
    for axes in (*choices, [own[0] if len(own) == 1 else None for own in by_letter]):
        if None not in axes:
            table = table.assign(**{name: numbers(table[name]) for name in axes})
            return table, shapely.points(table[axes].to_numpy())
    for name, cells in table.items():
        words = written(cells).rename(name if order_in(name) else "position")
        if pairs_in(sample_of(words))["lat"].notna().mean() > 0.9:
            if not order_in(name):
                note(f"The column {name!r} was read as latitude, then longitude.")
            xy = pairs_in(words)[["lon", "lat"]].apply(coordinates).to_numpy()
            return table.drop(columns=name), shapely.points(xy)
    raise FdasynError(
        f"The {what} are a table with no places among its columns {listed(table)}. Give it the "
        "columns lon and lat, or one of WKT."
    )


def with_columns(layer: GeoDataFrame, **columns: Any) -> GeoDataFrame:
    """A copy with new columns. The user's own of the same name are kept, as `name_input`."""
    clashes = {name: f"{name}_input" for name in layer if str(name).lower() in columns}
    return layer.rename(columns=clashes).assign(**columns)
