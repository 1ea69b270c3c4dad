"""Read and clean real trips, as every job does first."""

from dataclasses import dataclass

from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.preprocessing import preprocess, require_kept
from fdasyn_geo.io.reading import read_trips
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Progress
from fdasyn_geo.workflows.options import CLEANING, READING, Options, taken


@dataclass(frozen=True)
class Preparation:
    reading: Options
    cleaning: Options

    @classmethod
    def taken_from(cls, options: Options) -> "Preparation":
        return cls(taken(options, READING), taken(options, CLEANING))

    def kept_and_rejected(
        self, source: TripSource, progress: Progress | None = None
    ) -> tuple[GeoDataFrame, GeoDataFrame]:
        return preprocess(read_trips(source, **self.reading), **self.cleaning, progress=progress)

    def real(self, source: TripSource, progress: Progress | None = None) -> GeoDataFrame:
        return require_kept(*self.kept_and_rejected(source, progress))

    def synthetic(self, source: TripSource) -> GeoDataFrame:
        """Judged as they are. Another generator's file may need the reading options too."""
        try:
            return read_trips(source, timezone=self.reading.get("timezone"))
        except FdasynError:
            options: Options = self.reading | {"person_column": None}
            return read_trips(source, **options)
