"""Which square cells each line enters."""

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Floats, Ints

_STEPS_A_CELL = 4
_REMEMBERED = 64  # cells; a line that returns after more than these is counted again


def cell_visits(tracks: Tracks, cell_m: float, shift: Floats) -> tuple[Ints, Ints]:
    """Each line with the key of each cell that it enters. Keys are those of `cell_keys`."""
    most = int(2 * tracks.lengths.sum() / cell_m) + 4 * len(tracks) + len(tracks.xy) // 4
    while not (found := _entered(tracks.xy, tracks.offsets, cell_m, shift, most)).size:
        most *= 2
    return found[0], found[1]


@inlined
def is_among(key: int, keys: Ints, first: int, stop: int) -> bool:
    """Looks backwards, since a line mostly returns to a cell that it has just left."""
    earlier = stop - 1
    while earlier >= first and keys[earlier] != key:
        earlier -= 1
    return earlier >= first


@compiled
def _entered(xy: Floats, offsets: Ints, cell_m: float, shift: Floats, most: int) -> Ints:
    """Empty if there are over `most` visits."""
    found, count = np.empty((2, most), dtype=np.int64), 0
    for line in range(len(offsets) - 1):
        first, latest = count, np.iinfo(np.int64).min
        for vertex in range(offsets[line], offsets[line + 1]):
            after = min(vertex + 1, offsets[line + 1] - 1)
            east, north = xy[after, 0] - xy[vertex, 0], xy[after, 1] - xy[vertex, 1]
            steps = int(_STEPS_A_CELL * np.hypot(east, north) / cell_m) + 1
            for step in range(steps):
                column = np.floor((xy[vertex, 0] + shift[0] + east * step / steps) / cell_m)
                row = np.floor((xy[vertex, 1] + shift[1] + north * step / steps) / cell_m)
                key = int(column) * 2**31 + int(row)
                is_same, latest = key == latest, key
                if is_same or is_among(key, found[1], max(first, count - _REMEMBERED), count):
                    continue
                if count == most:
                    return found[:, :0]
                found[0, count], found[1, count] = line, key
                count += 1
    return found[:, :count]
