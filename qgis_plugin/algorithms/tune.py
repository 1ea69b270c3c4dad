"""The paper's choice of its parameters."""

from __future__ import annotations

from typing import ClassVar

from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import choice, field, number, text


class Tune(LibraryAlgorithm):
    ID, TITLE, GROUP = "tune", "Tune the paper's method", MAKE
    HELP = (
        "Chooses δ, K and α₀ for the paper's method, which suits trips from one "
        "origin. The default "
        "method needs no tuning.",
        "In a model, feed the three numbers into <b>Make synthetic trips</b>, with the "
        "paper's method chosen there.",
    )
    PARAMETERS = (
        shared.GPS,
        choice(
            "CRITERION",
            "Choose α₀ by",
            {"The elbow": "elbow", "A threshold": "threshold"},
            advanced=False,
        ),
        number("THRESHOLD", "Threshold (not set: from the real trips)", None, 0),
        text("KS", "Values of K", "3 6 9 12 15 18 21 24"),
        text("ALPHA0S", "Values of α₀", "1 3 5 7 9 11 13 15 17 19"),
        number("REPEATS", "Repeats", 3, 1, 1000, whole=True),
        number("DELTA", "Fixed δ (not set: choose it)", None, 0, 1),
        field("GROUP_FIELD", "Group field (empty: find groups)", "INPUT", "groups"),
        shared.SEED,
        *shared.reading("INPUT", advanced=True),
    )
    PAGE = "Tuning report"
    NUMBERS: ClassVar = {"DELTA": "δ", "K": "K", "ALPHA0": "α₀"}
