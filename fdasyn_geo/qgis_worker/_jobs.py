"""One function for each algorithm of the plugin. It returns the algorithm's plain outputs."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

import fdasyn_geo as fg
from fdasyn_geo.cleaning.preprocessing import require_kept
from fdasyn_geo.qgis_worker import _exchange
from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Progress
from fdasyn_geo.trips.table import ZONE, flattened, zone_of
from fdasyn_geo.trips.time_zones import zone_name


@dataclass(frozen=True)
class Job:
    folder: Path
    options: dict[str, Any]
    progress: Progress

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        span: tuple[float, float] = (0.1, 0.95),
        **more: Any,
    ) -> Any:
        """Call with those of the job's options that the function takes."""
        names = inspect.signature(function).parameters
        if "progress" in names:
            more["progress"] = Runner(self.progress, None, *span).report
        options = {name: value for name, value in self.options.items() if name in names}
        return function(*arguments, **(options | more))

    def layer(self, name: str) -> GeoDataFrame | None:
        path = self.folder / f"{name}.in"
        return _exchange.read(path) if path.exists() else None

    def cleaned(self, name: str) -> tuple[GeoDataFrame, GeoDataFrame]:
        self.progress("Reading trips", 0.02)
        trips = self.call(fg.read_trips, self.layer(name))
        kept, rejected = self.call(fg.preprocess, trips, span=(0.02, 0.1))
        return kept, rejected

    def real(self, name: str) -> GeoDataFrame:
        return require_kept(*self.cleaned(name))

    def synthetic(self) -> GeoDataFrame:
        return fg.read_trips(self.layer("SYNTHETIC"), timezone=self.options.get("timezone"))

    def give(self, name: str, layer: GeoDataFrame) -> None:
        if name in self.options["outputs"]:
            _exchange.write(layer, self.folder / f"{name}.out")

    def give_trips(self, name: str, trips: GeoDataFrame) -> None:
        zone = zone_name(zone_of(trips))
        self.give(name, trips if zone == "UTC" else trips.assign(**{ZONE: zone}))

    def give_synthetic(self, trips: GeoDataFrame) -> None:
        self.give_trips("OUTPUT", trips)
        if "POINTS" in self.options["outputs"]:
            # Older QGIS saves date-times without their zone and milliseconds.
            self.give(
                "POINTS", fg.to_points(trips).assign(epoch_seconds=flattened(trips["timestamps"]))
            )

    def give_report(self, result: fg.Evaluation | fg.Audit) -> dict[str, Any]:
        result.to_html(self.folder / "HTML.out")
        (note if result.verdict == "passed" else warn)(result.summary())
        figures = {
            name.upper(): value for name, value in result.figures.items() if np.isfinite(value)
        }
        return {"VERDICT": result.verdict, **figures}


def preprocess(job: Job) -> dict[str, Any]:
    kept, rejected = job.cleaned("INPUT")
    job.give_trips("OUTPUT", kept)
    job.give_trips("REJECTED", rejected)
    return {"KEPT_COUNT": len(kept), "REJECTED_COUNT": len(rejected)}


def split(job: Job) -> None:
    real, holdout = job.call(fg.split_by_person, job.real("INPUT"))
    job.give_trips("OUTPUT", real)
    job.give_trips("HOLDOUT", holdout)


def synthesize(job: Job) -> None:
    job.give_synthetic(job.call(fg.synthesize, job.real("INPUT"), roads=job.layer("ROADS")))


def hexvisits(job: Job) -> dict[str, Any]:
    hours = (job.options["from_hour"], job.options["to_hour"])
    grid: dict[str, Any] = {"resolution": None} if "diagonal_m" in job.options else {}
    hexes = job.call(
        fg.hex_visits,
        job.real("REAL"),
        job.synthetic(),
        hours=None if hours == (0, 24) else hours,
        **grid,
    )
    return _summarised(job, hexes)


def linkvolumes(job: Job) -> dict[str, Any]:
    return _summarised(
        job, job.call(fg.link_volumes, job.real("REAL"), job.synthetic(), job.layer("ROADS"))
    )


def zoneflows(job: Job) -> dict[str, Any]:
    zones = job.layer("ZONES")
    grid: dict[str, Any] = {} if zones is None else {"resolution": None}
    return _summarised(
        job, job.call(fg.zone_flows, job.real("REAL"), job.synthetic(), zones, **grid)
    )


def _summarised(job: Job, layer: GeoDataFrame) -> dict[str, Any]:
    job.give("OUTPUT", layer)
    return {name.upper(): value for name, value in layer.attrs["summary"].items()}


def evaluate(job: Job) -> dict[str, Any]:
    holdout = job.real("HOLDOUT") if (job.folder / "HOLDOUT.in").exists() else None
    layers: dict[str, Any] = {
        "holdout": holdout,
        "roads": job.layer("ROADS"),
        "zones": job.layer("ZONES"),
    }
    result = job.call(fg.evaluate, job.real("REAL"), job.synthetic(), **layers)
    job.give(
        "NEAREST", GeoDataFrame(result.nearest_trips, geometry=[None] * len(result.nearest_trips))
    )
    return job.give_report(result)


def audit(job: Job) -> dict[str, Any]:
    names = inspect.signature(fg.synthesize).parameters
    options = {name: value for name, value in job.options.items() if name in names}
    risk = job.call(fg.audit, job.real("INPUT"), roads=job.layer("ROADS"), **options)
    job.give("PEOPLE", GeoDataFrame(risk.people, geometry=[None] * len(risk.people)))
    return job.give_report(risk)


def allinone(job: Job) -> dict[str, Any]:
    real, holdout = job.call(fg.split_by_person, job.real("INPUT"))
    note(f"Using {len(real):,} trips, and holding out {len(holdout):,} to test privacy.")
    roads = job.layer("ROADS")
    synthetic = job.call(fg.synthesize, real, roads=roads, span=(0.1, 0.4))
    job.give_trips("TRIPS", real)
    job.give_synthetic(synthetic)
    job.give("HEXES", job.call(fg.hex_visits, real, synthetic, span=(0.4, 0.45)))
    return job.give_report(
        job.call(fg.evaluate, real, synthetic, holdout=holdout, roads=roads, span=(0.45, 1))
    )


def tune(job: Job) -> dict[str, Any]:
    grid = {}
    for name, kind in (("ks", int), ("alpha0s", float)):
        try:
            grid[name] = [kind(word) for word in job.options.pop(name).replace(",", " ").split()]
        except (KeyError, ValueError) as error:
            raise FdasynError(
                f"Set {name} to numbers with spaces between them, such as 3 6 9."
            ) from error
    names = ("delta", "criterion", "threshold", "repeats", "groups", "seed")
    options = {name: job.options[name] for name in names if name in job.options}
    best = fg.tune(job.real("INPUT"), **grid, **options, progress=job.progress)
    if best.k is None:  # a model must not go on with a silent default
        raise FdasynError(best.notes[-1])
    best.to_html(job.folder / "HTML.out")
    return {"DELTA": best.delta, "K": best.k, "ALPHA0": best.alpha0}


def sampledata(job: Job) -> None:
    job.progress("Simulating a town", 0.1)
    job.give("OUTPUT", fg.to_points(job.call(fg.sample_trips)))
    job.give("ROADS", fg.sample_roads())


def warm_up(job: Job) -> None:
    """A small real run, which proves the environment and leaves the kernels compiled."""
    trips = fg.preprocess(fg.sample_trips(people=60, days=1))[0]
    synthetic = job.call(fg.synthesize, trips, span=(0, 0.7))
    job.call(fg.evaluate, trips, synthetic, permutations=1, span=(0.7, 1))
