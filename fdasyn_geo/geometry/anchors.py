"""The two points that say where a trip goes."""

import numpy as np

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Bools, Floats

_RETURNING = 0.25  # a round trip ends within this share of its farthest distance from its start


def anchors_of(tracks: Tracks) -> tuple[Floats, Bools]:
    """Each start with its end or turning point, (trips, 2, 2); and which trips are round."""
    owners = tracks.owners
    away = norms(tracks.xy - tracks.xy[tracks.first][owners])
    farthest = np.maximum.reduceat(away, tracks.first)
    turns = np.maximum.reduceat(np.arange(len(away)) * (away == farthest[owners]), tracks.first)
    round_trips = away[tracks.last] < _RETURNING * farthest
    goals = np.where(round_trips, turns, tracks.last)
    return np.stack([tracks.xy[tracks.first], tracks.xy[goals]], axis=1), round_trips
