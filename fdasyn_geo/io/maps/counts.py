"""Traffic counts that are published apart from the places of their sites."""

import re
from itertools import product
from typing import Any

import pandas as pd

from fdasyn_geo.io.cells.names import NAME_OF_AN_ID
from fdasyn_geo.io.cells.values import written
from fdasyn_geo.io.parsing.joins import keys_of
from fdasyn_geo.support.errors import FdasynError, listed, note
from fdasyn_geo.trips.table import plain_name


def at_their_sites(*tables: pd.DataFrame) -> pd.DataFrame:
    """Traffic counts, joined to the shorter table of their sites."""
    sites, counts = (table.reset_index(drop=True) for table in sorted(tables, key=len))
    names = [name for name in sites if name != "geometry"]
    for name in names:  # a column for each site
        if len(wide := [each for each in counts if each in set(written(sites[name]))]) > 1:
            counts = counts.melt([n for n in counts if n not in wide], wide, name, "count")

    def match(left: list[Any], right: list[Any]) -> bool:
        return bool(keys_of(counts, left).isin(keys_of(sites, right)).mean() > 0.5)

    shared = [name for name in names if name in counts and match([name], [name])]
    ids = [
        [n for n in own if re.search(f"site|station|{NAME_OF_AN_ID}", plain_name(n))]
        for own in (counts, names)
    ]
    choices = [([name], [name]) for name in shared] + [(shared, shared)] * bool(shared)
    for left, right in choices + [([one], [other]) for one, other in product(*ids)]:
        if (known := keys_of(sites, right)).is_unique and match(left, right):
            own = sites.drop(columns=[name for name in names if name in counts])
            note(f"Joined the counts to their sites by {listed(dict.fromkeys(left + right))}.")
            return (
                own.reindex(pd.Index(known).get_indexer(keys_of(counts, left)))
                .reset_index(drop=True)
                .join(counts)
            )
    raise FdasynError(
        "The counts are two tables, and no column of both names each site once. Give each an id "
        "of the sites under the same name, or choose one table by writing 'folder|FILE'."
    )
