"""Judge a setting by attacking many trial releases."""

from __future__ import annotations

from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Output, number


class Audit(LibraryAlgorithm):
    ID, TITLE, GROUP = "audit", "Audit a setting for privacy", MAKE
    HELP = (
        "Makes many trial releases, each from a random half of the people, and trains an attack "
        "that tries to tell who was in each. It needs no holdout: if the setting passes, use it "
        "on everyone in <b>Make synthetic trips</b>.",
        shared.FIELDS_HELP,
        "Open the report from the Results Viewer. It names the most exposed people: keep it "
        "confidential.",
    )
    PARAMETERS = (
        shared.GPS,
        *shared.reading("INPUT"),
        *shared.SYNTHESIS,
        number("RELEASES", "Trial releases (an even number)", 16, 8, 1000, whole=True),
        number("MAX_TRIPS", "Sample whole people down to (trips)", 12_000, 1, whole=True),
        Output("PEOPLE", "Exposure of each person (confidential)", "table", None, True, False),
    )
    PAGE = "Report (confidential)"
    TEXTS, NUMBERS = shared.VERDICT, shared.ATTACK_FIGURES
