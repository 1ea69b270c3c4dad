"""The few plain types that any cell is put into, whatever the type of the column that it came in.

They are text, floats, integers too long for a float, date-times with no zone, date-times in UTC,
shapes, and objects: lists, records and bytes.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pandas.api.extensions import take
from pandas.api.types import infer_dtype

from fdasyn_geo.io.faults import by_halving
from fdasyn_geo.trips.spelling import is_a_list, spelled

TEXT = pd.StringDtype("pyarrow")
_EXACT = 2**53  # a float holds every smaller integer
_LONG_INTEGERS = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
_USUAL_ARRAYS = (
    *(pd.arrays.BooleanArray, pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.Categorical),
    *(pd.arrays.DatetimeArray, pd.arrays.PeriodArray, pd.arrays.IntervalArray),
    *(pd.arrays.StringArray, pd.arrays.ArrowStringArray),
)


def by_kind(cells: pd.Series) -> list[pd.Series]:
    """The filled cells, in parts of one plain type each. Their index has their positions.

    A cell that cannot be converted counts as blank, so no type of column can make this fail.

    >>> [own.to_dict() for own in by_kind(pd.Series([7, "a", " ", 0.5, None]))]
    [{0: 7.0}, {1: 'a'}, {3: 0.5}]
    """
    cells = cells.copy(deep=False)
    cells.index = pd.RangeIndex(len(cells))
    return list(chain.from_iterable(by_halving(_by_kind, cells, lambda _: [])))


def _by_kind(cells: pd.Series) -> list[pd.Series]:
    cells = in_a_usual_type(cells)
    if isinstance(cells.dtype, pd.CategoricalDtype) and is_arrow_text(cells.dtype.categories.dtype):
        texts = cells.cat.categories.array.take(cells.cat.codes.to_numpy(), allow_fill=True)
        cells = pd.Series(texts, cells.index)
    typed = [cells] if _is_simple(cells.dtype) else _by_own_type(as_objects(cells))
    return [own for part in typed for own in _in_plain_types(part) if len(own)]


def is_arrow_text(kind: Any) -> bool:
    return isinstance(kind, pd.StringDtype) and kind.storage != "python"


def _is_simple(kind: Any) -> bool:
    return kind.kind in "ifM" or kind.name == "geometry" or is_arrow_text(kind)


def _by_own_type(cells: pd.Series) -> Iterator[pd.Series]:
    """A column of its own for each type of cell. A cell that has no value is left out."""
    if infer_dtype(cells, skipna=False) == "floating":  # for speed
        yield cells.astype(float)
        return
    found: dict[str, dict[int, Any]] = defaultdict(dict)
    for position, cell in zip(cells.index, cells.to_numpy(), strict=True):
        try:
            kind, value = _typed(cell)
        except Exception:  # whatever one cell causes is its own
            continue
        found[kind][position] = value
    for kind, own in found.items():
        values = np.fromiter(own.values(), object, len(own))
        yield pd.Series(values, np.fromiter(own, np.int64, len(own)), object).astype(kind)


def _typed(cell: Any) -> tuple[str, Any]:
    """The name of a cell's type, and its value in that type."""
    if isinstance(cell, str):
        return "string[pyarrow]", cell.encode(errors="backslashreplace").decode()
    if isinstance(cell, int | Integral):
        if not isinstance(cell, bool) and -(2**63) <= int(cell) < 2**63:
            return "int64", int(cell)
    elif isinstance(cell, float | Real):
        return "float64", float(cell)
    elif isinstance(cell, datetime | np.datetime64) and not pd.isna(cell):
        if (time := pd.Timestamp(cell)).tz is None:
            return f"datetime64[{time.unit}]", time
        return f"datetime64[{time.unit}, UTC]", time.tz_convert("UTC")
    elif isinstance(cell, shapely.Geometry):
        return "geometry", cell
    elif isinstance(cell, bytes) or is_a_list(cell):
        return "object", cell
    return "string[pyarrow]", "" if cell is None else spelled(cell)


def _in_plain_types(cells: pd.Series) -> list[pd.Series]:
    if is_arrow_text(cells.dtype):
        (text := pa.array(cells)).validate(full=True)  # pandas can load text that is not Unicode
        return [_without(cells.astype(TEXT), np.asarray(is_blank(text)))]
    if cells.dtype.kind == "M":
        is_aware = cells.dt.tz is not None
        times = in_microseconds(cells.dt.tz_convert(None) if is_aware else cells)
        cells = pd.Series(times, cells.index)
        cells = cells.dt.tz_localize("UTC") if is_aware else cells
    cells = cells.astype(float) if cells.dtype.kind == "f" else cells
    cells = _without(cells, cells.isna().to_numpy())
    if cells.dtype.kind == "i":
        cells = cells.astype(np.int64)
        is_long = ~cells.between(-_EXACT, _EXACT).to_numpy()
        return [_without(cells, is_long).astype(float), cells[is_long]]
    return [cells]


def is_blank(text: Any) -> Any:
    return pc.or_(pc.utf8_is_space(text), pc.equal(text, "")).fill_null(True)


def _without(cells: pd.Series, left_out: Any) -> pd.Series:
    return cells[~left_out] if left_out.any() else cells


def in_microseconds(naive: pd.Series) -> Any:
    """The nearest one to each time, or NaT for a time so far off that it would overflow."""
    stamps = naive.to_numpy()
    stamps = stamps + np.timedelta64(500, "ns") if stamps.dtype == "datetime64[ns]" else stamps
    is_near = np.abs(stamps.astype("datetime64[s]").view(np.int64)) < 3e11  # some 10,000 years
    return np.where(is_near, stamps, stamps.dtype.type("NaT")).astype("datetime64[us]")


def as_objects(cells: pd.Series) -> pd.Series:
    """Each cell as a Python object. One that pandas cannot give, such as a far date, is missing."""
    cells = in_a_usual_type(cells)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        distinct = as_objects(pd.Series(cells.cat.categories, dtype=cells.cat.categories.dtype))
        values = take(distinct.to_numpy(), cells.cat.codes.to_numpy(), allow_fill=True)
    else:
        parts = by_halving(lambda own: np.asarray(own.astype(object)), cells.array, _missing)
        values = np.concatenate(parts)
    return pd.Series(values, cells.index, object, cells.name)


def _missing(cells: Any) -> Any:
    return np.full(len(cells), None)


def in_a_usual_type(cells: pd.Series) -> pd.Series:
    """Any other column is taken cell by cell, since pandas may fail on it or round it."""
    kind = cells.dtype
    is_native = isinstance(kind, np.dtype) and kind.isnative and kind.kind in "biufmMO"
    if is_native or kind.name == "geometry" or isinstance(cells.array, _USUAL_ARRAYS):
        return cells
    if isinstance(kind, pd.ArrowDtype):
        found = from_arrow(pa.array(cells.array))
    else:
        found = _objects(by_halving(list, cells.array, _missing))
    return found.set_axis(cells.index).rename(cells.name)


def _objects(parts: list[Any]) -> pd.Series:
    return pd.Series(np.fromiter(chain.from_iterable(parts), object), dtype=object)


def from_arrow(column: Any) -> pd.Series:
    """In a type of NumPy or pandas. A cell that is no valid text or date costs only itself."""
    kind = column.type
    column = _without_unknown_codes(column) if pa.types.is_dictionary(kind) else column
    # Within another type, pandas would drop the zones of times, and the digits of long integers.
    inner = str(getattr(kind, "value_type", "")).removeprefix("large_")
    is_plain = not (inner or pa.types.is_nested(kind))
    if is_plain or inner in (("string",) if pa.types.is_dictionary(kind) else ("float", "double")):
        with suppress(Exception):  # each cell is then tried alone
            column.validate(full=True)
            return column.to_pandas(types_mapper=_LONG_INTEGERS.get)
    return _objects(by_halving(lambda own: own.to_pylist(), column, _unreadable))


def _without_unknown_codes(column: Any) -> Any:
    """GDAL passes on a code that its field does not list, and Arrow would read out of bounds."""
    chunks = []
    for chunk in getattr(column, "chunks", [column]):
        codes = chunk.indices
        is_known = pc.and_(pc.greater_equal(codes, 0), pc.less(codes, len(chunk.dictionary)))
        codes = pc.if_else(is_known, codes, None)
        chunks.append(
            pa.DictionaryArray.from_arrays(
                codes, chunk.dictionary, ordered=chunk.type.ordered, safe=False
            )
        )
    return pa.chunked_array(chunks, column.type)


def _unreadable(cell: Any) -> list[str | None]:
    """Text that is not Unicode is taken as Windows-1252, as in a text file."""
    try:
        return [cell.cast("large_binary")[0].as_py().decode("cp1252", "replace")]
    except Exception:  # whatever one cell causes is its own
        return [None]
