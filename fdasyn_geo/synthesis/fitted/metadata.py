"""What a model stores beside its travel: its method, protection, totals, CRS and labels."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fdasyn_geo.geometry.plane import Plane


@dataclass(frozen=True)
class Metadata:
    method: str
    settings: str  # with no seed and no file
    guarantee: tuple[float, float] | None  # ε and δ
    default_trips: int  # that a draw has
    total_trips: float  # that all the travel stands for
    plane: Plane
    crs: Any  # of the trips that are drawn
    labels: pd.Series | None  # one for each group, under the name of their column
    constants: dict[str, str]  # columns that are the same for all trips
    has_roads: bool
    # The rest is not saved.
    is_weighted: bool = False  # by a survey's weights; `total_trips` is then their sum
    noisy_people: float = 0.0  # under the private method alone, as is the next
    noisy_trips: float = 0.0

    @property
    def protection(self) -> str:
        if self.guarantee is not None:
            return (
                f"Differentially private for each person, with ε = {self.guarantee[0]:g} and δ = "
                f"{self.guarantee[1]:g}. Drawing trips from it costs no further privacy."
            )
        return (
            "CONFIDENTIAL. It has no guarantee, and tells more than one set of synthetic trips "
            "does. Keep it, and the trips drawn from it, as private as the GPS data."
        )
