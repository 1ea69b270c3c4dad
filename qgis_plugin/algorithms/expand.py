"""Weights from traffic counts."""

from __future__ import annotations

from typing import ClassVar

from .. import styles
from . import shared
from .base import MAKE, LibraryAlgorithm
from .parameters import Layer, Output, number


class Expand(LibraryAlgorithm):
    ID, TITLE, GROUP = "expand", "Scale trips to traffic counts", MAKE
    HELP = (
        "A GPS sample is lopsided. This gives each trip a <b>weight</b>, so that the trips add up "
        "to your traffic counts. Exports then use the weights.",
        "Each counter is a point with a field <i>count</i>. It may also have a <i>bearing</i> in "
        "degrees from north, <i>hours</i> such as 7-9, and <i>days</i>: their number, or "
        "<i>weekday</i> for a mean one. With no days, a count is over the dates of the trips.",
        "The log gives the error at counters that were left out in turn. <b>Counters</b> shows "
        "those that no trip passes, or that contradict each other.",
    )
    PARAMETERS = (
        Layer("SYNTHETIC", "Synthetic trips"),
        Layer("COUNTS", "Traffic counts", ("point",)),
        *shared.COUNTS,
        number("TOTAL_TRIPS", "Real trips in total (if known)", None, 1, whole=True),
        Output("OUTPUT", "Weighted trips", "line", styles.trips(styles.SYNTHETIC), has_times=True),
        Output("COUNTERS", "Counters", "point", styles.counters, optional=True, crs_of="COUNTS"),
    )
    NUMBERS: ClassVar = {
        "LEFT_OUT_ERROR": "Error at counters that were left out",
        "ONE_FACTOR_ERROR": "The same with one weight for all trips",
    }
