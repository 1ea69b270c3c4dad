"""Cells as people save them: numbers, ids and labels that may arrive as text."""

import re
import unicodedata
from itertools import chain, compress
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_float_dtype, is_integer_dtype, is_numeric_dtype, is_string_dtype

from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.trips.spelling import spelled

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
ROUNDED = r"^\d[.,]\d{1,6}E\+\d\d$"  # what Excel makes of a long number
MANY_ROWS = 1_000_000  # categories are then parsed once each; rows in messages count those
_FEWEST_ROWS, _MOST_BAD = 10, 0.01
_WHOLE = r"0|-?[1-9]\d{0,17}"
_FLOATED = re.compile(rf"^({_WHOLE})\.0$")
NO_ID = ("", "NULL", "\\N", "#N/A")
_MISSING = pa.array(["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "<na>", "\\n"])
_NESTED = (list, dict, np.ndarray)
_INVISIBLE = re.compile(r"[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_FORMULA = re.compile(r"^'*[=+\-@\t\r]")


def as_text(values: pd.Series) -> Any:
    """Trimmed Arrow text, with the usual words for "missing" as nulls."""
    text = pa.array(values.astype("string[pyarrow]"))
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    text = pc.utf8_trim_whitespace(text)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _MISSING), None, text)


def matches(text: Any, pattern: str) -> Bools:
    found = pc.fill_null(pc.match_substring_regex(text, pattern), False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def present(text: Any) -> Bools:
    return np.asarray(text.is_valid().to_numpy(zero_copy_only=False))


def refuse(values: pd.Series, bad: Bools, problem: str) -> NoReturn:
    row = int(bad.argmax())
    raise FdasynError(
        f"{str(values.iloc[row])[:60]!r} in column {str(values.name)!r}, data row {row + 1:,}, "
        f"{problem}"
    )


def are_few(bad: int, rows: int) -> bool:
    """Whether so many bad rows are slips in the data, and no sign that it is being misread."""
    return rows >= _FEWEST_ROWS and bad <= max(_MOST_BAD * rows, 1)


def forgive(values: pd.Series, bad: Bools, problem: str) -> None:
    """A warning for a few bad cells, which the caller then empties; an error for more."""
    if not bad.any():
        return
    if not are_few(int(bad.sum()), len(bad)):
        refuse(values, bad, problem)
    row = int(bad.argmax())
    warn(
        f"Did not use {counted(int(bad.sum()), 'cell')} of column {str(values.name)!r}: "
        f"{str(values.iloc[row])[:60]!r}, in data row {row + 1:,}, {problem.partition('. ')[0]}."
    )


def sample_of(values: pd.Series) -> pd.Series:
    """Up to some hundred filled cells, from all over the column."""
    sample = values.iloc[:: len(values) // 500 + 1].dropna()
    return (
        sample[[not (isinstance(cell, str) and not cell) for cell in sample]]
        if len(sample)
        else sample
    )


def plain_numbers(text: Any) -> Any:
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


def numbers(values: pd.Series) -> Floats:
    """NaN where a cell is empty; an error where it holds something else."""
    if is_numeric_dtype(values):
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    if isinstance(values.dtype, pd.CategoricalDtype) and len(values) > MANY_ROWS:
        distinct = numbers(values.cat.categories.to_series(name=values.name))
        return np.asarray(np.append(distinct, np.nan)[values.cat.codes])
    text = as_text(values)
    try:
        parsed = text.cast(pa.float64())
    except pa.ArrowInvalid:
        text = plain_numbers(text)
        bad = present(text) & ~matches(text, NUMBER)
        forgive(values, bad, "is not a decimal number. Correct it or empty the cell.")
        parsed = pc.if_else(bad, None, text).cast(pa.float64())
    return np.asarray(parsed.to_numpy(zero_copy_only=False))


def labels(values: pd.Series) -> pd.Series:
    """Whole numbers become integers where nothing is lost: 7 does, while 007 and NA stay text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        found = labels(pd.Series(np.asarray(distinct, dtype=object)))
        if len(values) > MANY_ROWS and found.dtype.kind == "O":  # text would take many times more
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
    if isinstance(cell, list | tuple | np.ndarray | pd.Index):
        return cell if isinstance(cell, list) else list(cell)
    if not isinstance(cell, str):
        return [] if pd.isna(cell) else [cell]
    if "..." in cell or re.match(r"\s*\[[^,]*\de\+\d+\s+\d", cell):
        raise FdasynError(
            "The times of a line were saved as a printed array, which loses digits. Save the "
            "trips again with write_trips, or with lists instead of arrays in the cells."
        )
    inside = re.sub(r"^\(\d+:", "", cell.strip()).strip("[](){} ")
    items = [item.strip(" '\"") for item in inside.split(",")] if inside else []
    try:
        return [float(item) for item in items]
    except ValueError:
        return items


def unpacked_lists(cells: pd.Series, wanted: Bools) -> tuple[Ints, pd.Series]:
    """The length of each cell's list, and the items of the wanted cells, end to end."""
    if is_string_dtype(cells) and wanted.all():  # our own files, with no Python object a vertex
        try:
            inside = pc.utf8_trim(pa.array(cells, pa.large_string()), "[]")
            lists = pc.split_pattern(inside, ", ").cast(pa.list_(pa.float64()))
            sizes = pc.fill_null(pc.list_value_length(lists), 0).to_numpy()
            return sizes, pd.Series(pc.list_flatten(lists).to_numpy(), name=cells.name)
        except pa.ArrowException:
            pass
    items = [list_items(cell) for cell in cells]
    flat = pd.Series(list(chain.from_iterable(compress(items, wanted))), name=cells.name)
    return np.array([len(cell) for cell in items]), flat
