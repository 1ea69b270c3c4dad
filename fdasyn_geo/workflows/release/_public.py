"""The folder that is handed over. It is written from the synthetic trips and the verdict alone."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.matrices import write_od_matrix
from fdasyn_geo.evaluation.report.plots import synthetic_map
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.io.conversion import on_the_local_clock
from fdasyn_geo.io.formats.layer_writer import write_layer
from fdasyn_geo.io.writing import write_trips
from fdasyn_geo.support import pages
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.table import zone_of
from fdasyn_geo.trips.time_zones import zone_name

EXPORTS = {"sumo": "sumo_trips.xml", "matsim": "matsim_plans.xml.gz", "omx": "od_matrix.omx"}
ADDED_COLUMNS = ("length_m", "duration_s", "local_hour", WEIGHT, "start_local")
LAYER = "synthetic_trips"
_MARK = (
    "SYNTHETIC DATA. Nobody made these trips: fdasyn-geo generated them to describe real travel "
    "as a whole. See datasheet.html for what they are fit for."
)


@dataclass(frozen=True)
class Handover:
    total_trips: float | None
    exports: Sequence[str]
    typical_weekday: bool
    matrix: dict[str, Any]  # options of the origin-destination matrix

    def write(self, folder: Path, trips: GeoDataFrame, **facts: Any) -> None:
        """`facts` go to the data sheet."""
        folder.mkdir()
        flat = trip_set(trips, "synthetic", None)
        trips = trips.assign(
            length_m=flat.tracks.lengths.round(),
            duration_s=flat.tracks.durations.round(1),
            local_hour=flat.hours.astype(np.int64),
            **{WEIGHT: (self.total_trips or len(trips)) / len(trips)},
        )
        write_layer(on_the_local_clock(trips), folder / f"{LAYER}.gpkg", LAYER, _MARK)
        _add_style(folder / f"{LAYER}.gpkg")
        write_trips(trips, folder / "synthetic_points.csv")
        for kind in self.exports:
            path, fold = folder / EXPORTS[kind], self.typical_weekday
            if kind == "omx":
                write_od_matrix(trips, path, typical_weekday=fold, **self.matrix)
            else:
                write_trips(trips, path, layout=kind, typical_weekday=fold)
        page = pages.render(
            __package__,
            "datasheet.html",
            trips=trips,
            zone=zone_name(zone_of(trips)),
            picture=synthetic_map(flat),
            handover=self,
            files=EXPORTS,
            stamp=pages.stamp(),
            **facts,
        )
        (folder / "datasheet.html").write_text(page, encoding="utf-8")


def _add_style(path: Path) -> None:
    """QGIS applies the default style that it finds in this table."""
    style = pages.render(__package__, "trips.qml")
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
        database.execute(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description) "
            "SELECT '', '', table_name, column_name, table_name, ?, '', 1, 'Synthetic trips' "
            "FROM gpkg_geometry_columns",
            [style],
        )
