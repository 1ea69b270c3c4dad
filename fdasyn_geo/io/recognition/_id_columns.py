"""Which columns name trips and people."""

from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import columns_for, find_column, rival_columns
from fdasyn_geo.io.recognition.people import MOST_ROWS, names_kinds, names_models, vehicle_doubt
from fdasyn_geo.io.recognition.values import labels
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.trips.table import plain_name

_FEWEST_TRIPS = 20  # among fewer, one trip for each person says nothing about the column


def id_columns(
    frame: pd.DataFrame, taken: list[Any], are_lines: bool, options: ReadOptions
) -> dict[str, Any]:
    """The column for each of the roles trip, person, household and segment that has one."""
    found = _named(frame, options)
    others = [name for name in frame if name not in (*taken, *found.values())]
    if "person" in found and options.person_column is None:
        _doubt_person_column(frame, found, others, are_lines)
    if doubt := vehicle_doubt(found.get("person"), list(frame)):
        warn(doubt)
    if are_lines:
        return found
    if "person" not in found:
        _refuse_unknown_id(frame, found.get("trip"), others)
    # Surveys number people within households, and GPX exports segments within tracks.
    for role, part in (("person", "household"), ("trip", "segment")):
        column = find_column(frame, part)
        if (
            role in found
            and column is not None
            and _varies_within(frame[column], frame[found[role]], widely=part == "household")
        ):
            found[part] = column
    return found


def _has_ids(values: pd.Series) -> bool:
    return bool(labels(values.head(1)).notna().any() or labels(values).notna().any())


def _repeats(values: pd.Series) -> bool:
    """A uuid may also name each fix."""
    return bool(labels(values.head(MOST_ROWS)).duplicated().mean() > 0.5)


def _varies_within(values: pd.Series, ids: pd.Series, *, widely: bool) -> bool:
    """`widely`, since one person who moved house must not become two."""
    counts = values.groupby(labels(ids)).nunique()
    return bool(counts[counts > 1].sum() > widely * counts.sum() / 2)


def _named(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Any]:
    """The trip and the person, as the user or their names say."""
    given = {"trip": options.trip_column, "person": options.person_column}
    found = {
        role: find_column(frame, role, name)
        for role, name in given.items()
        if name not in (None, "")
    }
    free = [name for name in frame if name not in found.values()]
    trackers = [name for name in free if name == "tid" and "tst" in frame]  # as OwnTracks has it
    if "trip" not in found:
        blank = [name for name in columns_for(free, "trip") if not _has_ids(frame[name])]
        found["trip"] = find_column([n for n in free if n not in (*trackers, *blank)], "trip")
    if "person" not in found:
        people = [
            name for name in [*columns_for(free, "person"), *trackers] if _has_ids(frame[name])
        ]
        people = [name for name in people if plain_name(name) != "uuid" or _repeats(frame[name])]
        kinds = [name for name in people if names_kinds(frame[name])]
        kinds += [
            name
            for name in people[:-1]
            if plain_name(name) == "device" and names_models(frame[name])
        ]
        found["person"] = next((name for name in people if name not in kinds), None)
        if kinds and people[0] in kinds:
            note(f"The column {kinds[0]!r} names kinds, not people, and was not taken for them.")
    return {
        role: name for role, name in found.items() if name is not None and _has_ids(frame[name])
    }


def _doubt_person_column(
    frame: pd.DataFrame, found: dict[str, Any], others: list[Any], are_lines: bool
) -> None:
    """A column that splits one person into several leaves them unprotected."""
    column = found["person"]
    if plain_name(column) == "personid":
        return
    people = labels(frame[column])
    remedy = "Someone with several ids is not protected: set person_column to settle it."
    for rival in (name for name in rival_columns(others, column) if not names_kinds(frame[name])):
        if people.groupby(frame[rival]).nunique().max() > 1:
            warn(
                f"People were taken from {column!r}, but {rival!r} groups them otherwise. {remedy}"
            )
            return
    trips = len(frame) * are_lines
    if "trip" in found:
        trips = len(pd.DataFrame({0: labels(frame[found["trip"]]), 1: people}).drop_duplicates())
    if trips == people.nunique() >= _FEWEST_TRIPS:
        warn(f"People were taken from {column!r}, which differs for every trip. {remedy}")


def _refuse_unknown_id(frame: pd.DataFrame, trip: Any, others: list[Any]) -> None:
    """A column `id` that repeats, and that tells apart fixes which would otherwise be merged."""
    for column in (name for name in others if plain_name(name) == "id"):
        trips = np.zeros(len(frame)) if trip is None else labels(frame[trip])
        most = frame[column].groupby(trips).nunique().max()
        if most > 1 and frame.groupby([frame[column], trips]).size().mean() >= 2:
            raise FdasynError(
                f"The column {column!r} could name trips or people. Set trip_column or "
                "person_column to it, or remove it."
            )
