"""The groups of `by`, for the methods that may look at the data to find them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.support.types import Ints
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.model.setting import MIN_PEOPLE
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.modes import mode_column, mode_of, vehicle_of
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import label_column, people_of


@dataclass(frozen=True)
class Groups:
    of_trips: Ints
    labels: pd.Series | None  # one for each group
    modes: list[str | None]

    @classmethod
    def of_all(cls, table: GeoDataFrame) -> "Groups":
        mode = _mode(table.get(mode_column(table)))
        return cls(np.zeros(len(table), dtype=np.int64), None, [mode])


def group_column(table: GeoDataFrame, by: Hashable) -> pd.Series:
    if not isinstance(by, Hashable):
        raise FdasynError(f"by names one column, not {by!r}. To use several, join them into one.")
    if by in ("trip_id", "person_id"):
        raise FdasynError(
            f"by={by!r} would copy ids into the output. Use a column such as the mode."
        )
    if by in (SPLIT_TAG, WEIGHT, "off_network"):
        raise FdasynError(f"by={by!r} is a column that synthesis makes. Use one such as the mode.")
    return label_column(table, by)


def common_groups(
    table: GeoDataFrame, labels: pd.Series, least_trips: int, rng: np.random.Generator
) -> tuple[GeoDataFrame, Groups]:
    """Without the groups whose label would point at someone.

    The threshold is three, four or five people, at random, so that no label hangs on one person.
    """
    codes = pd.factorize(labels, use_na_sentinel=False)[0]
    sizes = np.bincount(codes)
    crowds = people_in(codes, people_of(table), len(sizes))
    thresholds = MIN_PEOPLE + rng.integers(MIN_PEOPLE, size=len(sizes))
    kept = (crowds >= thresholds) & (sizes >= least_trips)
    if not kept.any():
        raise TooFewError(
            f"Every group of {labels.name!r} has too few people. Use coarser groups, or none."
        )
    if not kept.all():
        warn(
            f"Left out {counted(int(np.sum(~kept)), 'group')} of {labels.name!r} with too few "
            f"people to hide anyone ({counted(int(sizes[~kept].sum()), 'trip')})."
        )
    table, labels = table[kept[codes]], labels[kept[codes]]
    _, firsts, groups = np.unique(codes[kept[codes]], return_index=True, return_inverse=True)
    column = mode_column(table)
    modes = [
        mode_of(label) or _mode(None if column is None else table[column][groups == group])
        for group, label in enumerate(labels.iloc[firsts])
    ]
    return table, Groups(groups, labels.iloc[firsts], modes)


def shared_mode(table: GeoDataFrame) -> dict[str, str]:
    """The column of modes with its one value, if all trips have the same."""
    if (column := mode_column(table)) is None or table[column].isna().any():
        return {}
    labels = table[column].astype(str).unique()
    found = set(labels if len(labels) == 1 else map(vehicle_of, labels))
    return {str(column): str(found.pop())} if len(found) == 1 and None not in found else {}


def _mode(labels: pd.Series | None) -> str | None:
    """The mode of travel, if all the labels name the same one."""
    modes = set() if labels is None else set(map(mode_of, labels.astype(str).unique()))
    return modes.pop() if len(modes) == 1 else None
