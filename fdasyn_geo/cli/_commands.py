"""One function a command. Each takes its own options out, and hands the rest to the library."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame

import fdasyn_geo as fg
from fdasyn_geo.cleaning.preprocessing import require_kept
from fdasyn_geo.cli._files import outputs, save_trips
from fdasyn_geo.io.writers.layer_writer import LAYER_FORMATS, output_format, write_layer
from fdasyn_geo.io.writers.simulators import checked_mode
from fdasyn_geo.io.writing import trip_format, write_in_parts
from fdasyn_geo.planning.study import public_folder
from fdasyn_geo.support.errors import FdasynError, import_extra, note
from fdasyn_geo.support.run_files import local_path
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress
from fdasyn_geo.synthesis.expansion.counters import CountTable
from fdasyn_geo.synthesis.expansion.expanding import expansion, weighted
from fdasyn_geo.synthesis.options import SynthesisOptions
from fdasyn_geo.synthesis.synthesizing import streamed
from fdasyn_geo.workflows.options import COUNTING, READING, Options, taken
from fdasyn_geo.workflows.preparation import Preparation


def _real_trips(options: Options, progress: Progress) -> GeoDataFrame:
    progress("Reading trips", 0)
    return Preparation.taken_from(options).real(options.pop("input"))


def _trips_to_synthesize(options: Options, progress: Progress) -> GeoDataFrame:
    """Leaves the time zone among the options, since the private method takes none from data."""
    _parse_area(options)
    progress("Reading trips", 0)
    preparation = Preparation.taken_from(options)
    options["timezone"] = preparation.reading.get("timezone")
    return preparation.for_synthesis(options.pop("input"), options, progress)


def _parse_area(options: Options) -> None:
    if words := options.get("area"):
        try:
            options["area"] = tuple(map(float, " ".join(words).replace(",", " ").split()))
        except ValueError:
            options["area"] = " ".join(words)


def _compared_trips(
    options: Options, progress: Progress
) -> tuple[GeoDataFrame, GeoDataFrame, GeoDataFrame | None]:
    progress("Reading trips", 0)
    preparation = Preparation.taken_from(options)
    synthetic = preparation.synthetic(options.pop("synthetic"))
    real = preparation.real(options.pop("real"))
    holdout = preparation.real(options.pop("holdout")) if "holdout" in options else None
    return real, synthetic, holdout


@contextmanager
def _cluster(options: Options) -> Iterator[Any]:
    if "scheduler" not in options:
        yield None
        return
    address = options.pop("scheduler")
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FdasynError(
            f"No Dask scheduler answers at {address!r}. Check the address."
        ) from error
    with client:
        if not client.nthreads():
            note("The scheduler has no workers yet; waiting for one.")
        yield client


def _write_pages(result: Any, html: str | Path | None, json: str | None) -> None:
    for path, write in ((html, result.to_html), (json, result.to_json)):
        if path is not None:
            write(path)
            note(f"Wrote {path}.")


def preprocess(options: Options, progress: Progress) -> None:
    (output, rejected_path, stays), layout = (
        outputs(options, "output", "rejected", "stays"),
        options.pop("layout", None),
    )
    trip_format(output, layout)
    if rejected_path is not None:
        trip_format(rejected_path, None)
    if stays is not None:
        output_format(stays, LAYER_FORMATS)
    found = Preparation.taken_from(options).all_of(options["input"], progress)
    if stays is not None:
        write_layer(
            found.stays, stays, "stays", "CONFIDENTIAL. It shows where people live and work."
        )
        note(f"Wrote {stays}. It shows where people live and work, so keep it private.")
    if rejected_path is not None and len(found.rejected):
        save_trips(found.rejected, rejected_path)
    elif rejected_path is not None:
        note(f"Nothing was rejected, so {rejected_path} was not written.")
    save_trips(require_kept(found), output, layout)


def split(options: Options, progress: Progress) -> None:
    paths = outputs(options, "real", "holdout")
    for path in paths:
        trip_format(path, None)
    trips = _real_trips(options, progress)
    for part, path in zip(fg.split_by_person(trips, **options), paths, strict=True):
        save_trips(part, path)


def synthesize(options: Options, progress: Progress) -> None:
    (output,), layout = outputs(options, "output"), options.pop("layout", None)
    trip_format(output, layout)
    folding = taken(options, ["typical_weekday", "mode"])
    checked_mode(folding.get("mode"), [layout])
    with _cluster(options) as client:
        reading, making = Runner(progress, client).stages(reading=1, making=4)
        # No name is kept for the real trips, so that they are freed once they are measured.
        made = streamed(
            _trips_to_synthesize(options, reading.report), SynthesisOptions.of(options), making
        )
        write_in_parts(made.blocks(), output, layout=layout, **folding)
    note(f"Wrote {output}.")


def fit(options: Options, progress: Progress) -> None:
    (output,) = outputs(options, "model")
    with _cluster(options) as client:
        reading, fitting = Runner(progress).stages(reading=1, fitting=4)
        trips = _trips_to_synthesize(options, reading.report)
        fg.fit(trips, **options, client=client, progress=fitting.report).save(output)
    note(f"Wrote {output}.")


def fit_counts(options: Options, progress: Progress) -> None:
    (output,), model = outputs(options, "output"), fg.load_model(options.pop("model"))
    model.with_counts(options.pop("counts"), **options, progress=progress).save(output)
    note(f"Wrote {output}.")


def release(options: Options, progress: Progress) -> int:
    _parse_area(options)
    source, folder = options.pop("input"), options.pop("folder")
    with _cluster(options) as client:
        result = fg.release(source, folder, **options, client=client, progress=progress)
    print(result.summary())
    return int(result.public is None)


def infer_layout(options: Options, progress: Progress) -> None:
    (output,) = outputs(options, "output")
    progress("Reading trips", 0)
    layout = fg.infer_layout(options.pop("input"), **options)
    layout.save(output)
    print(layout.summary())


def export(options: Options, progress: Progress) -> None:
    (output,) = outputs(options, "output")
    progress("Reading trips", 0)
    trips = fg.read_trips(options.pop("input"), **taken(options, READING))
    if _is_matrix(output):
        _refuse(options, ["layout", "mode", "roads"], "trips")
        fg.write_od_matrix(trips, output, **options)
        note(f"Wrote {output}.")
    else:
        _refuse(options, ["periods", "zones", "zone_column", "resolution"], "an .omx matrix")
        if "roads" in options:
            trips = fg.with_link_ids(trips, options.pop("roads"), mode=options.get("mode"))
        save_trips(trips, output, **options)


def expand(options: Options, progress: Progress) -> None:
    (output, report), layout = outputs(options, "output", "counters"), options.pop("layout", None)
    trip_format(output, layout)
    if Path(output).suffix.lower() == ".gpx":
        raise FdasynError("GPX has no place for the weights. Write a GeoPackage or a CSV.")
    if report is not None:
        output_format(report, LAYER_FORMATS)
    trips = fg.read_trips(options.pop("input"), **taken(options, READING))
    of_counts: Any = taken(options, COUNTING)
    counters = CountTable.of(options.pop("counts"), of_counts)
    found = expansion(trips, counters, Runner(progress), **options)
    save_trips(weighted(trips, found), output, layout)
    if report is not None:
        write_layer(found.counters, report, "counters")


def _is_matrix(path: str) -> bool:
    return path.lower().endswith(".omx")


def _refuse(options: Options, names: list[str], purpose: str) -> None:
    if given := taken(options, names):
        raise FdasynError(f"Set `{next(iter(given))}` only when the output is {purpose}.")


def _what_it_holds(output: str, real: str) -> str:
    if public_folder(local_path(real).parent) == local_path(real).parent:
        return f"Wrote {output}. Its counts called 'real' are of the synthetic trips of a release."
    return (
        f"Wrote {output}. Its counts called 'real' are of {real}. If those are real trips, keep it "
        "private unless small counts are hidden."
    )


def _compare(function: Any, name: str, options: Options, progress: Progress) -> None:
    (output,) = outputs(options, "output")
    output_format(output, LAYER_FORMATS)
    said = _what_it_holds(output, options["real"])
    real, synthetic, _ = _compared_trips(options, progress)
    write_layer(function(real, synthetic, **options, progress=progress), output, name)
    note(said)


def hexes(options: Options, progress: Progress) -> None:
    _compare(fg.hex_visits, "hexes", options, progress)


def links(options: Options, progress: Progress) -> None:
    _compare(fg.link_volumes, "links", options, progress)


def flows(options: Options, progress: Progress) -> None:
    if not _is_matrix(options["output"]):
        _refuse(options, ["periods", "typical_weekday"], "an .omx matrix")
        _compare(fg.zone_flows, "flows", options, progress)
        return
    (output,) = outputs(options, "output")
    said = _what_it_holds(output, options["real"])
    real, synthetic, _ = _compared_trips(options, progress)
    fg.write_od_matrix(synthetic, output, real=real, **options)
    note(said)


def evaluate(options: Options, progress: Progress) -> None:
    html, json, nearest = outputs(options, "html", "json", "nearest")
    if nearest is not None:
        output_format(nearest, (".csv",))
    real, synthetic, holdout = _compared_trips(options, progress)
    result = fg.evaluate(real, synthetic, holdout=holdout, **options, progress=progress)
    _write_pages(result, html, json)
    if nearest is not None:
        write_layer(result.nearest_trips, nearest, "nearest")
    print(result.summary())


def audit(options: Options, progress: Progress) -> None:
    html, json, people = outputs(options, "html", "json", "people")
    if people is not None:
        output_format(people, (".csv",))
    with _cluster(options) as client:
        reading, auditing = Runner(progress).stages(reading=1, auditing=30)
        trips = _trips_to_synthesize(options, reading.report)
        risk = fg.audit(trips, **options, client=client, progress=auditing.report)
    _write_pages(risk, html, json)
    if people is not None:
        write_layer(risk.people, people, "people")
    print(risk.summary())


def tune(options: Options, progress: Progress) -> None:
    html, json = outputs(options, "html", "json")
    with _cluster(options) as client:
        trips = _real_trips(options, progress)
        best = fg.tune(trips, **options, client=client, progress=progress)
    _write_pages(best, html, json)
    if best.k is not None:
        print(f"--method paper --delta {best.delta:g} --k {best.k} --alpha0 {best.alpha0:g}")


def demo(options: Options, progress: Progress) -> None:
    from fdasyn_geo.workflows.demo import run_demo

    print(run_demo(local_path(options["folder"]), progress))
