"""Find the files of a data set: in folders, archives, patterns and lists."""

import glob
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import pandas as pd

from fdasyn_geo.io.cells.kinds import TEXT
from fdasyn_geo.io.formats._archives import PACKED, Archives, holds_one_file
from fdasyn_geo.io.formats.loading import READERS, RECORDINGS, as_damage, opening
from fdasyn_geo.io.formats.members import Member, Readable, size_of
from fdasyn_geo.io.formats.rows import with_more
from fdasyn_geo.io.formats.vector import MAGIC
from fdasyn_geo.io.layout import ORIGINS
from fdasyn_geo.io.limits import Allowance, TotalLimitError
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.scratch import clear_abandoned, scratch_folder
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.trips.spelling import spelled

_DEEPEST = 4  # archives within archives
_DEEPEST_FOLDER = 100  # making or removing a thousand within each other overflows the stack
_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")  # read with their .shp
_ONLY_FROM_DISK = (*MAGIC, *_PARTS, ".pbf")  # GDAL reads them, by name
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"  # in the name of the folder for rows with no value
_HIDDEN = (".", "__MACOSX", "~$")


@dataclass(frozen=True)
class File:
    path: Readable
    name: PurePosixPath  # within the data set, without the endings of archives


@dataclass
class Files:
    allowance: Allowance
    _stack: ExitStack
    _endings: tuple[str, ...]
    asked: set[Path]  # files that the user named, which are read whatever their ending
    is_strict: bool
    found: list[File] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # of no kind that can be read
    damaged: dict[str, FdasynError] = field(default_factory=dict)
    is_one_file: bool = False  # by its path, however many files the others turn out to hold

    def __post_init__(self) -> None:
        self.archives = Archives(self.allowance, self._stack)
        self._scratch: list[Path] = []

    def add(self, path: Readable, name: PurePosixPath, depth: int = 0) -> None:
        """The file; or those at any depth of a folder or an archive."""
        try:
            self._add(path, name, depth)
        except (OSError, RecursionError) as error:  # an entry that the system cannot look up
            self.leave_out(name, error)

    def leave_out(self, name: PurePosixPath | str, error: Exception) -> None:
        """It keeps a new error, since the traceback of this one would hold all that was read."""
        self.damaged[str(name)] = (
            type(error)(error.marked)
            if isinstance(error, FdasynError)
            else FdasynError(f"Could not read {name}: {error}. Check it.")
        )

    def _add(self, path: Readable, name: PurePosixPath, depth: int) -> None:
        suffix = path.suffix.lower()
        if isinstance(path, Path) and os.path.isdir(path) and suffix != ".gdb":  # noqa: PTH112
            self._add_folder(path, name)
        elif suffix in PACKED and depth < _DEEPEST:
            self._add_archive(path, name, depth)
        elif suffix in self._endings or path in self.asked:
            self._take(path, name)
        elif not (isinstance(path, Path) and suffix in _PARTS and _has_a_shapefile(path)):
            self.others.append(str(name))

    def _add_folder(self, path: Path, name: PurePosixPath) -> None:
        children: list[Path] = []
        with self._on_its_own(name if name.name else path.name):
            children = sorted(set(path.iterdir()) - self.asked)
        for child in children:
            is_link = os.path.islink(child) and os.path.isdir(child)  # noqa: PTH112, PTH114
            # A link to a folder may lead in a circle.
            if is_link or child.name.startswith(_HIDDEN) or len(name.parts) > _DEEPEST_FOLDER:
                self.others.append(str(name / child.name))
            else:
                self.add(child, name / child.name)

    @contextmanager
    def _on_its_own(self, name: PurePosixPath | str) -> Iterator[None]:
        """A folder or a file may be one person's. Whatever it causes, the others are still read."""
        try:
            with as_damage(PurePosixPath(name).name):
                yield
        except TotalLimitError:
            raise
        except Exception as error:
            self.leave_out(name, error)

    def _take(self, path: Readable, name: PurePosixPath) -> None:
        if isinstance(path, Path):
            parts = map(path.with_suffix, _PARTS) if path.suffix.lower() == ".shp" else ()
            for each in (path, *parts):
                current_run().reads(each)
        self.found.append(File(path, name))

    def _add_archive(self, path: Readable, name: PurePosixPath, depth: int) -> None:
        within = name.parent if holds_one_file(path) else name.parent / name.stem
        if isinstance(path, Path):
            current_run().reads(path)
        members = {}
        with self._on_its_own(name if name.name else path.name), opening(path):
            if depth == 0 or not self.is_strict:  # under a guarantee, nested ones share no limit
                self.allowance.begin_archive(size_of(path))
            members = self._with_copies_for_gdal(self.archives.members(path), within)
        for place, member in sorted(members.items()):
            if any(part.startswith(_HIDDEN) for part in place.parts):
                self.others.append(str(within / place))
            else:
                self.add(member, within / place, depth + 1)

    def _with_copies_for_gdal(
        self, members: list[Member], within: PurePosixPath
    ) -> dict[PurePosixPath, Readable]:
        """Each member by its place. The files of a geodatabase become one folder."""
        found: dict[PurePosixPath, Readable] = {}
        folders: dict[tuple[PurePosixPath, str], Path] = defaultdict(self._new_folder)
        for member in members:
            if member.place in found:
                earlier = f"{within / member.place} (an earlier copy)"
                self.damaged[earlier] = FdasynError("The last of that name in its archive is read.")
            whole = next((p for p in member.place.parents if p.suffix.lower() == ".gdb"), None)
            if whole is None and member.suffix.lower() not in _ONLY_FROM_DISK:
                found[member.place] = member
                continue
            place = whole or member.place
            folder = folders[place.parent, place.stem]  # shared only by the parts of a data set
            with self._on_its_own(within / member.place):
                _copy(member, folder)
                found[place] = folder / place
        return found

    def _new_folder(self) -> Path:
        if not self._scratch:
            self._scratch.append(self._stack.enter_context(scratch_folder()))
        self._scratch.append(self._scratch[0] / str(len(self._scratch)))
        return self._scratch[-1]


def _copy(member: Member, folder: Path) -> None:
    if len(member.place.parts) > _DEEPEST_FOLDER:
        raise FdasynError(f"{member.place.name} lies too deep in its archive. Pack it again.")
    if not (copy := folder / member.place).resolve().is_relative_to(folder.resolve()):
        raise FdasynError(f"The path {member.place} leaves its archive. Pack it again.")
    copy.parent.mkdir(parents=True, exist_ok=True)
    with member.open("rb") as packed, copy.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)


def _has_a_shapefile(part: Path) -> bool:
    return any(part.with_suffix(ending).exists() for ending in (".shp", ".SHP"))


@contextmanager
def files_of(
    source: FilePath | Sequence[FilePath], also: tuple[str, ...] = (), *, is_strict: bool = True
) -> Iterator[Files]:
    """Members of archives last as long as the context. `also` has further endings to look for.

    Files are named from the folder that they all share. Under a guarantee those of a list are named
    by their whole paths, since one more file could change that folder.
    """
    whole_paths = not (is_strict or isinstance(source, str | os.PathLike))
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    paths = list(dict.fromkeys(path for each in sources for path in _matching(each)))
    if not paths:
        raise FdasynError("The list of files is empty. Check how it was made.")
    roots = list(map(_root, sources))  # not the matches, lest one more file rename the others
    share_a_folder = len({path.anchor for path in paths}) == 1 and not whole_paths
    top = Path(os.path.commonpath(roots)) if share_a_folder else None
    folders = set(filter(os.path.isdir, paths))
    plain = {path for path in filter(os.path.isfile, paths) if path.suffix.lower() not in PACKED}
    clear_abandoned()
    with ExitStack() as stack:
        files = Files(Allowance(), stack, (*READERS, *also), plain, is_strict)
        is_one = roots == paths[:1] and not whole_paths  # one more person may lengthen a list
        files.is_one_file = is_one and roots[0].is_file() and not _holds_many(roots[0])
        for path in paths:
            name = PurePosixPath(path.relative_to(top or path.anchor).as_posix())
            if path in plain:
                files.add(path, name if name.name else PurePosixPath(path.name))
            elif folders.isdisjoint(path.parents):
                if path in folders and not also:
                    current_run().searches(path, (*READERS, *PACKED))
                files.add(path, name)
        yield files


def with_origin(frame: pd.DataFrame, file: File) -> pd.DataFrame:
    """With the columns of ORIGINS, and those that folders such as `day=3` stand for."""
    name = PurePosixPath(spelled(str(file.name)))  # a name need not be valid text
    added = dict(zip(ORIGINS, (str(name.parent), name.stem, str(name)), strict=True))
    pairs = (map(unquote, part.split("=", 1)) for part in name.parent.parts if "=" in part)
    added |= {key: value for key, value in pairs if key not in ORIGINS and value != _NO_PARTITION}
    if name.suffix.lower() in RECORDINGS:
        added.pop("trip_id", None)
        frame = frame.assign(trip_id=f"{name.with_suffix('')}/" + frame["trip_id"])
        if "track_seg_id" in frame:  # lest the numbers of two files agree by the others' tracks
            frame["track_seg_id"] = f"{name}/" + frame["track_seg_id"]
    return with_more(frame, ((key, pd.Series(v, frame.index, TEXT)) for key, v in added.items()))


def _holds_many(path: Path) -> bool:
    return bool({".zip", ".kmz", ".tar", ".tgz"} & {ending.lower() for ending in path.suffixes})


def _root(source: FilePath) -> Path:
    """The path itself, or the last folder that exists before a pattern."""
    path = local_path(source).absolute()
    return path if os.path.lexists(path) else next(filter(os.path.isdir, path.parents), path.parent)


def _matching(source: FilePath) -> list[Path]:
    if (path := local_path(source).absolute()) == (folder := _root(source)):
        return [path]
    if found := glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True):  # noqa: PTH207
        return sorted(folder / name for name in found)
    raise FdasynError(f"There is no file {source}. Check the path; only local files are read.")
