"""City scale: 100,000 real trips, and growth on to a million simulated ones."""

import geopandas
import numpy as np
import pandas as pd
from shapely.affinity import translate

import fdasyn_geo as fg
from benchmarks.harness import curves_of
from benchmarks.manual import publish
from fdasyn_geo import elastic
from fdasyn_geo.elastic.metric import Metric
from fdasyn_geo.functional.neighbours import exact, nearest, recall
from fdasyn_geo.support.runner import Runner


def source_of(run):
    return run.data / "trips" / "sf_100k.csv.gz"


def measure(run):
    synthesize = ("synthesize", source_of(run), "out.gpkg")
    run.command("100,000 trips, anchored", *synthesize, alignments=1_500, gigabytes=1)
    private = (
        "--method",
        "private",
        "--n-trips",
        100_000,
        "--roads",
        run.data / "roads" / "sf_city.gpkg",
    )
    run.command(
        "100,000 trips, private with roads", *synthesize, *private, alignments=2_000, gigabytes=1
    )


def measure_growth(run):
    """With a tenth of the trips; and with roads that are copied into a city ten times as large."""
    trips, porto = fg.preprocess(source_of(run))[0], fg.preprocess(run.trips("porto").parent)[0]
    roads = geopandas.read_file(run.data / "roads" / "porto.gpkg")
    sides = np.ptp(roads.total_bounds.reshape(2, 2), axis=0)
    shifts = sides * np.column_stack(np.divmod(np.arange(10), 3))
    tiles = pd.factorize(porto["person_id"])[0] % len(shifts)
    spread = porto.set_geometry(
        [
            translate(line, *shift)
            for line, shift in zip(porto.geometry, shifts[tiles], strict=True)
        ],
        crs=porto.crs,
    )
    tiled = pd.concat(roads.set_geometry(roads.translate(*shift)) for shift in shifts)
    pairs = {
        "From 10,000 to 100,000 trips": [
            (trips.sample(10_000, random_state=0), None),
            (trips, None),
        ],
        "From Porto's roads to ten times as many": [(porto, roads), (spread, tiled)],
    }
    for label, cases in pairs.items():
        seconds = []
        for table, layer in cases:
            fg.write_trips(table, run.folder / "in.parquet")
            flags = () if layer is None else ("--roads", "roads.parquet")
            if layer is not None:
                layer.to_parquet(run.folder / "roads.parquet")
            synthesize = ("synthesize", "in.parquet", "out.gpkg", "--seed", 1, *flags)
            seconds.append(run.command(label, *synthesize, listed=False))
        run.show(label, seconds[1] / seconds[0], high=13, unit="times")
        row = [label, f"{seconds[0]:.0f} to {seconds[1]:.0f}", f"{seconds[1] / seconds[0]:.1f}"]
        publish("growth", ["`synthesize`", "Seconds", "Times as long"], [row])


def measure_holdout(run):
    """The trips are thinned, not the people. Half are real, and half the holdout."""
    trips, seconds = fg.preprocess(source_of(run))[0], []
    for count in (10_000, len(trips)):
        real, holdout = fg.split_by_person(trips.sample(count, random_state=0), seed=1)
        for name, table in {"r": real, "h": holdout, "s": fg.synthesize(real, seed=1)}.items():
            fg.write_trips(table, run.folder / f"{name}.parquet")
        evaluate = ("evaluate", "r.parquet", "s.parquet", "--holdout", "h.parquet")
        seconds.append(
            run.command(f"{count:,} trips, evaluate", *evaluate, "--html", "r.html", listed=False)
        )
    run.show("growth from 10,000 to 100,000", seconds[1] / seconds[0], high=13, unit="times")


def measure_release(run):
    release = ("release", source_of(run), "large", "--seed", 1)
    run.command("`release` of 100,000 trips", *release, alignments=8_000, gigabytes=2)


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
    run.command(
        "Reading and cleaning 23 million fixes",
        "preprocess",
        "large.csv",
        "out.parquet",
        gigabytes=4,
    )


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
    run.command("A million trips, anchored", *synthesize, alignments=10_000, gigabytes=3)
