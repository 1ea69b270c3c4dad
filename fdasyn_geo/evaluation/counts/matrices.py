"""`write_od_matrix`: trips from zone to zone, as an Open Matrix file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from fdasyn_geo.cleaning.usable import require_trips
from fdasyn_geo.evaluation.counts.flows import zones_of
from fdasyn_geo.evaluation.mistakes import compared_sets
from fdasyn_geo.geometry.people import people_in
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.io.writers.layer_writer import output_format
from fdasyn_geo.support import checks
from fdasyn_geo.support.arrays import sums_by
from fdasyn_geo.support.errors import FdasynError, import_extra, listed, warn
from fdasyn_geo.support.files import replacing
from fdasyn_geo.support.run_files import one_run
from fdasyn_geo.support.types import FilePath, Floats, Ints
from fdasyn_geo.trips.demand import Demand
from fdasyn_geo.trips.table import people_of, tracks_of, zone_of
from fdasyn_geo.trips.when import When

Periods: TypeAlias = Mapping[str, tuple[float, float]] | Sequence[str] | str

_MOST_ZONES = 8_000  # a matrix of that size takes about 500 MB
_PERIOD = re.compile(r"([A-Za-z]\w*)=([\d.]+)-([\d.]+)", re.ASCII)


@one_run()
def write_od_matrix(
    trips: TripSource,
    path: FilePath,
    *,
    zones: LayerSource | None = None,
    zone_column: str | None = None,
    resolution: int | None = None,
    periods: Periods | None = None,
    typical_weekday: bool = False,
    real: TripSource | None = None,
    min_people: int = 1,
) -> None:
    """Write the matrix `synthetic`, in which each trip counts by its `weight`. It needs [omx].

    The lookup `zone` has the zones' own whole numbers, or else numbers from 1, and the array
    `/zone_name` their names. Without `real`, the file is as public as the trips.

    Args:
        zones: A polygon layer or its path; without it, H3 cells of `resolution` (7).
        periods: Local hours, such as {"am": (7, 9)} or "am=7-9", for matrices like `synthetic_am`.
        typical_weekday: The mean of Mondays to Fridays.
        real: Real trips, for the matrix `real`. The file is then confidential.
        min_people: Real cells that fewer people made become NaN.

    >>> import fdasyn_geo as fg
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     fg.write_od_matrix(fg.sample_trips(people=5), f"{folder}/od.omx", periods="am=7-9")
    """
    output_format(path, (".omx",))
    import_extra("openmatrix", "omx")
    checks.integer("min_people", min_people, 1)
    hours = checked_periods(periods)
    tables = {"synthetic": require_trips(trips, "synthetic trips")}
    if real is not None:
        tables["real"] = require_trips(real, "real trips")
        compared_sets(tables["real"], tables["synthetic"])
        local = tables["synthetic"]["start_time"].dt.tz_convert(zone_of(tables["real"]))
        tables["synthetic"] = tables["synthetic"].assign(start_time=local)
    demands = {name: Demand.of(t, typical_weekday=typical_weekday) for name, t in tables.items()}
    plane = Plane.around(tracks_of(tables["synthetic"]).xy, tables["synthetic"].crs)
    ends = [
        plane.project(tracks_of(d.table).ends.reshape(-1, 2), d.table.crs) for d in demands.values()
    ]
    shapes, codes = zones_of(np.vstack(ends), plane, zones, zone_column, resolution)
    if (size := len(shapes)) > _MOST_ZONES:
        raise FdasynError(f"{size:,} zones are too many for a matrix. Use at most {_MOST_ZONES:,}.")

    matrices = {}
    for (name, demand), pairs in zip(
        demands.items(), np.split(codes.reshape(-1, 2), [len(ends[0]) // 2]), strict=False
    ):
        if outside := int(np.sum(pairs.min(axis=1) < 0)):
            warn(f"{outside:,} {name} trips start or end outside the zones, and are not counted.")
        for suffix, period in {"": (0, 24), **hours}.items():
            rows = When(hours=period).has_times(demand.seconds) & (pairs.min(axis=1) >= 0)
            cells = pairs[rows, 0] * size + pairs[rows, 1]
            matrix = sums_by(cells, demand.weights[rows], size**2)
            if name == "real" and min_people > 1:
                people = np.append(people_of(demand.table)[rows], 0)
                crowds = people_in(np.append(cells, size**2), people, size**2)[: size**2]
                matrix[crowds < min_people] = np.nan
            matrices[f"{name}_{suffix}" if suffix else name] = matrix.reshape(size, size)
    texts = pd.Series(shapes.index.map(str))
    numbers = _zone_numbers(texts)
    if zones is not None and zone_column is None:
        warn("The zones were numbered by their rows. Set `zone_column` to keep their own ids.")
    elif zones is not None and len(others := texts[numbers != pd.to_numeric(texts, "coerce")]):
        warn(
            f"The zones {listed(others, 5)} got new numbers, since OMX holds whole numbers of up "
            "to nine digits. Their names are in the file's array zone_name."
        )
    with replacing(path) as scratch:
        _write(scratch, matrices, texts, numbers)


def checked_periods(periods: Periods | None) -> dict[str, tuple[float, float]]:
    if isinstance(periods, Mapping):
        words = [f"{name}={'-'.join(map(str, np.ravel(hours)))}" for name, hours in periods.items()]
    else:
        words = (
            periods.replace(",", " ").split() if isinstance(periods, str) else list(periods or [])
        )
    found = {}
    for word in words:
        match = _PERIOD.fullmatch(str(word))
        start, stop = pd.to_numeric(list(match.groups()[1:]), errors="coerce") if match else (0, 0)
        if match is None or start == stop or not max(start, stop) <= 24 or np.isnan(start + stop):
            raise FdasynError(
                f"{word!r} is no period. Set `periods` to names with two different hours, such as "
                "am=7-9 pm=16-19."
            )
        found[match[1]] = (float(start), float(stop))
    return found


def _zone_numbers(texts: pd.Series) -> Ints:
    """Each zone's own, where OMX can hold it. The others get the next free numbers."""
    numbers = pd.to_numeric(texts.where(texts.str.fullmatch(r"[0-9]{1,10}"))).astype(float)
    numbers = numbers.mask(numbers.duplicated() | (numbers >= 2**31 - _MOST_ZONES))
    fresh = numbers.isna().cumsum() + numbers.fillna(0).max()
    return np.asarray(numbers.fillna(fresh), dtype=np.int64)


def _write(path: Path, matrices: dict[str, Floats], texts: pd.Series, numbers: Ints) -> None:
    with import_extra("openmatrix", "omx").open_file(str(path), "w") as file:
        for name, matrix in matrices.items():
            file[name] = matrix
        file.create_mapping("zone", numbers)
        # Not as a lookup, since AequilibraE takes every lookup for whole numbers.
        file.create_dataset("zone_name", data=np.array([text.encode() for text in texts]))
