"""`read_trips` and `infer_layout`: the steps of reading, in their order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.gathering import gathered, skip
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference import for_a_guarantee, inferring
from fdasyn_geo.io.inference.choosing import tables_of_fixes
from fdasyn_geo.io.inference.joins import with_joins
from fdasyn_geo.io.layout import EVERY_RECORD, M_VALUES, Layout, ReadArguments, stated_layout
from fdasyn_geo.io.parsing.columns import has_column
from fdasyn_geo.io.parsing.fixes import fixes_of
from fdasyn_geo.io.parsing.joins import left_joined
from fdasyn_geo.io.parsing.matching import with_their_layouts
from fdasyn_geo.io.sources import CrsLike, TripSource, ZoneLike
from fdasyn_geo.io.trips.across_people import has_plain_ids
from fdasyn_geo.io.trips.assembling import Part, assembled
from fdasyn_geo.io.trips.checks import checked_fixes
from fdasyn_geo.support.errors import FdasynError, listed, note, warn
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.strays import Strays
from fdasyn_geo.trips.table import is_sound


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
    layout = stated if stated.is_complete else _layout_of(_stacks(source, stated, Faults()))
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
    roles = (
        "geometry",
        "x",
        "y",
        "time",
        "date",
        "accuracy",
        "trip",
        "person",
        "household",
        "weight",
    )
    names = {role: getattr(layout, f"{role}_column") for role in roles}
    return ", ".join(f"{role} = {name!r}" for role, name in names.items() if name not in (None, ""))


def read(source: TripSource, stated: Layout, faults: Faults, label: Any = None) -> Reading:
    """For the private method `faults` is not strict, and each person is read independently."""
    stacks = _stacks(source, stated, faults)
    layout = stated if stated.is_complete else _layout_of(stacks)
    inferred = {name: layout.as_dict()[name] for stack in stacks for name in stack.inferred}
    if not (faults.is_strict or stated.is_complete):  # a name may have been mistyped
        for name in {*stated.named_columns, label} - {None, M_VALUES}:
            _require_column([stack.frame for stack in stacks], name)
    parts = list(_parsed(stacks, layout, stated, faults))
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


def _stacks(source: TripSource, stated: Layout, faults: Faults) -> list[Rows]:
    """Load the files, stack like tables, and infer their layouts if none was given."""
    has_place_and_time = len(stated.needed_columns) > 2  # x, y and the time
    if not faults.is_strict and has_place_and_time and not stated.is_complete:
        stated = replace(stated, records=stated.records or EVERY_RECORD)
    found = gathered(source, stated, faults, tables_of_fixes)
    stacks = [stack for stack in found if len(stack.frame)]
    filled = {name for stack in stacks for name in stack.files}
    if stacks:
        skip([name for stack in found for name in stack.files if name not in filled], faults)
    if not stacks:
        lost = f" Left out: {faults}." * bool(faults.counts)
        raise FdasynError(f"There are no trips: the input has no rows.{lost} Check it.")
    if stated.is_complete:
        return _joined(stacks, stated.joined, faults)
    if len(stacks) > 1 and not stated.joined:
        stacks = with_joins(stacks)
    stacks = _joined(stacks, max((stack.layout.joined for stack in stacks), key=len), faults)
    infer = inferring.with_layouts if faults.is_strict else for_a_guarantee.with_layouts
    return infer(stacks, faults)


def _joined(stacks: list[Rows], parts: tuple[Layout, ...], faults: Faults) -> list[Rows]:
    """The stacks of fixes, with the columns of the tables that describe them."""
    found = [stack for stack in stacks if not stack.layout.key_columns]
    for part in parts:
        tables = [stack.frame for stack in stacks if stack.layout.file == part.file]
        lacking = (
            f"The layout joins {part.file} to the fixes, and the input lacks one of the two. Give "
            "the folder that holds both, or correct the layout."
        )
        if not found:
            raise FdasynError(lacking)
        faults.drop("joined tables that are missing or empty", not tables, error=lacking)
        found = [
            replace(each, frame=left_joined(each.frame, tables, part, faults)) for each in found
        ]
    return found


def _layout_of(stacks: list[Rows]) -> Layout:
    main, *others = dict.fromkeys(stack.layout for stack in stacks)
    return replace(main, others=tuple(others))


def _parsed(stacks: list[Rows], layout: Layout, stated: Layout, faults: Faults) -> Iterator[Part]:
    """Apply the layout. It empties `stacks`, so that their memory can be freed."""
    fitting = [
        any(all(has_column(s.frame, name) for name in part.needed_columns) for part in layout.parts)
        for s in stacks
    ]
    read = {name for s, is_fit in zip(stacks, fitting, strict=True) if is_fit for name in s.files}
    for is_fit in fitting:
        stack = stacks.pop(0)
        if faults.is_strict and any(fitting) and not is_fit:
            skip([name for name in stack.files if name not in read], faults)
            continue
        for frame, part in with_their_layouts(stack, layout):
            if not faults.is_strict:
                yield frame, part, fixes_of(frame, part)
                continue
            for name in set(part.named_columns) - {M_VALUES}:
                _require_column([frame], name)
            frame, fixes = checked_fixes(frame, part, stated)
            yield frame, part, fixes


def _require_column(frames: list[pd.DataFrame], name: Any) -> None:
    if not any(has_column(frame, name) for frame in frames):
        known = dict.fromkeys(each for frame in frames for each in frame)
        raise FdasynError(f"There is no column {name!r}. The columns are {listed(known)}.")
