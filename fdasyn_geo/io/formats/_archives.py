"""Unpack gzip and zip files, within limits."""

import gzip
import zipfile
from pathlib import Path

from fdasyn_geo.io.limits import Allowance, require_unpackable
from fdasyn_geo.support.errors import FdasynError

PACKED = (".gz", ".zip", ".kmz")


def check_zip(path: Path) -> int:
    """Its unpacked size. Sizes in the directory can be trusted: zipfile never reads past them."""
    with zipfile.ZipFile(path) as archive:
        size = sum(item.file_size for item in archive.infolist())
    require_unpackable(path.stat().st_size, size)
    return size


def unpack(path: Path, folder: Path, allowance: Allowance) -> None:
    if path.suffix.lower() != ".gz":
        allowance.unpack(check_zip(path))
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)  # which drops ".." and drive names from member paths
        except RuntimeError as error:
            raise FdasynError(
                f"{path.name} has a password or an unusual packing. Unpack it yourself."
            ) from error
        return
    name = path.stem if Path(path.stem).suffix else f"{path.stem}.csv"
    with gzip.open(path) as packed, (folder / name).open("wb") as unpacked:
        while chunk := packed.read(2**24):
            require_unpackable(path.stat().st_size, unpacked.tell() + len(chunk))
            allowance.unpack(len(chunk))
            unpacked.write(chunk)
