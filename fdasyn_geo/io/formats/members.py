"""Files inside archives, which the readers open as they do files on disk."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, TypeAlias


@dataclass(frozen=True)
class Member:
    """It has the part of `Path` that reading needs."""

    place: PurePosixPath  # within its archive
    size: int
    opener: Callable[[], IO[bytes]]

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def stem(self) -> str:
        return self.place.stem

    @property
    def suffix(self) -> str:
        return self.place.suffix

    def open(self, _: Literal["rb"]) -> IO[bytes]:
        return self.opener()

    def read_bytes(self) -> bytes:
        with self.opener() as file:
            return file.read(self.size)


Readable: TypeAlias = Path | Member


def size_of(file: Readable) -> int:
    return file.size if isinstance(file, Member) else file.stat().st_size


def slice_of(whole: IO[bytes], start: int, size: int) -> IO[bytes]:
    """A stretch of an open file, as a file of its own."""
    return io.BufferedReader(_Slice(whole, start, size), 2**16)


class _Slice(io.RawIOBase):
    def __init__(self, whole: IO[bytes], start: int, size: int) -> None:
        self._whole, self._start, self._size, self._position = whole, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._whole.seek(self._start + self._position)
        data = self._whole.read(max(min(len(buffer), self._size - self._position), 0))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
