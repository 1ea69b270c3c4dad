"""Take people from the names of files, folders or sheets, where no column names them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdasyn_geo.io._assembly import Prepared
from fdasyn_geo.io.formats.finding import ORIGINS
from fdasyn_geo.io.recognition.people import MOST_ROWS, Movement
from fdasyn_geo.support.errors import listed, warn

_TOGETHER = 0.1  # of the files; if more overlap another in time, they are of different people
_DATE = (
    r"[-_ .]?(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[T_ -]?\d\d[-.]?\d\d(?:[-.]?\d\d)?)?"
)


def with_people_from_names(parts: list[Prepared], recordings: list[bool]) -> list[Prepared]:
    """Files that run at the same time are of different people, whom their names then tell apart."""
    origins = [name for name in (*ORIGINS, "sheet") if all(name in part.frame for part in parts)]
    column = None
    if origins and not any(
        "trip_id" in part.ids and not is_recording and not _trip_ids_restart(part, origins[-1])
        for part, is_recording in zip(parts, recordings, strict=True)
    ):
        spans = _spans(parts, origins)
        choices = [name for name in origins if name == "folder" or not recordings[0]]
        if _overlap(spans, pd.Series(0, spans.index)) > _TOGETHER:
            column = next((c for c in choices if _overlap(spans, spans[c]) <= _TOGETHER), None)
    if column is None:
        _warn_of_one_log(parts)
        return parts
    names = spans[column].str.replace(_DATE, "", regex=True)
    is_dated = not names.equals(spans[column]) and _overlap(spans, names) <= _TOGETHER
    people = dict(zip(spans[column], names if is_dated else spans[column], strict=True))
    warn(
        f"No column names people, but the files overlap in time, so each {column!r}"
        f"{', less its date,' * is_dated} was taken as a person. If one person has several, set "
        "person_column."
    )
    return [
        replace(
            part,
            ids=part.ids.assign(person_id=part.frame[column].map(people)),
            columns=replace(part.columns, person=column),
        )
        for part in parts
    ]


def _warn_of_one_log(parts: list[Prepared]) -> None:
    if any(part.columns.trip is None and not part.columns.are_lines for part in parts):
        used = parts[0].columns.taken.values()
        spare = [name for name in parts[0].frame if name not in used]
        warn(
            "Found no trip or person column, so all fixes are taken as the log of one device. "
            "If they are not, set trip_column or person_column"
            + (f" to one of {listed(spare, 20)}." if spare else ".")
        )


def _trip_ids_restart(part: Prepared, origin: str) -> bool:
    """Whether one id in several files stands for trips in different places at the same time."""
    if part.columns.are_lines:
        return False
    frame = part.frame.head(MOST_ROWS)
    movement = Movement(frame, part.fixes.xy[:MOST_ROWS], part.seconds[:MOST_ROWS])
    return movement.are_tangled(part.ids["trip_id"].head(MOST_ROWS), frame[origin])


def _spans(parts: list[Prepared], origins: list[str]) -> pd.DataFrame:
    """The first and last time of each file, in order."""
    tables = [part.frame[origins].iloc[part.fixes.rows].assign(time=part.seconds) for part in parts]
    spans = pd.concat(tables).groupby(origins)["time"].agg(["min", "max"]).reset_index()
    return spans.dropna().sort_values("min")


def _overlap(spans: pd.DataFrame, owners: pd.Series) -> float:
    """The share of files that begin before another of the same owner has ended."""
    latest = spans["max"].groupby(owners).cummax().groupby(owners).shift()
    return float(np.mean(spans["min"] < latest))
