"""Signs that a table is being misread. They can end a run, but a private one is only warned."""

import time
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fdasyn_geo.io.cells.places import ASK_FOR_CRS, coordinates, parse_crs
from fdasyn_geo.io.cells.shapes import LINES, POINTS, shapes_in
from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import (
    NO_NUMBER,
    ROUNDED,
    are_few,
    as_text,
    forgive,
    matches,
    numbers_or_nan,
    present,
    refuse,
    rows_at,
    unpacked_lists,
)
from fdasyn_geo.io.layout import M_VALUES, Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.parsing.columns import cells_of, has_column
from fdasyn_geo.io.parsing.fixes import Fixes, fixes_of
from fdasyn_geo.io.parsing.times import PER_SECOND, PLAUSIBLE, clocks_of, point_times, vertex_times
from fdasyn_geo.support.errors import FdasynError, counted, listed, silently, warn
from fdasyn_geo.support.types import Bools, Floats
from fdasyn_geo.trips.time_zones import DAY_S, LATEST_S

_YEAR_S = 31_556_952
_YEAR_1901, _YEAR_1981, _YEAR_1990 = (n * _YEAR_S for n in (-69, 11, 20))
_MOST_WRONG = 0.2  # of the fixes may have a wrong clock; more are a sign of a misreading
_NO_EPOCH = (
    "is not a plausible time since 1970 in the unit of its column. Correct it, set `time_column` "
    "to another column, or set `time_unit` (s, ms, us, ns, or excel for spreadsheet days) or "
    "`time_format`."
)


def checked_fixes(
    frame: pd.DataFrame, layout: Layout, stated: Layout
) -> tuple[pd.DataFrame, Fixes]:
    """The rows without any waypoints, and their fixes without the times from a wrong clock."""
    require_within("points", len(frame))
    if layout.x_column is None:
        frame = _of_one_kind(frame, layout)
    fixes = fixes_of(frame, layout)
    require_within("points", len(fixes.rows))
    _check_places(frame, layout, fixes)
    times = _Times(frame, layout, fixes)
    times.check_cells()
    times.check_zones(is_stated=stated.timezone is not None)
    is_wrong = times.wrong_clocks(is_stated=stated.time_unit is not None)
    fixes.seconds[is_wrong] = np.nan
    return frame, fixes


def doubt_cells(sample: pd.DataFrame, layout: Layout, stated: Layout) -> None:
    """A warning where `checked_fixes` would stop."""
    try:
        with silently():
            checked_fixes(sample, layout, stated)
    except FdasynError as error:
        warn(f"The input may be misread. {error}")


def require_columns(frames: list[pd.DataFrame], names: list[Any]) -> None:
    for name in names:
        if name not in (None, M_VALUES) and not any(has_column(frame, name) for frame in frames):
            known = dict.fromkeys(each for frame in frames for each in frame)
            raise FdasynError(f"There is no column {name!r}. The columns are {listed(known)}.")


def _of_one_kind(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Apps export points of interest beside their timed lines."""
    if (cells := cells_of(frame, layout.geometry_column)).dtype != "geometry":
        return frame
    kinds = shapely.get_type_id(shapes := cells.to_numpy())
    is_point, is_line = np.isin(kinds, POINTS), np.isin(kinds, LINES)
    is_other = (kinds >= 0) & ~shapely.is_empty(shapes) & ~is_point & ~is_line
    is_mixed = is_point.any() and is_line.any()
    if is_other.any() or (
        is_mixed and unpacked_lists(cells_of(frame[is_line], layout.time_column))[0].max() < 2
    ):
        raise FdasynError(
            "Trips need either points or lines, one kind to a layer. This has several."
        )
    if is_mixed:
        warn(f"Left out {counted(int(is_point.sum()), 'waypoint')} beside the timed lines.")
        return frame[~is_point]
    return frame


def _check_places(frame: pd.DataFrame, layout: Layout, fixes: Fixes) -> None:
    lost = rows_at(frame, np.unique(fixes.rows[np.isnan(fixes.xy[:, 0])]))
    crs = parse_crs(layout.crs)
    if layout.x_column is None:
        cells = cells_of(lost, layout.geometry_column)
        bad = shapely.is_missing(shapes_in(cells)) & ~matches(as_text(cells), r"^(\[\])?$")
        problem = "is not a WKT geometry. Correct it or empty the cell."
        forgive(cells[bad & present(as_text(cells))], len(frame), problem)
        is_read = shapely.get_num_coordinates(shapes_in(cells)) > 0
    else:
        columns = [cells_of(lost, name) for name in (layout.x_column, layout.y_column)]
        for cells in columns:
            forgive(
                cells[np.isnan(coordinates(cells)) & present(as_text(cells))], len(frame), NO_NUMBER
            )
        is_read = np.abs(coordinates(columns[0]) * coordinates(columns[1])) > 0
        if crs.is_projected:
            _refuse_grouped_digits([cells_of(frame, cells.name) for cells in columns])
    if crs.is_projected and is_read.sum() > len(frame) / 2:
        raise FdasynError(f"The coordinates lie outside {crs.name}. {ASK_FOR_CRS}")


def _refuse_grouped_digits(columns: list[pd.Series]) -> None:
    """512,045 is a doubtful easting, and so is 512.045 beside a northing of 5.712.345."""
    columns = [cells for cells in columns if cells.dtype.kind == "O"]
    texts = [as_text(cells) for cells in columns]
    grouped = any(matches(text, r"^-?\d{1,3}([.,]\d{3}){2,}$").any() for text in texts)
    for cells, text in zip(columns, texts, strict=True):
        doubtful = present(text) & np.array_equal(
            matches(text, r"^-?\d{1,3},\d{3}$"), present(text)
        )
        doubtful |= grouped and np.abs(np.log(np.abs(numbers_or_nan(cells)) + 1e-9)) < np.log(1_000)
        if doubtful.any():
            refuse(
                cells,
                doubtful,
                "may have a decimal mark or a thousands mark. Save it with no grouping.",
            )


def doubt_commas(frames: list[pd.DataFrame], layout: Layout) -> None:
    """If three digits follow every comma in the weights, it may group thousands."""
    names = {part.weight_column for part in layout.parts} - {None, ""}
    columns = (cells_of(frame, name) for frame in frames for name in names)
    texts = [as_text(cells) for cells in columns if cells.dtype.kind == "O"]
    is_doubtful = any(matches(text, r"^[1-9]\d{0,2},\d{3}$").any() for text in texts)
    if is_doubtful and not any(matches(text, r",(\d{1,2}|\d{4,})$").any() for text in texts):
        warn(
            f"The commas in {listed(names)} were read as decimal marks. If they group "
            "thousands, save the weights with no grouping."
        )


class _Times:
    def __init__(self, frame: pd.DataFrame, layout: Layout, fixes: Fixes) -> None:
        self._frame, self._layout, self._fixes = frame, layout, fixes

    def _cells(self, among: Bools) -> pd.Series:
        """The cells of some fixes' times, as far as those are filled."""
        fixes, layout = self._fixes, self._layout
        rows = np.unique(fixes.rows[among])
        points, lines = (
            rows_at(self._frame, rows[fixes.is_line[rows] == n]) for n in (False, True)
        )
        cells = point_times(points, layout)
        if len(lines):
            shapes = shapes_in(cells_of(lines, layout.geometry_column))
            times = vertex_times(lines, shapes, layout)
            cells = times[among[np.isin(fixes.rows, rows[fixes.is_line[rows]])]]
        return cells[present(as_text(cells))]

    def _refuse(self, among: Bools, problem: str) -> None:
        first = np.zeros(len(among), bool)
        first[np.flatnonzero(among)[:99]] = True
        forgive(self._cells(first), 0, problem)

    def check_cells(self) -> None:
        layout, seconds = self._layout, self._fixes.seconds
        is_sampled = np.zeros(len(seconds), bool)
        is_sampled[:: len(seconds) // 1_000 + 1] = True
        sample, is_lost = self._cells(is_sampled), np.isnan(seconds)
        if sample.dtype == np.float32 and sample.max() > PLAUSIBLE[0]:
            self._refuse(is_sampled, "is a float32, too coarse for a time. Load it as float64.")
        if matches(text := as_text(sample), ROUNDED).sum() > len(sample) / 2:
            self._refuse(is_sampled, "has lost digits in a spreadsheet. Export the times again.")
        if self._fixes.is_line.any() and layout.time_column != M_VALUES:
            self._check_lists(np.unique(self._fixes.rows[is_lost]))
        clocks = clocks_of(sample, layout)[:, 0]
        clocks, stamps = clocks[~np.isnan(clocks)], Stamps.of(text)
        are_days = stamps.have_dates.any() and stamps.parts["hour"].isna().all()
        if (are_days and not layout.time_format) or (
            len(clocks) > 2 and not np.any(clocks % DAY_S) and 2 * len(set(clocks)) < len(clocks)
        ):
            self._refuse(is_sampled, "has no time of day. Set `time_column` to the one that has.")
        self._refuse(
            seconds < _YEAR_1901, "has no real date. Set `date_column` to the one that has."
        )
        bad = self._cells(is_lost)
        is_late = matches(as_text(bad), r"^([3-9]\d|2[2-9])\d\d-")  # such years are not parsed
        self._forgive_late(bad[is_late])
        if len(bad := bad[~is_late]):
            forgive(bad, len(seconds), self._problem_of(bad.head(1)))

    def _forgive_late(self, cells: pd.Series) -> None:
        are_many = len(cells) > _MOST_WRONG * len(self._fixes.rows)
        problem = "lies centuries ahead. Correct it, or set `time_format`."
        forgive(cells, 0 if are_many else 10**12, problem)

    def _check_lists(self, rows: np.ndarray) -> None:
        rows = rows[self._fixes.is_line[rows]]
        cells = cells_of(rows_at(self._frame, rows), self._layout.time_column)
        if matches(as_text(cells), r"\.\.\.|^\[[^,]*\de\+\d+\s+\d").any():
            raise FdasynError(
                "The times of a line were saved as a printed array, which loses digits. Save the "
                "trips again with write_trips, or with lists instead of arrays in the cells."
            )
        counts, sizes = np.bincount(self._fixes.rows)[rows], unpacked_lists(cells)[0]
        forgive(
            cells[(sizes != counts) & ((sizes > 1) | (counts > 2))],
            0,
            "does not hold one time for each vertex of its line. The line was edited, or a "
            "shapefile cut the text short. Export the trips again, as GeoPackage.",
        )

    def _problem_of(self, cell: pd.Series) -> str:
        if self._layout.time_format is not None:
            return f"does not match `time_format` {self._layout.time_format!r}."
        if not np.isnan(numbers_or_nan(cell)[0]):
            return _NO_EPOCH
        if Stamps.of(as_text(cell)).have_dates[0]:
            return "is not on the calendar. Correct it, or check `dayfirst`."
        return (
            "is not a date with a time. Correct it, or set `time_format`, such as "
            "'%d.%m.%Y %H:%M:%S'. If the date has its own column, set `date_column`."
        )

    def check_zones(self, *, is_stated: bool) -> None:
        fixes = self._fixes
        self._refuse(
            np.isnan(fixes.repeat_s),
            f"never occurred in {self._layout.timezone}: clocks skipped that hour. The times are "
            "in another zone; set `timezone` to that one, perhaps 'UTC'.",
        )
        if (is_stated and self._layout.timezone_column is None) or not fixes.is_naive.any():
            return
        if self._layout.timezone_column is not None:
            warn(f"Times whose row names no known zone were read in {self._layout.timezone}.")
        elif np.any(~fixes.is_naive & ~np.isnan(fixes.seconds)):
            self._refuse(
                fixes.is_naive, "has no UTC offset, while other rows do. Set `timezone` for it."
            )
        else:
            warn(
                "The times name no zone and were read as UTC. Set `timezone` if they are local "
                "times."
            )

    def wrong_clocks(self, *, is_stated: bool) -> Bools:
        """A device that has yet to learn the time starts from 1970 or 1980, or shows 9999."""
        seconds, unit = self._fixes.seconds, self._layout.time_unit
        usual, is_late = (
            pd.Series(seconds[:: len(seconds) // 10**5 + 1]).median(),
            seconds >= LATEST_S,
        )
        is_wrong = is_late & (unit is not None)
        if unit in PER_SECOND and not is_stated:
            is_wrong |= (seconds < PLAUSIBLE[0]) & ~_are_unset(seconds, PER_SECOND[unit], usual)
            if not _YEAR_1990 < usual < time.time() + _YEAR_S:
                warn(
                    f"The numbers in {str(self._layout.time_column)!r} were read as times since "
                    f"1970, around the year {1970 + int(usual / _YEAR_S)}. If they are the digits "
                    "of a date, set `time_format`."
                )
        elif unit is None and usual < PLAUSIBLE[0] and self._fixes.is_line.any():
            self._doubt_small_numbers()
        forgive(self._cells(is_wrong), len(seconds), _NO_EPOCH)
        is_late &= ~is_wrong
        self._forgive_late(self._cells(is_late))
        is_early = (seconds < _YEAR_1981) & ~is_wrong
        is_early &= usual >= _YEAR_1990 and are_few(int(is_early.sum()), len(seconds))
        forgive(self._cells(is_early), len(seconds), "is from a clock that was not set")
        return is_wrong | is_late | is_early

    def _doubt_small_numbers(self) -> None:
        """Whatever the trip table holds must be read back. M values may be distances instead."""
        column = self._layout.time_column
        if column in ("timestamps", "times") or (
            column == M_VALUES and "start_time" in self._frame
        ):
            warn("The timestamps are small, and were read as seconds since the start of 1970.")
        else:
            self._refuse(self._fixes.seconds < PLAUSIBLE[0], _NO_EPOCH)


def _are_unset(seconds: Floats, per_second: float, usual: float) -> Bools:
    """A minority that counts from 1970, and is not everyone else's time in a larger unit."""
    early = (seconds >= 0) & (seconds < PLAUSIBLE[0])
    if not 0 < early.sum() < _MOST_WRONG * np.sum(~np.isnan(seconds)):
        return np.zeros(len(seconds), dtype=bool)
    for other in PER_SECOND.values():
        early &= np.abs(seconds * per_second / other - usual) > 10 * _YEAR_S
    return early
