"""`read_trips` and `infer_layout`: the steps of reading, in their order."""

from collections.abc import Iterator, Sized
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.cells.places import parse_crs
from fdasyn_geo.io.cells.values import some_rows
from fdasyn_geo.io.faults import DAMAGED, NO_GPS, Faults
from fdasyn_geo.io.formats.gathering import gathered, skip_all_but, stacked
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference import for_a_guarantee, inferring
from fdasyn_geo.io.inference.choosing import tables_of_fixes
from fdasyn_geo.io.inference.joins import with_joins
from fdasyn_geo.io.layout import EVERY_RECORD, Layout, ReadArguments, stated_layout
from fdasyn_geo.io.parsing.columns import can_use, has_column
from fdasyn_geo.io.parsing.flags import FLAG_COLUMNS, without_flagged
from fdasyn_geo.io.parsing.grouping import grouped
from fdasyn_geo.io.parsing.joins import with_joined
from fdasyn_geo.io.parsing.matching import with_their_layouts
from fdasyn_geo.io.parsing.parts import Part, independent_part, part_of
from fdasyn_geo.io.parsing.times import check_time_format
from fdasyn_geo.io.sources import CrsLike, TripSource, ZoneLike
from fdasyn_geo.io.trips.across_people import has_plain_ids, other_columns
from fdasyn_geo.io.trips.assembling import assembled
from fdasyn_geo.io.trips.checks import checked_fixes, doubt_cells, doubt_commas, require_columns
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.strays import Strays
from fdasyn_geo.trips.table import UNCUT, is_sound

_ROLES = ("geometry", "x", "y", "time", "date", "accuracy", "trip", "person", "household", "weight")


@dataclass(frozen=True)
class Reading:
    """Only the trips go on. The rest tells of single people, and is confidential."""

    trips: GeoDataFrame
    layout: Layout
    inferred: dict[str, Any]  # under a guarantee: the fields that were found from the rows
    faults: Faults
    files: frozenset[str]
    has_naive_times: bool
    was_complete: bool  # the layout, as it was stated
    assumptions: tuple[str, ...]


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
    layout = stated if stated.is_complete else _laid_out(source, stated, Faults())[0]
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
    layout, inferred, tables = _laid_out(source, stated, faults, label)
    files = frozenset(name for table in tables for name in table.files)
    parts: list[Part] = []
    with nullcontext() if faults.is_strict else suppress(Exception):  # it looks at anyone's cells
        doubt_commas([table.frame for table in tables], layout)

    def parsed(rows: pd.DataFrame, form: Layout) -> Iterator[Part]:
        for own, part in with_their_layouts(without_flagged(rows, faults), form, layout):
            if faults.is_strict:
                require_columns([own], part.named_columns)
                own, fixes = checked_fixes(own, part, stated)
                yield part_of(own, part, fixes, layout, other_columns(own, part))
            else:
                yield independent_part(own, part, layout, label)

    while tables:  # each is let go once it is read, to free its memory
        parts += faults.isolating(partial(parsed, form=tables[0].layout), tables.pop(0).frame)
    _require_rows(parts, faults)
    has_naive_times = any(part.fixes.is_naive.any() for part in parts)
    trips = assembled(parts, layout, faults, label)
    assumed = _assumptions(layout)
    return Reading(
        trips, layout, inferred, faults, files, has_naive_times, stated.is_complete, assumed
    )


def _assumptions(layout: Layout) -> tuple[str, ...]:
    if layout.household_column not in (None, ""):
        return (
            f"Each household in {layout.household_column!r} is protected as one unit, so a person "
            "in these pages is a household.",
        )
    return ()


def _laid_out(
    source: TripSource, stated: Layout, faults: Faults, label: Any = None
) -> tuple[Layout, dict[str, Any], list[Rows]]:
    """The complete layout, its inferred fields, and the tables to apply it to."""
    tables = _tables(source, stated, faults, label)
    if not faults.is_strict:
        layout, inferred = _layout_for_a_guarantee(tables, stated, label)
        if not stated.is_complete and faults.counts.keys() & {DAMAGED, NO_GPS}:
            inferred.setdefault("format", layout.format)  # a wrong guess may have cost those files
        with suppress(Exception):  # it looks at anyone's cells
            by_size = sorted(tables, key=lambda table: -len(table.frame))
            largest = next(table for table in by_size if _fits(table.frame, layout))
            for rows, part in with_their_layouts(some_rows(largest.frame), largest.layout, layout):
                doubt_cells(rows, part, stated)
        is_used = can_use(layout, label, UNCUT, *FLAG_COLUMNS)
        regrouped = partial(grouped, is_used=is_used, faults=faults)
        return layout, inferred, with_joined(tables, layout, faults, regrouped)
    # With no guarantee, like tables are stacked, so that signs of a misreading are judged on all.
    stacks = _joined_stacks(tables, stated, faults)
    stacks = stacks if stated.is_complete else inferring.with_layouts(stacks, faults)
    layout = stated if stated.is_complete else _layout_of(stacks)
    # If none fits, a later error names the missing column.
    fitting = [stack for stack in stacks if _fits(stack.frame, layout)] or stacks
    skip_all_but(fitting, stacks, faults)
    return layout, {}, fitting


def _tables(source: TripSource, stated: Layout, faults: Faults, label: Any) -> list[Rows]:
    """Those that have rows."""
    for part in stated.parts:  # a fault of the layout is an error, even where one of a row is not
        check_time_format(part.time_format)
        parse_crs(part.crs or WGS84)
    has_place_and_time = stated.has_places and stated.time_column is not None
    if not faults.is_strict and has_place_and_time and not stated.is_complete:
        stated = replace(stated, records=stated.records or EVERY_RECORD)
    found = gathered(source, stated, faults, tables_of_fixes, label)
    _require_rows(tables := [table for table in found if len(table.frame)], faults)
    skip_all_but(tables, found, faults)
    return tables


def _require_rows(tables: Sized, faults: Faults) -> None:
    if not tables:
        lost = f" Left out: {faults}." * bool(faults.counts)
        raise FdasynError(f"There are no trips: the input has no rows.{lost} Check it.")


def _layout_for_a_guarantee(
    tables: list[Rows], stated: Layout, label: Any
) -> tuple[Layout, dict[str, Any]]:
    """With the fields that were inferred. Nothing else of what this step sees goes on."""
    if stated.is_complete:  # it may still leave open which records of JSON or KML are the fixes
        return stated, {n: getattr(table.layout, n) for table in tables for n in table.inferred}
    stacks = for_a_guarantee.with_layouts(_joined_stacks(tables, stated, Faults(is_strict=False)))
    require_columns([stack.frame for stack in stacks], [*stated.named_columns, label])
    found = {name: s.layout.as_dict()[name] for s in reversed(stacks) for name in s.inferred}
    return _layout_of(stacks), found


def _joined_stacks(tables: list[Rows], stated: Layout, faults: Faults) -> list[Rows]:
    stacks = stacked(tables)
    if len(stacks) > 1 and not (stated.is_complete or stated.joined):
        with nullcontext() if faults.is_strict else suppress(Exception):  # it tries anyone's file
            stacks = with_joins(stacks)
        stated = max((stack.layout for stack in stacks), key=lambda layout: len(layout.joined))
    return with_joined(stacks, stated, faults)


def _layout_of(stacks: list[Rows]) -> Layout:
    main, *others = dict.fromkeys(stack.layout for stack in stacks)
    return replace(main, others=tuple(others))


def _fits(frame: pd.DataFrame, layout: Layout) -> bool:
    return any(all(has_column(frame, n) for n in part.needed_columns) for part in layout.parts)
