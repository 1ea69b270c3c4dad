"""`tune`: the paper's tuning, on trips."""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.functional.tuning import tune_curves
from fdasyn_geo.functional.tuning_result import Tuning
from fdasyn_geo.geometry.curves import Scaling
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.types import DaskClient, Progress
from fdasyn_geo.synthesis.options import WeightFunction
from fdasyn_geo.trips.table import label_column, tracks_of


class TuningArguments(TypedDict, total=False):
    ks: Sequence[int]
    alpha0s: Sequence[float]
    delta: float | None
    criterion: Literal["elbow", "threshold"]
    threshold: float | None
    repeats: int
    min_group_size: int
    max_curves: int
    weight_function: WeightFunction
    beta0: float
    grid: ArrayLike | None
    rotation_invariant: bool
    scale_invariant: bool
    seed: int | None
    client: DaskClient | None
    progress: Progress | None


def tune(
    trips: TripSource, *, groups: str | ArrayLike | None = None, **options: Unpack[TuningArguments]
) -> Tuning:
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
