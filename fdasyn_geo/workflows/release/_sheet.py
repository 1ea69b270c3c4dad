"""The data sheet. All that it says of place and time comes from the synthetic trips."""

from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.planning.summaries import PERIODS
from fdasyn_geo.support import pages
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.job import Synthesis
from fdasyn_geo.trips.table import zone_of
from fdasyn_geo.trips.time_zones import nearest_zone, parse_zone, zone_name
from fdasyn_geo.workflows.release._accuracy import COUNT_WIDENING, SPEED_WIDENING, Accuracy
from fdasyn_geo.workflows.release._facts import PublicFacts
from fdasyn_geo.workflows.release._highlights import highlights
from fdasyn_geo.workflows.release._public import EXPORTS, Handover

_COVERED_SHARE = 0.995  # of the starts; the hours covered are the fewest in a row that hold it


def missing_zone(trips: GeoDataFrame, given: object) -> str | None:
    """A warning, if nobody named a time zone and the local clock is likely not UTC."""
    if given is not None or zone_name(zone_of(trips)) != "UTC":
        return None
    some = trips.iloc[:: len(trips) // 200 + 1]
    lon, lat = np.median(transform(some.get_coordinates().to_numpy(), some.crs, WGS84), axis=0)
    likely = nearest_zone(lon, lat)
    if not any(time.utcoffset() for time in some["start_time"].dt.tz_convert(parse_zone(likely))):
        return None
    return (
        "No time zone was given, so hours are in UTC, and the data sheet warns against "
        f"questions about the time of day. Set `timezone`; here it is likely {likely!r}."
    )


def write_sheet(
    folder: Path,
    made: Synthesis,
    tables: dict[str, GeoDataFrame],
    handover: Handover,
    accuracy: Accuracy,
    facts: PublicFacts,
) -> None:
    trips, flat = made.trips, trip_set(made.trips, "synthetic", None)
    ends = flat.tracks.ends.reshape(-1, 2)
    lon, lat = flat.plane.unproject(np.median(ends, axis=0)[None])[0]
    north, east = "S" if lat < 0 else "N", "W" if lon < 0 else "E"
    page = pages.render(
        __package__,
        "datasheet.html",
        trips=trips,
        median_km=np.median(flat.tracks.lengths) / 1_000,
        median_minutes=np.median(flat.tracks.durations) / 60,
        centre=f"{abs(lat):.2f}° {north}, {abs(lon):.2f}° {east}",
        extent_km=np.ptp(flat.tracks.xy, axis=0) / 1_000,
        hours=hours_covered(flat.hours),
        zone=zone_name(zone_of(trips)),
        highlights=highlights(flat, tables, made.open_ground, handover.geography),
        has_links="links" in tables,
        on_open_ground=made.on_open_ground,
        handover=handover,
        periods=handover.periods or PERIODS,
        widening=(COUNT_WIDENING, SPEED_WIDENING),
        files=EXPORTS,
        stamp=pages.stamp(),
        **vars(facts),
    )
    (folder / "datasheet.html").write_text(page, encoding="utf-8")


def hours_covered(hours: Floats) -> tuple[int, int] | None:
    """From which whole hour to which; None for the whole day.

    >>> hours_covered(np.array([22.5, 23.1, 1.2])), hours_covered(np.arange(24.0))
    ((22, 2), None)
    """
    shares = np.bincount(hours.astype(np.int64), minlength=24) / len(hours)
    sums = np.array([np.cumsum(np.roll(shares, -first)) for first in range(24)])
    spans = np.argmax(sums >= _COVERED_SHARE, axis=1) + 1
    first = int(spans.argmin())
    return None if spans[first] > 22 else (first, int(first + spans[first] - 1) % 24 + 1)
