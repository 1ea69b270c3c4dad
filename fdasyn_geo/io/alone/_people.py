"""Whose each row is. Ids are taken as written, so that no two people can merge."""

from typing import Any

import pandas as pd

from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._plan import LEAST_SHARE, require_columns
from fdasyn_geo.io.recognition.cells import has_shapes
from fdasyn_geo.io.recognition.names import columns_for
from fdasyn_geo.io.recognition.people import names_kinds
from fdasyn_geo.io.recognition.values import NO_ID
from fdasyn_geo.support.errors import FdasynError, listed

_WITHIN = "/"
_FEWEST_IDS = 3  # a column with fewer is one person's own
_FEWEST_FIXES = 3


def ids_in(part: pd.DataFrame, name: Any) -> pd.Series:
    ids = _cells.written(_cells.column(part, name))
    return ids.mask(ids.isin(NO_ID))


def person_column(parts: list[pd.DataFrame]) -> Any:
    """The best-known name that several people fill, if nearly all do by every other's count.

    If not, it asks: a lesser name in its place could split people into their devices.
    """
    known = list(dict.fromkeys(name for part in parts for name in part))
    is_fix = pd.concat(map(_are_fixes, parts), ignore_index=True)
    found = {name: _stacked(parts, name) for name in columns_for(known, "person")}
    voters = {name: _with_a_track(ids, is_fix) for name, ids in found.items()}
    voters = {
        name: ids
        for name, ids in voters.items()
        if ids.nunique() >= _FEWEST_IDS and not names_kinds(ids.drop_duplicates())
    }
    name = next(iter(voters), None)
    if name is None or any(_share_with(found[name], ids) < LEAST_SHARE for ids in voters.values()):
        raise FdasynError(
            "The private method protects whole people, so every trip needs a person_id. Set "
            f"person_column to the one of {listed(known)} that says whose each trip is, or to "
            "'file' or 'folder' if each person has their own."
        )
    for home in columns_for(known, "household"):
        if _share_with(_stacked(parts, home), voters[name]) >= LEAST_SHARE:
            raise FdasynError(
                f"People may be numbered within households. If so, set person_column to "
                f"'{home}{_WITHIN}{name}', and otherwise to {name!r}."
            )
    return name


def _are_fixes(part: pd.DataFrame) -> pd.Series:
    """Rows that are known to hold one place, and not a whole line."""
    is_fix = _cells.known_column(part, "lat").notna() | _cells.known_column(part, "y").notna()
    return is_fix | part.geom_type.eq("Point") if has_shapes(part) else is_fix


def _with_a_track(ids: pd.Series, is_fix: pd.Series) -> pd.Series:
    """An id of a single fix or two, such as a record's own, is nobody's."""
    return ids.mask(is_fix & ids.map(ids.value_counts()).lt(_FEWEST_FIXES).fillna(True))


def _stacked(parts: list[pd.DataFrame], name: Any) -> pd.Series:
    return pd.concat([ids_in(part, name) for part in parts], ignore_index=True)


def _share_with(cells: pd.Series, people: pd.Series) -> float:
    return float(cells.notna().groupby(people).any().mean())


def people_in(parts: list[pd.DataFrame], name: Any) -> list[pd.Series]:
    """The person of each row. The name may be that of two columns, as in "household/person"."""
    home, is_pair, person = str(name).partition(_WITHIN)
    if not is_pair or any(name in part for part in parts):
        require_columns(parts, [name])
        return [ids_in(part, name) for part in parts]
    require_columns(parts, [home, person])
    return [ids_in(part, home) + _WITHIN + ids_in(part, person) for part in parts]
