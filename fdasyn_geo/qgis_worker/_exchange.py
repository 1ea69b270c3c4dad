"""Layers as JSON lines: a header, then one list a feature, which starts with its WKB in hex."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.antimeridian import with_short_lines
from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.writers.text_writers import iso_times
from fdasyn_geo.qgis_worker._stored_times import as_stored
from fdasyn_geo.support.runner import blocks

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
    frame, shapes = pd.DataFrame(index=rows.index), shapes_from_wkb(rows[0].to_numpy())
    for position, (name, kind) in enumerate(header["fields"], start=2):
        frame[name] = rows[position]
        # A provider may hold any value. A cast would change some, and only if it took all of them.
        types = {type(cell).__name__ for cell in rows[position] if cell is not None}
        if kind in _DTYPES and types <= {kind}:
            with suppress(TypeError, OverflowError):
                frame[name] = rows[position].astype(_DTYPES[kind])
        if kind == "datetime" and header["file"]:
            frame[name] = as_stored(frame[name], rows[1], shapes, header["file"], header["layer"])
    return GeoDataFrame(
        frame.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=header["crs"] or None
    )


def has_guessed_types(path: Path) -> bool:
    """Whether the layer comes from a file that states no types for its fields."""
    with path.open(encoding="utf-8") as file:
        return bool(json.loads(file.readline()).get("has_guessed_types"))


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
