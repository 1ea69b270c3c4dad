"""One function for each algorithm of the plugin. It returns the algorithm's plain outputs."""

from pathlib import Path
from typing import Any

import numpy as np

import fdasyn_geo as fg
from fdasyn_geo.evaluation.counts.flows import with_z_scores
from fdasyn_geo.evaluation.counts.hexes import side_by_side
from fdasyn_geo.qgis_worker._job import Job
from fdasyn_geo.support.errors import FdasynError, note
from fdasyn_geo.support.files import require_writable
from fdasyn_geo.support.run_files import current_run
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.expansion.counters import CountTable
from fdasyn_geo.synthesis.expansion.expanding import expansion, weighted
from fdasyn_geo.workflows.holdout_trial import holdout_trial
from fdasyn_geo.workflows.options import COUNTING, taken


def detect(job: Job) -> dict[str, Any]:
    """For the dialog: which fields would be taken."""
    layout = fg.infer_layout(job.layer("INPUT"))
    roles = {"person": layout.person_column, "trip": layout.trip_column, "time": layout.time_column}
    found = {role: name for role, name in roles.items() if name is not None}
    words = [f"{role.title()}: {name}" for role, name in found.items()]
    missing = "" if "person" in found else " No person field was found: choose it below."
    return {"FOUND": f"Found fields. {'. '.join(words)}.{missing}"}


def inferlayout(job: Job) -> dict[str, Any]:
    source = job.options.pop("input_folder", None) or job.layer("INPUT")
    layout = fg.infer_layout(source, **job.preparation.reading)
    layout.save(path := job.options["path"])
    note(layout.summary())
    return {"OUTPUT": path}


def release(job: Job) -> dict[str, Any]:
    source = job.options.pop("input_folder", None) or job.layer("INPUT")
    if source is not None and not isinstance(source, str):
        source.attrs["name"] = job.options["source_name"]
    del job.options["source_name"]
    options = job.preparation.reading | job.preparation.cleaning | job.synthesis()
    result = fg.release(source, zones=job.layer("ZONES"), counts=job.layer("COUNTS"), **options)
    note(result.summary())
    advice = " ".join(
        [
            *result.open_questions,
            "Give confidential/summary.html to your data protection officer. If they agree, hand "
            "over the public folder.",
        ]
    )
    return {
        "VERDICT": result.verdict,
        "PUBLIC": str(result.public or ""),
        "CONFIDENTIAL": str(result.confidential),
        "ADVICE": advice if result.public else f"Nothing was released. {result.next_step}",
        **{name.upper(): value for name, value in result.figures.items() if np.isfinite(value)},
    }


def export(job: Job) -> dict[str, Any]:
    options, trips = job.options, job.preparation.synthetic(job.layer("SYNTHETIC"))
    kind, path = options.pop("format"), Path(options.pop("path"))
    mode = options.pop("mode", None)
    del options["progress"]
    if kind == "omx":
        path = path.with_suffix(".omx")  # the dialog proposes .xml
        options |= {"zones": job.layer("ZONES"), "resolution": None} if job.has("ZONES") else {}
        fg.write_od_matrix(trips, path, **options)
    else:
        folded = options["typical_weekday"]
        if job.has("ROADS"):
            trips = fg.with_link_ids(trips, job.layer("ROADS"), mode=mode)
        fg.write_trips(trips, path, layout=kind, typical_weekday=folded, mode=mode)
    note(f"Wrote {path}.")
    return {"OUTPUT": str(path)}


def expand(job: Job) -> dict[str, Any]:
    trips = job.preparation.synthetic(job.layer("SYNTHETIC"))
    of_counts: Any = taken(job.options, COUNTING)
    counters = CountTable.of(job.layer("COUNTS"), of_counts)
    found = expansion(trips, counters, Runner(job.options.pop("progress")), **job.options)
    job.give_trips("OUTPUT", weighted(trips, found))
    job.give("COUNTERS", found.counters)
    errors = {name: found.summary[name] for name in ("left_out_error", "one_factor_error")}
    return {name.upper(): value for name, value in errors.items() if np.isfinite(value)}


def preprocess(job: Job) -> dict[str, Any]:
    found = job.preparation.all_of(job.layer("INPUT"), **job.options)
    job.give_trips("OUTPUT", found.kept)
    job.give_trips("REJECTED", found.rejected)
    job.give("STAYS", found.stays)
    return {"KEPT_COUNT": len(found.kept), "REJECTED_COUNT": len(found.rejected)}


def split(job: Job) -> None:
    del job.options["progress"]
    real, holdout = fg.split_by_person(job.real("INPUT"), **job.options)
    job.give_trips("OUTPUT", real)
    job.give_trips("HOLDOUT", holdout)


def synthesize(job: Job) -> None:
    options = job.synthesis()
    trips = job.preparation.for_synthesis(job.layer("INPUT"), options, job.reading.report)
    job.give_synthetic(fg.synthesize(trips, **options))


def fitmodel(job: Job) -> dict[str, Any]:
    path, options = job.options.pop("path"), job.synthesis()
    current_run().will_write(require_writable(path))
    trips = job.preparation.for_synthesis(job.layer("INPUT"), options, job.reading.report)
    fg.fit(trips, **options).save(path)
    return {"OUTPUT": path}


def fitcounts(job: Job) -> dict[str, Any]:
    current_run().will_write(require_writable(path := job.options.pop("path")))
    model = fg.load_model(job.options.pop("model"))
    model.with_counts(job.layer("COUNTS"), **job.options).save(path)
    return {"OUTPUT": path}


def hexvisits(job: Job) -> dict[str, Any]:
    hours = (job.options.pop("from_hour"), job.options.pop("to_hour"))
    if "diagonal_m" in job.options:
        job.options["resolution"] = None
    window = None if hours == (0, 24) else hours
    hexes = fg.hex_visits(*job.pair(), hours=window, **job.options)
    job.give("SIDE_BY_SIDE", side_by_side(hexes))
    return job.give_counts(hexes)


def linkvolumes(job: Job) -> dict[str, Any]:
    return job.give_counts(fg.link_volumes(*job.pair(), job.layer("ROADS"), **job.options))


def zoneflows(job: Job) -> dict[str, Any]:
    if job.has("ZONES"):
        job.options["resolution"] = None
    flows = fg.zone_flows(*job.pair(), job.layer("ZONES"), **job.options)
    return job.give_counts(with_z_scores(flows))


def evaluate(job: Job) -> dict[str, Any]:
    holdout = job.real("HOLDOUT") if job.has("HOLDOUT") else None
    roads, zones = job.layer("ROADS"), job.layer("ZONES")
    result = fg.evaluate(*job.pair(), holdout=holdout, roads=roads, zones=zones, **job.options)
    job.give_table("NEAREST", result.nearest_trips)
    return job.give_report(result)


def audit(job: Job) -> dict[str, Any]:
    risk = fg.audit(job.real("INPUT"), **job.synthesis())
    job.give_table("PEOPLE", risk.people)
    return job.give_report(risk)


def allinone(job: Job) -> dict[str, Any]:
    trial = holdout_trial(job.real("INPUT"), **job.synthesis())
    job.give_trips("TRIPS", trial.real)
    job.give_synthetic(trial.synthetic)
    job.give("HEXES", trial.hexes)
    return job.give_report(trial.evaluation)


def tune(job: Job) -> dict[str, Any]:
    for name, kind in (("ks", int), ("alpha0s", float)):
        try:
            job.options[name] = [kind(word) for word in job.options[name].replace(",", " ").split()]
        except (KeyError, ValueError) as error:
            raise FdasynError(
                f"Set `{name}` to numbers with spaces between them, such as 3 6 9."
            ) from error
    best = fg.tune(job.real("INPUT"), **job.options)
    if best.k is None:  # a model must not go on with a silent default
        raise FdasynError(best.notes[-1])
    best.to_html(job.folder / "HTML.out")
    return {"DELTA": best.delta, "K": best.k, "ALPHA0": best.alpha0}


def sampledata(job: Job) -> None:
    job.options.pop("progress")("Simulating a town", 0)
    job.give("OUTPUT", fg.to_points(fg.sample_trips(**job.options)))
    job.give("ROADS", fg.sample_roads())


def warm_up(job: Job) -> None:
    """A small real run, which proves the environment and leaves the kernels compiled."""
    trips = fg.preprocess(fg.sample_trips(people=80, days=1))[0]
    holdout_trial(trips, permutations=1, **job.options).evaluation.to_html()
