"""Load one file, turning whatever goes wrong into a clear error."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._json import read_json
from fdasyn_geo.io.formats._loggers import is_nmea, read_fit, read_nmea
from fdasyn_geo.io.formats._tables import read_delimited, read_workbook
from fdasyn_geo.io.formats._xml_tracks import read_xml_tracks
from fdasyn_geo.io.formats.members import Readable, size_of
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.formats.vector import MAGIC, read_parquet, read_vector
from fdasyn_geo.io.layout import ORIGINS, Layout
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError

_Reader = Callable[[Any, Layout, Faults], list[Rows]]


def _of_one_table(read: Callable[[Any, Layout], pd.DataFrame]) -> _Reader:
    return lambda path, layout, _: [
        Rows(frame := read(path, layout), replace(layout, columns=tuple(map(str, frame))))
    ]


_FORMATS: dict[str, tuple[_Reader, tuple[str, ...]]] = {
    "text": (read_delimited, (".csv", ".tsv", ".txt", ".plt", ".nmea", ".log", ".dat")),
    "nmea": (read_nmea, ()),
    "layer": (_of_one_table(read_vector), tuple(MAGIC)),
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
def opening(path: Readable) -> Iterator[Readable]:
    try:
        if isinstance(path, Path) and not path.exists():
            raise FdasynError(
                f"There is no file {path}. Check the path; only local files are read."
            )
        if not _is_folder(path) and not size_of(path):
            raise NotGpsError(f"{path.name} is empty. Export it again.")
        yield path
    except (*_DAMAGE, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)[:200]
        raise FdasynError(
            f"Could not read {path.name}: {cause}. It may be damaged, cut short or locked; "
            "export it again."
        ) from error


def _is_folder(path: Readable) -> bool:
    return isinstance(path, Path) and path.is_dir()


def load(
    source: Readable, layout: Layout, faults: Faults, *, is_the_layer: bool = False
) -> list[Rows]:
    """The tables of a file. Of a complete layout, the first part that finds its columns is used."""
    with opening(source) as path:
        kind = READERS.get(path.suffix.lower()) if path.suffix or _is_folder(path) else "text"
        if kind is None:
            raise FdasynError(
                f"{path.name} is not a kind of file that can be read. Save it as one of "
                f"{', '.join(READERS)}, which may be packed as .gz, .tar or .zip."
            )
        kinds = {kind, "nmea"} if kind == "text" else {kind}
        parts = [part for part in layout.parts if part.format in kinds or not layout.is_complete]
        if len(kinds & {part.format for part in parts} or kinds) > 1:
            # NMEA has no column of people, so the rows of a table that has one are not asked.
            has_people = str(layout.person_column).partition(".")[0] not in ("None", *ORIGINS)
            kind = "nmea" if not has_people and is_nmea(path) else "text"
        elif layout.is_complete and parts:
            kind = parts[0].format or kind
        # A layout that was made from a table in memory or in QGIS says nothing of files.
        tables = [part for part in layout.parts if part.format == "table"]
        parts = [part for part in parts if part.format in (kind, None)] or tables
        refusal = NotGpsError(f"The layout has no part for {path.name}, whose format is {kind!r}.")
        for part in parts:
            own = replace(part, layer=None if is_the_layer else part.layer)
            try:
                found = _FORMATS[kind][0](path, own, faults)
            except NotGpsError as error:
                refusal = error
            else:
                marks: dict[str, Any] = {"format": kind, "layer": part.layer}
                return [replace(rows, layout=replace(rows.layout, **marks)) for rows in found]
        raise refusal


def one_table(source: Readable, layer: str | None = None) -> pd.DataFrame:
    """That of a file that holds no trips, such as roads or counts."""
    found = load(source, Layout(layer=layer), Faults())
    return max((rows.frame for rows in found), key=len, default=pd.DataFrame())
