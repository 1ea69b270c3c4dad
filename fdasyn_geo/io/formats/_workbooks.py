"""Workbooks, with every cell read as text."""

from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from fdasyn_geo.io.cells.names import has_time, known_names
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats import _headers
from fdasyn_geo.io.formats._archives import check_zip
from fdasyn_geo.io.formats._tables import text_frame, tidied
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows, without_own_ids
from fdasyn_geo.io.formats.vector import choose_layer
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.support.errors import FdasynError, listed, note, warn

_LAST_ROW = 2**20  # of a sheet; a few bytes can claim any number of blank ones


def read_workbook(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    import openpyxl

    check_zip(path)
    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _sheets(book, path, layout, faults)
        except FdasynError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise FdasynError(
                f"{path.name} is not a workbook, or is damaged ({error}). Save it again as .xlsx."
            ) from error


def _sheets(book: Any, path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    heads = {sheet.title: _header_of(sheet, layout) for sheet in book.worksheets}
    timed = [
        name
        for name, (_, header, _) in heads.items()
        if (header if layout.is_complete else has_time(header, layout))
    ]
    shortest = min((heads[name][1] for name in timed), key=len, default=[])
    are_alike = all(heads[name][1][: len(shortest)] == shortest for name in timed)
    if layout.layer is None and not faults.is_strict:  # each sheet is judged on its own
        timed = timed if timed or layout.is_complete else list(heads)
    elif layout.layer is None and len(timed) > 1 and are_alike:
        note(f"Read the sheets {listed(timed)} as one table.")
        if others := [name for name in heads if name not in timed]:
            warn(f"Skipped the sheets {listed(others)}, which have no times.")
    else:
        timed = [choose_layer(path, list(heads), timed, layout.layer)]
    faults.drop("sheets with no fitting header", (len(heads) - len(timed)) * (layout.layer is None))
    is_named = len(timed) > 1 or "sheet" in layout.named_columns or not faults.is_strict
    found = []
    for name in timed:
        at, header, inferred = heads[name]
        frame = _sheet(book[name], at, header, faults)
        frame = without_own_ids(frame, layout.ids_from_names & {"sheet"}, faults)
        frame = frame.assign(sheet=name) if is_named and "sheet" not in frame else frame
        found.append(Rows(frame, replace(layout, columns=tuple(header)), inferred))
    return found


def _header_of(sheet: Any, layout: Layout) -> tuple[int, list[str], tuple[str, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    top = islice(sheet.values, _headers.HEADER_WITHIN)
    rows = list(enumerate([cell.strip() for cell in _texts(row)] for row in top)) or [(0, [])]
    for at, row in rows:
        if any(_headers.is_stated_header(row, part) for part in layout.parts):
            return at, row, ()
    if layout.is_complete:
        return 0, [], ()
    known = known_names(layout)
    return *max(rows, key=lambda row: _headers.header_score(row[1], known)), ("has_header",)


def _sheet(sheet: Any, at: int, header: list[str], faults: Faults) -> pd.DataFrame:
    padding = [""] * len(header)
    rows = islice(sheet.values, at + 1, _LAST_ROW + 1)
    body = [(_texts(row) + padding)[: len(header)] for row in rows]
    refusal = f"The sheet {sheet.title!r} has more rows than a workbook can. Save it as CSV."
    faults.drop("sheets that were cut short", at + len(body) >= _LAST_ROW, error=refusal)
    if not (body and header):
        return pd.DataFrame(columns=header)
    columns = [pa.array(column, pa.large_string()) for column in zip(*body, strict=True)]
    return text_frame([tidied(pa.table(columns, header), faults)])


def _texts(row: tuple[Any, ...]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]
