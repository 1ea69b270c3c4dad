"""Styles that QGIS finds in a GeoPackage, and applies to its layers when they are opened."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.support import pages

_COLOURS = ("253,212,158", "252,141,89", "227,74,51", "179,0,0", "103,0,13")  # light to dark
_WIDTHS_MM = (0.35, 0.55, 0.8, 1.1, 1.5)
_UNRELIABLE = "130,130,130"


@dataclass(frozen=True)
class _Rule:
    condition: str
    label: str
    colour: str
    width_mm: float
    is_reliable: bool = True


def trips_style(trips: GeoDataFrame) -> str:
    first, last = trips["start_time"].min().date(), trips["end_time"].max().date()
    return pages.render(__package__, "trips.qml", first=first, last=last)


def summary_styles(layers: dict[str, GeoDataFrame]) -> dict[str, str]:
    columns = {"streets": "volume", "links": "volume", "hexagons": "visits", "flows": "trips"}
    return {
        name: pages.render(
            __package__,
            "summary.qml",
            layer=name,
            column=column,
            most=max(layers[name][column], default=1),
            rules=_rules(layers[name], column),
        )
        for name, column in columns.items()
        if name in layers
    }


def _rules(layer: GeoDataFrame, column: str) -> list[_Rule]:
    """Classes in even steps of the root of the value, at round numbers."""
    values = np.sqrt(layer[column].to_numpy(dtype=float))
    least, most = (values.min(), values.max()) if len(values) else (1, 1)
    steps = np.linspace(least, most, len(_COLOURS) + 1)[1:-1]
    edges = [0.0, *sorted({float(f"{step**2:.2g}") for step in steps}), np.inf]
    rules = [_Rule(f'not "{column}_reliable"', "Too unsure to use", _UNRELIABLE, 0.6, False)]
    for (low, high), colour, width in zip(pairwise(edges), _COLOURS, _WIDTHS_MM, strict=False):
        condition, label = f'"{column}_reliable" and "{column}" >= {low}', f"{low:,g} trips or more"
        if high < np.inf:
            condition += f' and "{column}" < {high}'
            label = f"{low:,g} to {high:,g} trips" if low else f"Under {high:,g} trips"
        rules.append(_Rule(condition, label, colour, width))
    return rules


def add_styles(path: Path, styles: dict[str, str]) -> None:
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, "
            "f_table_catalog TEXT, f_table_schema TEXT, f_table_name TEXT, f_geometry_column TEXT, "
            "styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, "
            "owner TEXT, ui TEXT, update_time DATETIME)"
        )
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, last_change, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', '2000-01-01T00:00:00.000Z', 0)"
        )
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description) "
            "SELECT '', '', table_name, column_name, table_name, ?, '', 1, 'Synthetic data' "
            "FROM gpkg_geometry_columns WHERE table_name = ?",
            [(style, layer) for layer, style in styles.items()],
        )
