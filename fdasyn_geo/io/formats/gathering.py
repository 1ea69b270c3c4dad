"""The tables of a whole data set, from its files or from memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from operator import itemgetter
from os import PathLike
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import shapely

from fdasyn_geo.io.cells.shapes import crs_of, has_shapes
from fdasyn_geo.io.faults import DAMAGED, NO_GPS, Faults, by_halving
from fdasyn_geo.io.formats.finding import File, Files, files_of, with_origin
from fdasyn_geo.io.formats.loading import READERS, load
from fdasyn_geo.io.formats.members import size_of
from fdasyn_geo.io.formats.rows import Rows, plain_tables, without_own_ids
from fdasyn_geo.io.formats.trajectories import from_movingpandas
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.limits import Allowance, LimitError, require_within
from fdasyn_geo.io.progress import in_turn, watched_by
from fdasyn_geo.io.sources import NotGpsError, TripSource
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, silently

Choice = Callable[[list[Rows]], list[Rows]]  # of those among a file's tables that are to be read


def gathered(
    source: TripSource, layout: Layout, faults: Faults, choose: Choice, label: Any
) -> list[Rows]:
    """Each row's index is its position in the whole data set."""
    if hasattr(type(source), "to_point_gdf"):  # a table has an attribute for each column
        frames = from_movingpandas(source, layout, faults) or [pd.DataFrame()]
        source = pd.concat(frames, ignore_index=True) if faults.is_strict else frames
    is_one = isinstance(source, pd.DataFrame | str | PathLike) or not isinstance(source, Iterable)
    items: list[Any] = [source] if is_one else list(source)  # type: ignore[arg-type]
    if items and all(isinstance(item, pd.DataFrame) for item in items):
        require_within("columns", max(len(item.columns) for item in items) * faults.is_strict)
        own = replace(layout, format="table", others=())
        return _numbered(_plain([Rows(item, own) for item in items], faults))
    if not all(isinstance(item, str | PathLike) for item in items):
        raise FdasynError(
            "Trips must be a path, a DataFrame, a GeoDataFrame or a list of one of these, not "
            f"{type(source).__name__}."
        )
    with files_of(items[0] if is_one else items, is_strict=faults.is_strict) as files:
        tables = _numbered(_of_files(files, layout, faults, choose, label))
    read = {name for table in tables for name in table.files}
    errors = list(files.damaged.values())
    too_large = [error for error in errors if isinstance(error, LimitError)]
    # If most files fail, it is no bad file, but a misreading.
    if errors and (not read or (faults.is_strict and (too_large or len(errors) > len(read)))):
        raise (too_large or errors)[0]
    if not read and len(files.found) != 1:
        held = f" It has {listed(files.others, 5)}." if files.others else ""
        raise FdasynError(f"The folder or archive holds no GPS data as {', '.join(READERS)}.{held}")
    for name, error in files.damaged.items():
        faults.drop(DAMAGED, 1, f"Left out the file {name}. {error}")
    _skip(files.others, faults)
    faults.drop("links in archives, and paths that leave them", files.archives.skipped)
    if len(read) > 1:
        note(f"Found {counted(len(read), 'file')} with tables, which are read as one data set.")
    return tables


def skip_all_but(kept: list[Rows], tables: list[Rows], faults: Faults) -> None:
    """Account for the files of which no table is kept."""
    read = {name for table in kept for name in table.files}
    names = dict.fromkeys(name for table in tables for name in table.files)
    _skip([name for name in names if name not in read], faults)


def _skip(files: list[str], faults: Faults) -> None:
    warning = f"Skipped {counted(len(files), 'file')} with no GPS data: {listed(files, 10**4)}."
    faults.drop(NO_GPS, len(files), warning)


def _of_files(
    files: Files, layout: Layout, faults: Faults, choose: Choice, label: Any
) -> Iterator[Rows]:
    named = [file for file in files.found if layout.layer in (file.name.name, str(file.name))]
    is_the_layer = bool(named)
    if layout.is_complete or not faults.is_strict:  # then it is not for the files to decide
        is_the_layer = _layer_is_a_file(layout) and (is_the_layer or not files.is_one_file)
    if is_the_layer:
        files.found, files.others = named, []
    is_alone = len(files.found) == 1 and not files.damaged
    ids = set() if files.is_one_file else layout.ids_from_names & {*ORIGINS}
    is_named = not (is_alone and faults.is_strict) or layout.person_column in ORIGINS

    def named_by(file: File, frame: pd.DataFrame) -> list[pd.DataFrame]:
        return [with_origin(without_own_ids(frame, ids, faults), file)]

    def tables_of(file: File) -> Iterator[Rows]:
        own = layout.joined_part(str(file.name)) or layout
        loaded = load(file.path, own, faults, label, is_the_layer=is_the_layer)
        for rows in choose(_plain(loaded, faults)):
            frames = [rows.frame]
            if is_named:
                frames = faults.isolating(partial(named_by, file), rows.frame)
            yield from (replace(rows, frame=frame, files=(str(file.name),)) for frame in frames)

    for file, stretch in in_turn(files.found):
        with watched_by(stretch):
            try:
                with nullcontext() if faults.is_strict else silently(faults.warnings):
                    tables = list(tables_of(file))
                size, points = size_of(file.path), sum(_points_in(rows.frame) for rows in tables)
                Allowance().read(size, points)  # a file that alone passes the limits is dropped
            except Exception as error:
                if is_alone or (faults.is_strict and not isinstance(error, FdasynError)):
                    raise
                if isinstance(error, NotGpsError):
                    files.others.append(str(file.name))
                else:  # under a guarantee, whatever one file causes, the others are still read
                    files.leave_out(file.name, error)
                continue
        files.allowance.read(size, points)
        yield from tables


def _plain(tables: list[Rows], faults: Faults) -> list[Rows]:
    flatten = partial(plain_tables, faults=faults)
    return [replace(t, frame=frame) for t in tables for frame in faults.isolating(flatten, t.frame)]


def _numbered(tables: Iterable[Rows]) -> list[Rows]:
    found, before = [], 0
    for rows in tables:
        index = pd.RangeIndex(before, before := before + len(rows.frame))
        found.append(replace(rows, frame=rows.frame.set_axis(index)))
    return found


def _layer_is_a_file(layout: Layout) -> bool:
    """It is if it ends as the layout's files do. A sheet of a workbook may be called `gps.csv`."""
    kind = READERS.get(PurePosixPath(layout.layer or "").suffix.lower())
    formats = {part.format for part in layout.parts}
    return kind is not None and not formats.isdisjoint((kind, "nmea", "table", None))


def _points_in(frame: pd.DataFrame) -> int:
    if not has_shapes(frame):
        return len(frame)
    return int(shapely.get_num_coordinates(frame["geometry"].to_numpy()).sum())


def _types_of(frame: pd.DataFrame) -> Iterator[str]:
    for name, kind in frame.dtypes.items():
        crs = crs_of(frame[name]) if kind.name == "geometry" else None
        yield repr((name, str(kind), crs and crs.srs))
        if isinstance(kind, pd.CategoricalDtype) and kind.categories.dtype.kind in "iuf":
            yield str(hash(kind))  # unlike categories of numbers would be stacked as floats


def stacked(tables: Iterable[Rows]) -> list[Rows]:
    """Those of one form, with the same columns and types, as one. The largest comes first.

    Any that pandas refuses to stack stay apart.
    """
    alike: dict[str, list[Rows]] = defaultdict(list)
    for number, rows in enumerate(tables):
        key = str(number)
        with suppress(Exception):  # whatever one table causes is its own
            key = str((rows.layout, *_types_of(rows.frame)))
        alike[key].append(rows)
    stacks = [s for own in alike.values() for s in by_halving(_as_one, own, itemgetter(0))]
    return sorted(stacks, key=lambda stack: -len(stack.frame))


def _as_one(tables: list[Rows]) -> Rows:
    frame = tables[0].frame if len(tables) == 1 else pd.concat(rows.frame for rows in tables)
    files = dict.fromkeys(name for rows in tables for name in rows.files)
    return replace(tables[0], frame=frame, files=tuple(files))
