"""A trip as a chain of direct legs: its start, its turning points and its end."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.travel import MAX_DIRECT_CIRCUITY, MAX_VIAS, RETURN_M

_MIN_DETOUR_M = 200.0  # a shorter one is a way round a block, or the scatter of GPS


def waypoints_of(tracks: Tracks) -> Ints:
    """(trips, MAX_VIAS + 2): the vertices of the start, of the turning points and of the end."""
    return _waypoints(tracks.xy, tracks.steps, tracks.offsets)


@compiled
def _waypoints(xy: Floats, steps: Floats, offsets: Ints) -> Ints:
    """The most roundabout leg is cut at the point farthest from its ends, until all are direct."""
    vertices = np.empty((len(offsets) - 1, MAX_VIAS + 2), dtype=np.int64)
    for trip in range(len(vertices)):
        marks = [offsets[trip], offsets[trip + 1] - 1]
        while len(marks) < MAX_VIAS + 2:
            worst, cut, is_first = 0.0, -1, len(marks) == 2
            for leg in range(len(marks) - 1):
                low, high = marks[leg], marks[leg + 1]
                east, north = xy[low : high + 1, 0], xy[low : high + 1, 1]
                away = np.sqrt((east - east[0]) ** 2 + (north - north[0]) ** 2)  # hypot is slower
                away += np.sqrt((east - east[-1]) ** 2 + (north - north[-1]) ** 2)
                excess = steps[low + 1 : high + 1].sum() - MAX_DIRECT_CIRCUITY * away[0]
                is_a_loop = is_first and away[0] < RETURN_M
                if (is_a_loop or away.max() - away[0] > _MIN_DETOUR_M) and excess > worst:
                    worst, cut = excess, low + away.argmax()
            if cut < 0:
                break
            marks.append(cut)
            marks.sort()
        vertices[trip] = marks[-1]
        vertices[trip, : len(marks)] = marks
    return vertices
