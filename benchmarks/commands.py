"""Whole commands on sets of the paper's size."""


def measure(run):
    real, holdout = run.trips("sf_airport"), run.trips("sf_airport", "holdout")
    synthesize = ("synthesize", real, "out.gpkg", "--seed", 1)
    run.command(
        "sf_airport, paper", *synthesize, "--method", "paper", alignments=1_000, gigabytes=1
    )
    run.command("sf_airport, anchored", *synthesize, alignments=1_500)
    evaluate = ("evaluate", real, "out.gpkg", "--holdout", holdout, "--html", "report.html")
    run.command("sf_airport, evaluate", *evaluate, alignments=8_000)
    run.command(
        "sf_airport, tune", "tune", real, "--html", "tuning.html", alignments=25_000, gigabytes=2
    )
    for name in ("sf_city", "porto"):
        synthesize = ("synthesize", run.trips(name), "out.gpkg", "--seed", 1)
        plain = run.command(f"{name}, anchored", *synthesize, alignments=1_500)
        routed = run.command(
            f"{name}, on roads", *synthesize, "--roads", run.data / "roads" / f"{name}.gpkg"
        )
        run.show(f"{name}, time with roads over time without", routed / plain, high=2, unit="times")
