"""Whole commands on sets of the paper's size."""


def measure(run):
    real, holdout = run.trips("sf_airport"), run.trips("sf_airport", "holdout")
    synthesize = ("synthesize", real, "out.gpkg", "--seed", 1)
    run.command("sf_airport, paper", *synthesize, "--method", "paper", alignments=1_000)
    run.command("sf_airport, anchored", *synthesize, alignments=250)
    evaluate = ("evaluate", real, "out.gpkg", "--holdout", holdout, "--html", "report.html")
    run.command("sf_airport, evaluate", *evaluate, alignments=700)
    both = run.trips("ann_arbor").parent
    run.command("ann_arbor, release", "release", both, "released", "--seed", 1, alignments=3_000)
    first = {"NUMBA_CACHE_DIR": str(run.folder / "kernels")}
    cold = run.command("sf_airport, anchored, first run", *synthesize, variables=first)
    warm = run.command("sf_airport, anchored, second run", *synthesize, variables=first)
    run.show("compiling", cold - warm, high=30, unit="s")


def measure_tuning(run):
    tune = ("tune", run.trips("sf_airport"), "--html", "tuning.html")
    run.command("sf_airport, tune", *tune, alignments=25_000, gigabytes=2)
