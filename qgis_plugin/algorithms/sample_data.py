"""The simulated town."""

from __future__ import annotations

from .. import styles
from .base import PREPARE, LibraryAlgorithm
from .parameters import Output, number


class SampleData(LibraryAlgorithm):
    ID, TITLE, GROUP = "sampledata", "Sample data", PREPARE
    HELP = (
        "Simulates GPS points of commuters in a made-up town, with its streets. Use them to "
        "try <b>Make a release</b>.",
        "No real person is in it. The town lies in the open Atlantic, so a base "
        "map shows only water.",
    )
    PARAMETERS = (
        number("PEOPLE", "People", 700, 1, 100_000, whole=True, advanced=False),
        number("DAYS", "Days", 2, 1, 365, whole=True, advanced=False),
        number("SEED", "Seed", 0, 0, whole=True),
        Output("ROADS", "Simulated roads", "line", styles.roads, optional=True),
        Output("OUTPUT", "Simulated GPS points", "point", styles.points(styles.REAL)),
    )
