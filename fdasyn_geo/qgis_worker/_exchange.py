"""Layers as JSON lines: a header, then one list a feature, which starts with its WKB in hex."""

import json
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from fdasyn_geo.geometry.antimeridian import with_short_lines
from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.formats.gdal_paths import gdal_path
from fdasyn_geo.io.writers.text_writers import iso_times
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.trips.spelling import spelled

_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float", "M": "datetime"}
_DTYPES = {"bool": "boolean", "int": "Int64", "float": "float64"}


def read(path: Path) -> GeoDataFrame:
    """Each row's second item is the feature's id."""
    with path.open(encoding="utf-8") as file:
        header = json.loads(file.readline())
        names = [name for name, _ in header["fields"]]
        rows = pd.DataFrame(
            [json.loads(line) for line in file], columns=range(len(names) + 2), dtype=object
        )
    frame = pd.DataFrame(index=rows.index)
    for position, (name, kind) in enumerate(header["fields"], start=2):
        frame[name] = rows[position]
        # A provider may hold any value. A cast would change some, and only if it took all of them.
        types = {type(cell).__name__ for cell in rows[position] if cell is not None}
        if kind in _DTYPES and types <= {kind}:
            with suppress(TypeError, OverflowError):
                frame[name] = rows[position].astype(_DTYPES[kind])
        if kind == "datetime" and header["file"]:
            frame[name] = _as_stored(frame[name], rows[1], header["file"], header["layer"])
    shapes = shapes_from_wkb(rows[0].to_numpy())
    return GeoDataFrame(
        frame.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=header["crs"] or None
    )


def _as_stored(shown: pd.Series, ids: pd.Series, file: str, layer: Any) -> pd.Series:
    """Older QGIS drops the zone of a date-time in a file, so it is read from the file again."""
    try:
        with gdal_path(Path(file)) as address, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, table = pyogrio.read_arrow(
                address,
                layer=layer,
                columns=[shown.name],
                read_geometry=False,
                return_fids=True,
                datetime_as_string=True,
            )
        cells = map(spelled, table[shown.name].cast("binary").to_pylist())
        stored = pd.Series(cells, table[0].to_numpy(), "string").replace("", None)
    except (DataLayerError, DataSourceError, KeyError):  # a joined or virtual field
        return shown
    stored = stored.reindex(ids.astype("int64")).set_axis(shown.index)
    unedited = (_clocks(shown) == _clocks(stored)) | _is_skipped_here(_clocks(stored))
    return shown.mask(unedited, stored)


def _clocks(times: pd.Series) -> pd.Series:
    """Without their zones, since pandas would refuse a column in which only some have one."""
    clocks = times.astype("string").str.extract(r"^(.{10}(?:.\d\d(?::\d\d){0,2})?)")[0]
    return pd.to_datetime(clocks, format="ISO8601", errors="coerce", utc=True).dt.tz_convert(None)


def _is_skipped_here(clocks: pd.Series) -> pd.Series:
    """Times that this computer's own clock skips in spring, and that QGIS so loses or moves."""
    hours = clocks.where(clocks.dt.year.between(1971, 2200)).dt.floor("30min")
    skipped = [
        hour
        for hour in hours.dropna().unique()
        if datetime.fromtimestamp(hour.to_pydatetime().timestamp()) != hour
    ]
    return hours.isin(skipped)


def write(layer: GeoDataFrame, path: Path) -> None:
    """Lists become text. Date-times keep their offset, so QGIS shows the local clock."""
    layer = with_short_lines(layer)
    # Repeated values in a field of this name would lose features in a GeoPackage.
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    table = table.rename(
        columns=lambda name: "source_fid" if str(name).lower() == "fid" else str(name)
    )
    kinds = {name: _KINDS.get(table[name].dtype.kind, "text") for name in table}
    with path.open("w", encoding="utf-8") as file:
        crs = layer.crs.to_string() if layer.crs else ""
        file.write(
            json.dumps({"fields": list(kinds.items()), "count": len(table), "crs": crs}) + "\n"
        )
        for block in blocks(len(table), 20_000):
            columns = [_values(table[name].iloc[block], kind) for name, kind in kinds.items()]
            shapes = shapely.to_wkb(layer.geometry.to_numpy()[block], hex=True, output_dimension=2)
            file.writelines(json.dumps(row) + "\n" for row in zip(shapes, *columns, strict=True))


def _values(column: pd.Series, kind: str) -> list[Any]:
    if kind == "datetime":
        aware = column if column.dt.tz else column.dt.tz_localize("UTC")
        seconds = (aware.dt.as_unit("ms").astype("int64") / 1_000).where(aware.notna(), 0)
        text = iso_times(seconds.to_numpy(), aware.dt.tz, "ms").to_pandas()
        column = text.where(aware.notna().to_numpy())
    elif kind == "text":
        column = column.map(str, na_action="ignore")
    return list(column.astype(object).where(column.notna(), None).tolist())
