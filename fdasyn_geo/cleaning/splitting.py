"""Hold people out, so that privacy can be tested."""

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.io.reading import as_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, warn
from fdasyn_geo.support.types import Bools, Ints
from fdasyn_geo.trips.split_tags import SPLIT_TAG, new_tags
from fdasyn_geo.trips.table import has_people, people_of


def split_by_person(
    trips: TripSource, *, holdout_share: float = 0.5, seed: int | None = None
) -> tuple[GeoDataFrame, GeoDataFrame]:
    """Two sets with no person in common: one to synthesize from, and a holdout for `evaluate`.

    The holdout gets about `holdout_share` of the people. Each set gets a random `split_tag`, which
    `synthesize` hands on, so that `evaluate` can refuse sets that do not belong together.

    >>> import fdasyn_geo as fg
    >>> real, holdout = fg.split_by_person(fg.sample_trips(people=10), seed=1)
    >>> set(real["person_id"]) & set(holdout["person_id"])
    set()
    """
    checks.number("holdout_share", holdout_share, 0.01, 0.99)
    table = as_trips(trips)
    if not has_people(table):
        warn(
            "There is no `person_id|person_id`, so the split is by trip. One person's trips may "
            "then be on both sides, which makes the privacy tests too kind."
        )
    people = people_of(table)
    if not people.any():
        raise FdasynError("All trips are one person's, so nobody can be held out. Add more people.")
    rng = checks.generator(seed)
    held = held_out(people, holdout_share, rng)
    used_tag, held_tag = new_tags(table, held, rng)
    table = table.assign(**{SPLIT_TAG: np.where(held, held_tag, used_tag)})
    return table[~held].reset_index(drop=True), table[held].reset_index(drop=True)


def held_out(people: Ints, share: float, rng: np.random.Generator) -> Bools:
    """The trips of a sample of people that is stratified by their number of trips."""
    codes, trips = np.unique(people, return_counts=True)
    ranked = codes[np.lexsort((rng.random(len(codes)), trips))]
    count = int(np.clip(round(share * len(codes)), 1, len(codes) - 1))
    bounds = np.arange(count + 1) * len(codes) // count
    return np.isin(people, ranked[rng.integers(bounds[:-1], bounds[1:])])
