"""The data sheet. All that it says of place and time comes from the synthetic trips."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.answers.summaries import PERIODS
from fdasyn_geo.evaluation.report.plots import synthetic_map
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.geometry.plane import WGS84, transform
from fdasyn_geo.support import pages
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.job import Synthesis
from fdasyn_geo.trips.table import zone_of
from fdasyn_geo.trips.time_zones import nearest_zone, parse_zone, zone_name
from fdasyn_geo.workflows.release._accuracy import FOR_COUNTS, FOR_SPEEDS, Accuracy
from fdasyn_geo.workflows.release._facts import PublicFacts
from fdasyn_geo.workflows.release._public import EXPORTS, Handover

_BUSY_HOURS = 0.995  # the hours covered are the fewest in a row that have this share of the starts


@dataclass(frozen=True)
class Imprint:
    publisher: str | None
    licence: str | None
    description: str | None

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if text is not None and not isinstance(text, str):
                raise FdasynError(f"{name} must be text, not {text!r}.")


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
        "No time zone was given, so hours are in UTC, and the data sheet calls the trips unfit for "
        f"questions about the time of day. Set timezone; here it is likely {likely!r}."
    )


def write_sheet(
    folder: Path,
    made: Synthesis,
    handover: Handover,
    accuracy: Accuracy,
    imprint: Imprint,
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
        extent_km=np.diff(np.percentile(flat.routes, [1, 99], axis=(0, 1)), axis=0)[0] / 1_000,
        hours=hours_covered(flat.hours),
        zone=zone_name(zone_of(trips)),
        picture=synthetic_map(flat, made.open_ground),
        on_open_ground=made.on_open_ground,
        handover=handover,
        periods=handover.periods or PERIODS,
        answers=accuracy.answers,
        widening=(FOR_COUNTS, FOR_SPEEDS),
        imprint=imprint,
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
    spans = np.argmax(sums >= _BUSY_HOURS, axis=1) + 1
    first = int(spans.argmin())
    return None if spans[first] > 22 else (first, int(first + spans[first] - 1) % 24 + 1)
