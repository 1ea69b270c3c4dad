"""Text tables in which each line is one row, and workbooks. The header is taken as public."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fdasyn_geo.io.formats._encodings import utf8_whatever_it_holds
from fdasyn_geo.io.formats._tables import DELIMITERS, cells_of, opened_workbook
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import UNNAMED, is_unnamed, known_names, unique_names
from fdasyn_geo.io.recognition.values import matches, undefused
from fdasyn_geo.support.errors import FdasynError

_HEADER_WITHIN, _WIDEST, _PIECE_BYTES = 100, 50, 2**25


def delimited_rows(
    path: Readable, options: ReadOptions, faults: Counter[str]
) -> list[pd.DataFrame]:
    """A quote that is left open must not swallow other people's rows, so no cell spans lines."""
    data = utf8_whatever_it_holds(path, options.encoding).replace(b"\0", b"")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if is_unnamed(options.person_column):
        return [_without_a_header(data)]
    start, mark, header = _layout(data, options)
    require_within("columns", len(header))
    tables = []
    while start < len(data):
        stop = data.find(b"\n", start + _PIECE_BYTES) + 1 or len(data)
        tables.append(_parsed(data[start:stop], mark, len(header), faults))
        start = stop
    if not (tables := [table for table in tables if table is not None]):
        return []
    whole = pa.concat_tables(tables)
    whole = pa.table([undefused(column) for column in whole.columns], unique_names(header))
    return [whole.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))]


def _layout(data: bytes, options: ReadOptions) -> tuple[int, str, list[str]]:
    """Where the rows begin, the delimiter and the names. No row can come before a header."""
    start = 0
    for _ in range(_HEADER_WITHIN):
        stop = data.find(b"\n", start) + 1 or len(data)
        split = {mark: cells_of(data[start:stop], mark) for mark in DELIMITERS}
        mark = max(split, key=lambda each: known_names(split[each], options))
        is_title = any(re.match(r"\d[-\d:/. ]+$", cell) for cell in split[mark])  # "Date,1/5/24"
        if known_names(header := split[mark], options) > (2 if is_title else 1):
            while not header[-1]:
                header.pop()
            return stop, mark, header
        start = stop
    raise FdasynError(
        f"Found no header. Set person_column: to its name, to one such as '{UNNAMED}1' if there is "
        "no header, or to 'file'. Under a guarantee, set the other columns too if need be."
    )


def _without_a_header(data: bytes) -> pd.DataFrame:
    """Each line has its own delimiter, since no line can speak for the others."""
    lines = filter(bytes.strip, data.split(b"\n"))
    rows = [cells_of(line, next((m for m in ";\t|," if m.encode() in line), " ")) for line in lines]
    frame = pd.DataFrame([row[:_WIDEST] for row in rows], dtype="string[pyarrow]")
    return frame.rename(columns=lambda position: f"{UNNAMED}{position + 1}")


def _parsed(data: bytes, mark: str, width: int, faults: Counter[str]) -> Any:
    if mark == " ":
        data = re.sub(rb"(?m)^ +| +(?=[ \n]|$)", b"", data)
    lines = pc.split_pattern(pa.array([data], pa.large_string()), "\n").flatten()
    cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}][^{mark}]*|)'
    row = f"[{mark}]".join([cell] * width)
    is_row, is_blank = matches(lines, f"^{row}$"), matches(lines, r"^([\s,;|\x1a]*|# .*)$")
    if (odd := ~is_row & ~is_blank).any():  # some programs end each row with a delimiter
        mended = pc.replace_substring_regex(lines.filter(odd), rf"^({row})[{mark}]+$", r"\1")
        lines, is_row[odd] = pc.replace_with_mask(lines, odd, mended), matches(mended, f"^{row}$")
    faults["rows with too few or too many cells, or an open quote"] += int(
        (~is_row & ~is_blank).sum()
    )
    if not len(lines := lines.filter(is_row & ~is_blank)):
        return None
    # The first line is a filler, since the parser would take a byte-order mark off a real one.
    text = "\n".join([mark.join("x" * width), *lines.to_pylist()]).encode()
    names = [str(position) for position in range(width)]
    return arrow_csv.read_csv(
        pa.py_buffer(text),
        arrow_csv.ReadOptions(column_names=names, block_size=len(text) + 1, use_threads=False),
        arrow_csv.ParseOptions(delimiter=mark),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).slice(1)


def workbook_rows(path: Readable, options: ReadOptions, _: Counter[str]) -> list[pd.DataFrame]:
    with opened_workbook(path) as book:
        asked = [sheet for sheet in book.worksheets if options.layer in (None, sheet.title)]
        return [table for sheet in asked for table in _sheet(sheet, options)]


def _sheet(sheet: Any, options: ReadOptions) -> Iterator[pd.DataFrame]:
    sheet.reset_dimensions()
    rows = (["" if cell is None else str(cell) for cell in row] for row in sheet.values)
    if header := next((row for row in rows if known_names(row, options) > 1), None):
        body = [(row + [""] * len(header))[: len(header)] for row in rows if any(row)]
        names = unique_names([name.strip() for name in header])
        yield pd.DataFrame(body, columns=names, dtype="string[pyarrow]").assign(sheet=sheet.title)
