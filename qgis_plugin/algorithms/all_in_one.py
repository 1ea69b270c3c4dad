"""From raw GPS data to tested synthetic trips."""

from __future__ import annotations

from .. import styles
from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Output, number


class AllInOne(LibraryAlgorithm):
    ID, TITLE, GROUP = "allinone", "Try a setting against a holdout", MAKE
    HELP = (
        "Cleans your GPS data, sets some people aside, makes synthetic trips from the rest, and "
        "tests their privacy against the people set aside. To share trips, use <b>Make a "
        "release</b> instead: it uses everyone, and tests more sharply.",
        shared.FIELDS_HELP,
        "<b>Read the report first</b>, from the Results Viewer. It says what the trips preserve, "
        "and what risk was found.",
        "Only the synthetic trips and points are meant for sharing. The report, the hexagons and "
        "the real trips are confidential.",
    )
    PARAMETERS = (
        shared.GPS,
        *shared.reading("INPUT"),
        *shared.SYNTHESIS,
        number("HOLDOUT_SHARE", "Share of people to hold out", 0.33, 0.01, 0.99),
        number("RESOLUTION", "H3 resolution of the hexagons", 8, 0, 15, whole=True),
        shared.PERMUTATIONS,
        Output(
            "HEXES", "Visits, synthetic against real", "polygons", styles.hexagons, optional=True
        ),
        Output(
            "TRIPS",
            "Real trips used",
            "line",
            styles.trips(styles.REAL),
            True,
            False,
            has_times=True,
        ),
        *shared.SYNTHETIC_OUTPUTS,
    )
    PAGE = "Report (confidential)"
    TEXTS, NUMBERS = shared.VERDICT, shared.PRIVACY_FIGURES
