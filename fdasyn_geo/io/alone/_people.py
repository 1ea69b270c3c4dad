"""Whose each row is. Ids are taken as written, so that no two people can merge."""

from collections import Counter
from typing import Any

import pandas as pd

from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.alone._plan import winner
from fdasyn_geo.io.recognition.names import columns_for
from fdasyn_geo.io.recognition.people import names_kinds
from fdasyn_geo.io.recognition.values import NO_ID
from fdasyn_geo.support.errors import FdasynError, listed

_FEWEST_IDS = 3  # a column with fewer is one person's own


def ids_in(part: pd.DataFrame, name: Any) -> pd.Series:
    ids = _cells.written(_cells.column(part, name))
    return ids.mask(ids.isin(NO_ID))


def person_column(parts: list[pd.DataFrame]) -> Any:
    """The best-known name, unless most of those whom the next one names leave it blank."""
    known = list(dict.fromkeys(name for part in parts for name in part))
    found = {
        name: pd.concat([ids_in(part, name) for part in parts], ignore_index=True)
        for name in columns_for(known, "person")
    }
    candidates = [
        name
        for name, ids in found.items()
        if ids.nunique() >= _FEWEST_IDS and not names_kinds(ids.drop_duplicates())
    ]
    for name, rival in zip(candidates, [*candidates[1:], None], strict=False):
        if rival is None or found[name].notna().groupby(found[rival]).any().mean() > 0.5:
            return name
    raise FdasynError(
        "The private method protects whole people, so every trip needs a person_id. Set "
        f"person_column to the one of {listed(known)} that says whose each trip is, or to 'file' "
        "or 'folder' if each person has their own."
    )


def people_in(parts: list[pd.DataFrame], name: Any) -> tuple[list[pd.Series], bool]:
    """The person of each row, and whether people are numbered within their households."""
    people = [ids_in(part, name) for part in parts]
    homes = [_cells.written(_cells.known_column(part, "household")) for part in parts]
    pairs = pd.DataFrame({"person": pd.concat(people).array, "home": pd.concat(homes).array})
    pairs = pairs.dropna().drop_duplicates()
    # One vote a household would let someone with many addresses count many times.
    shared = pairs["person"].duplicated(keep=False)
    if pairs["person"][shared].nunique() < 2 or shared.mean() < 0.5:
        return people, False
    votes = Counter("numbers within households" if each else None for each in shared)
    winner(votes, "the kind of person ids", "Make one column that names each person.")
    return [home + "/" + person for home, person in zip(homes, people, strict=True)], True
