"""GeoPackage, shapefile, FlatGeobuf, File Geodatabase and Parquet."""

import json
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyarrow import parquet

from fdasyn_geo.io.cells.kinds import from_arrow
from fdasyn_geo.io.cells.names import has_time
from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.faults import Faults, by_halving
from fdasyn_geo.io.formats.gdal_paths import gdal_path, gdal_setting
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.support.errors import FdasynError, listed, note
from fdasyn_geo.support.types import Ints

# GDAL picks its driver by content, and some drivers follow links to other files and hosts.
MAGIC = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".fgb": b"fgb", ".gdb": b"\x03"}
_DRIVERS = ("GPKG", "ESRI Shapefile", "FlatGeobuf", "OpenFileGDB", "FileGDB")
_NO_MEASURE = -1e38  # and anything less, by the specification of shapefiles
_EXTENSION = "ARROW:extension:name"


def choose_layer(path: Readable, names: list[str], likely: list[str], asked: str | None) -> str:
    if asked in names and asked is not None:
        return asked
    if asked not in (None, path.name):
        raise FdasynError(f"{path.name} has no layer {asked!r}. It has {listed(names)}.")
    if len(names) == 1:
        return names[0]
    if len(likely) == 1:
        note(f"Layer: {likely[0]!r}, the only one of {len(names)} that fits.")
        return likely[0]
    raise FdasynError(
        f"{path.name} has the layers {listed(names)}. `layer|Set layer to the one to read`."
    )


def layer_types(path: Path) -> dict[str, str]:
    ending = path.suffix.lower()
    with (path / "a00000001.gdbtable" if ending == ".gdb" else path).open("rb") as file:
        head = file.read(16)
    # GDAL searches the head of a file for the marks of text formats, as far as the first NUL.
    if not (head.startswith(MAGIC[ending]) and b"\0" in head):
        raise FdasynError(f"{path.name} is not a {path.suffix} file inside. Export it again.")
    with gdal_path(path) as address, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")
        return {name: kind or "" for name, kind in pyogrio.list_layers(address)}


def read_vector(path: Path, layout: Layout, _: Faults) -> list[Rows]:
    """A layer that was chosen among several becomes part of the layout."""
    kinds = {name: kind for name, kind in layer_types(path).items() if name != "layer_styles"}
    with gdal_path(path) as address, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # Arrow does keep M values
        infos = {name: pyogrio.read_info(address, layer=name) for name in kinds}
        if any(info["driver"] not in _DRIVERS for info in infos.values()):
            raise FdasynError(f"{path.name} is not a {path.suffix} file inside. Export it again.")
        timed = [
            n for n in kinds if has_time(infos[n]["fields"], layout) and "Polygon" not in kinds[n]
        ]
        lines = [name for name in kinds if "LineString" in kinds[name]]
        layer = choose_layer(path, list(kinds), timed or lines, layout.layer)
        frame = _features(path, address, layer, infos[layer]["features"], layout.encoding)
    own = replace(layout, columns=tuple(frame))
    if len(kinds) > 1 and layout.layer is None:
        return [Rows(frame, replace(own, layer=layer), ("layer",))]
    return [Rows(frame, own)]


def _features(path: Path, address: str, layer: str, count: int, encoding: Any) -> pd.DataFrame:
    require_within("points", count)
    is_a_shapefile = path.suffix.lower() == ".shp"
    # GDAL would let a shapefile's first shape decide whether all have M values.
    options = {"ADJUST_GEOM_TYPE": "NO"} if is_a_shapefile else {}
    # Its quick reader of FlatGeobuf garbles the shapes around a feature that has none.
    with gdal_setting("OGR_FLATGEOBUF_STREAM_BASE_IMPL", "YES"):
        # As text, date-times keep their offsets, and show when they have none.
        meta, table = pyogrio.read_arrow(
            address, layer=layer, datetime_as_string=True, encoding=encoding, **options
        )
    lacking = count - table.num_rows
    if lacking > (_deleted_records(path) if lacking and is_a_shapefile else 0):
        raise FdasynError(f"{path.name} is cut short: features are missing. Export it again.")
    column = meta["geometry_name"] or "wkb_geometry"
    if column not in table.column_names:
        return _to_pandas(table)
    shapes = shapes_from_wkb(table[column].to_numpy())
    shapes = _without_blank_m(shapes) if is_a_shapefile else shapes
    frame = _to_pandas(table.drop_columns(column))
    return geopandas.GeoDataFrame(frame, geometry=shapes, crs=meta["crs"])


def _without_blank_m(shapes: Any) -> Any:
    """In a shapefile with M values, a shape that has none holds a mark for "no data" instead."""
    is_blank = shapely.has_m(shapes)
    vertices, rows = shapely.get_coordinates(shapes[is_blank], include_m=True, return_index=True)
    is_blank[np.flatnonzero(is_blank)[rows[vertices[:, 2] > _NO_MEASURE]]] = False
    for dimensions in (2, 3):
        own = is_blank & (shapely.has_z(shapes) == (dimensions == 3))
        shapes[own] = shapes_from_wkb(shapely.to_wkb(shapes[own], output_dimension=dimensions))
    return shapes


def _deleted_records(path: Path) -> int:
    """A shapefile keeps and counts them, with an asterisk as their first byte."""
    tables = (path.with_suffix(ending) for ending in (".dbf", ".DBF"))
    if not (table := next(filter(Path.exists, tables), None)):
        return 0
    start, width = struct.unpack_from("<HH", data := table.read_bytes(), 8)
    return data[start::width].count(b"*")


def feature_ids(path: Path, layer: str) -> Any:
    with gdal_path(path) as address:
        _, table = pyogrio.read_arrow(
            address, layer=layer, columns=[], read_geometry=False, return_fids=True
        )
    return table[0].to_numpy()


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    columns = {position: from_arrow(column) for position, column in enumerate(table.columns)}
    return pd.DataFrame(columns, range(table.num_rows)).set_axis(table.column_names, axis=1)


def read_parquet(path: Readable, faults: Faults) -> pd.DataFrame:
    with path.open("rb") as file:  # Arrow may take a path for the address of another file system
        return _from_parquet(file, faults)


def _from_parquet(file: IO[bytes], faults: Faults) -> pd.DataFrame:
    header = parquet.read_metadata(file)
    require_within("points", header.num_rows)
    groups = (header.row_group(n) for n in range(header.num_row_groups))
    require_within("unpacked bytes", sum(group.total_byte_size for group in groups))
    table = parquet.ParquetFile(file).read()
    for field in (each for each in table.schema if each.name.startswith("__index_level_")):
        if pa.types.is_timestamp(field.type):  # an index of times, as movingpandas has
            table = table.append_column("date_time", table[field.name])
        table = table.drop_columns(field.name)
    if b"geo" not in (header.metadata or {}):
        return _to_pandas(table)
    described = json.loads(header.metadata[b"geo"])
    name, columns = described["primary_column"], described["columns"]
    crs = columns[name].get("crs", "OGC:CRS84")
    frame = _to_pandas(table.drop_columns(list(columns)))
    for each, facts in columns.items():
        shapes = _shapes(table[each], facts["encoding"], faults)
        frame[each] = geopandas.GeoSeries(shapes, crs=facts.get("crs", crs))
    return geopandas.GeoDataFrame(frame.drop(columns=name), geometry=frame[name].array)


def _shapes(column: pa.ChunkedArray, encoding: str, faults: Faults) -> Any:
    """From WKB or GeoArrow. A cell that holds no valid shape costs only itself."""
    if encoding == "WKB":
        return shapes_from_wkb(column.to_numpy())
    if encoding.removeprefix("multi") not in ("point", "linestring", "polygon"):
        raise FdasynError(f"The shapes have the unknown encoding {encoding!r}. Save them as WKB.")
    if "polygon" in encoding and not faults.is_strict:  # they are no trips, and some crash shapely
        return np.full(len(column), None)
    field = pa.field("shape", column.type, metadata={_EXTENSION: f"geoarrow.{encoding}"})

    def converted(rows: Ints) -> Any:
        table = pa.table([column.take(rows)], pa.schema([field]))
        return geopandas.GeoDataFrame.from_arrow(table).geometry.to_numpy()

    return np.concatenate(
        by_halving(converted, np.arange(len(column)), lambda own: [None] * len(own))
    )
