"""`tune`: the paper's tuning, on trips."""

from typing import Any

from numpy.typing import ArrayLike

from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.functional.tuning import tune_curves
from fdasyn_geo.functional.tuning_result import Tuning
from fdasyn_geo.geometry.curves import Scaling
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.trips.table import label_column, tracks_of


def tune(trips: TripSource, *, groups: str | ArrayLike | None = None, **options: Any) -> Tuning:
    """Choose `delta`, `k` and `alpha0` for `synthesize(method="paper")`.

    `groups` is a column name or one label a trip. The other options, such as `ks`, `alpha0s`,
    `criterion`, `repeats`, `seed`, `client` and `progress`, are those of `functional.tune_curves`.

    >>> import fdasyn_geo as fg
    >>> trips = fg.sample_trips(people=15, days=1)
    >>> fg.tune(trips, ks=[3], alpha0s=[3, 7, 11], delta=1, repeats=1, seed=1).delta
    1.0
    """
    table = usable_trips(trips)
    tracks = tracks_of(table)
    tracks = tracks.moved(Plane.around(tracks.xy, table.crs).project(tracks.xy, table.crs))
    labels = label_column(table, groups) if isinstance(groups, str) else groups
    return tune_curves(Scaling.of(tracks).curves(tracks), groups=labels, **options)
