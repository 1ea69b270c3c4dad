"""The bytes of a text file, as UTF-8."""

import codecs
from collections.abc import Iterator
from typing import Any

from fdasyn_geo.io import progress
from fdasyn_geo.io.formats.members import Readable, size_of
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.support.errors import FdasynError, warn

PIECE_BYTES = 2**25
_MOST_LINES_A_CELL = 50
_AS_WINDOWS = "fdasyn-windows"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def utf8_pieces(path: Readable, encoding: str | None) -> Iterator[bytes]:
    """A large UTF-8 file in pieces that each end with a row, and any other file whole."""
    require_within("unpacked bytes", size_of(path))
    if encoding is not None or size_of(path) <= PIECE_BYTES or not _is_utf8(path):
        yield utf8_bytes(path, encoding)
        return
    with path.open("rb") as file:
        while piece := file.read(PIECE_BYTES) + file.readline():
            for _ in range(_MOST_LINES_A_CELL * (piece.count(b'"') % 2)):
                piece += (line := file.readline())
                if line.count(b'"') % 2:
                    break
            yield piece.removeprefix(codecs.BOM_UTF8)
            progress.report(file.tell() / size_of(path))


def _is_utf8(path: Readable) -> bool:
    with path.open("rb") as file:
        if (head := file.read(2_000)).count(0) > len(head) / 4:
            return False
        file.seek(0)
        try:
            while piece := file.read(PIECE_BYTES) + file.readline():
                piece.decode()
        except UnicodeError:
            return False
    return True


def utf8_bytes(path: Readable, encoding: str | None) -> bytes:
    require_within("unpacked bytes", size_of(path))
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except LookupError as error:
        raise FdasynError(f"Unknown encoding {encoding!r}. Use a name such as 'cp1250'.") from error
    except UnicodeError as error:
        if encoding is not None:
            raise FdasynError(
                f"{path.name} is not valid {encoding} text. It is cut short, or needs another "
                "encoding."
            ) from error
    warn(
        f"{path.name} is not Unicode and was read as Windows-1252. If text looks "
        "wrong, set encoding."
    )
    return data.decode(errors=_AS_WINDOWS).encode()


def utf8_whatever_it_holds(path: Readable, encoding: str | None) -> bytes:
    """Only the first bytes are looked at, and a stray byte changes nothing but itself."""
    require_within("unpacked bytes", size_of(path))
    data = path.read_bytes()
    wide = {(True, False): "utf-16-be", (False, True): "utf-16-le"}
    unmarked = wide.get(tuple(not any(data[n:4:2]) for n in (0, 1)))  # type: ignore[arg-type]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked or encoding)
    try:
        return data.decode(encoding or "utf-8", _AS_WINDOWS).encode(errors="backslashreplace")
    except LookupError as error:
        raise FdasynError(f"Unknown encoding {encoding!r}. Use a name such as 'cp1250'.") from error


def _as_windows(error: Any) -> tuple[str, int]:
    """Every byte keeps a character of its own, so different ids stay different."""
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)
