"""Warnings that say how much of the data a method left out."""

import numpy as np

from fdasyn_geo.support.errors import warn
from fdasyn_geo.synthesis.model.measurements import Measurements


def warn_of_losses(measurements: Measurements) -> None:
    if share := measurements.off_the_map:
        warn(
            f"{about(share)} of the real trips start or end where too few others go, "
            "and were left out."
        )
    calendar = measurements.calendar
    if calendar.left_out == 1:
        warn("No dates stood out of the noise, so the trips lie in the first week of 2001.")
    elif calendar.left_out:
        first, last = calendar.days[calendar.shares.any(axis=0)][[0, -1]].astype("datetime64[D]")
        warn(
            f"{about(calendar.left_out)} of the real trips lie on dates when too few people "
            f"travelled. The synthetic ones run from {first} to {last}."
        )


def about(share: float) -> str:
    """
    >>> about(0.034), about(0.002)
    ('About 3%', 'Under 1%')
    """
    return f"About {min(share, 1):.0%}" if np.round(share, 2) else "Under 1%"
