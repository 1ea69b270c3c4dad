"""`hex_visits`: where real and synthetic trips go, cell by cell."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts._hiding import hidden_counts
from fdasyn_geo.evaluation.mistakes import compared_sets
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import agreement, z_scores
from fdasyn_geo.geometry.curves import SAMPLES
from fdasyn_geo.geometry.hexagons import DEFAULT_RESOLUTION, Grid
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.io.sources import TripSource, ZoneLike
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note
from fdasyn_geo.support.runner import Runner, blocks
from fdasyn_geo.support.types import Ints, Progress
from fdasyn_geo.trips.table import clock_seconds
from fdasyn_geo.trips.when import When

COUNTS = ("trips", "points")
MAX_CELLS, MAX_SAMPLES = 500_000, 200_000_000  # a finer grid would take minutes, and is refused
_SAMPLES_A_CELL = 7  # along a line, at five samples to the length of an edge
_HOTSPOT_SHARE = 0.1  # of the visited cells: the busiest, for `hotspot_overlap`
_FEWEST_ON_A_MAP = 100  # cells; with fewer, the map takes the next finer resolution
_SAMPLES_A_TASK = 400_000  # many, since those in one square share their calls of H3


def hex_visits(
    real: TripSource,
    synthetic: TripSource,
    *,
    resolution: int | None = None,
    diagonal_m: float | None = None,
    count: str = "trips",
    hours: tuple[float, float] | None = None,
    timezone: ZoneLike | None = None,
    min_people: int = 1,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """Hexagons with `real` and `synthetic` counts, their shares, and the `difference` of shares.

    `z_score` is the difference in standard errors of counting: beyond ±2 it is more than chance.
    Both sets are resampled alike, so the rate of GPS fixes has no effect. `.attrs["summary"]`
    holds `divergence` (Jensen-Shannon), `correlation` and `hotspot_overlap` (of the busiest tenth).

    Args:
        resolution: Of H3 cells; 8 unless `diagonal_m` is given.
        diagonal_m: Corner to corner, for a planar grid. The paper's is 577.
        count: "trips" that enter a cell, or "points": 50 a trip, at even steps of time.
        hours: Count only what happens from one local hour to another, such as (7, 9) or (22, 6).
        timezone: For `hours`; by default that of the real trips.
        min_people: Hide real counts that fewer people made, and drop cells that only they visit.

    >>> import fdasyn_geo as fg
    >>> real = fg.sample_trips(people=40, days=1)
    >>> synthetic = fg.synthesize(real, seed=1)
    >>> list(fg.hex_visits(real, synthetic))[:3]
    ['cell', 'real', 'synthetic']
    """
    checks.choice("count", count, COUNTS)
    checks.integer("min_people", min_people, 1)
    if hours is not None:
        if np.shape(hours) != (2,) or hours[0] == hours[1]:
            raise FdasynError("`hours` must be two different hours of the day, such as (7, 9).")
        hours = (checks.number("hours", hours[0], 0, 24), checks.number("hours", hours[1], 0, 24))
    sets = compared_sets(real, synthetic, timezone)
    grid = Grid.of(sets[0].plane, resolution, diagonal_m)
    hexes = count_visits(sets, grid, Runner(progress), count, hours, min_people)
    summary = hexes.attrs["summary"].items()
    figures = ", ".join(f"{name.replace('_', ' ')} {value:.3f}" for name, value in summary)
    note(f"{counted(len(hexes), 'hexagon')}: {figures}.")
    return hexes


def count_visits(
    sets: Sequence[TripSet],
    grid: Grid,
    runner: Runner,
    count: str = "trips",
    hours: tuple[float, float] | None = None,
    min_people: int = 1,
) -> GeoDataFrame:
    """The result of `hex_visits`, for the real set and the synthetic one."""
    _require_usable(sets, grid, count)
    seen, made = (
        visits(trips, grid, step, count, hours)
        for trips, step in zip(sets, runner.split(1, 1), strict=True)
    )
    if seen.empty and made.empty:
        raise FdasynError(
            f"No trip is under way in the hours {hours}. Widen them, or check `timezone`."
        )
    columns = {"real": seen["count"], "people": seen["people"], "synthetic": made["count"]}
    table = pd.DataFrame(columns).fillna(0).astype("int64")
    summary = _summary(table["real"], table["synthetic"])
    table = table[(table["synthetic"] > 0) | (table["people"] >= min_people)]
    cells = table.index.to_numpy()
    result = pd.DataFrame({"cell": grid.names(cells)})
    result["real"] = hidden_counts(table["real"].to_numpy(), table["people"].to_numpy(), min_people)
    result["synthetic"] = table["synthetic"].to_numpy()
    for side in ("real", "synthetic"):
        result[f"{side}_share"] = result[side].astype(float) / max(result[side].sum(), 1)
    result["difference"] = result["synthetic_share"] - result["real_share"]
    counts = result[["real", "synthetic"]].astype(float).to_numpy()
    result["z_score"] = z_scores(counts[:, 0], counts[:, 1], len(sets[0]) / len(sets[1]))
    hexes = GeoDataFrame(result, geometry=grid.polygons(cells, sets[0].crs))
    hexes.attrs["summary"] = summary
    return hexes


def side_by_side(hexes: GeoDataFrame) -> GeoDataFrame:
    """The real visits in place, and the synthetic ones moved east beside them, on one scale."""
    west, _, east, _ = hexes.total_bounds
    scale = hexes["real"].sum() / max(hexes["synthetic"][hexes["real"].notna()].sum(), 1)
    sides = [
        ("Real", hexes["real"].astype(float), hexes.geometry),
        ("Synthetic", hexes["synthetic"] * scale, hexes.translate(1.1 * (east - west))),
    ]
    both = pd.concat(
        GeoDataFrame({"side": name, "cell": hexes["cell"], "visits": counts}, geometry=shapes)
        for name, counts, shapes in sides
    )
    return both[both["visits"] > 0].reset_index(drop=True)


def map_resolution(trips: TripSet) -> int:
    """A small town needs finer hexagons for a map that tells anything."""
    points = trips.routes[:: len(trips) // 2_000 + 1].reshape(-1, 2)
    cells = len(np.unique(Grid.of(trips.plane).cells(points)))
    return DEFAULT_RESOLUTION + (cells < _FEWEST_ON_A_MAP)


def visits(
    trips: TripSet,
    grid: Grid,
    runner: Runner,
    count: str = "trips",
    hours: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """`count` and `people` for each visited cell."""
    samples = _samples(trips, grid) if count == "trips" else np.full(len(trips), SAMPLES)

    def tally(block: slice) -> pd.Series:
        table = _visited(trips, grid, samples, count, hours, block)
        return table.assign(person=trips.people[table["trip"]]).groupby(["cell", "person"]).size()

    parts = runner.map("Counting visits", tally, _tasks(samples))
    pairs = pd.concat(parts).groupby(level=[0, 1]).sum()
    return pairs.groupby(level=0).agg(count="sum", people="size")


def entries(trips: TripSet, grid: Grid) -> pd.DataFrame:
    """Each of the `visits`: its `cell`, its `trip`, and its first time in `seconds`."""
    samples = _samples(trips, grid)
    work = partial(_visited, trips, grid, samples, "trips", None)
    return pd.concat(Runner().map("Counting visits", work, _tasks(samples)), ignore_index=True)


def _tasks(samples: Ints) -> list[slice]:
    return blocks(len(samples), int(_SAMPLES_A_TASK / samples.mean()))


def _samples(trips: TripSet, grid: Grid) -> Ints:
    return (trips.tracks.lengths / (grid.edge_m / 5)).astype(np.int64) + 2


def _require_usable(sets: Sequence[TripSet], grid: Grid, count: str) -> None:
    """Refuse at once a grid that would take minutes, and name the finest that would not."""
    usable = grid
    while not _is_usable(sets, usable, count):
        if usable.resolution is None:
            usable = Grid.of(grid.plane, diagonal_m=np.ceil(3 * usable.edge_m))
        else:
            usable = Grid.of(grid.plane, usable.resolution - 1)
    if usable is not grid:
        remedy = f"`resolution` to {usable.resolution} or lower"
        if usable.resolution is None:
            remedy = f"`diagonal_m` to {2 * usable.edge_m:g} or more"
        raise FdasynError(
            f"The grid is too fine for these trips: it would have over {MAX_CELLS:,} cells, or "
            f"need over {MAX_SAMPLES:,} points along the trips. Set {remedy}."
        )


def _is_usable(sets: Sequence[TripSet], grid: Grid, count: str) -> bool:
    """A square of the map has no more cells than fit in it, or than the trips through it cross."""
    along = np.concatenate([_samples(trips, grid) for trips in sets])
    if count == "trips" and max(_samples(trips, grid).sum() for trips in sets) > MAX_SAMPLES:
        return False
    entered = along.sum() / _SAMPLES_A_CELL if count == "trips" else SAMPLES * len(along)
    if entered <= MAX_CELLS:
        return True
    metres = sum(trips.tracks.lengths.sum() for trips in sets)
    side = max(metres / _SAMPLES_A_TASK / 5, 2 * grid.edge_m)
    points = [s.tracks.resampled((s.tracks.lengths / side).astype(int) + 2) for s in sets]
    squares = pd.Series(np.concatenate([cell_keys(each.xy, side) for each in points]))
    crossed = entered * squares.value_counts(normalize=True)
    return bool(np.minimum(crossed, side**2 / (2.6 * grid.edge_m**2)).sum() <= MAX_CELLS)


def _visited(
    trips: TripSet,
    grid: Grid,
    samples: Ints,
    count: str,
    hours: tuple[float, float] | None,
    block: slice,
) -> pd.DataFrame:
    points = trips.tracks.take(block).resampled(samples[block], by_time=count == "points")
    cells, owners = grid.cells(points.xy), points.owners + block.start
    table = pd.DataFrame({"cell": cells, "trip": owners, "seconds": points.seconds})
    if hours is not None:
        table = table[When(hours=hours).has_times(clock_seconds(points.seconds, trips.zone))]
    return table.drop_duplicates(["cell", "trip"]) if count == "trips" else table


def _summary(real: pd.Series, synthetic: pd.Series) -> dict[str, float]:
    top = max(round(_HOTSPOT_SHARE * (real > 0).sum()), 1)
    busiest = [set(side[side > 0].nlargest(top).index) for side in (real, synthetic)]
    return agreement(real, synthetic) | {"hotspot_overlap": len(busiest[0] & busiest[1]) / top}
