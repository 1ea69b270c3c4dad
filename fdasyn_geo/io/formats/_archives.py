"""Unpack archives, within limits."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fdasyn_geo.io.limits import Allowance, require_unpackable
from fdasyn_geo.support.errors import FdasynError, warn

_STREAMS: dict[str, Callable[[Path], Any]] = {
    ".gz": gzip.open,
    ".tgz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
PACKED = (*_STREAMS, ".tar", ".zip", ".kmz")


def check_zip(path: Path) -> int:
    """Its unpacked size. Sizes in the directory can be trusted: zipfile never reads past them."""
    with zipfile.ZipFile(path) as archive:
        size = sum(item.file_size for item in archive.infolist())
    require_unpackable(path.stat().st_size, size)
    return size


def unpack(path: Path, folder: Path, allowance: Allowance) -> None:
    suffix = path.suffix.lower()
    if suffix in _STREAMS:
        name = f"{path.stem}.tar" if suffix == ".tgz" else path.stem
        name = name if Path(name).suffix else f"{name}.csv"
        with _STREAMS[suffix](path) as packed, (folder / name).open("wb") as unpacked:
            while chunk := packed.read(2**24):
                require_unpackable(path.stat().st_size, unpacked.tell() + len(chunk))
                allowance.unpack(len(chunk))
                unpacked.write(chunk)
    elif suffix == ".tar":
        _unpack_tar(path, folder, allowance)
    else:
        allowance.unpack(check_zip(path))
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)  # which drops ".." and drive names from member paths
        except RuntimeError as error:
            raise FdasynError(
                f"{path.name} has a password or an unusual packing. Unpack it yourself."
            ) from error


def holds_one_file(path: Path) -> bool:
    return path.suffix.lower() in _STREAMS


def _unpack_tar(path: Path, folder: Path, allowance: Allowance) -> None:
    """Only plain files, and only into the folder."""
    with tarfile.open(path, "r:") as archive:
        for member in archive:
            if member.isdir():
                continue
            target = (folder / member.name).resolve()
            if not (member.isfile() and target.is_relative_to(folder.resolve())):
                warn(f"Skipped {member.name!r} in {path.name}: a link, or a path that leaves it.")
            elif (content := archive.extractfile(member)) is not None:
                allowance.unpack(member.size)
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as file:
                    shutil.copyfileobj(content, file)
