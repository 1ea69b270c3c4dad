"""Local clock times across changes of daylight saving."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.support.types import Bools, Floats, Ints

_CLOCK_JUMP_S = 1_500  # a smaller step back is only rows out of order
_CONTINUOUS_S = 600  # fixes this close together belong to one movement


def localized(clock: Floats, zone: tzinfo, tracks: Ints) -> Floats:
    """UTC seconds for clock seconds. The hour that occurs twice is settled track by track."""
    early, late = _readings(clock, zone)
    if np.isnan(early).any():
        raise FdasynError(
            f"{np.datetime64(int(clock[np.isnan(early)][0]), 's').item()} never occurred in "
            f"{zone}: clocks skipped that hour. The times are in another zone; set timezone to "
            "that one, perhaps 'UTC'."
        )
    seconds = _settled(early, late, tracks, zone)
    if np.isnan(seconds).any():
        raise FdasynError(
            f"A track runs through the hour that occurs twice in {zone}, and its rows are not in "
            "the order of recording, so the two passes cannot be told apart. Restore that order, "
            "or export the times in UTC or with offsets."
        )
    return seconds


def localized_where_possible(clock: Floats, zone: tzinfo, tracks: Ints) -> Floats:
    """The same, with NaN for each time that it would refuse."""
    early, late = _readings(clock, zone)
    real = ~np.isnan(early)
    early[real] = _settled(early[real], late[real], tracks[real], zone)
    return early


def _readings(clock: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later meaning of each time; NaN in the hour that clocks skip."""
    whole = np.floor(clock)
    naive = pd.DatetimeIndex(whole.astype(np.int64).astype("datetime64[s]"))
    readings = [
        naive.tz_localize(zone, ambiguous=np.full(len(naive), summer), nonexistent="NaT")
        for summer in (True, False)
    ]
    seconds = [np.where(r.isna(), np.nan, r.as_unit("s").asi8 + (clock - whole)) for r in readings]
    return np.minimum(*seconds), np.maximum(*seconds)


def _settled(early: Floats, late: Floats, tracks: Ints, zone: tzinfo) -> Floats:
    result, unsure = early.copy(), 0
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
    if unsure:
        warn(
            f"{counted(unsure, 'track')} in the hour that occurs twice in {zone} could be from "
            "either pass, and may be an hour off. Give times with offsets to be certain."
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
