"""Delimited text, with every cell read as text."""

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fdasyn_geo.io.cells.names import is_unnamed
from fdasyn_geo.io.cells.values import are_few, matches, undefused
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats import _headers
from fdasyn_geo.io.formats._encodings import utf8_pieces, with_encoding
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows, names_apart
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import LIMITS, require_within
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, silently

_PLT_HEADER = ["lat", "lon", "break", "altitude_ft", "days", "date_utc", "time_utc"]
_LARGE_BYTES = 2**24  # of a piece whose repeated text is held once
_HEAD_BYTES = 1_000_000  # in which a header is sought
_SPARE_SPACES = re.compile(rb'(?<![^ \r\n])("[^"\r\n]*")|(?<![^\r\n]) +| +(?![^ \r\n])')
_BLANK = r"^([\s,;|\x1a]*|# .*)$"


def header_line(path: Readable, layout: Layout) -> float:
    """That of the layout's header: −1 if it has none, and infinity if the file lacks it."""
    with silently():
        data = next(utf8_pieces(path, layout, Faults(is_strict=False)), b"").replace(b"\0", b"")
    found = _headers.stated_header(_first_lines(data), layout)
    return math.inf if found is None else found[0]


def _first_lines(data: bytes) -> list[bytes]:
    return data[:_HEAD_BYTES].splitlines(keepends=True)[: _headers.HEADER_WITHIN]


def read_delimited(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    rows = with_encoding(path, layout)
    with closing(utf8_pieces(path, rows.layout, faults)) as pieces:
        unpadded = (piece.replace(b"\0", b"") for piece in pieces)
        return [_with_its_table(rows, path, unpadded, faults)]


def _with_its_table(rows: Rows, path: Readable, pieces: Iterator[bytes], faults: Faults) -> Rows:
    layout, data = rows.layout, next(pieces, b"")
    if faults.is_strict and re.search(rb"[\x01-\x08]", data[:10_000]):
        raise FdasynError(f"{path.name} is not a text file. Give it the extension of its format.")
    if not (lines := _first_lines(data)):
        raise FdasynError(f"{path.name} is empty. Export it again.")
    if (found := _headers.stated_header(lines, layout)) is None:
        if layout.is_complete:
            raise NotGpsError(
                f"{path.name} has no header with the layout's columns "
                f"{listed(layout.needed_columns)}. Correct the layout, or infer a new one."
            )
        found = _headers.inferred_header(lines, layout)
        rows = replace(rows, inferred=(*rows.inferred, "delimiter", "has_header"))
    at, mark, header = found
    require_within("columns", len(header))
    has_header = layout.has_header is not False and not is_unnamed(header[0])
    if not has_header:  # under a guarantee, no line may decide whether another is read
        at = _headers.first_row(lines, mark, len(header)) - 1 if faults.is_strict else -1
        is_geolife = path.suffix.lower() == ".plt" and len(header) == len(_PLT_HEADER)
        header = _PLT_HEADER if is_geolife else header
    parser = _Parser(path.name, header, mark, faults)
    tables = [parser.parsed(p) for p in chain([data[sum(map(len, lines[: at + 1])) :]], pieces)]
    parser.account()
    layout = replace(rows.layout, delimiter=mark, has_header=has_header, columns=tuple(header))
    return replace(rows, frame=text_frame(tables), layout=layout)


@dataclass
class _Parser:
    """Parses the pieces of one file, and keeps count of its bad rows."""

    name: str
    header: list[str]
    mark: str
    faults: Faults
    count: int = 0
    uneven: list[tuple[int, str]] = field(default_factory=list)  # each one's number and text

    def parsed(self, data: bytes) -> Any:
        if self.mark == " ":
            data = _SPARE_SPACES.sub(rb"\1", data)
        before, most = len(self.uneven), LIMITS["bytes in one row"]
        if len(data) > most and not all(
            b"\n" in (part := data[n : n + most // 2]) or b"\r" in part
            for n in range(0, len(data) - most // 2, most // 2)
        ):
            data = self._short_lines(data)
        table = None
        if self.faults.is_strict:  # under a guarantee, each line is first checked on its own
            with suppress(pa.ArrowInvalid):
                table = self._by_arrow(data, may_stop=True)
        if table is None:
            del self.uneven[before:]
            table = self._by_arrow(self._mended(data), may_stop=False)
        self.count += table.num_rows
        require_within("points", self.count)
        return tidied(table, self.faults, is_large=len(data) > _LARGE_BYTES)

    def _short_lines(self, data: bytes) -> bytes:
        most, lines = LIMITS["bytes in one row"], data.splitlines()
        self.faults.drop(
            "lines that are too long",
            sum(len(line) >= most for line in lines),
            error=f"A line of the file is longer than {most // 2**20} MiB, which is the limit. Its "
            "line ends may have been lost, or it is no table. Export it again, with one row for "
            "each GPS fix.",
        )
        return b"\n".join(line for line in lines if len(line) < most)

    def _mended(self, data: bytes) -> bytes:
        """Each line with as many empty cells at its end as the header asks for.

        Under a guarantee no cell spans lines, since an open quote would swallow other people's.
        """
        mark, named = self.mark, max(n + 1 for n, name in enumerate(self.header) if name or not n)
        text = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
        if b'"' in text:
            self.faults.has_open_quotes |= (pc.count_substring(lines, '"').to_numpy() % 2).any()
        cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}][^{mark}]*|)'
        row, whole = (f"[{mark}]".join([cell] * n) for n in (named, len(self.header)))
        is_whole = matches(lines, f"^{whole}$")
        ending = mark * (len(self.header) - named)
        if is_whole[:-1].all() and text.endswith(b"\n"):
            return text
        odd = pc.replace_substring_regex(lines.filter(~is_whole), _BLANK, "")
        odd = pc.replace_substring_regex(odd, f"^({row})[{mark}]*$", rf"\1{ending}")
        lines = pc.replace_with_mask(lines, ~is_whole, odd)
        if not self.faults.is_strict:
            is_bad = ~matches(odd, f"^{whole}$")
            self.uneven += [(0, "")] * int(np.sum(is_bad & ~matches(odd, _BLANK)))
            is_whole[~is_whole] = ~is_bad
            lines = lines.filter(is_whole)
        whole_text = pa.LargeListArray.from_arrays([0, len(lines)], lines)
        return bytes(pc.binary_join(whole_text, pc.cast("\n", lines.type))[0].as_buffer())

    def _by_arrow(self, data: bytes, *, may_stop: bool) -> Any:
        def on_uneven(row: Any) -> str:
            if not re.match(_BLANK, row.text):
                if may_stop and (row.text.endswith(self.mark) or not self.header[-1]):
                    return "error"
                self.uneven.append((self.count + row.number, row.text))
            return "skip"

        mark, names = self.mark, [str(position) for position in range(len(self.header))]
        # Arrow would strip a byte-order mark, and so see a quote that `_mended` took for text.
        is_plain = data and not data.startswith(codecs.BOM_UTF8)
        longest = LIMITS["bytes in one row"] + len(names) + 1  # with what `_mended` adds to a line
        table = arrow_csv.read_csv(
            pa.py_buffer(data if is_plain else b"\n" + data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=longest),
            arrow_csv.ParseOptions(
                delimiter=mark, newlines_in_values=True, invalid_row_handler=on_uneven
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
        swallowed = rf"[\r\n]([^{mark}\r\n]*[{mark}]){{{min(len(names) - 1, 999)}}}"
        for name, column in zip(self.header, table.columns, strict=True) if b'"' in data else ():
            if (row := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
                raise FdasynError(
                    f"A quote in column {name!r}, data row {self.count + row + 1}, of {self.name} "
                    "is not closed, so it swallows the rows after it. Close or remove the quote."
                )
        return pa.table([undefused(column) for column in table.columns], self.header)

    def account(self) -> None:
        (number, text), bad = next(iter(self.uneven), (0, "")), len(self.uneven)
        # An open quote makes one uneven row of all the rest.
        is_slip = are_few(bad, self.count + bad) and not any("\n" in row for _, row in self.uneven)
        self.faults.drop(
            "rows with too few or too many cells, or an open quote",
            bad,
            f"Left out {counted(bad, 'row')} of {self.name} with too few or too many cells, such "
            f"as data row {number}.",
            f"Data row {number} of {self.name}, {text[:80]!r}, does not have the "
            f"{len(self.header)} cells of the header. The file is cut short or the row is "
            "malformed: correct or remove it." * (not is_slip),
        )


def tidied(table: Any, faults: Faults, *, is_large: bool = False) -> Any:
    """Without blank rows and repeats of the header. A large table holds repeated text once."""
    blank, repeat, columns = np.ones(len(table), bool), np.ones(len(table), bool), []
    for name, column in zip(table.column_names, table.columns, strict=True):
        text = pc.utf8_trim_whitespace(column)
        blank &= np.asarray(pc.equal(text, ""), bool)
        repeat &= np.asarray(pc.equal(text, name), bool)
        # A quote after a space is not a quote to the parser, and Excel protects ids as ="007".
        if pc.any(pc.ends_with(text, '"')).as_py():
            text = pc.replace_substring_regex(text, r'^=?"([^"]*)"$', r"\1")
        text = text if faults.is_strict else column  # lest two people's ids become one
        is_repeated = is_large and len(pc.unique(text[:10_000])) < 1_000
        columns.append(pc.dictionary_encode(text) if is_repeated else text)
    if repeat.any():
        note(f"Skipped {counted(int(repeat.sum()), 'repeat')} of the header.")
    faults.drop(
        "headers in another order, whose rows are misread",
        _headers.count_reordered(table),
        "A later header has the columns in another order, so the rows below it are misread. Give "
        "the parts as separate files.",
    )
    table = pa.table(columns, table.column_names)
    return table.filter(pa.array(~(blank | repeat))) if (blank | repeat).any() else table


def text_frame(tables: list[Any]) -> pd.DataFrame:
    """Without the blank columns that have no name. The header alone names the others."""
    found, header = {}, tables[0].column_names
    for number, name in enumerate(names_apart(header)):
        chunks = [chunk for table in tables for chunk in table[number].chunks]
        encoded = [chunk for chunk in chunks if pa.types.is_dictionary(chunk.type)]
        if 2 * len(encoded) > len(chunks):
            cells = pa.chunked_array(map(pc.dictionary_encode, chunks)).to_pandas().array
        else:
            text = pa.chunked_array([c.cast("large_string") for c in chunks], pa.large_string())
            cells = pd.arrays.ArrowStringArray(text)
        if header[number] or (cells != "").any():
            found[name] = cells
    return pd.DataFrame(found, copy=False)
