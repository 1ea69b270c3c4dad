"""City scale: 100,000 real trips, and growth on to a million simulated ones."""

import numpy as np
import pandas as pd

import fdasyn_geo as fg
from benchmarks.harness import curves_of
from fdasyn_geo import elastic
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.neighbours import exact, nearest, recall
from fdasyn_geo.support.runner import Runner

BUDGET = {"alignments": 2_500, "gigabytes": 1}


def source_of(run):
    return run.data / "trips" / "sf_100k.csv.gz"


def measure(run):
    synthesize = ("synthesize", source_of(run), "out.gpkg")
    run.command("100,000 trips, anchored", *synthesize, **BUDGET)
    private = (
        "--method",
        "private",
        "--n-trips",
        100_000,
        "--roads",
        run.data / "roads" / "sf_city.gpkg",
    )
    run.command("100,000 trips, private with roads", *synthesize, *private, **BUDGET)


def measure_holdout(run):
    """The trips are thinned, not the people. Half are real, and half the holdout."""
    trips, seconds = fg.preprocess(source_of(run))[0], []
    for count in (10_000, len(trips)):
        real, holdout = fg.split_by_person(trips.sample(count, random_state=0), seed=1)
        for name, table in {"r": real, "h": holdout, "s": fg.synthesize(real, seed=1)}.items():
            fg.write_trips(table, run.folder / f"{name}.parquet")
        evaluate = ("evaluate", "r.parquet", "s.parquet", "--holdout", "h.parquet")
        seconds.append(run.command(f"{count:,} trips, evaluate", *evaluate, "--html", "r.html"))
    run.show("growth from 10,000 to 100,000", seconds[1] / seconds[0], high=13, unit="times")


def measure_release(run):
    release = ("release", source_of(run), "large", "--seed", 1)
    run.command("100,000 trips, release", *release, alignments=8_000, gigabytes=2)


def measure_reading(run):
    """Twenty copies of the real fixes, with ids as long as UUIDs: 2.5 GB."""
    fixes = pd.read_csv(source_of(run), dtype=str)
    with (run.folder / "large.csv").open("w") as file:
        for copy in range(20):
            ids = {
                name: (f"{copy}-" + fixes[name]).str.zfill(32) for name in ("trip_id", "person_id")
            }
            fixes.assign(**ids).to_csv(file, index=False, header=not copy)
    del fixes
    run.command("23 million fixes, cleaned", "preprocess", "large.csv", "out.parquet", gigabytes=4)


def measure_paper(run):
    options = ("out.gpkg", "--method", "paper", "--seed", 1)
    run.command("100,000 trips, paper", "synthesize", source_of(run), *options, alignments=25_000)
    trips = fg.preprocess(source_of(run))[0]
    srvfs = elastic.srvf(curves_of(trips))
    rows = np.random.default_rng(0).choice(len(srvfs), 500, replace=False)
    indexed = nearest(Metric(), srvfs, rows, 6, Runner(), "index")
    true = exact(Metric(), srvfs[rows], srvfs, 6, Runner(), itself=rows)
    run.show(
        "recall of the index on 500 trips", recall(indexed.distances, true.distances), low=0.95
    )


def measure_million(run):
    """Ten copies of the real trips, each with its own people, day and small shifts."""
    fixes, rng = (
        pd.read_csv(run.data / "trips" / "sf_100k.csv.gz", parse_dates=["time"]),
        np.random.default_rng(0),
    )
    trip, copies = pd.factorize(fixes["trip_id"])[0], []
    for copy in range(10):
        shift = rng.normal(0, 5e-4, (trip.max() + 1, 2))[trip] + rng.normal(0, 1e-4, (len(trip), 2))
        copies.append(
            fixes.assign(
                trip_id=10 * trip + copy,
                person_id=10 * fixes["person_id"] + copy,
                time=fixes["time"] + pd.Timedelta(days=28 * copy),
                lon=fixes["lon"] + shift[:, 0],
                lat=fixes["lat"] + shift[:, 1],
            )
        )
    pd.concat(copies, ignore_index=True).to_parquet(run.folder / "million.parquet")
    del copies, fixes
    synthesize = ("synthesize", "million.parquet", "out.gpkg", "--seed", 1)
    run.command("1,000,000 simulated trips, anchored", *synthesize, alignments=25_000, gigabytes=4)
