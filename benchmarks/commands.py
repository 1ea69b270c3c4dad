"""Whole commands on sets of the paper's size."""


def measure(run):
    real, holdout = run.trips("sf_airport"), run.trips("sf_airport", "holdout")
    synthesize = ("synthesize", real, "out.gpkg", "--seed", 1)
    run.command("1,216 trips, paper", *synthesize, "--method", "paper", alignments=1_000)
    run.command("1,216 trips, anchored", *synthesize, alignments=250)
    evaluate = ("evaluate", real, "out.gpkg", "--holdout", holdout, "--html", "report.html")
    run.command("1,216 trips, `evaluate`", *evaluate, alignments=700)
    both = run.trips("ann_arbor").parent
    run.command(
        "`release` of all of `ann_arbor`",
        "release",
        both,
        "released",
        "--seed",
        1,
        alignments=2_000,
    )
    bikes = (
        "release",
        run.trips("bikes").parent,
        "bikes",
        "--roads",
        run.data / "roads" / "bikes.gpkg",
    )
    run.command("`release` of all of `bikes`, with roads", *bikes, "--seed", 1, alignments=5_000)


def measure_compiling(run):
    synthesize = ("synthesize", run.trips("sf_airport"), "out.gpkg", "--seed", 1)
    first = {"NUMBA_CACHE_DIR": str(run.folder / "kernels")}
    cold = run.command(
        "sf_airport, anchored, first run", *synthesize, variables=first, listed=False
    )
    warm = run.command(
        "sf_airport, anchored, second run", *synthesize, variables=first, listed=False
    )
    run.show("compiling", cold - warm, high=30, unit="s")


def measure_tuning(run):
    tune = ("tune", run.trips("sf_airport"), "--html", "tuning.html")
    run.command("1,216 trips, `tune`", *tune, alignments=25_000, gigabytes=2)
