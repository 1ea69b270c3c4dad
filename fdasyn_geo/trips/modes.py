"""Modes of travel, from the words that users have for them."""

from fdasyn_geo.trips.table import plain_name

_WORDS = {
    "car": ("car", "auto", "drive", "driving", "taxi", "van", "truck", "bus", "motorcycle"),
    "bike": ("bike", "bicycle", "cycle", "cycling", "bicycling", "ebike", "scooter", "escooter"),
    "walk": ("walk", "walking", "foot", "onfoot", "pedestrian", "run", "running"),
}


def mode_of(label: object) -> str | None:
    """ "car", "bike" or "walk", if the label means one of them.

    >>> mode_of("On foot"), mode_of("tram")
    ('walk', None)
    """
    return next((mode for mode, words in _WORDS.items() if plain_name(label) in words), None)
