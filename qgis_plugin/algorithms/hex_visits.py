"""Visits in hexagons."""

from __future__ import annotations

from typing import ClassVar

from .. import styles
from . import shared
from .base import COMPARE, LibraryAlgorithm
from .parameters import Output, choice, number


class HexVisits(LibraryAlgorithm):
    ID, TITLE, GROUP = "hexvisits", "Compare visits in hexagons", COMPARE
    HELP = (
        "Counts real and synthetic trips in each hexagon. Red cells have more synthetic "
        "visits than chance explains, and blue cells fewer. "
        "Another layer, which starts unticked, has both side by side.",
        "At resolution 8 a hexagon is about 1 km across, and at 9 about 400 m.",
        shared.COUNTS_HELP,
    )
    PARAMETERS = (
        *shared.PAIR,
        number("RESOLUTION", "H3 resolution", 8, 0, 15, whole=True, advanced=False),
        number("FROM_HOUR", "From hour", 0, 0, 24, whole=True, advanced=False),
        number("TO_HOUR", "To hour", 24, 0, 24, whole=True, advanced=False),
        shared.MIN_PEOPLE,
        number("DIAGONAL_M", "Planar grid instead of H3 (metres, corner to corner)", None, 1),
        choice("COUNT", "Count", {"Trips": "trips", "Sampled points, as in the paper": "points"}),
        *shared.reading("REAL", advanced=True),
        Output("OUTPUT", "Visits, synthetic against real", "polygons", styles.hexagons),
        Output(
            "SIDE_BY_SIDE",
            "Visits, side by side",
            "polygons",
            styles.side_by_side,
            True,
            shown=False,
        ),
    )
    NUMBERS: ClassVar = {
        "DIVERGENCE": "Divergence",
        "CORRELATION": "Correlation",
        "HOTSPOT_OVERLAP": "Hotspot overlap",
    }
