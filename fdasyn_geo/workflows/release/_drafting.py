"""The work of a release before anything is written: read, audit and synthesize."""

from collections.abc import Callable
from dataclasses import dataclass

from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.io.reading import Reading
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.planning.summaries import Geography
from fdasyn_geo.support.errors import warn
from fdasyn_geo.support.memory import return_freed_memory
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.fitted.model import Model
from fdasyn_geo.synthesis.job import Synthesis
from fdasyn_geo.synthesis.options import SynthesisOptions
from fdasyn_geo.synthesis.private.costs import Cost, cost_of
from fdasyn_geo.synthesis.private.method import DEFAULT_DELTA, DEFAULT_EPSILON, void_because
from fdasyn_geo.synthesis.synthesizing import TRIPS_OF_A_STUDY, fitted_and_streamed
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.workflows.options import Options
from fdasyn_geo.workflows.preparation import Preparation
from fdasyn_geo.workflows.release._accuracy import Accuracy, audited_accuracy, simulated_accuracy
from fdasyn_geo.workflows.release._judging import mildest_that_passes
from fdasyn_geo.workflows.release._sheet import missing_zone


@dataclass(frozen=True)
class RealData:
    trips: GeoDataFrame
    reading: Reading
    cost: Cost | None  # if a guarantee holds


@dataclass(frozen=True)
class Draft:
    synthesis: Synthesis
    accuracy: Accuracy
    options: Options  # those that were used in the end
    risk: Audit | None
    attempts: list[tuple[str, str]]
    model: Model | None


def epsilon_and_delta(options: Options) -> tuple[float, float]:
    return options.get("epsilon", DEFAULT_EPSILON), options.get("privacy_delta", DEFAULT_DELTA)


def cost_of_release(options: Options) -> Cost | None:
    """None if the options rule a guarantee out."""
    if options.get("method") != "private" or "seed" in options:
        return None
    return cost_of(
        *epsilon_and_delta(options), finds_labels="by" in options and "labels" not in options
    )


def real_data(
    source: TripSource, preparation: Preparation, options: Options, runner: Runner
) -> RealData:
    cost = cost_of_release(options)
    if options.get("method") == "private":
        reading = preparation.for_a_guarantee(source, options, runner.report)
        if cost is not None and (void := void_because(reading.trips, None)) is not None:
            warn(f"{void} It is audited instead.")
            cost = None
    else:
        reading = preparation.of_known_people(source, runner.report)
    return RealData(reading.trips, reading, cost)


def drafted(
    data: RealData,
    options: Options,
    geography: Geography,
    auditing: Runner,
    making: Runner,
    before_noise: Callable[[], object],
) -> Draft:
    real, risk, attempts = data.trips, None, []
    if data.cost is None:
        if (advice := missing_zone(real, options.get("timezone"))) is not None:
            warn(advice)  # at once, since the audit takes a while
        audited = mildest_that_passes(real, options, auditing)
        options, risk, attempts = audited.options, audited.risk, audited.attempts
        return_freed_memory()
    making, sizing = making.split(1, 1)
    # Without a guarantee, the model stays just as large as those that the audit attacked.
    least_trips = TRIPS_OF_A_STUDY if risk is None else 0
    model, stream = fitted_and_streamed(
        real, SynthesisOptions.of(options), least_trips, making, before_noise
    )
    made = stream.whole()
    if SPLIT_TAG in made.trips:
        del made.trips[SPLIT_TAG]
    if risk is None:
        accuracy = simulated_accuracy(made, options, geography, sizing)
    else:
        accuracy = audited_accuracy(risk, len(real), geography, sizing)
    # From the synthetic trips, since the data sheet shows what comes of it.
    if (advice := missing_zone(made.trips, options.get("timezone"))) is not None:
        accuracy = accuracy.without_local_hours()
        if risk is None:
            warn(advice)
    return Draft(made, accuracy, options, risk, attempts, model)
