"""`Model` and `load_model`."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fdasyn_geo.geometry.plane import MAX_REACH_M, Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.io.layers import read_places
from fdasyn_geo.io.sources import LayerSource, PlaceSource
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.run_files import one_run
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, FilePath, Floats, Progress
from fdasyn_geo.synthesis.assembly import Stream, assembled
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.building.sampling import drawn_rows, timed
from fdasyn_geo.synthesis.expansion.counters import CountArguments, CountTable
from fdasyn_geo.synthesis.expansion.expanding import MAX_FACTOR, Sample, fitted_to_counts, modes_of
from fdasyn_geo.synthesis.fitted import archive
from fdasyn_geo.synthesis.fitted.metadata import Metadata
from fdasyn_geo.synthesis.fitted.scenario import Scenario
from fdasyn_geo.synthesis.job import MAX_TRIPS
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.modes import vehicle_of
from fdasyn_geo.trips.spelling import spelled_label
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.when import Dates, Days, Hours, When

_NO_LINES = Tracks(np.empty((0, 2)), np.empty(0), np.zeros(1, dtype=np.int64))
_WITH_COUNTS = " counts=given"
_MANY_REPEATS = 20  # of each route; from here on, more trips add little


class Model:
    """A model of travel, from `fit` or `load_model`. It holds no real trip, id or seed.

    >>> import fdasyn_geo as fg
    >>> model = fg.fit(fg.sample_trips(people=60, days=1), seed=1)
    >>> morning = model.sample(200, hours=(7, 10), seed=1)
    >>> len(morning), sorted(set(morning["start_time"].dt.hour))
    (200, [7, 8, 9])
    """

    def __init__(
        self, travel: TravelModel, metadata: Metadata, scenario: Scenario | None = None
    ) -> None:
        self._travel, self._metadata, self._scenario = travel, metadata, scenario

    def __repr__(self) -> str:
        return f"<Model {self._metadata.settings}>"

    def summary(self) -> str:
        """How it was made and protected, and what can be drawn from it, as plain text."""
        metadata, lines = self._metadata, [f"Settings: {self._metadata.settings}"]
        lines.append(f"It stands for {metadata.total_trips:,.0f} trips, {self._period()}.")
        if metadata.labels is not None:
            lines.append(f"Labels of {metadata.labels.name!r}: {listed(metadata.labels)}.")
        if (scenario := self._scenario) is not None:
            closed, added = (counted(len(s), "line") for s in (scenario.closed, scenario.added))
            lines.append(f"It is a scenario, with {closed} closed and {added} added.")
        return "\n".join([metadata.protection, *lines])

    @one_run()
    def save(self, path: FilePath) -> None:
        """Write it as one file, by custom with the ending `.fdasyn`. `load_model` reads that."""
        archive.write(path, self._travel, self._metadata, *self._changes())

    def sample(
        self,
        n_trips: int | None = None,
        *,
        days: Days | None = None,
        hours: Hours | None = None,
        dates: Dates | None = None,
        label: object = None,
        total_trips: float | None = None,
        seed: int | None = None,
        client: DaskClient | None = None,
        progress: Progress | None = None,
    ) -> GeoDataFrame:
        """Synthetic trips, drawn from the model's distribution under the given conditions.

        The column `weight` adds up to the real trips that meet those conditions, so that draws of
        any size give the same totals. In a scenario, `rerouted` marks the trips that changed their
        route. Trips that are cut off are left out, with a warning, and the others keep their ids.

        Args:
            n_trips: How many to draw; by default as many as `synthesize` would make.
            days: "weekdays", "weekends", or names such as "tue wed thu".
            hours: The local hours from which and until which trips start, such as (7, 10).
            dates: The first and the last day.
            label: One group of the column that was given as `by`.
            total_trips: What the weights are to add up to, if you know that from elsewhere.
            seed: The same seed gives the same trips, and in a scenario the same untouched ones.
        """
        if total_trips is not None:
            checks.number("total_trips", total_trips, 0, above=True)
        when, rng = When.of(days, hours, dates), checks.generator(seed)
        count = self._metadata.default_trips if n_trips is None else n_trips
        count, weights = checks.integer("n_trips", count, 1, MAX_TRIPS), self._weights(when, label)
        if count > _MANY_REPEATS * (routes := np.count_nonzero(weights)):
            note(f"The model has {counted(int(routes), 'such route')}, so many trips share one.")
        total = total_trips or weights.sum() * self._metadata.total_trips
        made = stream_of(self, count, rng, Runner(progress, client), when, weights)
        note(f"Drew {counted(len(made.columns), 'trip')}, whose weights stand for {total:,.0f}.")
        return made.with_columns({WEIGHT: total / count}).whole().trips

    def with_roads(
        self, *, closed: PlaceSource | None = None, added: PlaceSource | None = None
    ) -> "Model":
        """A new model in which streets are closed or added. This one stays as it is.

        Only route choice responds: nobody changes their destination, time or mode, and there is no
        congestion. A trip is cut off if no open way joins its ends, as when one lies on a closed
        street.

        Args:
            closed: Lines along the streets to close. They close all ways within 20 m that run
                along them, such as a cycle path beside the street, and none that cross them.
            added: Lines that become two-way streets for all modes. Each joins the network at its
                two ends alone. Its speed is the median of all the model's travel of that kind.
        """
        if closed is None and added is None:
            raise FdasynError("Nothing would change. Set `closed` or added to a layer of lines.")
        plane, (shut, built) = self._metadata.plane, self._changes()
        if closed is not None:
            shut = Tracks.joined([shut, _on_plane(closed, "closed streets", plane)])
        if added is not None:
            built = Tracks.joined([built, _on_plane(added, "added streets", plane)])
        return Model(self._travel, self._metadata, Scenario.of(self._travel, shut, built))

    def with_counts(
        self,
        counts: LayerSource,
        *,
        max_factor: float = MAX_FACTOR,
        total_trips: float | None = None,
        progress: Progress | None = None,
        **reading: Unpack[CountArguments],
    ) -> "Model":
        """A new model whose demand is fitted to traffic counts. This one stays as it is.

        Its draws then match the counts, in where they go and in what their weights add up to.
        `save` keeps the fit. Counts are public input, so this costs no privacy. The arguments are
        those of `expand`.
        """
        table = CountTable.of(counts, reading)
        return fitted_to(self, table, Runner(progress), max_factor, total_trips)

    def volume_changes(
        self,
        *,
        days: Days | None = None,
        hours: Hours | None = None,
        dates: Dates | None = None,
        label: object = None,
        total_trips: float | None = None,
        seed: int | None = None,
        progress: Progress | None = None,
    ) -> GeoDataFrame:
        """For a model from `with_roads`: each used street's trips `before`, `after` and `change`.

        Both directions count together. It uses all the model's routes by their weights, and not a
        draw of them. The arguments are those of `sample`.
        """
        if self._scenario is None:
            raise FdasynError(
                "Nothing would change. Set `closed` or added to a layer of lines first."
            )
        weights = self._weights(When.of(days, hours, dates), label)
        links = self._scenario.model.links
        total = weights.sum() * self._metadata.total_trips if total_trips is None else total_trips
        weights *= checks.number("total_trips", total, 0, above=True) / weights.sum()
        *sides, cut_off = self._scenario.volumes(weights, checks.generator(seed), Runner(progress))
        if cut_off:
            warn(_CUT_OFF.format(f"{cut_off:,.1f} of {total:,.0f} trips ({cut_off / total:.1%})"))
        before, after = (links.both_ways(side).round(2) for side in sides)
        rows = links.one_of_each_pair[(before + after)[links.one_of_each_pair] > 0]
        shapes = links.shapes.take(rows)
        lines = shapes.moved(self._metadata.plane.unproject(shapes.xy, self._metadata.crs)).lines()
        columns = {
            "before": before[rows],
            "after": after[rows],
            "change": (after - before)[rows].round(2),
        }
        return GeoDataFrame(columns, geometry=lines, crs=self._metadata.crs)

    def _changes(self) -> tuple[Tracks, Tracks]:
        scenario = self._scenario
        return (_NO_LINES, _NO_LINES) if scenario is None else (scenario.closed, scenario.added)

    def _period(self) -> str:
        dates = self._travel.dates
        first, last = dates.days[dates.by_group.any(axis=0)][[0, -1]].astype("datetime64[D]")
        return f"from {first} to {last}"

    def _weights(self, when: When, label: object) -> Floats:
        """Each route's share of all travel, as far as it meets the conditions."""
        travel = self._travel
        if not when.has_days(travel.dates.days[travel.dates.by_group.any(axis=0)]).any():
            raise FdasynError(
                f"The model has no travel on those days. Its trips run {self._period()}. Change "
                "days or dates."
            )
        weights = travel.weights_on(when)
        if label is not None:
            weights *= self._are_labelled(label)[travel.groups[travel.trips.segments]]
        if not weights.sum() > 1e-12:
            raise FdasynError(
                "The model has no such trips in those hours. Set `hours` more widely."
            )
        return weights

    def _are_labelled(self, label: object) -> Floats:
        """One for each group that has the label. Another word for the same mode will do."""
        labels, groups = self._metadata.labels, len(self._travel.dates.by_group)
        known = [None] * groups if labels is None else labels.tolist()
        shared = [own for own in self._metadata.constants.values() if vehicle_of(own)]
        known = known if labels is not None or not shared else shared[:1]
        found = [spelled_label(own) == spelled_label(label) for own in known]
        if not any(found) and vehicle_of(label):
            found = [vehicle_of(own) == vehicle_of(label) for own in known]
        if not any(found):
            how = "Fit it with by set to their column."
            remedy = how if labels is None else f"It has {listed(known)}."
            raise FdasynError(f"The model has no trips with the label {label!r}. {remedy}")
        return np.array(found, dtype=float)


_CUT_OFF = (
    "The closed streets cut off {}, which are left out: no open way joins their ends, or one of "
    "those lies on a closed street."
)


def load_model(path: FilePath) -> Model:
    """The model that `Model.save` wrote, or that of a release's folder. No code in it is run."""
    travel, metadata, closed, added = archive.read(path)
    scenario = Scenario.of(travel, closed, added) if len(closed) + len(added) else None
    return Model(travel, metadata, scenario)


def stream_of(
    model: Model,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
    when: When | None = None,
    weights: Floats | None = None,
) -> Stream:
    """A draw whose trips are timed as they are asked for."""
    travel, metadata, scenario = model._travel, model._metadata, model._scenario
    routing, timing = runner.stages(routing=0.01 if scenario is None else 1, timing=2)
    routing.report("Drawing trips")
    chosen = drawn_rows(travel, travel.weights if weights is None else weights, count, rng)
    outcome, more = timed(travel, chosen, when or When(), rng, timing), {}
    if scenario is not None:
        outcome, is_kept, is_new = scenario.applied(outcome, chosen, rng, routing)
        more = {"trip_id": np.flatnonzero(is_kept) + 1, "rerouted": is_new[is_kept]}
        note(f"The changed streets reroute {counted(int(is_new.sum()), 'trip')} of {count:,}.")
        if not is_kept.all():
            warn(_CUT_OFF.format(f"{np.sum(~is_kept):,} of {count:,} trips"))
    made = assembled(outcome, metadata, travel.dates.zone)
    return replace(made, columns=made.columns.assign(**more)).with_columns(metadata.constants)


def fitted_to(
    model: Model, counts: CountTable, runner: Runner, max_factor: float, total_trips: float | None
) -> Model:
    """Counts are of today's streets, so a scenario's changes play no part in the fit."""
    travel, metadata, (timing, fitting) = model._travel, model._metadata, runner.split(1, 1)
    rows = np.flatnonzero(travel.weights > 0)
    outcome = timed(travel, rows, When(), np.random.default_rng(0), timing)
    tracks = Tracks.joined(list(outcome.parts))
    tracks = replace(tracks, seconds=tracks.seconds + outcome.starts[tracks.owners])
    labels = {}
    if metadata.labels is not None:
        labels[metadata.labels.name] = metadata.labels.iloc[outcome.groups].array
    modes = modes_of(pd.DataFrame(metadata.constants | labels, rows))
    prior = travel.weights[rows] / travel.weights[rows].mean()
    sample = Sample(tracks, modes, prior, metadata.plane, travel.dates.zone)
    weights = np.zeros(len(travel.weights))
    weights[rows] = fitted_to_counts(sample, counts, fitting, max_factor, total_trips).weights
    travel = replace(travel, weights=weights / weights.sum())
    settings = f"{metadata.settings.removesuffix(_WITH_COUNTS)}{_WITH_COUNTS}"
    metadata = replace(metadata, total_trips=float(weights.sum()), settings=settings)
    return Model(travel, metadata, model._scenario and Scenario.of(travel, *model._changes()))


def for_handover(model: Model, total_trips: float) -> Model:
    """With a release's total, and without the tag of a split."""
    constants = {k: v for k, v in model._metadata.constants.items() if k != SPLIT_TAG}
    metadata = replace(model._metadata, total_trips=total_trips, constants=constants)
    return Model(model._travel, metadata)


def _on_plane(source: PlaceSource, what: str, plane: Plane) -> Tracks:
    parts = shapely.get_parts(read_places(source, what, "LineString").geometry.to_crs(plane.crs))
    lines = Tracks.from_lines(parts)
    if not np.all(lines.lengths < MAX_REACH_M):
        raise FdasynError(f"The {what} lie far from the model. Check their CRS.")
    return lines
