"""The bytes of a text file, as UTF-8."""

import codecs
import re
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import pandas as pd

from fdasyn_geo.io import progress
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.members import Readable, size_of
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.support.errors import FdasynError, warn

PIECE_BYTES = 2**25
_MOST_LINES_A_CELL = 50
_AS_WINDOWS = "fdasyn-windows"
WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def with_encoding(path: Readable, layout: Layout, usual: str | None = None) -> Rows:
    """No rows yet. A complete layout has the last word, and otherwise the file's first bytes."""
    usual = layout.encoding or usual or "utf-8"
    marked = None if layout.is_complete else marked_encoding(path)
    found = usual if marked == "utf-8" and usual[:3].lower() == "utf" else marked or usual
    return Rows(pd.DataFrame(), replace(layout, encoding=found), ("encoding",) * (found != usual))


def marked_encoding(path: Readable) -> str | None:
    """By a byte-order mark, or by the zeros in the first characters of UTF-16 or UTF-32."""
    with path.open("rb") as file:
        head = file.read(8)
    starts = {name: head.decode(name, "replace") for name in WIDE}
    found = (name for name, start in starts.items() if re.match("\ufeff|[\x01-\xff]{2}", start))
    return next(found, "utf-8" if head.startswith(codecs.BOM_UTF8) else None)


def _codec_of(layout: Layout) -> str:
    try:
        return codecs.lookup(layout.encoding or "utf-8").name.removesuffix("-sig")
    except LookupError as error:
        raise FdasynError(
            f"Unknown encoding {layout.encoding!r}. Use a name such as 'cp1250'."
        ) from error


def utf8_pieces(path: Readable, layout: Layout, faults: Faults) -> Generator[bytes]:
    """A UTF-8 file in pieces that each end with a row, and any other file whole."""
    require_within("unpacked bytes", size_of(path))
    encoding = _codec_of(layout)
    with path.open("rb") as file:
        while piece := file.read(PIECE_BYTES if encoding == "utf-8" else -1) + file.readline():
            for _ in range(_MOST_LINES_A_CELL * (piece.count(b'"') % 2)):
                piece += (line := file.readline())
                if line.count(b'"') % 2:
                    break
            if not (encoding == "utf-8" and piece.isascii()):
                piece = _recoded(piece, encoding, path.name, faults)
            yield piece
            progress.report(file.tell() / size_of(path))


def utf8_bytes(path: Readable, layout: Layout, faults: Faults) -> bytes:
    return b"".join(utf8_pieces(path, layout, faults))


def _recoded(data: bytes, encoding: str, name: str, faults: Faults) -> bytes:
    """A stray byte changes nothing but itself. Any line may open with a mark of byte order."""
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        if faults.is_strict and encoding != "utf-8":
            raise FdasynError(
                f"{name} is not valid {encoding} text. It is cut short, or needs another encoding."
            ) from error
        warn(
            f"{name} is not Unicode and was read as Windows-1252. If that is wrong, `encoding|set "
            "encoding`."
        )
        text = data.decode(encoding, _AS_WINDOWS)
    text = re.sub(r"\ufeff(?<![^\r\n]\ufeff)\ufeff*", "", text)
    return text.encode(errors="backslashreplace")


def _as_windows(error: Any) -> tuple[str, int]:
    """Every byte keeps a character of its own, so different ids stay different."""
    # Near the end of a file, some codecs would give up on the bytes that follow too.
    end = error.end if error.encoding.startswith(("utf-16", "utf-32")) else error.start + 1
    stray = error.object[error.start : end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), end


codecs.register_error(_AS_WINDOWS, _as_windows)
