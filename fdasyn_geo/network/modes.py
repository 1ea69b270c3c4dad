"""Which roads a mode of travel may use."""

from fdasyn_geo.network.tags import FOOTWAYS, MOTORWAYS
from fdasyn_geo.trips.table import plain_name

_WORDS = {
    "car": ("car", "auto", "drive", "driving", "taxi", "van", "truck", "bus", "motorcycle"),
    "bike": ("bike", "bicycle", "cycle", "cycling", "bicycling", "ebike", "scooter", "escooter"),
    "walk": ("walk", "walking", "foot", "onfoot", "pedestrian", "run", "running"),
}
CLOSED = {"car": FOOTWAYS, "bike": (*MOTORWAYS, "steps"), "walk": MOTORWAYS}


def mode_of(label: object) -> str | None:
    """ "car", "bike" or "walk", if the label means one of them.

    >>> mode_of("On foot"), mode_of("tram")
    ('walk', None)
    """
    return next((mode for mode, words in _WORDS.items() if plain_name(label) in words), None)
