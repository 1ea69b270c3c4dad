"""Weights from traffic counts."""

from __future__ import annotations

from typing import Any, ClassVar

from .. import styles
from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import ITS_OWN, Layer, Output, number


class Expand(LibraryAlgorithm):
    ID, TITLE, GROUP = "expand", "Scale trips to traffic counts", MAKE
    HELP = (
        "A GPS sample is lopsided. This gives each trip a <b>weight</b>, so that the trips add up "
        "to your traffic counts. Exports then use the weights.",
        "Give the counts as your city publishes them: points, lines or a table, by hour, lane, "
        "class or year. <b>Read the line “Counts:” in the log</b>, which says what was understood.",
        "The log gives the error at counters that were left out in turn. <b>Counters</b> has "
        "the fit at each, with its GEH, and shows those that no trip passes.",
    )
    PARAMETERS = (
        Layer("SYNTHETIC", "Synthetic trips"),
        shared.COUNT_LAYER,
        shared.COUNTS_FILE,
        *shared.COUNTS,
        number("TOTAL_TRIPS", "Real trips in total (if known)", None, 1, whole=True),
        Output("OUTPUT", "Weighted trips", "line", styles.trips(styles.SYNTHETIC), has_times=True),
        Output("COUNTERS", "Counters", "point", styles.counters, optional=True, crs_of=ITS_OWN),
    )
    NUMBERS: ClassVar = {
        "LEFT_OUT_ERROR": "Error at counters that were left out",
        "ONE_FACTOR_ERROR": "The same with one weight for all trips",
    }

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        shared.require_counts(parameters)
        return self.run_job(parameters, context, feedback)
