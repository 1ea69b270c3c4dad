"""Show and save how the GPS data is read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from . import shared
from .base import MAKE, LibraryAlgorithm


class InferLayout(LibraryAlgorithm):
    ID, TITLE, GROUP = "inferlayout", "Save how the data is read (layout)", MAKE
    HELP = (
        "Finds the fields, the CRS and the form of the times, shows them in the log, and saves "
        "them as a <i>layout</i>. Check it, and correct it here or in a text editor.",
        "Give the file as <b>Saved layout</b> in the other tools. Each later delivery is then read "
        "in the same way, and the private method's guarantee rests on nothing that was inferred.",
    )
    PARAMETERS = (replace(shared.GPS, optional=True), shared.INPUT_FOLDER, *shared.layout("INPUT"))

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Layout", "JSON (*.json)"))

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        shared.require_one_input(parameters)
        path = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        self.run_job(parameters, context, feedback, path=path)
        return {"OUTPUT": self.found["OUTPUT"]}
