"""`release`: from GPS data to a folder that can be handed over."""

from collections.abc import Sequence
from dataclasses import asdict
from inspect import signature
from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.matrices import Periods, checked_periods
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, import_extra, listed, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, FilePath, Progress
from fdasyn_geo.synthesis.private.method import DEFAULT_DELTA, DEFAULT_EPSILON
from fdasyn_geo.synthesis.synthesizing import settings_text, synthesize, synthesized
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.workflows.options import Options
from fdasyn_geo.workflows.preparation import Preparation
from fdasyn_geo.workflows.release import _confidential
from fdasyn_geo.workflows.release._accuracy import audited_accuracy, simulated_accuracy
from fdasyn_geo.workflows.release._folders import CONFIDENTIAL, PUBLIC, require_room, staged
from fdasyn_geo.workflows.release._judging import judged, mildest_that_passes, next_step
from fdasyn_geo.workflows.release._public import ADDED_COLUMNS, EXPORTS, Handover
from fdasyn_geo.workflows.release._sheet import Imprint, missing_zone, write_sheet
from fdasyn_geo.workflows.release.outcome import Release

_PASSING = ("passed", "guaranteed")


def release(
    trips: TripSource,
    folder: FilePath,
    *,
    total_trips: float | None = None,
    exports: Sequence[str] = (),
    typical_weekday: bool = False,
    periods: Periods | None = None,
    zones: LayerSource | None = None,
    zone_column: str | None = None,
    publisher: str | None = None,
    licence: str | None = None,
    description: str | None = None,
    overwrite: bool = False,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Release:
    """Clean GPS data, audit the setting, make trips from everyone, check them, and write them.

    `folder` gets `confidential/`, and `public/` only if the checks pass or a guarantee holds.
    Unless `protection` is given, the mildest level that passes the audit is used; for under 1,000
    people, "firm" is the first that is tried.

    Args:
        total_trips: The real trips, over the same dates, that the weights are to add up to.
        exports: Any of "sumo", "matsim" and "omx", for the public folder.
        typical_weekday: For those, as in `write_trips`.
        periods: Of the summaries and the matrix, as in `write_od_matrix`.
        zones, zone_column: A polygon layer, for flows and for the matrix.
        publisher, licence, description: For the data sheet. Describe whom the sample stands for.
        overwrite: Move an earlier release in `folder` aside, instead of refusing.
        **options: Those of `read_trips`, `preprocess` and `synthesize`.

    >>> import fdasyn_geo as fg
    >>> from tempfile import TemporaryDirectory
    >>> trips, roads = fg.sample_trips(people=100, days=1), fg.sample_roads()
    >>> with TemporaryDirectory() as folder:
    ...     fg.release(trips, folder, method="private", roads=roads, n_trips=50).verdict
    'guaranteed'
    """
    folder, exports = Path(folder).expanduser(), [exports] if isinstance(exports, str) else exports
    asked = options | {"total_trips": total_trips, "exports": exports, "periods": periods}
    asked |= {"typical_weekday": typical_weekday, "zones": zones, "zone_column": zone_column}
    imprint = Imprint(publisher, licence, description)
    asked |= asdict(imprint)
    preparation = Preparation.taken_from(options)
    options = _checked(options, preparation.reading.get("timezone"))
    zones = None if zones is None else read_layer(zones, "zones", "Polygon")
    handover = _handover(total_trips, exports, typical_weekday, periods, zones, zone_column)
    require_room(folder, overwrite=overwrite)
    if isinstance(trips, str | Path) and folder.resolve().is_relative_to(
        Path(trips).expanduser().resolve()
    ):
        raise FdasynError("The release would lie among the GPS files. Choose another folder.")
    guarantee = _guarantee(options)
    reading, auditing, making, comparing, writing = Runner(progress, client).stages(
        reading=4, auditing=0 if guarantee else 70, making=10, comparing=13, writing=5
    )

    reading.report("Reading trips")
    real = preparation.of_known_people(trips, reading.report).drop(
        columns=SPLIT_TAG, errors="ignore"
    )
    zone_advice = missing_zone(real, options.get("timezone"))
    if zone_advice is not None and guarantee is None:  # at once, since the audit takes a while
        warn(zone_advice)
    risk, attempts = None, []
    if guarantee is None:
        audited = mildest_that_passes(real, options, auditing)
        options, risk, attempts = audited.options, audited.risk, audited.attempts
    making, simulating = making.split(1, 0.001 if risk else 1)
    synthesis = synthesized(real, client=client, progress=making.report, **options)
    made = synthesis.trips
    if risk is None:
        accuracy = simulated_accuracy(synthesis, options, simulating)
    else:
        accuracy = audited_accuracy(risk, len(real))
    # From the synthetic trips, since the data sheet shows what comes of it.
    if (advice := missing_zone(made, options.get("timezone"))) is not None:
        accuracy = accuracy.without_local_hours()
        if guarantee is not None:
            warn(advice)
    layers: Options = {name: options.get(name) for name in ("roads", "oneway_column")}
    layers |= {"zones": zones, "zone_column": zone_column}
    people, settings = real["person_id"].nunique(), settings_text(options)
    with staged(folder, overwrite=overwrite) as scratch:
        (private := scratch / CONFIDENTIAL).mkdir(mode=0o700)
        comparison = _confidential.compare(
            private, real, made, layers, comparing, must=not guarantee
        )
        found = judged(risk, comparison, accuracy.answers)
        step = next_step(found.verdict, options, people, was_open="protection" not in asked)
        passes = found.verdict in _PASSING
        facts: Options = {"guarantee": guarantee, "method": options.get("method", "anchored")}
        facts |= {"settings": settings, "on_roads": "roads" in options}
        writing.report("Writing the release")
        if passes:
            handover.write(scratch / PUBLIC, made, accuracy)
            risks = None if guarantee else found
            write_sheet(
                scratch / PUBLIC, synthesis, handover, accuracy, imprint, found=risks, **facts
            )
        figures = _confidential.write_reports(private, comparison, found, risk, settings, step)
        _confidential.write_settings(private, options | asked, figures)
        facts |= {"found": found, "next_step": step, "attempts": attempts, "by": options.get("by")}
        facts |= {"trips": len(real), "people": people, "risk": risk}
        _confidential.write_summary(private, scratch / PUBLIC, **facts)
    writing.report("Writing the release", 1)
    if not passes:
        warn(f"Nothing was released, since the checks came out {found.verdict}. {step}")
    public = folder / PUBLIC if passes else None
    return Release(found.verdict, public, folder / CONFIDENTIAL, settings, figures, found, step)


def _checked(options: Options, timezone: object) -> Options:
    """The options of `synthesize` that are given, with layers read once."""
    if unknown := set(options) - set(signature(synthesize).parameters):
        raise FdasynError(f"release has no option {listed(sorted(unknown))}.")
    options = {k: v for k, v in (options | {"timezone": timezone}).items() if v is not None}
    if options.get("by") in ADDED_COLUMNS:
        raise FdasynError(f"A release adds its own column {options['by']!r}. Rename yours.")
    if "roads" in options:
        options["roads"] = read_layer(options["roads"], "roads", "LineString")
    checks.generator(options.get("seed"))
    return options


def _handover(
    total_trips: float | None,
    exports: Sequence[str],
    typical_weekday: bool,
    periods: Periods | None,
    zones: GeoDataFrame | None,
    zone_column: str | None,
) -> Handover:
    """Checked before the work, which takes minutes."""
    if total_trips is not None:
        checks.number("total_trips", total_trips, 0, above=True)
    kinds = list(dict.fromkeys(checks.choice("exports", kind, EXPORTS) for kind in exports))
    if "omx" in kinds:
        import_extra("openmatrix", "omx")
    if typical_weekday and not kinds:
        raise FdasynError("typical_weekday shapes the exports. Set exports too.")
    hours = checked_periods(periods)
    if taken := {name.lower() for name in hours} & {"low", "high", "reliable"}:
        raise FdasynError(f"A period cannot be named {listed(taken)}, as a column is. Rename it.")
    return Handover(total_trips, kinds, typical_weekday, hours, zones, zone_column)


def _guarantee(options: Options) -> tuple[float, float] | None:
    if options.get("method") != "private" or "seed" in options:
        return None
    return options.get("epsilon", DEFAULT_EPSILON), options.get("privacy_delta", DEFAULT_DELTA)
