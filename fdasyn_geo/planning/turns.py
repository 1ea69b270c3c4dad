"""`turn_counts`: the movements at a junction. Its arms are found from the trips themselves."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import Geod

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.passing import REACH_M, Places
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.sources import PlaceSource, TripSource
from fdasyn_geo.planning.study import Study
from fdasyn_geo.planning.tallies import Figure, Tally
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.when import Dates, Days, Hours, When

FIGURES = (Figure("trips", "turn"),)
KEYS = ["place", "from_arm", "to_arm"]
# A trip's heading on an arm is measured from _ARM_M outside the junction's reach to _MIDDLE_M from
# its nearest approach. These sizes and angles were chosen by judgement.
_ARM_M, _MIDDLE_M = 40.0, 10.0
_ARM_DEGREES = 15  # the trips on one arm lie within about this of its middle
_ARMS_APART_DEGREES = 40  # two streets that part more narrowly count as one arm
_ARROW_M, _LANE_M = 80.0, 9.0  # of the diagram: an arrow's reach, and the gap between arrows


def turn_counts(
    trips: TripSource,
    junctions: PlaceSource,
    *,
    days: Days | None = None,
    hours: Hours | None = None,
    dates: Dates | None = None,
) -> GeoDataFrame:
    """A row for each movement that any trip makes, with its weighted `trips` and an arrow.

    `from_bearing` and `to_bearing` are those of travel before and after the junction, in degrees
    from north. `turn` is "left", "straight", "right" or "U-turn", and `junction` is the point's
    label in the index. From a public folder, there are also `trips_low` and `trips_high`.

    Args:
        trips: Anything that `read_trips` takes, or the public folder of a release.
        junctions: Points at their middles. A trip that starts or ends within 35 m makes no turn.
        days, hours, dates: As in `Model.sample`, for the time at the junction.

    >>> import fdasyn_geo as fg
    >>> trips = fg.sample_trips(people=20, days=1)
    >>> middle = trips.head(1).to_crs(32626).interpolate(0.5, normalized=True)
    >>> fg.turn_counts(trips, middle).columns[:5].tolist()
    ['junction', 'from_bearing', 'to_bearing', 'turn', 'trips']
    """
    study = Study.of(trips, When.of(days, hours, dates), FIGURES)
    layer, shapes = study.places(junctions, "junctions", "Point")
    if len(xy := shapely.get_coordinates(shapes)) > len(layer):
        raise FdasynError("Some junctions have several points. Give each as a feature of its own.")
    moves, arms = movements(study.tracks, xy)
    if unused := len(xy) - moves["place"].nunique():
        warn(f"No trip goes through {counted(unused, 'junction')}, within {REACH_M:g} m.")
    table = study.answer(Tally(moves, KEYS), FIGURES).query("trips > 0").reset_index()
    places, coming, going = (table.pop(key).to_numpy() for key in KEYS)
    # Arms point away from the junction, so a trip comes in against its arm.
    entering = _true_bearings(study.plane, xy[places], -arms[coming])
    leaving = _true_bearings(study.plane, xy[places], arms[going])
    angles = (leaving - entering + 180) % 360 - 180
    kinds = [coming == going, abs(angles) <= 45, angles < 0]
    labels = {"junction": layer.index[places], "from_bearing": entering, "to_bearing": leaving}
    labels["turn"] = np.select(kinds, ["U-turn", "straight", "left"], "right")
    note(f"Counted {table['trips'].sum():,.0f} trips in {counted(len(table), 'movement')}.")
    leftmost_first = pd.Series(np.where(kinds[0], -180, angles))
    lanes = [leftmost_first.groupby(arm).rank(method="first").to_numpy() for arm in (coming, going)]
    arrows = _arrows(xy[places], arms[coming], arms[going], *lanes)
    table = pd.DataFrame(labels).join(table)
    return GeoDataFrame(table, geometry=arrows, crs=study.plane.crs).to_crs(layer.crs)


def movements(tracks: Tracks, junctions: Floats) -> tuple[pd.DataFrame, Floats]:
    """Each pass with its `from_arm` and `to_arm`; and the unit vector along each arm, outward."""
    passes = Places(junctions, 0 * junctions).passes(tracks)
    trips, centres = passes["trip"].to_numpy(), junctions[passes["place"]]
    # (2, passes, 2): where each trip is, well before the junction and well after it, and near it.
    far = [passes["entry_m"] - _ARM_M, passes["exit_m"] + _ARM_M]
    near = [passes["metres"] - _MIDDLE_M, passes["metres"] + _MIDDLE_M]
    outer, inner = (np.array([tracks.points_at(trips, m) for m in ms]) for ms in (far, near))
    goes_through = np.all(norms(outer - centres) > REACH_M, axis=0)
    # By heading and not by place, so that two carriageways and their paths are one arm.
    passes, outward = passes[goes_through], (outer - inner)[:, goes_through]
    codes, arms = np.zeros((2, len(passes)), dtype=np.int64), [np.empty((0, 2))]
    for rows in passes.groupby("place").indices.values():
        points = outward[:, rows].reshape(-1, 2)
        own = _arms_of(np.degrees(np.arctan2(*points.T)))
        codes[:, rows] = (own + sum(map(len, arms))).reshape(2, -1)
        arms.append(pd.DataFrame(points).groupby(own).median().to_numpy())
    vectors = np.vstack(arms)
    return passes.assign(from_arm=codes[0], to_arm=codes[1]), vectors / norms(vectors)[:, None]


def _arms_of(bearings: Floats) -> Ints:
    """Each bearing's arm: the nearest mode of a circular kernel density, numbered clockwise."""
    degrees, circle = np.round(bearings).astype(np.int64) % 360, np.arange(360)
    apart = np.abs((circle[:, None] - circle + 180) % 360 - 180)
    left, peaks = np.bincount(degrees, minlength=360), []
    while left.any():
        peaks.append(np.argmax(np.maximum(_ARM_DEGREES - apart, 0) @ left))
        left = left * (apart[peaks[-1]] > _ARMS_APART_DEGREES)
    return np.unique(apart[np.sort(peaks)].argmin(axis=0)[degrees], return_inverse=True)[1]


def _true_bearings(plane: Plane, xy: Floats, headings: Floats) -> Floats:
    """North on the plane can lie a few degrees off."""
    start, end = plane.unproject(xy), plane.unproject(xy + _ARM_M * headings)
    return np.asarray(np.round(Geod(ellps="WGS84").inv(*start.T, *end.T)[0]) % 360)


def _arrows(centres: Floats, coming: Floats, going: Floats, *lanes: Floats) -> Any:
    """Bézier curves on the right of each arm. Its `lanes` count from 1, from left turns outward."""
    entering, leaving = (_LANE_M * (own[:, None] - 0.5) for own in lanes)
    start = centres + _ARROW_M * coming + entering * coming[:, ::-1] * [-1, 1]
    end = centres + _ARROW_M * going + leaving * going[:, ::-1] * [1, -1]
    pull = _ARROW_M * np.where(np.all(coming == going, axis=1, keepdims=True), 0.4, 0.75)
    controls = np.stack([start, start - pull * coming, end - pull * going, end], axis=1)
    t = np.linspace(0, 1, 17)[:, None]
    basis = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return shapely.linestrings(basis @ controls)
