"""Trips that lie years or a continent away from the rest: from a wrong clock, or a holiday."""

from dataclasses import dataclass

import numpy as np
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import MAX_REACH_M, WGS84, on_sphere, transform
from fdasyn_geo.support.errors import counted, listed
from fdasyn_geo.support.types import Bools
from fdasyn_geo.trips.table import has_people

_YEAR, _ROLLOVER = np.timedelta64(365, "D"), np.timedelta64(1_024 * 7, "D")
_FEW = 0.1  # of the trips; more are a part of the study, unless no study could hold them
_WRONG_CLOCK_YEARS = 15  # GPS counts 1,024 weeks, which is nearly twenty years, and starts over
_FAR_M, _FAR_TIMES = 500_000.0, 10  # the latter of the distance that most trips keep within


@dataclass(frozen=True)
class Strays:
    rows: Bools
    words: str  # which they are

    @classmethod
    def among(cls, table: GeoDataFrame) -> list["Strays"]:
        found = []
        if (rows := _on_other_dates(table)).any():
            years = sorted(set(table["start_time"][rows].dt.year))
            when = f"dated {', '.join(map(str, years[:5]))}, far from the other dates"
            found.append(cls(rows, f"{_named(table[rows])} {when}, as from a wrong clock"))
        if (rows := _elsewhere(table)).any():
            lon, lat = table[rows].head(1).to_crs(WGS84).get_coordinates().iloc[-1]
            where = f"far from all the others, as at latitude {lat:.0f} and longitude {lon:.0f}"
            found.append(cls(rows, f"{_named(table[rows])} {where}"))
        return found


def _named(trips: GeoDataFrame) -> str:
    whose = f" of {listed(trips['person_id'].unique(), 5)}" if has_people(trips) else ""
    return f"{counted(len(trips), 'trip')} ({listed(trips['trip_id'], 5)}{whose})"


def _on_other_dates(table: GeoDataFrame) -> Bools:
    starts = table["start_time"].dt.tz_convert(None).to_numpy().astype("datetime64[D]")
    days = np.unique(starts)
    eras = np.searchsorted(days[1:][np.diff(days) > _YEAR], starts, side="right")
    sizes = np.bincount(eras)
    main = len(sizes) - 1 - sizes[::-1].argmax()
    # Most devices may have rolled over. The right dates are then later, unless still ahead.
    later = starts[eras == main].min() + _ROLLOVER
    is_right = (np.abs(starts - later) < _YEAR) & (later <= np.datetime64("today"))
    main = eras[is_right][0] if is_right.mean() >= _FEW else main
    first, last = starts[eras == main].min(), starts[eras == main].max()
    away = np.maximum(first - starts, starts - last)
    is_few = sizes[eras] < _FEW * len(starts)
    return np.asarray(
        (away > _WRONG_CLOCK_YEARS * _YEAR) | (is_few & (away > 2 * (last - first) + _YEAR))
    )


def _elsewhere(table: GeoDataFrame) -> Bools:
    lines = table.geometry.to_numpy()
    ends = shapely.get_coordinates(np.concatenate([shapely.get_point(lines, n) for n in (0, -1)]))
    points = on_sphere(transform(ends, table.crs, WGS84))
    gaps = np.linalg.norm(points - np.median(points, axis=0), axis=1).reshape(2, -1).max(axis=0)
    is_far = gaps > np.clip(_FAR_TIMES * np.quantile(gaps, 1 - _FEW), _FAR_M, MAX_REACH_M)
    return np.asarray(is_far & (is_far.mean() < 2 * _FEW))
