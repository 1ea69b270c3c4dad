"""Recognise columns by their usual names, whatever their case or spacing."""

import re
from collections.abc import Iterable
from itertools import chain, count
from typing import Any

from fdasyn_geo.io.layout import M_VALUES, Layout
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.trips.table import plain_name

UNNAMED = "column_"  # and its number, in a file with no header
MADE_OF = {
    "timestamps": ("polyline", "timestamp", "missing_data"),  # in the Porto taxi data
    "time": ("startTime", "durationMinutesOffsetFromStartTime"),  # in Google's Timeline on iOS
}
NAME_OF_AN_ID = r"(id|no|nr|num|number|key|code)$"
_DATE = (
    r"[-_ .]?(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[T_ -]?\d\d[-.]?\d\d(?:[-.]?\d\d)?)?"
)


def _with_endings(nouns: str) -> str:
    endings = ("id", "uuid", "guid", "key", "code", "no", "nr", "num", "number", "hash", "name", "")
    return " ".join(noun + ending for noun in nouns.split() for ending in endings)


_BEINGS = " ".join(
    [
        "personid person userid user participantid participant participan respondentid",
        "subjectid driverid riderid individuallocalidentifier individualid individual animalid",
        _with_endings("person user participant respondent subject driver rider member customer"),
        _with_endings(
            "traveller traveler athlete cyclist panelist courier agent individual animal"
        ),
        "perno pernum perid persno persnr persid pnum pno",
    ]
)
_DEVICES = " ".join(
    [
        "uid mmsi deviceid device vehicleid vehicle taxiid objid objectuid taglocalidentifier",
        "vehid carid cabid busid bikeid truckid unitid trackerid loggerid phoneid vesselid shipid",
        "adid advertisingid advertiserid maid caid idfa imei vin icao24",
        _with_endings("device vehicle taxi tracker"),
    ]
)

_ACCURACIES = " ".join(
    f"{whose}{side}accuracy{unit}"
    for whose in ("", "location", "gps", "position")
    for side in ("", "horizontal")
    for unit in ("", "m", "meters", "metres", "inmeters")
)

# For each role, the names in order of preference.
_ALIASES = {
    "trip": (
        "tripid trip trajid trajectoryid trackid trackfid tid tripids journeyid rideid tripnumber "
        "tripno tripnum tripnr gpstripid"
    ),
    "person": f"{_BEINGS} {_DEVICES} uuid",
    "time": (
        "epochseconds time timestamp datetime trackedat basedatetime recordedat timeutc "
        "timestamputc "
        "datetimeutc utctime gpstime localtime timestampms unixtime epoch fixtime t ts date"
    ),
    "date": "date day gpsdate utcdate dateutc gmtdate dategmt localdate datelocal",
    "half": "ampm amorpm meridiem meridian",
    "lon": (
        "lon longitude lng long locationlong londeg longitudedeg längengrad longitud longitudine"
    ),
    "lat": "lat latitude locationlat latdeg latitudedeg breitengrad latitud latitudine",
    "x": "x easting east xcoord pointx utmeasting",
    "y": "y northing north ycoord pointy utmnorthing",
    "accuracy": (
        "accuracy accuracym horizontalaccuracy accuraciesm locationerrornumerical accuracymeters "
        f"hacc haccuracy acc gpsaccuracy {_ACCURACIES}"
    ),
    "times": "timestamps times coordtimes datetimes",
    "from": "prevt starttime startedat",
    "until": "t endtime finishedat",
    "household": f"{_with_endings('hh household haushalt')} sampno sampn houseid hid",
    "segment": "tracksegid",
    "north": "ns nsindicator latdir latitudedirection latref lathemisphere",
    "east": "ew ewindicator londir longitudedirection lonref lonhemisphere",
    "wkt": "geometry wkt geom thegeom wkbgeometry",
    "zone": "timezone tz tzname zoneid utcoffset tzoffset timezoneoffset",
    "oneway": "oneway",
}
_OF_A_SURVEY = (
    "(trip|trd|tour|day|person|pers?|p|household|hh|final|fin|survey|sample|sampling|expansion|exp"
    "|expanded|adjusted|adj|linked|unlinked|weekday|wege?|w|poststrat|raked)"
)
_A_WEIGHT = "(weight|wgt|wght|wt|gewicht|gew|hoch|poids|(exp|expansion)fac(tor)?|expf)"
_WEIGHT = rf"{_OF_A_SURVEY}*{_A_WEIGHT}{_OF_A_SURVEY}*\d*"
_UTC = re.compile(r"(^|time|date|stamp|gps|\d)(utc|gmt)|utc$")  # but not "mgmt" or "outcall"
_KNOWN = set(" ".join(_ALIASES.values()).split())
_WORDS = {"lon": {"lon", "lng", "longitude"}, "lat": {"lat", "latitude"}}
_NOT_OF_THE_FIX = {"start", "end", "origin", "destination", "home", "pickup", "dropoff", "error"}
_NOT_OF_THE_FIX |= {"o", "d", "dir", "direction", "ref", "hemisphere", "source"}


def find_column(columns: Iterable[Any], role: str, given: str | int | None = None) -> Any:
    """The column that the user named, or else the best known name for the role, or None."""
    names = list(columns)
    if given is not None and names.count(given) == 1:
        return given
    plain = [plain_name(name) for name in names]
    for alias in _ALIASES[role].split() if given is None else [plain_name(given)]:
        matches = [name for name, each in zip(names, plain, strict=True) if each == alias]
        if len(matches) > 1:
            raise FdasynError(
                f"The columns {listed(matches)} could each be the {role} column. Rename or "
                "remove all but one."
            )
        if matches:
            return matches[0]
    if given is not None:
        raise FdasynError(f"There is no column {given!r}. The columns are {listed(names)}.")
    return next(iter(_nested_columns(names, role)), None) or _by_a_word(names, role)


def columns_for(columns: Iterable[Any], role: str) -> list[Any]:
    """All that have a usual name for the role, the best first. No name affects another's rank."""
    aliases, names = _ALIASES[role].split(), sorted(columns, key=str)
    plain = [name for name in names if plain_name(name) in aliases]
    plain.sort(key=lambda name: aliases.index(plain_name(name)))
    return plain + [name for name in _nested_columns(names, role) if name not in plain]


def source_names(names: Iterable[Any]) -> set[str]:
    """With those behind names such as `hh.id/user.id`, or `place.lon` for half of a cell."""
    halves = {half for name in names for half in (str(name), *str(name).split("/"))}
    return halves | {half.rpartition(".")[0] for half in halves}


def names_made_from(columns: Iterable[Any]) -> set[str]:
    """The plain names of these columns, and of the places and times that can be made from them.

    >>> sorted(names_made_from(["Place"]))
    ['place', 'placelat', 'placelon']
    """
    plain = set(map(plain_name, columns))
    halves = {name + half for name in plain if name for half in ("lon", "lat")}
    times = {name for name, parts in MADE_OF.items() if plain >= set(map(plain_name, parts))}
    return plain | halves | times


def unique_names(names: Iterable[Any]) -> list[Any]:
    """
    >>> unique_names(["time", "lon", "time"])
    ['time', 'lon', 'time_2']
    """
    found: dict[Any, None] = {}
    for name in names:
        numbered = (f"{name}_{n}" for n in count(2))
        found[next(each for each in chain([name], numbered) if each not in found)] = None
    return list(found)


def _nested_columns(names: list[Any], role: str) -> list[Any]:
    """Those whose dotted path ends in a known name: the best name first, then the shortest path."""
    aliases, ranks = _ALIASES[role].split(), {}
    for name in (name for name in names if "." in str(name)):
        parts = str(name).split(".")
        tails = [plain_name("".join(parts[n:])) for n in range(1, len(parts))]
        if known := [aliases.index(tail) for tail in tails if tail in aliases]:
            ranks[name] = (min(known), len(parts))
    return sorted(ranks, key=lambda name: (*ranks[name], str(name)))


def _by_a_word(names: list[Any], role: str) -> Any:
    """The only column with the word for longitude, or for latitude, in its name."""
    found = [name for name in names if _WORDS.get(role, set()) & set(words_of(name))]
    found = [name for name in found if not _NOT_OF_THE_FIX & set(words_of(name))]
    return found[0] if len(found) == 1 else None


def words_of(name: Any) -> list[str]:
    """The words of a name, in lower case.

    >>> words_of("gps.latitudeE7 (N/S)")
    ['gps', 'latitude', 'e7', 'n', 's']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z]|e[5-7]$)", " ", str(name)).casefold())


def is_a_weight(name: Any) -> bool:
    """Whether it names a survey's expansion weights, and not kilograms.

    >>> [is_a_weight(name) for name in ("trip_weight", "WTTRDFIN", "exp_factor", "weight_kg")]
    [True, True, True, False]
    """
    return re.fullmatch(_WEIGHT, plain_name(name)) is not None


def is_unnamed(name: Any) -> bool:
    return isinstance(name, int) or re.fullmatch(rf"{UNNAMED}\d+", str(name)) is not None


def rival_columns(columns: Iterable[Any], person: Any) -> list[Any]:
    """The other columns with as good a claim to name people."""
    names = (_BEINGS if plain_name(person) in _BEINGS.split() else _DEVICES).split()
    rivals = [name for name in columns if name != person and plain_name(name) in names]
    return [name for name in rivals if not re.search("(no|nr|num)$", plain_name(name))]  # in a home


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
            "UTC and local dates differ around midnight. Set `date_column`."
        )
    return find_column(dates, "date")


def undated(text: str) -> str:
    return re.sub(_DATE, "", text)


def clock_of(name: Any) -> str:
    """What a column's name says of its clock: "utc", "local" or nothing."""
    if "local" in plain_name(name):
        return "local"
    words = words_of(re.sub(r"\b(\w)\.", r"\1", str(name)))  # as in U.T.C.
    return "utc" if any(map(_UTC.search, words)) else ""


def known_names(layout: Layout) -> set[str]:
    """The plain names that have a role: the mark of a header row."""
    stated = {plain_name(name) for key, name in vars(layout).items() if "_column" in key and name}
    return _KNOWN | stated


def has_time(names: Iterable[Any], layout: Layout) -> bool:
    plain = set(map(plain_name, names))
    if layout.time_column not in (None, M_VALUES):
        return plain_name(layout.time_column) in plain
    return bool(plain & set(f"{_ALIASES['time']} {_ALIASES['times']}".split()))
