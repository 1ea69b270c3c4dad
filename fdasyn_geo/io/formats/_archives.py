"""Open archives within limits, and leave no copy of their content under any name on disk."""

import bz2
import gzip
import io
import lzma
import posixpath
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from fdasyn_geo.io.formats.members import Member, Readable, size_of, slice_of
from fdasyn_geo.io.limits import Allowance, is_unpackable, require_unpackable
from fdasyn_geo.support.errors import FdasynError, warn

_STREAMS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".tgz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
PACKED = (*_STREAMS, ".tar", ".zip", ".kmz")
_KEPT_IN_MEMORY = 2**25  # bytes


def check_zip(path: Readable) -> None:
    """Sizes in the directory can be trusted: zipfile never reads past them."""
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        require_unpackable(size_of(path), sum(item.file_size for item in archive.infolist()))


def holds_one_file(path: Readable) -> bool:
    return path.suffix.lower() in _STREAMS


class Archives:
    """Zip and tar files are read in place. What cannot be, goes to one file that has no name.

    The system deletes that file when the process ends, however it ends.
    """

    def __init__(self, allowance: Allowance, stack: ExitStack) -> None:
        self._allowance = allowance
        self._unpacked: IO[bytes] = stack.enter_context(SpooledTemporaryFile(_KEPT_IN_MEMORY))  # noqa: SIM115
        self._open: tuple[Readable, ExitStack, Any] | None = None
        self.skipped = 0  # members of tar files
        stack.callback(self._close)

    def members(self, path: Readable) -> list[Member]:
        suffix = path.suffix.lower()
        if suffix in _STREAMS:
            name = PurePosixPath(f"{path.stem}.tar" if suffix == ".tgz" else path.stem)
            with path.open("rb") as file, _STREAMS[suffix](file) as stream:
                return [self._kept(stream, name if name.suffix else f"{name}.csv", size_of(path))]
        if isinstance(path, Member) and not self._is_kept(path):  # a packed stream cannot jump back
            with path.open("rb") as file:
                path = self._kept(file, path.name, path.size)
        return self._of_tar(path) if suffix == ".tar" else self._of_zip(path)

    @staticmethod
    def _is_kept(member: Member) -> bool:
        return getattr(member.opener, "func", None) is slice_of

    def _kept(self, stream: IO[bytes], name: str | PurePosixPath, packed: int) -> Member:
        start, size = self._unpacked.seek(0, io.SEEK_END), 0
        try:
            while chunk := stream.read(2**24):
                require_unpackable(packed, size + len(chunk))
                self._unpacked.seek(start + size)  # the stream may come from this same file
                size += self._unpacked.write(chunk)
            self._allowance.unpack(size)
        except Exception:
            self._unpacked.truncate(start)  # lest refused archives fill the disk
            raise
        return Member(PurePosixPath(name), size, partial(slice_of, self._unpacked, start, size))

    def _of_zip(self, path: Readable) -> list[Member]:
        names = {item: _name_of(item) for item in self._opened(path).infolist()}
        items = [item for item, name in names.items() if not name.endswith("/")]
        sizes = [(item.compress_size, item.file_size) for item in items]
        self._count(path, sum(size for packed, size in sizes if is_unpackable(packed, size)))
        return [
            Member(_inside(names[item]), item.file_size, partial(self._from_zip, path, item))
            for item in items
        ]

    def _from_zip(self, path: Readable, item: zipfile.ZipInfo) -> IO[bytes]:
        require_unpackable(item.compress_size, item.file_size)
        try:
            member: IO[bytes] = self._opened(path).open(item)
        except RuntimeError as error:
            raise FdasynError(
                f"{path.name} has a password or an unusual packing. Unpack it yourself."
            ) from error
        return member

    def _of_tar(self, path: Readable) -> list[Member]:
        archive, members = self._opened(path), []
        for item in archive:
            if item.size < 0:  # tarfile would go back and read it without end
                raise tarfile.ReadError("a member has a negative size")
            place = PurePosixPath(item.name)
            if item.isfile() and place == _inside(item.name):
                members.append(Member(place, item.size, partial(self._from_tar, path, item)))
            elif not item.isdir():
                self.skipped += 1
                warn(f"Skipped {item.name!r} in {path.name}: a link, or a path that leaves it.")
        archive.fileobj.seek(archive.offset)
        if any(archive.fileobj.read(tarfile.BLOCKSIZE)):  # tarfile takes damage for the end
            raise tarfile.ReadError("the header of a member is damaged")
        self._count(path, sum(member.size for member in members))
        return members

    def _count(self, path: Readable, unpacked: int) -> None:
        """An archive that passes the limit on its own is dropped, and uses none of the total."""
        require_unpackable(size_of(path), unpacked)
        counted = size_of(path) if isinstance(path, Member) else 0  # as a member of the outer one
        self._allowance.unpack(max(unpacked - counted, 0))

    def _from_tar(self, path: Readable, item: tarfile.TarInfo) -> IO[bytes]:
        member: IO[bytes] = self._opened(path).extractfile(item)
        return member

    def _opened(self, path: Readable) -> Any:
        """Only the last one stays open, since a folder may hold thousands of archives."""
        if self._open is None or self._open[0] is not path:
            with ExitStack() as stack:
                file = stack.enter_context(path.open("rb"))
                is_tar = path.suffix.lower() == ".tar"
                archive = tarfile.open(fileobj=file, mode="r:") if is_tar else zipfile.ZipFile(file)  # noqa: SIM115
                self._close()
                self._open = (path, stack.pop_all(), archive)
        return self._open[2]

    def _close(self) -> None:
        if self._open is not None:
            self._open[1].close()


def _name_of(item: zipfile.ZipInfo) -> str:
    """Some programs write backslashes. A name that zipfile cuts at a NUL could be another's."""
    name = item.orig_filename if "\0" in item.orig_filename else item.filename
    return name.replace("\\", "/")


def _inside(name: str) -> PurePosixPath:
    """Resolved, and without the leading parts that would lead out of the archive."""
    return PurePosixPath(posixpath.normpath(f"/{name}").lstrip("/"))
