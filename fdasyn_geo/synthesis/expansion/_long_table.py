"""A count table with one count in each row. A column's name is read as if it were a cell."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells import names
from fdasyn_geo.io.cells.values import as_text, numbers, numbers_or_nan, present, refuse, sample_of
from fdasyn_geo.network.words import column_named
from fdasyn_geo.support.errors import FdasynError, counted, listed, warn
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.expansion import _cells

# Names of a count that say which days it covers, and those among them that are of motor vehicles.
_OF_VEHICLES = dict.fromkeys(("aadt", "adt", "aadf", "dtv", "tmja", "imd", "ådt"), "1")
_OF_VEHICLES |= dict.fromkeys(("aawt", "aawdt", "awdt", "dtvw"), "weekday")
_DAILY_MEANS = _OF_VEHICLES | dict.fromkeys(("aadb", "adb", "daily"), "1") | {"weekday": "weekday"}
_COUNT_WORDS = {"count", "counts", "volume", "vol", "flow", "traffic", "total", "anzahl", "anz"}
_COUNT_WORDS |= {"gesamt", "comptage", "débit", "intensidad", "intensiteit", "aantal", "passages"}
_COUNT_WORDS |= {"vph", "trafikkmengde", "verkehrsmenge"}
_NO_COUNT = re.compile(
    r"(id|no|nr|key|code|date|year|time|type|point|station|site|seq|dir|direction|class|lanes?|days"
    r"|pct|percent|share|anteil|peak|factor|speed|kmh|mph|future|growth|width|length|status"
    r"|duration|hours|timer|interval|records)"
)
_A_PART = r"\d+|in|out|[nesw]b|\w+bound|ri?|[ltu]|lft|rgt|left|right|thru|through"
_A_TURN = {"l", "t", "r", "u", "left", "right", "thru", "through"}
_A_RATE = r"intensidad|vph|(per|/) ?h(our|r)?\b"
_SLOTS_OF_A_DAY = (24, 48, 96, 288)
_TIME = r"\d{1,2}(?:[:._h]?[0-5]\d)?(?:[ _]?[ap]m)?"
_HOURS_IN_A_NAME = rf"(?<![\d.])({_TIME})(?:[ _]*(?:-|–|to|bis|_)[ _]*({_TIME}))?(?:h|[ _]?uhr)?$"
_BEFORE_AN_HOUR = {"h", "hr", "hour", "hours", "std", "stunde", "uur", "heure", "hora", "t", "time"}
_THOUSANDS = r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+"
_FEWEST_HOURS = 4


def long_table(layer: pd.DataFrame, count_column: str | None) -> tuple[pd.DataFrame, list[Any]]:
    """Each count, its `row` of the layer and what its column's name says; and those columns."""
    if count_column:
        named = [count_column] if count_column in layer else count_column.split("+")
        columns = [names.find_column(layer, "count", name) for name in named]
        spans = _hours_in(columns)
    else:
        numeric = [name for name, cells in layer.items() if _holds_numbers(cells)]
        spans = _hours_in(numeric) or _numbered_slots(numeric)
        columns = list(spans) or _without_parts(layer, _count_columns(layer, numeric))
    if not columns:
        raise unclear_column(layer.columns)
    facts = pd.DataFrame([_said_by(name, spans.get(name)) for name in columns])
    if facts["part"].str.split().map(_A_TURN.intersection).any():  # the arms of a junction
        facts["bearing"] = np.nan
    if count_column:
        facts["part"] = facts["part"].where(facts["start"].notna(), list(map(str, columns)))
    facts["is_unclear"] = facts.drop(columns=["class", "column"]).duplicated(keep=False)
    has_a_total = facts["class"].map(_cells.is_a_total) & ~facts["is_unclear"]
    facts["is_unclear"] &= not has_a_total.any()
    parts = [
        pd.DataFrame({"row": np.arange(len(layer)), "count": _counts(layer[name]), **own})
        for name, own in zip(columns, facts.to_dict("records"), strict=True)
    ]
    table = pd.concat(parts, ignore_index=True)
    if not (table["count"] >= 0).any() and (bad := (parts[0]["count"] < 0).to_numpy()).any():
        refuse(layer[columns[0]], bad, "is no count. Correct it, or empty the cell.")
    if negative := int((table["count"] < 0).sum()):
        warn(f"Took {counted(negative, 'count')} under zero to mean that nothing was counted.")
    return table.assign(count=table["count"].where(table["count"] >= 0)), columns


def unclear_column(columns: Any) -> FdasynError:
    return FdasynError(
        "It is unclear which column holds the counts. Set `count_column` to one of "
        f"{listed(columns)}, or to several with + between them, to add them up."
    )


def _holds_numbers(cells: pd.Series) -> bool:
    if cells.dtype.name == "geometry" or not len(sample := sample_of(cells)):
        return False
    return bool(np.sum(~np.isnan(numbers_or_nan(sample))) > 0.8 * present(as_text(sample)).sum())


def _words(name: Any) -> list[str]:
    """With a number apart from its word, and a turn apart from its direction, as in NBL."""
    return names.words_of(re.sub(r"(?<=[^\W\d_])(?=\d)|(?<=^[NESW]B)(?=[LTRU]$)", " ", str(name)))


def _count_columns(layer: pd.DataFrame, numeric: list[Any]) -> list[Any]:
    if (plain := column_named(layer, "count", "volume", *_OF_VEHICLES)) is not None:
        return [plain]
    possible = [name for name in numeric if not any(map(_NO_COUNT.fullmatch, _words(name)))]
    means = [name for name in possible if _OF_VEHICLES.keys() & set(_words(name))]
    has_directions = len({_bearing_in(name) for name in possible if _bearing_in(name) >= 0}) > 1
    return means or [
        name
        for name in possible
        if {*_COUNT_WORDS, *_DAILY_MEANS} & set(_words(name))
        or _cells.mode_in(name)
        or (has_directions and _bearing_in(name) >= 0)
    ]


def _without_parts(layer: pd.DataFrame, columns: list[Any]) -> list[Any]:
    """Such as `car_left` and `car_right`, if they add up to `car`; or all beside their total."""
    values, parts = {name: np.nan_to_num(numbers_or_nan(layer[name])) for name in columns}, set()
    for name in columns:
        others = [each for each in columns if each != name]
        longer = [each for each in others if set(_words(name)) < set(_words(each))]
        unclassed = [each for each in others if not _cells.mode_in(each)]
        for group in (own for own in (longer, unclassed) if len(own) > 1 and values[name].any()):
            if np.allclose(sum(values[each] for each in group), values[name], rtol=0.01, atol=1):
                parts |= set(group)
    return [name for name in columns if name not in parts]


def _numbered_slots(columns: list[Any]) -> dict[Any, tuple[float, float]]:
    """Such as V00 to V95, for the quarters of an hour."""
    stems = [re.sub(r"\d+$", "", str(name)) for name in columns]
    for stem in set(stems):
        own = [name for name, each in zip(columns, stems, strict=True) if each == stem != name]
        if len(own) in _SLOTS_OF_A_DAY:
            own.sort(key=lambda name: int(str(name).removeprefix(stem)))
            return dict(zip(own, pairwise(np.linspace(0, 24, len(own) + 1)), strict=True))
    return {}


def _hours_in(columns: list[Any]) -> dict[Any, tuple[float, float]]:
    """The hours of each column, in a table that has a column for each hour or quarter."""
    found = {}
    for name in columns:
        text = str(name).strip().lower()
        if (times := re.search(_HOURS_IN_A_NAME, text)) is None:
            continue
        before = set(names.words_of(text[: times.start()]))
        own = [re.sub(r"_(?=\d)", ":", each).replace("_", "") for each in times.groups() if each]
        parse = _cells.span if len(own) > 1 else _cells.hour
        is_of_hours = not before or before & (_BEFORE_AN_HOUR | _COUNT_WORDS) or ":" in text
        if is_of_hours and _cells.fits(parse, "-".join(own)):
            found[name] = np.resize(parse("-".join(own)), 2)
    if len(found) < _FEWEST_HOURS:
        return {}
    starts, ends = np.array(list(found.values())).T
    if np.array_equal(starts, ends):
        step = min(np.diff(np.unique(starts)), default=1)
        starts = starts - step * (starts.max() == 24 and starts.min() > 0)  # hour 1 ends at 1:00
        ends = starts + step
    return dict(zip(found, zip(starts, ends, strict=True), strict=True))


def _bearing_in(name: Any) -> float:
    words = [word for word in _words(name) if re.fullmatch(r"[nesw]b|\w+bound", word)]
    words = [word for word in words if _cells.fits(_cells.compass_point, word)]
    return _cells.compass_point(words[0]) if words else np.nan


def _said_by(name: Any, hours: tuple[float, float] | None) -> dict[str, Any]:
    words = _words(name)
    years = [float(word) for word in words if re.fullmatch(r"(19|20)\d\d", word) and not hours]
    days = [_DAILY_MEANS[word] for word in words if word in _DAILY_MEANS]
    parts = [word for word in words if re.fullmatch(_A_PART, word) and not (hours or years)]
    plain = {*_DAILY_MEANS, *_COUNT_WORDS, *parts} - {"total", "gesamt"}
    label = " ".join(word for word in words if word not in plain and not word.isdigit())
    return {
        "column": name,
        "start": np.nan if hours is None else hours[0],
        "end": np.nan if hours is None else hours[1],
        "year": years[0] if years else np.nan,
        "bearing": _bearing_in(name),
        "days": max(days, default=""),
        "class": label if _cells.mode_in(label) or _cells.is_a_total(label) else "",
        # Two columns that agree in all these and in the next cannot be told apart.
        "kind": _kind_of(label),
        "part": " ".join(parts),
        "is_of_vehicles": bool(_OF_VEHICLES.keys() & set(words)),
        "is_a_rate": re.search(_A_RATE, str(name).lower()) is not None,
    }


def _kind_of(label: str) -> str:
    """The label if each word names a class. Other words may mean anything, such as a speed."""
    is_plain = all(_cells.mode_in(word) or _cells.is_a_total(word) for word in label.split())
    return label if is_plain else _cells.mode_in(label) or ""


def _counts(cells: pd.Series) -> Floats:
    """Counts are large and have no three decimals, so 1,200 and 1.200 are both twelve hundred."""
    if cells.dtype.kind in "iuf":
        return numbers(cells)
    words = cells.astype(str).str.strip()
    is_grouped = words.str.fullmatch(_THOUSANDS) & cells.map(type).eq(str)
    others = numbers(cells.mask(is_grouped))
    if not is_grouped.any():
        return others
    if np.any(others % 1 > 0) or np.any(others >= 1_000):
        refuse(cells, is_grouped.to_numpy(), "may have decimals or thousands. Remove the mark.")
    warn(f"In counts such as {words[is_grouped].iloc[0]!r}, the mark was taken to group thousands.")
    return numbers(cells.astype(object).mask(is_grouped, words.str.replace(r"\D", "", regex=True)))
