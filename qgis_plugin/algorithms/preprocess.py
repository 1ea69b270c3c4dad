"""GPS data to clean trips."""

from __future__ import annotations

from typing import ClassVar

from .. import styles
from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Output


class Preprocess(LibraryAlgorithm):
    ID, TITLE, GROUP = "preprocess", "Clean GPS data into trips", MAKE
    HELP = (
        "Turns GPS points, or lines with times, into one line for each trip. It puts fixes in "
        "order, and removes duplicates and impossible fixes. With no trip field, it cuts each "
        "person's log into trips at gaps and stays.",
        shared.FIELDS_HELP,
        "Trips that fail a limit go to <b>Rejected trips</b>, each with its reason. <b>Stays</b> "
        "shows where logs were cut, and so where people live. All outputs are real data: keep them "
        "private.",
    )
    PARAMETERS = (
        shared.GPS,
        *shared.reading("INPUT"),
        Output("OUTPUT", "Real trips", "line", styles.trips(styles.REAL), has_times=True),
        Output(
            "REJECTED", "Rejected trips", "line", styles.rejected, optional=True, has_times=True
        ),
        Output("STAYS", "Stays (confidential)", "point", styles.stays, True, False),
    )
    NUMBERS: ClassVar = {"KEPT_COUNT": "Trips kept", "REJECTED_COUNT": "Trips rejected"}
