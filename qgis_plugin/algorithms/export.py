"""Trips for a transport model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Layer, choice, number


class Export(LibraryAlgorithm):
    ID, TITLE, GROUP = "export", "Export for a transport model", MAKE
    HELP = (
        "Writes synthetic trips as SUMO trips, as MATSim plans, or as an origin-destination matrix "
        "in the OMX format. Each trip counts by its field <i>weight</i>, if it has one.",
        "MATSim gets one agent for each trip: these are single trips, not whole days.",
        "It needs no real data, so the file is as public as the trips are.",
    )
    PARAMETERS = (
        Layer("SYNTHETIC", "Synthetic trips"),
        choice("FORMAT", "Format", shared.MODELS, advanced=False),
        shared.MODE,
        shared.TYPICAL_WEEKDAY,
        replace(shared.ROADS_FILE, label="The model's network (to name its links)"),
        Layer("ZONES", "Zones of the matrix", ("polygons",), optional=True),
        shared.ZONE_FIELD,
        shared.PERIODS,
        number("RESOLUTION", "H3 resolution (without zones)", 7, 0, 15, whole=True),
    )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        kinds = "XML (*.xml);;Open Matrix (*.omx);;Packed XML (*.xml.gz)"
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "File", kinds))

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        path = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        self.run_job(parameters, context, feedback, path=path)
        return {"OUTPUT": self.found["OUTPUT"]}
