"""The data that is handed over. It is written from the synthetic trips and margins alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.matrices import write_od_matrix
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.io.conversion import on_the_local_clock
from fdasyn_geo.io.maps.map_parts import SIMULATOR
from fdasyn_geo.io.writers.layer_writer import write_layer, write_layers
from fdasyn_geo.io.writing import write_trips
from fdasyn_geo.planning.intervals import Intervals
from fdasyn_geo.planning.link_ids import with_link_ids
from fdasyn_geo.planning.study import SUMMARIES_FILE, TRIPS_FILE
from fdasyn_geo.planning.summaries import PERIODS, Geography, Periods, by_link, summaries
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.expansion.expanding import Expansion
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.workflows.release._accuracy import Accuracy
from fdasyn_geo.workflows.release._styles import add_styles, summary_styles, trips_style

EXPORTS = {"sumo": "sumo_trips.xml", "matsim": "matsim_plans.xml.gz", "omx": "od_matrix.omx"}
ADDED_COLUMNS = ("length_m", "duration_s", "local_hour", WEIGHT, "start_local")
LAYER = "synthetic_trips"
_MARK = (
    "SYNTHETIC DATA. Nobody made these trips: fdasyn-geo generated them to describe real travel "
    "as a whole. See datasheet.html for what they are fit for."
)


@dataclass(frozen=True)
class Handover:
    """What the user asked to have in the public folder."""

    total_trips: float | None
    exports: Sequence[str]
    typical_weekday: bool
    periods: Periods  # those that the user named
    geography: Geography
    expansion: Expansion | None = None  # the fit to the counts
    mode: str | None = None
    is_a_surveys_total: bool = False  # and not one that the publisher stated

    def weights(self, count: int) -> Floats:
        if self.expansion is not None:
            return self.expansion.weights
        return np.full(count, (self.total_trips or count) / count)

    def write(
        self, folder: Path, trips: GeoDataFrame, accuracy: Accuracy
    ) -> dict[str, GeoDataFrame]:
        """Returns the summaries."""
        folder.mkdir()
        flat = trip_set(trips, "synthetic", None)
        weights = self.weights(len(trips))
        trips = trips.assign(
            length_m=flat.tracks.lengths.round(),
            duration_s=flat.tracks.durations.round(1),
            local_hour=flat.hours.astype(np.int64),
            **{WEIGHT: weights},
        )
        write_layer(_clock_as_text(on_the_local_clock(trips)), folder / TRIPS_FILE, LAYER, _MARK)
        add_styles(folder / TRIPS_FILE, {LAYER: trips_style(trips)})
        write_trips(trips, folder / "synthetic_points.csv")
        intervals = Intervals(accuracy.margins, weights.sum() / accuracy.sample_trips)
        intervals.save(folder)
        tables = summaries(flat, weights, intervals, self.periods or PERIODS, self.geography)
        layers = {name: layer for name, layer in tables.items() if name != "hours"}
        write_layers(layers, folder / SUMMARIES_FILE, _MARK)
        add_styles(folder / SUMMARIES_FILE, summary_styles(layers))
        write_layer(layers["flows"], folder / "flows.csv", "flows")
        if "links" in layers:
            write_layer(by_link(layers["links"]), folder / "links.csv", "links")
        for kind in self.exports:
            path, fold = folder / EXPORTS[kind], self.typical_weekday
            if kind == "omx":
                write_od_matrix(
                    trips,
                    path,
                    zones=self.geography.zones,
                    zone_column=self.geography.zone_column,
                    periods=self.periods,
                    typical_weekday=fold,
                )
            else:
                routed, roads = trips, self.geography.roads
                if roads is not None and roads.attrs.get(SIMULATOR) == kind:
                    routed = with_link_ids(trips, roads, mode=self.mode)
                write_trips(routed, path, layout=kind, typical_weekday=fold, mode=self.mode)
        return tables


def _clock_as_text(trips: GeoDataFrame) -> GeoDataFrame:
    """A GeoPackage's date-times must be in UTC, and QGIS would show those as the local time."""
    times = {
        name: trips[name].dt.strftime("%Y-%m-%dT%H:%M:%S.%f").str[:-3]
        for name in ("start_time", "end_time")
    }
    return trips.assign(**times)
