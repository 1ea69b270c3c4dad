"""Whether a column's values behave like people: each is in one place at a time."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.names import is_unnamed, words_of
from fdasyn_geo.io.cells.values import sample_of, written
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.parsing.fixes import fixes_of
from fdasyn_geo.support.errors import FdasynError, listed
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.trips.modes import is_a_mode
from fdasyn_geo.trips.table import plain_name

_KINDS = {"phone", "smartphone", "mobile", "tablet", "watch", "android", "ios", "iphone", "gps"}
_KINDS |= {"logger", "other"}
_MODELS = r"(?i)iphone|ipad|apple|pixel|google|sm-|galaxy|samsung|xiaomi|redmi|huawei|moto|oneplus"
_ID_WORDS = {"id", "uuid", "guid", "hash", "serial", "imei", "name", "plate"}
_UNTANGLED = 0.5  # of the zigzag that all fixes make as one log
_VEHICLES = r"(vehicle|veh|car|taxi|cab|bus|bike|bicycle|scooter|truck)(id|uuid|no|nr|number|name)?"
_OF_A_FLEET = {"providerid", "providername", "vehicleid", "vehicletype", "telemetryid", "tripids"}
MOST_ROWS = 200_000


def vehicle_doubt(person: Any, columns: list[Any], *, any_device: bool = False) -> str | None:
    """A warning, if the column of people may name vehicles that people share."""
    name = plain_name(str(person).rpartition(".")[2])
    is_fleet = any_device or bool(_OF_A_FLEET & set(map(plain_name, columns)))
    if not (re.fullmatch(_VEHICLES, name) or (is_fleet and name.startswith("device"))):
        return None
    return (
        f"People were taken from {person!r}. If that names a shared vehicle, as in MDS, its riders "
        "are not protected, since each rides many. Set `person_column` to the riders' ids."
    )


def names_kinds(values: pd.Series) -> bool:
    """Such as car or bike, and phone or watch."""
    words = written(sample_of(values)).map(plain_name)
    return bool(len(words) and np.mean([w in _KINDS or is_a_mode(w) for w in words]) > 0.5)


def names_models(values: pd.Series) -> bool:
    """Such as "Pixel 7". A study may also number its own phones like that."""
    return bool(sample_of(values).astype(str).str.match(_MODELS).mean() > 0.5)


@dataclass(frozen=True)
class Movement:
    """The first rows of a table of fixes."""

    frame: pd.DataFrame
    xy: Floats
    seconds: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, layout: Layout, rows: int = MOST_ROWS) -> "Movement":
        fixes = fixes_of(frame := frame.head(rows), layout)
        return cls(frame.iloc[fixes.rows], fixes.xy, fixes.seconds)

    def _zigzag(self, groups: Ints) -> float:
        """The mean step from each fix to the next of its group."""
        order = np.lexsort((self.seconds, groups))
        steps = np.hypot(*np.diff(self.xy[order], axis=0).T)[np.diff(groups[order]) == 0]
        steps = steps[np.isfinite(steps)]
        return float(np.minimum(steps, np.quantile(steps, 0.95)).mean()) if len(steps) else np.inf

    def movers(self, columns: list[Any]) -> Any:
        """The one column that pulls apart fixes which would otherwise zigzag, or None."""
        tangle, found = self._zigzag(np.zeros(len(self.xy), dtype=np.int64)), {}
        for name in columns:
            if not (is_unnamed(name) or _ID_WORDS & set(words_of(name)[-1:])):
                continue
            codes = pd.factorize(written(self.frame[name]), use_na_sentinel=False)[0]
            if 0 < codes.max() < len(codes) / 3 and self._zigzag(codes) < _UNTANGLED * tangle:
                found[codes.tobytes()] = name
        if len(found) > 1:
            raise FdasynError(
                f"The columns {listed(found.values())} could each name trips or people. Set "
                "`person_column`, and `trip_column` if there is one."
            )
        return next(iter(found.values()), None)

    def are_tangled(self, trips: pd.Series, files: pd.Series) -> bool:
        """Whether trips zigzag unless they are told apart by their files."""
        by_trip, by_file = (pd.factorize(each, use_na_sentinel=False)[0] for each in (trips, files))
        apart = self._zigzag(by_trip * (by_file.max() + 1) + by_file)
        return apart < _UNTANGLED * self._zigzag(by_trip)

    def mixes_people(self, people: pd.Series, trips: pd.Series) -> bool:
        """Whether a third of the trips run while another of the same person does."""
        times = pd.Series(self.seconds, self.frame.index).groupby([people, trips])
        spans = times.agg(["min", "max"]).sort_values("min")
        return overlap(spans, spans.index.get_level_values(0)) > 1 / 3


def overlap(spans: pd.DataFrame, owners: Any) -> float:
    """The share of the sorted spans that begin before another of the same owner has ended."""
    latest = spans["max"].groupby(owners).cummax().groupby(owners).shift()
    return float(np.mean(spans["min"] < latest))
