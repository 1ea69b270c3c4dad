"""Reading for the private method: the one reader, with the warnings that its guarantee needs."""

from dataclasses import replace
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.io.cells.names import columns_for, source_names
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.inference.movement import vehicle_doubt
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.reading import Reading, read
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, counted, unmarked, warn
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import ACCURACY, UNCUT, label_column, plain_name

# The method reads the trip table again, where a label could stand for one of these.
_OWN_COLUMNS = set(map(plain_name, ("trip_id", UNCUT, ACCURACY)))


def read_privately(source: TripSource, stated: Layout, label: Any = None) -> Reading:
    _require_a_sure_layout(stated)
    names = source_names([label])
    if _OWN_COLUMNS & set(map(plain_name, names)) or columns_for(names, "segment"):
        raise FdasynError(
            f"The reader makes a column {label!r} of its own. Set "
            "`by` to another, such as the mode."
        )
    reading = read(source, _with_its_schema(source, stated, label), Faults(is_strict=False), label)
    if reading.inferred:
        parts = ", ".join(f"{name} = {value!r}" for name, value in reading.inferred.items())
        warn(
            "The guarantee holds given the layout of the input, and these parts of that were "
            f"inferred from the data: {parts}. Confirm them, or give a saved `input_layout`."
        )
    if held := list(dict.fromkeys(reading.faults.warnings)):
        more = f" There are {counted(len(held) - 3, 'more such warning')}." * (len(held) > 3)
        warn(" ".join(held[:3]) + more)
    if reading.faults.counts:
        warn(f"Left out: {reading.faults}.")
    for doubt in (doubts := _doubts(reading, stated)):
        warn(doubt)
    return replace(reading, assumptions=(*reading.assumptions, *map(unmarked, doubts)))


def _require_a_sure_layout(stated: Layout) -> None:
    if stated.is_complete and not all(
        part.person_column not in (None, "") for part in stated.parts
    ):
        raise FdasynError(
            "The private method protects whole people. Set the layout's `person_column`."
        )
    keys = [name for part in stated.joined for name in part.key_columns]
    for part in (part for part in stated.parts if part.format in ("xml", None)):
        names = [part.person_column, part.household_column, part.weight_column, *keys]
        if columns_for(source_names(names), "segment"):
            raise FdasynError(
                "The reader numbers everyone's tracks in 'track_seg_id', so it cannot be an "
                "id, a weight or a key. Name another column."
            )
    encodings = {(part.format, part.encoding) for part in stated.parts}
    if len(encodings) > len(dict(encodings)):
        raise FdasynError(
            "The layout has several encodings for files of one format, and the private method "
            "cannot let rows decide among them. Save the files in one, such as UTF-8, and infer "
            "the layout again."
        )
    texts = [part for part in stated.parts if part.format in ("text", "table", "nmea")]
    forms = {part.has_header is False and (part.delimiter, part.columns) for part in texts}
    if len(forms) > 1:
        raise FdasynError(
            "Only their rows could tell tables with no header from the layout's other text files, "
            "and the private method cannot let rows decide. Give the tables a header."
        )
    for part in stated.joined:
        if not part.is_complete or (part.format == "json" and part.records is None):
            raise FdasynError(
                f"The layout of the joined table {part.file} needs its format, its key_columns "
                "and, for JSON, its records. Add them, or infer a new layout."
            )


def _with_its_schema(source: TripSource, stated: Layout, label: Any) -> Layout:
    """The columns of a trip table say how to read it, so nothing is inferred from its rows."""
    if not isinstance(source, GeoDataFrame) or not _is_a_trip_table(source, stated):
        return stated
    zone = getattr(source.dtypes.get("start_time"), "tz", None)
    if label is not None and not stated.is_complete:
        label_column(source, label)
    if WEIGHT in source and stated.weight_column is None and not stated.is_complete:
        stated = replace(stated, weight_column=WEIGHT)
    if stated.is_complete or zone is None or source.active_geometry_name is None:
        return stated
    own: dict[str, Any] = {
        **{"geometry_column": "geometry", "time_column": "timestamps", "crs": source.crs},
        **{"person_column": "person_id", "trip_column": "", "timezone": zone},
        "format": None if SPLIT_TAG in source else "table",  # whether it is a split is inferred
        "dayfirst": False if SPLIT_TAG in source else None,
    }
    return replace(stated, **{name: v for name, v in own.items() if getattr(stated, name) is None})


def _is_a_trip_table(table: GeoDataFrame, stated: Layout) -> bool:
    """Where the options say that it is not, its columns cannot: they may be one person's."""
    return (
        {"timestamps", "person_id"} <= set(table)
        and stated.time_column in (None, "timestamps")
        and stated.person_column in (None, "person_id")
        and stated.x_column is None
    )


def _names_the_owner(key: tuple[str, ...], layout: Layout) -> bool:
    """Whether the key has each column of the id of the unit that is protected."""
    owner = str(layout.household_column or layout.person_column)
    names = set(map(plain_name, key))
    return owner in key or names >= set(map(plain_name, owner.split("/")))


def _doubts(reading: Reading, stated: Layout) -> list[str]:
    """What the guarantee assumes, and no field of the layout says."""
    layout, ids = reading.layout, reading.trips["person_id"].drop_duplicates()
    found = [vehicle_doubt(layout.person_column, [], any_device=True)]
    if twins := int(ids.str.replace(r"\.0$", "", regex=True).map(plain_name).duplicated().sum()):
        found.append(
            f"Ids are taken as written, and {twins:,} differ from another only in case, spaces or "
            "marks. If such ids are one person, make them alike: that person is protected less."
        )
    for part in layout.joined:
        is_of_homes = columns_for(part.key_columns, "household") == list(part.key_columns)
        if is_of_homes and layout.household_column in (None, ""):
            found.append(
                f"The rows of {part.file} belong to households, and the guarantee for single "
                "people does not cover them. Set `household_column` to protect them too."
            )
        if not all(_names_the_owner(part.key_columns, each) for each in layout.parts):
            found.append(
                f"The guarantee assumes that each key of {part.file} belongs to one person. If "
                "people can share one, add the person's column to the layout's key_columns."
            )
    if any(name.lower().endswith(".fgb") for name in reading.files):
        found.append(
            "The guarantee assumes that no person changes the order of the others' rows, and a "
            "FlatGeobuf file with a spatial index is sorted by everyone's places. If yours has "
            "one, export the source again, as a GeoPackage."
        )
    if reading.faults.has_open_quotes:
        found.append(
            "The guarantee assumes that no cell of a text table holds a line break, and some lines "
            "have an open quote. Each further line of such a cell is read as a row, so its writer "
            "could pose as other people. Export the table without free text, or as Parquet."
        )
    if reading.has_naive_times and layout.timezone_column is not None:
        found.append(f"Times whose row names no known zone were read in {layout.timezone}.")
    elif reading.has_naive_times and stated.timezone is None and layout.timezone == "UTC":
        found.append("Times with no known zone were read as UTC. Set `timezone` if they are local.")
    return [doubt for doubt in found if doubt is not None]
