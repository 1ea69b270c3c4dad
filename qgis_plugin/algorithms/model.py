"""Fit a model, draw trips from it, and change its streets."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

from qgis.core import QgsProcessingParameterFileDestination

from .. import study_styles
from . import shared
from .base import MAKE, STUDY, LibraryAlgorithm
from .parameters import ITS_OWN, Layer, Option, Output, existing_file, number, text

_KINDS = "Models (*.fdasyn)"
_MODEL = existing_file("MODEL", "Model (such as model.fdasyn in a public folder)", _KINDS)
_CHANGES = (
    Layer("CLOSED", "Streets to close", ("line",), optional=True),
    Layer("ADDED", "Streets to add", ("line",), optional=True),
)
_CONDITIONS = (
    *shared.WHEN,
    text("LABEL", "Only this group (such as bike)"),
    number("TOTAL_TRIPS", "Real trips in those days and hours (for weights)", None, 1, whole=True),
    number("SEED", "Seed (for a repeatable result)", None, 0, 2**31 - 1, whole=True),
)
_CHANGES_HELP = (
    "To close streets, select them in a road layer and tick <b>Selected features only</b>, or "
    "draw lines along them in a scratch layer. All ways within 20 m that run along a line are "
    "closed. A line that you add joins the network at its two ends, and has the median speed of "
    "the model's travel.",
    "<b>Only the routes change.</b> Nobody changes their destination, time or mode, and there is "
    "no congestion. The log says how many trips are cut off.",
)


class FitModel(LibraryAlgorithm):
    ID, TITLE, GROUP = "fitmodel", "Fit a model", MAKE
    HELP: ClassVar[tuple[str, ...]] = (
        "Saves a model of the travel in the GPS data. You can then draw trips from it, and close "
        "or add streets, without the real data.",
        shared.FIELDS_HELP,
        "The file is <b>confidential</b> unless it was made by the private method, with no seed. "
        "To hand a model over, use <b>Make a release</b> with that method.",
    )
    PARAMETERS: ClassVar[tuple[Layer | Option | Output, ...]] = (
        shared.GPS,
        *shared.reading("INPUT"),
        *shared.SYNTHESIS,
    )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Fitted model", _KINDS))

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        path = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        self.run_job(parameters, context, feedback, path=path)
        return {"OUTPUT": self.found["OUTPUT"]}


class FitCounts(FitModel):
    ID, TITLE, GROUP = "fitcounts", "Fit a model to traffic counts", STUDY
    HELP = (
        "Saves a new model whose trips add up to your traffic counts. It needs no real data, and "
        "the new model is as private as the old one.",
        "<b>Read the line “Counts:” in the log</b>, which says what was understood of the counts.",
    )
    PARAMETERS = (
        _MODEL,
        shared.COUNT_LAYER,
        shared.COUNTS_FILE,
        *shared.COUNTS,
        number("TOTAL_TRIPS", "Real trips in total (if known)", None, 1, whole=True),
    )

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        shared.require_counts(parameters)
        return super().perform(parameters, context, feedback)


class DrawTrips(LibraryAlgorithm):
    ID, TITLE, GROUP = "drawtrips", "Draw trips from a model", STUDY
    HELP = (
        "Draws as many trips as a study needs, for chosen days and hours. It needs no real data. "
        "The field <i>weight</i> adds up to the real trips in those days and hours.",
        *_CHANGES_HELP,
    )
    PARAMETERS = (
        _MODEL,
        number("N_TRIPS", "Number of trips", None, 1, 10**7, whole=True, advanced=False),
        *_CONDITIONS,
        *_CHANGES,
        *(replace(each, crs_of=ITS_OWN, is_judged=False) for each in shared.SYNTHETIC_OUTPUTS),
    )


class Scenario(LibraryAlgorithm):
    ID, TITLE, GROUP = "scenario", "Close or add streets", STUDY
    HELP = (
        "Maps where trips go instead if streets are closed or added. It needs no real data. Red "
        "streets gain trips and blue ones lose them; the width shows how many.",
        *_CHANGES_HELP,
    )
    PARAMETERS = (
        _MODEL,
        *_CHANGES,
        *_CONDITIONS,
        Output("OUTPUT", "Change in volume", "line", study_styles.volume_changes, crs_of=ITS_OWN),
    )
