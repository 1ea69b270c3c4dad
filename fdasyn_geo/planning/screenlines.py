"""`screenline_counts`: the trips that cross a line, each way."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.passing import STEP_M, Places
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import with_columns
from fdasyn_geo.io.sources import PlaceSource, TripSource
from fdasyn_geo.planning.study import Study, single_lines
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import counted, warn
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.trips.when import Dates, Days, Hours, When

RIGHTWARD, LEFTWARD = Figure("left_to_right", "screenline"), Figure("right_to_left", "screenline")


def screenline_counts(
    trips: TripSource,
    lines: PlaceSource,
    *,
    days: Days | None = None,
    hours: Hours | None = None,
    dates: Dates | None = None,
) -> GeoDataFrame:
    """The lines, each with the weighted trips that cross it: `left_to_right` and `right_to_left`.

    Left and right are as seen along the line. A trip that crosses and comes back counts each way,
    unless it stayed within 35 m of the line. From a public folder, each figure also has `_low` and
    `_high`.

    Args:
        trips: Anything that `read_trips` takes, or the public folder of a release.
        days, hours, dates: As in `Model.sample`, for the time of the crossing.

    >>> import fdasyn_geo as fg, geopandas, shapely
    >>> line = geopandas.GeoSeries([shapely.LineString([(-27.85, 35.2), (-27.85, 35.3)])], crs=4326)
    >>> fg.screenline_counts(fg.sample_trips(people=20), line).columns.tolist()
    ['geometry', 'left_to_right', 'right_to_left']
    """
    study = Study.of(trips, When.of(days, hours, dates), [RIGHTWARD])
    layer, shapes = study.places(lines, "screenlines", "LineString")
    events = crossings(study.tracks, single_lines(shapes, "screenlines"))
    if unused := len(layer) - events["place"].nunique():
        warn(f"No trip crosses {counted(unused, 'line')}. Draw each across the streets to count.")
    columns: dict[str, Any] = {}
    for figure, side in ((RIGHTWARD, 1), (LEFTWARD, -1)):
        tally = Tally(events[events["side"] == side], ["place"], pd.RangeIndex(len(layer)))
        columns |= {name: own.to_numpy() for name, own in study.answer(tally, [figure]).items()}
    return with_columns(layer, **columns)


def crossings(tracks: Tracks, lines: Any) -> pd.DataFrame:
    """A row for each net crossing of a line, its `place`. `side` is 1 to the right, and −1 left."""
    drawn = Tracks.from_lines(lines)
    marks = drawn.evenly_spaced(STEP_M)
    passes = Places(marks.xy, 0 * marks.xy, owners=marks.owners).passes(tracks)
    passes = passes.astype({"place": np.int64, "trip": np.int64, "entry_m": float})
    near = np.unique(passes["trip"])
    exact = _intersections(tracks.take(near), drawn)
    exact["trip"] = near[exact["trip"]]
    exact = pd.merge_asof(
        exact.assign(entry_m=exact["metres"] + STEP_M).sort_values("entry_m"),
        passes[["place", "trip", "entry_m"]].reset_index(names="pass").sort_values("entry_m"),
        on="entry_m",
        by=["place", "trip"],
    )
    net = exact.groupby("pass").agg(
        {"place": "first", "trip": "first", "seconds": "last", "side": "sum"}
    )
    return net.assign(side=np.sign(net["side"])).query("side != 0").reset_index(drop=True)


def _intersections(tracks: Tracks, lines: Tracks) -> pd.DataFrame:
    """Every step of a trip that goes from one side of an edge of a line to the other."""
    steps, edges = np.flatnonzero(tracks.steps > 0), np.flatnonzero(lines.steps > 0)
    found = [np.empty((2, 0), dtype=np.int64)]
    before, after = tracks.at(steps - 1), tracks.at(steps)
    low, high = np.minimum(before, after), np.maximum(before, after)
    for edge in edges:
        a, b = lines.xy[edge - 1], lines.xy[edge]
        may = (low[:, 0] <= max(a[0], b[0])) & (high[:, 0] >= min(a[0], b[0]))
        rows = np.flatnonzero(
            may & (low[:, 1] <= max(a[1], b[1])) & (high[:, 1] >= min(a[1], b[1]))
        )
        p, q = before[rows], after[rows]
        # A point on a line counts as left of it, so that no crossing is counted twice or missed.
        crosses = (_is_right(a, b, p) != _is_right(a, b, q)) & _separates(p, q, a, b)
        found.append(np.array([steps[rows[crosses]], np.full(crosses.sum(), edge)]))
    step, edge = np.hstack(found)
    a, b = lines.at(edge - 1), lines.at(edge)
    start, end = _area(a, b, tracks.at(step - 1)), _area(a, b, tracks.at(step))
    left = end / (end - start)  # the share of the step that is still to go
    return pd.DataFrame(
        {
            "place": lines.owners[edge],
            "trip": tracks.owners[step],
            "metres": tracks.running_sum(tracks.steps)[step] - left * tracks.steps[step],
            "seconds": tracks.seconds[step] - left * tracks.differences(tracks.seconds)[step],
            "side": np.where(end < 0, 1, -1),
        }
    )


def _separates(p: Floats, q: Floats, a: Floats, b: Floats) -> Bools:
    """Whether the line through p and q has a and b on different sides, whichever way it runs."""
    is_back = (_area(a, b, p) < _area(a, b, q))[:, None]
    p, q = np.where(is_back, q, p), np.where(is_back, p, q)
    return np.asarray(_is_right(p, q, a) != _is_right(p, q, b))


def _area(a: Floats, b: Floats, points: Floats) -> Floats:
    """Twice the signed area of each triangle: positive if the point lies left of a to b."""
    along, aside = b - a, points - a
    return np.asarray(along[..., 0] * aside[..., 1] - along[..., 1] * aside[..., 0])


def _is_right(a: Floats, b: Floats, points: Floats) -> Bools:
    return _area(a, b, points) < 0
