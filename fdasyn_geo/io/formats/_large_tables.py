"""Hold a large table of fixes in a fraction of the memory that its text takes."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import union_categoricals

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import Columns, recognise
from fdasyn_geo.io.recognition.geometry import geometry_of
from fdasyn_geo.support.errors import FdasynError, listed, note, silently

_MOSTLY_DISTINCT = 0.5  # a column like that cannot have one value for each trip


def compacted(pieces: Iterable[pd.DataFrame], options: ReadOptions) -> pd.DataFrame:
    """Plain coordinates become numbers, UTC times date-times, and other text categories."""
    columns: Columns | None = None
    parts: dict[str, list[pd.Series]] = {}
    rest, rows = iter(pieces), 0
    for piece in rest:
        if not parts:
            if (columns := _columns_of_fixes(piece, options)) is None:
                return pd.concat([piece, *rest], ignore_index=True)
            parts = {name: [] for name in _wanted(piece, columns)}
        assert columns is not None
        require_within("points", rows := rows + len(piece))
        for name, held in parts.items():
            held.append(_compact(piece[name], name, columns, options))
    return pd.DataFrame({name: _joined(parts.pop(name)) for name in list(parts)}, copy=False)


def _columns_of_fixes(piece: pd.DataFrame, options: ReadOptions) -> Columns | None:
    try:
        with silently():
            columns = recognise(piece, *geometry_of(piece, options), options)
    except FdasynError:  # reading the whole will say why
        return None
    is_plain = columns.x is not None and piece.columns.is_unique and "" not in piece
    return columns if is_plain else None


def _wanted(piece: pd.DataFrame, columns: Columns) -> list[str]:
    others = [name for name in piece if name not in columns.taken.values()]
    varying = [name for name in others if piece[name].nunique() > _MOSTLY_DISTINCT * len(piece)]
    if varying:
        note(f"Columns that change with nearly every fix are not carried: {listed(varying)}.")
    return [name for name in piece if name not in varying]


def _compact(cells: pd.Series, name: str, columns: Columns, options: ReadOptions) -> pd.Series:
    text = pa.array(cells)
    filled = pc.if_else(pc.equal(text, ""), None, text)
    try:
        if name in (columns.x, columns.y) and options.crs is None:
            return filled.cast(pa.float64()).to_pandas()
        is_utc = name == columns.time and pc.all(pc.ends_with(filled, "Z")).as_py()
        if is_utc and options.time_format is None:
            return filled.cast(pa.timestamp("us", "UTC")).to_pandas()
    except pa.ArrowInvalid:
        return cells
    return cells if name in (columns.x, columns.y) else pc.dictionary_encode(text).to_pandas()


def _joined(parts: list[pd.Series]) -> pd.Series:
    pa.default_memory_pool().release_unused()
    kinds = {part.dtype.name for part in parts}
    if kinds == {"category"}:
        return pd.Series(union_categoricals(parts))
    return pd.concat(
        parts if len(kinds) == 1 else [p.astype("string") for p in parts], ignore_index=True
    )
