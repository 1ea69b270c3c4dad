"""Cells as people save them: numbers, ids and lists that may arrive as text.

Apart from `labels` and `numbers`, what a cell comes to depends on no other cell, nor on the type of
its column.
"""

import re
import unicodedata
from contextlib import suppress
from itertools import chain
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype, is_float_dtype, is_integer_dtype, is_string_dtype

from fdasyn_geo.io.cells.kinds import TEXT, as_objects, by_kind, is_arrow_text, is_blank
from fdasyn_geo.io.cells.shapes import crs_of
from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.spelling import spelled

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
ROUNDED = r"^\d[.,]\d{1,6}E\+\d\d$"  # what Excel makes of a long number
NO_NUMBER = "is not a decimal number. Correct it or empty the cell."
_MANY_ROWS = 1_000_000
_FEWEST_ROWS, _MOST_BAD = 10, 0.01
_WHOLE = r"0|-?[1-9]\d{0,17}"
_FLOATED = re.compile(rf"^({_WHOLE})\.0$")
NO_ID = ("", "NULL", "\\N", "#N/A")
_MISSING = pa.array(["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "<na>", "\\n"])
_AROUND = ' ="\t\r\n\xa0\u2009\u202f\u3000'
_NESTED = (list, dict, np.ndarray)
_INVISIBLE = re.compile(r"[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_FORMULA = re.compile(r"^'*[=+\-@\t\r]")


def written(cells: pd.Series, missing: tuple[str, ...] = ()) -> pd.Series:
    """Text as it stands, and other values as `spelled` has them. A blank cell is missing."""
    text = _text_of(cells)
    is_missing = is_blank(text)
    if missing:
        words = pc.ascii_trim(text, ' "')
        is_missing = pc.or_(is_missing, pc.is_in(words, pa.array(missing, text.type)))
    text = pc.if_else(is_missing, None, text) if pc.any(is_missing).as_py() else text
    return pd.Series(pd.array(text, TEXT), cells.index, name=cells.name)


def _text_of(cells: pd.Series) -> Any:
    """Arrow text, with each cell as `spelled` has it. The first two cases are quicker ways."""
    if is_arrow_text(cells.dtype) or is_integer_dtype(cells):
        text = pa.array(cells.astype(TEXT), pa.large_string())
        text = pc.replace_substring(text, "\0", "\ufffd")  # pandas would end the text there
        return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype == np.float64:
        codes, distinct = pd.factorize(cells)
        return _each_spelled(pd.Series(distinct)).take(pa.array(codes, mask=codes < 0))
    return _each_spelled(cells)


def _each_spelled(cells: pd.Series) -> Any:
    return pa.array(list(map(text_of, as_objects(cells))), pa.large_string())


def text_of(cell: Any) -> str:
    if cell is None or (type(cell) is str and cell.isascii()):  # the usual cases, for speed
        return (cell or "").replace("\0", "\ufffd")
    if type(cell) is float and cell % 1 > 0:
        return repr(cell)
    try:
        return str(cell) if type(cell) is int else spelled(cell)
    except Exception:  # whatever one cell causes is its own
        return ""


def first_filled(index: pd.Index, columns: list[pd.Series]) -> pd.Series:
    """Each row's first cell that is not blank. Shapes with a CRS stay apart, lest they lose it."""
    if not columns:
        return pd.Series(pd.array(pa.nulls(len(index), pa.large_string()), TEXT), index)
    found, *others = columns
    for cells in others if crs_of(found) is None else ():
        gaps = np.ones(len(index), bool)
        for filled in by_kind(found):
            gaps[filled.index] = False
        if gaps.any():
            merged = np.where(gaps, as_objects(cells), as_objects(found))
            found = pd.Series(merged, index, object, found.name)
    return found


def as_text(cells: pd.Series) -> Any:
    """Arrow text, without the spaces and quotes around it, and null for the words for "missing"."""
    if isinstance(cells.dtype, pd.StringDtype) and cells.isna().all():
        return pa.nulls(len(cells), pa.large_string())
    text = pc.utf8_trim(_text_of(cells), _AROUND)
    if pc.min(pc.binary_length(text)).as_py() not in range(5):  # none is as short as those words
        return text
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _MISSING), None, text)


def ids_as_written(cells: pd.Series) -> pd.Series:
    return written(cells, missing=NO_ID)


def matches(text: Any, pattern: str) -> Bools:
    found = pc.fill_null(pc.match_substring_regex(text, pattern), False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def present(text: Any) -> Bools:
    return np.asarray(text.is_valid().to_numpy(zero_copy_only=False))


def refuse(values: pd.Series, bad: Bools, problem: str) -> NoReturn:
    raise FdasynError(f"{_first_of(values.reset_index(drop=True)[bad])} {problem}")


def _first_of(cells: pd.Series) -> str:
    row = f"data row {cells.index[0] + 1:,}"
    return f"{str(cells.iloc[0])[:60]!r} in column {str(cells.name)!r}, {row},"


def are_few(bad: int, rows: int) -> bool:
    """Whether so many bad rows are slips in the data, and no sign that it is being misread."""
    return rows >= _FEWEST_ROWS and bad <= max(_MOST_BAD * rows, 1)


def forgive(bad: pd.Series, among: int, problem: str) -> None:
    """A warning for a few bad cells, and an error for more. The index has their rows."""
    if len(bad) and not are_few(len(bad), among):
        raise FdasynError(f"{_first_of(bad)} {problem}")
    if len(bad):
        cause = problem.partition(". ")[0]
        warn(f"Did not use {counted(len(bad), 'cell')}: {_first_of(bad)} {cause}.")


def rows_at(table: Any, rows: Ints) -> Any:
    """`iloc` for rising positions, by blocks, since Arrow copies all that it takes text from."""
    if len(table) <= _MANY_ROWS or not len(rows):
        return table.iloc[rows] if len(rows) else table.iloc[:0]
    parts = np.split(rows, np.flatnonzero(np.diff(rows // (_MANY_ROWS // 4))) + 1)
    return pd.concat(table.iloc[own[0] : own[-1] + 1].iloc[own - own[0]] for own in parts)


def some_rows(table: Any, most: int = 2_000) -> Any:
    """From all over a table or a column, at even steps."""
    return rows_at(table, np.arange(0, len(table), len(table) // most + 1))


def sample_of(values: pd.Series) -> pd.Series:
    """Up to some hundred filled cells, from all over the column."""
    sample = some_rows(values, 500)
    return sample[written(sample).notna().to_numpy()]


def _plain_numbers(text: Any) -> Any:
    """Drop digit grouping and turn a decimal comma into a point."""
    for pattern, replacement in (
        (r"^−", "-"),
        (r"(\d)[ \x{a0}\x{202f}'’](\d{3})", r"\1\2"),
        (r"°$", ""),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    for mark, other in ((",", r"\."), (".", ",")):
        group = re.escape(mark) + r"\d{3}"
        grouped = matches(text, rf"^[+-]?\d{{1,3}}(({group})+{other}\d+|({group}){{2,}})$")
        text = pc.if_else(grouped, pc.replace_substring(text, mark, ""), text)
    return pc.replace_substring(text, ",", ".")


def numbers_or_nan(cells: pd.Series) -> Floats:
    if is_float_dtype(cells) or is_integer_dtype(cells) or infer_dtype(cells) == "floating":
        found = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        try:  # only a quicker way to the same result
            text = pa.array(cells) if cells.dtype == TEXT else as_text(cells)
            found = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            found = numbers_in(as_text(cells))
    return np.where(np.isfinite(found), found + 0.0, np.nan)  # -0 is 0, as its text is


def numbers_in(text: Any) -> Floats:
    found = _plain(text)
    odd = np.flatnonzero(np.isnan(found) & present(text))
    odd = odd[~matches(text.take(odd), ":")]
    found[odd] = _plain(_plain_numbers(text.take(odd)))
    return found


def _plain(text: Any) -> Floats:
    kept = pc.if_else(matches(text, NUMBER), text, None)
    return np.array(kept.cast(pa.float64()).to_numpy(zero_copy_only=False))


def numbers(values: pd.Series) -> Floats:
    """NaN where a cell is empty; an error where more than a few hold something else."""
    found, values = numbers_or_nan(values), values.reset_index(drop=True)
    bad = values[np.isnan(found)]
    forgive(bad[present(as_text(bad))], len(values), NO_NUMBER)
    return found


def labels(values: pd.Series) -> pd.Series:
    """Whole numbers become integers where nothing is lost: 7 does, while 007 and NA stay text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        found = labels(pd.Series(np.asarray(distinct, dtype=object)))
        if len(values) > _MANY_ROWS and found.dtype.kind == "O":  # text would take many times more
            found = found.astype("category")
        return found.take(codes).set_axis(values.index).rename(values.name)
    if values.dtype == object:
        values = values.map(lambda item: spelled(item) if isinstance(item, _NESTED) else item)
    values = values.infer_objects()
    if is_integer_dtype(values) and not values.hasnans:
        return values.astype(getattr(values.dtype, "numpy_dtype", values.dtype))
    codes, distinct = pd.factorize(values)
    if is_string_dtype(distinct) and codes.min(initial=0) >= 0:
        text = pa.array(distinct.astype("string[pyarrow]"))
        if matches(text, f"^({_WHOLE})$").all():
            return pd.Series(
                text.cast(pa.int64()).to_numpy()[codes], values.index, name=values.name
            )
    items: list[Any] = [_evenly_spaced(i) if isinstance(i, str) else i for i in distinct.tolist()]
    items = [None if isinstance(item, str) and item in NO_ID else item for item in items]
    # A column with an empty cell is often saved as floats, which must not make 7.0 another person.
    items = [_FLOATED.sub(r"\1", item) if isinstance(item, str) else item for item in items]
    if is_float_dtype(values):
        whole = all(float(item).is_integer() and abs(item) < 2**53 for item in items)
    elif values.dtype == object or is_string_dtype(distinct):
        whole = all(re.fullmatch(_WHOLE, str(i)) for i in items if i is not None)
    else:
        return values
    if whole:
        items = [None if item is None else int(item) for item in items]
    cleaned = pd.Series([*items, None], dtype="Int64" if whole else None).take(codes)
    if whole and not cleaned.hasnans:
        cleaned = cleaned.astype("int64")
    return cleaned.set_axis(values.index).rename(values.name)


def _evenly_spaced(text: str) -> str:
    """A no-break space, or a character that shows as nothing, must make no second person."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def defused(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. The CSV reader undoes this."""
    return "'" + text if _FORMULA.match(text) else text


def undefused(text: Any) -> Any:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, r"^'('*[=+\-@\t\r])", r"\1")


def list_items(cell: Any) -> list[Any]:
    """A list, however a file has stored it: as one, as JSON, or as GDAL's "(2:a,b)"."""
    if isinstance(cell, list | tuple | pd.Index) or (isinstance(cell, np.ndarray) and cell.ndim):
        return cell if isinstance(cell, list) else list(cell)
    if not isinstance(cell, str):
        return [] if pd.isna(cell) is True else [cell]
    inside = re.sub(r"^\(\d+:", "", cell.strip()).strip("[](){} ")
    items = [item.strip(" '\"") for item in inside.split(",")] if inside else []
    try:
        return [float(item) for item in items]
    except ValueError:
        return items


def unpacked_lists(cells: pd.Series) -> tuple[Ints, pd.Series]:
    """The length of each cell's list, and all their items, end to end."""
    # Our own files, with no Python object a vertex. Arrow alone would take "nan(ind)" for a number.
    if infer_dtype(cells) == "string" and not matches(as_text(cells), r"\(").any():
        with suppress(pa.ArrowException, UnicodeError):
            inside = pc.utf8_trim(pa.array(cells, pa.large_string()), "[]")
            lists = pc.split_pattern(inside, ", ").cast(pa.list_(pa.float64()))
            sizes = pc.fill_null(pc.list_value_length(lists), 0).to_numpy()
            return sizes, pd.Series(pc.list_flatten(lists).to_numpy(), name=cells.name)
    items = [list_items(cell) for cell in as_objects(cells)]
    flat = pd.Series(np.fromiter(chain.from_iterable(items), object), dtype=object, name=cells.name)
    return np.array(list(map(len, items)), np.int64), flat
