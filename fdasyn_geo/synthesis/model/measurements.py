"""All that is learned of the real trips. Every number in here is noisy."""

from dataclasses import dataclass

from fdasyn_geo.network.links import Links
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.dates import Calendar
from fdasyn_geo.synthesis.model.distributions import Bands
from fdasyn_geo.synthesis.model.segments import Segments
from fdasyn_geo.synthesis.model.tables import Question, Table
from fdasyn_geo.synthesis.model.travel import Travel


@dataclass(frozen=True)
class Target:
    """A table that the synthetic trips are fitted to."""

    question: Question[Travel]
    table: Table
    repeats: Floats | float = 1.0  # how many cells show the same chance bump as each one does
    level: Floats | None = None  # if given, this sum of the cells is the pool's own, and not fitted


@dataclass(frozen=True)
class Timing:
    """The answers to `motion`'s questions. A *fleet* is the segments that share one gait."""

    speeds: list[Bands]  # for each segment
    durations: Table
    log_speeds: Floats  # (segments, links)
    fleets: Ints  # for each segment, or −1 if too few trips have its gait
    rush: Table | None
    roles: Ints
    stopping: Table
    pausing: Table
    pause_lengths: Table
    halt_cells: Ints
    halts: Table


@dataclass(frozen=True)
class Measurements:
    people: float
    trips: float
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
    districts: Ints  # for each node
    calendar: Calendar
    targets: dict[str, Target]
    timing: Timing
