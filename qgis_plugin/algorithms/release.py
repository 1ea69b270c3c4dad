"""From raw GPS data to a folder that can be handed over."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputHtml,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)

from .. import project, styles
from . import shared
from .base import START, LibraryAlgorithm
from .parameters import Layer, choice, field, number, several, stored_file, switch, text

_PROTECTION = choice(
    "PROTECTION",
    "Protection",
    {"The mildest that passes": None, "Standard": "standard", "Strong": "strong", "Firm": "firm"},
)
_FIRST = ("METHOD", "ROADS", "BY_FIELD")
_COMPARISONS = (
    ("flows", "Main flows", styles.flows),
    ("links", "Link volumes", styles.links),
    ("missing_links", "Links that the roads lack", styles.missing),
    ("counters", "Counters", styles.counters),
    ("visits_side_by_side", "Visits, side by side", styles.side_by_side),
    ("visits", "Visits, synthetic against real", styles.hexagons),
)
_SUMMARIES = {
    "hexagons": "Visits",
    "flows": "Flows",
    "links": "Volumes and speeds by road link",
    "streets": "Volumes and speeds by street",
}


class Release(LibraryAlgorithm):
    ID, TITLE, GROUP = "release", "Make a release", START
    HELP = (
        "Goes from GPS data to synthetic trips that you can hand over. It cleans the data, attacks "
        "trial releases to test the protection, makes trips from everyone, and checks them for "
        "copies. This takes a minute or more.",
        shared.FIELDS_HELP,
        "The folder <b>public</b> is written only if the checks pass. It has the trips, "
        "summaries with intervals, and a data sheet."
        " The folder <b>confidential</b> has the report, and a summary for your data "
        "protection officer: keep it as private as the GPS data.",
    )
    PARAMETERS = (
        replace(shared.GPS, optional=True),
        shared.INPUT_FOLDER,
        *shared.reading("INPUT"),
        *(
            each if isinstance(each, Layer) else replace(each, advanced=each.name not in _FIRST)
            for each in shared.SYNTHESIS
            if each.name != "PROTECTION"
        ),
        _PROTECTION,
        number(
            "TOTAL_TRIPS", "Real trips in total (for weights)", None, 1, whole=True, advanced=False
        ),
        replace(shared.COUNT_LAYER, label="Traffic counts (for weights)"),
        replace(shared.COUNTS_FILE, advanced=True),
        *shared.COUNTS,
        text("TITLE", "Name of the data set (for the data sheet)", advanced=False),
        text("PUBLISHER", "Publisher (for the data sheet)", advanced=False),
        text("LICENCE", "Licence (for the data sheet)", advanced=False),
        text("DESCRIPTION", "Description of the sample (for the data sheet)", advanced=False),
        several("EXPORTS", "Also export for", shared.MODELS),
        replace(shared.MODE, advanced=True),
        shared.TYPICAL_WEEKDAY,
        shared.PERIODS,
        shared.ZONES,
        shared.ZONE_FIELD,
        field("LINK_FIELD", "Id field of the roads (empty: find it)", "ROADS", "link_column"),
        stored_file("LEDGER", "Ledger of your releases (adds up what they cost)", "JSON (*.json)"),
        number("TOTAL_EPSILON", "Refuse to take the ledger past an ε of", None, 0.01),
        text("TOTAL_DELTA", "Or past a δ of (default 1e-4)"),
        switch("OVERWRITE", "Move an earlier release aside", False),
    )
    TEXTS = {  # noqa: RUF012
        "VERDICT": "Verdict (passed, guaranteed, incomplete or unsafe)",
        "PUBLIC": "The folder to hand over, if the checks passed",
        "CONFIDENTIAL": "The folder to keep private",
    }
    NUMBERS = shared.ATTACK_FIGURES

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.add(QgsProcessingParameterFolderDestination("FOLDER", "Folder for the release"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report (confidential)"))

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        shared.require_one_input(parameters)
        folder = Path(self.parameterAsFileOutput(parameters, "FOLDER", context)).absolute()
        if "|" in str(folder):
            raise QgsProcessingException("QGIS cannot open files in a folder with | in its name.")
        if Path(QgsProcessingUtils.tempFolder()) in folder.parents:
            feedback.pushWarning("This folder vanishes when QGIS closes. Choose one of your own.")
        results = self.run_job(
            parameters, context, feedback, folder=str(folder), source_name=self.input_name
        )
        verdict, confidential = results["VERDICT"], Path(results["CONFIDENTIAL"])
        for name, title, style in _COMPARISONS:
            place = project.Place(f"Confidential: {folder.name}", title, shown=False)
            _load(context, confidential / f"{name}.gpkg", name, style, place)
        if results["PUBLIC"] and context.project() is not None:
            # Even a filter changes a GeoPackage's bytes, so QGIS gets copies to work on.
            copies, group = confidential / "copies_for_qgis", f"Public: {folder.name}"
            copies.mkdir()
            for path in Path(results["PUBLIC"]).glob("*.gpkg"):
                shutil.copyfile(path, copies / path.name)
            for name, title in _SUMMARIES.items():
                if name == "links" and not (
                    "ROADS" in self.sources or parameters.get("ROADS_FILE")
                ):
                    continue
                place = project.Place(group, title, shown=False)
                _load(context, copies / "summaries.gpkg", name, styles.as_stored("summary"), place)
            place = project.Place(group, f"Synthetic trips ({verdict})", instead_of=self.layer_ids)
            as_trips = styles.as_stored("synthetic")
            _load(context, copies / "synthetic_trips.gpkg", "synthetic_trips", as_trips, place)
        return {**results, "FOLDER": str(folder), "REPORT": str(confidential / "report.html")}


def _load(context: Any, path: Path, layer: str, style: styles.Style, place: project.Place) -> None:
    if path.exists() and context.project() is not None:
        source = f"{path}|layername={layer}"
        details = QgsProcessingContext.LayerDetails(place.name, context.project(), layer)
        context.addLayerToLoadOnCompletion(source, details)
        project.arrange_on_load(context.layerToLoadOnCompletionDetails(source), style, place)
