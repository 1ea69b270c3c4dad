"""One file an algorithm."""

from .all_in_one import AllInOne
from .audit import Audit
from .evaluate import Evaluate
from .expand import Expand
from .export import Export
from .hex_visits import HexVisits
from .infer_layout import InferLayout
from .link_volumes import LinkVolumes
from .model import DrawTrips, FitCounts, FitModel, Scenario
from .preprocess import Preprocess
from .release import Release
from .sample_data import SampleData
from .set_up import SetUp
from .split import Split
from .synthesize import Synthesize
from .tools import CorridorTimes, Screenlines, SelectLink, TurnCounts
from .tune import Tune
from .zone_flows import ZoneFlows

ALGORITHMS = (
    SetUp,
    SampleData,
    Release,
    AllInOne,
    InferLayout,
    Preprocess,
    Split,
    Synthesize,
    FitModel,
    Tune,
    Audit,
    Expand,
    Export,
    Evaluate,
    HexVisits,
    LinkVolumes,
    ZoneFlows,
    SelectLink,
    TurnCounts,
    CorridorTimes,
    Screenlines,
    FitCounts,
    DrawTrips,
    Scenario,
)
