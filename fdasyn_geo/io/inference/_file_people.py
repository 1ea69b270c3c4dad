"""Take people from the names of files, folders or sheets, where no column names them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference._columns import lines_in
from fdasyn_geo.io.inference.movement import Movement, overlap
from fdasyn_geo.io.layout import ORIGINS, UNDATED
from fdasyn_geo.io.parsing.columns import cells_of
from fdasyn_geo.io.parsing.fixes import fixes_of
from fdasyn_geo.support.errors import listed, warn

_TOGETHER = 0.1  # of the files; if more overlap another in time, they are of different people
_RECORDINGS = ("xml", "fit")  # each file is one outing, and says nothing of whose it is
_MOST_ROWS = 200_000  # that are looked at, beside the first and the last of each file


def with_people_from_names(stacks: list[Rows]) -> list[Rows]:
    """Files that run at the same time are of different people, whom their names then tell apart."""
    origins = [name for name in (*ORIGINS, "sheet") if all(name in s.frame for s in stacks)]
    column = None
    if origins and not any(_has_trips_of_its_own(stack, origins[-1]) for stack in stacks):
        spans = pd.concat(_spans(stack, origins) for stack in stacks)
        spans = spans.dropna().sort_values("min", ignore_index=True)
        choices = [
            n for n in origins if n == "folder" or stacks[0].layout.format not in _RECORDINGS
        ]
        if overlap(spans, pd.Series(0, spans.index)) > _TOGETHER:
            column = next((c for c in choices if overlap(spans, spans[c]) <= _TOGETHER), None)
    if column is None:
        _warn_of_one_log(stacks)
        return stacks
    names = cells_of(spans, column + UNDATED)
    is_dated = names.tolist() != spans[column].tolist() and overlap(spans, names) <= _TOGETHER
    warn(
        f"No column names people, but the files overlap in time, so each {column!r}"
        f"{', less its date,' * is_dated} was taken as a person. If one person has several, set "
        "`person_column`."
    )
    person = column + UNDATED * is_dated
    return [replace(s, layout=replace(s.layout, person_column=person)) for s in stacks]


def _warn_of_one_log(stacks: list[Rows]) -> None:
    if any(not (s.layout.trip_column or len(lines_in(s.frame.head(99), s.layout))) for s in stacks):
        spare = [name for name in stacks[0].frame if name not in stacks[0].layout.named_columns]
        warn(
            "Found no trip or person column, so all fixes are taken as the log of one device. "
            "If they are not, set `trip_column` or `person_column`"
            + (f" to one of {listed(spare, 20)}." if spare else ".")
        )


def _has_trips_of_its_own(stack: Rows, origin: str) -> bool:
    """Not if one id in several files stands for trips in different places at the same time."""
    if not stack.layout.trip_column or stack.layout.format in _RECORDINGS:
        return False
    if len(lines_in(stack.frame.head(99), stack.layout)):
        return True
    movement = Movement.of(stack.frame, stack.layout)
    trips = cells_of(movement.frame, stack.layout.trip_column)
    return not movement.are_tangled(trips, movement.frame[origin])


def _spans(stack: Rows, origins: list[str]) -> pd.DataFrame:
    """The first and last time of each file."""
    is_new = np.diff(pd.factorize(stack.frame[origins[-1]])[0], prepend=-1) != 0
    is_taken = is_new | np.roll(is_new, -1)
    is_taken[:: len(is_taken) // _MOST_ROWS + 1] = True
    fixes = fixes_of(frame := stack.frame[is_taken], stack.layout)
    times = frame[origins].iloc[fixes.rows].assign(time=fixes.seconds)
    return times.groupby(origins)["time"].agg(["min", "max"]).reset_index()
