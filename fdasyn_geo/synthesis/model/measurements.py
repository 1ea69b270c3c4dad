"""All that is learned of the real trips. Every number in here is noisy."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import Bands
from fdasyn_geo.synthesis.model.segments import Segments
from fdasyn_geo.synthesis.model.tables import Question, Table
from fdasyn_geo.synthesis.model.travel import Travel

_LEVELLING = 0.6  # of the way, in logarithms; the lengths that set the model's level err too


@dataclass(frozen=True)
class Target:
    """A table that the synthetic trips are fitted to."""

    question: Question[Travel]
    table: Table
    repeats: Floats | float = 1.0  # how many cells show the same chance bump as each one does
    level: Floats | None = None  # if given, the weights of a sum of cells that is biased low

    def levelled(self, modelled: Floats) -> Table:
        """The table, scaled towards the model's own level, since the bound cuts long trips most."""
        if self.level is None or not (seen := np.sum(self.level * self.table.means)) > 0:
            return self.table
        return self.table.times(np.clip(np.sum(self.level * modelled) / seen, 0.5, 2) ** _LEVELLING)


@dataclass(frozen=True)
class SurveyWeights:
    """What is known of a survey's expansion weights."""

    total: float
    top: float  # the weight at which they are trimmed
    mean_share: float  # the mean of the trimmed weights, over `top`
    effective_share: float  # Kish's effective sample size, over the number of people


@dataclass(frozen=True)
class Timing:
    """The answers to `motion`'s questions. A *fleet* is the segments that share one gait."""

    log_speeds: Floats  # (segments, links)
    fleets: Ints  # for each segment, or −1 if too few trips have its gait
    rush: Table | None
    roles: Ints
    paces: Table
    pace_spread: Table
    halts_by_outing: Table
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
    busyness: Floats  # about the share of the trips that take each link
    segments: Segments
    shares: Floats  # of each segment
    lengths: Bands
    spans: list[Bands]  # for each segment, of the trips that are not round
    ends: Floats  # each node's share
    zones: Ints  # for each node
    vias: Floats  # each node's share of the turning points
    legs: Bands  # of the trips that have turning points
    returns: Table  # the share of round trips
    turn_keys: Ints  # of the cells of the table of turns
    outings_by_season: Table | None
    calendar: Calendar
    targets: dict[str, Target]
    of_places: list[str]  # the targets that a plan can answer before it has a route or a time
    timing: Timing
