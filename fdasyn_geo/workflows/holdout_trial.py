"""Hold people out, synthesize from the others, and evaluate: QGIS's "All in one"."""

from dataclasses import dataclass
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.splitting import split_by_person
from fdasyn_geo.evaluation.counts.hexes import hex_visits
from fdasyn_geo.evaluation.evaluating import evaluate
from fdasyn_geo.evaluation.report.evaluation import Evaluation
from fdasyn_geo.io.sources import LayerSource
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress
from fdasyn_geo.synthesis.synthesizing import synthesize


@dataclass(frozen=True)
class HoldoutTrial:
    real: GeoDataFrame
    holdout: GeoDataFrame
    synthetic: GeoDataFrame
    hexes: GeoDataFrame
    evaluation: Evaluation


def holdout_trial(
    trips: GeoDataFrame,
    *,
    holdout_share: float = 0.5,
    resolution: int | None = None,
    permutations: int = 500,
    roads: LayerSource | None = None,
    oneway_column: str | None = None,
    delta: float = 1.0,
    seed: int | None = None,
    progress: Progress | None = None,
    **synthesis: Any,
) -> HoldoutTrial:
    making, counting, testing = Runner(progress).stages(making=6, counting=1, testing=11)
    real, holdout = split_by_person(trips, holdout_share=holdout_share, seed=seed)
    note(f"Using {len(real):,} trips, and holding out {len(holdout):,} to test privacy.")
    shared: dict[str, Any] = {"roads": roads, "oneway_column": oneway_column, "delta": delta}
    synthetic = synthesize(real, seed=seed, progress=making.report, **shared, **synthesis)
    hexes = hex_visits(real, synthetic, resolution=resolution, progress=counting.report)
    evaluation = evaluate(
        real,
        synthetic,
        holdout=holdout,
        permutations=permutations,
        progress=testing.report,
        **shared,
    )
    return HoldoutTrial(real, holdout, synthetic, hexes, evaluation)
