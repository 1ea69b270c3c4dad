"""`Layout`: how to read a data set."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from typing import Any, Literal, TypedDict, get_type_hints

from pyproj import CRS

from fdasyn_geo.io.sources import CrsLike
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.run_files import current_run, local_path, one_run
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.time_zones import parse_zone, zone_name

FORMATS = ("text", "workbook", "json", "xml", "layer", "parquet", "nmea", "fit", "table")
DELIMITERS = ",;\t| "
M_VALUES = "M values"  # stands for the time column of lines whose vertices hold their times
EVERY_RECORD = "**"
ORIGINS = ("folder", "file_name", "file")  # the columns that say where a row came from
UNDATED = ".undated"  # after a column's name: its text, less any date
# How a file is split into rows.
FORM = ("format", "encoding", "layer", "delimiter", "has_header", "records", "columns")
_NESTED = ("others", "joined")  # the fields that hold layouts
_WRITTEN_OFFSET = re.compile(r"(?:(?<=%[MSf])|(?<= )|(?<=UTC|GMT))[+-]\d\d:?\d\d\b")
_KIND, _VERSION = "fdasyn-geo layout", 2


@dataclass(frozen=True, kw_only=True, repr=False)
class Layout:
    """How to read a data set. `infer_layout` makes one, and `input_layout=` takes it.

    One that has a `format` is complete, and nothing is inferred beside it. Edit it with
    `dataclasses.replace`, or as a file. The manual's page on files describes each field.
    """

    format: str | None = None
    encoding: str | None = None
    layer: str | None = None
    delimiter: str | None = None
    has_header: bool | None = None
    records: str | None = None
    columns: tuple[str, ...] = ()
    person_column: str | int | None = None
    household_column: str | int | None = None
    trip_column: str | int | None = None
    weight_column: str | int | None = None
    x_column: str | int | None = None
    y_column: str | int | None = None
    geometry_column: str | int | None = None
    east_west_column: str | int | None = None
    north_south_column: str | int | None = None
    accuracy_column: str | int | None = None
    crs: CRS | str | int | None = None
    xy_divisor: int | None = None
    swap_xy: bool = False
    time_column: str | int | None = None
    date_column: str | int | None = None
    time_format: str | None = None
    time_unit: str | None = None
    dayfirst: bool | None = None
    utc_times: bool = False
    timezone: tzinfo | str | None = None
    timezone_column: str | int | None = None
    split_tag_column: str | int | None = None
    others: tuple["Layout", ...] = ()
    joined: tuple["Layout", ...] = ()  # tables that describe the fixes, each with the next two
    file: str | None = None
    key_columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, allowed in (
            ("format", FORMATS),
            ("delimiter", tuple(DELIMITERS)),
            ("time_unit", ("s", "ms", "us", "ns", "excel")),
        ):
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        if self.timezone is not None:
            parse_zone(self.timezone)
        if self.time_format in ("ISO8601", "mixed"):  # what pandas calls reading with no pattern
            object.__setattr__(self, "time_format", None)
        elif self.time_format is not None:  # an offset that is written out would be passed over
            object.__setattr__(self, "time_format", _WRITTEN_OFFSET.sub("%z", self.time_format))

    @property
    def parts(self) -> tuple["Layout", ...]:
        """One for each kind of file, the main one first."""
        return (replace(self, others=()), *self.others)

    @property
    def is_complete(self) -> bool:
        has_fixes = None not in (self.crs, self.time_column)
        return self.format is not None and (has_fixes or bool(self.key_columns))

    @property
    def has_places(self) -> bool:
        return None not in (self.x_column, self.y_column) or self.geometry_column is not None

    @property
    def named_columns(self) -> list[Any]:
        named = [name for key, name in vars(self).items() if key.endswith("_column")]
        return [name for name in named if name not in (None, "")]

    @property
    def needed_columns(self) -> list[Any]:
        """Those without which a row has no fix."""
        places = [self.geometry_column] if self.x_column is None else [self.x_column, self.y_column]
        return [name for name in (*places, self.time_column) if name not in (None, M_VALUES)]

    @property
    def ids_from_names(self) -> set[str]:
        """The columns of the ids of people that are made from names, such as a file's."""
        return {
            name
            for part in self.parts
            for name in origins_in(f"{part.household_column}/{part.person_column}")
            if name not in part.columns
        }

    def joined_part(self, file: str) -> "Layout | None":
        """The layout of this file of the data set, if it is one of the tables to join."""
        parts = [part for part in self.joined if f"/{file}".endswith(f"/{part.file}")]
        return max(parts, key=lambda part: len(str(part.file)), default=None)

    def as_dict(self) -> dict[str, Any]:
        """All the fields, as JSON holds them."""
        values = vars(self) | {
            name: [each.as_dict() for each in vars(self)[name]] for name in _NESTED
        }
        if isinstance(self.timezone, tzinfo):
            values["timezone"] = zone_name(self.timezone)
        return values | {"crs": self.crs.to_string() if isinstance(self.crs, CRS) else self.crs}

    def _set_fields(self) -> list[str]:
        values = [(field, getattr(self, field.name)) for field in fields(self)]
        return [f"{field.name}={value!r}" for field, value in values if value != field.default]

    def __repr__(self) -> str:
        return f"Layout({', '.join(self._set_fields())})"

    def summary(self) -> str:
        """The fields that are set, one on each line, with a paragraph for each kind of file."""
        return "\n\n".join("\n".join(part._set_fields()) for part in self.parts)

    @one_run()
    def save(self, path: FilePath) -> None:
        """As JSON, which a text editor can change."""
        save_text(strict_json({"kind": _KIND, "version": _VERSION} | self.as_dict()), path)

    @classmethod
    def load(cls, path: FilePath) -> "Layout":
        """The layout that `save` wrote."""
        current_run().reads(file := local_path(path))
        try:
            values = json.loads(file.read_text(encoding="utf-8-sig"))
            if values.pop("kind", None) != _KIND:
                raise ValueError(f"its kind is not {_KIND!r}")
            if values.pop("version", _VERSION) > _VERSION:
                raise ValueError("it is from a newer fdasyn-geo")
            return _from_json(values)
        except (OSError, ValueError, TypeError, AttributeError, RecursionError) as error:
            raise FdasynError(
                f"Cannot use the layout {file.name}: {str(error).rstrip('.')}. Correct it, or "
                "infer a new one."
            ) from error


class ReadArguments(TypedDict, total=False):
    """The options of `read_trips`, as an editor and a type checker see them."""

    trip_column: str | None
    person_column: str | None
    time_column: str | None
    date_column: str | None
    x_column: str | None
    y_column: str | None
    accuracy_column: str | None
    household_column: str | None
    weight_column: str | None
    crs: CrsLike | None
    utc_times: bool
    dayfirst: bool | None
    time_format: str | None
    time_unit: Literal["s", "ms", "us", "ns", "excel"] | None
    layer: str | None
    encoding: str | None
    timezone: tzinfo | str | None
    input_layout: Layout | FilePath | None


def origins_in(name: Any) -> set[str]:
    """The parts of a name that stand for a file, a folder, a sheet or a key of JSON.

    >>> origins_in("file_name.undated/who")
    {'file_name'}
    """
    halves = {half.removesuffix(UNDATED) for half in str(name).split("/")}
    return {n for n in halves if n in (*ORIGINS, "sheet") or re.fullmatch(r"key_\d+_name", n)}


def _from_json(values: dict[str, Any]) -> Layout:
    lists: dict[str, Any] = {name: tuple(map(_from_json, values.pop(name, ()))) for name in _NESTED}
    lists |= {name: tuple(map(str, values.pop(name, ()))) for name in ("columns", "key_columns")}
    types = get_type_hints(Layout)
    for name, value in values.items():
        if name not in types or not isinstance(value, types[name]):
            raise ValueError(f"{name!r} cannot be {value!r}" if name in types else f"no {name!r}")
    return Layout(**values, **lists)


def stated_layout(options: Mapping[str, Any]) -> Layout:
    """The `input_layout` among the options of reading, if any, with the others set in it."""
    stated = {name: value for name, value in options.items() if value is not None}
    given = stated.pop("input_layout", None)
    if given is None:
        return Layout(**stated)
    stated = {name: value for name, value in stated.items() if name != "utc_times" or value}
    given = given if isinstance(given, Layout) else Layout.load(given)
    main, *others = (replace(part, **stated) for part in given.parts)
    for part in (main, *others) if main.format else ():
        if not (part.is_complete and part.has_places):
            raise FdasynError(
                "A layout with a format must also have crs, `time_column`, and either `x_column` "
                "and `y_column` or geometry_column. Set them, or leave the format out to infer the "
                "rest."
            )
    return replace(main, others=tuple(others))
