"""Load one file, turning whatever goes wrong into a clear error."""

import lzma
import math
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from fdasyn_geo.io.cells.shapes import has_shapes
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._encodings import WIDE, marked_encoding
from fdasyn_geo.io.formats._json import read_json
from fdasyn_geo.io.formats._loggers import is_nmea, read_fit, read_nmea
from fdasyn_geo.io.formats._tables import header_line, read_delimited
from fdasyn_geo.io.formats._workbooks import read_workbook
from fdasyn_geo.io.formats.members import Readable, size_of
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.formats.vector import MAGIC, read_parquet, read_vector
from fdasyn_geo.io.formats.xml_tracks import read_xml_tracks
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError

_Reader = Callable[[Any, Layout, Faults], list[Rows]]


def _of_one_table(read: Callable[[Any, Faults], pd.DataFrame]) -> _Reader:
    return lambda path, layout, faults: [
        Rows(frame := read(path, faults), replace(layout, columns=tuple(map(str, frame))))
    ]


_FORMATS: dict[str, tuple[_Reader, tuple[str, ...]]] = {
    "text": (read_delimited, (".csv", ".tsv", ".txt", ".plt", ".nmea", ".log", ".dat")),
    "nmea": (read_nmea, ()),
    "layer": (read_vector, tuple(MAGIC)),
    "json": (read_json, (".geojson", ".json", ".jsonl", ".ndjson", ".geojsonl", ".rec")),
    "parquet": (_of_one_table(read_parquet), (".parquet", ".geoparquet")),
    "xml": (read_xml_tracks, (".gpx", ".tcx", ".kml")),
    "workbook": (read_workbook, (".xlsx",)),
    "fit": (_of_one_table(read_fit), (".fit",)),
}
READERS = {ending: name for name, (_, endings) in _FORMATS.items() for ending in endings}
RECORDINGS = (".gpx", ".tcx", ".kml", ".fit")  # their trip ids hold within one file only
_DAMAGE = (
    DataLayerError,
    DataSourceError,
    EOFError,
    NotImplementedError,
    UnicodeError,
    ShapelyError,
    SyntaxError,
    lzma.LZMAError,
    pa.ArrowException,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def as_damage(name: str) -> Iterator[None]:
    """The errors of the libraries that read a file become one that names it."""
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)[:200]
        raise FdasynError(
            f"Could not read {name}: {cause}. It may be damaged, cut short or locked; "
            "export it again."
        ) from error


@contextmanager
def opening(path: Readable) -> Iterator[Readable]:
    with as_damage(path.name):
        if isinstance(path, Path) and not path.exists():
            raise FdasynError(
                f"There is no file {path}. Check the path; only local files are read."
            )
        if not _is_folder(path) and not size_of(path):
            raise NotGpsError(f"{path.name} is empty. Export it again.")
        yield path


def _is_folder(path: Readable) -> bool:
    return isinstance(path, Path) and path.is_dir()


def load(
    source: Readable,
    layout: Layout,
    faults: Faults,
    label: Any = None,
    *,
    is_the_layer: bool = False,
) -> list[Rows]:
    """The tables of a file. They have the stated layout, and how the file was split."""
    with opening(source) as path:
        kind = READERS.get(path.suffix.lower()) if path.suffix or _is_folder(path) else "text"
        if kind is None:
            raise FdasynError(
                f"{path.name} is not a kind of file that can be read. Save it as one of "
                f"{', '.join(READERS)}, which may be packed as .gz, .tar or .zip."
            )
        return _tables_in(path, kind, layout, faults, label, is_the_layer=is_the_layer)


def _tables_in(
    path: Readable, kind: str, layout: Layout, faults: Faults, label: Any, *, is_the_layer: bool
) -> list[Rows]:
    """Each list of records that the layout names is read once, by the first part that can."""
    found: dict[str | None, list[Rows]] = {}
    refusal: FdasynError = NotGpsError(
        f"{path.name} has no rows, or none that fit the layout. Check both."
    )
    for own, part in _ways_to_split(path, kind, layout):
        if found.get(part.records):
            continue
        read = partial(read_json, label=label) if own == "json" else _FORMATS[own][0]
        try:
            tables = read(path, replace(part, layer=None) if is_the_layer else part, faults)
        except FdasynError as error:
            refusal = error
            continue
        marks: dict[str, Any] = {"format": own, "others": ()}
        marks |= {"layer": part.layer} if is_the_layer else {}
        found[part.records] = [replace(t, layout=replace(t.layout, **marks)) for t in tables]
        if faults.is_strict and own == "xml":  # a KML file may repeat its tracks as points
            break
    if not any(found.values()):
        raise refusal
    return [rows for tables in found.values() for rows in tables]


def _ways_to_split(path: Readable, kind: str, layout: Layout) -> list[tuple[str, Layout]]:
    """The formats and the parts of the layout that may suit a file, the best first."""
    parts = [part for part in layout.parts if part.format == kind or not layout.is_complete]
    # A layout that was made from a table in memory or in QGIS says nothing of files.
    parts = parts or [part for part in layout.parts if part.format == "table"]
    if kind in ("text", "json", "xml") and len({part.encoding for part in parts}) > 1:
        marked = marked_encoding(path)  # the private method refuses such a layout
        narrow = [part for part in parts if part.encoding not in WIDE]
        parts = [part for part in parts if part.encoding == marked] if marked in WIDE else narrow
    if kind == "text":
        return _ways_to_split_text(path, layout, parts)[:1]
    if kind == "workbook" and parts:  # each sheet goes by its own header
        return [(kind, replace(parts[0], others=tuple(parts[1:])))]
    distinct = {(part.records, part.layer): part for part in parts}
    return [(kind, replace(part, others=tuple(parts))) for part in distinct.values()]


def _ways_to_split_text(
    path: Readable, layout: Layout, parts: list[Layout]
) -> list[tuple[str, Layout]]:
    """Tables and NMEA have the same endings. A header that the layout states decides first."""
    if not layout.is_complete:
        # NMEA has no column of people, so the rows of a table that has one are not asked.
        has_people = str(layout.person_column).partition(".")[0] not in ("None", *ORIGINS)
        is_a_log = not has_people and is_nmea(path) and header_line(path, layout) == math.inf
        return [("nmea" if is_a_log else "text", layout)]
    tables = [("text", part) for part in parts]
    logs = [("nmea", part) for part in layout.parts if part.format == "nmea"]
    if len(tables + logs) < 2:
        return tables + logs
    ends = sorted((header_line(path, part), number) for number, part in enumerate(parts))
    headed = [tables[number] for end, number in ends if 0 <= end < math.inf]
    return headed or logs * is_nmea(path) or [tables[number] for _, number in ends]


def one_table(
    source: Readable, layer: str | None = None, header: tuple[str, ...] = ()
) -> pd.DataFrame:
    """That of a file that holds no trips, such as roads. `header` has some of its columns."""
    tables = load(source, Layout(layer=layer, key_columns=header), Faults())
    table = max((rows.frame for rows in tables), key=len)
    return GeoDataFrame(table) if has_shapes(table) else table
