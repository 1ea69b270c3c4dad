"""Find the files of a path and load them, turning whatever goes wrong into a clear error."""

import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from fdasyn_geo.io.formats._archives import unpack
from fdasyn_geo.io.formats._gpx import read_gpx
from fdasyn_geo.io.formats._json import read_json
from fdasyn_geo.io.formats._tables import read_delimited, read_workbook
from fdasyn_geo.io.formats.vector import MAGIC, read_parquet, read_vector
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.support.errors import FdasynError, listed, warn
from fdasyn_geo.support.types import FilePath

_READERS: dict[str, Callable[[Path, ReadOptions], pd.DataFrame]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_delimited),
    **dict.fromkeys(MAGIC, read_vector),
    **dict.fromkeys((".geojson", ".json"), read_json),
    **dict.fromkeys((".parquet", ".geoparquet"), read_parquet),
    ".xlsx": read_workbook,
    ".gpx": lambda path, _: read_gpx([path], path.parent),
}
_DAMAGE = (
    DataLayerError,
    DataSourceError,
    EOFError,
    ShapelyError,
    SyntaxError,
    pa.ArrowException,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def opening(source: FilePath) -> Iterator[Path]:
    path = Path(source).expanduser()
    try:
        if not path.exists():
            raise FdasynError(
                f"There is no file {source}. Check the path; only local files are read."
            )
        if path.is_file() and not path.stat().st_size:
            raise FdasynError(f"{path.name} is empty. Export it again.")
        yield path
    except (*_DAMAGE, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)[:200]
        raise FdasynError(
            f"Could not read {path.name}: {cause}. It may be damaged, cut short or locked; "
            "export it again."
        ) from error


def read_file(source: FilePath, options: ReadOptions) -> pd.DataFrame:
    with opening(source) as path:
        if path.suffix.lower() not in (".gz", ".zip") or path.is_dir():
            return _read_unpacked(path, options)
        with tempfile.TemporaryDirectory() as folder:
            unpack(path, Path(folder))
            return _read_unpacked(Path(folder), options)


def _read_unpacked(path: Path, options: ReadOptions) -> pd.DataFrame:
    if path.is_dir():
        return _read_folder(path, options)
    if path.suffix.lower() not in _READERS:
        raise FdasynError(
            f"{path.name} is not a kind of file that can be read. Save it as one of "
            f"{', '.join(_READERS)}, which may be packed as .gz or .zip."
        )
    return _READERS[path.suffix.lower()](path, options)


def _read_folder(folder: Path, options: ReadOptions) -> pd.DataFrame:
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in _READERS and path.is_file() and not path.name.startswith(".")
    )
    files = [path for path in files if path.suffix.lower() != ".txt"] or files  # such as a readme
    files = [path for path in files if path.name == options.layer] or files
    if files and all(path.suffix.lower() == ".gpx" for path in files):
        if packed := [path.name for path in folder.rglob("*.gz")]:
            warn(
                f"Packed files in the folder were not read: {listed(packed, 3)}. Unpack them first."
            )
        return read_gpx(files, folder)
    if len(files) == 1:
        return _read_unpacked(files[0], options)
    if not files:
        raise FdasynError(f"The folder or archive holds none of {', '.join(_READERS)}.")
    raise FdasynError(
        f"There are several files: {listed(path.name for path in files)}. Set layer to the name "
        "of the one to read. Only GPX files are read together."
    )
