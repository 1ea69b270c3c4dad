"""Delimited text and workbooks, with every cell read as text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fdasyn_geo.io.formats._archives import check_zip
from fdasyn_geo.io.formats._encodings import utf8_pieces
from fdasyn_geo.io.formats._large_tables import compacted
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.vector import choose_layer
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.names import UNNAMED, has_time, known_names
from fdasyn_geo.io.recognition.values import are_few, undefused
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn

DELIMITERS = ",;\t| "
_HEADER_WITHIN = 100  # lines
_PLT_HEADER = ["lat", "lon", "break", "altitude_ft", "days", "date_utc", "time_utc"]
_DATA_CELL = re.compile(r"[+-]?\d[\d.,:/T Z+-]*")


def read_delimited(path: Readable, options: ReadOptions) -> pd.DataFrame:
    pieces = utf8_pieces(path, options.encoding)
    data, second = next(pieces), next(pieces, None)
    if re.search(rb"[\x01-\x08]", data[:10_000]):
        raise FdasynError(f"{path.name} is not a text file. Give it the extension of its format.")
    data = data.replace(b"\0", b"")  # loggers pad with it
    require_within("points", data.count(b"\n") - _HEADER_WITHIN)
    _require_short_lines(data)
    lines = data[:1_000_000].splitlines(keepends=True)[:_HEADER_WITHIN]
    if not lines:
        raise FdasynError(f"{path.name} is empty. Export it again.")
    at, delimiter, header = _layout(lines, options)
    require_within("columns", len(header))
    if path.suffix.lower() == ".plt" and len(header) == len(_PLT_HEADER):
        header = list(_PLT_HEADER)
    first = next((row for line in lines[at + 1 :] if any(row := cells_of(line, delimiter))), None)
    if first is None:
        return pd.DataFrame(columns=header)
    while len(header) < len(first) and not first[len(header)]:  # a delimiter ends each data row
        header.append("")
    while len(header) > len(first) and not header[-1]:
        header.pop()

    rows, data = _Rows(path.name, header, delimiter), data[sum(map(len, lines[: at + 1])) :]
    if second is None:
        frame = rows.parsed(data)
    else:
        frame = compacted(map(rows.parsed, chain([data, second], pieces)), options)
    rows.account()
    return frame


def _require_short_lines(data: bytes) -> None:
    most, start = LIMITS["bytes in one row"], 0
    while len(data) - start > most:
        window = (start, start + most)
        if not (start := max(data.rfind(b"\n", *window), data.rfind(b"\r", *window)) + 1):
            raise FdasynError(
                f"A line of the file is longer than {most // 2**20} MiB, which is the limit. Its "
                "line ends may have been lost, or it is no table. Export it again, with one row "
                "for each GPS fix."
            )


@dataclass
class _Rows:
    """Parses the pieces of one file, and keeps count of its bad rows."""

    name: str
    header: list[str]
    delimiter: str
    count: int = 0
    uneven: list[tuple[int, str, int]] = field(default_factory=list)  # number, text and cells

    def parsed(self, data: bytes) -> pd.DataFrame:
        mark, names = self.delimiter, [str(position) for position in range(len(self.header))]
        data = data.replace(b"\0", b"")
        _require_short_lines(data)
        if mark == " ":
            data = re.sub(rb"(?m)^ +| +(?=[ \r\n]|$)", b"", data)
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(
                column_names=names, use_threads=False, block_size=LIMITS["bytes in one row"]
            ),
            arrow_csv.ParseOptions(
                delimiter=mark, newlines_in_values=True, invalid_row_handler=self._on_uneven_row
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        swallowed = rf"[\r\n]([^{mark}\r\n]*[{mark}]){{{len(names) - 1}}}"
        for name, column in zip(self.header, table.columns, strict=True) if b'"' in data else ():
            if (row := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
                raise FdasynError(
                    f"A quote in column {name!r}, data row {self.count + row + 1}, of {self.name} "
                    "is not closed, so it swallows the rows after it. Close or remove the quote."
                )
        self.count += table.num_rows
        return _frame([undefused(column) for column in table.columns], self.header)

    def _on_uneven_row(self, row: Any) -> str:
        if not re.fullmatch(r"[\s,;|\x1a]*|# .*", row.text):
            self.uneven.append((self.count + row.number, row.text, row.actual_columns))
        return "skip"

    def account(self) -> None:
        if not self.uneven:
            return
        (number, text, cells), bad = self.uneven[0], len(self.uneven)
        # An open quote makes one uneven row of all the rest.
        if are_few(bad, self.count + bad) and not any("\n" in row for _, row, _ in self.uneven):
            warn(
                f"Left out {counted(bad, 'row')} of {self.name} with too few or too many cells, "
                f"such as data row {number}."
            )
            return
        raise FdasynError(
            f"Data row {number} of {self.name}, {text[:80]!r}, has {counted(cells, 'cell')} where "
            f"the header has {len(self.header)}. The file is cut short or the row is malformed: "
            "correct or remove it."
        )


def _layout(lines: list[bytes], options: ReadOptions) -> tuple[int, str, list[str]]:
    """The line of the header, the delimiter and the names. With no header, columns are numbered."""
    split = {mark: [cells_of(line, mark) for line in lines] for mark in DELIMITERS}
    widths = {mark: Counter(len(row) for row in rows if any(row)) for mark, rows in split.items()}
    usual = {
        mark: max(found, key=lambda n: (found[n], n), default=0) for mark, found in widths.items()
    }
    if any(usual[mark] > 2 for mark in DELIMITERS[:-1]):  # spaces are then parts of cells
        del split[" "]
    layouts = [(n, mark, row) for mark, rows in split.items() for n, row in enumerate(rows)]
    at, mark, header = max(layouts, key=lambda each: (*_header_score(each[2], options), -each[0]))
    if known_names(header, options) > 1 or not any(map(is_data, split[mark])):
        return at, mark, header
    mark = max(split, key=usual.__getitem__)
    rows = split[mark]
    start = next(
        (n for n, row in enumerate(rows) if len(row) == usual[mark] and is_data(row)), None
    )
    if start is None:
        return at, mark, rows[at]
    if start and len(rows[start - 1]) >= usual[mark] and not is_data(rows[start - 1]):
        return start - 1, mark, rows[start - 1]
    return start - 1, mark, [f"{UNNAMED}{n + 1}" for n in range(usual[mark])]


def is_data(cells: list[str]) -> bool:
    """A time and two coordinates, at the least."""
    points = sum(cell.upper().startswith(("POINT(", "POINT (")) for cell in cells)
    return sum(bool(_DATA_CELL.fullmatch(cell)) for cell in cells) + 2 * points >= 3


def cells_of(line: bytes, delimiter: str) -> list[str]:
    text = line[:100_000].decode(errors="replace")
    text = text.strip() if delimiter == " " else text
    return [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _header_score(cells: list[str], options: ReadOptions) -> tuple[int, int]:
    return known_names(cells, options), sum(map(bool, cells))


def _frame(columns: list[Any], header: list[str]) -> pd.DataFrame:
    """Without blank rows, repeats of the header, and blank columns that have no name."""
    blank, repeat, kept = np.ones(len(columns[0]), bool), np.ones(len(columns[0]), bool), []
    for name, column in zip(header, columns, strict=True):
        text = pc.utf8_trim(pc.utf8_trim_whitespace(column), "\ufeff")
        empty = np.asarray(pc.equal(text, ""))
        blank &= empty
        repeat &= np.asarray(pc.equal(text, name))
        if name or not empty.all():
            kept.append((name, _unquoted(text)))
    if repeat.any():
        note(f"Skipped {counted(int(repeat.sum()), 'repeat')} of the header.")
    table = pa.table([column for _, column in kept], names=[name for name, _ in kept])
    text_type = pd.StringDtype("pyarrow")
    return table.filter(pa.array(~(blank | repeat))).to_pandas(types_mapper=lambda _: text_type)


def _unquoted(text: Any) -> Any:
    """A quote after a space is not a quote to the parser, and Excel protects ids as ="007"."""
    if not pc.any(pc.ends_with(text, '"')).as_py():
        return text
    return pc.replace_substring_regex(text, r'^=?"([^"]*)"$', r"\1")


@contextmanager
def opened_workbook(path: Readable) -> Iterator[Any]:
    import openpyxl

    check_zip(path)
    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (KeyError, ValueError) as error:
            raise FdasynError(f"{path.name} is not a workbook. Save it again as .xlsx.") from error
        yield book


def read_workbook(path: Readable, options: ReadOptions) -> pd.DataFrame:
    with opened_workbook(path) as book:
        heads = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = [_texts(row) for row in islice(sheet.values, _HEADER_WITHIN)] or [[]]
            heads[sheet.title] = max(
                enumerate(rows), key=lambda row: _header_score(row[1], options)
            )
        timed = [name for name, (_, header) in heads.items() if has_time(header, options)]
        if options.layer is None and len(timed) > 1 and _are_alike([heads[n][1] for n in timed]):
            note(f"Read the sheets {listed(timed)}, which are laid out alike, as one table.")
            sheets = [_sheet(book[name], *heads[name]).assign(sheet=name) for name in timed]
            if others := [name for name in heads if name not in timed]:
                warn(f"Skipped the sheets {listed(others)}, which have no times.")
            return pd.concat(sheets, ignore_index=True)
        name = choose_layer(path, list(heads), timed, options.layer)
        return _sheet(book[name], *heads[name])


def _are_alike(headers: list[list[str]]) -> bool:
    """Some may have further columns, such as for notes."""
    shortest = min(headers, key=len)
    return all(header[: len(shortest)] == shortest for header in headers)


def _sheet(sheet: Any, at: int, header: list[str]) -> pd.DataFrame:
    padding = [""] * len(header)
    body = [(_texts(row) + padding)[: len(header)] for row in islice(sheet.values, at + 1, None)]
    if not (body and header):
        return pd.DataFrame(columns=header)
    return _frame([pa.array(column, pa.string()) for column in zip(*body, strict=True)], header)


def _texts(row: tuple[Any, ...]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]
