"""The result of `measure`: noisy tables, and the estimates that are made from them alone."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import Histogram
from fdasyn_geo.synthesis.model.segments import Segments
from fdasyn_geo.synthesis.model.tables import LinearQuery, Table
from fdasyn_geo.synthesis.model.travel import Travel

_RESCALING_EXPONENT = 0.6  # under one, since the model's own level rests on noisy lengths too


@dataclass(frozen=True)
class Target:
    """A table that the synthetic trips are fitted to."""

    query: LinearQuery[Travel]
    table: Table
    repeats: Floats | float = 1.0  # the number of cells that share each cell's sampling error
    level: Floats | None = None  # the weights of a sum of cells that clipping biases low

    def rescaled(self, modelled: Floats) -> Table:
        """The table, scaled towards the model's total, since clipping cuts long trips most."""
        if self.level is None or not (seen := np.sum(self.level * self.table.means)) > 0:
            return self.table
        ratio = np.clip(np.sum(self.level * modelled) / seen, 0.5, 2)
        return self.table.times(ratio**_RESCALING_EXPONENT)


@dataclass(frozen=True)
class SurveyWeights:
    """What is known of a survey's expansion weights."""

    total: float
    top: float  # the weight at which they are trimmed
    mean_share: float  # the mean of the trimmed weights, over `top`
    effective_share: float  # Kish's effective sample size, over the number of people


@dataclass(frozen=True)
class Timing:
    """The results of `motion`'s queries. A *mode group* is the segments of one speed mode."""

    log_speeds: Floats  # (segments, links)
    mode_groups: Ints  # for each segment, or −1 if its group has too few trips for speeds by link
    rush: Table | None
    tiers: Ints  # for each link: see `motion.road_tiers`
    paces: Table
    pace_spread: Table
    halts_by_type: Table
    halts_by_duration: Table
    halt_cells: Ints
    halts_at: Table
    profiles: tuple[Floats, Ints] | None = None  # elastic means, for the anchored method alone


@dataclass(frozen=True)
class Measurements:
    people: float
    trips: float
    survey_weights: SurveyWeights | None
    reach_m: float  # a trip with an end this far from every node is not counted
    off_the_map: float  # the share of such trips
    links: Links
    spacing: float  # of the nodes on open ground
    link_shares: Floats  # the estimated share of the trips that take each link
    segments: Segments
    shares: Floats  # of each segment
    lengths: Histogram
    spans: list[Histogram]  # for each segment, the straight-line distances of one-way trips
    ends: Floats  # each node's share of the origins and destinations
    zones: Ints  # for each node
    vias: Floats  # each node's share of the turning points
    legs: Histogram  # of the trips that have turning points
    turn_keys: Ints  # of the cells of the table of turns
    types_by_season: Table | None
    calendar: Calendar
    targets: dict[str, Target]
    of_places: list[str]  # the targets that depend on neither a trip's route nor its time
    timing: Timing
