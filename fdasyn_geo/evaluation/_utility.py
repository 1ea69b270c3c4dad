"""What planners measure, real against synthetic, each beside a second real sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fdasyn_geo._runner import Runner, blocks
from fdasyn_geo._typing import Floats
from fdasyn_geo.evaluation._grids import Grid
from fdasyn_geo.evaluation._hexes import visits
from fdasyn_geo.evaluation._sets import TripSet
from fdasyn_geo.evaluation._split import held_out
from fdasyn_geo.evaluation._statistics import divergence, ks_statistic

FLOW_RESOLUTION = 7
STREET_M = 25.0
_STREET_STEP_M = 10.0
_MOST_STREET_POINTS = 12_000_000

# figure: (what it is about, its yardstick, how far above that still counts as preserved)
MEASURES = {
    "visit_jsd": ("where trips pass", "visit_floor", 0.02),
    "ends_jsd": ("where trips start and end", "ends_floor", 0.02),
    "flow_jsd": ("flows between districts", "flow_floor", 0.03),
    "hour_jsd": ("the hour of departure", "hour_floor", 0.02),
    "length_ks": ("trip lengths", "length_floor", 0.05),
    "duration_ks": ("trip durations", "duration_floor", 0.05),
    "speed_ks": ("trip speeds", "speed_floor", 0.05),
    "gyration_ks": ("how far trips range (radius of gyration)", "gyration_floor", 0.05),
}


@dataclass(frozen=True)
class Profile:
    """Tallies, to compare by divergence, and values a trip, to compare by their distributions."""

    tallies: dict[str, pd.Series]
    values: dict[str, Floats]

    @classmethod
    def of(cls, trips: TripSet, runner: Runner) -> "Profile":
        grid, tracks = Grid.of(trips.plane), trips.tracks
        ends = tracks.ends.reshape(-1, 2)
        flows = Grid.of(trips.plane, FLOW_RESOLUTION).cells(ends).reshape(-1, 2)
        tallies = {
            "visit": visits(trips, grid, runner)["count"],
            "ends": pd.Series(grid.cells(ends)).value_counts(),
            "flow": pd.DataFrame(flows).value_counts(),
            "hour": pd.Series(trips.hours.astype(int)).value_counts(),
        }
        values = {
            "length": tracks.lengths,
            "duration": tracks.durations,
            "speed": tracks.speeds,
            "gyration": np.sqrt(trips.routes.var(axis=1).sum(axis=1)),
        }
        return cls(tallies, values)

    def against(self, other: "Profile") -> dict[str, float]:
        """The divergences and statistics of MEASURES."""
        return {
            **{
                f"{k}_jsd": divergence(tally, other.tallies[k]) for k, tally in self.tallies.items()
            },
            **{
                f"{k}_ks": ks_statistic(values, other.values[k])
                for k, values in self.values.items()
            },
        }


def utility_figures(
    real: Profile, synthetic: Profile, floors: dict[str, float]
) -> dict[str, float]:
    figures = {"trips_ratio": len(synthetic.values["length"]) / len(real.values["length"])}
    for name, value in real.against(synthetic).items():
        figures |= {name: value, MEASURES[name][1]: floors.get(name, np.nan)}
    for name, values in real.values.items():
        figures[f"{name}_ratio"] = float(synthetic.values[name].mean() / values.mean())
    return figures


def floors_from_halves(real: TripSet, rng: np.random.Generator, runner: Runner) -> dict[str, float]:
    """What a second sample would score, from two halves of the people."""
    if not real.people.any():
        return {}
    half = held_out(real.people, 0.5, rng)
    one, other = map(Profile.of, (real.take(half), real.take(~half)), runner.split(1, 1))
    return at_full_size(one.against(other), len(real), int(half.sum()), int((~half).sum()))


def at_full_size(floors: dict[str, float], full: int, one: int, other: int) -> dict[str, float]:
    """Sampling noise between sets of two sizes, scaled to two sets of the `full` size.

    Divergences go with 1/n + 1/m and KS statistics with its root. In sparse tallies divergence
    falls more slowly, so a floor from small sets comes out low, which errs on the strict side.
    """
    factor = min((2 / full) / (1 / one + 1 / other), 1)
    return {
        k: value * (factor if k.endswith("jsd") else factor**0.5) for k, value in floors.items()
    }


def street_ratio(
    real: TripSet, synthetic: TripSet, holdout: TripSet, rng: np.random.Generator
) -> float:
    """The share of route points near where the holdout went: synthetic over real."""
    fitting = int(_MOST_STREET_POINTS * _STREET_STEP_M / holdout.tracks.lengths.mean())
    tracks = holdout.sampled(max(fitting, 1), rng).tracks
    points = np.concatenate(
        [tracks.take(b).densified(_STREET_STEP_M).xy for b in blocks(len(tracks), 2_000)]
    )
    tree = cKDTree(points, leafsize=64, balanced_tree=False)
    made, seen = (
        np.isfinite(
            tree.query(side.sampled(5_000, rng).routes, distance_upper_bound=STREET_M)[0]
        ).mean()
        for side in (synthetic, real)
    )
    return float(made / seen) if seen else float("nan")
