"""The only code of the private method that holds real trips.

It answers a question with a table in which no person's part has an L2 norm over a bound, plus
noise for that bound. Nothing else leaves it.
"""

from collections.abc import Callable
from numbers import Real

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import sparse

from fdasyn_geo.geometry.tracks import Tracks, rank_within
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.runner import blocks
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.private._budget import LABELS_A_PERSON, UNIT, Budget
from fdasyn_geo.synthesis.private._questions import Question, Table, Trips
from fdasyn_geo.synthesis.private._setting import Setting
from fdasyn_geo.trips.table import clock_seconds, people_of, tracks_of

_TRIPS_A_BLOCK = 5_000
_ROUNDING = 1 - 1e-9  # so that floating point cannot carry a norm over its bound


class Gate:
    def __init__(
        self, table: GeoDataFrame, labels: pd.Series | None, setting: Setting, budget: Budget
    ) -> None:
        """Keeps what lies in the area of each trip that has a common label."""
        tracks = tracks_of(table)
        tracks = _within(tracks.moved(setting.plane.project(tracks.xy, table.crs)), setting.area)
        with np.errstate(invalid="ignore"):  # a far fix may have no place on the plane
            moving = np.isfinite(tracks.lengths) & (tracks.lengths > 0) & (tracks.durations > 0)
        rows, people = np.flatnonzero(moving), people_of(table)
        self.labels: list[str] = []
        groups = np.zeros(len(table), dtype=np.int64)
        if labels is not None:
            words = np.array([_spelled(label) for label in labels], dtype=object)
            self.labels = budget.common_labels(_people_by_label(words[rows], people[rows]))
            groups = pd.Index(self.labels, dtype=object).get_indexer(words)
            rows = rows[groups[rows] >= 0]
        self._budget, self._groups = budget, groups[rows]
        self._people = codes_of(people[rows])
        self._tracks = tracks.take(rows)
        self._clock = clock_seconds(self._tracks.starts, setting.zone)

    def count_trips(self, name: str, question: Question, bound: float) -> Table:
        """What each trip adds to each cell, summed by group."""
        shape = (self._people.max(initial=0) + 1, self._group_count * question.size)
        by_person = sparse.csr_array(shape)
        for block in blocks(len(self._tracks), _TRIPS_A_BLOCK):
            rows, cells, values = question.entries(
                Trips(self._tracks.take(block), self._clock[block])
            )
            known = (cells >= 0) & (cells < question.size) & np.isfinite(values)
            rows, cells = rows[known] + block.start, cells[known]
            places = (self._people[rows], self._groups[rows] * question.size + cells)
            # Whole numbers add up exactly, in any order and however the blocks fall.
            by_person += sparse.csr_array((np.round(values[known] * 256), places), shape)
        noisy, deviation = self._released(name, by_person / 256, bound)
        return Table(noisy.reshape(self._group_count, -1), deviation)

    def count_people(self, name: str, answer: Callable[[Ints], Floats], bound: float) -> Table:
        """`answer` maps each person's trips in each group, (people, groups), to a row."""
        trips = np.zeros((self._people.max(initial=-1) + 1, self._group_count), dtype=np.int64)
        np.add.at(trips, (self._people, self._groups), 1)
        noisy, deviation = self._released(name, sparse.csr_array(answer(trips)), bound)
        return Table(noisy[None], deviation)

    @property
    def _group_count(self) -> int:
        return max(len(self.labels), 1)

    def _released(
        self, name: str, by_person: sparse.csr_array, bound: float
    ) -> tuple[Floats, float]:
        deviation = bound * self._budget.scale(name)
        return self._budget.noisy(name, bounded_sum(by_person, bound)) * (bound / UNIT), deviation


def bounded_sum(by_person: sparse.csr_array, bound: float) -> Ints:
    """The sum of the rows, each scaled to an L2 norm of at most `bound`, in units of bound/UNIT."""
    by_person.sum_duplicates()
    people = np.repeat(np.arange(by_person.shape[0]), np.diff(by_person.indptr))
    norms = np.sqrt(sums_by(people, by_person.data**2))
    scaled = by_person.data * (UNIT * _ROUNDING / np.maximum(norms, bound))[people]
    total = np.zeros(by_person.shape[1], dtype=np.int64)
    np.add.at(total, by_person.indices, np.trunc(scaled).astype(np.int64))
    return total


def _within(tracks: Tracks, area: shapely.Geometry) -> Tracks:
    """Each trip from its first fix in the area to its last. With none, one fix of it is left."""
    inside, vertices = shapely.intersects_xy(area, *tracks.xy.T), np.arange(len(tracks.xy))
    first = np.minimum.reduceat(
        np.where(inside, vertices, tracks.last[tracks.owners]), tracks.first
    )
    last = np.maximum(np.maximum.reduceat(np.where(inside, vertices, 0), tracks.first), first)
    return tracks.keep((first[tracks.owners] <= vertices) & (vertices <= last[tracks.owners]))


def _spelled(label: object) -> str:
    """By the value alone: one person's blank would turn everyone else's 1 into 1.0."""
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    if isinstance(label, Real) and not isinstance(label, bool):
        return f"{float(label):.15g}"
    # pandas and OpenDP both end a text at its first NUL.
    return str(label).encode(errors="replace").decode().replace("\0", "\ufffd")


def _people_by_label(words: np.ndarray, people: Ints) -> dict[str, int]:
    """Each person counts for their most used labels only."""
    used = pd.DataFrame({"person": people, "label": words}).value_counts().reset_index()
    used = used.sort_values(["count", "label"], ascending=[False, True])
    counted = used["label"][rank_within(used["person"].to_numpy()) < LABELS_A_PERSON]
    return {str(label): int(count) for label, count in counted.value_counts().items()}
