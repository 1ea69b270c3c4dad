"""Trips on road links."""

from __future__ import annotations

from typing import ClassVar

from .. import styles
from . import shared
from .base import COMPARE, LibraryAlgorithm
from .parameters import Layer, Output


class LinkVolumes(LibraryAlgorithm):
    ID, TITLE, GROUP = "linkvolumes", "Compare link volumes", COMPARE
    HELP = (
        "Matches real and synthetic trips to your road layer, and counts both on each link. Width "
        "shows the volume, and colour a difference that is more than the chance of counting.",
        shared.COUNTS_HELP,
    )
    PARAMETERS = (
        *shared.PAIR,
        Layer("ROADS", "Roads", ("line",)),
        shared.MIN_PEOPLE,
        *shared.ONEWAY,
        *shared.reading("REAL", advanced=True),
        Output("OUTPUT", "Link volumes", "lines", styles.links, crs_of="ROADS"),
    )
    NUMBERS: ClassVar = {
        "GEH_UNDER_5": "Share of used links with GEH under 5",
        "BUSY_ERROR": "Mean error on the busy links",
        "CORRELATION": "Correlation",
    }
