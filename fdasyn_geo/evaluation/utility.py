"""Distances between real and synthetic trips, such as in their streets, hours and lengths.

Each has a *floor*: the same distance between two real samples, which is due to chance alone. The
tolerances were chosen by judgement.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fdasyn_geo.evaluation.counts.hexes import visits
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import divergence, ks_statistic
from fdasyn_geo.geometry.hexagons import FLOW_RESOLUTION, Grid
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Floats

_ON_STREET_M = 25.0  # a point this near a holdout trip is on one of its streets
_STREET_STEP_M = 10.0  # between the points that trace those streets
_STREET_CELL_M = 150.0  # from corner to corner, as H3 has at resolution 10
_MEAN_TOLERANCE = 0.1  # by which the ratio of two means may differ from 1
_CHANCE_LOSS_SHARE = 0.25  # of the floor: even a third real sample has a loss, by chance
_MEMORISED_SHARE = 0.75  # of the floor: trips that are nearer to their input have memorised it
_MOST_STREET_POINTS, _MOST_HOLDOUT_POINTS = 12_000_000, 4_000_000  # to bound time and memory

# figure: (what it is about, the name of its floor, how far above that still counts as preserved)
MEASURES = {
    "visit_jsd": ("where trips pass", "visit_floor", 0.02),
    "ends_jsd": ("where trips start and end", "ends_floor", 0.02),
    "flow_jsd": ("flows between districts", "flow_floor", 0.03),
    "hour_jsd": ("the hour of departure", "hour_floor", 0.02),
    "length_ks": ("trip lengths", "length_floor", 0.05),
    "duration_ks": ("trip durations", "duration_floor", 0.05),
    "speed_ks": ("trip speeds", "speed_floor", 0.05),
    "gyration_ks": ("how far trips range (radius of gyration)", "gyration_floor", 0.05),
    "street_jsd": ("which streets are used", "street_floor", 0.1),
}


@dataclass(frozen=True)
class Profile:
    """Counts by cell, for Jensen-Shannon divergences, and a value for each trip, for KS."""

    tallies: dict[str, pd.Series]
    values: dict[str, Floats]

    @classmethod
    def of(cls, trips: TripSet, runner: Runner) -> "Profile":
        grid, tracks = Grid.of(trips.plane), trips.tracks
        ends, (by_hexagon, by_street) = tracks.ends.reshape(-1, 2), runner.split(1, 1)
        flows = Grid.of(trips.plane, FLOW_RESOLUTION).cells(ends).reshape(-1, 2)
        tallies = {
            "visit": visits(trips, grid, by_hexagon)["count"],
            "ends": pd.Series(grid.cells(ends)).value_counts(),
            "flow": pd.DataFrame(flows).value_counts(),
            "street": _street_visits(trips, by_street),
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
        jsd = {f"{k}_jsd": divergence(own, other.tallies[k]) for k, own in self.tallies.items()}
        ks = {f"{k}_ks": ks_statistic(own, other.values[k]) for k, own in self.values.items()}
        return jsd | ks


def _street_visits(trips: TripSet, runner: Runner) -> pd.Series:
    grid = Grid.of(trips.plane, diagonal_m=_STREET_CELL_M)
    step = max(0.4 * _STREET_CELL_M, trips.tracks.lengths.sum() / _MOST_STREET_POINTS)

    def tally(block: slice) -> pd.Series:
        dense = trips.tracks.take(block).evenly_spaced(step)
        passed = pd.DataFrame({"trip": dense.owners, "cell": grid.cells(dense.xy)})
        return passed.drop_duplicates()["cell"].value_counts()

    parts = runner.map("Counting visits", tally, blocks(len(trips), 2_000))
    return pd.concat(parts).groupby(level=0).sum()


def utility_figures(
    real: Profile, synthetic: Profile, floors: dict[str, float], holdout: Profile | None
) -> dict[str, float]:
    """A loss is how much farther from the holdout the synthetic trips are than the real ones."""
    figures = {"trips_ratio": len(synthetic.values["length"]) / len(real.values["length"])}
    made, seen = ({} if holdout is None else side.against(holdout) for side in (synthetic, real))
    for name, value in real.against(synthetic).items():
        stem = name.rpartition("_")[0]
        figures |= {name: value, MEASURES[name][1]: floors.get(name, np.nan)}
        figures[f"{stem}_to_holdout"] = made.get(name, np.nan)
        figures[f"{stem}_loss"] = made.get(name, np.nan) - seen.get(name, np.nan)
    for name, values in real.values.items():
        figures[f"{name}_ratio"] = float(synthetic.values[name].mean() / values.mean())
    return figures


def utility_table(figures: dict[str, float]) -> pd.DataFrame:
    """With a holdout, the loss decides what is `preserved`, since a copy is near its input too."""
    rows = []
    for name, (about, floor_name, allowance) in MEASURES.items():
        stem, _, kind = name.rpartition("_")
        value, floor, loss = figures[name], figures[floor_name], figures[f"{stem}_loss"]
        ratio = figures[f"{stem}_ratio"] if kind == "ks" else np.nan
        excess = value - np.nan_to_num(floor) if np.isnan(loss) else loss
        noise = 0 if np.isnan(loss) else _CHANCE_LOSS_SHARE * floor
        by_chance = floor * (1 + 1 / figures["trips_ratio"]) / 2
        preserved = bool(excess <= allowance + noise and not abs(ratio - 1) > _MEAN_TOLERANCE)
        memorised = bool(kind == "jsd" and value < _MEMORISED_SHARE * by_chance)
        gap = figures[f"{stem}_to_holdout"]
        rows.append((name, about, value, floor, ratio, preserved, gap, gap - loss, loss, memorised))
    columns = "figure about synthetic second_sample mean_ratio preserved to_holdout real_to_holdout"
    return pd.DataFrame(rows, columns=[*columns.split(), "loss", "memorised"])


def floors_from_halves(real: TripSet, rng: np.random.Generator, runner: Runner) -> dict[str, float]:
    """What a second sample would score, from two halves of the people."""
    if (half := real.random_half(rng)) is None:
        return {}
    one, other = map(Profile.of, (real.take(half), real.take(~half)), runner.split(1, 1))
    return at_full_size(one.against(other), len(real), int(half.sum()), int((~half).sum()))


def at_full_size(floors: dict[str, float], full: int, one: int, other: int) -> dict[str, float]:
    """Sampling noise between sets of two sizes, scaled to two sets of the `full` size.

    Divergences go with 1/n + 1/m and KS statistics with its root. In sparse tallies divergence
    falls more slowly, so a floor from small sets comes out low, which errs on the strict side.
    """
    factor = min((2 / full) / (1 / one + 1 / other), 1)
    return {k: floors[k] * (factor if k.endswith("jsd") else factor**0.5) for k in floors}


def street_ratio(
    real: TripSet, synthetic: TripSet, holdout: TripSet, rng: np.random.Generator
) -> float:
    """The share of route points near where the holdout went: synthetic over real."""
    fitting = int(_MOST_HOLDOUT_POINTS * _STREET_STEP_M / holdout.tracks.lengths.mean())
    tracks = holdout.sampled(max(fitting, 1), rng).tracks
    points = np.concatenate(
        [tracks.take(b).evenly_spaced(_STREET_STEP_M).xy for b in blocks(len(tracks), 2_000)]
    )
    # One point a square metre or two will do, and a busy street has thousands.
    points = points[~pd.Index(cell_keys(points, _ON_STREET_M / 16)).duplicated()]
    tree = cKDTree(points, 64, balanced_tree=False, compact_nodes=False)
    routes = (side.sampled(5_000, rng).routes for side in (synthetic, real))
    gaps = (tree.query(each, distance_upper_bound=_ON_STREET_M)[0] for each in routes)
    made, seen = (np.isfinite(each).mean() for each in gaps)
    return float(made / seen) if seen else float("nan")
