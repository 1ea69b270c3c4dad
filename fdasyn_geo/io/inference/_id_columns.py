"""Which columns name trips and people."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.names import columns_for, find_column, rival_columns
from fdasyn_geo.io.cells.values import labels, written
from fdasyn_geo.io.inference._columns import named
from fdasyn_geo.io.inference.movement import (
    MOST_ROWS,
    Movement,
    names_kinds,
    names_models,
    vehicle_doubt,
)
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import cells_of
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.trips.table import plain_name

_FEWEST_TRIPS = 20  # among fewer, one trip for each person says nothing about the column


def with_id_columns(frame: pd.DataFrame, layout: Layout, *, are_lines: bool) -> Layout:
    found = _named(frame, layout)
    others = [name for name in frame if name not in (*layout.named_columns, *found.values())]
    is_open = layout.person_column is None
    if "person" in found and is_open:
        _doubt_person_column(frame, found, others, are_lines)
    if doubt := vehicle_doubt(found.get("person"), list(frame)):
        warn(doubt)
    if not are_lines and "person" not in found:
        _refuse_unknown_id(frame, found.get("trip"), others)
    # Surveys number people within households. One person who moved house must not become two.
    home = layout.household_column or next(iter(columns_for(others, "household")), None)
    if home is not None and "person" in found:
        homes = cells_of(frame, home).groupby(labels(cells_of(frame, found["person"]))).nunique()
        if homes[homes > 1].sum() > homes.sum() / 2:
            found["person"] = f"{home}/{found['person']}"
    if not are_lines and is_open and len(found) != 1:
        found = _judged_by_movement(
            Movement.of(frame, layout, MOST_ROWS // 10 if found else MOST_ROWS), found, others
        )
    return replace(layout, trip_column=found.get("trip"), person_column=found.get("person"))


def _judged_by_movement(movement: Movement, found: dict[str, Any], others: list[Any]) -> Any:
    ids = {role: written(cells_of(movement.frame, name)) for role, name in found.items()}
    if ids and movement.mixes_people(ids["person"], ids["trip"]):
        warn(
            f"People were taken from {found['person']!r}, but many of them would be on two trips "
            "at once. If it names a kind or a group, set `person_column`."
        )
    if ids or (person := movement.movers([n for n in others if n != "file_name"])) is None:
        return found
    warn(
        f"People were taken from {person!r}, since it tells apart those who move at the same "
        "time. If it names trips, set `trip_column` to it."
    )
    return {"person": person}


def _has_ids(values: pd.Series) -> bool:
    return bool(labels(values.head(1)).notna().any() or labels(values).notna().any())


def _repeats(values: pd.Series) -> bool:
    """A uuid may also name each fix."""
    return bool(labels(values.head(MOST_ROWS)).duplicated().mean() > 0.5)


def _named(frame: pd.DataFrame, layout: Layout) -> dict[str, Any]:
    """The trip and the person, as the user or their names say."""
    given = {"trip": layout.trip_column, "person": layout.person_column}
    found = {
        role: named(frame, role, name) for role, name in given.items() if name not in (None, "")
    }
    free = [name for name in frame if name not in found.values()]
    trackers = [name for name in free if name == "tid" and "tst" in frame]  # as OwnTracks has it
    if "trip" not in found:
        blank = [name for name in columns_for(free, "trip") if not _has_ids(frame[name])]
        found["trip"] = find_column([n for n in free if n not in (*trackers, *blank)], "trip")
    if found["trip"] is None and layout.trip_column is None:  # a key, such as TDTRPNUM
        keys = [name for part in layout.joined for name in part.key_columns]
        found["trip"] = next((name for name in keys if re.search("tri?p", plain_name(name))), None)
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
    return {r: n for r, n in found.items() if n is not None and _has_ids(cells_of(frame, n))}


def _doubt_person_column(
    frame: pd.DataFrame, found: dict[str, Any], others: list[Any], are_lines: bool
) -> None:
    """A column that splits one person into several leaves them unprotected."""
    column = found["person"]
    if plain_name(column) == "personid":
        return
    people = labels(frame[column])
    remedy = "Someone with several ids is not protected: set `person_column` to settle it."
    for rival in (name for name in rival_columns(others, column) if not names_kinds(frame[name])):
        if people.groupby(frame[rival]).nunique().max() > 1:
            warn(
                f"People were taken from {column!r}, but {rival!r} groups them otherwise. {remedy}"
            )
            return
    trips = len(frame) * are_lines
    if "trip" in found:
        trips = len(
            pd.DataFrame({0: labels(cells_of(frame, found["trip"])), 1: people}).drop_duplicates()
        )
    if trips == people.nunique() >= _FEWEST_TRIPS:
        warn(f"People were taken from {column!r}, which differs for every trip. {remedy}")


def _refuse_unknown_id(frame: pd.DataFrame, trip: Any, others: list[Any]) -> None:
    """A column `id` that repeats, and that tells apart fixes which would otherwise be merged."""
    for column in (name for name in others if plain_name(name) == "id"):
        trips = np.zeros(len(frame)) if trip is None else labels(cells_of(frame, trip))
        most = frame[column].groupby(trips).nunique().max()
        if most > 1 and frame.groupby([frame[column], trips]).size().mean() >= 2:
            raise FdasynError(
                f"The column {column!r} could name trips or people. Set `trip_column` or "
                "`person_column` to it, or remove it."
            )
