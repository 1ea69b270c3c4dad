"""A row reads the same alone, in a table of its own types, as among rows that hold anything.

FDASYN_FUZZ sets the number of cases for each layout.
"""

import os
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from one_more_person import TEXTS, pick

import fdasyn_geo as fg
from fdasyn_geo.io.cells.kinds import by_kind
from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.gathering import gathered
from fdasyn_geo.io.parsing.grouping import grouped
from fdasyn_geo.io.parsing.parts import independent_part

CASES = int(os.environ.get("FDASYN_FUZZ", 2))
MOMENT = pd.Timestamp("2024-05-01 08:00:00.123456789")
TIMES = [
    *(MOMENT, MOMENT.tz_localize("Asia/Tokyo"), np.datetime64("2024-05-01T08:00"), pd.NaT),
    *(datetime(1800, 1, 1), pd.Timestamp("1800-01-01", tz="Europe/Paris"), date(2024, 5, 1)),
    *(time(8, 30), 1_714_550_400, 1_714_550_400.25, 1_714_550_400_123_456_789, 20240501083000),
    *(83000, 45413.5, np.float32(1.7e9), Decimal("1714550400.5"), "2024-05-01T08:00:00Z", "08:30"),
    *("2024-05-01T08:00:00.5Z", "2024-02-30T08:00:00Z", "01/05/2024 08:00", "2024-05-01"),
]
LISTS = [[1.7e9, 1.8e9], [1, 2], np.array([1.7e9, np.nan]), [MOMENT, "x"], "[1.7e9, 1.8e9]"]
NUMBERS = [9, 45.25, np.float32(45.1), -0.0, 451_000_000, 2**63, True, "45,25", " 9 ", "+9.", "inf"]
SHAPES = [shapely.Point(9, 45), shapely.LineString([(9, 45), (9, 46)]), "LINESTRING(9 45,9 46)"]
CELLS = {
    **dict.fromkeys(("time", "Time", "date", "start_time"), TIMES + LISTS),
    **dict.fromkeys(("lon", "lat", "LAT", "longitude", "weight", "timezone"), NUMBERS),
    **dict.fromkeys(("who", "trip", "mode", "Mode", "uncut", "track_seg_id"), NUMBERS + TIMES),
    **{"accuracy": NUMBERS + LISTS, "shape": SHAPES, "am_pm": ["am", "PM"], "EW": ["W"]},
}
FIELDS = {"format": "table", "crs": 4326, "timezone": "Europe/Lisbon", "time_column": "time"}
FIELDS |= {"person_column": "who", "trip_column": "trip", "weight_column": "weight"}
POINTS = {"x_column": "lon", "y_column": "lat"}


def as_categories(table):
    plain = [name for name in table if pd.api.types.is_scalar(table.loc[0, name])]
    return table.astype(dict.fromkeys(plain, "category"))


def as_arrow(table):
    """Each column in Arrow's own type, where it has one."""
    for name in table:
        with suppress(pa.ArrowException, OverflowError):
            table[name] = pd.arrays.ArrowExtensionArray(pa.array(table[name]))
    return table


TYPINGS = [pd.DataFrame, partial(pd.DataFrame.convert_dtypes, convert_integer=False)]
TYPINGS += [as_categories, as_arrow]


def groups_of(table):
    faults = Faults(is_strict=False)
    found = grouped(gathered(table, fg.Layout(), faults, list, None), lambda _: True, faults)
    assert not faults.counts
    return [group.frame for group in found]


def as_written(row):
    return [(name, str(cells.dtype), written(cells).item()) for name, cells in row.items()]


def random_records(rng, count):
    return [
        {
            name: pick(rng, values if rng.random() < 0.8 else TEXTS)
            for name, values in CELLS.items()
            if rng.random() < 0.5
        }
        for _ in range(count)
    ]


def test_a_rows_group_has_the_columns_types_and_cells_that_it_has_alone():
    for case in range(CASES):
        rng = np.random.default_rng(case)
        records = random_records(rng, 24)
        groups = groups_of(pd.DataFrame(records * 2, dtype=object))
        assert sorted(row for group in groups for row in group.index) == list(range(48))
        for row, record in enumerate(records):
            (alone,) = groups_of(pick(rng, TYPINGS)(pd.DataFrame([record])))
            (among_others,) = (group.loc[[row]] for group in groups if row in group.index)
            assert as_written(alone) == as_written(among_others), record


def read(table, layout):
    part = independent_part(table, layout, layout, "mode")
    fixes = {name: values for name, values in vars(part.fixes).items() if name != "is_line"}
    rows, cells = fixes.pop("rows"), pd.concat([part.keys, part.carried], axis=1)
    cells = cells.sort_index(axis=1)
    return [
        str((*own, *(values[rows == n].tolist() for values in fixes.values())))
        for n, own in enumerate(cells.itertuples(index=False))
    ], cells.dtypes.to_dict()


def a_group(rng, needed):
    """Rows that fill the same columns with the same types, and differ in all else."""
    columns = {}
    for name, values in CELLS.items():
        if rng.random() < (0.9 if name in needed else 0.3):
            kinds = by_kind(pd.Series([*values * 20, *TEXTS], dtype=object))
            columns[name] = pick(rng, kinds).sample(10, replace=True, random_state=rng)
    return pd.DataFrame({name: cells.reset_index(drop=True) for name, cells in columns.items()})


@pytest.mark.parametrize(
    "fields",
    [
        POINTS | {"timezone_column": "timezone", "dayfirst": True},
        POINTS | {"date_column": "date", "time_unit": "excel"},
        POINTS | {"time_format": "%d/%m/%Y %H:%M"},
        {"geometry_column": "shape"},
    ],
)
def test_a_row_reads_the_same_in_its_group_as_alone(fields):
    layout = fg.Layout(**FIELDS, **fields)
    for case in range(CASES):
        group = a_group(np.random.default_rng(case), layout.named_columns)
        together, types = read(group, layout)
        for row, among_others in enumerate(together):
            assert read(group.iloc[[row]], layout) == ([among_others], types), case
