"""Synthetic GPS trips from elastic means of real ones, with utility and privacy checks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdasyn_geo.support.errors import FdasynError, FdasynWarning

if TYPE_CHECKING:
    from fdasyn_geo import elastic, functional
    from fdasyn_geo.cleaning.preprocessing import preprocess
    from fdasyn_geo.cleaning.splitting import split_by_person
    from fdasyn_geo.evaluation.auditing import audit
    from fdasyn_geo.evaluation.counts.flows import zone_flows
    from fdasyn_geo.evaluation.counts.hexes import hex_visits
    from fdasyn_geo.evaluation.counts.links import link_volumes
    from fdasyn_geo.evaluation.counts.matrices import write_od_matrix
    from fdasyn_geo.evaluation.evaluating import evaluate
    from fdasyn_geo.evaluation.report.audit import Audit
    from fdasyn_geo.evaluation.report.evaluation import Evaluation
    from fdasyn_geo.io.conversion import to_movingpandas, to_points
    from fdasyn_geo.io.layout import Layout
    from fdasyn_geo.io.reading import infer_layout, read_trips
    from fdasyn_geo.io.writing import write_trips
    from fdasyn_geo.planning.corridors import corridor_times
    from fdasyn_geo.planning.link_ids import with_link_ids
    from fdasyn_geo.planning.screenlines import screenline_counts
    from fdasyn_geo.planning.select_link import SelectLink, select_link
    from fdasyn_geo.planning.turns import turn_counts
    from fdasyn_geo.support.summaries import Summary, summary_of
    from fdasyn_geo.synthesis.expansion.expanding import expand
    from fdasyn_geo.synthesis.fitted.model import Model, load_model
    from fdasyn_geo.synthesis.paper.tuning import tune
    from fdasyn_geo.synthesis.synthesizing import fit, synthesize
    from fdasyn_geo.town.simulation import sample_roads, sample_trips
    from fdasyn_geo.workflows.release.outcome import Release
    from fdasyn_geo.workflows.release.releasing import release

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Evaluation",
    "FdasynError",
    "FdasynWarning",
    "Layout",
    "Model",
    "Release",
    "SelectLink",
    "Summary",
    "audit",
    "corridor_times",
    "elastic",
    "evaluate",
    "expand",
    "fit",
    "functional",
    "hex_visits",
    "infer_layout",
    "link_volumes",
    "load_model",
    "preprocess",
    "read_trips",
    "release",
    "sample_roads",
    "sample_trips",
    "screenline_counts",
    "select_link",
    "split_by_person",
    "summary_of",
    "synthesize",
    "to_movingpandas",
    "to_points",
    "tune",
    "turn_counts",
    "with_link_ids",
    "write_od_matrix",
    "write_trips",
    "zone_flows",
]

# Names load on first use, so that `fdasyn-geo --help` does not wait for numba and GDAL.
_HOMES = {
    "Audit": "evaluation.report.audit",
    "audit": "evaluation.auditing",
    "corridor_times": "planning.corridors",
    "screenline_counts": "planning.screenlines",
    "SelectLink": "planning.select_link",
    "select_link": "planning.select_link",
    "turn_counts": "planning.turns",
    "Evaluation": "evaluation.report.evaluation",
    "evaluate": "evaluation.evaluating",
    "expand": "synthesis.expansion.expanding",
    "fit": "synthesis.synthesizing",
    "load_model": "synthesis.fitted.model",
    "Model": "synthesis.fitted.model",
    "hex_visits": "evaluation.counts.hexes",
    "link_volumes": "evaluation.counts.links",
    "preprocess": "cleaning.preprocessing",
    "read_trips": "io.reading",
    "infer_layout": "io.reading",
    "Layout": "io.layout",
    "Release": "workflows.release.outcome",
    "release": "workflows.release.releasing",
    "write_od_matrix": "evaluation.counts.matrices",
    "sample_roads": "town.simulation",
    "sample_trips": "town.simulation",
    "split_by_person": "cleaning.splitting",
    "Summary": "support.summaries",
    "summary_of": "support.summaries",
    "synthesize": "synthesis.synthesizing",
    "to_movingpandas": "io.conversion",
    "to_points": "io.conversion",
    "tune": "synthesis.paper.tuning",
    "with_link_ids": "planning.link_ids",
    "write_trips": "io.writing",
    "zone_flows": "evaluation.counts.flows",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
