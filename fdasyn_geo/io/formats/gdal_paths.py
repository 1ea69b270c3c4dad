"""The one place where a path or a setting is handed to pyogrio and GDAL.

They read a path as an address: `a!b` is a member of an archive, `;`, `?` and `#` begin other parts
of a URL, a leading `/vsi` names a virtual file system, and a backslash ends a folder's name.
"""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyogrio
from pyogrio.util import vsi_path

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.scratch import scratch_folder

_LONGEST_ENDING = 20  # a longer one is of no format, and its link could fail
_SPECIAL = re.compile(r"^/vsi|^//|[!;|?#%\\\x00-\x1f\ud800-\udfff]")
_settings = threading.RLock()  # GDAL has one set for the whole process


@contextmanager
def gdal_setting(name: str, value: str) -> Iterator[None]:
    with _settings:
        before = pyogrio.get_gdal_config_option(name)
        pyogrio.set_gdal_config_options({name: value})
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options({name: before})


@contextmanager
def gdal_path(path: Path) -> Iterator[str]:
    """An address that means this very file: its own path, or a link with a plain name."""
    path = path.absolute()
    if _is_plain(str(path)):
        yield str(path)
        return
    with scratch_folder() as folder:
        try:
            link = _linked(path, folder)
        except OSError:
            link = path
        if not _is_plain(str(link)):
            raise FdasynError(
                f"GDAL would take {path} for another file. Use file and folder names without "
                "the signs ! ; | ? # and %, for the temporary folder too."
            )
        yield str(link)


def _is_plain(address: str) -> bool:
    # Windows hands a path with a drive letter on as it is, and lets few users make links.
    return (os.name == "nt" or not _SPECIAL.search(address)) and vsi_path(address) == address


def _linked(path: Path, folder: Path) -> Path:
    if _is_plain(str(folder / path.name)):  # then new files can be made beside it too
        (folder / "folder").symlink_to(path.parent, target_is_directory=True)
        return folder / "folder" / path.name
    for part in path.parent.iterdir():  # such as a shapefile's .dbf, or a GeoPackage's journal
        if part.stem == path.stem and len(part.suffix) <= _LONGEST_ENDING:
            is_folder = os.path.isdir(part)  # noqa: PTH112  # `is_dir` fails on some broken links
            (folder / f"layer{part.suffix}").symlink_to(part, target_is_directory=is_folder)
    return folder / f"layer{path.suffix}"
