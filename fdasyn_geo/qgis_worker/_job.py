"""One run of an algorithm: its options, and its layers in a private folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

import fdasyn_geo as fg
from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.qgis_worker import _exchange
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress
from fdasyn_geo.trips.table import ZONE, flattened, zone_of
from fdasyn_geo.trips.time_zones import zone_name
from fdasyn_geo.workflows.options import Options
from fdasyn_geo.workflows.preparation import Preparation


def _dates(text: object) -> list[str]:
    """A single day is both the first and the last."""
    days = str(text).replace(",", " ").replace(" to ", " ").split()
    return days * 2 if len(days) == 1 else days


class Job:
    """`options` holds what is left for the main step, so a name that nothing takes is an error."""

    def __init__(self, folder: Path, options: Options, progress: Progress) -> None:
        self.folder, self.outputs = folder, options.pop("outputs", [])
        if options.pop("ignore_oneway", False):
            options["oneway_column"] = ""
        if options.pop("ignore_weights", False):
            options["weight_column"] = ""
        # Instead of a layer, for what QGIS does not open, such as a model's network.
        self._files = {
            name: options.pop(f"{name.lower()}_file", None) for name in ("ROADS", "COUNTS")
        }
        self.preparation = Preparation.taken_from(options)
        self.reading, working, _ = Runner(progress).stages(reading=10, working=85, writing=5)
        self.options: Options = options | {"progress": working.report}

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}.in").exists() or bool(self._files.get(name))

    def layer(self, name: str) -> GeoDataFrame | str | None:
        self.reading.report("Reading layers")
        if self._files.get(name) and (self.folder / f"{name}.in").exists():
            raise FdasynError(f"Choose either a layer or a file for the {name.lower()}, not both.")
        if path := self._files.get(name):
            return path
        return _exchange.read(self.folder / f"{name}.in") if self.has(name) else None

    def real(self, name: str) -> GeoDataFrame:
        return self.preparation.real(self.layer(name), self.reading.report)

    def synthesis(self) -> Options:
        """The options, with the layers and the time zone that `synthesize` takes too."""
        options = self.options | {"roads": self.layer("ROADS"), "area": self.layer("AREA")}
        is_a_layer = (given := self.folder / "INPUT.in").exists()
        if options.get("method") == "private" and is_a_layer and _exchange.has_guessed_types(given):
            warn(
                "QGIS guessed the types of this layer's fields from all its rows, and the "
                "guarantee does not cover that step. To cover it, make a release from the "
                "file's folder instead of the layer."
            )
        for name in options.keys() & {"privacy_delta", "total_delta"}:
            with suppress(ValueError):  # the library then says what is allowed
                options[name] = float(str(options[name]).replace(",", "."))
        if "labels" in options:
            options["labels"] = [word.strip() for word in str(options["labels"]).split(",")]
        if "dates" in options:
            options["dates"] = _dates(options["dates"])
        return options | {"timezone": self.preparation.reading.get("timezone")}

    def with_its_times(self) -> Options:
        """The options, with `hours` and `dates` as the library takes them."""
        options = dict(self.options)
        options["hours"] = (options.pop("from_hour"), options.pop("to_hour"))
        return options | ({"dates": _dates(options["dates"])} if "dates" in options else {})

    def pair(self) -> tuple[GeoDataFrame, GeoDataFrame]:
        return self.real("REAL"), self.preparation.synthetic(self.layer("SYNTHETIC"))

    def give(self, name: str, layer: GeoDataFrame) -> None:
        if name in self.outputs:
            _exchange.write(layer, self.folder / f"{name}.out")

    def give_table(self, name: str, table: Any) -> None:
        self.give(name, GeoDataFrame(table, geometry=[None] * len(table)))

    def give_trips(self, name: str, trips: GeoDataFrame) -> None:
        zone = zone_name(zone_of(trips))
        self.give(name, trips if zone == "UTC" else trips.assign(**{ZONE: zone}))

    def give_synthetic(self, trips: GeoDataFrame) -> None:
        self.give_trips("OUTPUT", trips)
        if "POINTS" in self.outputs:
            self.give_points("POINTS", trips)

    def give_points(self, name: str, trips: GeoDataFrame) -> None:
        """QGIS saves date-times without their zone and milliseconds, and a CSV without places."""
        points = fg.to_points(trips)
        lon, lat = points.to_crs(WGS84).get_coordinates().to_numpy().round(7).T
        seconds, zone = flattened(trips["timestamps"]), zone_name(zone_of(trips))
        self.give(name, points.assign(epoch_seconds=seconds, lon=lon, lat=lat, **{ZONE: zone}))

    def give_counts(self, layer: GeoDataFrame) -> dict[str, Any]:
        self.give("OUTPUT", layer)
        return {name.upper(): value for name, value in layer.attrs["summary"].items()}

    def give_report(self, result: fg.Evaluation | fg.Audit) -> dict[str, Any]:
        result.to_html(self.folder / "HTML.out")
        (note if result.verdict == "passed" else warn)(result.summary())
        figures = {k.upper(): value for k, value in result.figures.items() if np.isfinite(value)}
        return {"VERDICT": result.verdict, **figures}
