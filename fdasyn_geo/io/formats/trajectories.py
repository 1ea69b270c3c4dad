"""Indexed frames, and the objects of movingpandas, as plain tables."""

import re
from typing import Any

import pandas as pd

from fdasyn_geo.io.recognition.names import find_column
from fdasyn_geo.support.errors import warn


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date_time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    return frame.reset_index(drop=True)


def from_movingpandas(source: Any) -> pd.DataFrame:
    trajectories = getattr(source, "trajectories", [source])
    parts: list[pd.DataFrame] = []
    # Its splitters overwrite the id column with "id_0", "id_1" and so on.
    stems = [re.fullmatch(r"(.+)_\d+", str(trajectory.id)) for trajectory in trajectories]
    is_split = all(stems) and 1 < len({stem[1] for stem in stems if stem}) < len(stems)
    for trajectory, stem in zip(trajectories, stems, strict=True):
        key = trajectory.get_traj_id_col()
        points = trajectory.to_point_gdf(return_orig_tz=True).drop(columns=key, errors="ignore")
        ids = {"trip_id": trajectory.id, "person_id": trajectory.obj_id}
        if find_column([key], "person") is not None:
            ids = (
                {"trip_id": trajectory.id, "person_id": stem[1]}
                if is_split and stem
                else {"person_id": trajectory.id}
            )
            if is_split and not parts:
                warn(f"Ids such as {trajectory.id!r} were read as a person and a number of a trip.")
        columns = {name: [value] * len(points) for name, value in ids.items() if value is not None}
        parts.append(points.assign(time=points.index, **columns))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
