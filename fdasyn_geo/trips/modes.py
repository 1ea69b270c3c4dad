"""Modes of travel, from the words that users have for them."""

import re
from typing import Any

import pandas as pd

from fdasyn_geo.trips.table import plain_name

_WORDS = {
    "car": "car auto automobile drive driving driver cardriver carpassenger passenger passengercar "
    "invehicle inpassengervehicle automotive motorized motorised ecar van suv pkw voiture coche "
    "sov hov carpool",
    "taxi": "taxi cab ridehail ridehailing rideshare",
    "truck": "truck lorry hgv freight lkw",
    "motorcycle": "motorcycle motorcycling motorbike moped",
    "bus": "bus inbus coach trolleybus minibus shuttle",
    "transit": "transit pt publictransport publictransit train intrain rail railway tram intram "
    "streetcar lightrail subway insubway metro underground ferry sbahn ubahn bahn zug",
    "bike": "bike biking bicycle onbicycle cycle cycling cyclist bicycling ebike electricbike "
    "pedelec cargobike citybike bikeshare scooter escooter scooterstanding fahrrad rad vélo velo "
    "bici bicicleta fiets",
    "walk": "walk walking walker foot onfoot pedestrian run running jogging hike hiking fuss "
    "zufuss marche apied àpied",
}
_VEHICLE_OF = {word: vehicle for vehicle, words in _WORDS.items() for word in words.split()}
_CHANGE_THE_SENSE = {"no", "non", "not", "cable", "water", "air", "motor", "mobility"}
_ON_ROADS = {"bike": "bike", "walk": "walk", "transit": None}  # the others drive like cars
_NO_LABELS = ["timestamps", "geometry", "accuracies_m", "trip_id", "person_id"]
_COLUMNS = (
    *("mode", "travelmode", "transportmode", "transportationmode", "modeoftransport", "tripmode"),
    *("mainmode", "modetype", "modename", "vehicletype", "modus", "verkehrsmittel"),
)


def vehicle_of(label: object) -> str | None:
    """
    >>> [vehicle_of(label) for label in ("Biking", "IN_RAIL_VEHICLE", "School bus", "No car")]
    ['bike', 'transit', 'bus', None]
    """
    if is_a_mode(label):
        return _VEHICLE_OF[plain_name(label)]
    words = set(re.findall(r"[^\W_]+", str(label).casefold())) - {"passenger", "driver"}
    found = {_VEHICLE_OF[word] for word in words if word in _VEHICLE_OF}
    return found.pop() if len(found) == 1 and not words & _CHANGE_THE_SENSE else None


def is_a_mode(label: object) -> bool:
    """The whole label, so that "bike 12" is none."""
    return plain_name(label) in _VEHICLE_OF


def mode_of(label: object) -> str | None:
    """Whose roads it uses: "car", "bike" or "walk", if the label tells.

    >>> mode_of("On foot"), mode_of("bus"), mode_of("tram")
    ('walk', 'car', None)
    """
    vehicle = vehicle_of(label)
    return None if vehicle is None else _ON_ROADS.get(vehicle, "car")


def mode_column(table: pd.DataFrame) -> Any:
    """By its name, or else the first that holds modes for the most part. None if there is none."""
    texts = table.iloc[:: len(table) // 200 + 1].drop(columns=_NO_LABELS, errors="ignore")
    filled = [name for name in texts if (table[name].dropna().head(200).map(str) != "").any()]
    named = {plain_name(name): name for name in reversed(filled)}
    if found := [named[name] for name in _COLUMNS if name in named]:
        return found[0]
    for name in (name for name in filled if texts[name].dtype.kind == "O"):
        is_named = re.search("mod(e|al)(?!l)|activity", plain_name(name))
        labels = texts[name].dropna().map(str).astype(object)
        # Ids such as "bike 12" name a mode too, but have digits.
        known = labels.map(vehicle_of).notna() & ~labels.str.contains(r"\d")
        if known.mean() > (0.2 if is_named else 0.9) or labels.map(is_a_mode).mean() > 0.5:
            return name
    return None
