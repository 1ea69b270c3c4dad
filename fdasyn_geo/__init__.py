"""Synthetic GPS trips from elastic means of real ones, with utility and privacy checks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdasyn_geo._errors import FdasynError, FdasynWarning

if TYPE_CHECKING:
    from fdasyn_geo import elastic, functional
    from fdasyn_geo.evaluation._evaluate import Evaluation, evaluate
    from fdasyn_geo.evaluation._flows import zone_flows
    from fdasyn_geo.evaluation._hexes import hex_visits
    from fdasyn_geo.evaluation._links import link_volumes
    from fdasyn_geo.evaluation._split import split_by_person
    from fdasyn_geo.evaluation.privacy._audit import audit
    from fdasyn_geo.evaluation.privacy._audit_result import Audit
    from fdasyn_geo.synthesis._synthesize import synthesize
    from fdasyn_geo.synthesis._tune import tune
    from fdasyn_geo.trips._export import to_movingpandas, to_points
    from fdasyn_geo.trips._preprocess import preprocess
    from fdasyn_geo.trips._read import read_trips
    from fdasyn_geo.trips._sample import sample_roads, sample_trips
    from fdasyn_geo.trips._write import write_trips

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Evaluation",
    "FdasynError",
    "FdasynWarning",
    "audit",
    "elastic",
    "evaluate",
    "functional",
    "hex_visits",
    "link_volumes",
    "preprocess",
    "read_trips",
    "sample_roads",
    "sample_trips",
    "split_by_person",
    "synthesize",
    "to_movingpandas",
    "to_points",
    "tune",
    "write_trips",
    "zone_flows",
]

# Names load on first use, so that `fdasyn-geo --help` does not wait for numba and GDAL.
_HOMES = {
    "Audit": "evaluation.privacy._audit_result",
    "audit": "evaluation.privacy._audit",
    "Evaluation": "evaluation._evaluate",
    "evaluate": "evaluation._evaluate",
    "hex_visits": "evaluation._hexes",
    "link_volumes": "evaluation._links",
    "preprocess": "trips._preprocess",
    "read_trips": "trips._read",
    "sample_roads": "trips._sample",
    "sample_trips": "trips._sample",
    "split_by_person": "evaluation._split",
    "synthesize": "synthesis._synthesize",
    "to_movingpandas": "trips._export",
    "to_points": "trips._export",
    "tune": "synthesis._tune",
    "write_trips": "trips._write",
    "zone_flows": "evaluation._flows",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
