"""The trajectories of movingpandas, as a table each."""

import re
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.values import text_of
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.support.errors import warn

_PIECE = re.compile(r"(.+)_\d+")  # its splitters overwrite the ids with "id_0", "id_1" and so on


def from_movingpandas(source: Any, layout: Layout, faults: Faults) -> list[pd.DataFrame]:
    trajectories = getattr(source, "trajectories", [source])
    pieces = [_PIECE.fullmatch(text_of(trajectory.id)) for trajectory in trajectories]
    is_split = all(pieces) and 1 < len({piece[1] for piece in pieces if piece}) < len(pieces)
    if layout.is_complete or layout.trip_column is not None:
        is_split = layout.trip_column == "trip_id"
    if is_split and (first := next(filter(_names_a_person, trajectories), None)) is not None:
        warn(f"Ids such as {text_of(first.id)!r} were read as a person and a number of a trip.")
    tables = []
    for trajectory in trajectories:
        try:
            tables.append(_points_of(trajectory, is_split=is_split))
        except Exception as error:  # as in the hour that the clocks repeat
            cause = f"movingpandas cannot give the points of {text_of(trajectory.id)!r}: {error}."
            remedy = "Give the table of points instead, or make the trajectories with times in UTC."
            faults.drop("trajectories that cannot be read", 1, error=f"{cause} {remedy}")
    return tables


def _names_a_person(trajectory: Any) -> bool:
    return find_column([trajectory.get_traj_id_col()], "person") is not None


def _points_of(trajectory: Any, *, is_split: bool) -> pd.DataFrame:
    points = trajectory.to_point_gdf(return_orig_tz=True)
    points = points.drop(columns=trajectory.get_traj_id_col(), errors="ignore")
    ids = {"trip_id": trajectory.id, "person_id": trajectory.obj_id}
    if _names_a_person(trajectory):
        is_split = is_split and not ("trip_id" in points and points["trip_id"].notna().any())
        piece = _PIECE.fullmatch(text_of(trajectory.id)) if is_split else None
        ids = {"trip_id": trajectory.id if is_split else None}
        ids["person_id"] = piece[1] if piece else trajectory.id
    columns = {name: [value] * len(points) for name, value in ids.items() if value is not None}
    return points.assign(time=points.index, **columns).reset_index(drop=True)
