"""Trips from zone to zone."""

from __future__ import annotations

from typing import ClassVar

from .. import styles
from . import shared
from .base import COMPARE, LibraryAlgorithm
from .parameters import Layer, Output, number


class ZoneFlows(LibraryAlgorithm):
    ID, TITLE, GROUP = "zoneflows", "Compare zone flows", COMPARE
    HELP = (
        "Counts real and synthetic trips between each pair of zones, or of H3 cells if you give no "
        "zones. The attribute table is the origin-destination table.",
        "The map shows the main flows; tick the others in the legend. Lines bend to the right of "
        "their direction, and loops stay within a zone.",
        shared.COUNTS_HELP,
    )
    PARAMETERS = (
        *shared.PAIR,
        Layer("ZONES", "Zones", ("polygons",), optional=True),
        shared.ZONE_FIELD,
        number("RESOLUTION", "H3 resolution (without zones)", 7, 0, 15, whole=True, advanced=False),
        shared.MIN_PEOPLE,
        *shared.reading("REAL", advanced=True),
        Output("OUTPUT", "Zone flows", "line", styles.flows),
    )
    NUMBERS: ClassVar = {"DIVERGENCE": "Divergence", "CORRELATION": "Correlation"}
