"""Local clock times across changes of daylight saving."""

import numpy as np
import pandas as pd

from fdasyn_geo.io.faults import Faults
from fdasyn_geo.support.errors import counted, warn
from fdasyn_geo.support.types import Bools, Floats, Ints

_CLOCK_JUMP_S = 1_500  # a smaller step back is only rows out of order
_CONTINUOUS_S = 600  # fixes this close together belong to one movement


def settled(early: Floats, repeat_s: Floats, tracks: Ints, faults: Faults) -> Floats:
    """Of each time that occurs twice, the meaning that its own track shows; or else NaN."""
    if not repeat_s.any():
        return early
    result, late, unsure = early.copy(), early + repeat_s, 0
    affected = np.flatnonzero(np.isin(tracks, tracks[early != late]))
    for _, group in pd.Series(affected).groupby(tracks[affected]):
        rows = group.to_numpy()
        twice = early[rows] != late[rows]
        nights = early[rows] // (100 * 86_400)  # far enough apart to tell one autumn from the next
        for night in np.unique(nights[twice]):
            hour = twice & (nights == night)
            second_pass, sure = _passes(early[rows], late[rows], np.flatnonzero(hour))
            if second_pass is None:
                result[rows[hour]] = np.nan
            else:
                result[rows[hour][second_pass]] = late[rows[hour][second_pass]]
                unsure += not sure
    faults.drop(
        "fixes at a local time that is in doubt",
        np.isnan(result).sum(),
        error="A track runs through the hour that occurs twice when clocks go back, and its rows "
        "are not in the order of recording, so the two passes cannot be told apart. Restore that "
        "order, or export the times in UTC or with offsets.",
    )
    if unsure:
        warn(
            f"{counted(unsure, 'track')} in the hour that occurs twice when clocks go back could "
            "be from either pass, and may be an hour off. Give times with offsets to be certain."
        )
    return result


def _passes(early: Floats, late: Floats, inside: Ints) -> tuple[Bools | None, bool]:
    """Which of a track's fixes in the repeated hour come from its second pass, and how surely."""
    jumps = np.flatnonzero(np.diff(early[inside]) < -_CLOCK_JUMP_S)
    in_order = np.sum(np.diff(early) < -_CLOCK_JUMP_S) == len(jumps)
    if len(jumps) == 1 and in_order:
        return np.arange(len(inside)) > jumps[0], True
    others = np.delete(early, inside)
    first, last = early[inside].min(), late[inside].max()
    since = first - others[others < first].max(initial=-np.inf)
    until = others[others > last].min(initial=np.inf) - last
    if (
        len(jumps)
        or max(since, until) < _CONTINUOUS_S
        or (np.any(np.diff(early[inside]) < 0) and np.ptp(early[inside]) > _CLOCK_JUMP_S)
    ):
        return None, False
    return np.full(len(inside), until < since), bool(min(since, until) < _CONTINUOUS_S)
