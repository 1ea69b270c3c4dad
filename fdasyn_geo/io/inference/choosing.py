"""Which of a file's tables holds the fixes."""

from dataclasses import replace

import pandas as pd

from fdasyn_geo.io.cells.names import columns_for
from fdasyn_geo.io.cells.values import some_rows, written
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.inference._columns import with_derived, with_place_columns, with_time_columns
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.columns import has_column
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted, listed, silently, warn


def holds_fixes(frame: pd.DataFrame, layout: Layout, *, with_times: bool = True) -> bool:
    """Whether it has places and times, however doubtful. Other faults are for later to name."""
    try:
        with silently():
            sample = with_derived(some_rows(frame))
            stated = (layout.x_column, layout.y_column, layout.time_column if with_times else None)
            if not (len(frame) and all(n is None or has_column(sample, n) for n in stated)):
                return False
            layout = with_place_columns(sample, layout)
            if with_times:
                with_time_columns(sample, layout)
    except FdasynError as error:
        return not isinstance(error, NotGpsError)
    return True


def tables_of_fixes(tables: list[Rows]) -> list[Rows]:
    """Of a JSON file's lists of fixes, the longest, unless another covers twice as many days."""
    if not any("records" in rows.inferred for rows in tables):
        return tables
    by_place: dict[str, list[Rows]] = {}
    for rows in tables:
        by_place.setdefault(str(rows.layout.records), []).append(rows)
    largest = {place: max(own, key=lambda rows: len(rows.frame)) for place, own in by_place.items()}
    found = {place: rows.frame for place, rows in largest.items() if _has_fixes_of_its_own(rows)}
    if not found:
        usual = by_place.get("features") or by_place.get("/", [])
        if not any(len(rows.frame) > 1 or rows.layout.records == "features" for rows in usual):
            raise NotGpsError(
                "The file is not GeoJSON, and has no records with a place and a time."
            )
        return usual  # inference then says what they lack
    days = {place: _days_in(frame) if len(found) > 1 else 1 for place, frame in found.items()}
    lasting = [place for place in found if days[place] > max(days.values()) / 2]
    taken = max(lasting, key=lambda place: len(found[place]))
    if others := [p for p in found if not (taken.startswith(p) or len(found[p]) < 2)]:
        more = max(days.values()) - days[taken]
        warn(
            f"Read the fixes under {taken!r}, and left out those under {listed(others)}"
            + (f", which cover {counted(more, 'day')} more." if more else ".")
        )
    return [_without_inherited_times(rows) for rows in by_place[taken]]


def _has_fixes_of_its_own(rows: Rows) -> bool:
    own = rows.frame.drop(columns=list(rows.inherited))
    has_places = not rows.inherited or holds_fixes(own, rows.layout, with_times=False)
    return has_places and holds_fixes(rows.frame, rows.layout)


def _without_inherited_times(rows: Rows) -> Rows:
    """A fix inherits a time only if it has none."""
    rivals = columns_for(rows.inherited, "time") if rows.layout.time_column is None else []
    if rivals and holds_fixes(rows.frame.drop(columns=list(rows.inherited)), rows.layout):
        return replace(rows, frame=rows.frame.drop(columns=rivals))
    return rows


def _days_in(table: pd.DataFrame) -> int:
    names = [*columns_for(table, "time"), *columns_for(table, "from")]
    dates = written(table[names[0]]).str.extract(r"^(\d{4}-\d\d-\d\d)")[0] if names else None
    return 1 if dates is None else max(dates.nunique(), 1)
