"""Recognise columns by their usual names, whatever their case or spacing."""

import re
from collections.abc import Iterable
from typing import Any

from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.trips.table import plain_name

_BEINGS = (
    "personid person userid user participantid participant participan respondentid "
    "subjectid driverid riderid individuallocalidentifier individualid individual animalid"
)
_DEVICES = "uid mmsi deviceid device vehicleid vehicle taxiid objid objectuid taglocalidentifier"

# For each role, the names in order of preference.
_ALIASES = {
    "trip": (
        "tripid trip trajid trajectoryid trackid trackfid tid journeyid rideid tripnumber tripno"
    ),
    "person": f"{_BEINGS} {_DEVICES}",
    "time": (
        "epochseconds time timestamp datetime trackedat basedatetime recordedat timeutc "
        "timestamputc "
        "datetimeutc utctime gpstime localtime timestampms unixtime epoch t ts date"
    ),
    "date": "date day gpsdate utcdate dateutc gmtdate dategmt localdate datelocal",
    "half": "ampm amorpm meridiem meridian",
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
    "north": "ns nsindicator latdir latitudedirection latref lathemisphere",
    "east": "ew ewindicator londir longitudedirection lonref lonhemisphere",
    "wkt": "geometry wkt geom",
    "oneway": "oneway",
}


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


def rival_columns(columns: Iterable[Any], person: Any) -> list[Any]:
    """The other columns with as good a claim to name people."""
    names = (_BEINGS if plain_name(person) in _BEINGS.split() else _DEVICES).split()
    return [name for name in columns if name != person and plain_name(name) in names]


def date_column_for(columns: Iterable[Any], time: Any) -> Any:
    """The date that goes with a clock time: a UTC date with a UTC time, a local with a local."""
    partner, wanted = plain_name(time).replace("time", "date"), clock_of(time)
    others = [name for name in columns if name != time]
    for name in others if partner != plain_name(time) else ():
        if plain_name(name) == partner:
            return name
    dates = [name for name in others if plain_name(name) in _ALIASES["date"].split()]
    for clock in (wanted, ""):
        if fitting := [name for name in dates if clock_of(name) == clock]:
            return find_column(fitting, "date")
    if dates and (wanted or len(set(map(clock_of, dates))) > 1):
        raise FdasynError(
            f"It is unclear whether the times in {time!r} go with the dates in {listed(dates)}: "
            "UTC and local dates differ around midnight. Set date_column."
        )
    return find_column(dates, "date")


def clock_of(name: Any) -> str:
    """What a column's name says of its clock: "utc", "local" or nothing."""
    plain = plain_name(name)
    return "local" if "local" in plain else "utc" if re.search("utc|gmt", plain) else ""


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
