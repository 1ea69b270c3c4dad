"""`corridor_times`, and the trips that run along a line."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.passing import REACH_M, STEP_M, Places
from fdasyn_geo.geometry.tracks import Tracks, ranges
from fdasyn_geo.io.layers import read_places, with_columns
from fdasyn_geo.io.sources import PlaceSource, TripSource
from fdasyn_geo.planning.chart import corridor_page
from fdasyn_geo.planning.study import Direction, Study, in_directions, single_lines
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import counted, silently, warn
from fdasyn_geo.trips.when import Dates, Days, Hours, When

FIGURES = (
    Figure("trips", "corridor trips"),
    Figure("median_s", "corridor time", "duration_s", 0.5),
    Figure("p85_s", "slow corridor time", "duration_s", 0.85),
)
_CHECKPOINT_M = 100.0  # about the distance between the points of a line that a run must pass
_MIN_CHECKPOINT_SHARE = 0.75  # since sparse fixes cut corners and lines are drawn roughly
_MAX_DETOUR_RATIO = 4 / 3  # of a run's length to the line's


def corridor_times(
    trips: TripSource,
    lines: PlaceSource,
    *,
    direction: Direction = "along",
    by_hour: bool = False,
    days: Days | None = None,
    hours: Hours | None = None,
    dates: Dates | None = None,
) -> GeoDataFrame:
    """The lines, each with the `trips` that run along all of it, and how long those take.

    `median_s` and `p85_s` are the median and the 85th percentile, by the trips' `weight`, and
    include any halts. From a public folder, each figure also has `_low` and `_high`.

    Args:
        trips: Anything that `read_trips` takes, or the public folder of a release.
        direction: "along" the line as it was drawn, "against" it, or "both", with a row for each.
            Each row's line runs the way of its trips.
        by_hour: A row for each local `hour` in which any trip enters the line.
        days, hours, dates: As in `Model.sample`, for the time at which a trip enters the line.

    >>> import fdasyn_geo as fg
    >>> trips = fg.sample_trips(people=20, days=1)
    >>> times = fg.corridor_times(trips, trips.geometry.head(1))
    >>> bool(times.loc[0, "trips"] >= 1)
    True
    """
    study = Study.of(trips, When.of(days, hours, dates), FIGURES)
    return times_in(study, lines, direction, by_hour=by_hour)


def times_with_a_page(
    trips: TripSource, lines: PlaceSource, *, direction: str = "along", **when: Any
) -> tuple[GeoDataFrame, GeoDataFrame, str]:
    """For the front ends: the times over all hours, those by hour, and a page that charts them."""
    study = Study.of(trips, When.of(**when), FIGURES)
    layer = read_places(lines, "corridors", "LineString")
    layer = layer.set_axis(pd.RangeIndex(1, len(layer) + 1))
    whole = times_in(study, layer, direction, by_hour=False)
    with silently():
        by_hour = times_in(study, layer, direction, by_hour=True)
    return whole, by_hour, corridor_page(whole, by_hour)


def times_in(study: Study, lines: PlaceSource, direction: str, *, by_hour: bool) -> GeoDataFrame:
    layer, shapes = study.places(lines, "corridors", "LineString")
    travelled, rows = in_directions(single_lines(shapes, "corridors"), direction)
    runs = runs_along(study.tracks, travelled)
    warn_of_unused_lines(len(layer), rows["row"][runs["place"]].nunique())
    if by_hour:
        runs["hour"] = (study.clock(runs) % 86_400 // 3_600).astype(np.int64)
        wanted = study.when.has(study.clock(runs))
        tally = Tally(runs, ["place", "hour"])
        table = tally.table(FIGURES, study.weights, study.intervals, wanted)
        table = table[table["trips"] > 0].reset_index(level="hour")
    else:
        table = study.answer(Tally(runs, ["place"], pd.RangeIndex(len(rows))), FIGURES)
    rows = rows.loc[table.index]
    if direction != "along":
        table.insert(0, "direction", rows["direction"].to_numpy())
    shown = layer.iloc[rows["row"]]
    is_against = (rows["direction"] == "against").to_numpy()
    shown = shown.set_geometry(shown.geometry.mask(is_against, shown.reverse().array))
    return with_columns(shown, **{name: table[name].to_numpy() for name in table})


def warn_of_unused_lines(lines: int, used: int) -> None:
    if used < lines:
        warn(
            f"No trip runs along the whole of {counted(lines - used, 'line')}. Draw each within "
            f"{REACH_M:g} m of the street, in the direction of travel, or make it shorter."
        )


def runs_along(tracks: Tracks, lines: Any) -> pd.DataFrame:
    """A row for each run of a `trip` along the whole of a line, its `place`.

    A run passes the line's start, then most of its checkpoints, and then its end, with no long
    detour. It enters at `seconds`, and takes `duration_s`.
    """
    marks = Tracks.from_lines(lines).evenly_spaced(STEP_M)
    counts = np.maximum(np.round(marks.lengths / _CHECKPOINT_M).astype(np.int64), 1) + 1
    line, rank = np.repeat(np.arange(len(marks)), counts), ranges(0 * counts, counts)
    rows = marks.first[line] + rank * (marks.counts - 1)[line] // (counts - 1)[line]
    along = Places.along(marks)
    passes = Places(along.xy[rows], along.headings[rows]).passes(tracks)
    checkpoint = passes["place"].to_numpy()
    passes = passes.assign(place=line[checkpoint], rank=rank[checkpoint])
    passes = passes.sort_values(["place", "trip", "metres", "rank"], ignore_index=True)

    # A run ends at the first pass of the line's end that leaves room for most of its length.
    lengths = shapely.length(lines)
    starts = passes[passes["rank"] == 0].reset_index(names="row")
    starts["earliest_m"] = starts["metres"] + lengths[starts["place"]] / _MAX_DETOUR_RATIO
    ends = passes[passes["rank"] == (counts - 1)[passes["place"]]].reset_index(names="row")
    ends["earliest_m"] = ends["metres"].astype(float)
    runs = pd.merge_asof(
        starts.sort_values("earliest_m"),
        ends.sort_values("earliest_m"),
        on="earliest_m",
        by=["place", "trip"],
        direction="forward",
        suffixes=("", "_end"),
    ).dropna(subset="row_end")
    longest = _MAX_DETOUR_RATIO * lengths[runs["place"]] + REACH_M
    passed = (runs["row_end"] - runs["row"] + 1) / counts[runs["place"]]
    is_direct = runs["metres_end"] - runs["metres"] <= longest
    runs = runs[is_direct & (passed >= _MIN_CHECKPOINT_SHARE)]
    runs = runs.sort_values("row").drop_duplicates("row_end", keep="last", ignore_index=True)
    runs["duration_s"] = runs["seconds_end"] - runs["seconds"]
    return runs[["place", "trip", "seconds", "duration_s"]]
