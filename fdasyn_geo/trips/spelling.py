"""One spelling for a value, whatever the type of the column that it came in."""

import re
from collections.abc import Sized
from datetime import date, time
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import pandas as pd

_FLOATED = re.compile(r"(-?\d+)\.0")
_MOST_LEVELS = 8  # of lists in a cell; how much of a deeper one is parsed may depend on others
_MISSING = ("NULL", "\\N", "#N/A")


def spelled(value: object) -> str:
    """One person's blank turns a column of whole numbers into floats, and must not show.

    >>> spelled(7), spelled(7.0), spelled("7.0"), spelled(["a"]), spelled(None)
    ('7', '7', '7.0', 'a', '')
    """
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode().replace("\0", "\ufffd")
    if isinstance(value, bytes):
        is_text = value.isascii() and value.decode().isprintable()
        return value.decode() if is_text else value.hex()
    if is_a_list(value) and _is_deep(value, _MOST_LEVELS):
        return ""
    if is_a_list(value) and not isinstance(value, dict):
        return ",".join(map(spelled, value))  # type: ignore[call-overload]
    if isinstance(value, Decimal):
        return spelled(str(value) if value.is_finite() else None).removesuffix(".0")
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return str(int(number)) if (number := float(value)).is_integer() else repr(number)
    try:
        return value.isoformat() if isinstance(value, date | time) else spelled(str(value))
    except NotImplementedError:  # a zoned time beyond the calendar
        return ""


def is_a_list(value: object) -> bool:
    """An iterator is none, since to read it would use it up."""
    return isinstance(value, Sized) and pd.api.types.is_list_like(value)


def _is_deep(value: Any, levels: int) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return not levels or any(_is_deep(item, levels - 1) for item in items if is_a_list(item))


def spelled_label(value: object) -> str:
    """A label is the same in a text file too, where a program may have written 7 as 7.0."""
    text = spelled(value).strip()
    return "" if text in _MISSING else whole[1] if (whole := _FLOATED.fullmatch(text)) else text
