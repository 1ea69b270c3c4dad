"""How to read the data: what the user states, and else what a wide vote of people decides."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pyproj import CRS

from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.io.alone import _cells
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.recognition.columns import M_VALUES, Columns, recognise
from fdasyn_geo.io.recognition.geometry import geometry_of, without_waypoints
from fdasyn_geo.io.recognition.names import columns_for, find_column
from fdasyn_geo.io.recognition.places import in_whole_degrees, parse_crs, resolve_crs
from fdasyn_geo.io.recognition.stamps import Stamps
from fdasyn_geo.io.recognition.values import list_items, present
from fdasyn_geo.support.errors import FdasynError, listed, silently
from fdasyn_geo.trips.time_zones import parse_zone

# One more person adds a ballot and may push another out, which moves a lead by two at most.
_LEAST_LEAD, LEAST_SHARE = 3, 0.75
_VOTERS, _MOST_ASKED, _ROWS_A_VOTER = 25, 400, 300
_STATED_AS = {
    **{role: f"{role}_column" for role in ("trip", "time", "date", "x", "y")},
    **{name: name for name in ("crs", "timezone", "dayfirst")},
}
_UNSETTLED = "unsettled"  # a person's dates need an order of day and month, and do not show one

Ballot = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    options: ReadOptions  # with the guesses filled in
    columns: Columns
    guesses: dict[str, Any]  # by the name of the option that would state each


def winner(votes: Counter[Any], question: str, remedy: str) -> Any:
    """What nearly everyone says. None is the default, which needs no lead.

    >>> winner(Counter(t=9, time=1), "", ""), winner(Counter(t=1), "", "")
    ('t', None)
    """
    if votes.total() - votes[None] <= max(1, (1 - LEAST_SHARE) * votes.total()):
        return None
    best, count = votes.most_common(1)[0]
    if count < LEAST_SHARE * votes.total() or 2 * count - votes.total() < _LEAST_LEAD:
        raise FdasynError(
            f"Under a guarantee, {question} is guessed only if nearly all people agree, and here "
            f"{count} of {votes.total()} have {best!r}. {remedy}"
        )
    return best


def planned(parts: list[pd.DataFrame], people: list[pd.Series], options: ReadOptions) -> Plan:
    """`people` names the person of each row of each part."""
    open_ones = [option for option in _STATED_AS.values() if getattr(options, option) is None]
    has_shapes = all(isinstance(part, GeoDataFrame) for part in parts)
    needs_a_vote = set(open_ones) - {"date_column", *("x_column", "y_column") * has_shapes}
    ballots, refusals = _poll(parts, people, options) if needs_a_vote else ([], Counter())
    roles: dict[str, Any] = {}
    guesses: dict[str, Any] = {}
    for role in ("geometry", "east", "north", *_STATED_AS):
        option = _STATED_AS.get(role)
        if option is not None and (stated := getattr(options, option)) is not None:
            roles[role] = None if stated == "" else stated
            continue
        roles[role] = _voted(role, [ballot.get(role) for ballot in ballots])
        if option is not None and roles[role] is not None:
            guesses[option] = roles[role]
    if roles["crs"] is None or (roles["time"] is None and len(ballots) < _LEAST_LEAD):
        raise FdasynError(
            refusals.most_common(1)[0][0]
            if refusals
            else "Too few people to guess how to read the data under a guarantee. Set crs and "
            "time_column, and x_column, y_column and trip_column where there are such columns."
        )
    for side, usual in (("east", "EW"), ("north", "NS")):
        if roles[side] is not None and not columns_for([roles[side]], side):  # no option says it
            raise FdasynError(
                f"The letters in {roles[side]!r} seem to be hemispheres. Rename it to {usual!r}."
            )
    if roles["trip"] is None and options.trip_column is None:
        guesses["trip_column"] = ""
    columns = Columns(**{role: name for role, name in roles.items() if hasattr(Columns, role)})
    return Plan(replace(options, **guesses), columns, guesses)


def _voted(role: str, choices: list[Any]) -> Any:
    votes = Counter(choices)
    if role not in _STATED_AS:
        return winner(votes, f"the {role} column", "Give all rows the same layout.")
    remedy = f"Set {_STATED_AS[role]}, and give all files the same layout."
    if role != "dayfirst":
        return winner(votes, _STATED_AS[role], remedy)
    remedy = "Set dayfirst to true or false."
    needs = Counter(None if choice is None else "dates such as 01/02/2024" for choice in choices)
    if winner(needs, "the form of dates", remedy) is None:
        return None
    del votes[None], votes[_UNSETTLED]
    if (order := winner(votes, "dayfirst", remedy)) is None:
        raise FdasynError(f"The dates could be day-first or month-first. {remedy}")
    return order


def _poll(
    parts: list[pd.DataFrame], people: list[pd.Series], options: ReadOptions
) -> tuple[list[Ballot], Counter[str]]:
    """Whoever cannot be read alone abstains. The reasons are counted, in case all do."""
    ballots: list[Ballot] = []
    refusals: Counter[str] = Counter()
    for tables in islice(_voters(parts, people), _MOST_ASKED):
        for rows in tables:
            try:
                with silently():
                    ballots.append(_ballot(rows, options))
                break
            except FdasynError as error:
                refusals[str(error)] += 1
            except Exception:  # whatever one person's rows cause is theirs alone
                continue
        if len(ballots) == _VOTERS:
            break
    return ballots, refusals


def _voters(parts: list[pd.DataFrame], people: list[pd.Series]) -> Iterator[list[pd.DataFrame]]:
    """Each person's tables, the longest first. A person's turn depends on their own id alone."""
    rows: dict[str, list[tuple[int, Any]]] = {}
    for number, ids in enumerate(people):
        for person, found in ids.groupby(ids.array).indices.items():
            rows.setdefault(person, []).append((number, found))
    # A stray row often has something else in the place of its id, so single rows come last.
    single = [sum(len(found) for _, found in own) < 2 for own in rows.values()]
    names = np.array(list(rows), dtype=object)
    for person in names[np.lexsort((pd.util.hash_array(names), single))]:
        own = [
            parts[n].iloc[found[:: len(found) // _ROWS_A_VOTER + 1]] for n, found in rows[person]
        ]
        yield sorted(own, key=lambda table: (-len(table), table.index[0]))[:3]


def _ballot(rows: pd.DataFrame, options: ReadOptions) -> Ballot:
    """How this person's rows would be read, were there no others."""
    rows = rows[[name for name in rows if _is_filled(rows[name])]].reset_index(drop=True)
    rows = without_waypoints(rows)
    geometry, parsed_from = geometry_of(rows, options)
    unstated: dict[str, Any] = {"trip_column": None, "accuracy_column": None}
    person = options.person_column if options.person_column in rows else None
    found = recognise(
        rows, geometry, parsed_from, replace(options, **unstated, person_column=person)
    )
    ballot = {role: name for role, name in found.taken.items() if name is not M_VALUES}
    if geometry is None:
        xy = np.column_stack([_cells.coordinates(rows[name]) for name in (found.x, found.y)])
        are_degrees = (found.x, found.y) == (find_column(rows, "lon"), find_column(rows, "lat"))
        xy, own = (in_whole_degrees(xy, found.x), WGS84) if are_degrees else (xy, None)
        if np.all(np.abs(xy[:, 0]) <= 90) and np.all(abs(np.abs(xy[:, 1]) - 135) < 45):
            ballot["x"], ballot["y"] = found.y, found.x
    else:
        xy, own = geometry.get_coordinates().to_numpy(), geometry.crs
    if options.crs is None:
        is_text = geometry is None or parsed_from is not None
        ballot["crs"] = _crs_name(resolve_crs(xy, own, None, may_be_degrees=is_text).srs)
    if found.time is not M_VALUES and options.time_format is None:
        times = rows[found.time if found.date is None else found.date]
        if found.are_lines:
            times = pd.Series(list_items(times.iloc[0]), dtype=object)
        ballot["dayfirst"] = _order_of(Stamps.of(_cells.trimmed(times)))
    return ballot | {"timezone": _named_zone(rows, found)}


def _is_filled(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.StringDtype):
        return bool(present(_cells.trimmed(cells)).any())
    return bool(cells.notna().any())


def _order_of(stamps: Stamps) -> bool | str | None:
    if not (stamps.are_doubtful | stamps.have_short_years).any():
        return None
    is_settled = stamps.are_day_first is not None and not stamps.have_short_years.any()
    return stamps.are_day_first if is_settled else _UNSETTLED


@cache
def _crs_name(text: str) -> str:
    crs: CRS = parse_crs(text)
    return WGS84 if crs.equals(WGS84, ignore_axis_order=True) else crs.to_string()


def _named_zone(rows: pd.DataFrame, found: Columns) -> str | None:
    """An offset is no vote: it changes with the seasons, so people would never agree."""
    names = _cells.trimmed(_cells.known_column(rows, "zone")).to_pandas().mode()
    zone = getattr(rows.dtypes.get("start_time" if found.are_lines else found.time), "tz", None)
    try:
        zone = parse_zone(names.iloc[0]) if len(names) else zone
    except FdasynError:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return None if name in (None, "UTC") else str(name)


def require_columns(parts: list[pd.DataFrame], names: list[Any]) -> None:
    known = list(dict.fromkeys(name for part in parts for name in part))
    for name in names:
        if name not in (None, "", *known) and all(
            _cells.column(p, name).name is None for p in parts
        ):
            raise FdasynError(f"There is no column {name!r}. The columns are {listed(known)}.")
