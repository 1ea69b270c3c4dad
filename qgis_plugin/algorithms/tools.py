"""A planner's tools: select link, turns, corridor times and screenlines."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsProcessingException

from .. import study_styles, styles
from . import shared
from .base import STUDY, LibraryAlgorithm
from .parameters import ITS_OWN, Layer, Output, choice, click, folder, switch

_TRIPS = (
    folder("FOLDER", "Public folder of a release"),
    Layer("TRIPS", "Or a layer of trips, real or synthetic", ("line",), optional=True),
)
_ENDS = (click("START", "Or a straight line from (pick on the map)"), click("END", "To"))
_ALONG = (
    *_ENDS,
    choice(
        "DIRECTION",
        "Direction of travel",
        {"Both": "both", "As the line is drawn": "along", "Against the line": "against"},
        advanced=False,
    ),
    switch("JOIN", "Join lines that meet end to end", True),
)
_PLACE_HELP = (
    "Select features in a road layer and tick <b>Selected features only</b>, draw in a scratch "
    "layer, or pick the place on the map with the <b>…</b> buttons. A trip passes a place if it "
    "comes within 35 m."
)
_TRIPS_HELP = (
    "Trips count by their field <i>weight</i>. From a public folder, each figure has a 90% "
    "interval, in the fields that end in <i>_low</i> and <i>_high</i>. From real trips, the result "
    "is as confidential as they are."
)


class _Tool(LibraryAlgorithm):
    GROUP = STUDY

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        if bool(parameters.get("FOLDER")) == bool(parameters.get("TRIPS")):
            raise QgsProcessingException("Choose either a public folder or a layer of trips.")
        clicks = [bool(parameters.get(n)) for n in ("START", "END") if self.parameterDefinition(n)]
        if any(clicks) if parameters.get("PLACE") else not all(clicks):
            label = self.parameterDefinition("PLACE").description()
            raise QgsProcessingException(f"Either choose “{label}”, or pick the place on the map.")
        return self.run_job(parameters, context, feedback)


class SelectLink(_Tool):
    ID, TITLE = "selectlink", "Who uses this street? (select link)"
    HELP = (
        "Finds the trips that run along the whole of a line, and maps where they come from and go "
        "to. A short line finds all who use the street there.",
        _PLACE_HELP,
        _TRIPS_HELP,
    )
    PARAMETERS = (
        *_TRIPS,
        Layer("PLACE", "Street", ("line",), optional=True),
        *_ALONG,
        *shared.WHEN,
        shared.ZONES,
        shared.ZONE_FIELD,
        Output("OUTPUT", "Routes of its users", "line", study_styles.tree, crs_of=ITS_OWN),
        *(
            Output(name, label, "polygons", study_styles.zones, True, crs_of=ITS_OWN, shown=False)
            for name, label in (("ORIGINS", "Where they start"), ("DESTINATIONS", "Where they end"))
        ),
        Output(
            "SELECTED",
            "Their trips",
            "line",
            styles.trips(styles.SYNTHETIC),
            optional=True,
            by_default=False,
            crs_of=ITS_OWN,
            has_times=True,
        ),
    )
    NUMBERS: ClassVar = {"TOTAL": "Trips that run along the line"}


class TurnCounts(_Tool):
    ID, TITLE = "turncounts", "How do trips turn here? (turning counts)"
    HELP = (
        "Counts the trips that go left, straight on and right from each arm of a junction, and "
        "draws them as arrows.",
        _PLACE_HELP,
        _TRIPS_HELP,
    )
    PARAMETERS = (
        *_TRIPS,
        Layer("PLACE", "Junctions", ("point",), optional=True),
        click("START", "Or one junction (pick on the map)"),
        *shared.WHEN,
        Output("OUTPUT", "Turns", "line", study_styles.turns, crs_of=ITS_OWN, zooms=True),
    )


class CorridorTimes(_Tool):
    ID, TITLE = "corridortimes", "How long does this take? (corridor times)"
    HELP = (
        "Times the trips that run along the whole of a line, with their halts. It gives the median "
        "and the 85th percentile in seconds, and a chart by hour in the Results Viewer.",
        _PLACE_HELP,
        _TRIPS_HELP,
    )
    PARAMETERS = (
        *_TRIPS,
        Layer("PLACE", "Corridors", ("line",), optional=True),
        *_ALONG,
        *shared.WHEN,
        Output("OUTPUT", "Corridor times", "lines", study_styles.corridors, crs_of=ITS_OWN),
        Output("BY_HOUR", "Times by hour", "table", optional=True, by_default=False),
    )
    PAGE = "Chart by hour"


class Screenlines(_Tool):
    ID, TITLE = "screenlines", "How many cross this line? (screenlines)"
    HELP = (
        "Counts the trips that cross a line, each way. Left and right are as seen along the line.",
        _PLACE_HELP,
        _TRIPS_HELP,
    )
    PARAMETERS = (
        *_TRIPS,
        Layer("PLACE", "Screenlines", ("line",), optional=True),
        *_ENDS,
        *shared.WHEN,
        Output("OUTPUT", "Screenline counts", "lines", study_styles.screenlines, crs_of=ITS_OWN),
    )
