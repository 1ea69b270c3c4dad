"""`read_trips` and `infer_layout`: the steps of reading, in their order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.gathering import gathered, skip_all_but, stacked
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference import for_a_guarantee, inferring
from fdasyn_geo.io.inference.choosing import tables_of_fixes
from fdasyn_geo.io.inference.joins import with_joins
from fdasyn_geo.io.layout import EVERY_RECORD, M_VALUES, Layout, ReadArguments, stated_layout
from fdasyn_geo.io.parsing.columns import has_column
from fdasyn_geo.io.parsing.fixes import fixes_of
from fdasyn_geo.io.parsing.joins import joined_tables
from fdasyn_geo.io.parsing.matching import with_their_layouts
from fdasyn_geo.io.parsing.selecting import selected
from fdasyn_geo.io.parsing.times import check_time_format
from fdasyn_geo.io.sources import CrsLike, TripSource, ZoneLike
from fdasyn_geo.io.trips.across_people import has_plain_ids
from fdasyn_geo.io.trips.assembling import Part, assembled
from fdasyn_geo.io.trips.checks import checked_fixes
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.strays import Strays
from fdasyn_geo.trips.table import is_sound

_ROLES = ("geometry", "x", "y", "time", "date", "accuracy", "trip", "person", "household", "weight")


@dataclass(frozen=True)
class Reading:
    """Only the trips go on. The rest tells of single people, and is confidential."""

    trips: GeoDataFrame
    layout: Layout
    inferred: dict[str, Any]  # under a guarantee: the fields that were found from the rows
    faults: Faults
    has_naive_times: bool
    assumptions: tuple[str, ...] = ()


def read_trips(
    source: TripSource,
    *,
    trip_column: str | None = None,
    person_column: str | None = None,
    time_column: str | None = None,
    date_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    accuracy_column: str | None = None,
    household_column: str | None = None,
    weight_column: str | None = None,
    crs: CrsLike | None = None,
    timezone: ZoneLike | None = None,
    utc_times: bool = False,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    input_layout: Layout | FilePath | None = None,
) -> GeoDataFrame:
    """Read points or timed lines into the trip table, one row a trip.

    `source` is a file, a folder, an archive, a pattern such as "gps/*.csv" or a list of these; or
    a DataFrame, a GeoDataFrame or a movingpandas object. Columns are recognised by their usual
    names or their content; the options settle what cannot be recognised. A survey's tables of
    trips, people and households in the same folder are joined to the fixes by their ids.

    Fixes with no position, time or id are left out with a warning that counts them. A trip of
    one fix becomes a line of no length, for `preprocess` to reject. A log with no trip ids
    becomes one row for each person, marked `uncut`, for `preprocess` to cut.

    Args:
        person_column: With several files, this may be "folder", "file_name", "file" or "sheet".
            A key of several columns is written as "sampno/perno".
        household_column: Protect each household as one unit. Its id then becomes the `person_id`.
        weight_column: A survey's expansion weights, which become the column `weight`. It is found
            by its name; "" says that there is none.
        crs: The reference system, where the source states none.
        timezone: The zone of times that name none, and the zone for hours of the day.
        utc_times: Times that name no zone are UTC, and `timezone` is only for hours of the day.
        dayfirst: Whether 01/02/2024 is in February, where no date in the column settles it.
        time_format: A strptime pattern, for times that are not recognised.
        time_unit: "s", "ms", "us" or "ns" since 1970, or "excel" for spreadsheet days.
        layer: The layer, sheet or file to take from a source that has several.
        encoding: The code page of a text file that is not Unicode.
        input_layout: A `Layout` or its file, to read by with no inference. The other options set
            its fields.

    >>> times = ["2024-05-01T08:00Z", "2024-05-01T08:01Z"]
    >>> fixes = pd.DataFrame({"trip": 7, "time": times, "lon": 9, "lat": [45, 45.01]})
    >>> read_trips(fixes).loc[0, "timestamps"]
    [1714550400.0, 1714550460.0]
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    return announced(read(source, stated_layout(options), Faults())).trips


def infer_layout(source: TripSource, **options: Unpack[ReadArguments]) -> Layout:
    """How `read_trips` would read the source, with these options of its own.

    Check it, save it, and give it as `input_layout`: each later delivery is then read alike.

    >>> import fdasyn_geo as fg
    >>> fg.infer_layout(fg.to_points(fg.sample_trips(people=2))).time_column
    'time'
    """
    stated = stated_layout(options)
    layout = stated if stated.is_complete else _stacks(source, stated, Faults())[0]
    if stated.timezone is None and layout.timezone == "UTC":
        warn("The layout's time zone is UTC. Set `timezone` if the times or the hours are local.")
    return layout


def as_trips(source: TripSource) -> GeoDataFrame:
    """A checked trip table, for functions that take whatever `read_trips` does."""
    if isinstance(source, GeoDataFrame) and is_sound(source) and has_plain_ids(source):
        return source.reset_index(drop=True)
    reading = read(source, Layout(), Faults())
    return (reading if reading.layout.time_column == "timestamps" else announced(reading)).trips


def announced(reading: Reading) -> Reading:
    for part in dict.fromkeys(map(_roles, reading.layout.parts)):
        note(f"Columns: {part}.")
    for strays in Strays.among(reading.trips):
        warn(f"Found {strays.words}. Synthesis leaves such trips out.")
    return reading


def _roles(layout: Layout) -> str:
    names = {role: getattr(layout, f"{role}_column") for role in _ROLES}
    return ", ".join(f"{role} = {name!r}" for role, name in names.items() if name not in (None, ""))


def read(source: TripSource, stated: Layout, faults: Faults, label: Any = None) -> Reading:
    """For the private method `faults` is not strict, and each person is read independently."""
    if faults.is_strict:
        layout, stacks = _stacks(source, stated, faults)
        inferred, parts = {}, list(_checked_parts(stacks, layout, stated, faults))
    else:
        tables = _tables(source, stated, faults, label)
        layout, inferred = _layout_for_a_guarantee(tables, stated, label)
        parts = list(_independent_parts(tables, layout, label, faults))
        del tables
    has_naive_times = any(fixes.is_naive.any() for *_, fixes in parts)
    trips = assembled(parts, layout, faults, label)
    return Reading(trips, layout, inferred, faults, has_naive_times, _assumptions(layout))


def _assumptions(layout: Layout) -> tuple[str, ...]:
    if layout.household_column not in (None, ""):
        return (
            f"Each household in {layout.household_column!r} is protected as one unit, so a person "
            "in these pages is a household.",
        )
    return ()


def _tables(source: TripSource, stated: Layout, faults: Faults, label: Any = None) -> list[Rows]:
    """Those that have rows."""
    for part in stated.parts:  # a fault of the layout is an error, even where one of a row is not
        check_time_format(part.time_format)
        parse_crs(part.crs or WGS84)
    has_place_and_time = len(stated.needed_columns) > 2  # x, y and the time
    if not faults.is_strict and has_place_and_time and not stated.is_complete:
        stated = replace(stated, records=stated.records or EVERY_RECORD)
    found = gathered(source, stated, faults, tables_of_fixes, label)
    if not (tables := [table for table in found if len(table.frame)]):
        lost = f" Left out: {faults}." * bool(faults.counts)
        raise FdasynError(f"There are no trips: the input has no rows.{lost} Check it.")
    skip_all_but(tables, found, faults)
    return tables


def _independent_parts(
    tables: list[Rows], layout: Layout, label: Any, faults: Faults
) -> Iterator[Part]:
    """Apply the layout so that no row can change, or stop, the reading of another."""
    of_fixes, joined = joined_tables(tables, layout, faults)
    for frame, part in selected(of_fixes, layout, label, faults):

        def parse(rows: pd.DataFrame, part: Layout = part) -> Iterator[Part]:
            for table in joined:
                rows = table.added_to(rows)
            yield rows, part, fixes_of(rows, part)

        yield from faults.isolating(parse, frame)


def _layout_for_a_guarantee(
    tables: list[Rows], stated: Layout, label: Any
) -> tuple[Layout, dict[str, Any]]:
    """With the fields that were inferred. Nothing else of what this step sees goes on."""
    if stated.is_complete:
        return stated, {}
    stacks = for_a_guarantee.with_layouts(_joined(stacked(tables), stated, Faults(is_strict=False)))
    for name in {*stated.named_columns, label} - {None, M_VALUES}:  # it may have been mistyped
        _require_column([stack.frame for stack in stacks], name)
    layout = _layout_of(stacks)
    return layout, {name: layout.as_dict()[name] for stack in stacks for name in stack.inferred}


def _stacks(source: TripSource, stated: Layout, faults: Faults) -> tuple[Layout, list[Rows]]:
    """With no guarantee, like tables are stacked whole, and other columns are carried along."""
    stacks = _joined(stacked(_tables(source, stated, faults)), stated, faults)
    if stated.is_complete:
        return stated, stacks
    stacks = inferring.with_layouts(stacks, faults)
    return _layout_of(stacks), stacks


def _joined(stacks: list[Rows], stated: Layout, faults: Faults) -> list[Rows]:
    """The stacks of fixes, with the columns of the tables that describe them."""
    if len(stacks) > 1 and not (stated.is_complete or stated.joined):
        stacks = with_joins(stacks)
        stated = max((stack.layout for stack in stacks), key=lambda layout: len(layout.joined))
    stacks, joined = joined_tables(stacks, stated, faults)
    for table in joined:
        stacks = [replace(stack, frame=table.added_to(stack.frame)) for stack in stacks]
    return stacks


def _layout_of(stacks: list[Rows]) -> Layout:
    main, *others = dict.fromkeys(stack.layout for stack in stacks)
    return replace(main, others=tuple(others))


def _checked_parts(
    stacks: list[Rows], layout: Layout, stated: Layout, faults: Faults
) -> Iterator[Part]:
    """Apply the layout, and stop at signs of a misreading. It empties `stacks` to free memory."""

    def fits(stack: Rows) -> bool:
        needs = (part.needed_columns for part in layout.parts)
        return any(all(has_column(stack.frame, name) for name in names) for names in needs)

    if any(map(fits, stacks)):  # otherwise an error below names the missing column
        skip_all_but(list(filter(fits, stacks)), stacks, faults)
        stacks[:] = filter(fits, stacks)
    while stacks:
        stack = stacks.pop(0)
        for frame, part in with_their_layouts(stack.frame, stack.layout, layout):
            for name in set(part.named_columns) - {M_VALUES}:
                _require_column([frame], name)
            frame, fixes = checked_fixes(frame, part, stated)
            yield frame, part, fixes


def _require_column(frames: list[pd.DataFrame], name: Any) -> None:
    if not any(has_column(frame, name) for frame in frames):
        known = dict.fromkeys(each for frame in frames for each in frame)
        raise FdasynError(f"There is no column {name!r}. The columns are {listed(known)}.")
