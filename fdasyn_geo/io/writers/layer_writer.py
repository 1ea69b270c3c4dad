"""A map layer to a file, whole or not at all."""

import json
import sqlite3
import warnings
from collections.abc import Iterable
from contextlib import closing
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from fdasyn_geo.geometry.antimeridian import with_short_lines
from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.values import defused
from fdasyn_geo.io.formats.gdal_paths import gdal_path, gdal_setting
from fdasyn_geo.io.formats.vector import layer_types
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.files import replacing, require_writable
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import FilePath

_DRIVERS = {".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".geojson": "GeoJSON", ".json": "GeoJSON"}
LAYER_FORMATS = (*_DRIVERS, ".parquet", ".geoparquet", ".csv")
_ROW_GROUP, _PARTS_A_WRITE = 100_000, 10


def output_format(path: FilePath, formats: tuple[str, ...]) -> str:
    """The format that the name asks for. Call it early: it refuses what cannot be written."""
    target = require_writable(path)
    suffix = next((suffix for suffix in formats if target.name.lower().endswith(suffix)), None)
    if suffix is None:
        reason = " (a shapefile would lose times)" if target.suffix.lower() == ".shp" else ""
        raise FdasynError(
            f"Cannot write {target.name}{reason}. End its name in one of {', '.join(formats)}."
        )
    if suffix == ".gpkg" and _count_layers(target) > 1:
        raise FdasynError(
            f"{target.name} holds several layers, which would be lost. Choose another name."
        )
    return suffix


def _count_layers(path: Path) -> int:
    try:
        return len(set(layer_types(path)) - {"layer_styles"})
    except (OSError, FdasynError, DataSourceError):
        return 0


def write_layer(layer: GeoDataFrame, path: FilePath, name: str, description: str = "") -> None:
    """Write the layer whole or not at all. A CSV gets its columns and no geometry."""
    suffix = output_format(path, LAYER_FORMATS)
    with replacing(path) as scratch:
        if suffix == ".csv":
            table = pd.DataFrame(layer.select_dtypes(exclude="geometry")).rename(columns=_safe)
            table.astype(object).map(_safe).to_csv(scratch, index=False, lineterminator="\n")
        elif suffix in _DRIVERS:
            _write_with_gdal(layer, scratch, name, _DRIVERS[suffix], description)
        else:
            with scratch.open("wb") as file:
                _write_parquet(_storable(layer, keep_lists=True), file)


def write_layers(layers: dict[str, GeoDataFrame], path: FilePath, description: str) -> None:
    """One GeoPackage with all of them, whole or not at all."""
    with replacing(path) as scratch:
        for name, layer in layers.items():
            _write_with_gdal(layer, scratch, name, "GPKG", description)


def write_growing_layer(parts: Iterable[GeoDataFrame], path: FilePath, name: str) -> None:
    """One layer of a GeoPackage from parts with the same columns, whole or not at all."""
    count, parts = 0, iter(parts)
    with replacing(path) as scratch:
        while some := list(islice(parts, _PARTS_A_WRITE)):
            layer = pd.concat(some, ignore_index=True)
            _write_with_gdal(layer, scratch, name, "GPKG", "", before=count)
            count += len(layer)


def _write_parquet(layer: GeoDataFrame, file: IO[bytes]) -> None:
    """GeoPandas converts all rows at once, so it only describes the first."""
    layer.head(1).to_parquet(first := BytesIO(), index=False)
    name, metadata = layer.geometry.name, pq.read_schema(first).metadata
    geo = json.loads(metadata[b"geo"])
    geo["columns"][name].pop("bbox", None)
    geo["columns"][name]["geometry_types"] = []
    schema = pa.Schema.from_pandas(pd.DataFrame(layer.drop(columns=name)), preserve_index=False)
    described = schema.metadata
    schema = schema.insert(layer.columns.get_loc(name), pa.field(name, pa.binary()))
    schema = schema.with_metadata(described | {b"geo": json.dumps(geo)})
    with pq.ParquetWriter(file, schema) as writer:
        for block in blocks(len(layer), _ROW_GROUP):
            rows = layer.iloc[block].to_wkb(flavor="iso")
            writer.write_table(pa.Table.from_pandas(rows, schema, preserve_index=False))


def _safe(cell: Any) -> Any:
    return defused(cell) if isinstance(cell, str) else cell


def _storable(layer: GeoDataFrame, *, keep_lists: bool) -> GeoDataFrame:
    """Columns that mix types, or hold types that files lack, become text."""
    layer = with_short_lines(layer.rename(columns=str))
    layer.attrs = {}
    seen = pd.Series(layer.columns.str.lower())  # files ignore the case of names
    repeats = seen.groupby(seen).cumcount()
    layer.columns = [
        f"{name}_{n + 1}" if n else name for name, n in zip(layer, repeats, strict=True)
    ]
    for column, dtype in layer.dtypes.items():
        if dtype.name == "geometry" and column != layer.geometry.name:  # files hold only one
            layer[column] = pd.Series(shapely.to_wkt(layer[column], -1), layer.index, "string")
        elif dtype.kind in "mc" or dtype.name.startswith(("category", "interval", "period")):
            layer[column] = (
                layer[column].astype(object).map(str, na_action="ignore").astype("string")
            )
    for column in layer.columns[layer.dtypes.eq(object)]:
        try:
            kind = pa.infer_type(layer[column], from_pandas=True)
            if not pa.types.is_list(kind):
                pa.array(layer[column], kind, from_pandas=True)  # fails where types are mixed
        except (pa.ArrowException, OverflowError):
            kind = pa.null()
        numbers = pa.types.is_list(kind) and pa.types.is_floating(kind.value_type)
        if numbers and not keep_lists:
            layer[column] = _as_text(layer[column])
        elif pa.types.is_null(kind) or (pa.types.is_nested(kind) and not (keep_lists and numbers)):
            layer[column] = layer[column].map(str, na_action="ignore").astype("string")
    return layer


def _as_text(lists: pd.Series) -> pd.Series:
    """As JSON, with every digit."""
    parts = []
    for block in blocks(len(lists), 5_000):
        cells = pa.array(lists.iloc[block], pa.list_(pa.float64()), from_pandas=True)
        words = pc.fill_null(cells.values.cast(pa.string()), "nan")
        inner = pc.binary_join(
            pa.ListArray.from_arrays(cells.offsets, words, mask=cells.is_null()), ", "
        )
        parts.append(pc.binary_join_element_wise("[", inner, "]", ""))
    return pd.Series(pa.chunked_array(parts, pa.string()), lists.index, "string[pyarrow]")


def _require_complete(address: str, name: str, driver: str, before: int, count: int) -> None:
    """Some drivers say nothing when the disk fills up."""
    if driver == "GeoJSON":
        with (path := Path(address)).open("rb") as file:
            file.seek(max(path.stat().st_size - 8, 0))
            complete = file.read().split()[-2:] == [b"]", b"}"]
    else:
        which = {"layer": name, "where": f"rowid > {before}"} if driver == "GPKG" else {}
        complete = len(pyogrio.read_bounds(address, **which)[0]) == count
    if not complete or (driver == "GPKG" and not _is_indexed(address, name)):
        raise OSError("the file came out incomplete")


def _is_indexed(address: str, name: str) -> bool:
    """Whether the spatial index, which GDAL writes last, holds every shape and follows edits."""
    try:
        with closing(sqlite3.connect(address)) as database:
            query = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
            (column,) = database.execute(query, [name]).fetchone()
            index = f"rtree_{name}_{column}"
            counts = (
                f'SELECT count(*) FROM "{index}_rowid"',
                # The fourth byte of a shape holds its flags, of which 16 says that it is empty.
                f'SELECT count(*) FROM "{name}" WHERE hex(substr("{column}", 4, 1)) LIKE \'0_\'',
                f"SELECT count(*) FROM sqlite_master WHERE name = '{index}_delete'",
            )
            indexed, shapes, triggers = (database.execute(each).fetchone()[0] for each in counts)
    except (sqlite3.Error, TypeError):
        return False
    return bool(indexed == shapes and triggers)


def _write_with_gdal(
    layer: GeoDataFrame, path: Path, name: str, driver: str, description: str, before: int = 0
) -> None:
    """With `before` rows already there, it adds to the layer."""
    layer = _storable(
        layer.to_crs(WGS84) if driver == "GeoJSON" else layer, keep_lists=driver == "GeoJSON"
    )
    for column in layer.select_dtypes("datetimetz"):
        layer[column] = utc = layer[column].dt.tz_convert("UTC")
        if (utc.dt.microsecond % 1_000).any():  # GDAL's date-times stop at milliseconds
            layer[column] = utc.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    shapes = layer.geometry.to_numpy()
    kinds = layer.geom_type.dropna().unique()
    kind = kinds[0] if len(kinds) == 1 and not layer.has_z.any() else "Unknown"
    if shapely.has_m(shapes).any():
        kind = f"Measured {kind}"
    taken = {column.lower() for column in layer}
    columns = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    attributes = pa.Table.from_pandas(columns, preserve_index=False)
    batches = (
        pa.RecordBatch.from_arrays(
            [
                *(column.combine_chunks() for column in attributes[block].columns),
                pa.array(shapely.to_wkb(shapes[block], flavor="iso"), pa.binary()),
            ],
            [*columns, "_wkb"],
        )
        for block in blocks(len(layer), 5_000)
    )
    table = pa.RecordBatchReader.from_batches(
        attributes.schema.append(pa.field("_wkb", pa.binary())), batches
    )
    options: dict[str, Any] = {
        # QGIS 3.22 warns about version 1.4, and a user's own `fid` need not be unique.
        "GPKG": {
            "dataset_options": {"VERSION": "1.3"},
            "layer_options": {
                "FID": "row_fid" if "fid" in taken else "fid",
                "GEOMETRY_NAME": "row_geom" if "geom" in taken else "geom",
            },
        },
        "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO"}},  # the index reorders rows
        "GeoJSON": {},
    }[driver]
    if description and driver == "GPKG":
        options["layer_options"]["DESCRIPTION"] = description
        options["dataset_metadata"] = {"DESCRIPTION": description}
    # A fixed date of last change, so that one seed gives the same bytes.
    undated = gdal_setting("OGR_CURRENT_DATE", "2000-01-01T00:00:00.000Z")
    with undated, gdal_path(path) as address, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")
        try:
            pyogrio.write_arrow(
                table,
                address,
                layer=name,
                driver=driver,
                geometry_name="_wkb",
                geometry_type=kind,
                crs=layer.crs.to_wkt(),
                **({"append": True} if before else options),
            )
            _require_complete(address, name, driver, before, len(layer))
        except (DataLayerError, DataSourceError) as error:
            raise OSError(str(error)[:200]) from error
