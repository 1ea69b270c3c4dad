"""What a transport model asks: kilometres by class of road, busy links, and travel times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.links import link_counts, link_summary
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import FLOW_RESOLUTION, Grid
from fdasyn_geo.network.tags import classes_of
from fdasyn_geo.support.types import Bools

_LEAST_SHARE = 0.05  # of the travel, for a class of road to be judged
_FEWEST_TRIPS = 5  # between two districts in a period, on each side
_PERIODS = {  # each with its first hour
    "Night (19 to 6)": 0,
    "Morning (6 to 10)": 6,
    "Day (10 to 15)": 10,
    "Evening (15 to 19)": 15,
}
_NIGHT_FROM = 19


@dataclass(frozen=True)
class _Side:
    trips: TripSet
    uses: pd.DataFrame | None  # of links

    def take(self, rows: Bools) -> "_Side":
        uses = None if self.uses is None else self.uses[rows[self.uses["trip"]]]
        return _Side(self.trips.take(rows), uses)


@dataclass(frozen=True)
class Traffic:
    figures: dict[str, float]
    classes: pd.DataFrame | None
    times: pd.DataFrame

    @classmethod
    def of(
        cls,
        sets: list[TripSet],
        uses: list[pd.DataFrame],
        roads: GeoDataFrame | None,
        rng: np.random.Generator,
    ) -> "Traffic":
        """Of the real, the synthetic and any holdout trips. With none, halves stand in for it."""
        real, made, *held = map(_Side, sets, uses or [None] * len(sets))
        second, narrowing = (real, *held), 1.0
        if not held:
            half = real.trips.random_half(rng)
            second = (real, real) if half is None else (real.take(half), real.take(~half))
            narrowing = 0.5**0.5  # the error between two halves is √2 times that of whole samples
        times, second_times = _travel_times(real, made), _travel_times(*second)
        figures = {
            "travel_time_error": _mean_error(times),
            "travel_time_error_floor": _mean_error(second_times) * narrowing,
        }
        times["second"] = second_times["error"] * narrowing
        if roads is None:
            return cls(figures, None, times)
        figures |= {f"link_{name}": value for name, value in _links(real, made, len(roads)).items()}
        floors = _links(second[0], second[1], len(roads))
        figures["link_busy_error_floor"] = floors.pop("busy_error") * narrowing
        figures |= {f"link_{name}_floor": value for name, value in floors.items() if held}
        names = classes_of(roads)
        if len(names.categories) < 2:
            return cls(figures, None, times)
        classes = pd.DataFrame({"real": _km(real, names) * len(real.trips)})
        classes["share"] = classes["real"] / classes["real"].sum()
        classes["synthetic"] = _km(made, names) / _km(real, names)
        classes["second"] = (_km(second[1], names) / _km(second[0], names)) ** narrowing
        errors = (classes[classes["share"] > _LEAST_SHARE] - 1).abs().max()
        figures |= {"class_km_error": errors["synthetic"], "class_km_error_floor": errors["second"]}
        classes = classes[classes["real"] > 0].sort_values("real", ascending=False)
        return cls(figures, classes, times)


def _links(one: _Side, other: _Side, links: int) -> dict[str, float]:
    counts = [link_counts(side.uses, links) for side in (one, other)]
    return link_summary(counts[0], counts[1], len(one.trips) / len(other.trips))


def _km(side: _Side, classes: pd.Categorical) -> pd.Series:
    """A mean trip's kilometres on each class."""
    assert side.uses is not None
    by_class = side.uses["metres"].groupby(classes[side.uses["link"].to_numpy()], observed=False)
    return by_class.sum() / 1_000 / len(side.trips)


def _travel_times(*sides: _Side) -> pd.DataFrame:
    """For each period, over the pairs of districts that both sides have enough trips between."""
    real, other = (_median_minutes(side.trips) for side in sides)
    both = real.join(other["median"].rename("other"), how="inner")
    both["real"] = both["median"]
    both["error"] = (both["other"] / both["real"] - 1).abs()
    columns, periods = ["real", "other", "error"], both.groupby(level="period")
    table = both[columns].mul(both["size"], axis=0).groupby(level="period").sum()
    table = table.div(periods["size"].sum(), axis=0)
    table = table.assign(pairs=periods.size(), trips=periods["size"].sum())
    return table.rename(index=dict(enumerate(_PERIODS)))


def _median_minutes(trips: TripSet) -> pd.DataFrame:
    cells = Grid.of(trips.plane, FLOW_RESOLUTION).cells(trips.tracks.ends.reshape(-1, 2))
    periods = np.searchsorted(list(_PERIODS.values()), trips.hours, side="right") - 1
    table = pd.DataFrame(cells.reshape(-1, 2), columns=["origin", "destination"])
    table = table.assign(
        period=periods * (trips.hours < _NIGHT_FROM), minutes=trips.tracks.durations / 60
    )
    found = table.groupby(["period", "origin", "destination"])["minutes"].agg(["median", "size"])
    return found[found["size"] >= _FEWEST_TRIPS]


def _mean_error(times: pd.DataFrame) -> float:
    return float(np.average(times["error"], weights=times["trips"])) if len(times) else np.nan
