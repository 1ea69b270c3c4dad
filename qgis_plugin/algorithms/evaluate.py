"""The report on usefulness and privacy."""

from __future__ import annotations

from . import shared
from .base import COMPARE, LibraryAlgorithm
from .parameters import Layer, Output


class Evaluate(LibraryAlgorithm):
    ID, TITLE, GROUP = "evaluate", "Evaluate usefulness and privacy", COMPARE
    HELP = (
        "Writes a report on what the synthetic trips preserve, what they do not, and what risk to "
        "real people was found. Open it from the Results Viewer.",
        "Most privacy tests need a <b>holdout</b>: trips of other people, who were not used for "
        "the synthetic ones. <b>Hold out people for testing</b> makes one.",
        "Roads add link volumes, and zones add flows. The report shows real trips: keep it "
        "confidential.",
    )
    PARAMETERS = (
        *shared.PAIR,
        Layer("HOLDOUT", "Holdout trips", optional=True),
        Layer("ROADS", "Roads", ("line",), optional=True),
        Layer("ZONES", "Zones", ("polygons",), optional=True),
        shared.ZONE_FIELD,
        *shared.ONEWAY,
        shared.PERMUTATIONS,
        *shared.reading("REAL", advanced=True),
        Output("NEAREST", "Nearest real trip of each synthetic one", "table", None, True, False),
    )
    PAGE = "Report (confidential)"
    TEXTS, NUMBERS = shared.VERDICT, shared.PRIVACY_FIGURES
