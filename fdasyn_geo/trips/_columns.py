"""Recognise columns by their usual names, whatever their case or spacing."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from fdasyn_geo._errors import FdasynError, listed
from fdasyn_geo.trips._options import ReadOptions

# For each role, the names in order of preference.
_ALIASES = {
    "trip": (
        "tripid trip trajid trajectoryid trackid trackfid tid journeyid rideid tripnumber tripno"
    ),
    "person": (
        "personid person userid user uid individuallocalidentifier individualid mmsi deviceid "
        "device vehicleid vehicle taxiid driverid riderid participantid objid objectuid animalid "
        "taglocalidentifier participan individual"
    ),
    "time": (
        "epochseconds time timestamp datetime trackedat basedatetime recordedat timeutc "
        "timestamputc "
        "datetimeutc utctime gpstime localtime timestampms unixtime epoch t ts date"
    ),
    "date": "date day gpsdate utcdate localdate",
    "lon": "lon longitude lng long locationlong londeg longitudedeg",
    "lat": "lat latitude locationlat latdeg latitudedeg",
    "x": "x easting east xcoord pointx utmeasting",
    "y": "y northing north ycoord pointy utmnorthing",
    "accuracy": "accuracy accuracym horizontalaccuracy accuraciesm locationerrornumerical",
    "times": "timestamps times coordtimes datetimes",
    "from": "prevt starttime startedat",
    "until": "t endtime finishedat",
    "household": "hhid householdid household",
    "segment": "tracksegid",
    "north": "ns",
    "east": "ew",
    "wkt": "geometry wkt geom",
    "oneway": "oneway",
}


def plain_name(name: Any) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def find_column(columns: Iterable[Any], role: str, given: str | None = None) -> Any:
    """The column that the user named, or else the best known name for the role, or None."""
    names = list(columns)
    if given is not None and names.count(given) == 1:
        return given
    for alias in _ALIASES[role].split() if given is None else [plain_name(given)]:
        matches = [name for name in names if plain_name(name) == alias]
        if len(matches) > 1:
            raise FdasynError(
                f"The columns {listed(matches)} could each be the {role} column. Rename or "
                "remove all but one."
            )
        if matches:
            return matches[0]
    if given is not None:
        raise FdasynError(f"There is no column {given!r}. The columns are {listed(names)}.")
    return None


def known_names(names: Iterable[Any], options: ReadOptions) -> int:
    """How many of the names have a role: the mark of a header row."""
    known = {alias for aliases in _ALIASES.values() for alias in aliases.split()}
    known |= {
        plain_name(value) for key, value in vars(options).items() if "column" in key and value
    }
    return len(known & set(map(plain_name, names)))


def has_time(names: Iterable[Any], options: ReadOptions) -> bool:
    plain = set(map(plain_name, names))
    if options.time_column is not None:
        return plain_name(options.time_column) in plain
    return bool(plain & set(f"{_ALIASES['time']} {_ALIASES['times']}".split()))
