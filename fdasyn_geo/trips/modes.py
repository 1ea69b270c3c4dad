"""Modes of travel, from the words that users have for them."""

from typing import Any

import pandas as pd

from fdasyn_geo.trips.table import plain_name

_WORDS = {
    "car": "car auto automobile drive driving driver cardriver carpassenger passenger passengercar "
    "invehicle inpassengervehicle automotive motorized motorised ecar van suv pkw voiture coche",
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
    "zufuss marche apied",
}
_VEHICLE_OF = {word: vehicle for vehicle, words in _WORDS.items() for word in words.split()}
_ON_ROADS = {"bike": "bike", "walk": "walk", "transit": None}  # the others drive like cars
_COLUMNS = (
    *("mode", "travelmode", "transportmode", "transportationmode", "modeoftransport", "tripmode"),
    *("mainmode", "modetype", "modename", "vehicletype", "modus", "verkehrsmittel"),
)


def vehicle_of(label: object) -> str | None:
    """
    >>> vehicle_of("Biking"), vehicle_of("IN_TRAIN"), vehicle_of("zeppelin")
    ('bike', 'transit', None)
    """
    return _VEHICLE_OF.get(plain_name(label))


def mode_of(label: object) -> str | None:
    """Whose roads it uses: "car", "bike" or "walk", if the label tells.

    >>> mode_of("On foot"), mode_of("bus"), mode_of("tram")
    ('walk', 'car', None)
    """
    vehicle = vehicle_of(label)
    return None if vehicle is None else _ON_ROADS.get(vehicle, "car")


def mode_column(table: pd.DataFrame) -> Any:
    """By its name, or else the first that holds modes for the most part. None if there is none."""
    named = {plain_name(name): name for name in reversed(table.columns)}
    if found := [named[name] for name in _COLUMNS if name in named]:
        return found[0]
    for name, cells in table.iloc[:: len(table) // 200 + 1].items():
        is_text = cells.dtype.kind == "O" and name not in ("timestamps", "geometry")
        if is_text and cells.map(vehicle_of).notna().mean() > 0.5:
            return name
    return None
