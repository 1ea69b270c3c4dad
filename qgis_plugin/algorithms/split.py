"""Hold people out for the privacy tests."""

from __future__ import annotations

from .. import styles
from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Output, number


class Split(LibraryAlgorithm):
    ID, TITLE, GROUP = "split", "Hold out people for testing", MAKE
    HELP = (
        "Splits trips into two sets with no person in common. Make synthetic trips from the "
        "first, and give the second to <b>Evaluate</b> as the holdout.",
        "Privacy is tested by asking whether the people who were used stand out from those "
        "who were not.",
    )
    PARAMETERS = (
        shared.GPS,
        number("HOLDOUT_SHARE", "Share of people to hold out", 0.5, 0.01, 0.99, advanced=False),
        shared.SEED,
        *shared.reading("INPUT"),
        Output("OUTPUT", "Real trips to use", "line", styles.trips(styles.REAL), has_times=True),
        Output("HOLDOUT", "Holdout trips", "line", styles.trips(styles.HOLDOUT), has_times=True),
    )
