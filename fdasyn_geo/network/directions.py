"""One-way streets, in the conventions of those who publish road layers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.network.topology import have_twins
from fdasyn_geo.network.words import column_named, node_columns, or_other_tag, tag, words_of
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.table import plain_name

ALONG, AGAINST, BOTH, CLOSED = 1, -1, 0, 2
_WORDS = {
    ALONG: "ft fromto forward forwards fwd with ab positive pos samedirection indirection "
    "withdigitized sensdirect",
    AGAINST: "-1 tf tofrom reverse reversed backward backwards against ba negative neg "
    "oppositedirection inoppositedirection againstdigitized sensinverse",
    BOTH: "no false 0 n b both tw twoway twoways 2way bidirectional bothdirections bothways "
    "reversible alternating unknown none doublesens",
    CLOSED: "closed nv nonvehicular",
}
_FLAG = ("yes", "true", "1", "y", "t", "oneway", "1way")  # one-way, and by default along the line
_COMPASS = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}
_POINTS = r"^(?=[nsew])(n|s)?(?:orth|outh)?(e|w)?(?:ast|est)?(?:b|bound)?$"
_SURE = (
    *(
        "oneway",
        "dirtravel",
        "dirtrav",
        "onewaydir",
        "onewaydirection",
        "onewaydircode",
        "isoneway",
    ),
    *("onewaycode", "trafdir", "trafficdir", "trafficdirection", "directionality", "traveldir"),
    *("traveldirection", "directionoftravel", "dirflag", "directed"),
)
_MAY_BE = r"dir|^way$|(one|two|[12])way|flow|sens|richt|einbahn"
_MOSTLY_ODD = 0.5  # of the values; then the column means something else
_OBEYED, _LEAST_EVIDENCE = 0.9, 30  # the share of the passes, and their number
_DISOBEYED = 0.7  # cyclists and stray fixes do not bring the share this low
_IGNORE = "`ignore_oneway|set oneway_column to '' to ignore it`"
_MOST_CODES = 6
_MANY_TWINS = 0.3  # of the rows; in a layer of centrelines, only a few crescents have a twin
_COSTS = [("cost", "reverse_cost"), *((f"ft_{a}", f"tf_{a}") for a in ("minutes", "cost", "time"))]


@dataclass(frozen=True)
class Directions:
    values: Ints  # ALONG, AGAINST, BOTH or CLOSED, for each row
    source: Any  # the column, or None


def directions_of(
    roads: GeoDataFrame, given: str | None, classes: pd.Series, passes: Floats | None
) -> Ints:
    """`passes`, (rows, 2), counts real trips along and against each line, if they may be seen."""
    if given == "":
        return np.zeros(len(roads), dtype=np.int64)
    twins = have_twins(roads)
    if passes is not None:  # which of two rows on one street a trip is on, its fixes do not tell
        passes = passes * ~twins[:, None]
    found = _stated(roads, given, passes)
    if found is None or (given is None and passes is not None and _obeyed(found, passes) < _OBEYED):
        found = _best_fitting(roads, found, passes) or found
    if found is None and twins.mean() > _MANY_TWINS:
        note("The roads have a row for each direction, so a street with one row is one-way.")
        # Some models draw both rows of a street the same way, and only swap their nodes.
        return np.where(twins & ~have_twins(roads[[roads.geometry.name]]), BOTH, ALONG)
    if found is None:
        note("The roads have no one-way column, so nearly all are taken as two-way.")
    else:
        note(f"One-way streets come from the column {found.source!r}.")
        if passes is not None and (share := _obeyed(found, passes)) < _DISOBEYED:
            warn(
                f"{1 - share:.0%} of the real travel on one-way streets runs against the column "
                f"{found.source!r}. Check it, or {_IGNORE}."
            )
    # Other publishers draw a motorway as one line.
    implied = classes.eq("motorway") & (column_named(roads, "highway", "fclass") is not None)
    implied |= tag(roads, "junction").isin(["roundabout", "circular"])
    if found is None:
        return np.asarray(implied, dtype=np.int64)
    is_blank = or_other_tag(roads, found.source if found.source in roads else None, "oneway") == ""
    return np.where(is_blank & implied, ALONG, found.values)


def _stated(roads: GeoDataFrame, given: str | None, passes: Floats | None) -> Directions | None:
    """From a column whose name leaves no doubt."""
    column = column_named(roads, *_SURE) if given is None else find_column(roads, "oneway", given)
    if column is None and (signs := column_named(roads, "dir", "direction")) is not None:
        codes = set(words_of(roads[signs]))  # as transport models have them
        is_sure = codes <= {"-1", "0", "1"} and ("-1" in codes or node_columns(roads) is not None)
        column = signs if is_sure else None
    if column is None and (costs := _from_costs(roads)) is not None:
        return costs
    words, source = or_other_tag(roads, column, "oneway"), column or "other_tags"
    if (words == "").all():
        return None
    meanings = _by_the_trips(words, _meanings(roads, words, source), passes)
    if passes is None and 0 < (words == "2").sum() < words.isin(["", "0", "1"]).sum() / 2:
        warn(
            f"In {source!r}, 2 was taken for two-way. If it means against the line, write -1 there."
        )
    odd = meanings.isna() & (words != "")
    if (words[odd] == "f").any() and plain_name(source) == "oneway":
        raise FdasynError(
            f"In the one-way column {source!r}, F could mean false or forward. Use yes, no and -1."
        )
    if odd.sum() > max(_MOSTLY_ODD * (words != "").sum(), 0.01 * len(words), 1):
        problem = f"The one-way column {source!r} holds {listed(words[odd].unique(), 5)}."
        if given is None and plain_name(source) not in ("oneway", "othertags"):
            warn(f"{problem} It was not used.")
            return None
        raise FdasynError(f"{problem} Use yes, no and -1, or F, T and B; or {_IGNORE}.")
    if odd.any():
        warn(
            f"Took {counted(int(odd.sum()), 'road link')} as two-way, since {source!r} holds "
            f"{listed(words[odd].unique(), 5)} there."
        )
    values = meanings.fillna(BOTH).to_numpy(dtype=np.int64)
    # A flag may say that a street is one-way, and a second column which way.
    others = [
        name
        for name in roads.columns.drop([column, roads.geometry.name], errors="ignore")
        if plain_name(name) in _SURE or (_may_be(name) and "tf" in set(words_of(roads[name])))
    ]
    if given is None and others and AGAINST not in values:
        second = _meanings(roads, words_of(roads[others[0]]), others[0])
        if second[values == ALONG].eq(AGAINST).any():
            return Directions(np.where(second.eq(AGAINST), -values, values), others[0])
    return Directions(values, source)


def _from_costs(roads: GeoDataFrame) -> Directions | None:
    """pgRouting and Esri close a direction by a negative cost, and osm2po by a million."""
    if column_named(roads, "r_tsysset") is not None:  # Visum, by an empty list of modes
        ahead, back = (tag(roads, name).eq("") for name in ("tsysset", "r_tsysset"))
        return Directions(
            np.select([ahead, back], [AGAINST, ALONG]), column_named(roads, "r_tsysset")
        )
    pairs = ([column_named(roads, name) for name in pair] for pair in _COSTS)
    if (names := next((pair for pair in pairs if pair[1] is not None), None)) is None:
        return None
    costs = roads.reindex(columns=names).apply(pd.to_numeric, errors="coerce").astype(float)
    ahead, back = ((costs < 0) | (costs >= 1e6)).to_numpy().T
    return Directions(np.select([ahead & back, ahead, back], [CLOSED, AGAINST, ALONG]), names[1])


def _meanings(roads: GeoDataFrame, words: pd.Series, source: Any) -> pd.Series:
    """NaN where a word is blank or unknown. A letter's meaning depends on the other letters."""
    words = words.map({word: re.sub(r"(?<=.)[-_ ()/]", "", word) for word in words.unique()})
    used = set(words) - {""}
    known = {word: value for value, text in _WORDS.items() for word in text.split()}
    known |= dict.fromkeys(_FLAG, ALONG)
    if {word for word in used if re.match(_POINTS, word)} - {"n", "w"}:  # no, and with
        return _by_compass(roads, words).fillna(words.map(known))
    if used & {"ft", "tf"} and not used & {"y", "yes"}:  # Esri and TomTom
        known["n"] = CLOSED if words.eq("n").sum() < words.isin(["", "b"]).sum() else BOTH
    elif {"w", "a"} <= used:  # New York: with, against, two-way and pedestrian
        known |= {"w": ALONG, "a": AGAINST, "t": BOTH, "p": CLOSED}
    elif "b" in used or plain_name(source).startswith("dirtrav"):  # HERE, Geofabrik and the NWB
        known |= {"f": ALONG, "h": ALONG, "t": AGAINST}
    elif "2" in used:  # osm2pgrouting, and cities that count the ways
        known |= {"2": BOTH, "3": BOTH}
    return words.map(known).astype(float)


def _by_the_trips(words: pd.Series, meanings: pd.Series, passes: Floats | None) -> pd.Series:
    """Publishers differ over 1, 2 and 3, and over F and T, and some have words of their own."""
    if passes is None or len(used := set(words) - {""}) > _MOST_CODES:
        return meanings
    doubtful = used - set(words[meanings.notna()])
    doubtful |= used & {"1", "2", "3"} if "2" in used else set()
    doubtful |= {"f", "t"} if {"f", "t"} <= used and "b" not in used else set()
    learned = meanings
    for word in doubtful:
        own = passes[(words == word).to_numpy()]
        if own.sum() >= _LEAST_EVIDENCE and np.count_nonzero(own.sum(axis=1)) > 1:
            along, against = own.sum(axis=0) / own.sum() >= _OBEYED
            learned = learned.mask(words == word, ALONG if along else AGAINST if against else BOTH)
    return learned if learned.abs().eq(ALONG).any() else meanings


def _may_be(name: Any) -> bool:
    return re.search(_MAY_BE, plain_name(name)) is not None


def _by_compass(roads: GeoDataFrame, words: pd.Series) -> pd.Series:
    """Such as NB or south: the way along the line that comes nearer to that bearing."""
    wanted = np.radians(
        words.str.extract(_POINTS).fillna("").sum(axis=1).map(_COMPASS).astype(float)
    )
    lines = shapely.get_geometry(shapely.force_2d(roads.geometry.to_crs(3857).to_numpy()), 0)
    first, last = (shapely.get_point(lines, end) for end in (0, -1))
    east, north = (get(last) - get(first) for get in (shapely.get_x, shapely.get_y))
    return np.sign(east * np.sin(wanted) + north * np.cos(wanted))


def _with_and_against(found: Directions, passes: Floats) -> Floats:
    along, against = (passes[found.values == side].sum(axis=0) for side in (ALONG, AGAINST))
    return np.asarray(along + against[::-1])


def _obeyed(found: Directions, passes: Floats) -> float:
    """The share of the passes on its one-way streets that go their way; NaN if they are few."""
    both = _with_and_against(found, passes)
    return float(both[0] / both.sum()) if both.sum() >= _LEAST_EVIDENCE else np.nan


def _support(found: Directions, passes: Floats) -> float:
    """The log likelihood of the passes, against that of streets that are all two-way."""
    return float(_with_and_against(found, passes) @ np.log([2 * _OBEYED, 2 - 2 * _OBEYED]))


def _best_fitting(
    roads: GeoDataFrame, stated: Directions | None, passes: Floats | None
) -> Directions | None:
    """Of the columns that may hold directions, the one that the real trips obey."""
    candidates = []
    for name in roads.columns.drop([roads.geometry.name, "highway"], errors="ignore"):
        words = words_of(roads[name])
        is_named = _may_be(name) or {"ft", "tf"} <= set(words)
        if not is_named or (stated is not None and name == stated.source):
            continue
        meanings = _by_the_trips(words, _meanings(roads, words, ""), passes)
        if meanings.notna().sum() > (words != "").sum() / 2 and meanings.abs().eq(1).any():
            candidates.append(Directions(meanings.fillna(BOTH).to_numpy(dtype=np.int64), name))
    for found in candidates:
        if passes is None or not _obeyed(found, passes) >= _OBEYED:
            continue
        if stated is None or _support(found, passes) > _support(stated, passes):
            return found
    if candidates and stated is None:
        why = "Under a guarantee the trips cannot tell"
        why = why if passes is None else "The trips do not bear that out"
        warn(
            f"The roads' column {listed(each.source for each in candidates)} may give the "
            f"direction of one-way streets. {why}, so it was not used. If it does, set "
            "`oneway_column` to it."
        )
    return None
