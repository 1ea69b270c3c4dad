"""All that the private method learns of the real trips. Every count in here is noisy."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.private._cells import Cells, Density
from fdasyn_geo.synthesis.private._questions import Table
from fdasyn_geo.synthesis.private._setting import Setting

PERIODS = 8  # in a day
THIRDS = np.array([1 / 3, 2 / 3])


@dataclass(frozen=True)
class Tables:
    labels: list[str]
    people: float
    trips: Floats  # in each group
    days: Ints  # those that the trips may lie on; none if no dates stood out of the noise
    dates: Table
    weekdays: Table
    hours: Table  # on working days, then at weekends
    spans: Table
    round_trips: Table  # one-way and round trips, for each third of the spans
    span_thirds: Floats
    lengths: Table
    durations: Table
    length_thirds: Floats
    speeds: Table  # for each third of the lengths
    speed_thirds: Floats  # (3, 2): within each third of the lengths
    periods: Table  # for each third of the lengths, then for each third of the speeds
    ends: list[tuple[Cells, Table]]  # from coarse to fine
    sides: tuple[Cells, Table]  # starts less ends
    districts: cKDTree
    flows: Table
    corridors: tuple[Cells, Table]
    classes: Table | None


def density_of_ends(
    levels: list[tuple[Cells, Table]], setting: Setting, group: int | None = None
) -> Density:
    """Of one group, or of all. Each level corrects what the coarser ones suggest."""
    density = None
    for cells, table in levels:
        seen, deviation = table.pooled if group is None else (table.counts[group], table.deviation)
        if density is None:
            ground = cells.ground(setting)
            counts = max(seen.sum(), deviation) * ground / ground.sum()
            prior = Density(cells, counts, (2 * counts) ** 2)
        else:
            prior = density.spread_over(cells, setting)
        density = prior.updated(seen, deviation)
    assert density is not None
    return density
