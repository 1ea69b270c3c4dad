"""City scale: 100,000 real trips, and growth on to a million simulated ones."""

import numpy as np
import pandas as pd

import fdasyn_geo as fg
from benchmarks import quality
from benchmarks.harness import curves_of
from fdasyn_geo import elastic
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.neighbours import exact, nearest, recall
from fdasyn_geo.support.runner import Runner

BUDGET = {"alignments": 25_000, "gigabytes": 2}


def measure(run):
    source = run.data / "trips" / "sf_100k.csv.gz"
    trips = fg.preprocess(source)[0]
    fg.write_trips(trips.sample(10_000, random_state=0), run.folder / "10k.csv.gz")
    for method in ("paper", "anchored"):
        options = ("out.gpkg", "--method", method, "--seed", 1)
        small = run.command(f"10,000 trips, {method}", "synthesize", "10k.csv.gz", *options)
        large = run.command(f"100,000 trips, {method}", "synthesize", source, *options, **BUDGET)
        run.show(f"growth from 10,000 to 100,000, {method}", large / small, high=13, unit="times")
    run.command(
        "100,000 trips, evaluate", "evaluate", source, "out.gpkg", "--html", "report.html", **BUDGET
    )

    # Each half takes its turn as the data, since chance differences between them favour one.
    halves = fg.split_by_person(trips, seed=1)
    for label, (real, holdout) in {"one half": halves, "the other half": halves[::-1]}.items():
        found = quality.figures(real, holdout, seeds=[1])
        for name, bounds in quality.PRIVACY.items():
            run.show(f"{label}, {name}", found[name], *bounds)
        for name in ("route_gap_ratio", "street_ratio", "visit_over_floor"):
            run.show(f"{label}, {name}", found[name])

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
    copies[0].to_parquet(run.folder / "tenth.parquet")
    pd.concat(copies, ignore_index=True).to_parquet(run.folder / "million.parquet")
    del copies, fixes
    for method in ("anchored", "paper"):
        options = ("out.gpkg", "--method", method, "--seed", 1)
        small = run.command(
            f"100,000 simulated trips, {method}", "synthesize", "tenth.parquet", *options
        )
        large = run.command(
            f"1,000,000 simulated trips, {method}", "synthesize", "million.parquet", *options
        )
        run.show(f"growth from 100,000 to a million, {method}", large / small, unit="times")
