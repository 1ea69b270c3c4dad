"""The header of a text table or of a sheet."""

import csv
import re
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fdasyn_geo.io.cells.names import UNNAMED, known_names, names_made_from
from fdasyn_geo.io.layout import DELIMITERS, Layout
from fdasyn_geo.trips.table import plain_name

HEADER_WITHIN = 100  # lines
_SURE_NAMES = 4  # a first line with so many usual names is the header
_DATA_CELL = re.compile(r"[+-]?\d[\d.,:/T Z+-]*")

Header = tuple[int, str, list[str]]  # its line, or that before the rows; the delimiter; the names


def stated_header(lines: list[bytes], layout: Layout) -> Header | None:
    """The first line that has the layout's columns. No row can come before that."""
    if layout.has_header is False:
        return -1, layout.delimiter or ",", list(layout.columns)
    marks, needed = _marks_in(lines, layout), _needed_names(layout)
    found = (
        (at, mark, cells)
        for at, line in enumerate(lines if needed is not None else ())
        for mark in marks
        if is_stated_header(cells := cells_in(line, mark), layout)
    )
    return next(found, None)


def _marks_in(lines: list[bytes], layout: Layout) -> list[str]:
    """The delimiters that are worth a try."""
    text, marks = b"".join(lines), layout.delimiter or DELIMITERS
    return [mark for mark in marks if mark == marks[0] or mark.encode() in text]


def is_stated_header(cells: list[str], layout: Layout) -> bool:
    needed = _needed_names(layout)
    return needed is not None and needed <= names_made_from(cells)


def _needed_names(layout: Layout) -> set[str] | None:
    """None if the layout names too few columns to know its header by."""
    stated = (layout.x_column, layout.y_column, layout.geometry_column, layout.time_column)
    needed = {plain_name(name) for name in (*stated, *layout.key_columns) if name is not None}
    if layout.columns:  # a name that is made from others is in no header
        needed = (needed & set(map(plain_name, layout.columns))) or {plain_name(layout.columns[0])}
    return needed if layout.is_complete or len(needed) > 1 else None


def inferred_header(lines: list[bytes], layout: Layout) -> Header:
    """The line with the most usual names. With no header, the columns are numbered."""
    marks, known = _marks_in(lines, layout), known_names(layout)
    for mark in (mark for mark in marks if mark != " "):
        if header_score(first := cells_in(lines[0], mark), known)[0] >= _SURE_NAMES:
            return 0, mark, first
    split = {mark: [cells_in(line, mark) for line in lines] for mark in marks}
    widths = {mark: Counter(len(row) for row in rows if any(row)) for mark, rows in split.items()}
    usual = {m: max(found, key=lambda n: (found[n], n), default=0) for m, found in widths.items()}
    if any(usual[mark] > 2 for mark in marks if mark != " "):  # spaces are then parts of cells
        split.pop(" ", None)
    choices = [(n, mark, row) for mark, rows in split.items() for n, row in enumerate(rows)]
    at, mark, header = max(choices, key=lambda each: (*header_score(each[2], known), -each[0]))
    if header_score(header, known)[0] > 1 or not any(map(_is_data, split[mark])):
        return at, mark, header
    rows = split[mark := max(split, key=usual.__getitem__)]
    full = (n for n, row in enumerate(rows) if len(row) == usual[mark] and _is_data(row))
    if (start := next(full, None)) is None:
        return at, mark, rows[at]
    if start and len(rows[start - 1]) >= usual[mark] and not _is_data(rows[start - 1]):
        return start - 1, mark, rows[start - 1]
    return start - 1, mark, [f"{UNNAMED}{n + 1}" for n in range(usual[mark])]


def first_row(lines: list[bytes], mark: str, width: int) -> int:
    """Of a file with no header, which may open with other lines."""
    rows = (cells_in(line, mark) for line in lines)
    return next((n for n, row in enumerate(rows) if len(row) == width and _is_data(row)), 0)


def _is_data(cells: list[str]) -> bool:
    """A time and two coordinates, at the least."""
    points = sum(cell.upper().startswith(("POINT(", "POINT (")) for cell in cells)
    return sum(bool(_DATA_CELL.fullmatch(cell)) for cell in cells) + 2 * points >= 3


def cells_in(line: bytes, delimiter: str) -> list[str]:
    text = line[:100_000].decode(errors="replace")
    text = text.strip() if delimiter == " " else text
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def header_score(cells: list[str], known: set[str]) -> tuple[int, int]:
    return len(known.intersection(map(plain_name, cells))), sum(map(bool, cells))


def count_reordered(table: Any) -> int:
    """Headers in another order among the rows, as where files were joined end to end."""
    names, cases = table.column_names, (str, str.lower, str.upper, str.title)
    words = pa.array([case(name) for name in names if name for case in cases], table[0].type)
    likely = table.filter(pc.is_in(table[0], words))[:100]
    columns = [map(plain_name, column.to_pylist()) for column in likely.columns]
    header = tuple(map(plain_name, names))
    return sum(
        row != header and sorted(row) == sorted(header) for row in zip(*columns, strict=True)
    )
