"""`summary_of`: the figures that come with some tables."""

from typing import TypedDict, cast

import pandas as pd

from fdasyn_geo.support.errors import FdasynError


class Summary(TypedDict, total=False):
    """The figures that a function gives beside its table. Each function fills its own.

    Attributes:
        correlation: Of the real with the synthetic counts. From the three comparisons.
        divergence: Jensen-Shannon, from 0 to 1. From `hex_visits` and `zone_flows`.
        busy_error: The mean error on the links with half the passages. From `link_volumes`.
        geh_under_5: The share of the links or counters with such a GEH. From it and `expand`.
        understood: What was made of the counts, in words. This and the rest are from `expand`.
        counters: How many the weights were fitted to.
        left_out_error: At counters that were left out in turn, as a share of their counts.
        one_factor_error: The same, with one weight for all trips.
        lowest_weight: Of all trips.
        highest_weight: Of all trips.
        dead: The names of the counters that counted only zeros.
        unpassed: Of those that no trip passes.
        contradictory: Of those that the same trips pass, but whose counts disagree.
        missed: Of those that the weights cannot meet.
    """

    correlation: float
    divergence: float
    busy_error: float
    geh_under_5: float
    understood: str
    counters: int
    left_out_error: float
    one_factor_error: float
    lowest_weight: float
    highest_weight: float
    dead: list[str]
    unpassed: list[str]
    contradictory: list[str]
    missed: list[str]


def summary_of(result: pd.DataFrame) -> Summary:
    """The figures of a table from `expand`, `hex_visits`, `link_volumes` or `zone_flows`.

    They are the same as its `.attrs["summary"]`.

    >>> import fdasyn_geo as fg
    >>> trips = fg.sample_trips(people=5)
    >>> round(fg.summary_of(fg.zone_flows(trips, trips))["divergence"])
    0
    """
    if "summary" not in result.attrs:
        raise FdasynError(
            "This table has no summary. Take it from the result as it is returned, since saving "
            "or joining a table loses it."
        )
    return cast(Summary, dict(result.attrs["summary"]))
