"""Find the files of a data set: in folders, archives, patterns and lists."""

import glob
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import pandas as pd

from fdasyn_geo.io.formats._archives import PACKED, holds_one_file, unpack
from fdasyn_geo.io.formats.loading import READERS, RECORDINGS, opening
from fdasyn_geo.io.limits import Allowance, LimitError
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import FilePath

ORIGINS = ("folder", "file_name", "file")
_DEEPEST = 4  # archives within archives
_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")  # read with their .shp


@dataclass(frozen=True)
class File:
    path: Path
    name: PurePosixPath  # within the data set, without the endings of archives


@dataclass
class Files:
    allowance: Allowance
    _scratch: Path
    _endings: tuple[str, ...]
    found: list[File] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # of no kind that can be read
    damaged: dict[str, FdasynError] = field(default_factory=dict)

    def add(self, path: Path, name: PurePosixPath, depth: int = 0) -> None:
        suffix = path.suffix.lower()
        if path.is_dir() and suffix != ".gdb":
            for child in sorted(path.iterdir()):
                is_link = child.is_symlink() and child.is_dir()  # it may lead in a circle
                if is_link or child.name.startswith((".", "__MACOSX", "~$")):
                    self.others.append(str(name / child.name))
                else:
                    self.add(child, name / child.name, depth)
        elif suffix in PACKED and depth < _DEEPEST:
            self._unpack(path, name, depth)
        elif suffix in self._endings:
            self.found.append(File(path, name))
        elif not (suffix in _PARTS and path.with_suffix(".shp").exists()):
            self.others.append(str(name))

    def _unpack(self, path: Path, name: PurePosixPath, depth: int) -> None:
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        try:
            with opening(path):
                unpack(path, folder, self.allowance)
        except LimitError:
            raise
        except FdasynError as error:
            self.damaged[str(name / path.name if not name.name else name)] = error
            return
        is_one_file = holds_one_file(path) or not name.name
        self.add(folder, name.parent if is_one_file else name.with_suffix(""), depth + 1)


@contextmanager
def files_of(source: FilePath | Sequence[FilePath], also: tuple[str, ...] = ()) -> Iterator[Files]:
    """Unpacked files last as long as the context. `also` has further endings to look for."""
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    paths = list(dict.fromkeys(path for each in sources for path in _matching(each)))
    if not paths:
        raise FdasynError("The list of files is empty. Check how it was made.")
    top = Path(os.path.commonpath(paths)) if len({path.anchor for path in paths}) == 1 else None
    sized = (each for path in paths for each in [path, *path.rglob("*.*z*")] if each.exists())
    packed = sum(each.stat().st_size for each in sized)
    with tempfile.TemporaryDirectory(prefix="fdasyn-") as scratch:
        files = Files(Allowance(packed), Path(scratch), (*READERS, *also))
        for path in paths:
            name = PurePosixPath(path.relative_to(top or path.anchor).as_posix())
            if path.is_file() and path.suffix.lower() not in PACKED:
                files.found.append(File(path, name if name.name else PurePosixPath(path.name)))
            elif not any(other in path.parents for other in paths if other.is_dir()):
                with opening(path):
                    files.add(path, name)
        yield files


def with_origin(frame: pd.DataFrame, file: File) -> pd.DataFrame:
    """With the columns of ORIGINS, and those that folders such as `day=3` stand for."""
    name = file.name
    added: dict[str, Any] = dict(
        zip(ORIGINS, (str(name.parent), name.stem, str(name)), strict=True)
    )
    added |= {
        unquote(key): unquote(value)
        for key, is_pair, value in (part.partition("=") for part in name.parent.parts)
        if is_pair
    }
    if name.suffix.lower() in RECORDINGS:
        added.pop("trip_id", None)
        frame = frame.assign(trip_id=f"{name.with_suffix('')}/" + frame["trip_id"])
    for key in added.keys() & set(frame) - set(ORIGINS):  # a row's own value comes first
        added[key] = frame[key].astype(object).fillna(added[key])
    return frame.assign(**{k: v for k, v in added.items() if k not in frame or k not in ORIGINS})


def _matching(source: FilePath) -> list[Path]:
    path = Path(source).expanduser().absolute()
    if not path.exists() and (found := glob.glob(str(path), recursive=True)):  # noqa: PTH207
        return sorted(map(Path, found))
    if not path.exists():
        raise FdasynError(f"There is no file {source}. Check the path; only local files are read.")
    return [path]
