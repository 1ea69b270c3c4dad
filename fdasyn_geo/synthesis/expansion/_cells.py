"""Directions, hours, days and classes of vehicle, as count tables write them in cells or names.

Each parser takes one word in lower case, and raises a ValueError if it is something else.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fdasyn_geo.io.cells.names import words_of
from fdasyn_geo.synthesis.model.travel import is_weekend
from fdasyn_geo.trips.modes import mode_of

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BOTH_WAYS = r"nan|both.*|(2|two)\W?way|bi\W?directional|combined|total|all|c"
_HOURS = r"(\d\d?)(?:[:h]?(\d\d)(?::[\d.]+)?|[.,](\d+))?\s*([ap]m)?"
_DATE = r"(\d{4}-\d\d-\d\d)"
_KINDS_OF_DAY = (
    r"(week|work)days?|mon-fri|tue-thu|(mon|tues?|wed(nes)?|thu(rs)?|fri)(day)?",
    r"weekends?|sat-sun|(sat(ur)?|sun)(day)?",
)
_MOST_DAYS = 3_660  # a larger number is a spreadsheet's date
_OF_ALL_VEHICLES = {"vehicle", "vehicles", "veh", "motor", "motorised", "motorized", "kfz", "mv"}
_TOTALS = {"all", "total", "totals", "tot", "sum", "grand", "both", "combined", "gesamt", "summe"}
_TOTALS |= {"querschnitt", "tous", "totaal", "directions", "lanes", "classes", "and", "of"}
_TOTALS |= {"totalt", "totale"}
_MORE_WORDS = {
    "car": {*_OF_ALL_VEHICLES, "light", "heavy", "lgv", "buses", "sv", "vl", "pl"},
    "walk": {"ped", "fussgänger", "fußgänger", "piéton"},
    "bike": {"radfahrer", "fahrräder"},
}


def fits(parse: Callable[[str], Any], word: str) -> bool:
    try:
        parse(word)
    except (ValueError, TypeError):
        return False
    return True


def compass_point(word: str) -> float:
    """In degrees from north, and NaN for both ways."""
    if re.fullmatch(_BOTH_WAYS, word):
        return np.nan
    return 22.5 * _COMPASS.split().index(re.sub(r"orth|outh|ast|est|bound|b$|\W", "", word))


def bearing(word: str) -> float:
    if fits(compass_point, word):
        return compass_point(word)
    degrees = float(word.replace(",", "."))
    if degrees == -1 or not -180 <= degrees <= 360:  # −1 and 999 stand for "unknown"
        raise ValueError
    return degrees


def hour(word: str) -> float:
    """
    >>> [hour(word) for word in ("7", "0730", "7:30", "7.30", "7.5", "7:30 pm")]
    [7.0, 7.5, 7.5, 7.5, 7.5, 19.5]
    """
    if (found := re.fullmatch(_HOURS, word)) is None:
        raise ValueError
    hours, minutes, decimals, half = found.groups("")
    if decimals in ("15", "30", "45"):
        minutes, decimals = decimals, ""
    value = float(f"{hours}.{decimals}") + float(minutes or 0) / 60
    if value > 24:
        raise ValueError
    return value % 12 + 12 * (half == "pm") if half else value


def span(word: str) -> list[float]:
    """
    >>> [span(word) for word in ("7-9", "1:00-2:00pm", "11:00-12:00pm")]
    [[7.0, 9.0], [13.0, 14.0], [11.0, 12.0]]
    """
    if word in ("24", "24h", "all", "all day"):
        return [0, 24]
    start, end = re.split(r"\s*(?:-|–|to|bis)\s*", word)
    first, last = hour(start), hour(end)
    if end.endswith("m") and not start.endswith("m"):  # the start is the last such time before
        first = (last - (last - first) % 12) % 24
    if first == last:
        raise ValueError
    return [first, last]


def kind_of_day(word: str) -> Any:
    for kind, pattern in enumerate(_KINDS_OF_DAY):
        if re.fullmatch(pattern, word):
            return np.eye(2)[kind]
    raise ValueError


def date_range(word: str) -> Any:
    if (dates := re.fullmatch(rf"{_DATE}(?:\s*(?:to|/|\.\.|–|-)\s*{_DATE})?", word)) is None:
        raise ValueError
    first, last = (np.datetime64(each or dates[1]).astype(int) for each in dates.groups())
    return np.bincount(is_weekend(np.arange(first, last + 1)), minlength=2)


def counted_days(word: str) -> Any:
    """Its weekdays, and its days at the weekend."""
    word = "1" if word in ("all days", "daily", "day") else word
    parse = next((each for each in (date_range, kind_of_day) if fits(each, word)), None)
    days = np.array([5, 2]) / 7 * float(word) if parse is None else parse(word)
    if not 0 < days.sum() <= _MOST_DAYS:
        raise ValueError
    return days


def mode_in(label: Any) -> str | None:
    """ "car" for any motor vehicle, "bike" or "walk", if a class's label names just one of these.

    >>> [mode_in(label) for label in ("pedal_cycles", "Heavy vehicles", "Motor cycles", "Class 3")]
    ['bike', 'car', 'car', None]
    """
    words = {*words_of(label), *(word.removesuffix("s") for word in words_of(label))}
    if words & {"non", "no"}:
        return None
    found = {mode for mode, more in _MORE_WORDS.items() if words & more} | set(map(mode_of, words))
    found -= {None, "bike"} if "motor" in words else {None}
    return found.pop() if len(found) == 1 else None


def is_a_total(label: Any) -> bool:
    """
    >>> [is_a_total(label) for label in ("All vehicles", "Kfz", "all_HGVs", "Total")]
    [True, True, False, True]
    """
    words = set(words_of(label))
    return bool(words) and words <= _TOTALS | _OF_ALL_VEHICLES
