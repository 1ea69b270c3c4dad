"""Load a source so that a damaged row, record or file costs nothing but itself."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import pandas as pd

from fdasyn_geo.io import progress
from fdasyn_geo.io.formats._json import read_json
from fdasyn_geo.io.formats._lone_lines import delimited_rows, workbook_rows
from fdasyn_geo.io.formats._lone_records import json_rows
from fdasyn_geo.io.formats.finding import ORIGINS, File, files_of, with_origin
from fdasyn_geo.io.formats.loading import READERS, load, opening, read_text
from fdasyn_geo.io.formats.trajectories import from_movingpandas, with_index_as_columns
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.cells import has_shapes, plain_table, with_times_from_a_start
from fdasyn_geo.io.recognition.names import unique_names
from fdasyn_geo.io.recognition.pairs import pairs_in
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, silently
from fdasyn_geo.trips.spelling import spelled

_MAY_BE_A_PAIR = r"(?i)lat|point|geo|place|location|position|coord|gps"


@dataclass
class Loaded:
    tables: list[pd.DataFrame] = field(default_factory=list)  # indexed in the order of the files
    faults: Counter[str] = field(default_factory=Counter)
    is_text: bool = False


def tables_of(source: TripSource, options: ReadOptions) -> Loaded:
    loaded = Loaded()
    if hasattr(source, "to_point_gdf"):
        source = from_movingpandas(source)
    is_one = isinstance(source, pd.DataFrame | str | PathLike) or not isinstance(source, Iterable)
    items: list[Any] = [source] if is_one else list(source)  # type: ignore[arg-type]
    if items and all(isinstance(item, pd.DataFrame) for item in items):
        frames = items
    elif all(isinstance(item, str | PathLike) for item in items):
        frames = _from_files(items, options, loaded)
    else:
        raise FdasynError("Trips must be a path, a DataFrame or a list of one of these.")
    alike, before = defaultdict(list), 0
    for frame in filter(len, frames):
        frame = with_index_as_columns(frame.set_axis(unique_names(frame.columns), axis=1))
        crs = frame.crs if has_shapes(frame) else None
        layout = (*map(repr, frame.columns), *map(str, frame.dtypes), crs)
        alike[str(layout)].append(frame.set_axis(range(before, before + len(frame))))
        before += len(frame)
    loaded.tables = [_with_more_columns(pd.concat(each)) for each in alike.values()]
    if not loaded.tables:
        faults = "".join(f" It has {count:,} {what}." for what, count in (+loaded.faults).items())
        raise FdasynError(f"There are no trips: no row of the input can be read.{faults} Check it.")
    return loaded


def _from_files(paths: Sequence[Any], options: ReadOptions, loaded: Loaded) -> list[pd.DataFrame]:
    frames = []
    with files_of(paths) as files:
        asked = [file for file in files.found if options.layer in (file.name.name, str(file.name))]
        found, options = (asked, replace(options, layer=None)) if asked else (files.found, options)
        is_one_persons = options.person_column in ORIGINS and len(found) > 1
        errors: list[Exception] = list(files.damaged.values())
        for done, file in enumerate(found):
            progress.report(done / len(found))
            try:
                with silently():
                    frames += _tables(file, options, loaded, is_one_persons=is_one_persons)
            except MemoryError:
                raise
            except Exception as error:  # whatever one file causes, the others are still read
                errors.append(error)
    if errors and not frames:
        raise errors[0]
    loaded.faults["files that are damaged or hold no GPS data"] += len(errors)
    return frames


def _tables(
    file: File, options: ReadOptions, loaded: Loaded, *, is_one_persons: bool
) -> list[pd.DataFrame]:
    suffix = file.path.suffix.lower()
    reader = READERS.get(suffix) if suffix else read_text
    loaded.is_text |= reader in (read_text, read_json)
    # The usual reader then takes stray bytes in its stride, as the others here do.
    usual = replace(options, encoding=None) if options.encoding == "utf-8" else options
    if is_one_persons:  # any guess from the whole file concerns that person alone
        frame = plain_table(load(file.path, usual))
        return [with_origin(frame.drop(columns=list(ORIGINS), errors="ignore"), file)]
    own = {read_text: delimited_rows, read_json: json_rows, READERS[".xlsx"]: workbook_rows}
    if reader not in own:  # these formats give each cell a type or a place of its own
        return [with_origin(load(file.path, usual), file)]
    with opening(file.path) as path:
        return [with_origin(frame, file) for frame in own[reader](path, options, loaded.faults)]


def _with_more_columns(frame: pd.DataFrame, depth: int = 4) -> pd.DataFrame:
    """The parts of cells that hold several values. Nothing is replaced, so the vote can choose."""
    added: dict[str, Any] = {}
    for name in frame:
        if (
            depth
            and frame[name].dtype == object
            and any(isinstance(cell, dict) for cell in frame[name])
        ):
            records = [cell if isinstance(cell, dict) else {} for cell in frame[name]]
            parts = pd.DataFrame(records, frame.index, dtype=object).add_prefix(f"{name}.")
            added |= dict(_with_more_columns(parts, depth - 1).items())
        elif frame[name].dtype.kind == "O" and re.search(_MAY_BE_A_PAIR, str(name)):
            added |= _pairs(frame[name])
    with suppress(OverflowError):  # no file can hold such a number, but a DataFrame can
        added = dict(with_times_from_a_start(frame).items()) | added
    return frame.assign(**{name: cells for name, cells in added.items() if name not in frame})


def _pairs(cells: pd.Series) -> dict[str, pd.Series]:
    """The latitudes and longitudes of those cells that hold both."""
    if not isinstance(cells.dtype, pd.StringDtype):
        texts = [spelled(cell) if type(cell) is str else "" for cell in cells]
        cells = pd.Series(texts, cells.index, "string", cells.name)
    if not cells.str.contains("[,;° ]").any():
        return {}
    return dict(pairs_in(cells).add_prefix(f"{cells.name}.").items())
