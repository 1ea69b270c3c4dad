"""Load one file, turning whatever goes wrong into a clear error."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from fdasyn_geo.io.formats._json import read_json
from fdasyn_geo.io.formats._loggers import is_nmea, read_fit, read_nmea
from fdasyn_geo.io.formats._tables import read_delimited, read_workbook
from fdasyn_geo.io.formats._xml_tracks import read_xml_tracks
from fdasyn_geo.io.formats.members import Readable, size_of
from fdasyn_geo.io.formats.vector import MAGIC, read_parquet, read_vector
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.support.errors import FdasynError


def read_text(path: Readable, options: ReadOptions) -> pd.DataFrame:
    return (read_nmea if is_nmea(path) else read_delimited)(path, options)


READERS: dict[str, Callable[[Any, ReadOptions], pd.DataFrame]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".plt", ".nmea", ".log", ".dat"), read_text),
    **dict.fromkeys(MAGIC, read_vector),
    **dict.fromkeys((".geojson", ".json", ".jsonl", ".ndjson", ".geojsonl", ".rec"), read_json),
    **dict.fromkeys((".parquet", ".geoparquet"), read_parquet),
    **dict.fromkeys((".gpx", ".tcx", ".kml"), read_xml_tracks),
    ".xlsx": read_workbook,
    ".fit": read_fit,
}
RECORDINGS = (".gpx", ".tcx", ".kml", ".fit")  # their trip ids hold within one file only
_DAMAGE = (
    DataLayerError,
    DataSourceError,
    EOFError,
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
            raise FdasynError(f"{path.name} is empty. Export it again.")
        yield path
    except (*_DAMAGE, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)[:200]
        raise FdasynError(
            f"Could not read {path.name}: {cause}. It may be damaged, cut short or locked; "
            "export it again."
        ) from error


def _is_folder(path: Readable) -> bool:
    return isinstance(path, Path) and path.is_dir()


def load(source: Readable, options: ReadOptions) -> pd.DataFrame:
    with opening(source) as path:
        if not path.suffix and not _is_folder(path):
            return read_text(path, options)
        if path.suffix.lower() not in READERS:
            raise FdasynError(
                f"{path.name} is not a kind of file that can be read. Save it as one of "
                f"{', '.join(READERS)}, which may be packed as .gz, .tar or .zip."
            )
        return READERS[path.suffix.lower()](path, options)
