"""Real trips to synthetic ones."""

from __future__ import annotations

from . import shared
from .base import MAKE, LibraryAlgorithm


class Synthesize(LibraryAlgorithm):
    ID, TITLE, GROUP = "synthesize", "Make synthetic trips", MAKE
    HELP = (
        "Makes trips that nobody took, but that start, end and run where and when the real ones "
        "do. Each mixes the trips of several people. The input is cleaned first.",
        shared.FIELDS_HELP,
        "With a road layer, trips follow its links, and the field <i>off_network</i> marks any "
        "that could not. Without one, they keep to where several people travelled.",
        "The result is <b>untested</b>. To share trips, use <b>Make a release</b>.",
    )
    PARAMETERS = (
        shared.GPS,
        *shared.reading("INPUT"),
        *shared.SYNTHESIS,
        *shared.SYNTHETIC_OUTPUTS,
    )
