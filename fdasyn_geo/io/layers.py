"""Map layers that are not trips, such as roads, zones and counters."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import Transformer

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.values import as_text, matches, numbers
from fdasyn_geo.io.formats.finding import File, Files, files_of
from fdasyn_geo.io.formats.loading import one_table, opening
from fdasyn_geo.io.formats.maps import MAP_READERS, Bounds
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.vector import MAGIC, choose_layer, feature_ids, layer_types
from fdasyn_geo.io.sources import LayerSource, PlaceSource
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.types import FilePath

FEATURE_ID = "road_fid"  # the column for a GeoPackage's own number of each link
_WKT = r"(?i)^(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)\b"
_WKB = r"(?i)^(\\x)?0[01][\dA-F]{40,}$"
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

    A path may end in "|layer". Of an OpenStreetMap extract, only the part `around` is read.
    """
    layer = source
    if not isinstance(source, pd.DataFrame):
        name, asked = _path_and_layer(source)
        with files_of(name, also=tuple(MAP_READERS)) as files:
            file = _only(files, name, asked)
            layer = _loaded(file.path, asked, what, kind, around, with_ids=with_ids)
            if file.name.name == "link.csv":
                layer = _between_nodes(layer, _beside(file, files, "node.csv"))
    if not isinstance(layer, GeoDataFrame):
        layer = _with_shapes(layer, what)
    if not isinstance(layer, GeoDataFrame) or not layer.geom_type.isin(_types(kind)).any():
        raise FdasynError(f"The {what} must be a map layer with {kind} features in this area.")
    if layer.crs is None:
        raise FdasynError(f"The {what} have no CRS. Assign one to the layer.")
    return layer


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


def _beside(file: File, files: Files, name: str) -> Readable | None:
    if isinstance(file.path, Path) and (other := file.path.with_name(name)).exists():
        current_run().reads(other)
        return other
    return next((each.path for each in files.found if each.name == file.name.with_name(name)), None)


def _only(files: Files, name: str, asked: str) -> File:
    if files.damaged:
        raise next(iter(files.damaged.values()))
    # The links of GMNS come with other tables.
    found = [file for file in files.found if file.name.name == (asked or "link.csv")] or files.found
    found = [file for file in found if file.name.suffix != ".txt"] or found  # such as a readme
    if len(found) != 1:
        held = listed(file.name for file in found) or "none"
        raise FdasynError(
            f"{name} must hold one map layer, and has {held}. To choose one, write '{name}|FILE'."
        )
    return found[0]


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
            except (AttributeError, LookupError, TypeError, ValueError) as error:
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


def _between_nodes(links: pd.DataFrame, nodes: Readable | None) -> pd.DataFrame:
    """In GMNS, a link with no geometry of its own runs straight from node to node."""
    if nodes is None or not {"from_node_id", "to_node_id"} <= set(links):
        return links
    table = one_table(nodes).drop_duplicates("node_id").set_index("node_id")
    places = table["x_coord"] + " " + table["y_coord"]
    ends = [links[f"{end}_node_id"].map(places).astype("string") for end in ("from", "to")]
    straight = "LINESTRING (" + ends[0] + ", " + ends[1] + ")"
    own = links.get("geometry", straight)
    return links.assign(geometry=own.where(matches(as_text(own), _WKT), straight))


def _with_shapes(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """From a column of WKT or WKB, or from longitudes and latitudes."""
    texts = {name: as_text(cells) for name, cells in table.items() if cells.dtype.kind == "O"}
    shaped = [name for name, text in texts.items() if 2 * matches(text, _WKT).sum() > len(text)]
    packed = [name for name, text in texts.items() if 2 * matches(text, _WKB).sum() > len(text)]
    axes = [find_column(table, a) or find_column(table, b) for a, b in (("lon", "x"), ("lat", "y"))]
    srid = None
    if shaped:
        # Some layers also give a centre, which is much the shorter text.
        column = max(shaped, key=lambda name: texts[name].nbytes)
        parts = texts[column].to_pandas().str.extract(r"(?s)^(?:SRID=(\d+);)?(.*)")
        srid = next(iter(parts[0].dropna()), None)
        wkt = parts[1].astype(object).where(parts[1].notna(), None)
        table, shapes = table.drop(columns=column), shapely.from_wkt(wkt, on_invalid="ignore")
        if lost := int(shapely.is_missing(shapes).sum()):
            warn(f"Left out {counted(lost, 'row')} of the {what} with no valid WKT in {column!r}.")
    elif packed and None in axes:
        cells = table[packed[0]].str.removeprefix("\\x").astype(object)
        shapes = shapely.from_wkb(cells.where(cells.notna(), None), on_invalid="ignore")
        table, srid = table.drop(columns=packed[0]), shapely.get_srid(shapes).max() or None
    elif None not in axes:
        table = table.assign(**{name: numbers(table[name]) for name in axes})
        shapes = shapely.points(table[axes].to_numpy())
    else:
        raise FdasynError(
            f"The {what} are a table with no places among its columns {listed(table)}. Give it "
            "the columns lon and lat, or one of WKT."
        )
    bounds = np.abs(shapely.bounds(shapes))
    if srid is None and np.any(bounds[np.isfinite(bounds)] > 360):
        raise FdasynError(
            f"The {what} are not in degrees, and a table names no CRS. Open it in QGIS, assign "
            "its CRS, and save it as a GeoPackage."
        )
    if srid is None:
        note(f"The {what} name no CRS, and were read as longitude and latitude.")
    return GeoDataFrame(table, geometry=shapes, crs=WGS84 if srid is None else f"EPSG:{srid}")


def with_columns(layer: GeoDataFrame, **columns: Any) -> GeoDataFrame:
    """A copy with new columns. The user's own of the same name are kept, as `name_input`."""
    clashes = {name: f"{name}_input" for name in layer if str(name).lower() in columns}
    return layer.rename(columns=clashes).assign(**columns)
