"""One function for each algorithm of the plugin. It returns the algorithm's plain outputs."""

from typing import Any

import fdasyn_geo as fg
from fdasyn_geo.qgis_worker._job import Job
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.workflows.holdout_trial import holdout_trial


def preprocess(job: Job) -> dict[str, Any]:
    kept, rejected = job.preparation.kept_and_rejected(job.layer("INPUT"), **job.options)
    job.give_trips("OUTPUT", kept)
    job.give_trips("REJECTED", rejected)
    return {"KEPT_COUNT": len(kept), "REJECTED_COUNT": len(rejected)}


def split(job: Job) -> None:
    del job.options["progress"]
    real, holdout = fg.split_by_person(job.real("INPUT"), **job.options)
    job.give_trips("OUTPUT", real)
    job.give_trips("HOLDOUT", holdout)


def synthesize(job: Job) -> None:
    job.give_synthetic(fg.synthesize(job.real("INPUT"), roads=job.layer("ROADS"), **job.options))


def hexvisits(job: Job) -> dict[str, Any]:
    hours = (job.options.pop("from_hour"), job.options.pop("to_hour"))
    if "diagonal_m" in job.options:
        job.options["resolution"] = None
    window = None if hours == (0, 24) else hours
    return job.give_counts(fg.hex_visits(*job.pair(), hours=window, **job.options))


def linkvolumes(job: Job) -> dict[str, Any]:
    return job.give_counts(fg.link_volumes(*job.pair(), job.layer("ROADS"), **job.options))


def zoneflows(job: Job) -> dict[str, Any]:
    if job.has("ZONES"):
        job.options["resolution"] = None
    return job.give_counts(fg.zone_flows(*job.pair(), job.layer("ZONES"), **job.options))


def evaluate(job: Job) -> dict[str, Any]:
    holdout = job.real("HOLDOUT") if job.has("HOLDOUT") else None
    roads, zones = job.layer("ROADS"), job.layer("ZONES")
    result = fg.evaluate(*job.pair(), holdout=holdout, roads=roads, zones=zones, **job.options)
    job.give_table("NEAREST", result.nearest_trips)
    return job.give_report(result)


def audit(job: Job) -> dict[str, Any]:
    risk = fg.audit(job.real("INPUT"), roads=job.layer("ROADS"), **job.options)
    job.give_table("PEOPLE", risk.people)
    return job.give_report(risk)


def allinone(job: Job) -> dict[str, Any]:
    trial = holdout_trial(job.real("INPUT"), roads=job.layer("ROADS"), **job.options)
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
                f"Set {name} to numbers with spaces between them, such as 3 6 9."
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
