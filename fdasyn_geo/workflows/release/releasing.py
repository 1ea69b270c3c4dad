"""`release`: from GPS data to a folder that can be handed over."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from fdasyn_geo.evaluation.counts.matrices import Periods, checked_periods
from fdasyn_geo.io.layers import is_an_extract, read_layer, read_zones
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.io.writers.simulators import checked_mode
from fdasyn_geo.planning.summaries import Geography
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, import_extra, listed, silently
from fdasyn_geo.support.run_files import current_run, local_path, one_run
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import DaskClient, FilePath, Progress
from fdasyn_geo.synthesis.expansion.counters import CountTable
from fdasyn_geo.synthesis.expansion.expanding import MAX_FACTOR, expansion, modes_of
from fdasyn_geo.synthesis.fitted.model import fitted_to
from fdasyn_geo.synthesis.options import SynthesisOptions, settings_text
from fdasyn_geo.synthesis.private.method import roads_for
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.workflows.options import COUNTING, Options, taken
from fdasyn_geo.workflows.preparation import Preparation
from fdasyn_geo.workflows.release._drafting import RealData, cost_of_release, drafted, real_data
from fdasyn_geo.workflows.release._facts import Imprint
from fdasyn_geo.workflows.release._folders import CONFIDENTIAL, PUBLIC, require_room
from fdasyn_geo.workflows.release._ledger import Charge, Ledger
from fdasyn_geo.workflows.release._public import ADDED_COLUMNS, EXPORTS, Handover
from fdasyn_geo.workflows.release._writing import Writer
from fdasyn_geo.workflows.release.arguments import ReleaseArguments
from fdasyn_geo.workflows.release.outcome import Release


@one_run()
def release(
    trips: TripSource,
    folder: FilePath,
    *,
    total_trips: float | None = None,
    counts: LayerSource | None = None,
    max_factor: float = MAX_FACTOR,
    exports: Sequence[str] = (),
    typical_weekday: bool = False,
    mode: str | None = None,
    periods: Periods | None = None,
    zones: LayerSource | None = None,
    zone_column: str | None = None,
    link_column: str | None = None,
    title: str | None = None,
    publisher: str | None = None,
    licence: str | None = None,
    description: str | None = None,
    ledger: FilePath | None = None,
    total_epsilon: float | None = None,
    total_delta: float | None = None,
    overwrite: bool = False,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReleaseArguments],
) -> Release:
    """Clean GPS data, audit the setting, make trips from everyone, check them, and write them.

    `folder` gets `confidential/`, and `public/` only if the checks pass or a guarantee holds.
    Unless `protection` is given, the mildest level that passes the audit is used; for under 1,000
    people, "firm" is the first that is tried.

    Args:
        total_trips: The real trips, over the same dates, that the weights are to add up to.
        counts, max_factor: Traffic counts to fit the weights to, as in `expand`.
        exports: Any of "sumo", "matsim" and "omx", for the public folder.
        typical_weekday, mode: For those, as in `write_trips`.
        periods: Of the summaries and the matrix, as in `write_od_matrix`.
        zones, zone_column: Polygons, or named points such as docks, for flows and for the matrix.
        link_column: The roads' own id, for the volumes by link, if its name does not tell.
        title, publisher, licence, description: For the data sheet. Say whom the sample stands for.
        ledger: A file that lists each release, so that the pages can state their total cost.
        total_epsilon: Refuse, before any data is read, a release that takes that total past this.
        total_delta: The same for δ. With `total_epsilon`, it is 1e-4 by default.
        overwrite: Move an earlier release in `folder` aside, instead of refusing.
        **options: Those of `read_trips`, `preprocess` and `synthesize`, and the `count_` ones of
            `expand`.

    >>> import fdasyn_geo as fg
    >>> from tempfile import TemporaryDirectory
    >>> trips, roads = fg.sample_trips(people=100, days=1), fg.sample_roads()
    >>> with TemporaryDirectory() as folder:
    ...     fg.release(trips, folder, method="private", roads=roads, n_trips=50).verdict
    'guaranteed'
    """
    chosen: Options = dict(options)
    folder, exports = local_path(folder), [exports] if isinstance(exports, str) else exports
    for name in (PUBLIC, CONFIDENTIAL):
        current_run().will_write(folder / name)
    asked = chosen | {"total_trips": total_trips, "exports": exports, "periods": periods}
    asked |= {"typical_weekday": typical_weekday, "zones": zones, "zone_column": zone_column}
    asked |= {"mode": mode, "link_column": link_column}
    imprint = Imprint(title, publisher, licence, description)
    asked |= asdict(imprint) | {"ledger": ledger, "total_epsilon": total_epsilon}
    asked |= {"total_delta": total_delta}
    preparation = Preparation.taken_from(chosen)
    of_counts: Any = taken(chosen, COUNTING)
    chosen = _checked(chosen, preparation.reading.get("timezone"))
    zones = None if zones is None else read_zones(zones)
    geography = Geography(
        chosen.get("roads"), chosen.get("oneway_column"), link_column, zones, zone_column
    )
    geography.check()
    handover = _handover(total_trips, exports, typical_weekday, periods, geography)
    handover = replace(handover, mode=checked_mode(mode, exports))
    counters = None if counts is None else CountTable.of(counts, of_counts)
    if counters is not None:
        asked |= {"counts": counts}
        asked["max_factor"] = checks.number("max_factor", max_factor, 1, 1_000)
    require_room(folder, overwrite=overwrite)
    book = Ledger.at(ledger, total_epsilon, total_delta, folder)
    if book is not None:
        book.require_room(cost_of_release(chosen))
    may_hold = cost_of_release(chosen) is not None
    reading, auditing, making, comparing = Runner(progress, client).stages(
        reading=4, auditing=0 if may_hold else 70, making=15, comparing=13
    )

    reading.report("Reading trips")
    data = real_data(trips, preparation, chosen, reading)
    if book is not None and data.cost is None:
        book.require_room(None)
    if "roads" in chosen:
        chosen["roads"] = roads_for(chosen, data.trips)
        handover = replace(handover, geography=replace(geography, roads=chosen["roads"]))
    if counters is not None:
        _check_counts(counters, data, chosen)
    charge = Charge(book, data.cost, folder)
    # A run that ends after its noise was drawn may have told of the data, if only by its error.
    before_noise = partial(charge, settings_text(chosen)) if data.cost else lambda: None
    draft = drafted(data, chosen, handover.geography, auditing, making, before_noise)
    if WEIGHT in (made := draft.synthesis.trips):  # the total of a survey's weights
        total = total_trips or float(made[WEIGHT].sum())
        handover = replace(handover, total_trips=total, is_a_surveys_total=total_trips is None)
        del made[WEIGHT]
    if counters is not None:
        found = expansion(draft.synthesis.trips, counters, Runner(), max_factor, total_trips)
        handover = replace(handover, expansion=found)
        if draft.model is not None:
            with silently():  # the same was just said of the trips
                model = fitted_to(draft.model, counters, Runner(), max_factor, total_trips)
            draft = replace(draft, model=model)
    layers: Options = {name: chosen.get(name) for name in ("roads", "oneway_column")}
    layers |= {"zones": zones, "zone_column": zone_column}
    writer = Writer(folder, overwrite, handover, imprint, charge, layers, asked, _name_of(trips))
    return (writer.audited if data.cost is None else writer.guaranteed)(data, draft, comparing)


def _check_counts(counts: CountTable, data: RealData, options: Options) -> None:
    """Before the audit, or the noise. Under a guarantee, no real trip has a say in it."""
    modes: set[str | None] = {"car", "bike", "walk"} if {"by", "labels"} & set(options) else {None}
    if data.cost is None:
        counts.require_near(data.trips, "trips")
        own = set(modes_of(data.trips))
        modes = own if "by" in options or len(own) == 1 else modes
    elif "roads" in options:
        counts.require_near(options["roads"], "roads")
    with silently():
        counts.counters(np.arange(7), modes, UTC)


def _name_of(source: object) -> str:
    """Of the real data, as its owner knows it."""
    if isinstance(source, list | tuple):
        return ", ".join(map(_name_of, source[:3])) + ", …" * (len(source) > 3)
    if isinstance(source, str | PathLike):
        return Path(source).name
    return str(getattr(source, "attrs", {}).get("name", "a table"))


def _checked(options: Options, timezone: object) -> Options:
    """The options of `synthesize` that are given, with layers read once."""
    options = {k: v for k, v in (options | {"timezone": timezone}).items() if v is not None}
    SynthesisOptions.of(options, "release")
    if options.get("by") in ADDED_COLUMNS:
        raise FdasynError(f"A release adds its own column {options['by']!r}. Rename yours.")
    if "roads" in options and not is_an_extract(options["roads"]):
        options["roads"] = read_layer(options["roads"], "roads", "LineString", with_ids=True)
    checks.generator(options.get("seed"))
    return options


def _handover(
    total_trips: float | None,
    exports: Sequence[str],
    typical_weekday: bool,
    periods: Periods | None,
    geography: Geography,
) -> Handover:
    """Checked before the work, which takes minutes."""
    if total_trips is not None:
        checks.number("total_trips", total_trips, 0, above=True)
    kinds = list(dict.fromkeys(checks.choice("exports", kind, EXPORTS) for kind in exports))
    if "omx" in kinds:
        import_extra("openmatrix", "omx")
    if typical_weekday and not kinds:
        raise FdasynError("`typical_weekday` shapes the exports. Set `exports` too.")
    hours = checked_periods(periods)
    if taken := {name.lower() for name in hours} & {"low", "high", "reliable"}:
        raise FdasynError(f"A period cannot be named {listed(taken)}, as a column is. Rename it.")
    return Handover(total_trips, kinds, typical_weekday, hours, geography)
