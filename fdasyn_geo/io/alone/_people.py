"""Whose each row is. Ids are taken as written, so that no two people can merge."""

from typing import Any

import pandas as pd

from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._plan import LEAST_SHARE, require_columns
from fdasyn_geo.io.recognition.names import columns_for
from fdasyn_geo.io.recognition.people import names_kinds
from fdasyn_geo.io.recognition.values import NO_ID
from fdasyn_geo.support.errors import FdasynError, listed

_WITHIN = "/"
_FEWEST_IDS = 3  # a column with fewer is one person's own


def ids_in(part: pd.DataFrame, name: Any) -> pd.Series:
    ids = _cells.written(_cells.column(part, name))
    return ids.mask(ids.isin(NO_ID))


def person_column(parts: list[pd.DataFrame]) -> Any:
    """The best-known name among the columns that nearly everyone fills, by every other's count."""
    known = list(dict.fromkeys(name for part in parts for name in part))
    found = {name: _stacked(parts, name) for name in columns_for(known, "person")}
    found = {
        name: ids
        for name, ids in found.items()
        if ids.nunique() >= _FEWEST_IDS and not names_kinds(ids.drop_duplicates())
    }
    for name, ids in found.items():
        if all(_share_with(ids, others) >= LEAST_SHARE for others in found.values()):
            for home in columns_for(known, "household"):
                if _share_with(_stacked(parts, home), ids) >= LEAST_SHARE:
                    raise FdasynError(
                        f"People may be numbered within households. If so, set person_column to "
                        f"'{home}{_WITHIN}{name}', and otherwise to {name!r}."
                    )
            return name
    raise FdasynError(
        "The private method protects whole people, so every trip needs a person_id. Set "
        f"person_column to the one of {listed(known)} that says whose each trip is, or to 'file' "
        "or 'folder' if each person has their own."
    )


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
