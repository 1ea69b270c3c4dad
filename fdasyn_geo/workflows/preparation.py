"""Read and clean real trips, as every job does first."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.limits import CleanOptions
from fdasyn_geo.cleaning.preprocessing import Cleaned, cleaned, require_kept
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import stated_layout
from fdasyn_geo.io.private_reading import read_privately
from fdasyn_geo.io.progress import watched_by
from fdasyn_geo.io.reading import Reading, announced, read, read_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress
from fdasyn_geo.synthesis.private.method import grouping
from fdasyn_geo.trips.table import UNCUT, has_people, labels_of
from fdasyn_geo.workflows.options import CLEANING, READING, Options, taken

_FEWEST_PEOPLE = 6


@contextmanager
def _reading(progress: Progress | None) -> Iterator[Progress]:
    """Reports on the reading within it, and gives what is left of the progress, for cleaning."""
    loading, _, cleaning = Runner(progress).stages(loading=2, assembling=1, cleaning=2)
    with watched_by(loading):
        yield cleaning.report


@dataclass(frozen=True)
class Preparation:
    reading: Options
    cleaning: Options

    @classmethod
    def taken_from(cls, options: Options) -> "Preparation":
        return cls(taken(options, READING), taken(options, CLEANING))

    def all_of(self, source: TripSource, progress: Progress | None = None) -> Cleaned:
        with _reading(progress) as cleaning:
            trips = read_trips(source, **self.reading)
        return cleaned(trips, CleanOptions(**self.cleaning), cleaning)

    def real(self, source: TripSource, progress: Progress | None = None) -> GeoDataFrame:
        return require_kept(self.all_of(source, progress))

    def of_known_people(self, source: TripSource, progress: Progress | None = None) -> Reading:
        """The real trips, or at once an error if nothing says whose they are."""
        with _reading(progress) as cleaning:
            reading = announced(read(source, stated_layout(self.reading), Faults()))
        if not has_people(trips := reading.trips):
            labels = labels_of(trips).drop(columns=["trip_id", "person_id", UNCUT], errors="ignore")
            counts = labels.astype(str).nunique()
            likely = counts[counts >= _FEWEST_PEOPLE].sort_values(ascending=False).index
            raise FdasynError(
                "No column says whose each trip is, so nobody could be protected. Set "
                "`person_column`"
                + (f"; likely ones are {listed(likely, 5)}." if len(likely) else ".")
                + " If every trip is another person's, name the column of trip ids there."
            )
        kept = require_kept(cleaned(trips, CleanOptions(**self.cleaning), cleaning))
        return replace(reading, trips=kept, faults=Faults())  # each was named in a warning

    def for_a_guarantee(
        self, source: TripSource, options: Options, progress: Progress | None = None
    ) -> Reading:
        """For the private method, whose `options` get the time zone of the layout."""
        label = grouping(options.get("by"), options.get("labels"))
        with _reading(progress) as cleaning:
            reading = read_privately(source, stated_layout(self.reading), label)
        zone = reading.layout.as_dict()["timezone"]
        if options.get("timezone") is None and zone not in (None, "UTC"):
            options["timezone"] = zone
        found = cleaned(reading.trips, CleanOptions(**self.cleaning), cleaning)
        reading.faults.counts.update(f"trips with {reason}" for reason in found.rejected["reason"])
        return replace(reading, trips=require_kept(found))

    def for_synthesis(
        self, source: TripSource, options: Options, progress: Progress | None = None
    ) -> GeoDataFrame:
        """Read as the method in `options` needs it."""
        if options.get("method") == "private":
            return self.for_a_guarantee(source, options, progress).trips
        return self.real(source, progress)

    def synthetic(self, source: TripSource) -> GeoDataFrame:
        """Judged as they are. Another generator's file may need the reading options too."""
        try:
            return read_trips(source, timezone=self.reading.get("timezone"))
        except FdasynError:
            of_real_data = ("person_column", "household_column", "weight_column", "input_layout")
            options: Options = self.reading | dict.fromkeys(of_real_data)
            return read_trips(source, **options)
